//! A node's disk.

use std::collections::BTreeMap;

use flowlane_protocol::{Stored, Write};

#[derive(Debug, Clone, Default)]
pub(crate) struct Disk {
    durable: BTreeMap<Vec<u8>, Vec<u8>>,
    /// The batches that a crash of the machine may take, oldest first.
    unsynced: Vec<Vec<Write>>,
    /// What could not be written, which the process keeps until there is room.
    backlog: Vec<Write>,
    pub(crate) is_full: bool,
    may_be_stale: bool,
    fails_next_sync: bool,
    has_failed: bool,
}

impl Disk {
    /// Returns false if this is the batch at which the disk turns out to be full.
    pub(crate) fn commit(&mut self, mut writes: Vec<Write>, sync: bool) -> bool {
        if self.is_full || self.has_failed {
            let is_news = !self.has_failed && !writes.is_empty();
            self.has_failed |= is_news;
            self.backlog.append(&mut writes);
            return !is_news;
        }
        self.unsynced.extend(Some(writes).filter(|writes| !writes.is_empty()));
        !sync || self.sync()
    }

    pub(crate) fn sync(&mut self) -> bool {
        if std::mem::take(&mut self.fails_next_sync) {
            return std::mem::replace(&mut self.has_failed, true);
        }
        for Write { key, value } in self.unsynced.drain(..).flatten() {
            match value {
                Some(value) => self.durable.insert(key, value),
                None => self.durable.remove(&key),
            };
        }
        true
    }

    pub(crate) fn fail_next_sync(&mut self) {
        self.fails_next_sync = true;
    }

    pub(crate) fn is_failing(&self) -> bool {
        self.is_full || self.has_failed
    }

    pub(crate) fn close(&mut self) {
        self.sync();
    }

    pub(crate) fn make_room(&mut self) {
        let backlog = std::mem::take(&mut self.backlog);
        (self.is_full, self.has_failed, self.fails_next_sync) = (false, false, false);
        self.commit(backlog, true);
    }

    /// Keeps only this part of the unsynced batches.
    pub(crate) fn lose_power(&mut self, kept: f64) {
        self.unsynced.truncate((self.unsynced.len() as f64 * kept) as usize);
        self.may_be_stale = true;
    }

    /// What a new process finds.
    pub(crate) fn open(&mut self) -> Stored {
        (self.backlog, self.is_full) = (Vec::new(), false);
        (self.has_failed, self.fails_next_sync) = (false, false);
        self.sync();
        let pairs = self.durable.clone().into_iter().collect();
        Stored { pairs, may_be_stale: std::mem::take(&mut self.may_be_stale) }
    }
}
