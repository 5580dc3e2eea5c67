//! Builds a [`Network`] item by item, so that a reader can pin each error to its line.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use crate::error::{check_name, unknown};
use crate::{
    Bandwidth, BestEffortBound, Classes, Domain, DomainId, Host, HostId, Link, LinkId, Name,
    Network, NetworkError, NodeId, Position, Role, Router, RouterId, Vpn,
};

const MAX_DOMAINS: usize = 10_000;
const MAX_NAMES: usize = 200_000;
const MAX_LINKS: usize = 500_000;

/// The properties of a full-duplex link.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct LinkSpec {
    /// The speed from the first end to the second, and back.
    pub capacity: [Option<Bandwidth>; 2],
    /// The most that may be reserved in either direction.
    pub cap: Option<Bandwidth>,
    /// One-way propagation delay.
    pub delay: Option<Duration>,
    /// The mean load of best-effort traffic from the first end to the second, and back.
    pub best_effort: [Bandwidth; 2],
}

impl LinkSpec {
    /// The properties of a link of `network`, with `link` as its first direction.
    pub fn of(network: &Network, link: LinkId) -> Self {
        let both = [&network[link], &network[link.reverse()]];
        let (capacity, best_effort) = (both.map(|l| l.capacity), both.map(|l| l.best_effort));
        Self { capacity, cap: both[0].cap, delay: both[0].delay, best_effort }
    }

    /// A link with the same speed both ways.
    pub fn duplex(capacity: Bandwidth) -> Self {
        Self { capacity: [Some(capacity); 2], ..Self::default() }
    }
}

/// Collects and checks the parts of a network. Declare a thing before naming it elsewhere.
#[derive(Debug, Default)]
pub struct NetworkBuilder {
    /// Ids in here follow the order of declaration until `build` renumbers them.
    draft: Network,
    domain_names: HashSet<Name>,
    vpn_names: HashSet<Name>,
    linked: HashMap<(RouterId, RouterId), LinkId>,
}

impl NetworkBuilder {
    /// Declares a domain, and with it the broker `<name>.broker`.
    pub fn domain(&mut self, name: &str) -> Result<DomainId, NetworkError> {
        check_name(name)?;
        within("domains", self.draft.domains.len(), MAX_DOMAINS)?;
        if !self.domain_names.insert(name.into()) {
            return Err(NetworkError::Duplicate(name.into()));
        }
        let broker = self.unused(&format!("{name}.broker"))?;
        let id = DomainId::new(self.draft.domains.len());
        self.draft.nodes_by_name.insert(broker.clone(), NodeId::Broker(id));
        self.draft.domains.push(Domain { name: name.into(), broker, edges: vec![], cores: vec![] });
        Ok(id)
    }

    /// Declares a router in a domain that this builder returned.
    pub fn router(
        &mut self,
        domain: DomainId,
        name: &str,
        role: Role,
        position: Option<Position>,
    ) -> Result<(), NetworkError> {
        check_name(name)?;
        let name = self.unused(name)?;
        let id = RouterId::new(self.draft.routers.len());
        let owner = &mut self.draft.domains[domain.index()];
        let edge_index = match role {
            Role::Edge => {
                let index = u8::try_from(owner.edges.len())
                    .map_err(|_| NetworkError::TooManyEdges(owner.name.to_string()))?;
                owner.edges.push(id);
                Some(index)
            }
            Role::Core => {
                owner.cores.push(id);
                None
            }
        };
        self.draft.nodes_by_name.insert(name.clone(), id.into());
        self.draft.routers.push(Router { name, domain, edge_index, position, links: vec![] });
        Ok(())
    }

    /// Declares a full-duplex link.
    pub fn link(&mut self, a: &str, b: &str, spec: LinkSpec) -> Result<(), NetworkError> {
        let ends = [self.draft.router(a)?, self.draft.router(b)?];
        within("links", self.draft.links.len() / 2, MAX_LINKS)?;
        if a == b {
            return Err(NetworkError::SelfLoop(a.into()));
        }
        if self.linked.contains_key(&(ends[0], ends[1])) {
            return Err(NetworkError::ParallelLink(a.into(), b.into()));
        }
        let routers = ends.map(|end| &self.draft[end]);
        let peering = routers[0].domain != routers[1].domain;
        if let Some(core) = routers.iter().find(|r| peering && r.role() == Role::Core) {
            return Err(NetworkError::CorePeering(core.name.to_string()));
        }
        if let (Some(cap), Some(capacity)) = (spec.cap, spec.capacity[0].max(spec.capacity[1]))
            && cap > capacity
        {
            return Err(NetworkError::CapAboveCapacity { cap, capacity });
        }
        for (load, capacity) in spec.best_effort.into_iter().zip(spec.capacity) {
            if let Some(capacity) = capacity.filter(|&c| !load.is_zero() && load >= c) {
                return Err(NetworkError::Overloaded { load, capacity });
            }
        }
        for (side, capacity) in spec.capacity.into_iter().enumerate() {
            let (from, to) = (ends[side], ends[1 - side]);
            self.linked.insert((from, to), LinkId::new(self.draft.links.len()));
            let (cap, delay, set_aside) = (spec.cap, spec.delay, Bandwidth::ZERO);
            let best_effort = spec.best_effort[side];
            let link = Link { from, to, capacity, cap, set_aside, delay, best_effort, peering };
            self.draft.links.push(link);
        }
        Ok(())
    }

