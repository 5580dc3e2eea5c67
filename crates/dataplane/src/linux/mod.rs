//! The Linux back end: nftables maps, routes and HTB queues, written with `nft`, `ip` and `tc`.
//!
//! `setup` makes the interfaces at the start, with links from `tunnel`. `scripts` turns each change
//! to the FIB into commands, and `tools` runs them. Scripts hold numbers and addresses only, so no
//! name from a network file can change one.

mod device;
mod flows;
mod htb;
mod labels;
mod mark;
mod multicast;
mod nft;
mod objects;
mod probe;
mod routes;
mod ruleset;
mod scripts;
mod setup;
#[cfg(test)]
mod tests;
mod tools;
mod tunnel;

use std::collections::BTreeSet;
use std::sync::Arc;

use flowlane_model::{Network, RouterId};

use self::device::POLICER_IN;
pub use self::device::{ENDPOINT_INTERFACE, link_interface};
use self::htb::ClassId;
use self::nft::TABLE;
pub use self::probe::Probes;
use self::scripts::{KernelState, Scripts};
pub use self::tunnel::{
    Carrier, LinuxOptions, Underlay, attach_host, cut_script, detach_host, host_script,
};
use crate::backend::Backend;
use crate::error::Error;
use crate::fib::{Fib, FibKey};
use crate::port::LocalRouter;

/// The kernel of the network namespace that a router runs in.
///
/// Dropping this leaves the kernel as it is, so packets flow on while the daemon is down.
#[derive(Debug)]
pub struct LinuxBackend {
    router: LocalRouter,
    /// `None` while it is not known: at the start, and after a failure.
    state: Option<KernelState>,
    has_netem: bool,
}

impl LinuxBackend {
    /// Makes the interfaces that router `me` lacks, with a tunnel for each link, and leaves alone
    /// those that it has. `network` is its domain's [view](Network::view). This blocks.
    pub fn start(
        network: Arc<Network>,
        me: RouterId,
        options: &LinuxOptions,
    ) -> Result<Self, Error> {
        let router = LocalRouter { network, id: me };
        let has_netem = setup::prepare(&router, |port, far| tunnel::create(options, port, far))?;
        Ok(Self { router, state: None, has_netem })
    }

    /// Whether a link of the router has a delay that this kernel cannot add, for want of netem.
    pub fn ignores_delay(&self) -> bool {
        let mut delays = self.router.links().filter_map(|link| self.router.network[link].delay);
        !self.has_netem && delays.any(|delay| !delay.is_zero())
    }
}

impl Backend for LinuxBackend {
    fn replace(&mut self, fib: &Fib) -> Result<(), Error> {
        self.state = None;
        let mut state = KernelState::new(self.router.clone(), policers_in_kernel()?);
        let scripts = state.update(fib, &fib.keys())?;
        run(&scripts, |entries| replace_ruleset(&self.router, &state, entries))?;
        self.state = Some(state);
        Ok(())
    }

    fn update(&mut self, fib: &Fib, changed: &BTreeSet<FibKey>) -> Result<(), Error> {
        let Some(mut state) = self.state.take() else { return self.replace(fib) };
        run(&state.update(fib, changed)?, tools::nft)?;
        self.state = Some(state);
        Ok(())
    }
}

fn run(scripts: &Scripts, load_ruleset: impl Fn(&str) -> Result<(), Error>) -> Result<(), Error> {
    tools::tc(&scripts.queues)?;
    load_ruleset(&scripts.ruleset)?;
    tools::ip6(&scripts.routes)?;
    tools::tc(&scripts.leftovers)
}

/// Empties the table, adds `entries` and deletes the chains that are left over, in one transaction.
/// If that fails, as when another release gave a map another type, the table is made anew.
fn replace_ruleset(router: &LocalRouter, state: &KernelState, entries: &str) -> Result<(), Error> {
    let base = ruleset::base(router);
    let listing = tools::run("nft", &["list", "chains", "ip6"], "")?;
    let ours = listing.split("table ").find(|part| part.starts_with(&format!("{TABLE} ")));
    let mut stale: BTreeSet<&str> = nft::declared("chain", ours.unwrap_or_default()).collect();
    for name in nft::declared("chain", &base).chain(state.chains()) {
        stale.remove(name);
    }
    let deletions: String =
        stale.iter().map(|name| format!("delete chain {TABLE} {name}\n")).collect();
    tools::nft(&format!("{base}{entries}{deletions}")).or_else(|_| {
        tools::nft(&format!("add table {TABLE}\ndelete table {TABLE}\n{base}{entries}"))
    })
}

fn policers_in_kernel() -> Result<BTreeSet<ClassId>, Error> {
    let listing = tools::run("tc", &["class", "show", "dev", POLICER_IN], "")?;
    let minors = listing.lines().filter_map(|l| tools::word_after("htb", l)?.strip_prefix("1:"));
    Ok(minors.filter_map(|minor| u16::from_str_radix(minor, 16).ok()).map(ClassId).collect())
}
