//! Routes for a set of trunks (section 5).

mod cost;
mod failures;
mod search;
mod solver;
mod start;

use flowlane_model::{Bandwidth, LinkId, Network};

pub(crate) use self::cost::Cost;
use self::cost::LoadedLink;
pub use self::failures::Failure;
pub(crate) use self::failures::failures;
pub(crate) use self::search::Search;
use self::solver::{Links, Solver, TrunkRoutes};
use crate::Trunk;

/// The paper's epsilon: `balanced` stops when an iteration improves the cost by less than this
/// part.
const EPSILON: f64 = 0.0008;
/// `min-max` stops when it has proved itself within this part of the optimum.
const GAP: f64 = 0.005;
/// Or within this part, while it is still open whether the demand fits.
const CLOSE_GAP: f64 = 1e-4;
const MAX_ITERATIONS: usize = 400;
/// How often traffic is levelled over the known routes before new ones are sought.
const SWEEPS: usize = 4;
/// A route with less than this part of its trunk is not worth a label.
const MIN_ROUTE_PART: f64 = 1e-4;

/// What to make small.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Objective {
    /// The sum over links of the queue's length to this power, from 1 to 16. The paper's is 2.
    Balanced(u32),
    /// The largest utilisation.
    MinMax,
}

impl Default for Objective {
    fn default() -> Self {
        Self::Balanced(2)
    }
}

/// A path, and the part of a trunk that takes it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Route {
    /// From ingress to egress.
    pub links: Box<[LinkId]>,
    /// Never zero.
    pub rate: Bandwidth,
}

/// The links' utilisation in three figures. Links on which nothing may be reserved do not count.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Utilisation {
    /// The largest.
    pub max: f64,
    /// The mean.
    pub mean: f64,
    /// The standard deviation.
    pub deviation: f64,
}

impl Utilisation {
    /// Of these loads, by link.
    pub fn of(network: &Network, loads: &[Bandwidth]) -> Self {
        let links = network.links().iter().zip(loads).filter(|(l, _)| !l.reservable().is_zero());
        let parts = links.map(|(link, load)| load.bps() as f64 / link.reservable().bps() as f64);
        let count = parts.clone().count().max(1) as f64;
        let mean = parts.clone().fold(0.0, |sum, part| sum + part) / count;
        let variance = parts.clone().fold(0.0, |sum, part| sum + (part - mean).powi(2)) / count;
        Self { max: parts.fold(0.0, f64::max), mean, deviation: variance.sqrt() }
    }
}

/// The optimiser's result.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Routing {
    /// By trunk, up to 16 routes that add up to its demand, largest first. A trunk has none if no
    /// path keeps to its limits.
    pub routes: Vec<Vec<Route>>,
    /// By link, what those routes put on it, which may be more than it has.
    pub loads: Vec<Bandwidth>,
    /// By link, what equal-cost shortest paths would put on it.
    pub initial_loads: Vec<Bandwidth>,
    /// At the start, and after each iteration.
    pub steps: Vec<Utilisation>,
    /// A largest utilisation that no routing can go below, where one was worked out.
    pub lower_bound: Option<f64>,
}

/// Spreads each trunk over routes within its limits. Between domains they take the peerings that
/// requests take.
pub fn optimise(network: &Network, trunks: &[Trunk], objective: Objective) -> Routing {
    let mut search = Search::new(network);
    let mut routed_trunks = start::shortest_paths(network, &mut search, trunks);
    routed_trunks.retain(|routed| !routed.flows.is_empty());
    let mut links = Links::new(LoadedLink::all(network), Cost::Queue(1));
    routed_trunks.iter().flat_map(|b| &b.flows).for_each(|flow| links.add(&flow.links, flow.rate));
    let solver = Solver { routed_trunks, links };
    let initial_loads = loads_of(&solver);
    let steps = vec![Utilisation::of(network, &initial_loads)];
    let mut run = Run { network, search, solver, steps };

    let lower_bound = match objective {
        _ if run.solver.links.peak() == 0.0 => None,
        Objective::MinMax => Some(run.min_max(|_, _| false)),
        Objective::Balanced(exponent) => {
            run.balance(exponent.clamp(1, 16));
            (run.solver.links.peak() > 1.0).then(|| run.try_to_fit())
        }
    };
    let mut routes = vec![Vec::new(); trunks.len()];
    let mut loads = vec![Bandwidth::ZERO; network.links().len()];
    for routed in run.solver.routed_trunks {
        let index = routed.index;
        routes[index] = whole_routes(routed);
        for route in &routes[index] {
            route.links.iter().for_each(|link| loads[link.index()] += route.rate);
        }
    }
    Routing { routes, loads, initial_loads, steps: run.steps, lower_bound }
}

