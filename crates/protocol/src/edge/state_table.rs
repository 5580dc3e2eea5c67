//! A table of per-flow state that is mirrored in the store. It can hold millions of records.
//!
//! Most records are idle: confirmed, with no signalling under way. An idle record is kept packed,
//! as the bytes that were stored for it, in a third of the memory. It is unpacked when next needed.

use std::collections::BTreeMap;
use std::ops::{Deref, RangeBounds};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::codec;
use crate::context::Context;
use crate::record::Key;

pub(super) trait Record: Serialize + DeserializeOwned {
    /// The fields that a packed record keeps in memory and that are not stored.
    type Volatile: DeserializeOwned;

    fn key(id: u64) -> Key;

    /// Whether the store should have it.
    fn is_durable(&self) -> bool;

    /// Whether it can be packed, as it has nothing beyond its stored and its volatile fields.
    fn is_idle(&self) -> bool;

    fn append_volatile(&self, _bytes: &mut Vec<u8>) {}

    fn restore_volatile(&mut self, _extra: Self::Volatile) {}
}

#[derive(Debug)]
enum Slot<T> {
    Unpacked(Box<T>),
    Packed(Box<[u8]>),
}

/// Read access to a record. A packed one is unpacked into a temporary copy.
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

    /// As [`get`](Self::get), but `None` for a packed record. It saves unpacking where the caller
    /// looks only for records that are not idle.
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

    /// Stores and packs a durable, idle record at once. Its allocation is then free for the next
    /// flow, and not held until the batch ends.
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

    /// Packs a record that equals its stored copy, and cancels the write if it was the last to be
    /// marked dirty.
    pub(super) fn pack_unchanged(&mut self, id: u64) {
        self.dirty.pop_if(|last| *last == id);
        self.encode(id);
    }

    /// Packs a record if it is idle. Returns its bytes if it is durable.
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

    /// Stores each dirty record that is durable, and erases the other dirty ones.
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
