//! A router's view of the links (its traffic-engineering database), and whether a request fits on a
//! path.

use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId, Network};

use super::{Ask, BestEffort};
use crate::Shortfall;

/// What a policy knows of the links. Slices are indexed by link id.
#[derive(Debug, Clone, Copy)]
pub struct Links<'a, F> {
    /// The topology and the propagation delays. A delay that is not stated counts as zero.
    pub network: &'a Network,
    /// The deciding router's share of each link.
    pub shares: &'a [Bandwidth],
    /// What this request may take of a link: the unreserved share, within its class's limits.
    pub free: F,
    /// The bound for best-effort traffic, if there is one. It binds under every policy.
    pub sparing: Option<Sparing<'a>>,
}

/// A bound for best-effort traffic, and how much of it the deciding router has used.
#[derive(Debug, Clone, Copy)]
pub struct Sparing<'a> {
    /// The bound.
    pub bound: &'a BestEffort,
    /// The sum of the mean rates of that router's reservations on each link.
    pub means: &'a [Bandwidth],
}

/// Why a request gets no path.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unfit {
    /// Its mean rate is above its effective rate.
    MeanAboveRate,
    /// There is no path, or too little is free.
    Room(Shortfall),
    /// Every path has too many hops.
    Hops {
        /// The hops of the shortest.
        fewest: usize,
    },
    /// Propagation alone uses up the delay budget on every path.
    Delay {
        /// The propagation delay of the quickest.
        least: Duration,
    },
    /// The bandwidth is free, but best-effort traffic would wait too long.
    BestEffort {
        /// The link.
        link: LinkId,
        /// The mean rate that the link can still take.
        room: Bandwidth,
        /// The request's mean rate.
        needed: Bandwidth,
    },
}

impl Unfit {
    /// Of two paths' reasons, that of the path which came nearer to fitting.
    pub(crate) fn nearer(self, other: Self) -> Self {
        let distance = |unfit| match unfit {
            Self::BestEffort { room, needed, .. } => (0, u128::from((needed - room).bps())),
            Self::Room(Shortfall::Link { free, needed, .. }) => (1, (needed - free).bps().into()),
            Self::Delay { least } => (2, least.as_nanos()),
            Self::Hops { fewest } => (3, fewest as u128),
            Self::Room(Shortfall::NoPath) | Self::MeanAboveRate => (4, 0),
        };
        if distance(other) < distance(self) { other } else { self }
    }
}

impl<F: Fn(LinkId) -> Bandwidth> Links<'_, F> {
    /// The time that a signal takes along a path.
    pub fn propagation(&self, path: &[LinkId]) -> Duration {
        path.iter().filter_map(|&link| self.network[link].delay).sum()
    }

    /// The mean rate that the deciding router may still add to a link.
    #[inline]
    pub fn mean_room(&self, link: LinkId) -> Bandwidth {
        self.sparing.map_or(Bandwidth::MAX, |Sparing { bound, means }| {
            bound.allowance(link, self.shares[link.index()]) - means[link.index()]
        })
    }

    /// What to reserve on each link of `path` for `ask`, if it fits there.
    #[inline]
    pub fn fit(&self, path: &[LinkId], ask: &Ask) -> Result<Bandwidth, Unfit> {
        if ask.mean > ask.rate {
            return Err(Unfit::MeanAboveRate);
        }
        if ask.max_hops.is_some_and(|most| path.len() > usize::from(most)) {
            return Err(Unfit::Hops { fewest: path.len() });
        }
        let least = ask.delay.map_or(Duration::ZERO, |_| self.propagation(path));
        let needed = ask.amount(path.len(), least).ok_or(Unfit::Delay { least })?;
        if let Some((free, link)) = short_of(needed, path, &self.free) {
            return Err(Unfit::Room(Shortfall::Link { link, free, needed }));
        }
        match self.sparing.and_then(|_| short_of(ask.mean, path, |link| self.mean_room(link))) {
            Some((room, link)) => Err(Unfit::BestEffort { link, room, needed: ask.mean }),
            None => Ok(needed),
        }
    }
}

/// The link of a path with the least `room`, if that is less than `needed`.
#[inline]
fn short_of(
    needed: Bandwidth,
    path: &[LinkId],
    room: impl Fn(LinkId) -> Bandwidth,
) -> Option<(Bandwidth, LinkId)> {
    path.iter().map(|&link| (room(link), link)).min().filter(|&(room, _)| room < needed)
}