fn loads_of(solver: &Solver) -> Vec<Bandwidth> {
    solver.links.all.iter().map(|link| Bandwidth::from_bps(link.load.round() as u64)).collect()
}

/// Rounds rates to whole bit/s. The largest route takes up the difference.
fn whole_routes(mut routed: TrunkRoutes) -> Vec<Route> {
    routed.flows.sort_by(|a, b| b.rate.total_cmp(&a.rate));
    let whole = |flow: solver::Flow| Route {
        rate: Bandwidth::from_bps(flow.rate as u64),
        links: flow.links,
    };
    let mut routes: Vec<Route> = routed.flows.into_iter().map(whole).collect();
    routes[0].rate = routed.trunk.demand - routes[1..].iter().map(|route| route.rate).sum();
    routes.retain(|route| !route.rate.is_zero());
    routes
}

struct Run<'a> {
    network: &'a Network,
    search: Search<'a>,
    solver: Solver<'a>,
    steps: Vec<Utilisation>,
}

impl Run<'_> {
    fn level(&mut self) {
        self.solver.level();
        self.steps.push(Utilisation::of(self.network, &loads_of(&self.solver)));
    }

    fn balance(&mut self, exponent: u32) {
        self.solver.links.set_cost(Cost::Queue(exponent));
        let mut cost = self.solver.links.total_cost();
        for _ in 0..MAX_ITERATIONS {
            self.solver.find_routes(&mut self.search);
            self.level();
            let before = std::mem::replace(&mut cost, self.solver.links.total_cost());
            // Equation 15.
            if (before - cost).abs() <= EPSILON * cost {
                break;
            }
        }
        self.solver.drop_small_routes(MIN_ROUTE_PART);
    }

    /// The queueing cost is finite past capacity, so it may overload a link that it need not.
    /// This takes a routing that fits if there is one, and returns the bound that it reached.
    fn try_to_fit(&mut self) -> f64 {
        let (balanced, steps) = (self.solver.clone(), self.steps.len());
        let bound = self.min_max(|peak, bound| peak <= 1.0 || bound > 1.0);
        if self.solver.links.peak() > 1.0 + CLOSE_GAP {
            self.solver = balanced;
            self.steps.truncate(steps);
        }
        bound
    }

    /// Sharpens an exponential cost until the peak is close to the lower bound, which it returns.
    ///
    /// At any prices, all demand costs at least what it would on its cheapest routes, and at most
    /// the peak times the price of all capacity. The ratio of the two is the bound.
    fn min_max(&mut self, is_enough: impl Fn(f64, f64) -> bool) -> f64 {
        let (mut steepness, mut bound) = (8.0, 0.0_f64);
        let floor = 0.1 * GAP / self.network.links().len() as f64;
        for _ in 0..MAX_ITERATIONS {
            let top = self.solver.links.peak();
            self.solver.links.set_cost(Cost::Peak { top, sharpness: steepness / top, floor });
            let links = &self.solver.links.all;
            let worth: f64 = links.iter().map(|link| link.price * link.capacity()).sum();
            let paid = links.iter().map(|link| link.price * link.load).sum::<f64>() / worth;
            let least = self.solver.find_routes(&mut self.search) / worth;
            bound = bound.max(least);
            let gap = if bound <= 1.0 && top > 1.0 { CLOSE_GAP } else { GAP };
            if top <= bound * (1.0 + gap) || is_enough(top, bound) {
                break;
            }
            self.level();
            // Once levelling has less left to gain than a sharper cost has, sharpen it.
            if paid - least < top - paid {
                steepness = (steepness * 1.5_f64).min(1e5);
            }
        }
        self.solver.drop_small_routes(MIN_ROUTE_PART);
        bound
    }
}
