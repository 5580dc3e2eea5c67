//! A validated network: domains, routers, links, hosts and standing set-asides.

use std::collections::HashMap;
use std::ops::Index;
use std::time::Duration;

use crate::builder::closest;
use crate::{
    Bandwidth, BestEffortBound, Classes, DomainId, Endpoint, HostId, LinkId, Name, NetworkError,
    NodeId, RouterId,
};

/// An independently run part of the network, with its own broker.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Domain {
    /// Its name.
    pub name: Name,
    /// The name of its broker: `<name>.broker`.
    pub broker: Name,
    /// Its edge routers. A position in this list is that router's number in flow labels.
    pub edges: Vec<RouterId>,
    /// Its core routers.
    pub cores: Vec<RouterId>,
}

impl Domain {
    /// Its edge routers, then its core routers.
    pub fn routers(&self) -> impl Iterator<Item = RouterId> + '_ {
        self.edges.iter().chain(&self.cores).copied()
    }
}

/// What a router does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Admits flows, and forwards like a core router.
    Edge,
    /// Only forwards.
    Core,
}

/// A place on the globe, in degrees.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Position {
    /// North of the equator.
    pub latitude: f64,
    /// East of Greenwich.
    pub longitude: f64,
}

/// An edge or core router.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Router {
    /// Its name, unique among routers, brokers and hosts.
    pub name: Name,
    /// The domain that runs it.
    pub domain: DomainId,
    /// For an edge router, its number in flow labels.
    pub edge_index: Option<u8>,
    /// Where it stands, if known.
    pub position: Option<Position>,
    /// The links that leave it, peerings included, in order of the far router's id.
    pub links: Vec<LinkId>,
}

impl Router {
    /// Edge or core.
    pub fn role(&self) -> Role {
        if self.edge_index.is_some() { Role::Edge } else { Role::Core }
    }
}

/// One direction of a full-duplex link.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// The sending end.
    pub from: RouterId,
    /// The receiving end.
    pub to: RouterId,
    /// Its speed. An imported graph may not state one.
    pub capacity: Option<Bandwidth>,
    /// The most that may be reserved, VPNs included, where that is less than the capacity.
    pub cap: Option<Bandwidth>,
    /// What VPNs take from it for good.
    pub set_aside: Bandwidth,
    /// One-way propagation delay, if known.
    pub delay: Option<Duration>,
    /// The mean load of traffic that has no reservation.
    pub best_effort: Bandwidth,
    /// Whether its ends are in different domains.
    pub peering: bool,
}

impl Link {
    /// What a broker may hand out: the capacity, within the cap, less the set-asides.
    pub fn reservable(&self) -> Bandwidth {
        let capacity = self.capacity.unwrap_or_default();
        self.cap.map_or(capacity, |cap| cap.min(capacity)) - self.set_aside
    }
}

/// A sender or receiver.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Host {
    /// Its name.
    pub name: Name,
    /// The edge router that it is attached to.
    pub at: RouterId,
}

/// Bandwidth that is kept from on-demand requests along a fixed path.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Vpn {
    /// Its name.
    pub name: Name,
    /// The routers that it passes, in order.
    pub path: Vec<RouterId>,
    /// What it takes from each link.
    pub rate: Bandwidth,
    /// Whether it leaves the opposite direction alone.
    pub one_way: bool,
}

/// A network, made by a [`NetworkBuilder`](crate::NetworkBuilder). Index it with any id.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Network {
    pub(crate) domains: Vec<Domain>,
    pub(crate) routers: Vec<Router>,
    pub(crate) links: Vec<Link>,
    pub(crate) hosts: Vec<Host>,
    pub(crate) vpns: Vec<Vpn>,
    pub(crate) classes: Classes,
    pub(crate) best_effort: Option<BestEffortBound>,
    pub(crate) nodes_by_name: HashMap<Name, NodeId>,
    pub(crate) hosts_by_name: HashMap<Name, HostId>,
}

macro_rules! table {
    ($field:ident, $ids:ident, $id:ty, $item:ty) => {
        impl Network {
            #[doc = concat!("All ", stringify!($field), ", in order of id.")]
            pub fn $field(&self) -> &[$item] {
                &self.$field
            }

            #[doc = concat!("The ids of all ", stringify!($field), ".")]
            pub fn $ids(&self) -> impl Iterator<Item = $id> + use<> {
                (0..self.$field.len()).map(<$id>::new)
            }
        }

        impl Index<$id> for Network {
            type Output = $item;
            #[inline]
            fn index(&self, id: $id) -> &$item {
                &self.$field[id.index()]
            }
        }
    };
}

