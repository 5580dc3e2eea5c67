//! A session's members, by the hop that they ask over.
//!
//! All members on one hop share a path, so whatever depends on the path is worked out once for the
//! hop. A change to one member then costs the same in a group of any size.

use flowlane_model::{Bandwidth, Time};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use smallvec::SmallVec;

use super::member::{HopMembers, Member, MemberId};
use crate::context::Context;
use crate::record::Key;
use crate::signal::Hop;

/// A copy of some members' ids, so that the session can be changed while they are visited.
pub(super) type MemberIds = SmallVec<[MemberId; 1]>;

/// One hop's members. It is never empty.
#[derive(Debug)]
pub(super) struct DownstreamHop {
    pub(super) hop: Hop,
    /// The hop's egress, as numbered in flow labels.
    pub(super) egress: u8,
    /// Since when a failure has kept the traffic from them.
    pub(super) outage_since: Option<Time>,
    /// In a group with a data plane, a digest of their branch's links when it was last reconciled.
    pub(super) path_digest: Option<u64>,
    /// A digest of the segments in the last RESV to the members that are not pending.
    pub(super) sent_digest: u64,
    pub(super) members: HopMembers,
}

#[derive(Debug, Default)]
pub(super) struct Members {
    hops: SmallVec<[DownstreamHop; 1]>,
    /// For a group, whose members each have a record, those that differ from their stored copies.
    /// `None` for a flow, whose member is stored in its session.
    dirty: Option<Vec<MemberId>>,
}

impl Serialize for Members {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let inline = self.iter().next().filter(|_| self.dirty.is_none());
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
        self.dirty = Some(self.iter().map(Member::id).collect());
    }

    /// Adds a member that was read from the store, without marking it dirty.
    pub(super) fn restore(&mut self, member: Member) {
        self.insert(member);
        if let Some(dirty) = &mut self.dirty {
            dirty.pop();
        }
    }

    /// Stores the changes to a group's confirmed members.
    pub(super) fn save(&mut self, cx: &mut Context, session: u64) {
        let Some(mut dirty) = self.dirty.as_mut().map(std::mem::take) else { return };
        dirty.sort_unstable();
        dirty.dedup();
        for (hop, path_id) in dirty {
            match self.get((hop, path_id)) {
                Some(member) if !member.is_confirmed() => {}
                Some(member) => cx.store(Key::Member(session, hop, path_id), member),
                None => cx.erase(Key::Member(session, hop, path_id)),
            }
        }
    }

    fn mark_dirty(&mut self, id: MemberId) {
        if let Some(dirty) = &mut self.dirty {
            dirty.push(id);
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.hops.is_empty()
    }

    pub(super) fn hops(&self) -> &[DownstreamHop] {
        &self.hops
    }

    pub(super) fn hop_mut(&mut self, at: usize) -> &mut DownstreamHop {
        &mut self.hops[at]
    }

    pub(super) fn over(&self, hop: Hop) -> Option<&DownstreamHop> {
        self.hops.iter().find(|down| down.hop == hop)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Member> {
        self.hops.iter().flat_map(|down| down.members.iter())
    }

    pub(super) fn get(&self, (hop, path_id): MemberId) -> Option<&Member> {
        self.over(hop)?.members.get(path_id)
    }

    pub(super) fn insert(&mut self, member: Member) {
        self.mark_dirty(member.id());
        let Member { hop, egress, .. } = member;
        match self.hops.iter_mut().find(|down| down.hop == hop) {
            Some(down) => down.members.insert(member),
            None => {
                self.hops.push(DownstreamHop {
                    hop,
                    egress,
                    outage_since: None,
                    path_digest: None,
                    sent_digest: 0,
                    members: HopMembers::One(member),
                });
            }
        }
    }

    pub(super) fn update<T>(
        &mut self,
        (hop, path_id): MemberId,
        change: impl FnOnce(&mut Member) -> T,
    ) -> Option<T> {
        self.mark_dirty((hop, path_id));
        self.hops.iter_mut().find(|down| down.hop == hop)?.members.update(path_id, change)
    }

    pub(super) fn remove(&mut self, (hop, path_id): MemberId) -> Option<Member> {
        let at = self.hops.iter().position(|down| down.hop == hop)?;
        self.hops[at].members.get(path_id)?;
        self.mark_dirty((hop, path_id));
        if let (2.., HopMembers::Many(index)) =
            (self.hops[at].members.len(), &mut self.hops[at].members)
        {
            return index.remove(path_id);
        }
        match self.hops.remove(at).members {
            HopMembers::One(member) => Some(member),
            HopMembers::Many(mut index) => index.remove(path_id),
        }
    }

    pub(super) fn any_confirmed(&self) -> bool {
        self.hops.iter().any(|down| !down.members.confirmed(false).is_zero())
    }

    /// What one link must carry for the hops that `pick` accepts, by what `rate_of` gives for each:
    /// the largest rate, or the sum if all send.
    pub(super) fn merged(
        &self,
        all_send: bool,
        rate_of: impl Fn(&HopMembers, bool) -> Bandwidth,
        pick: impl Fn(&DownstreamHop) -> bool,
    ) -> Bandwidth {
        let rates =
            self.hops.iter().filter(|down| pick(down)).map(|d| rate_of(&d.members, all_send));
        if all_send { rates.sum() } else { rates.max().unwrap_or_default() }
    }
}
