//! What is fixed about a router while its daemon runs.

use std::net::IpAddr;
use std::ops::Deref;

use flowlane_model::{Endpoint, LinkId, RouterId};

use super::carrier::{Carrier, LinuxOptions};
use super::family::{Family, Prefix};
use super::mark::MAX_LINKS;
use super::queues::Shaped;
use crate::address::{address, edge_prefix, edge_prefix4, host_addresses4};
use crate::address::{router_address, router_address4};
use crate::error::Error;
use crate::port::{LocalRouter, Port};

/// A router, with its wiring and the families that it carries.
#[derive(Debug)]
pub(super) struct Router {
    local: LocalRouter,
    pub(super) options: LinuxOptions,
    pub(super) families: &'static [Family],
    /// By host id.
    host_addresses4: Vec<Option<IpAddr>>,
}

impl Deref for Router {
    type Target = LocalRouter;

    fn deref(&self) -> &LocalRouter {
        &self.local
    }
}

impl Router {
    /// A router that carries both families. Each of its neighbours and hosts must have a carrier.
    pub(super) fn new(local: LocalRouter, options: LinuxOptions) -> Result<Self, Error> {
        let host_addresses4 = host_addresses4(&local.network).map(|a| a.map(Into::into)).collect();
        let router = Self { local, options, families: Family::BOTH, host_addresses4 };
        if router.links().count() > MAX_LINKS {
            return Err(Error::TooManyLinks(MAX_LINKS));
        }
        for far in router.ports().filter_map(|port| router.far_end(port)) {
            router
                .options
                .carriers
                .get(far)
                .ok_or_else(|| Error::NoTunnel(far.clone()))?
                .check()?;
        }
        Ok(router)
    }

    pub(super) fn carries(&self, family: Family) -> bool {
        self.families.contains(&family)
    }

    /// What carries the link on a port, unless that is the router's own.
    pub(super) fn carrier(&self, port: Port) -> Option<&Carrier> {
        self.options.carriers.get(self.far_end(port)?)
    }

    /// A link's place among the router's.
    pub(super) fn position(&self, link: LinkId) -> Option<usize> {
        self.links().position(|other| other == link)
    }

    /// A link's queues, if it has a capacity.
    pub(super) fn shaped(&self, id: LinkId) -> Option<Shaped<'_>> {
        let link = &self.network[id];
        Some(Shaped {
            link,
            capacity: link.capacity?,
            overhead: self.carrier(Port::Link(id))?.overhead(),
            classes: self.network.classes(),
            accounting: self.options.accounting,
            probe_interval: self.options.probe_interval,
        })
    }

    pub(super) fn address(&self, family: Family, endpoint: Endpoint) -> Option<IpAddr> {
        match (family, endpoint) {
            (_, Endpoint::Edge(edge)) => self.router_address(family, edge),
            (Family::V6, _) => Some(address(&self.network, endpoint).into()),
            (Family::V4, Endpoint::Host(host)) => self.host_addresses4[host.index()],
        }
    }

    pub(super) fn router_address(&self, family: Family, router: RouterId) -> Option<IpAddr> {
        match family {
            Family::V6 => Some(router_address(&self.network, router).into()),
            Family::V4 => router_address4(&self.network, router).map(Into::into),
        }
    }

    /// The prefix of an edge router and its hosts.
    pub(super) fn edge_prefix(&self, family: Family, edge: RouterId) -> Option<Prefix> {
        self.network[edge].edge_index?;
        match family {
            Family::V6 => Some(Prefix::new(edge_prefix(&self.network, edge), 48)),
            Family::V4 => edge_prefix4(edge).map(|prefix| Prefix::new(prefix, 24)),
        }
    }
}