table!(domains, domain_ids, DomainId, Domain);
table!(routers, router_ids, RouterId, Router);
table!(links, link_ids, LinkId, Link);
table!(hosts, host_ids, HostId, Host);

impl Network {
    /// The standing set-asides.
    pub fn vpns(&self) -> &[Vpn] {
        &self.vpns
    }

    /// The class types.
    pub fn classes(&self) -> &Classes {
        &self.classes
    }

    /// What each domain promises its best-effort traffic, if anything.
    pub fn best_effort(&self) -> Option<BestEffortBound> {
        self.best_effort
    }

    /// The edge routers of all domains. They have the lowest router ids.
    pub fn edge_routers(&self) -> impl Iterator<Item = RouterId> + '_ {
        self.domains.iter().flat_map(|domain| &domain.edges).copied()
    }

    /// Every broker and router, domain by domain.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + '_ {
        self.domain_ids().flat_map(|domain| {
            [NodeId::Broker(domain)].into_iter().chain(self[domain].routers().map(NodeId::Router))
        })
    }

    /// The name of a router or broker.
    pub fn node_name(&self, node: NodeId) -> &Name {
        match node {
            NodeId::Router(router) => &self[router].name,
            NodeId::Broker(domain) => &self[domain].broker,
        }
    }

    /// The domain that runs a router or broker.
    pub fn domain_of(&self, node: NodeId) -> DomainId {
        match node {
            NodeId::Router(router) => self[router].domain,
            NodeId::Broker(domain) => domain,
        }
    }

    /// The router or broker of that name.
    pub fn node(&self, name: &str) -> Result<NodeId, NetworkError> {
        let found = self.nodes_by_name.get(name).copied();
        found.ok_or_else(|| unknown("node", name, self.nodes().map(|n| &**self.node_name(n))))
    }

    /// The router of that name.
    pub fn router(&self, name: &str) -> Result<RouterId, NetworkError> {
        match self.nodes_by_name.get(name) {
            Some(&NodeId::Router(router)) => Ok(router),
            _ => Err(unknown("router", name, self.routers.iter().map(|r| &*r.name))),
        }
    }

    /// The host or edge router of that name.
    pub fn endpoint(&self, name: &str) -> Result<Endpoint, NetworkError> {
        if let Some(&host) = self.hosts_by_name.get(name) {
            return Ok(Endpoint::Host(host));
        }
        match self.nodes_by_name.get(name) {
            Some(&NodeId::Router(router)) if self[router].role() == Role::Edge => {
                Ok(Endpoint::Edge(router))
            }
            Some(_) => Err(NetworkError::NotAnEndpoint(name.into())),
            None => {
                let edges = self.routers.iter().filter(|r| r.role() == Role::Edge);
                let names = self.hosts.iter().map(|h| &*h.name).chain(edges.map(|r| &*r.name));
                Err(unknown("host or edge router", name, names))
            }
        }
    }

    /// The name of a host or edge router.
    pub fn endpoint_name(&self, endpoint: Endpoint) -> &Name {
        match endpoint {
            Endpoint::Host(host) => &self[host].name,
            Endpoint::Edge(router) => &self[router].name,
        }
    }

    /// The edge router that serves an endpoint.
    pub fn edge_of(&self, endpoint: Endpoint) -> RouterId {
        match endpoint {
            Endpoint::Host(host) => self[host].at,
            Endpoint::Edge(router) => router,
        }
    }

    /// The link from one router to another, if they are neighbours.
    pub fn link_between(&self, from: RouterId, to: RouterId) -> Option<LinkId> {
        let links = &self[from].links;
        links.binary_search_by_key(&to, |&link| self[link].to).ok().map(|at| links[at])
    }

    /// The domain whose broker hands out a link. For a peering that is the downstream end's.
    pub fn owner(&self, link: LinkId) -> DomainId {
        self[self[link].to].domain
    }

    /// The names of the routers that a path from `start` passes, both ends included.
    pub fn path_names(&self, start: RouterId, links: &[LinkId]) -> Vec<Name> {
        let routers = [start].into_iter().chain(links.iter().map(|&link| self[link].to));
        routers.map(|router| self[router].name.clone()).collect()
    }
}

pub(crate) fn unknown<'a>(
    kind: &'static str,
    name: &str,
    known: impl Iterator<Item = &'a str>,
) -> NetworkError {
    let remedy = match closest(name, known) {
        Some(near) => format!("did you mean `{near}`?"),
        None => "check its spelling against the network's declarations".into(),
    };
    NetworkError::Unknown { kind, name: crate::builder::printable(name), remedy }
}
