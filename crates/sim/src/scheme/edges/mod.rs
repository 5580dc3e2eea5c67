//! Edge routers that decide by [`EdgeAdmission`], as the daemons do.

mod errands;
mod join;
mod lending;
mod routes;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use flowlane_model::{Bandwidth, Network, RouterId, Time};
use flowlane_te::policy::BestEffort;
use flowlane_te::{Allocator, EdgeAdmission, PairStats, Placement};

use self::errands::Errands;
use self::join::Join;
use self::routes::Routes;
use super::broker::Broker;
use super::queues::RoundTrips;
use super::{Control, Delays};
use crate::record::Record;
use crate::{Request, Service, Settings};

/// What a request holds at the ingress of each domain that it crosses. The calendar copies it
/// about, and a run takes a fifth longer if it grows at all.
pub(crate) enum Flow {
    One(RouterId, Placement),
    Several(Vec<(RouterId, Placement)>),
    /// A key to [`Edges::filed`].
    Filed(u64),
}

/// A flow that pre-emption or rebalancing must be able to find.
struct Filed {
    ingress: RouterId,
    placement: Placement,
    arrived: Time,
    started: Time,
}

pub(crate) struct Edges<'a> {
    network: &'a Network,
    settings: &'a Settings,
    /// `None` in a plain run.
    service: Option<&'a Service>,
    bound: Option<BestEffort>,
    /// By router id.
    edges: Vec<EdgeAdmission>,
    brokers: Vec<Broker>,
    routes: Routes,
    errands: Errands<'a, (Request, Join)>,
    /// By the number of its request.
    filed: BTreeMap<u64, Filed>,
    /// Under a service, the mean rates of all flows.
    sent: Bandwidth,
    shares_links: bool,
}

impl<'a> Edges<'a> {
    /// Edge routers with the shares that brokers give before they have seen any demand.
    pub(crate) fn new(network: &'a Network, settings: &'a Settings, allocator: Allocator) -> Self {
        let service = Some(&settings.service).filter(|service| !service.is_plain());
        let rules = service.map(|service| service.rules(network)).unwrap_or_default();
        let broker = |domain| Broker::new(network, domain, settings, allocator);
        let brokers: Vec<Broker> = network.domain_ids().map(broker).collect();
        let shared = Arc::new(network.clone());
        let edges = network.router_ids().filter_map(|id| {
            let paths = &brokers[network[id].domain.index()].paths;
            let paths = paths.from_ingress(network[id].edge_index?);
            let mut edge = EdgeAdmission::new(shared.clone(), id, rules.clone());
            edge.set_paths(paths.cloned());
            edge.set_gathering(settings.gather);
            Some(edge)
        });
        let mut edges: Vec<EdgeAdmission> = edges.collect();
        brokers.iter().for_each(|broker| broker.hand_over(network, &mut edges, &[]));
        Self {
            network,
            settings,
            service,
            bound: rules.best_effort,
            errands: Errands::new(network, &edges),
            edges,
            brokers,
            routes: Routes::new(network),
            filed: BTreeMap::new(),
            sent: Bandwidth::ZERO,
            shares_links: true,
        }
    }

    /// Gives each receiver of a group a flow of its own.
    pub(crate) fn without_trees(self) -> Self {
        Self { shares_links: false, ..self }
    }

    /// Allocates from each pair's true requests per second, and then dismisses the brokers.
    pub(crate) fn fixed(mut self, rates: &[f64]) -> Self {
        let (network, Settings { holding, rate: size, .. }) = (self.network, self.settings);
        // Long enough for rounding to whole requests not to matter.
        let window = holding.mul_f64(1000.0);
        let count = self.edges.len();
        let idle =
            |id: RouterId| vec![PairStats::default(); network[network[id].domain].edges.len()];
        let mut totals = Vec::from_iter(network.router_ids().take(count).map(idle));
        for (pair, rate) in rates.iter().enumerate() {
            let [from, to] = [pair / count, pair % count].map(RouterId::new);
            let requests = (rate * window.as_secs_f64()).round();
            for segment in self.routes.between(network, from, to) {
                let stats = &mut totals[segment.ingress.index()][usize::from(segment.egress)];
                stats.requests = stats.requests.saturating_add(requests as u64);
                stats.completed = stats.requests;
                let held = Duration::try_from_secs_f64(requests * holding.as_secs_f64());
                stats.holding = stats.holding.saturating_add(held.unwrap_or(Duration::MAX));
                stats.requested += Bandwidth::from_bps((requests * size.mean_bps()) as u64);
            }
        }
        for (id, totals) in network.router_ids().zip(totals) {
            let broker = &mut self.brokers[network[id].domain.index()];
            broker.observe(routes::number(network, id), totals, window);
        }
        self.brokers.drain(..).for_each(|broker| broker.hand_over(network, &mut self.edges, &[]));
        self
    }

