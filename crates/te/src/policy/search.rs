//! The policies as their papers give them: a central search of the whole graph.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use flowlane_model::{Bandwidth, LinkId, Network, RouterId};

use super::choose::{PathMetrics, Rank, Ranker};
use super::split::fill_paths;
use super::{Ask, Choice, Links, Part, Policy};

/// Spitler and Lee's δ: the part of a hop's cost that all best-effort costs of a path stay below.
const DELTA: f64 = 0.5;

/// A path from the source, as its last link and the position of the partial path that it extends.
#[derive(Clone, Copy)]
struct PartialPath<T> {
    state: T,
    rank: Rank,
    router: RouterId,
    via: Option<(LinkId, usize)>,
}

/// A search from one router. `step` takes a path's state over a link, if the link will do, and
/// never lowers its rank.
pub(super) struct GraphSearch<'a, T, S> {
    network: &'a Network,
    step: S,
    partials: Vec<PartialPath<T>>,
    /// By router, the position of the best partial path to it.
    best: Vec<Option<usize>>,
}

impl<'a, T: Copy, S: Fn(T, LinkId) -> Option<(T, Rank)>> GraphSearch<'a, T, S> {
    pub(super) fn new(network: &'a Network, from: RouterId, state: T, step: S) -> Self {
        let mut partials = Vec::with_capacity(2 * network.routers().len());
        partials.push(PartialPath {
            state,
            rank: (f64::NEG_INFINITY, 0.0),
            router: from,
            via: None,
        });
        let mut best = vec![None; network.routers().len()];
        best[from.index()] = Some(0);
        Self { network, step, partials, best }
    }

    /// Extends a partial path over each link that leaves its last router, and keeps the
    /// improvements.
    #[inline]
    fn relax(&mut self, at: usize) {
        let PartialPath { state, router, rank: own, .. } = self.partials[at];
        for &link in &self.network[router].links {
            let router = self.network[link].to;
            let known = self.best[router.index()].map(|best| self.partials[best].rank);
            if known.is_none_or(|known| own < known)
                && let Some((state, rank)) = (self.step)(state, link)
                && known.is_none_or(|known| rank < known)
            {
                self.best[router.index()] = Some(self.partials.len());
                self.partials.push(PartialPath { state, rank, router, via: Some((link, at)) });
            }
        }
    }

    fn is_best(&self, at: usize) -> bool {
        self.best[self.partials[at].router.index()] == Some(at)
    }

    /// Dijkstra's algorithm: one partial path for each router.
    pub(super) fn cheapest(mut self, to: RouterId) -> Option<(Vec<LinkId>, T)> {
        let mut heap = BinaryHeap::with_capacity(self.best.len());
        heap.push(Reverse((0, 0, 0)));
        while let Some(Reverse((_, _, at))) = heap.pop() {
            if self.partials[at].router == to {
                break;
            }
            if self.is_best(at) {
                let first_new = self.partials.len();
                self.relax(at);
                for (at, PartialPath { rank, .. }) in
                    self.partials.iter().enumerate().skip(first_new)
                {
                    heap.push(Reverse((ordered(rank.0), ordered(rank.1), at)));
                }
            }
        }
        self.path_to(to)
    }

    /// Bellman-Ford, in rounds: one partial path for each router and number of hops. Under a hop
    /// limit Dijkstra would drop a short, costly path that a later hop needs.
    fn cheapest_within(mut self, to: RouterId, hops: u16) -> Option<(Vec<LinkId>, T)> {
        let mut round = vec![0];
        for _ in 0..hops {
            let first_new = self.partials.len();
            round.iter().for_each(|&at| self.relax(at));
            round = (first_new..self.partials.len()).filter(|&at| self.is_best(at)).collect();
            if round.is_empty() {
                break;
            }
        }
        self.path_to(to)
    }

