//! Keeps the tables of a domain's routers in step with the entries that one ingress needs in them.
//!
//! An entry is retransmitted until its router acknowledges it, and each refresh checks a digest of
//! the whole table.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use flowlane_model::{Bandwidth, LinkId, NodeId, RouterId, Time};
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
    /// Of a tree's outgoing links and their rates, what the router has whichever change has reached
    /// it: all that the acknowledged entry and each later one have in common.
    copied: Box<[(LinkId, Bandwidth)]>,
}

impl Slot {
    /// Takes from `copied` what the `next` entry does not have.
    fn narrow(&mut self, next: Option<&Entry>) {
        self.copied = match (&self.entry, next) {
            (Some(Entry::Group(old)), Some(Entry::Group(new))) if old.incoming == new.incoming => {
                let kept = |&(link, rate): &(LinkId, Bandwidth)| {
                    Some((link, rate.min(new.outgoing.iter().find(|out| out.0 == link)?.1)))
                };
                self.copied.iter().filter_map(kept).collect()
            }
            _ => Box::default(),
        };
    }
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
    /// The routers whose last answer was that they could not install an entry, and why.
    failures: BTreeMap<RouterId, String>,
}

impl TableSync {
    fn slot(&mut self, router: RouterId, key: EntryKey) -> &mut Slot {
        self.routers.entry(router).or_default().entry(key).or_default()
    }

    fn get(&self, router: RouterId, key: EntryKey) -> Option<&Slot> {
        self.routers.get(&router)?.get(&key)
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
            slot.narrow(entry.as_ref());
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

    /// Whether a router has installed the latest entry under a key.
    pub(super) fn is_acknowledged(&self, router: RouterId, key: EntryKey) -> bool {
        self.get(router, key).is_some_and(|slot| slot.acknowledged >= slot.changed)
    }

    /// The rate at which a router is known to copy a tree onto a link.
    pub(super) fn copied(&self, router: RouterId, key: EntryKey, link: LinkId) -> Bandwidth {
        let mut copied = self.get(router, key).into_iter().flat_map(|slot| &slot.copied);
        copied.find(|out| out.0 == link).map_or(Bandwidth::ZERO, |out| out.1)
    }

    /// Why a router's data plane refused an entry, until it has taken one again.
    pub(super) fn failure(&self, router: RouterId) -> Option<&str> {
        self.failures.get(&router).map(String::as_str)
    }

    /// Returns the sessions that waited for this answer, and whether it is a failure.
    pub(super) fn answered(
        &mut self,
        cx: &mut Context,
        router: RouterId,
        answer: TableReply,
    ) -> (BTreeSet<u64>, bool) {
        match answer {
            TableReply::Done { version, key, result } => {
                let Some(slots) = self.routers.get_mut(&router) else { return Default::default() };
                let Some(slot) = slots.get_mut(&key) else { return Default::default() };
                // An entry that is still open is sent again, so its failure gets an end.
                let is_open = slot.acknowledged < slot.changed;
                let (waiters, has_failed) =
                    (std::mem::take(&mut slot.waiters), result.is_err() && is_open);
                match result {
                    Ok(()) => {
                        slot.acknowledged = slot.acknowledged.max(version);
                        self.failures.remove(&router);
                    }
                    Err(error) => self.failures.extend(is_open.then_some((router, error))),
                }
                if let Some(Entry::Group(tree)) = &slot.entry
                    && slot.acknowledged > slot.changed
                {
                    slot.copied = tree.outgoing[..].into();
                }
                if slot.entry.is_none() && slot.acknowledged > slot.changed {
                    slots.remove(&key);
                }
                (waiters, has_failed)
            }
            TableReply::Holding(keys) => {
                let slots = self.routers.entry(router).or_default();
                for key in keys {
                    slots.entry(key).or_default();
                }
                for (&key, slot) in slots {
                    (slot.changed, slot.copied) = (cx.serial(), Box::default());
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
        self.failures.remove(&router);
        let slots = self.routers.get(&router).into_iter().flatten();
        let open = slots.filter(|(_, slot)| slot.acknowledged < slot.changed);
        self.unsent.extend(open.map(|(&key, _)| (router, key)));
        self.unchecked.insert(router);
    }

    /// Returns the sessions that wait for a router which has fallen silent.
    pub(super) fn peer_down(&mut self, router: RouterId) -> BTreeSet<u64> {
        self.failures.remove(&router);
        let slots = self.routers.get_mut(&router).into_iter().flat_map(|slots| slots.values_mut());
        slots.flat_map(|slot| std::mem::take(&mut slot.waiters)).collect()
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
