//! The entries that ingresses have put in this router: its parts of trees, and its aggregates.

use std::collections::BTreeMap;

use flowlane_model::{Bandwidth, LinkId, NodeId, RouterId, Time};

use super::installs::Installs;
use crate::context::Context;
use crate::message::{Body, FromTable, ToTable};
use crate::record::{Key, Records};
use crate::{Entry, EntryKey, RestoreError, digest};

const KEYS_PER_MESSAGE: usize = 10_000;

/// One ingress's entries.
#[derive(Debug, Default)]
struct Section {
    entries: BTreeMap<EntryKey, Entry>,
    latest_stamp: u64,
    heard: Time,
}

#[derive(Debug)]
pub(crate) struct Table {
    sections: BTreeMap<RouterId, Section>,
}

impl Table {
    pub(crate) fn new(cx: &Context, records: &mut Records) -> Result<Self, RestoreError> {
        let mut sections = BTreeMap::<RouterId, Section>::new();
        let pick = |key| if let Key::Entry(root, key) = key { Some((root, key)) } else { None };
        for ((root, key), entry) in records.take_all(pick)? {
            let section = sections.entry(root).or_default();
            section.heard = cx.now;
            section.entries.insert(key, entry);
        }
        Ok(Self { sections })
    }

    pub(crate) fn get(&self, root: RouterId, key: &EntryKey) -> Option<&Entry> {
        self.sections.get(&root)?.entries.get(key)
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (RouterId, EntryKey, &Entry)> {
        self.sections.iter().flat_map(|(&root, section)| {
            section.entries.iter().map(move |(&key, entry)| (root, key, entry))
        })
    }

    /// All entries but the rules for single flows, of which there can be millions.
    pub(crate) fn shared_entries(&self) -> impl Iterator<Item = (RouterId, EntryKey, &Entry)> {
        use std::ops::Bound::{Excluded, Unbounded};
        self.sections.iter().flat_map(|(&root, section)| {
            let shared = section.entries.range((Excluded(EntryKey::Flow(u64::MAX)), Unbounded));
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
        installs: &mut Installs,
        root: RouterId,
        message: ToTable,
    ) {
        let section = self.sections.entry(root).or_default();
        section.heard = cx.now;
        match message {
            ToTable::Put { stamp, .. } if stamp <= section.latest_stamp => {}
            ToTable::Put { stamp, key, entry } => {
                section.latest_stamp = stamp;
                if section.entries.get(&key) != entry.as_ref() {
                    section.set(cx, installs, root, key, entry);
                }
                installs.acknowledge_when_done(cx, root, key, stamp);
            }
            ToTable::Check(digest) if digest == digest::of_entries(&section.entries) => {}
            ToTable::Check(_) => {
                let keys: Vec<EntryKey> = section.entries.keys().copied().collect();
                let mut chunks = keys.chunks(KEYS_PER_MESSAGE);
                for chunk in [chunks.next().unwrap_or_default()].into_iter().chain(chunks) {
                    cx.send(root, Body::FromTable(FromTable::Holding(chunk.to_vec())));
                }
            }
        }
    }

    /// Drops the entries of an ingress that has long been silent.
    pub(crate) fn tick(&mut self, cx: &mut Context, installs: &mut Installs) {
        for (&root, section) in &mut self.sections {
            // A router that hears nobody is itself cut off, and its trees are still in use.
            if cx.is_isolated() || cx.me == NodeId::Router(root) {
                section.heard = cx.now;
            }
            if cx.now >= section.heard + cx.settings.upstream_lifetime() {
                while let Some(&key) = section.entries.keys().next() {
                    section.set(cx, installs, root, key, None);
                }
            }
        }
    }
}

impl Section {
    fn set(
        &mut self,
        cx: &mut Context,
        installs: &mut Installs,
        root: RouterId,
        key: EntryKey,
        entry: Option<Entry>,
    ) {
        // A router's own entries follow from its stored sessions.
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
        installs.entry_changed(cx, root, key);
    }
}