    /// Frees all that a flow holds at one ingress.
    #[inline]
    fn end(&mut self, ingress: RouterId, placement: &mut Placement, held_for: Duration) {
        if self.service.is_some() {
            self.sent -= mean(placement);
        }
        let edge = &mut self.edges[ingress.index()];
        while let Some((egress, _)) = placement.rates().last() {
            edge.lower(placement, egress, Bandwidth::ZERO);
            edge.count_end(egress, held_for);
        }
    }

    /// The sum over the edge routers of something that each has for every link.
    fn total(&self, part: impl Fn(&EdgeAdmission) -> &[Bandwidth]) -> Vec<Bandwidth> {
        let mut total = vec![Bandwidth::ZERO; self.network.links().len()];
        for edge in &self.edges {
            total.iter_mut().zip(part(edge)).for_each(|(sum, own)| *sum += *own);
        }
        total
    }

    fn dispatch(&mut self, router: RouterId, now: Time) {
        self.errands.dispatch(router, &mut self.edges[router.index()], now);
    }
}

/// What a unicast flow sends on average.
fn mean(placement: &Placement) -> Bandwidth {
    match placement.booking() {
        Some(booking) => booking.legs().iter().map(|leg| leg.mean).sum(),
        None => placement.rates().map(|(_, rate)| rate).sum(),
    }
}

impl Control for Edges<'_> {
    type Flow = Flow;

    fn offer(&mut self, request: &Request, record: &mut Record<Flow>) {
        let mut join = Join::new(request.at);
        if let Some(router) = self.advance(request, &mut join, request.at, record) {
            self.errands.wait(router, (request.clone(), join));
            self.dispatch(router, request.at);
        }
    }

    fn release(&mut self, flow: Flow, held_for: Duration) -> bool {
        match flow {
            Flow::One(ingress, mut placement) => self.end(ingress, &mut placement, held_for),
            Flow::Several(mut placements) => {
                for (ingress, placement) in &mut placements {
                    self.end(*ingress, placement, held_for);
                }
            }
            Flow::Filed(number) => {
                let Some(mut filed) = self.filed.remove(&number) else { return false };
                self.end(filed.ingress, &mut filed.placement, held_for);
            }
        }
        true
    }

    fn reallocate(&mut self, elapsed: Duration) {
        for broker in &mut self.brokers {
            broker.round(self.network, &mut self.edges, elapsed);
        }
        if self.settings.service.rebalance {
            // All flows go by the same round-trip times, as if measured before.
            let round_trips = RoundTrips::under(self.network, &self.total(EdgeAdmission::means));
            for Filed { ingress, placement, .. } in self.filed.values_mut() {
                self.edges[ingress.index()].rebalance(placement, |path| round_trips.along(path));
            }
        }
    }

    #[inline]
    fn next_errand(&self) -> Option<Time> {
        self.errands.next_end()
    }

    fn end_errand(&mut self, record: &mut Record<Flow>) {
        let Some((router, now, waiting)) = self.errands.end_next(&mut self.edges) else { return };
        for (request, mut join) in waiting {
            let Some(next) = self.advance(&request, &mut join, now, record) else { continue };
            self.errands.wait(next, (request, join));
            if next != router {
                self.dispatch(next, now);
            }
        }
        self.dispatch(router, now);
    }

    fn reserved(&self) -> Vec<Bandwidth> {
        self.total(|edge| edge.admission().reserved())
    }

    fn delays(&self) -> Delays {
        let means = self.service.map(|_| self.total(EdgeAdmission::means));
        let delays =
            |means: Vec<_>| Delays::of(self.network, self.bound.as_ref(), &means, self.sent);
        means.map(delays).unwrap_or_default()
    }
}
