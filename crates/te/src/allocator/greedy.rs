//! The paper's reallocation (Bakiras and Li, Fig. 3): demand first, then what is left, equally.

use std::cmp::Reverse;

use flowlane_model::{Bandwidth, LinkId};

use super::{Problem, ShareTable};
use crate::LabelledPath;

/// The first step dx is the tightest link's capacity per path over it, divided by this.
const STEPS_PER_PATH: u64 = 64;
/// Later, dx is what a pair has had so far divided by this, so that the number of rounds grows
/// only with the logarithm of the ratio between the largest and the smallest capacity.
const PRECISION: u64 = 16;
/// A pair with no demand still gets this many steps, so that its first small request fits.
const IDLE_STEPS: u64 = 4;

/// What a pair still wants in the round robin.
#[derive(Clone, Copy)]
struct PairDemand<'a, P> {
    edge: u8,
    paths: &'a [P],
    wanted: Bandwidth,
    /// The size of its requests. Steps smaller than this could scatter over paths to no use.
    request_size: Bandwidth,
}

/// An ingress and an egress, with their paths.
pub(super) type Pair<'a> = ((u8, u8), &'a [LabelledPath]);

pub(super) fn allocate(problem: &Problem, table: &mut ShareTable) {
    let pairs = by_urgency(problem);
    let step = first_step(table, &pairs);
    let least = Bandwidth::from_bps(step * IDLE_STEPS);
    let demands = pairs.iter().map(|&((edge, egress), paths)| {
        let wanted = problem.demand.wanted(edge, egress).max(least);
        PairDemand { edge, paths, wanted, request_size: problem.demand.request_size(edge, egress) }
    });
    RoundRobin::new(table, step).run(demands.collect());
    give_rest(table, step, &pairs);
}

/// The pairs whose ingress may be given more, in the order in which they are served.
pub(super) fn by_urgency<'a>(problem: &Problem<'a>) -> Vec<Pair<'a>> {
    let is_present = |edge: u8| problem.present.get(usize::from(edge)) == Some(&true);
    let mut pairs: Vec<_> = problem.paths.by_pair().filter(|&((i, _), _)| is_present(i)).collect();
    pairs.sort_by_cached_key(|&((i, j), _)| {
        Reverse((problem.demand.urgency(i, j), problem.demand.request_size(i, j)))
    });
    pairs
}

/// Gives each pair the minimum that an idle pair gets.
pub(super) fn give_least(table: &mut ShareTable, step: u64, pairs: &[Pair]) {
    give_each(table, step, pairs, step * IDLE_STEPS);
}

/// The second phase: gives to all pairs equally, until each has a full link on every path.
pub(super) fn give_rest(table: &mut ShareTable, step: u64, pairs: &[Pair]) {
    give_each(table, step, pairs, u64::MAX);
}

fn give_each(table: &mut ShareTable, step: u64, pairs: &[Pair], bps: u64) {
    let (wanted, request_size) = (Bandwidth::from_bps(bps), Bandwidth::ZERO);
    let demands =
        pairs.iter().map(|&((edge, _), paths)| PairDemand { edge, paths, wanted, request_size });
    RoundRobin::new(table, step).run(demands.collect());
}

pub(super) fn first_step(table: &ShareTable, pairs: &[Pair]) -> u64 {
    let paths = pairs.iter().flat_map(|&(_, paths)| paths);
    let mut crossing = vec![0; table.capacity.len()];
    paths.flat_map(|path| path.links.iter()).for_each(|link| crossing[link.index()] += 1);
    let per_path = table.capacity.iter().zip(crossing).filter_map(|(c, n)| c.bps().checked_div(n));
    let mut per_path: Vec<u64> = per_path.filter(|&bps| bps > 0).collect();
    per_path.sort_unstable();
    let Some(&tightest) = per_path.first() else { return 1 };
    // One very slow link must not make the step tiny for every pair.
    (tightest.max(per_path[per_path.len() / 2] / 1024) / STEPS_PER_PATH).max(1)
}

struct RoundRobin<'a> {
    table: &'a mut ShareTable,
    first_step: u64,
    /// By link, F / (C - F): the mean number of packets in an M/M/1 queue.
    cost: Vec<f64>,
}

impl<'a> RoundRobin<'a> {
    fn new(table: &'a mut ShareTable, first_step: u64) -> Self {
        let cost = (0..table.room.len()).map(|link| link_cost(table, link)).collect();
        Self { table, first_step, cost }
    }

    fn run(&mut self, demands: Vec<PairDemand<LabelledPath>>) {
        // Each of about a hundred rounds reads every path, so their links are copied into one array
        // for the cache's sake.
        let paths = || demands.iter().flat_map(|demand| demand.paths);
        let links: Vec<LinkId> = paths().flat_map(|path| path.links.iter().copied()).collect();
        let mut links = &links[..];
        let paths: Vec<_> =
            paths().filter_map(|path| links.split_off(..path.links.len())).collect();
        let mut rest = &paths[..];
        let copy = |&PairDemand { edge, paths, wanted, request_size }: &PairDemand<
            LabelledPath,
        >| {
            Some(PairDemand { edge, paths: rest.split_off(..paths.len())?, wanted, request_size })
        };
        let mut demands: Vec<_> = demands.iter().filter_map(copy).collect();
        let mut level: u64 = 0;
        while !demands.is_empty() {
            let step = self.first_step.max(level / PRECISION);
            demands.retain_mut(|demand| self.serve(demand, Bandwidth::from_bps(step)));
            level = level.saturating_add(step);
        }
    }

    /// Gives a pair one step, and says whether it stays in the round robin.
    fn serve(&mut self, demand: &mut PairDemand<&[LinkId]>, step: Bandwidth) -> bool {
        let request_size = demand.request_size.min(demand.wanted);
        let fits = |links: &&&[LinkId]| self.table.room_on(links) >= request_size;
        let whole = if request_size > step {
            self.cheapest(demand.paths.iter().filter(fits))
        } else {
            None
        };
        let (links, amount) = match whole {
            Some(links) => (links, request_size),
            None => {
                demand.request_size = Bandwidth::ZERO;
                let Some(links) = self.cheapest(demand.paths.iter()) else { return false };
                (links, step.min(demand.wanted))
            }
        };
        demand.wanted -= self.table.give(demand.edge, links, amount);
        for link in links {
            self.cost[link.index()] = link_cost(self.table, link.index());
        }
        !demand.wanted.is_zero()
    }

    /// The first of the paths that cost least. One with a full link costs infinity.
    fn cheapest<'p>(&self, paths: impl Iterator<Item = &'p &'p [LinkId]>) -> Option<&'p [LinkId]> {
        let (mut best, mut least) = (None, f64::INFINITY);
        for &links in paths.filter(|links| !links.is_empty()) {
            let cost: f64 = links.iter().map(|link| self.cost[link.index()]).sum();
            if cost < least {
                (best, least) = (Some(links), cost);
            }
        }
        best
    }
}

fn link_cost(table: &ShareTable, link: usize) -> f64 {
    match table.room[link] {
        Bandwidth::ZERO => f64::INFINITY,
        room => (table.capacity[link] - room).bps() as f64 / room.bps() as f64,
    }
}
