//! A member is a downstream router's path state in a session. This file has one member, and the set
//! of all members on one hop.

use std::collections::{BTreeMap, BTreeSet};

use flowlane_model::{Bandwidth, Endpoint, RouterId, Time};
use serde::{Deserialize, Serialize};

use crate::signal::Hop;

/// A member's hop and path state.
pub(super) type MemberId = (Hop, u64);

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Member {
    pub(super) hop: Hop,
    pub(super) path_id: u64,
    pub(super) seq: u64,
    /// Its egress, as numbered in flow labels.
    pub(super) egress: u8,
    pub(super) receiver: Option<Endpoint>,
    /// What has been confirmed.
    pub(super) rate: Bandwidth,
    /// What is held for it. Above `rate`, the difference is tentative.
    pub(super) want: Bandwidth,
    pub(super) joined: Time,
    /// The version of the last RESV; zero before the first.
    pub(super) version: u64,
    /// A digest of the segments in that RESV.
    pub(super) sent_digest: u64,
    /// The ingress that confirmed its first PATH without asking further upstream, once that is
    /// known.
    pub(super) answered_by: Option<RouterId>,
    /// When it asked for `want`.
    #[serde(skip)]
    pub(super) asked: Time,
    /// Whether it has yet to be sent a RESV for `seq`.
    #[serde(skip)]
    pub(super) is_unanswered: bool,
}

impl Member {
    pub(super) fn id(&self) -> MemberId {
        (self.hop, self.path_id)
    }

    pub(super) fn is_pending(&self) -> bool {
        self.want > self.rate
    }

    pub(super) fn is_confirmed(&self) -> bool {
        !self.rate.is_zero()
    }
}

/// A multiset of rates that keeps their sum and their maximum.
#[derive(Debug, Default)]
struct Rates {
    sum: Bandwidth,
    counts: BTreeMap<Bandwidth, usize>,
}

impl Rates {
    fn set(&mut self, rate: Bandwidth, is_present: bool) {
        let count = self.counts.entry(rate).or_default();
        (*count, self.sum) =
            if is_present { (*count + 1, self.sum + rate) } else { (*count - 1, self.sum - rate) };
        if *count == 0 {
            self.counts.remove(&rate);
        }
    }

    fn merged(&self, all_send: bool) -> Bandwidth {
        let largest = || self.counts.last_key_value().map(|(&rate, _)| rate).unwrap_or_default();
        if all_send { self.sum } else { largest() }
    }
}

/// The members of a group on one hop, indexed so that no look-up needs a scan.
#[derive(Debug, Default)]
pub(super) struct Index {
    members: BTreeMap<u64, Member>,
    wants: Rates,
    rates: Rates,
    receivers: BTreeMap<Endpoint, Rates>,
    pending_by_want: BTreeSet<(Bandwidth, u64)>,
    pending_by_age: BTreeSet<(Time, u64)>,
    unanswered: BTreeSet<u64>,
}

impl Index {
    fn set(&mut self, member: &Member, is_present: bool) {
        fn put<T: Ord>(set: &mut BTreeSet<T>, item: T, is_present: bool) {
            let _ = if is_present { set.insert(item) } else { set.remove(&item) };
        }
        self.wants.set(member.want, is_present);
        self.rates.set(member.rate, is_present);
        if let Some(receiver) = member.receiver {
            let wants = self.receivers.entry(receiver).or_default();
            wants.set(member.want, is_present);
            if wants.counts.is_empty() {
                self.receivers.remove(&receiver);
            }
        }
        if member.is_pending() {
            put(&mut self.pending_by_want, (member.want, member.path_id), is_present);
            put(&mut self.pending_by_age, (member.asked, member.path_id), is_present);
        } else if member.is_unanswered {
            put(&mut self.unanswered, member.path_id, is_present);
        }
    }

    fn insert(&mut self, member: Member) {
        self.set(&member, true);
        self.members.insert(member.path_id, member);
    }

