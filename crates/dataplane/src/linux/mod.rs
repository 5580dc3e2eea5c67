//! The Linux back end: nftables maps, routes and HTB queues.
//!
//! `ip` makes the interfaces (`setup`) and `nft` loads the fixed rules (`ruleset`), at the start and
//! in a repair. Their scripts hold no name from a network file. All that changes goes over netlink:
//! `plan` works out what a change to the FIB means, and `kernel` carries that out.

mod carrier;
mod device;
mod family;
mod flows;
mod host;
mod kernel;
mod labels;
mod mark;
mod meters;
mod multicast;
mod netlink;
mod objects;
mod on_demand;
mod plan;
mod policers;
mod ports;
mod probe;
mod queues;
mod router;
mod routes;
mod ruleset;
mod setup;
#[cfg(test)]
mod tests;
mod tools;
mod watch;

use std::collections::BTreeSet;
use std::sync::Arc;

use flowlane_model::{Network, RouterId};

pub use self::carrier::{Carrier, LinuxOptions, Underlay, cut_script};
pub use self::device::{ENDPOINT_INTERFACE, link_interface};
use self::family::{Family, is_in_overlay};
pub use self::host::{attach_host, detach_host, host_script};
use self::kernel::Kernel;
use self::meters::Meters;
use self::objects::Diff;
use self::plan::Plan;
pub use self::probe::Probes;
use self::router::Router;
use crate::backend::Backend;
use crate::counters::{Counters, Meter};
use crate::error::Error;
use crate::fib::{Fib, FibKey};
use crate::port::LocalRouter;

/// The kernel of the network namespace that a router runs in.
///
/// Dropping this leaves the kernel as it is, so packets flow on while the daemon is down.
#[derive(Debug)]
pub struct LinuxBackend {
    kernel: Kernel,
    plan: Plan,
    meters: Meters,
    state: State,
    ipv4_obstacle: Option<&'static str>,
}

/// What is known of the kernel.
#[derive(Debug, Clone, PartialEq, Eq)]
enum State {
    /// It has its interfaces and fixed rules, and perhaps an earlier daemon's entries.
    Prepared,
    /// It holds the plan.
    InLine,
    /// It may hold anything, for this reason.
    Damaged(String),
}

impl LinuxBackend {
    /// Makes the interfaces that router `me` lacks, and leaves alone those that it has. `network` is
    /// its domain's [view](Network::view). This blocks.
    pub fn start(
        network: Arc<Network>,
        me: RouterId,
        options: &LinuxOptions,
    ) -> Result<Self, Error> {
        let mut router = Router::new(LocalRouter { network, id: me }, options.clone())?;
        let ipv4_obstacle = ipv4_obstacle(options);
        if ipv4_obstacle.is_some() {
            router.families = &[Family::V6];
        }
        let mut kernel = Kernel::open(router).map_err(|error| match error {
            Error::Forbidden { .. } if setup::is_in_user_namespace() => Error::UserNamespace,
            error => error,
        })?;
        let plan = Plan::new(kernel.inherited_policers()?);
        Ok(Self { kernel, plan, meters: Meters::default(), state: State::Prepared, ipv4_obstacle })
    }

    /// Whether a link of the router has a delay that this kernel cannot add, for want of netem.
    pub fn ignores_delay(&self) -> bool {
        self.kernel.has_delay() && !self.kernel.has_netem
    }

    /// Why the router carries only IPv6, if it does.
    pub fn ipv4_obstacle(&self) -> Option<&'static str> {
        self.ipv4_obstacle
    }

    /// Makes the kernel hold the plan, whatever it holds now.
    fn restore(&mut self) -> Result<(), Error> {
        let is_intact = self.kernel.damage().is_none() && !matches!(self.state, State::Damaged(_));
        if !(is_intact && self.kernel.restore(&mut self.plan).is_ok()) {
            let result = self.kernel.prepare().and_then(|()| self.kernel.restore(&mut self.plan));
            if let Err(error) = result {
                if !matches!(self.state, State::Damaged(_)) {
                    self.state = State::Damaged(error.to_string());
                }
                return Err(error);
            }
        }
        self.state = State::InLine;
        Ok(())
    }

    /// Follows a change to the plan. After a failed one, the plan is no longer the kernel's.
    fn planned(&mut self, result: Result<Diff, Error>) -> Result<Diff, Error> {
        match &result {
            Ok(diff) => self.meters.retire(&mut self.kernel, &self.plan, diff),
            Err(_) if self.state == State::InLine => self.state = State::Prepared,
            Err(_) => {}
        }
        result
    }
}

fn ipv4_obstacle(options: &LinuxOptions) -> Option<&'static str> {
    let clashes = |carrier: &Carrier| matches!(*carrier, Carrier::Tunnel(end) if end.is_ipv4() && is_in_overlay(end));
    if options.carriers.values().any(clashes) {
        Some("a tunnel ends in 100.64.0.0/10, where the network's own IPv4 addresses are")
    } else if !ruleset::has_egress_hook() {
        Some("nftables has no egress hook here, which needs Linux 5.16 or later")
    } else {
        None
    }
}

impl Backend for LinuxBackend {
    fn replace(&mut self, fib: &Fib) -> Result<(), Error> {
        let planned = self.plan.replace(&self.kernel.router, fib);
        self.planned(planned)?;
        self.restore()
    }

    fn update(&mut self, fib: &Fib, changed: &BTreeSet<FibKey>) -> Result<(), Error> {
        if self.state != State::InLine {
            return self.replace(fib);
        }
        let planned = self.plan.update(&self.kernel.router, fib, changed);
        let diff = self.planned(planned)?;
        // The kernel refuses a batch that counts on something which has just been taken away.
        self.kernel.update(&diff, &mut self.plan.policer_ids).or_else(|_| self.restore())
    }

    fn repair(&mut self, fib: &Fib) -> Result<Option<String>, Error> {
        let damage = match (&self.state, self.kernel.damage()) {
            (State::Damaged(damage), _) => damage.clone(),
            (_, Some(damage)) => damage,
            (State::Prepared, None) => return Ok(None),
            (State::InLine, None) => match self.kernel.serve_demand() {
                Ok(()) => return Ok(None),
                Err(error) => error.to_string(),
            },
        };
        self.state = State::Damaged(damage.clone());
        self.replace(fib).map(|()| Some(damage))
    }

    fn counters(&mut self, meter: Meter) -> Result<Counters, Error> {
        self.meters.read(&mut self.kernel, &self.plan, meter)
    }
}
