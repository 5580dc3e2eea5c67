//! Keeps the tables of a domain's routers in step with the entries that one ingress needs in them.
//!
//! An entry is retransmitted until its router acknowledges it, and each refresh checks a digest of
//! the whole table.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use flowlane_model::{Bandwidth, NodeId, RouterId, Time};
use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::digest;
use crate::message::{Body, TableReply, TableUpdate};
use crate::settings::{AGGREGATE_DELAY, RETRY};
use crate::{Entry, EntryKey};

/// The entries that one session needs, by router.
pub(super) type RequiredEntries = BTreeMap<(RouterId, EntryKey), Entry>;

/// One of a session's entries.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct SessionEntry {
    pub(super) router: RouterId,
    pub(super) key: EntryKey,
    /// The session's part of an aggregate.
    part: Bandwidth,
    /// The entry is installed once the router has acknowledged a later version than this.
    since: u64,
}

#[derive(Debug, Default)]
struct Slot {
    /// `None` while a deletion has not been acknowledged.
    entry: Option<Entry>,
    changed: u64,
    acknowledged: u64,
    retry: Time,
    /// The sessions that have a request waiting for it.
    waiters: BTreeSet<u64>,
}

#[derive(Debug, Default)]
pub(super) struct TableSync {
    routers: BTreeMap<RouterId, BTreeMap<EntryKey, Slot>>,
    unsent: BTreeSet<(RouterId, EntryKey)>,
    /// The changes that no request waits for, and when they go out together.
    batched: BTreeSet<(RouterId, EntryKey)>,
    batch_due: Time,
    /// The retransmission timers, in order of time. One is stale once its slot's `retry` differs.
    retries: VecDeque<(Time, RouterId, EntryKey)>,
    /// The routers whose tables are to be checked once `unsent` has gone out.
    unchecked: BTreeSet<RouterId>,
    next_check: Time,
}

impl TableSync {
    fn slot(&mut self, router: RouterId, key: EntryKey) -> &mut Slot {
        self.routers.entry(router).or_default().entry(key).or_default()
    }

    /// Replaces a session's present `entries` with the `required` ones.
    pub(super) fn update(
        &mut self,
        cx: &mut Context,
        entries: &mut Box<[SessionEntry]>,
        required: RequiredEntries,
    ) {
        if entries.is_empty() && required.is_empty() {
            return;
        }
        for old in entries.iter().filter(|old| !required.contains_key(&(old.router, old.key))) {
            self.set(cx, old.router, old.key, old.part, None);
        }
        let place = |((router, key), entry): ((RouterId, EntryKey), Entry)| {
            let old = entries.binary_search_by_key(&(router, key), |old| (old.router, old.key));
            let old = old.ok().map(|at| entries[at]);
            let part = if let Entry::Aggregate(part) = entry { part } else { Bandwidth::ZERO };
            match old {
                // A session need not wait for other sessions' changes to an aggregate.
                Some(old) if old.part == part && !part.is_zero() => old,
                _ => {
                    let old_part = old.map(|old| old.part).unwrap_or_default();
                    SessionEntry {
                        router,
                        key,
                        part,
                        since: self.set(cx, router, key, old_part, Some(entry)),
                    }
                }
            }
        };
        *entries = required.into_iter().map(place).collect();
    }

    /// Sets an entry, or swaps one part of an aggregate for another. Returns when it last changed.
    fn set(
        &mut self,
        cx: &mut Context,
        router: RouterId,
        key: EntryKey,
        old_part: Bandwidth,
        mut entry: Option<Entry>,
    ) -> u64 {
        let slot = self.routers.entry(router).or_default().entry(key).or_default();
        if let EntryKey::Aggregate(..) = key {
            let rate = |entry: &Option<Entry>| match entry {
                Some(Entry::Aggregate(rate)) => *rate,
                _ => Bandwidth::ZERO,
            };
            let sum = rate(&slot.entry) - old_part + rate(&entry);
            entry = (!sum.is_zero()).then_some(Entry::Aggregate(sum));
        }
        if slot.entry != entry || slot.changed == 0 {
            (slot.entry, slot.changed) = (entry, cx.serial());
            if cx.settings.dataplane || !matches!(key, EntryKey::Aggregate(..)) {
                self.unsent.insert((router, key));
            } else if self.batched.insert((router, key)) && self.batched.len() == 1 {
                self.batch_due = cx.now + AGGREGATE_DELAY;
            }
        }
        slot.changed
    }

