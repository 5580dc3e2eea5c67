//! Finds the flow on each path that carries the most bandwidth in all, by gradient projection.
//!
//! Carrying a bit costs the sum of its links' prices, and refusing it costs about 1. A link's price
//! is a steep power of its utilisation, and 1 when it is full. So a pair that would take two full
//! links gives way to two pairs that need one each, down to its floor.

use flowlane_model::{Bandwidth, LinkId};
use smallvec::SmallVec;

use crate::LabelledPath;

/// The exponent of the price in each stage, with the most sweeps over the pairs. Low exponents find
/// a rough solution quickly, and the high one refines it.
const STAGES: [(i32, usize); 4] = [(4, 6), (8, 6), (16, 6), (32, 18)];
/// A stage ends when a sweep moves less than this part of all demand.
const TOLERANCE: f64 = 1e-3;
/// The price of an idle link, so that the shortest path wins where nothing is scarce.
const HOP_COST: f64 = 0.002;
/// Spreads load before links are tight, which leaves room for demand that shifts.
const SPREAD_WEIGHT: f64 = 0.02;
/// Refusing a pair's last bit costs this much more than its first, so that equals share the loss.
const FAIRNESS: f64 = 0.2;
/// Keeps successive plans alike, since many are equally good and live flows cannot be moved. On a
/// busy link, an edge router's price rises by this times the fraction of the capacity that it plans
/// above what it holds, and falls likewise below. That fraction is capped at `MAX_DRIFT`.
const STABILITY_WEIGHT: f64 = 8.0;
const MAX_DRIFT: f64 = 0.007;
/// A saving per bit that is not worth a move.
const NEGLIGIBLE: f64 = 1e-4;

/// A pair's demand in bit/s, and where the plan puts it.
pub(super) struct Commodity<'a> {
    pub(super) demand: f64,
    /// The live paths, shortest first, each with its flow. Never empty.
    pub(super) routes: SmallVec<[(&'a LabelledPath, f64); 4]>,
    pub(super) refused: f64,
}

#[derive(Clone, Copy, Default)]
struct Link {
    /// One over the capacity.
    per_bps: f64,
    utilisation: f64,
    price: f64,
    stability: f64,
    /// The derivative of the price, per bit/s.
    slope: f64,
}

impl Link {
    fn reprice(&mut self, power: i32) {
        let within = self.utilisation.clamp(0.0, 1.0);
        let (busy, steep) = (within.powi(4), within.powi(power - 1));
        let slope = f64::from(power) * steep;
        // Floors can overfill a link. Above full, the price grows linearly so that it cannot
        // overflow.
        self.price =
            HOP_COST + SPREAD_WEIGHT * busy + steep * within + slope * (self.utilisation - within);
        self.stability = STABILITY_WEIGHT * busy;
        self.slope = (slope + self.stability + SPREAD_WEIGHT) * self.per_bps;
    }
}

/// The links' prices as one edge router sees them.
struct Prices<'a> {
    links: &'a mut [Link],
    /// By link, the router's planned flow less what it holds, as a part of the capacity.
    drift: &'a mut [f64],
    power: i32,
}

