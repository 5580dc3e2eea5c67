//! Chooses which reservations are pre-empted for a request of higher priority.
//!
//! In order, the aims are the lowest priorities, then the fewest reservations, then the least
//! bandwidth. The last two are met by a heuristic, but no victim is taken that the others make
//! needless. The time taken grows with the number of victims, not of reservations.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use flowlane_model::{Bandwidth, Network};
use smallvec::SmallVec;

use super::level::{PriorityLevel, Search};
use super::select::Candidate;
use super::{Booking, Need, Unmet};
use crate::{Admission, Pipe, Tree};

/// What a reservation has booked.
#[derive(Debug, Clone, Copy)]
pub enum Holding<'a> {
    /// A plain flow or a group.
    Tree(&'a Tree),
    /// Any other flow.
    Booking(&'a Booking),
}

/// A reservation that may be pre-empted.
#[derive(Debug, Clone, Copy)]
pub struct Holder<'a> {
    /// The caller's id for it. Of two that are alike, that with the higher id is pre-empted.
    pub id: u64,
    /// Its holding priority, where 0 is the strongest.
    pub priority: u8,
    /// What it holds.
    pub holding: Holding<'a>,
}

impl Holding<'_> {
    fn rate(self) -> Bandwidth {
        match self {
            Self::Tree(tree) => tree.branches().iter().map(|branch| branch.rate).sum(),
            Self::Booking(booking) => booking.rate(),
        }
    }

    pub(crate) fn class(self) -> u8 {
        if let Self::Booking(booking) = self { booking.class } else { 0 }
    }

    pub(crate) fn set(self, admission: &mut Admission, is_booked: bool) {
        match (self, is_booked) {
            (Self::Tree(tree), true) => tree.restore(admission),
            (Self::Tree(tree), false) => tree.unbook(admission),
            (Self::Booking(booking), true) => admission.book(booking),
            (Self::Booking(booking), false) => admission.unbook(booking),
        }
    }
}

/// Any record of a reservation from which its [`Holding`] can be read.
pub(crate) trait AsHolding {
    fn holding(&self) -> Holding<'_>;
}

impl AsHolding for Holding<'_> {
    fn holding(&self) -> Holding<'_> {
        *self
    }
}

/// A holding priority, a class, and the contract that the reservations name.
type LevelKey = (u8, u8, Option<Pipe>);

/// A reservation that must end, with its holding priority.
struct Victim<H> {
    id: u64,
    priority: u8,
    held: H,
}

/// The victims that one candidate booking would need.
struct VictimSet<H> {
    victims: Vec<Victim<H>>,
    /// What the fullest link would still lack, if the search stopped at its limit.
    lack: Bandwidth,
}

/// A booking, and the reservations that must end first.
pub(crate) struct VictimChoice<H> {
    pub(crate) booking: Booking,
    pub(crate) victims: Vec<(u64, H)>,
    /// Whether these victims are enough. If not, the search stopped at its limit.
    pub(crate) is_complete: bool,
}

/// The reservations that some class may pre-empt, the strongest first.
#[derive(Debug, Default)]
pub(crate) struct PreemptionIndex(BTreeMap<LevelKey, PriorityLevel>);

impl PreemptionIndex {
    /// Adds a reservation to the index, or removes it.
    pub(crate) fn set(&mut self, holder: Holder, contract: Option<&Pipe>, is_held: bool) {
        let key = (holder.priority, holder.holding.class(), contract.cloned());
        self.0.entry(key).or_default().set(holder.id, holder.holding, is_held);
    }

    /// A booking for a need that does not fit as things are, with at most `limit` of its victims.
    /// Only those of a priority and a contract that `is_weaker` accepts are considered.
    pub(crate) fn choose<H: AsHolding>(
        &self,
        admission: &Admission,
        (network, need): (&Network, &Need),
        is_weaker: impl Fn(u8, Option<&Pipe>) -> bool,
        find: impl Fn(u64) -> Option<H>,
        limit: usize,
    ) -> Option<VictimChoice<H>> {
        let is_open = |((priority, _, pipe), level): &(&LevelKey, &PriorityLevel)| {
            !level.is_empty() && is_weaker(*priority, pipe.as_ref())
        };
        let levels: Vec<(&LevelKey, &PriorityLevel)> = self.0.iter().filter(is_open).collect();
        if levels.is_empty() {
            return None;
        }
        let (candidates, mut cleared, mut first) =
            (admission.candidates(need), admission.clone(), levels.len());
        levels.chunk_by(|a, b| a.0.0 == b.0.0).rev().find_map(|same_priority| {
            same_priority.iter().for_each(|(key, level)| level.clear(&mut cleared, key.1));
            first -= same_priority.len();
            let plans = candidate_sets(need, &candidates)
                .filter_map(|w| cleared.plan_among(network, need, &w).ok());
            let options = plans.filter_map(|plan| {
                Some((victim_set(admission, &plan, &levels[first..], &find, limit)?, plan))
            });
            let (victim_set, booking) = options.min_by_key(|(victim_set, _)| victim_set.cost())?;
            let victims =
                victim_set.victims.into_iter().map(|victim| (victim.id, victim.held)).collect();
            Some(VictimChoice { booking, victims, is_complete: victim_set.lack.is_zero() })
        })
    }
}

