//! An ingress's sessions, with the indexes by which events find them.

use std::collections::BTreeSet;
use std::ops::Bound::{Excluded, Unbounded};

use flowlane_model::{Group, LinkId, Time};
use flowlane_te::{EdgeAdmission, Placement};
use rustc_hash::FxHashMap;

use super::member::Member;
use super::session::Session;
use crate::RestoreError;
use crate::context::Context;
use crate::edge::state_table::{Record, StateRef, StateTable};
use crate::record::{Key, Records};
use crate::settings::PlantedBug;

/// A subset of the sessions that has its own index, in order of age.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Subset {
    All,
    /// The flows that asked for a backup.
    Protected,
    /// The flows that name a contract.
    Contracted,
    /// Those in which a failure has cut off a member, or taken a backup.
    Broken,
}

#[derive(Debug, Default)]
pub(super) struct Sessions {
    state_table: StateTable<Session>,
    groups: FxHashMap<(Group, Option<LinkId>), u64>,
    protected: BTreeSet<u64>,
    contracted: BTreeSet<u64>,
    broken: BTreeSet<u64>,
    timers: BTreeSet<(Time, u64)>,
}

impl Sessions {
    /// Reads the stored sessions, and books them.
    pub(super) fn restore(
        cx: &mut Context,
        records: &mut Records,
        engine: &mut EdgeAdmission,
    ) -> Result<Self, RestoreError> {
        let (mut sessions, forgets) =
            (Self::default(), cx.settings.has_bug(PlantedBug::ForgetOnRestart));
        let pick = |key| matches!(key, Key::Session(_)).then_some(key);
        for record in records.take_each::<_, Box<Session>>(pick) {
            let (key, mut session) = record?;
            if forgets {
                cx.erase(key);
                continue;
            }
            session.is_stored = true;
            session.complete(&cx.network);
            engine.restore(&session.placement);
            let id = session.id;
            sessions.index(&session, true);
            sessions.state_table.insert(id, session);
            sessions.state_table.pack_unchanged(id);
        }
        let pick = |key| if let Key::Member(id, ..) = key { Some((key, id)) } else { None };
        for record in records.take_each::<_, Member>(pick) {
            let ((key, id), member) = record?;
            match sessions.state_table.get_mut(id) {
                Some(session) => session.members.restore(member),
                None => cx.erase(key),
            }
        }
        Ok(sessions)
    }

    /// Adds a session to the indexes that apply to it, or removes it when it has ended.
    fn index(&mut self, session: &Session, exists: bool) {
        let update_set = |set: &mut BTreeSet<u64>| {
            let _ = if exists { set.insert(session.id) } else { set.remove(&session.id) };
        };
        if session.placement.terms().protect {
            update_set(&mut self.protected);
        }
        if session.placement.contract().is_some() {
            update_set(&mut self.contracted);
        }
        match session.group_key() {
            Some(key) if exists => drop(self.groups.insert(key, session.id)),
            Some(key) => drop(self.groups.remove(&key)),
            None => {}
        }
    }

    pub(super) fn len(&self) -> usize {
        self.state_table.len()
    }

    pub(super) fn get(&self, id: u64) -> Option<StateRef<'_, Session>> {
        self.state_table.get(id)
    }

    pub(super) fn placement(&self, id: u64) -> Option<Placement> {
        self.get(id).map(|session| session.placement.clone())
    }

    /// Marks a session as broken, and returns its placement for the repair to change.
    pub(super) fn mark_broken(&mut self, id: u64) -> Option<&mut Placement> {
        let session = self.state_table.get_mut(id)?;
        self.broken.insert(id);
        Some(&mut session.placement)
    }

    /// Takes out a session, to be changed and then [put back](Self::put_back).
    pub(super) fn take(&mut self, id: u64) -> Option<Box<Session>> {
        self.state_table.remove(id)
    }

    pub(super) fn take_group(&mut self, key: (Group, Option<LinkId>)) -> Option<Box<Session>> {
        self.take(*self.groups.get(&key)?)
    }

    /// Puts back a reconciled session, unless it has ended, and sets its timer to `wake`.
    pub(super) fn put_back(
        &mut self,
        cx: &mut Context,
        mut session: Box<Session>,
        wake: Option<Time>,
    ) {
        let (id, is_stored) = (session.id, session.members.any_confirmed());
        let was_stored = std::mem::replace(&mut session.is_stored, is_stored);
        let is_in_outage = session.members.hops().iter().any(|down| down.outage_since.is_some());
        if is_in_outage || session.placement.lacks_backup() {
            self.broken.insert(id);
        } else {
            self.broken.remove(&id);
        }
        if let Some(time) = std::mem::replace(&mut session.wake, wake) {
            self.timers.remove(&(time, id));
        }
        if let Some(time) = wake {
            self.timers.insert((time, id));
            cx.wake_at(time);
        }
        self.index(&session, !session.members.is_empty());
        if is_stored && !was_stored && session.is_idle() {
            return self.state_table.insert_packed(cx, id, &session);
        }
        if was_stored || is_stored {
            self.state_table.mark_dirty(id);
            session.members.save(cx, id);
        }
        if !session.members.is_empty() {
            self.state_table.insert(id, session);
        }
    }

    /// Packs a session that reconciling has left unchanged, without storing it again.
    pub(super) fn leave_unsaved(&mut self, id: u64) {
        if !self.broken.contains(&id) {
            self.state_table.pack_unchanged(id);
        }
    }

    fn set(&self, subset: Subset) -> Option<&BTreeSet<u64>> {
        match subset {
            Subset::All => None,
            Subset::Protected => Some(&self.protected),
            Subset::Contracted => Some(&self.contracted),
            Subset::Broken => Some(&self.broken),
        }
    }

    /// The oldest session that is newer than `id`.
    pub(super) fn after(&self, subset: Subset, id: u64) -> Option<u64> {
        let later = (Excluded(id), Unbounded);
        match self.set(subset) {
            Some(set) => set.range(later).next().copied(),
            None => self.state_table.ids(later).next(),
        }
    }

    /// The newest session that is older than `id`.
    pub(super) fn before(&self, subset: Subset, id: u64) -> Option<u64> {
        match self.set(subset) {
            Some(set) => set.range(..id).next_back().copied(),
            None => self.state_table.ids(..id).next_back(),
        }
    }

    /// The next session whose timer has run out, while the turn has time for it.
    pub(super) fn next_due(&mut self, cx: &mut Context) -> Option<u64> {
        self.timers.first().filter(|(time, _)| cx.is_due(*time) && cx.has_time())?;
        self.timers.pop_first().map(|(_, id)| id)
    }

    pub(super) fn save(&mut self, cx: &mut Context) {
        self.state_table.save(cx);
    }
}