    /// Declares a host at an edge router.
    pub fn host(&mut self, name: &str, at: &str) -> Result<(), NetworkError> {
        check_name(name)?;
        let name = self.unused(name)?;
        let router = self.draft.router(at)?;
        if self.draft[router].role() == Role::Core {
            let edges = self.draft.routers.iter().filter(|r| r.role() == Role::Edge);
            return Err(unknown("edge router", at, edges.map(|r| &*r.name)));
        }
        self.draft.hosts_by_name.insert(name.clone(), HostId::new(self.draft.hosts.len()));
        self.draft.hosts.push(Host { name, at: router });
        Ok(())
    }

    /// Sets `rate` aside on every link along `path`, both ways unless `one_way`.
    pub fn vpn(
        &mut self,
        name: &str,
        path: &[&str],
        rate: Bandwidth,
        one_way: bool,
    ) -> Result<(), NetworkError> {
        check_name(name)?;
        if self.vpn_names.contains(name) {
            return Err(NetworkError::Duplicate(name.into()));
        }
        let path: Vec<_> = path.iter().map(|r| self.draft.router(r)).collect::<Result<_, _>>()?;
        if path.len() < 2 || path.iter().collect::<HashSet<_>>().len() < path.len() {
            return Err(NetworkError::BadVpnPath);
        }
        let text = |router: RouterId| self.draft[router].name.to_string();
        let mut links = Vec::new();
        for pair in path.windows(2) {
            let link = self.linked.get(&(pair[0], pair[1]));
            let &link =
                link.ok_or_else(|| NetworkError::NotLinked(text(pair[0]), text(pair[1])))?;
            links.push(link);
            links.extend((!one_way).then(|| link.reverse()));
        }
        if let Some(link) = links.iter().map(|&l| &self.draft[l]).find(|l| l.reservable() < rate) {
            let (from, to, left) = (text(link.from), text(link.to), link.reservable());
            return Err(NetworkError::VpnTooLarge { from, to, left });
        }
        for link in links {
            self.draft.links[link.index()].set_aside += rate;
        }
        self.vpn_names.insert(name.into());
        self.draft.vpns.push(Vpn { name: name.into(), path, rate, one_way });
        Ok(())
    }

    /// Replaces the one class that a network has by default.
    pub fn classes(&mut self, classes: Classes) {
        self.draft.classes = classes;
    }

    /// Sets what each domain promises its best-effort traffic.
    pub fn best_effort(&mut self, bound: Option<BestEffortBound>) {
        self.draft.best_effort = bound;
    }

    /// The network, with edge routers and peerings numbered first.
    pub fn build(self) -> Network {
        let mut network = self.draft;
        let edges = network.domains.iter().flat_map(|domain| &domain.edges);
        let cores = network.domains.iter().flat_map(|domain| &domain.cores);
        let order: Vec<RouterId> = edges.chain(cores).copied().collect();
        let mut new_ids = order.clone();
        for (new, old) in order.iter().enumerate() {
            new_ids[old.index()] = RouterId::new(new);
        }
        network.routers = order.iter().map(|&old| network[old].clone()).collect();

        let members =
            network.domains.iter_mut().flat_map(|d| d.edges.iter_mut().chain(&mut d.cores));
        let named = network.nodes_by_name.values_mut().filter_map(|node| match node {
            NodeId::Router(router) => Some(router),
            NodeId::Broker(_) => None,
        });
        members
            .chain(named)
            .chain(network.links.iter_mut().flat_map(|link| [&mut link.from, &mut link.to]))
            .chain(network.hosts.iter_mut().map(|host| &mut host.at))
            .chain(network.vpns.iter_mut().flat_map(|vpn| &mut vpn.path))
            .for_each(|router| *router = new_ids[router.index()]);

        // The sort is stable, which keeps the two directions of a link side by side.
        network.links.sort_by_key(|link| !link.peering);
        let mut by_far_end: Vec<LinkId> = network.link_ids().collect();
        by_far_end.sort_by_key(|&link| network[link].to);
        for link in by_far_end {
            let from = network[link].from;
            network.routers[from.index()].links.push(link);
        }
        network
    }

    fn unused(&self, name: &str) -> Result<Name, NetworkError> {
        let (nodes, hosts) = (&self.draft.nodes_by_name, &self.draft.hosts_by_name);
        within("routers and hosts", nodes.len() + hosts.len(), MAX_NAMES)?;
        if nodes.contains_key(name) || hosts.contains_key(name) {
            return Err(NetworkError::Duplicate(name.into()));
        }
        Ok(name.into())
    }
}

fn within(what: &'static str, count: usize, limit: usize) -> Result<(), NetworkError> {
    if count < limit { Ok(()) } else { Err(NetworkError::TooLarge { what, limit }) }
}
