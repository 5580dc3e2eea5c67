//! The demand counters that an edge router reports to its broker.

use std::collections::BTreeMap;
use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId};

use super::Placement;
use crate::{Admission, PairStats};

/// For how many polls the lack of a share is reported.
const SHORT_POLLS: u8 = 8;

#[derive(Debug)]
pub(super) struct DemandCounters {
    /// By egress.
    pairs: Vec<PairStats>,
    /// The same at the last poll.
    reported: Vec<PairStats>,
    /// By link, the share that was lacking, the floor that it would have led to, and the polls
    /// left.
    short: BTreeMap<LinkId, (Bandwidth, Bandwidth, u8)>,
}

impl DemandCounters {
    pub(super) fn new(edges: usize) -> Self {
        let pairs = vec![PairStats::default(); edges];
        Self { reported: pairs.clone(), pairs, short: BTreeMap::new() }
    }

    /// Counts a placement among the live flows, or takes it out of them.
    #[inline]
    pub(super) fn set(&mut self, placement: &Placement, is_live: bool) {
        for branch in placement.tree.branches() {
            self.set_flow(branch.egress, branch.rate, branch.path.is_some(), is_live);
        }
        if let Some(qos) = &placement.qos {
            let amount = qos.booking.as_ref().map_or(qos.rate, |booking| booking.held());
            self.set_flow(qos.egress, amount, qos.booking.is_some(), is_live);
        }
    }

    #[inline]
    fn set_flow(&mut self, egress: u8, amount: Bandwidth, has_path: bool, is_live: bool) {
        let pair = &mut self.pairs[usize::from(egress)];
        let sum = if has_path { &mut pair.carried } else { &mut pair.stranded };
        let flows = u64::from(!amount.is_zero());
        if is_live {
            (*sum, pair.active) = (*sum + amount, pair.active + flows);
        } else {
            (*sum, pair.active) = (*sum - amount, pair.active - flows);
        }
    }

    #[inline]
    pub(super) fn offered(&mut self, egress: u8, amount: Bandwidth) {
        self.pairs[usize::from(egress)].offered(amount);
    }

    /// Undoes an [`offered`](Self::offered), unless the broker has been told of it.
    pub(super) fn withdraw(&mut self, egress: u8, amount: Bandwidth) {
        let pair = &mut self.pairs[usize::from(egress)];
        let untold = pair.since(&self.reported[usize::from(egress)]);
        if untold.requests > 0 && untold.requested >= amount {
            pair.requests -= 1;
            pair.requested = Bandwidth::from_bps(pair.requested.bps().wrapping_sub(amount.bps()));
        }
    }

    #[inline]
    pub(super) fn completed(&mut self, egress: u8, held_for: Duration) {
        self.pairs[usize::from(egress)].completed(held_for);
    }

    /// Records that a request needed a share of `goal`, which the broker cannot infer from its
    /// rate.
    pub(super) fn fell_short(&mut self, admission: &Admission, link: LinkId, goal: Bandwidth) {
        self.short.insert(link, (goal - admission.floor(link), goal, SHORT_POLLS));
    }

    /// The running totals, and the shares that are lacking, less what later requests have taken of
    /// them.
    pub(super) fn report(
        &mut self,
        admission: &Admission,
    ) -> (Vec<PairStats>, Vec<(LinkId, Bandwidth)>) {
        let left = |link, lack: Bandwidth, goal| lack.min(goal - admission.floor(link));
        let short =
            self.short.iter().map(|(&l, &(lack, goal, _))| (l, left(l, lack, goal))).collect();
        self.short.retain(|_, (.., polls)| {
            *polls -= 1;
            *polls > 0
        });
        self.reported.clone_from(&self.pairs);
        (self.pairs.clone(), short)
    }
}
