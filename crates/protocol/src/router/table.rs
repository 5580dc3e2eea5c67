//! The entries that ingresses have put in this router: its parts of trees, and its aggregates.

use std::collections::BTreeMap;

use flowlane_model::{Bandwidth, LinkId, NodeId, RouterId, Time};

use super::dataplane::DataplaneSync;
use crate::context::Context;
use crate::message::{Body, TableReply, TableUpdate};
use crate::record::{Key, Records};
use crate::settings::with_margin;
use crate::{Entry, EntryKey, RestoreError, digest};

const KEYS_PER_MESSAGE: usize = 10_000;

/// One ingress's entries.
#[derive(Debug, Default)]
struct IngressEntries {
    entries: BTreeMap<EntryKey, Entry>,
    latest_version: u64,
    heard: Time,
}

#[derive(Debug)]
pub(crate) struct EntryTable {
    by_ingress: BTreeMap<RouterId, IngressEntries>,
}

impl EntryTable {
    pub(crate) fn new(cx: &Context, records: &mut Records) -> Result<Self, RestoreError> {
        let mut by_ingress = BTreeMap::<RouterId, IngressEntries>::new();
        let pick = |key| if let Key::Entry(root, key) = key { Some((root, key)) } else { None };
        for ((root, key), entry) in records.take_all(pick)? {
            let held = by_ingress.entry(root).or_default();
            held.heard = cx.now;
            held.entries.insert(key, entry);
        }
        Ok(Self { by_ingress })
    }

    pub(crate) fn get(&self, root: RouterId, key: &EntryKey) -> Option<&Entry> {
        self.by_ingress.get(&root)?.entries.get(key)
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (RouterId, EntryKey, &Entry)> {
        self.by_ingress.iter().flat_map(|(&root, held)| {
            held.entries.iter().map(move |(&key, entry)| (root, key, entry))
        })
    }

    /// All entries but the rules for single flows, of which there can be millions.
    pub(crate) fn shared_entries(&self) -> impl Iterator<Item = (RouterId, EntryKey, &Entry)> {
        use std::ops::Bound::{Excluded, Unbounded};
        self.by_ingress.iter().flat_map(|(&root, held)| {
            let shared = held.entries.range((Excluded(EntryKey::Flow(u64::MAX)), Unbounded));
            shared.map(move |(&key, entry)| (root, key, entry))
        })
    }

    /// The reserved traffic that leaves over each peering.
    pub(crate) fn aggregates(&self) -> Vec<(LinkId, Bandwidth)> {
        let mut sums = BTreeMap::<LinkId, Bandwidth>::new();
        for (_, key, entry) in self.shared_entries() {
            if let (EntryKey::Aggregate(link, _), Entry::Aggregate(rate)) = (key, entry) {
                *sums.entry(link).or_default() += *rate;
            }
        }
        sums.into_iter().collect()
    }

    pub(crate) fn receive(
        &mut self,
        cx: &mut Context,
        dataplane: &mut DataplaneSync,
        root: RouterId,
        message: TableUpdate,
    ) {
        let held = self.by_ingress.entry(root).or_default();
        held.heard = cx.now;
        match message {
            TableUpdate::Put { version, .. } if version <= held.latest_version => {}
            TableUpdate::Put { version, key, entry } => {
                held.latest_version = version;
                if held.entries.get(&key) != entry.as_ref() {
                    held.set(cx, dataplane, root, key, entry);
                }
                dataplane.acknowledge_when_done(cx, root, key, version);
            }
            TableUpdate::Check(digest) if digest == digest::of_entries(&held.entries) => {}
            TableUpdate::Check(_) => {
                let keys: Vec<EntryKey> = held.entries.keys().copied().collect();
                let mut chunks = keys.chunks(KEYS_PER_MESSAGE);
                for chunk in [chunks.next().unwrap_or_default()].into_iter().chain(chunks) {
                    cx.send(root, Body::TableReply(TableReply::Holding(chunk.to_vec())));
                }
            }
        }
    }

    /// Drops the entries of an ingress that has long been silent.
    pub(crate) fn tick(&mut self, cx: &mut Context, dataplane: &mut DataplaneSync) {
        let NodeId::Router(me) = cx.me else { return };
        for (&root, held) in &mut self.by_ingress {
            // A router with no connection at all has only lost its control plane, and its trees
            // still carry traffic.
            if cx.is_isolated() && !cx.restarts.is_waking(me) || me == root {
                held.heard = cx.now;
            }
            let silence = (held.heard, cx.settings.lifetime);
            if !held.entries.is_empty()
                && cx.now >= cx.restarts.deadline(&[me, root], silence, with_margin)
            {
                while let Some(&key) = held.entries.keys().next() {
                    held.set(cx, dataplane, root, key, None);
                }
            }
        }
    }
}

impl IngressEntries {
    fn set(
        &mut self,
        cx: &mut Context,
        dataplane: &mut DataplaneSync,
        root: RouterId,
        key: EntryKey,
        entry: Option<Entry>,
    ) {
        // A router's own entries are not stored, since it rebuilds them from its sessions.
        if cx.me != NodeId::Router(root) {
            match &entry {
                Some(entry) => cx.store(Key::Entry(root, key), entry),
                None => cx.erase(Key::Entry(root, key)),
            }
        }
        match entry {
            Some(entry) => self.entries.insert(key, entry),
            None => self.entries.remove(&key),
        };
        dataplane.entry_changed(cx, root, key);
    }
}
