//! A session's members, by the hop that they ask over.
//!
//! All members on one hop share a path, so whatever depends on the path is worked out once for the
//! hop. A change to one member then costs the same in a group of any size.

use flowlane_model::{Bandwidth, Time};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use smallvec::SmallVec;

use super::member::{Member, MemberId, Roll};
use crate::context::Context;
use crate::record::Key;
use crate::signal::Hop;

/// Some members, to be changed one by one.
pub(super) type MemberIds = SmallVec<[MemberId; 1]>;

/// One hop's members. It is never empty.
#[derive(Debug)]
pub(super) struct Downstream {
    pub(super) hop: Hop,
    /// As numbered in flow labels.
    pub(super) egress: u8,
    /// Since when a failure has kept the traffic from them.
    pub(super) cut: Option<Time>,
    /// A digest of the segments that all who are not pending have been told.
    pub(super) told: u64,
    pub(super) roll: Roll,
}

#[derive(Debug, Default)]
pub(super) struct Members {
    hops: SmallVec<[Downstream; 1]>,
    /// A group's members are stored each by itself, and these differ from their stored copies.
    /// A flow's member is stored in its session.
    unsaved: Option<Vec<MemberId>>,
}

impl Serialize for Members {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let inline = self.iter().next().filter(|_| self.unsaved.is_none());
        inline.as_slice().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Members {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut members = Self::default();
        let inline = SmallVec::<[Member; 1]>::deserialize(deserializer)?;
        inline.into_iter().for_each(|member| members.insert(member));
        Ok(members)
    }
}

impl Members {
    /// Stores each member by itself from now on. Store version 1 kept a group's in its session.
    pub(super) fn store_apart(&mut self) {
        self.unsaved = Some(self.iter().map(Member::id).collect());
    }

    /// Adds a member that the store has.
    pub(super) fn restore(&mut self, member: Member) {
        self.insert(member);
        self.unsaved.as_mut().map(Vec::pop);
    }

    /// Stores the changes to a group's confirmed members.
    pub(super) fn save(&mut self, cx: &mut Context, session: u64) {
        let Some(mut unsaved) = self.unsaved.as_mut().map(std::mem::take) else { return };
        unsaved.sort_unstable();
        unsaved.dedup();
        for (hop, claim) in unsaved {
            match self.get((hop, claim)) {
                Some(member) if !member.is_confirmed() => {}
                Some(member) => cx.store(Key::Member(session, hop, claim), member),
                None => cx.erase(Key::Member(session, hop, claim)),
            }
        }
    }

    fn mark(&mut self, id: MemberId) {
        if let Some(unsaved) = &mut self.unsaved {
            unsaved.push(id);
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.hops.is_empty()
    }

    pub(super) fn hops(&self) -> &[Downstream] {
        &self.hops
    }

    pub(super) fn hop_mut(&mut self, at: usize) -> &mut Downstream {
        &mut self.hops[at]
    }

    pub(super) fn over(&self, hop: Hop) -> Option<&Downstream> {
        self.hops.iter().find(|down| down.hop == hop)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Member> {
        self.hops.iter().flat_map(|down| down.roll.iter())
    }

    pub(super) fn get(&self, (hop, claim): MemberId) -> Option<&Member> {
        self.over(hop)?.roll.get(claim)
    }

    pub(super) fn insert(&mut self, member: Member) {
        self.mark(member.id());
        let Member { hop, egress, .. } = member;
        match self.hops.iter_mut().find(|down| down.hop == hop) {
            Some(down) => down.roll.insert(member),
            None => {
                self.hops.push(Downstream {
                    hop,
                    egress,
                    cut: None,
                    told: 0,
                    roll: Roll::One(member),
                });
            }
        }
    }

    pub(super) fn update<T>(
        &mut self,
        (hop, claim): MemberId,
        change: impl FnOnce(&mut Member) -> T,
    ) -> Option<T> {
        self.mark((hop, claim));
        self.hops.iter_mut().find(|down| down.hop == hop)?.roll.update(claim, change)
    }

    pub(super) fn remove(&mut self, (hop, claim): MemberId) -> Option<Member> {
        let at = self.hops.iter().position(|down| down.hop == hop)?;
        self.hops[at].roll.get(claim)?;
        self.mark((hop, claim));
        if let (2.., Roll::Many(index)) = (self.hops[at].roll.len(), &mut self.hops[at].roll) {
            return index.remove(claim);
        }
        match self.hops.remove(at).roll {
            Roll::One(member) => Some(member),
            Roll::Many(mut index) => index.remove(claim),
        }
    }

    pub(super) fn any_confirmed(&self) -> bool {
        self.hops.iter().any(|down| !down.roll.confirmed(false).is_zero())
    }

    /// What one link must carry for the hops that `pick` accepts, by what `rate_of` gives for each:
    /// the largest rate, or the sum if all send.
    pub(super) fn merged(
        &self,
        all_send: bool,
        rate_of: impl Fn(&Roll, bool) -> Bandwidth,
        pick: impl Fn(&Downstream) -> bool,
    ) -> Bandwidth {
        let rates = self.hops.iter().filter(|down| pick(down)).map(|d| rate_of(&d.roll, all_send));
        if all_send { rates.sum() } else { rates.max().unwrap_or_default() }
    }
}
