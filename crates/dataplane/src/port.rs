//! A router and its ports.

use std::sync::Arc;

use flowlane_model::{Endpoint, HostId, LinkId, Name, Network, Role, RouterId};

/// A way into and out of a router.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Port {
    /// A link, by the direction that leaves the router.
    Link(LinkId),
    /// The link to a host.
    Host(HostId),
    /// The programs that run on an edge router itself.
    Own,
}

impl Port {
    /// The port on which an endpoint of this router is attached.
    pub(crate) fn of_endpoint(endpoint: Endpoint) -> Self {
        match endpoint {
            Endpoint::Host(host) => Self::Host(host),
            Endpoint::Edge(_) => Self::Own,
        }
    }

    /// The port on which traffic arrives: that of the `incoming` link, or else the sender's own.
    pub(crate) fn of_input(incoming: Option<LinkId>, sender: Endpoint) -> Self {
        incoming.map_or(Self::of_endpoint(sender), |link| Self::Link(link.reverse()))
    }
}

/// The router that this data plane belongs to, and its domain's view of the network.
#[derive(Debug, Clone)]
pub(crate) struct LocalRouter {
    pub(crate) network: Arc<Network>,
    pub(crate) id: RouterId,
}

impl LocalRouter {
    /// Its number in flow labels, if it is an edge router.
    pub(crate) fn edge_index(&self) -> Option<u8> {
        self.network[self.id].edge_index
    }

    pub(crate) fn links(&self) -> impl Iterator<Item = LinkId> {
        self.network[self.id].links.iter().copied()
    }

    pub(crate) fn ports(&self) -> impl Iterator<Item = Port> {
        let hosts = self.network.host_ids().filter(|&host| self.network[host].at == self.id);
        let own = (self.network[self.id].role() == Role::Edge).then_some(Port::Own);
        self.links().map(Port::Link).chain(hosts.map(Port::Host)).chain(own)
    }

    /// The name of the neighbour or host on a port.
    pub(crate) fn far_end(&self, port: Port) -> Option<&Name> {
        match port {
            Port::Link(link) => Some(&self.network[self.network[link].to].name),
            Port::Host(host) => Some(&self.network[host].name),
            Port::Own => None,
        }
    }

    /// Whether a port leads to a router of the same domain. What arrives on such a port has been
    /// policed and labelled already.
    pub(crate) fn is_interior(&self, port: Port) -> bool {
        matches!(port, Port::Link(link) if !self.network[link].peering)
    }
}
