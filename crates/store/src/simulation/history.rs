//! What a store has promised, to hold against what it recovers.

use std::collections::{BTreeMap, BTreeSet};

use flowlane_protocol::{Stored, Write};

type Map = BTreeMap<Vec<u8>, Vec<u8>>;

pub(super) fn apply(map: &mut Map, Write { key, value }: Write) {
    match value {
        Some(value) => map.insert(key, value),
        None => map.remove(&key),
    };
}

/// The batches of writes that a store was given since it was last opened.
#[derive(Debug, Clone, Default)]
pub struct History {
    /// What it held then.
    opened: Map,
    writes: Vec<Write>,
    /// Where each batch ends in `writes`.
    ends: Vec<usize>,
    /// How many of `writes` the store has said are committed, and how many synced.
    committed: usize,
    synced: usize,
}

impl History {
    /// Adds a batch that is yet to be committed.
    pub fn add(&mut self, batch: Vec<Write>) {
        self.writes.extend(batch);
        self.ends.push(self.writes.len());
    }

    /// The writes that are yet to be committed.
    pub fn backlog(&self) -> &[Write] {
        &self.writes[self.committed..]
    }

    /// The store has committed the backlog.
    pub fn commit(&mut self) {
        self.committed = self.writes.len();
    }

    /// How far the store has committed, for [`sync`](Self::sync).
    pub fn position(&self) -> usize {
        self.committed
    }

    /// The store has synced up to an earlier [`position`](Self::position).
    pub fn sync(&mut self, position: usize) {
        self.synced = self.synced.max(position);
    }

    /// Checks that a store was recovered as it was after some batch, with all that was synced, and
    /// that it is flagged if it lacks a commit. The history then goes on from there.
    pub fn recover(&mut self, stored: &Stored) -> Result<(), String> {
        let found: Map = stored.pairs.iter().cloned().collect();
        if found.len() < stored.pairs.len() {
            return Err("the store came back with a key twice".into());
        }
        let Self { opened, writes, ends, committed, synced } = std::mem::take(self);
        let keys = opened.keys().chain(found.keys());
        let mut differing: BTreeSet<_> =
            keys.filter(|&key| opened.get(key) != found.get(key)).collect();
        let (mut start, mut latest) = (0, differing.is_empty().then_some(0));
        for end in ends {
            for Write { key, value } in &writes[start..end] {
                if found.get(key) == value.as_ref() {
                    differing.remove(key);
                } else {
                    differing.insert(key);
                }
            }
            (start, latest) = (end, differing.is_empty().then_some(end).or(latest));
        }
        self.opened = found;
        match latest {
            None => {
                Err("the store came back in a state that no prefix of its commits gives".into())
            }
            Some(kept) if kept < synced => {
                Err(format!("the store came back with {kept} writes, but {synced} were synced"))
            }
            Some(kept) if kept < committed && !stored.may_be_stale => Err(format!(
                "the store came back with {kept} of {committed} writes, and claims to be complete"
            )),
            Some(_) => Ok(()),
        }
    }
}
