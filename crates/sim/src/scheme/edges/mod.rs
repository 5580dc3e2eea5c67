//! Edge routers that decide within their shares, by the same calls as the daemons make.

use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId, Network, RouterId};
use flowlane_te::policy::Ask;
use flowlane_te::{Admission, Allocator, LabelledPath, PairStats, Tree, domain_route};
use smallvec::SmallVec;

use super::Control;
use super::broker::Broker;
use super::lending::top_up;
use crate::settings::edge_count;
use crate::{Request, Settings};

pub(super) struct Edge {
    pub(super) admission: Admission,
    /// By egress.
    pub(super) stats: Vec<PairStats>,
}

/// A flow's way across one domain.
#[derive(Clone, Copy)]
struct Segment {
    ingress: RouterId,
    entry: Option<LinkId>,
    egress: RouterId,
}

type Route = SmallVec<[Segment; 4]>;

/// A flow's tree at the ingress of each domain that it crosses.
pub(crate) type Flow = SmallVec<[(RouterId, Tree); 1]>;

pub(crate) struct Edges<'a> {
    network: &'a Network,
    /// By router id.
    edges: Vec<Edge>,
    brokers: Vec<Broker>,
    /// By the sender's and the receiver's domain, the peerings between them.
    peerings: Vec<Vec<Option<Vec<LinkId>>>>,
    shares_links: bool,
    lends: bool,
}

impl<'a> Edges<'a> {
    /// Edge routers with the shares that brokers give before they have seen any demand.
    pub(crate) fn new(network: &'a Network, settings: &Settings, allocator: Allocator) -> Self {
        let broker = |domain| Broker::new(network, domain, settings, allocator);
        let brokers: Vec<Broker> = network.domain_ids().map(broker).collect();
        let edges = network.routers().iter().filter_map(|router| {
            let mut admission = Admission::new(network.links().len());
            let paths = &brokers[router.domain.index()].paths;
            admission.set_paths(paths.from_ingress(router.edge_index?).cloned());
            let stats = vec![PairStats::default(); network[router.domain].edges.len()];
            Some(Edge { admission, stats })
        });
        let mut edges: Vec<Edge> = edges.collect();
        brokers.iter().for_each(|broker| broker.hand_over(network, &mut edges));
        let routes = |from| {
            network.domain_ids().map(|to| domain_route(network, from, to, |_| false)).collect()
        };
        let peerings = network.domain_ids().map(routes).collect();
        Self { network, edges, brokers, peerings, shares_links: true, lends: false }
    }

    /// Gives each receiver of a group a flow of its own.
    pub(crate) fn without_trees(self) -> Self {
        Self { shares_links: false, ..self }
    }

    /// Allocates from each pair's true requests per second, and then dismisses the brokers.
    pub(crate) fn fixed(mut self, settings: &Settings, rates: &[f64]) -> Self {
        // Long enough for rounding to whole requests not to matter.
        let window = settings.holding.mul_f64(1000.0);
        let count = edge_count(self.network);
        for (pair, rate) in rates.iter().enumerate() {
            let route = self.route(RouterId::new(pair / count), RouterId::new(pair % count));
            let requests = (rate * window.as_secs_f64()).round();
            for segment in route.into_iter().flatten() {
                let stats = self.stats(segment);
                stats.requests = stats.requests.saturating_add(requests as u64);
                stats.completed = stats.requests;
                let held_s = requests * settings.holding.as_secs_f64();
                let held = Duration::try_from_secs_f64(held_s).unwrap_or(Duration::MAX);
                stats.holding = stats.holding.saturating_add(held);
                stats.requested +=
                    Bandwidth::from_bps((requests * settings.rate.mean_bps()) as u64);
            }
        }
        self.reallocate(window);
        self.brokers.clear();
        self
    }

    /// The domains between two edge routers, the receiver's first, as a PATH message meets them.
    fn route(&self, from: RouterId, to: RouterId) -> Option<Route> {
        let network = self.network;
        let peerings = &self.peerings[network[from].domain.index()][network[to].domain.index()];
        let (mut route, mut egress) = (Route::new(), to);
        for &link in peerings.as_ref()?.iter().rev() {
            route.push(Segment { ingress: network[link].to, entry: Some(link), egress });
            egress = network[link].from;
        }
        route.push(Segment { ingress: from, entry: None, egress });
        Some(route)
    }

    fn number(&self, edge: RouterId) -> u8 {
        self.network[edge].edge_index.unwrap_or_default()
    }

    fn stats(&mut self, segment: Segment) -> &mut PairStats {
        let egress = usize::from(self.number(segment.egress));
        &mut self.edges[segment.ingress.index()].stats[egress]
    }

