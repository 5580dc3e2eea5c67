//! Gradient projection (section 5.4): find each trunk's cheapest route at the links' present
//! prices, and move traffic onto it.
//!
//! A move is a Newton step, as in Bertsekas and Gallager's form of the method, and prices follow
//! each move at once. So there is no step size to tune, and trunks do not all rush to one link.

use flowlane_model::{LinkId, MAX_PATHS, RouterId};

use super::SWEEPS;
use super::cost::{Cost, LoadedLink};
use super::search::Search;
use crate::trunk::{Limits, Trunk};

/// Routes whose prices differ by less than this part are as good as each other.
const TIE: f64 = 1e-6;

#[derive(Debug, Clone)]
pub(super) struct Flow {
    pub(super) links: Box<[LinkId]>,
    /// In bit/s.
    pub(super) rate: f64,
}

/// A trunk's routes.
#[derive(Debug, Clone)]
pub(super) struct TrunkRoutes<'a> {
    /// The trunk's place in the caller's list.
    pub(super) index: usize,
    pub(super) trunk: &'a Trunk,
    pub(super) flows: Vec<Flow>,
}

pub(super) fn targets_of(routed_trunks: &[TrunkRoutes]) -> Vec<(RouterId, Limits)> {
    routed_trunks.iter().map(|routed| (routed.trunk.to, routed.trunk.limits)).collect()
}

/// Links under load, and the trunks that may move.
#[derive(Debug, Clone)]
pub(super) struct Solver<'a> {
    /// Those of one ingress stand together.
    pub(super) routed_trunks: Vec<TrunkRoutes<'a>>,
    pub(super) links: Links,
}

#[derive(Debug, Clone)]
pub(super) struct Links {
    pub(super) all: Vec<LoadedLink>,
    cost: Cost,
    /// For one move: each link that gains (+1) or loses (-1), and its state after the move.
    touched: Vec<(LinkId, f64, LoadedLink)>,
}

impl Links {
    pub(super) fn new(all: Vec<LoadedLink>, cost: Cost) -> Self {
        let mut links = Self { all, cost, touched: Vec::new() };
        links.set_cost(cost);
        links
    }

    pub(super) fn set_cost(&mut self, cost: Cost) {
        self.cost = cost;
        self.all.iter_mut().for_each(|link| *link = link.plus(0.0, cost));
    }

    pub(super) fn add(&mut self, route: &[LinkId], rate: f64) {
        for link in route {
            self.all[link.index()] = self.all[link.index()].plus(rate, self.cost);
        }
    }

    /// Equation 7.
    pub(super) fn total_cost(&self) -> f64 {
        self.all.iter().map(|link| self.cost.at(link.utilisation())[0]).sum()
    }

    pub(super) fn peak(&self) -> f64 {
        self.all.iter().map(LoadedLink::utilisation).fold(0.0, f64::max)
    }

    #[inline]
    fn price(&self, route: &[LinkId]) -> f64 {
        route.iter().map(|link| self.all[link.index()].price).sum()
    }

    /// Moves traffic off `from` until `to` costs about as much, and returns how much.
    fn shift(&mut self, from: &Flow, to: &[LinkId]) -> f64 {
        let Self { all, cost, touched } = self;
        touched.clear();
        let (mut gain, mut bend) = (0.0, 0.0);
        for (route, other, sign) in [(&*from.links, to, -1.0), (to, &*from.links, 1.0)] {
            for &link in route.iter().filter(|link| !other.contains(link)) {
                let state = all[link.index()];
                (gain, bend) = (gain - sign * state.price, bend + state.bend);
                touched.push((link, sign, state));
            }
        }
        if gain <= 0.0 {
            return 0.0;
        }
        let mut step = (gain / bend).min(from.rate);
        // Prices are far from straight lines, so a step can overshoot, and is then cut back.
        for _ in 0..40 {
            let mut gain_after = 0.0;
            for (link, sign, state) in touched.iter_mut() {
                *state = all[link.index()].plus(*sign * step, *cost);
                gain_after -= *sign * state.price;
            }
            if gain_after >= -0.25 * gain {
                touched.iter().for_each(|&(link, _, state)| all[link.index()] = state);
                return step;
            }
            step *= (gain / (gain - gain_after)).max(0.25);
        }
        0.0
    }

    /// Moves traffic from a trunk's dearer routes to its cheapest.
    fn level(&mut self, flows: &mut [Flow]) {
        let mut prices = [0.0; MAX_PATHS];
        let mut best = 0;
        for (at, flow) in flows.iter().enumerate() {
            prices[at] = self.price(&flow.links);
            best = if prices[at] < prices[best] { at } else { best };
        }
        for at in 0..flows.len() {
            if flows[at].rate > 0.0 && prices[at] > prices[best] * (1.0 + TIE) {
                let step = self.shift(&flows[at], &flows[best].links);
                flows[at].rate -= step;
                flows[best].rate += step;
            }
        }
    }
}

impl Solver<'_> {
    /// Offers each trunk its cheapest route. Returns what all demand would cost on those routes.
    pub(super) fn find_routes(&mut self, search: &mut Search) -> f64 {
        let (links, mut total) = (&self.links, 0.0);
        for group in self.routed_trunks.chunk_by_mut(|a, b| a.trunk.from == b.trunk.from) {
            let price = |link: LinkId| links.all[link.index()].price;
            let found = search.cheapest(group[0].trunk.from, &targets_of(group), price);
            for (routed, found) in group.iter_mut().zip(found) {
                let known = routed.flows.iter().map(|flow| links.price(&flow.links));
                let mut least = known.fold(f64::INFINITY, f64::min);
                if let Some(found) = found.filter(|&f| search.price(f) * (1.0 + TIE) < least) {
                    least = search.price(found);
                    if routed.flows.len() < MAX_PATHS {
                        routed.flows.push(Flow { links: search.links(found), rate: 0.0 });
                    }
                }
                total += least * routed.trunk.demand.bps() as f64;
            }
        }
        total
    }

    /// Levels every trunk's routes [`SWEEPS`] times, and forgets the routes that end up empty.
    pub(super) fn level(&mut self) {
        let mut split: Vec<&mut Vec<Flow>> =
            self.routed_trunks.iter_mut().map(|b| &mut b.flows).collect();
        for sweep in 0..SWEEPS {
            split.retain(|flows| flows.len() > 1);
            for flows in &mut split {
                self.links.level(flows);
                // A new route gets a second chance, once the others have moved.
                if sweep > 0 {
                    flows.retain(|flow| flow.rate > 0.0);
                }
            }
        }
    }

    /// Empties each route that has less than `part` of its trunk into the trunk's largest.
    pub(super) fn drop_small_routes(&mut self, part: f64) {
        for TrunkRoutes { trunk, flows, .. } in &mut self.routed_trunks {
            flows.sort_by(|a, b| b.rate.total_cmp(&a.rate));
            let least = part * trunk.demand.bps() as f64;
            while flows.len() > 1
                && let Some(sliver) = flows.pop_if(|flow| flow.rate < least)
            {
                self.links.add(&sliver.links, -sliver.rate);
                self.links.add(&flows[0].links, sliver.rate);
                flows[0].rate += sliver.rate;
            }
        }
    }
}