impl Admission {
    /// A booking for a need that does not fit as things are, and the ids of the `holders` that must
    /// end first. `None` if it would not fit without any of them. Nothing is changed.
    ///
    /// It indexes the holders on each call. [`EdgeAdmission`](crate::EdgeAdmission) keeps its index.
    pub fn preempt(
        &self,
        network: &Network,
        need: &Need,
        holders: Vec<Holder>,
    ) -> Option<(Booking, Vec<u64>)> {
        let mut index = PreemptionIndex::default();
        holders.iter().for_each(|&holder| index.set(holder, None, true));
        let by_id: BTreeMap<u64, Holding> = holders.iter().map(|h| (h.id, h.holding)).collect();
        let find = |id| by_id.get(&id).copied();
        let choice = index.choose(self, (network, need), |_, _| true, find, usize::MAX)?;
        Some((choice.booking, choice.victims.into_iter().map(|(id, _)| id).collect()))
    }
}

/// The sets of paths to compare: each alone, each disjoint pair for a backup, or all for a split.
fn candidate_sets<'a>(
    need: &Need,
    candidates: &'a [Candidate],
) -> impl Iterator<Item = Vec<Candidate>> + 'a {
    let (protect, split) = (need.protect, need.split);
    let alone = candidates.iter().map(|candidate| vec![candidate.clone()]);
    let pairs = (0..candidates.len()).filter(move |_| protect).flat_map(move |at| {
        let partners = candidates[at + 1..]
            .iter()
            .filter(move |candidate| candidate.is_disjoint(&candidates[at].path));
        partners.map(move |candidate| vec![candidates[at].clone(), candidate.clone()])
    });
    alone.chain(pairs).chain(split.then(|| candidates.to_vec()))
}

impl<H: AsHolding> VictimSet<H> {
    fn cost(&self) -> (Option<Reverse<u8>>, usize, Bandwidth, Bandwidth) {
        let strongest = self.victims.iter().map(|victim| Reverse(victim.priority)).max();
        let rate = self.victims.iter().map(|victim| victim.held.holding().rate()).sum();
        (strongest, self.victims.len(), self.lack, rate)
    }
}

/// Picks the victims for a booking. Each priority level gives up only what the weaker ones together
/// cannot.
fn victim_set<H: AsHolding>(
    start: &Admission,
    booking: &Booking,
    levels: &[(&LevelKey, &PriorityLevel)],
    find: impl Fn(u64) -> Option<H>,
    limit: usize,
) -> Option<VictimSet<H>> {
    let (mut victims, mut admission) = (Vec::<Victim<H>>::new(), start.clone());
    for (at, &(&(priority, ..), level)) in levels.iter().enumerate() {
        if at > 0 {
            admission.clone_from(start);
            victims.iter().for_each(|victim| victim.held.holding().set(&mut admission, false));
        }
        levels[at + 1..].iter().for_each(|(key, weaker)| weaker.clear(&mut admission, key.1));
        let mut search = Search::default();
        loop {
            let lacks = admission.lacks(booking).filter_map(|unfit| Unmet::from(unfit).link());
            let lacks: SmallVec<[_; 16]> = lacks.map(|(l, has, needs)| (l, needs - has)).collect();
            let Some(lack) = lacks.iter().map(|&(_, lack)| lack).max() else { break };
            if victims.len() >= limit {
                return Some(VictimSet { victims, lack });
            }
            let id = level.take(&mut search, &lacks)?;
            let held = find(id)?;
            held.holding().set(&mut admission, false);
            victims.push(Victim { id, priority, held });
        }
    }
    // A victim that was taken for one link can make an earlier one needless.
    victims.retain(|victim| {
        victim.held.holding().set(&mut admission, true);
        let is_needed = admission.admits(booking).is_err();
        if is_needed {
            victim.held.holding().set(&mut admission, false);
        }
        is_needed
    });
    Some(VictimSet { victims, lack: Bandwidth::ZERO })
}
