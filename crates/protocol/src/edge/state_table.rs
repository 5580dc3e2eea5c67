//! Where an edge router keeps its records of flows, of which there can be millions.
//!
//! Most of them are at rest: confirmed, with nothing under way. Such a record is kept as the bytes
//! that were stored for it, which take a third of the room, and is unpacked when it is next needed.

use std::collections::BTreeMap;
use std::ops::{Deref, RangeBounds};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::codec;
use crate::context::Context;
use crate::record::Key;

pub(super) trait Record: Serialize + DeserializeOwned {
    /// What a record at rest has in memory, and the store does not.
    type Volatile: DeserializeOwned;

    fn key(id: u64) -> Key;

    /// Whether the store should have it.
    fn is_durable(&self) -> bool;

    /// Whether its stored fields and its extra are all that there is to it.
    fn is_idle(&self) -> bool;

    fn append_volatile(&self, _bytes: &mut Vec<u8>) {}

    fn restore_volatile(&mut self, _extra: Self::Volatile) {}
}

#[derive(Debug)]
enum Slot<T> {
    Unpacked(Box<T>),
    Packed(Box<[u8]>),
}

/// A record to look at.
pub(super) enum StateRef<'a, T> {
    Borrowed(&'a T),
    Owned(Box<T>),
}

impl<T> Deref for StateRef<'_, T> {
    type Target = T;
    fn deref(&self) -> &T {
        match self {
            Self::Borrowed(record) => record,
            Self::Owned(record) => record,
        }
    }
}

fn unpack<T: Record>(bytes: &[u8]) -> Box<T> {
    let (mut record, volatile): (Box<T>, _) = codec::from_own_bytes(bytes);
    record.restore_volatile(volatile);
    record
}

impl<T: Record> Slot<T> {
    fn view(&self) -> StateRef<'_, T> {
        match self {
            Self::Unpacked(record) => StateRef::Borrowed(record),
            Self::Packed(bytes) => StateRef::Owned(unpack(bytes)),
        }
    }

    fn unpacked(&self) -> Option<&T> {
        if let Self::Unpacked(record) = self { Some(record) } else { None }
    }
}

#[derive(Debug)]
pub(super) struct StateTable<T> {
    slots: BTreeMap<u64, Slot<T>>,
    /// The records that differ from their stored copies. Each is written once for each batch.
    dirty: Vec<u64>,
    buffer: Vec<u8>,
}

impl<T> Default for StateTable<T> {
    fn default() -> Self {
        Self { slots: BTreeMap::new(), dirty: Vec::new(), buffer: Vec::new() }
    }
}

impl<T: Record> StateTable<T> {
    pub(super) fn len(&self) -> usize {
        self.slots.len()
    }

    /// Oldest first.
    pub(super) fn ids(&self, range: impl RangeBounds<u64>) -> impl DoubleEndedIterator<Item = u64> {
        self.slots.range(range).map(|(&id, _)| id)
    }

    pub(super) fn contains(&self, id: u64) -> bool {
        self.slots.contains_key(&id)
    }

    pub(super) fn get(&self, id: u64) -> Option<StateRef<'_, T>> {
        self.slots.get(&id).map(Slot::view)
    }

    /// As [`get`](Self::get), for a question that no record at rest can be the answer to.
    pub(super) fn get_unpacked(&self, id: u64) -> Option<&T> {
        self.slots.get(&id)?.unpacked()
    }

    /// It stays unpacked until it is next saved.
    pub(super) fn get_mut(&mut self, id: u64) -> Option<&mut T> {
        let slot = self.slots.get_mut(&id)?;
        if let Slot::Packed(bytes) = slot {
            *slot = Slot::Unpacked(unpack(bytes));
        }
        if let Slot::Unpacked(record) = slot { Some(record) } else { None }
    }

    pub(super) fn range(
        &self,
        ids: impl RangeBounds<u64>,
    ) -> impl Iterator<Item = (u64, StateRef<'_, T>)> {
        self.slots.range(ids).map(|(&id, slot)| (id, slot.view()))
    }

    pub(super) fn insert(&mut self, id: u64, record: Box<T>) {
        self.slots.insert(id, Slot::Unpacked(record));
    }

    /// Adds a record that is durable and at rest, and stores it at once. That frees its box for the
    /// next, where a batch would hold hundreds.
    pub(super) fn insert_packed(&mut self, cx: &mut Context, id: u64, record: &T) {
        self.buffer.clear();
        codec::append(record, &mut self.buffer);
        cx.output.writes.push(T::key(id).put_bytes(&self.buffer));
        record.append_volatile(&mut self.buffer);
        self.slots.insert(id, Slot::Packed(self.buffer[..].into()));
    }

    pub(super) fn remove(&mut self, id: u64) -> Option<Box<T>> {
        Some(match self.slots.remove(&id)? {
            Slot::Unpacked(record) => record,
            Slot::Packed(bytes) => unpack(&bytes),
        })
    }

    /// Notes that a record has changed, or has gone.
    pub(super) fn mark_dirty(&mut self, id: u64) {
        if self.dirty.last() != Some(&id) {
            self.dirty.push(id);
        }
    }

    /// Packs a record that the store has as it is, whatever the last mark says.
    pub(super) fn pack_unchanged(&mut self, id: u64) {
        self.dirty.pop_if(|last| *last == id);
        self.encode(id);
    }

    /// Packs a record if it is at rest. Returns its bytes, if the store should have it.
    fn encode(&mut self, id: u64) -> Option<&[u8]> {
        let slot = self.slots.get_mut(&id)?;
        let record = Some(slot.view()).filter(|record| record.is_durable())?;
        self.buffer.clear();
        codec::append(&*record, &mut self.buffer);
        let stored = self.buffer.len();
        if record.is_idle() {
            record.append_volatile(&mut self.buffer);
            *slot = Slot::Packed(self.buffer[..].into());
        }
        Some(&self.buffer[..stored])
    }

    /// Stores each marked record that is durable, and erases the others.
    pub(super) fn save(&mut self, cx: &mut Context) {
        let mut dirty = std::mem::take(&mut self.dirty);
        dirty.sort_unstable();
        dirty.dedup();
        for id in dirty {
            let key = T::key(id);
            cx.output
                .writes
                .push(self.encode(id).map_or_else(|| key.erase(), |bytes| key.put_bytes(bytes)));
        }
    }
}
