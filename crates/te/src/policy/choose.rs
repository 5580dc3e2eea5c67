//! Each policy's rank of a path, and the choice among given paths.

use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId};

use super::{Ask, Links, Policy, Sparing, Unfit};
use crate::Shortfall;

/// The exponential cost's α times the largest share: on that share, a full link costs e^4 times
/// as much as an empty one. The thesis leaves α open.
const STEEPNESS: f64 = 4.0;
/// The packet by which `shortest-delay` judges a request with no delay bound, in bytes.
const FULL_PACKET: u32 = 1500;

/// A path, and what to reserve on each of its links.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Choice<P> {
    /// The path.
    pub path: P,
    /// The request's rate, or more where its delay bound needs more.
    pub amount: Bandwidth,
}

/// A path's rank: the lower the better, by the first number and then by the second.
pub(super) type Rank = (f64, f64);

/// The metrics of a path that its rank depends on. The amount is a factor of both of Chpenst's
/// costs, so adding a link takes constant time, as in equations 5-4 and 5-7.
#[derive(Debug, Clone, Copy)]
pub(super) struct PathMetrics {
    pub(super) hops: usize,
    pub(super) propagation: Duration,
    pub(super) narrowest: Bandwidth,
    /// The sum of the policy's term for each link.
    pub(super) sum: f64,
}

impl PathMetrics {
    pub(super) const EMPTY: Self =
        Self { hops: 0, propagation: Duration::ZERO, narrowest: Bandwidth::MAX, sum: 0.0 };
}

/// A policy applied to one request.
pub(super) struct Ranker<'a, F> {
    pub(super) policy: Policy,
    pub(super) ask: &'a Ask,
    pub(super) links: &'a Links<'a, F>,
    alpha: f64,
}

impl<'a, F: Fn(LinkId) -> Bandwidth> Ranker<'a, F> {
    pub(super) fn new(policy: Policy, ask: &'a Ask, links: &'a Links<'a, F>) -> Self {
        let largest = || links.shares.iter().map(|share| share.bps()).fold(1, u64::max);
        let alpha = if policy == Policy::Exponential { STEEPNESS / largest() as f64 } else { 0.0 };
        Self { policy, ask, links, alpha }
    }

    /// The metrics of a path that is extended by `link`.
    #[inline]
    pub(super) fn extend(&self, metrics: PathMetrics, link: LinkId) -> PathMetrics {
        let free = (self.links.free)(link);
        let term = match self.policy {
            Policy::ShortestHop | Policy::WidestShortest | Policy::ShortestWidest => 0.0,
            Policy::ShortestDistance | Policy::ShortestDelay | Policy::Linear => {
                1.0 / free.bps().max(1) as f64
            }
            Policy::Exponential => (-self.alpha * free.bps() as f64).exp(),
            Policy::BestEffort => self.links.sparing.map_or(0.0, |Sparing { bound, means }| {
                let at = link.index();
                bound.cost(link, self.links.shares[at], means[at], self.ask.mean)
            }),
        };
        PathMetrics {
            hops: metrics.hops + 1,
            propagation: metrics.propagation + self.links.network[link].delay.unwrap_or_default(),
            narrowest: metrics.narrowest.min(free),
            sum: metrics.sum + term,
        }
    }

    /// The rank of a path on which `amount` would be reserved.
    #[inline]
    pub(super) fn rank(&self, metrics: &PathMetrics, amount: Bandwidth) -> Rank {
        let (hops, amount) = (metrics.hops as f64, amount.bps() as f64);
        let width = metrics.narrowest.bps() as f64;
        match self.policy {
            Policy::ShortestHop => (hops, 0.0),
            Policy::WidestShortest => (hops, -width),
            Policy::ShortestWidest => (-width, hops),
            Policy::ShortestDistance => (metrics.sum, hops),
            Policy::ShortestDelay => {
                let bytes = self.ask.delay.map_or(FULL_PACKET, |bound| bound.burst);
                (metrics.propagation.as_secs_f64() + f64::from(bytes) * 8.0 * metrics.sum, hops)
            }
            Policy::Linear => (amount * metrics.sum, hops),
            Policy::Exponential => ((self.alpha * amount).exp() * metrics.sum, hops),
            Policy::BestEffort => (amount * hops, metrics.sum),
        }
    }

    fn rank_path(&self, path: &[LinkId], amount: Bandwidth) -> Rank {
        self.rank(
            &path.iter().fold(PathMetrics::EMPTY, |metrics, &link| self.extend(metrics, link)),
            amount,
        )
    }
}

impl Policy {
    /// The best of `paths` on which `ask` fits, and the first of equals. The caller leaves out the
    /// paths that are down. Allocates nothing.
    #[inline]
    pub fn choose<P: AsRef<[LinkId]>>(
        self,
        paths: impl IntoIterator<Item = P>,
        ask: &Ask,
        links: &Links<impl Fn(LinkId) -> Bandwidth>,
    ) -> Result<Choice<P>, Unfit> {
        if ask.mean > ask.rate {
            return Err(Unfit::MeanAboveRate);
        }
        let ranker = Ranker::new(self, ask, links);
        let mut best: Option<(Rank, Choice<P>)> = None;
        let mut nearest = Unfit::Room(Shortfall::NoPath);
        for path in paths {
            match links.fit(path.as_ref(), ask) {
                Err(unfit) => nearest = nearest.nearer(unfit),
                Ok(amount) => {
                    let rank = ranker.rank_path(path.as_ref(), amount);
                    if best.as_ref().is_none_or(|(least, _)| rank < *least) {
                        best = Some((rank, Choice { path, amount }));
                    }
                }
            }
        }
        best.map(|(_, choice)| choice).ok_or(nearest)
    }

    /// What the policy minimises first, for a path on which `ask` fits: hops, seconds, a sum of
    /// link costs, or for `shortest-widest` the negated width.
    pub fn cost(
        self,
        path: &[LinkId],
        ask: &Ask,
        links: &Links<impl Fn(LinkId) -> Bandwidth>,
    ) -> Result<f64, Unfit> {
        Ok(Ranker::new(self, ask, links).rank_path(path, links.fit(path, ask)?).0)
    }
}
