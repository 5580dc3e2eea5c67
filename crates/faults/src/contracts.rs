//! Contracts in a seeded run: random plans, and the check that each contract can be taken up.

use std::ops::Range;
use std::time::Duration;

use flowlane_model::{
    Bandwidth, Classes, DomainId, Endpoint, LinkId, Name, Network, NodeId, RouterId, Time,
};
use flowlane_protocol::{Answer, Call, Request, Reservation, ReservationState};
use flowlane_te::{Contract, Pool, Timetable, domain_route, shortest_paths};
use rand::Rng;
use rand::seq::{IndexedRandom, IteratorRandom};

use crate::audit::links_of;
use crate::world::World;
use crate::{Checked, ensure};

const FOREVER: Time = Time::from_nanos(u64::MAX);

/// A contract, and its route from end to end.
#[derive(Debug, Clone)]
pub(crate) struct RoutedContract {
    pub(crate) contract: Contract,
    pub(crate) links: Vec<LinkId>,
}

impl RoutedContract {
    /// Whether it is in force throughout, and in every plan.
    fn is_standing(&self) -> bool {
        self.contract.windows == [Time::ZERO..FOREVER]
    }

    pub(crate) fn request(&self, rate: Bandwidth) -> Request {
        let Contract { name, from, to, .. } = &self.contract;
        let mut request = Request::new(Endpoint::Edge(*from), Endpoint::Edge(*to), rate);
        request.contract = Some(name.clone());
        request
    }
}

/// Over the peerings that requests take, and inside each domain on a path that may have no label.
fn random_route(
    network: &Network,
    from: RouterId,
    to: RouterId,
    rng: &mut impl Rng,
) -> Option<Vec<LinkId>> {
    let peerings = domain_route(network, network[from].domain, network[to].domain, |_| false)?;
    let (mut links, mut at) = (Vec::new(), from);
    for exit in peerings.into_iter().map(Some).chain([None]) {
        let egress = exit.map_or(to, |link| network[link].from);
        if egress != at {
            links.extend(shortest_paths(network, at, egress, 5, |_| false).choose(rng)?.iter());
        }
        links.extend(exit);
        at = exit.map_or(to, |link| network[link].to);
    }
    Some(links)
}

/// Whether the first class may be kept from a part of a link, so that the contracts may not fit.
pub(crate) fn has_limits(network: &Network) -> bool {
    *network.classes() != Classes::default() || network.best_effort().is_some()
}

fn route(network: &Network, flow: &Reservation) -> Checked<Vec<LinkId>> {
    Ok(links_of(network, flow)?.into_iter().flat_map(|held| held.links).collect())
}

impl World {
    /// Whether a stronger class or a contract could take a request's bandwidth.
    pub(crate) fn may_preempt(&self, request: &Request) -> bool {
        let names =
            |routed: &&RoutedContract| request.contract.as_ref() == Some(&routed.contract.name);
        // Only a lost store can leave a router unaware of a standing contract.
        match self.contracts.iter().find(names) {
            Some(routed) => !routed.is_standing() || self.clients.may_lose,
            None => !self.contracts.is_empty() || is_preemptible(&self.network, request),
        }
    }

    /// Contracts go by the time of day, so the clocks start together. They still drift.
    pub(crate) fn set_clocks_together(&mut self) {
        let origin = self.machines[0].wall.origin;
        self.machines.iter_mut().for_each(|machine| machine.wall.origin = origin);
    }

    /// Keeps the standing contracts, and replaces the others with some that start and stop over the
    /// next seconds. Together they fit on every link.
    pub(crate) fn replan(&mut self, rng: &mut impl Rng) -> Checked {
        let is_first = self.contracts.is_empty();
        self.contracts.retain(RoutedContract::is_standing);
        let now = self.machines[0].wall.read(self.now);
        for number in self.contracts.len()..4 {
            let edges = self.network.domains().iter().flat_map(|domain| domain.edges.clone());
            let [from, to] = edges.choose_multiple(rng, 2)[..] else { break };
            let Some(links) = random_route(&self.network, from, to, rng) else { continue };
            let narrowest = links.iter().map(|&link| self.network[link].reservable().bps()).min();
            let mut times =
                [(); 3].map(|()| now + Duration::from_millis(rng.random_range(0..7_000)));
            times.sort_unstable();
            let windows: Vec<Range<Time>> = match is_first && number < 2 {
                true => [Time::ZERO..FOREVER].into(),
                false => [times[0]..times[1], times[2]..FOREVER].into(),
            };
            let name = Name::from(format!("c{number} of {:?}", self.now));
            let rate = Bandwidth::from_bps(narrowest.unwrap_or(0) / 4);
            let windows = windows.into_iter().filter(|window| !window.is_empty()).collect();
            self.contracts.push(RoutedContract {
                contract: Contract { name, from, to, rate, windows },
                links,
            });
        }
        self.apply(Duration::from_millis(rng.random_range(0..3_000)))
    }