    /// Whether an entry is installed in its router. If not, `session` is woken when the router
    /// answers.
    pub(super) fn is_installed(&mut self, entry: &SessionEntry, session: u64) -> bool {
        let slot = self.routers.get_mut(&entry.router).and_then(|s| s.get_mut(&entry.key));
        let Some(slot) = slot.filter(|slot| slot.acknowledged < entry.since) else { return true };
        slot.waiters.insert(session);
        false
    }

    /// Returns the sessions that waited for this answer, and the error if it is one.
    pub(super) fn answered(
        &mut self,
        cx: &mut Context,
        router: RouterId,
        answer: TableReply,
    ) -> (BTreeSet<u64>, Option<String>) {
        match answer {
            TableReply::Done { version, key, result } => {
                let Some(slots) = self.routers.get_mut(&router) else { return Default::default() };
                let Some(slot) = slots.get_mut(&key) else { return Default::default() };
                let waiters = std::mem::take(&mut slot.waiters);
                if result.is_ok() {
                    slot.acknowledged = slot.acknowledged.max(version);
                }
                if slot.entry.is_none() && slot.acknowledged > slot.changed {
                    slots.remove(&key);
                }
                (waiters, result.err())
            }
            TableReply::Holding(keys) => {
                let slots = self.routers.entry(router).or_default();
                for key in keys {
                    slots.entry(key).or_default();
                }
                for (&key, slot) in slots {
                    slot.changed = cx.serial();
                    self.unsent.insert((router, key));
                }
                Default::default()
            }
        }
    }

    /// A router that has just connected may have restarted, or missed something.
    pub(super) fn peer_up(&mut self, cx: &Context, router: RouterId) {
        if cx.network[router].domain != cx.network.domain_of(cx.me) {
            return;
        }
        let slots = self.routers.get(&router).into_iter().flatten();
        let open = slots.filter(|(_, slot)| slot.acknowledged < slot.changed);
        self.unsent.extend(open.map(|(&key, _)| (router, key)));
        self.unchecked.insert(router);
    }

    pub(super) fn tick(&mut self, cx: &mut Context) {
        while let Some(&(time, router, key)) = self.retries.front() {
            let slot = self.routers.get(&router).and_then(|slots| slots.get(&key));
            let is_open = slot.is_some_and(|s| s.retry == time && s.acknowledged < s.changed);
            if is_open && !cx.is_due(time) {
                break;
            }
            self.retries.pop_front();
            if is_open {
                self.unsent.insert((router, key));
            }
        }
        if cx.is_refresh_due(&mut self.next_check) {
            self.routers.retain(|_, slots| !slots.is_empty());
            self.unchecked.extend(self.routers.keys().filter(|&&r| NodeId::Router(r) != cx.me));
        }
    }

    pub(super) fn flush(&mut self, cx: &mut Context) {
        if !self.batched.is_empty() && (!self.unchecked.is_empty() || cx.is_due(self.batch_due)) {
            self.unsent.append(&mut self.batched);
        }
        while let Some((router, key)) = self.unsent.pop_first() {
            let (is_connected, retry) = (cx.is_connected(router), cx.now + RETRY);
            let slot = self.slot(router, key);
            let entry = slot.entry.clone();
            slot.retry = retry;
            if is_connected {
                let put = TableUpdate::Put { version: cx.serial(), key, entry };
                cx.send(router, Body::TableUpdate(put));
                self.retries.push_back((retry, router, key));
                cx.wake_at(retry);
            } else if entry.is_none() {
                // When the router connects again, CHECK finds the entry that it should no longer
                // hold.
                self.routers.entry(router).or_default().remove(&key);
            }
        }
        while let Some(router) = self.unchecked.pop_first() {
            let slots = self.routers.get(&router).into_iter().flatten();
            let entries = slots.filter_map(|(key, slot)| Some((key, slot.entry.as_ref()?)));
            cx.send(router, Body::TableUpdate(TableUpdate::Check(digest::of_entries(entries))));
        }
    }
}