    /// Adds branches along `route` until it meets the flow's tree. A refusal undoes them all.
    fn join(&mut self, flow: &mut Flow, route: &[Segment], rate: Bandwidth) -> bool {
        let Some((&segment, upstream)) = route.split_first() else { return true };
        let (ingress, egress) = (segment.ingress, self.number(segment.egress));
        let shared = flow.iter().position(|&(root, _)| self.shares_links && root == ingress);
        let at = shared.unwrap_or_else(|| {
            flow.push((ingress, Tree::new(self.number(ingress), segment.entry)));
            flow.len() - 1
        });
        if flow[at].1.branch(egress).is_some() {
            return true;
        }
        self.stats(segment).offered(rate);
        let admission = &mut self.edges[ingress.index()].admission;
        let held = flow[at].1.set(self.network, admission, egress, rate);
        if self.lends {
            let routers = &self.network[self.network[ingress].domain].edges;
            top_up(&mut self.edges, routers, ingress, egress, rate);
        }
        if held.is_err() {
            return false;
        }
        if !self.join(flow, upstream, rate) {
            flow[at].1.remove(&mut self.edges[ingress.index()].admission, egress);
            return false;
        }
        let stats = self.stats(segment);
        stats.active += 1;
        stats.carried += rate;
        true
    }
}

/// For a path policy in a network of one domain, which keeps the edge routers' books itself.
impl Edges<'_> {
    pub(super) fn shares(&self, edge: RouterId) -> &[Bandwidth] {
        self.edges[edge.index()].admission.shares()
    }

    pub(super) fn paths(&self, from: RouterId, to: RouterId) -> &[LabelledPath] {
        self.edges[from.index()].admission.paths_to(self.number(to))
    }

    /// Counts a request, with what it got. A refused one wanted what its shortest path needs.
    pub(super) fn count_request(
        &mut self,
        from: RouterId,
        to: RouterId,
        ask: &Ask,
        got: Option<Bandwidth>,
    ) {
        let wanted = got.or_else(|| {
            let links = &self.paths(from, to).first()?.links;
            ask.amount(links.len(), links.iter().filter_map(|&l| self.network[l].delay).sum())
        });
        let Some(wanted) = wanted else { return };
        let stats = self.stats(Segment { ingress: from, entry: None, egress: to });
        stats.offered(wanted);
        if let Some(amount) = got {
            stats.active += 1;
            stats.carried += amount;
        }
    }

    pub(super) fn count_end(
        &mut self,
        from: RouterId,
        to: RouterId,
        amount: Bandwidth,
        held_for: Duration,
    ) {
        let stats = self.stats(Segment { ingress: from, entry: None, egress: to });
        stats.completed(held_for);
        stats.active -= 1;
        stats.carried -= amount;
    }

    /// Reallocates, and leaves each edge router at least its `floors`.
    pub(super) fn reallocate_above(
        &mut self,
        elapsed: Duration,
        floors: impl Fn(RouterId) -> Vec<Bandwidth>,
    ) {
        let held: Vec<_> = self.network.router_ids().take(self.edges.len()).map(floors).collect();
        for broker in &mut self.brokers {
            broker.poll(self.network, &mut self.edges, elapsed);
            broker.hand_over_above(self.network, &mut self.edges, &held);
        }
    }
}

impl Control for Edges<'_> {
    type Flow = Flow;

    fn admit(&mut self, request: &Request, flow: &mut Flow, admitted: &mut [bool]) {
        for (&to, admitted) in request.receivers().iter().zip(admitted) {
            let route = self.route(request.from, to);
            *admitted = route.is_some_and(|route| self.join(flow, &route, request.rate));
        }
    }

    fn release(&mut self, flow: &mut Flow, held_for: Duration) {
        for (ingress, tree) in flow {
            let Edge { admission, stats } = &mut self.edges[ingress.index()];
            while let Some(branch) = tree.branches().last() {
                let stats = &mut stats[usize::from(branch.egress)];
                stats.completed(held_for);
                stats.active -= 1;
                stats.carried -= branch.rate;
                tree.remove(admission, branch.egress);
            }
        }
    }

    fn reallocate(&mut self, elapsed: Duration) {
        for broker in &mut self.brokers {
            broker.poll(self.network, &mut self.edges, elapsed);
            broker.hand_over(self.network, &mut self.edges);
        }
    }

    fn set_lending(&mut self, is_on: bool) {
        self.lends = is_on;
    }

    fn reserved(&self) -> Vec<Bandwidth> {
        let mut total = vec![Bandwidth::ZERO; self.network.links().len()];
        for edge in &self.edges {
            total.iter_mut().zip(edge.admission.reserved()).for_each(|(sum, held)| *sum += *held);
        }
        total
    }
}
