//! A domain's broker, with messages that take no time.

use std::time::Duration;

use flowlane_model::{Bandwidth, DomainId, Network};
use flowlane_te::{Allocator, Demand, EdgeAdmission, PairStats, PathTable, Problem};

use crate::Settings;

pub(super) struct Broker {
    domain: DomainId,
    allocator: Allocator,
    /// Whether its edge routers gather, so that it must keep nothing back.
    gives_all: bool,
    pub(super) paths: PathTable,
    demand: Demand,
    /// By ingress and egress, the running totals at the last poll.
    totals: Vec<Vec<PairStats>>,
}

impl Broker {
    pub(super) fn new(
        network: &Network,
        domain: DomainId,
        settings: &Settings,
        allocator: Allocator,
    ) -> Self {
        let edges = network[domain].edges.len();
        Self {
            domain,
            allocator,
            gives_all: settings.gather,
            paths: PathTable::compute(network, domain, settings.k),
            demand: Demand::new(edges, settings.blocking_target),
            totals: vec![vec![PairStats::default(); edges]; edges],
        }
    }

    /// Polls the domain's edge routers, and reallocates. `edges` are by router id.
    pub(super) fn round(
        &mut self,
        network: &Network,
        edges: &mut [EdgeAdmission],
        elapsed: Duration,
    ) {
        let mut floors = Vec::new();
        for (ingress, router) in (0..=u8::MAX).zip(&network[self.domain].edges) {
            let usage = edges[router.index()].report();
            self.observe(ingress, usage.pairs, elapsed);
            floors.push(usage.floors);
        }
        self.hand_over(network, edges, &floors);
    }

    /// Takes in an edge router's running totals, by egress.
    pub(super) fn observe(&mut self, ingress: u8, totals: Vec<PairStats>, elapsed: Duration) {
        let earlier = &mut self.totals[usize::from(ingress)];
        for (egress, (now, earlier)) in (0..=u8::MAX).zip(totals.iter().zip(&*earlier)) {
            self.demand.observe(ingress, egress, &now.since(earlier), elapsed);
        }
        *earlier = totals;
    }

    /// Allocates what is not `held`, and hands the shares over. No request comes between the two
    /// steps.
    pub(super) fn hand_over(
        &self,
        network: &Network,
        edges: &mut [EdgeAdmission],
        held: &[Vec<Bandwidth>],
    ) {
        let routers = &network[self.domain].edges;
        let allocate = if self.gives_all { Allocator::allocate_all } else { Allocator::allocate };
        let problem = Problem {
            network,
            domain: self.domain,
            paths: &self.paths,
            demand: &self.demand,
            held,
            present: &vec![true; routers.len()],
            dead: &vec![false; network.links().len()],
        };
        let mut allocation = allocate(self.allocator, &problem);
        for (at, &router) in routers.iter().enumerate() {
            let shares = &mut allocation.shares[at];
            for link in network[router].links.iter().filter(|&&link| network[link].peering) {
                shares[link.reverse().index()] = network[link.reverse()].reservable();
            }
            let edge = &mut edges[router.index()];
            edge.shrink(shares);
            edge.raise(shares);
            edge.set_plan(&allocation.plans[at]);
        }
    }
}