/// Sets the commodities' flows. `capacity` is by link, and `held` by edge router and link.
pub(super) fn solve(
    commodities: &mut [Commodity],
    capacity: &[f64],
    held: &[Vec<Bandwidth>],
    floor: f64,
) {
    let link = |bps: &f64| Link { per_bps: 1.0 / bps.max(1.0), ..Link::default() };
    let mut links: Vec<Link> = capacity.iter().map(link).collect();
    let unplanned = |(held, link): (&Bandwidth, &Link)| -(held.bps() as f64) * link.per_bps;
    let mut drift: Vec<Vec<f64>> =
        held.iter().map(|held| held.iter().zip(&links).map(unplanned).collect()).collect();
    let edge = |commodity: &Commodity| usize::from(commodity.routes[0].0.label.ingress());

    for commodity in &mut *commodities {
        let mut view = Prices { links: &mut links, drift: &mut drift[edge(commodity)], power: 1 };
        let (shortest, flow) = &mut commodity.routes[0];
        *flow = commodity.demand * floor;
        commodity.refused = commodity.demand - *flow;
        view.add(&shortest.links, *flow);
    }
    let settled = TOLERANCE * commodities.iter().map(|commodity| commodity.demand).sum::<f64>();
    for (power, sweeps) in STAGES {
        links.iter_mut().for_each(|link| link.reprice(power));
        for _ in 0..sweeps {
            let improve = |commodity: &mut Commodity| {
                let drift = &mut drift[edge(commodity)];
                Prices { links: &mut links, drift, power }.improve(commodity, floor)
            };
            if commodities.iter_mut().map(improve).sum::<f64>() <= settled {
                break;
            }
        }
    }
}

impl Prices<'_> {
    fn add(&mut self, links: &[LinkId], bps: f64) {
        for at in links.iter().map(|link| link.index()) {
            let link = &mut self.links[at];
            self.drift[at] += bps * link.per_bps;
            link.utilisation += bps * link.per_bps;
            link.reprice(self.power);
        }
    }

    fn price(&self, links: &[LinkId]) -> f64 {
        let price = |at: usize| {
            self.links[at].price
                + self.links[at].stability * self.drift[at].clamp(-MAX_DRIFT, MAX_DRIFT)
        };
        links.iter().map(|link| price(link.index())).sum()
    }

    /// Moves flow to a pair's cheapest path from the others, and to or from refusal, which is the
    /// path of no links. Says how much moved.
    fn improve(&mut self, commodity: &mut Commodity, floor: f64) -> f64 {
        let Commodity { demand, routes, refused } = commodity;
        let prices = routes.iter().map(|(path, _)| self.price(&path.links)).enumerate();
        let best = prices.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(at, _)| at);
        let cheapest = &routes[best].0.links;
        let refusal_slope = FAIRNESS / *demand;
        let refusal = |refused: f64| 1.0 + refusal_slope * refused;

        let mut gained = self.shift(&[], cheapest, *refused, refusal(*refused), refusal_slope);
        *refused -= gained;
        for at in (0..routes.len()).filter(|&at| at != best) {
            let (path, flow) = &mut routes[at];
            let moved = self.shift(&path.links, cheapest, *flow, 0.0, 0.0);
            *flow -= moved;
            gained += moved;
        }
        routes[best].1 += gained;
        let refused_before = *refused;
        for (path, flow) in routes {
            let most = flow.min(*demand * (1.0 - floor) - *refused);
            let shed = self.shift(&path.links, &[], most, -refusal(*refused), refusal_slope);
            *flow -= shed;
            *refused += shed;
        }
        gained + *refused - refused_before
    }

    /// Moves up to `most` by a Newton step, and says how much. `saving` per bit and its `slope`
    /// are the parts that come from no link.
    fn shift(&mut self, from: &[LinkId], to: &[LinkId], most: f64, saving: f64, slope: f64) -> f64 {
        if most <= 0.0 {
            return 0.0;
        }
        let saving = saving + self.price(from) - self.price(to);
        if saving <= NEGLIGIBLE {
            return 0.0;
        }
        let (mut slope, mut step) = (slope, most);
        for link in from.iter().filter(|link| !to.contains(link)) {
            slope += self.links[link.index()].slope;
        }
        for link in to.iter().filter(|link| !from.contains(link)) {
            let link = &self.links[link.index()];
            slope += link.slope;
            // Where the price is still flat, Newton's step would overshoot the steep part.
            step = step.min(link.utilisation.max(1.0) / (link.per_bps * f64::from(self.power)));
        }
        let step = step.min(saving / slope);
        self.add(from, -step);
        self.add(to, step);
        step
    }
}