    fn path_to(&self, to: RouterId) -> Option<(Vec<LinkId>, T)> {
        let last = &self.partials[self.best[to.index()]?];
        let steps = std::iter::successors(last.via, |&(_, before)| self.partials[before].via);
        let mut path: Vec<LinkId> = steps.map(|(link, _)| link).collect();
        path.reverse();
        Some((path, last.state))
    }
}

/// An integer that sorts as the float does.
fn ordered(value: f64) -> u64 {
    let bits = value.to_bits();
    if bits >> 63 == 0 { bits | 1 << 63 } else { !bits }
}

impl<F: Fn(LinkId) -> Bandwidth> Ranker<'_, F> {
    /// The best path that a search finds among the `usable` links, with its metrics.
    pub(super) fn search(
        &self,
        from: RouterId,
        to: RouterId,
        usable: impl Fn(LinkId) -> bool,
    ) -> Option<(Choice<Vec<LinkId>>, PathMetrics)> {
        let Self { ask, links, .. } = *self;
        let step = |metrics, link| {
            if !usable(link) || links.mean_room(link) < ask.mean {
                return None;
            }
            let metrics = self.extend(metrics, link);
            let amount = ask.amount(metrics.hops, metrics.propagation)?;
            (amount <= metrics.narrowest).then(|| (metrics, self.key(&metrics, amount)))
        };
        let search = GraphSearch::new(links.network, from, PathMetrics::EMPTY, step);
        // The shortest widest path need not start with the widest path to each router on it, so
        // Dijkstra will not do.
        let limit = ask.max_hops.or((self.policy == Policy::ShortestWidest).then_some(u16::MAX));
        let (path, metrics) = match limit {
            Some(hops) => search.cheapest_within(to, hops),
            None => search.cheapest(to),
        }?;
        Some((Choice { amount: links.fit(&path, ask).ok()?, path }, metrics))
    }

    /// The rank, with `best-effort`'s two stages folded into the weighted sum of WS-OPT (Spitler
    /// and Lee, equations 27 and 36). The quantum is the amount.
    #[inline]
    fn key(&self, metrics: &PathMetrics, amount: Bandwidth) -> Rank {
        let (first, second) = self.rank(metrics, amount);
        match (self.policy, self.links.sparing) {
            (Policy::BestEffort, Some(sparing)) if second > 0.0 => {
                let weight = DELTA * amount.bps() as f64 / sparing.bound.max_delay().as_secs_f64();
                (first + weight * second, 0.0)
            }
            _ => (first, second),
        }
    }
}

impl Policy {
    /// The best path of the whole graph on which `ask` fits. A link that is down has nothing free.
    ///
    /// Without a delay bound the answer is exact, with or without a hop limit. With one, this is
    /// Chpenst's modified Dijkstra, which is a heuristic: the amount grows with the path, so the
    /// best path to a router need not begin the best path beyond it, nor any that fits.
    pub fn search(
        self,
        from: RouterId,
        to: RouterId,
        ask: &Ask,
        links: &Links<impl Fn(LinkId) -> Bandwidth>,
    ) -> Option<Choice<Vec<LinkId>>> {
        Ranker::new(self, ask, links).search(from, to, |_| true).map(|(choice, _)| choice)
    }
}

/// As [`split`](super::split()), over the whole graph: each next path is the shortest of those that
/// the earlier ones have left anything on.
pub fn search_split(
    network: &Network,
    from: RouterId,
    to: RouterId,
    rate: Bandwidth,
    free: impl Fn(LinkId) -> Bandwidth,
) -> Result<Vec<Part<Vec<LinkId>>>, Bandwidth> {
    let shortest = |least, free: &dyn Fn(LinkId) -> Bandwidth| {
        let links = Links { network, shares: &[], free, sparing: None };
        Policy::WidestShortest.search(from, to, &Ask::new(least), &links).map(|choice| choice.path)
    };
    match shortest(rate, &free) {
        Some(path) => Ok(vec![Part { path, rate }]),
        None => fill_paths(rate, &free, |left| shortest(Bandwidth::from_bps(1), left)),
    }
}