    pub(super) fn remove(&mut self, path_id: u64) -> Option<Member> {
        let member = self.members.remove(&path_id)?;
        self.set(&member, false);
        Some(member)
    }
}

/// The members on one hop. A unicast flow has one, and needs no index.
#[derive(Debug)]
pub(super) enum HopMembers {
    One(Member),
    Many(Box<Index>),
}

impl HopMembers {
    fn parts(&self) -> (Option<&Member>, Option<&Index>) {
        match self {
            Self::One(member) => (Some(member), None),
            Self::Many(index) => (None, Some(index)),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.parts().1.map_or(1, |index| index.members.len())
    }

    pub(super) fn get(&self, path_id: u64) -> Option<&Member> {
        match self {
            Self::One(member) => (member.path_id == path_id).then_some(member),
            Self::Many(index) => index.members.get(&path_id),
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Member> {
        let (one, index) = self.parts();
        one.into_iter().chain(index.into_iter().flat_map(|index| index.members.values()))
    }

    pub(super) fn insert(&mut self, member: Member) {
        let mut index = match std::mem::replace(self, Self::Many(Box::default())) {
            Self::Many(index) => index,
            Self::One(first) => {
                let mut index = Box::<Index>::default();
                index.insert(first);
                index
            }
        };
        index.insert(member);
        *self = Self::Many(index);
    }

    pub(super) fn update<T>(
        &mut self,
        path_id: u64,
        change: impl FnOnce(&mut Member) -> T,
    ) -> Option<T> {
        match self {
            Self::One(member) => (member.path_id == path_id).then(|| change(member)),
            Self::Many(index) => {
                let mut member = index.remove(path_id)?;
                let result = change(&mut member);
                index.insert(member);
                Some(result)
            }
        }
    }

    /// What one link must carry for their requested rates: the largest, or the sum if all send.
    pub(super) fn wanted(&self, all_send: bool) -> Bandwidth {
        match self {
            Self::One(member) => member.want,
            Self::Many(index) => index.wants.merged(all_send),
        }
    }

    /// The same for their confirmed rates.
    pub(super) fn confirmed(&self, all_send: bool) -> Bandwidth {
        match self {
            Self::One(member) => member.rate,
            Self::Many(index) => index.rates.merged(all_send),
        }
    }

    /// Each receiver once, in order, with what it wants.
    pub(super) fn receivers(&self, all_send: bool) -> impl Iterator<Item = (Endpoint, Bandwidth)> {
        let (one, index) = self.parts();
        let many = index.into_iter().flat_map(|index| &index.receivers);
        let one = one.and_then(|member| Some((member.receiver?, member.want)));
        one.into_iter().chain(many.map(move |(&to, wants)| (to, wants.merged(all_send))))
    }

    /// The members that wait for RESV, the smallest requested rate first.
    pub(super) fn pending_by_want(&self) -> impl DoubleEndedIterator<Item = &Member> {
        self.pending(|index| &index.pending_by_want)
    }

    /// The same, the oldest request first.
    pub(super) fn pending_by_age(&self) -> impl DoubleEndedIterator<Item = &Member> {
        self.pending(|index| &index.pending_by_age)
    }

    fn pending<K: 'static>(
        &self,
        order: fn(&Index) -> &BTreeSet<(K, u64)>,
    ) -> impl DoubleEndedIterator<Item = &Member> {
        let (one, index) = self.parts();
        let many = index
            .into_iter()
            .flat_map(move |index| order(index).iter().map(|(_, path_id)| &index.members[path_id]));
        one.filter(|member| member.is_pending()).into_iter().chain(many)
    }

    /// Those that are owed a RESV.
    pub(super) fn unanswered(&self) -> impl Iterator<Item = u64> {
        let (one, index) = self.parts();
        let one = one.filter(|member| member.is_unanswered && !member.is_pending());
        let many = index.into_iter().flat_map(|index| index.unanswered.iter().copied());
        one.map(|member| member.path_id).into_iter().chain(many)
    }
}
