//! One file, as the page cache has it and as the disk has it.

use std::ops::Range;

use super::Dice;

const SECTOR: usize = 512;

#[derive(Debug, Clone, Default)]
pub(super) struct CachedFile {
    /// What a process reads.
    cache: Vec<u8>,
    disk: Vec<u8>,
    /// What the kernel has yet to take to the disk, oldest first.
    dirty: Vec<Change>,
    /// The bytes of those writes.
    written: Vec<u8>,
    pub(super) changes: u64,
}

#[derive(Debug, Clone)]
enum Change {
    Write { offset: usize, bytes: Range<usize> },
    Truncate(usize),
}

fn put(file: &mut Vec<u8>, offset: usize, bytes: &[u8]) {
    if file.len() < offset {
        file.resize(offset, 0);
    }
    let (over, beyond) = bytes.split_at(bytes.len().min(file.len() - offset));
    file[offset..][..over.len()].copy_from_slice(over);
    file.extend_from_slice(beyond);
}

impl CachedFile {
    pub(super) fn bytes(&self) -> &[u8] {
        &self.cache
    }

    pub(super) fn write(&mut self, bytes: &[u8], offset: usize) {
        put(&mut self.cache, offset, bytes);
        let start = self.written.len();
        self.written.extend_from_slice(bytes);
        self.dirty.push(Change::Write { offset, bytes: start..self.written.len() });
        self.changes += 1;
    }

    pub(super) fn truncate(&mut self, length: usize) {
        self.cache.resize(length, 0);
        self.dirty.push(Change::Truncate(length));
        self.changes += 1;
    }

    pub(super) fn sync(&mut self) {
        let mut disk = std::mem::take(&mut self.disk);
        self.apply_dirty(&mut disk);
        self.disk = disk;
        self.dirty.clear();
        self.written.clear();
    }

    /// Some writes reach the disk, and the rest count as clean all the same. A truncation is
    /// metadata, which stays dirty and keeps later writes from the disk.
    pub(super) fn fail_sync(&mut self, dice: &mut Dice) {
        let mut truncations = Vec::new();
        for change in std::mem::take(&mut self.dirty) {
            match change {
                Change::Truncate(_) => truncations.push(change),
                _ if truncations.is_empty() => self.gamble(change, dice, 0.3),
                Change::Write { .. } => {}
            }
        }
        self.dirty = truncations;
    }

    pub(super) fn evict(&mut self) {
        let mut cache = self.disk.clone();
        self.apply_dirty(&mut cache);
        self.cache = cache;
    }

    pub(super) fn lose_power(&mut self, dice: &mut Dice, kept: f64) {
        let old_length = self.disk.len();
        for change in std::mem::take(&mut self.dirty) {
            self.gamble(change, dice, kept);
        }
        // A new length may be on the disk without the data, or the data without the length.
        if !dice.chance(kept) {
            self.disk
                .truncate(old_length + dice.below(self.disk.len().saturating_sub(old_length) + 1));
        } else if dice.chance(0.5) {
            self.disk.resize(self.disk.len().max(self.cache.len()), 0);
        }
        self.cache.clone_from(&self.disk);
        self.written.clear();
    }

    fn apply_dirty(&self, file: &mut Vec<u8>) {
        for change in &self.dirty {
            match change {
                Change::Write { offset, bytes } => put(file, *offset, &self.written[bytes.clone()]),
                Change::Truncate(length) => file.resize(*length, 0),
            }
        }
        // It may end in writes that were dropped.
        file.resize(self.cache.len(), 0);
    }

    /// Takes a change to the disk with the probability `kept`, sector by sector.
    fn gamble(&mut self, change: Change, dice: &mut Dice, kept: f64) {
        match change {
            Change::Truncate(length) if dice.chance(kept) => self.disk.resize(length, 0),
            Change::Truncate(_) => {}
            Change::Write { mut offset, bytes } => {
                let mut rest = &self.written[bytes];
                while !rest.is_empty() {
                    let (sector, later) = rest.split_at(rest.len().min(SECTOR - offset % SECTOR));
                    if dice.chance(kept) {
                        put(&mut self.disk, offset, sector);
                    }
                    (offset, rest) = (offset + sector.len(), later);
                }
            }
        }
    }
}