    /// Hands each broker its part of the contracts.
    pub(crate) fn apply(&mut self, lead: Duration) -> Checked {
        self.has_old_plan = false;
        for domain in self.network.domain_ids() {
            let pools = self.contracts.iter().filter_map(|a| self.pool_in(domain, a)).collect();
            let call = Call::Plan(Box::new(Timetable { lead, pools }));
            let answer = self.ask(self.machine_of(NodeId::Broker(domain)), call)?;
            answer.map_err(|error| format!("a plan was refused: {error}"))?;
        }
        Ok(())
    }

    fn pool_in(&self, domain: DomainId, routed: &RoutedContract) -> Option<Pool> {
        let (network, broker) =
            (&self.network, &self.machines[self.machine_of(NodeId::Broker(domain))]);
        let mut own: Vec<LinkId> =
            routed.links.iter().copied().filter(|&link| network.owner(link) == domain).collect();
        let entry = own.first().copied().filter(|&link| network[link].peering);
        own.drain(..usize::from(entry.is_some()));
        let ingress = entry.map_or(routed.contract.from, |link| network[link].to);
        let egress = own.last().map_or(ingress, |&link| network[link].to);
        Some(Pool {
            ingress: network[ingress].edge_index.filter(|_| network[ingress].domain == domain)?,
            egress: network[egress].edge_index?,
            entry: entry.and_then(|link| broker.local_link(link)),
            links: own.iter().filter_map(|&link| broker.local_link(link)).collect(),
            oversubscription: 1.0,
            contracts: vec![routed.contract.clone()],
        })
    }

    /// Makes a call, and waits for its answer.
    pub(crate) fn ask(&mut self, at: usize, call: Call) -> Checked<Answer> {
        let id = self.call(at, call)?.ok_or("a node that should be up is down")?;
        loop {
            match self.clients.last_answer.take() {
                Some((answered, answer)) if answered == id => return Ok(answer),
                _ => self.run_for(Duration::from_millis(1))?,
            }
        }
    }

    /// Mends the links, gives the plan again to a broker that lost it, and ends the flows that a
    /// failure moved off their routes, since they take room that the plan gave to others.
    fn restore_plan(&mut self) -> Checked {
        while let Some(&link) = self.dead_links.first() {
            self.set_link(link, true)?;
        }
        let brokers = self.processes().filter_map(|(_, node)| node.status().broker);
        if brokers.filter(|broker| broker.plan.is_none()).count() > 0 || self.has_old_plan {
            self.apply(Duration::ZERO)?;
        }
        for flow in self.contract_flows() {
            let is_own =
                |a: &&RoutedContract| flow.request.contract.as_ref() == Some(&a.contract.name);
            let planned = self.contracts.iter().find(is_own).map(|own| own.links.clone());
            if planned.is_some_and(|planned| route(&self.network, &flow) != Ok(planned)) {
                self.call(self.machine_of(flow.id.leaf()), Call::Release(flow.id))?;
            }
        }
        self.run_for(Duration::from_secs(3))
    }

    fn contract_flows(&self) -> Vec<Reservation> {
        let mut flows = self.reservations();
        flows.retain(|f| f.state == ReservationState::Active && f.request.contract.is_some());
        flows
    }

    /// At rest, takes up all that is left of each contract, which must be admitted on its route
    /// however full the network is. Returns how many it tried.
    pub(crate) fn audit_contracts(&mut self) -> Checked<u64> {
        if self.contracts.is_empty() || has_limits(&self.network) {
            return Ok(0);
        }
        self.restore_plan()?;
        let (mut tried, flows) = (0, self.contract_flows());
        for routed in self.contracts.clone() {
            let Contract { name, to, rate, .. } = &routed.contract;
            let own = flows.iter().filter(|flow| flow.request.contract.as_ref() == Some(name));
            let used: Bandwidth = own.map(|flow| flow.request.rate).sum();
            if used >= *rate {
                continue;
            }
            let leaf = self.machine_of(*to);
            let answer = self.ask(leaf, Call::Reserve(routed.request(*rate - used)))?;
            let flow =
                answer.map_err(|error| format!("the contract {name} is not kept: {error}"))?;
            let flow = flow.ok_or("a reservation was not shown")?;
            let is_on_route = route(&self.network, &flow)? == routed.links;
            ensure(is_on_route, || format!("the contract {name} is off its route"))?;
            self.call(leaf, Call::Release(flow.id))?;
            tried += 1;
        }
        self.run_for(Duration::from_millis(500)).map(|()| tried)
    }
}

/// Whether any class could take a request's bandwidth.
fn is_preemptible(network: &Network, request: &Request) -> bool {
    let classes = network.classes().types();
    let own = &classes[usize::from(request.terms.as_ref().map_or(0, |terms| terms.class))];
    classes.iter().any(|other| other.setup_priority < own.holding_priority)
}
