//! What a node keeps in its store: the keys, the header, and the checks on reading them back.

use flowlane_model::{LinkId, Name, Network, NodeId, RouterId};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::signal::Hop;
use crate::{EntryKey, Write, codec};

/// The version of the stored records. Their encoding follows the order of fields and variants in
/// the stored types, so a change to any of them needs a new version and a migration.
///
/// Version 2 adds records and source ports, and keeps a group's members each by itself. The members
/// that a session of version 1 has in it are moved out when its router starts.
pub const STORE_VERSION: u32 = 2;

/// Bounds what one record can make the decoder allocate.
const DECODE_LIMIT: usize = 1 << 30;

/// Why a node cannot start from its store.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RestoreError {
    /// A record is missing or does not match its checksum.
    #[error("the store is damaged: {0}")]
    Damaged(String),
    /// A later release wrote it.
    #[error("the store has format {0} and this release reads up to {STORE_VERSION}; upgrade")]
    Newer(u32),
    /// Another node wrote it.
    #[error("the store belongs to {0}; give each node a store of its own")]
    OtherNode(Name),
    /// The routers, links or capacities have changed since it was written.
    #[error(
        "the store was written for another network; restore that network, or stop the whole \
         domain and remove its nodes' stores"
    )]
    OtherNetwork,
}

impl RestoreError {
    /// Whether the node can safely start without this store, as it does after losing one.
    pub fn is_damage(&self) -> bool {
        matches!(self, Self::Damaged(_))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Key {
    /// First, and a bare number, so that any release can read it.
    Version,
    Header,
    Advert(LinkId),
    /// Whether a router's label table has ever been complete.
    Routed,
    Routes(u8),
    Entry(RouterId, EntryKey),
    Shares,
    Reservation(u64),
    PathState(u64),
    Session(u64),
    Epoch,
    Ledger(u8),
    /// The broker's paths from one ingress, once they differ from the computed ones.
    Detours(u8),
    Loans,
    Settled,
    /// A broker's whole plan, or an edge router's part of it.
    Timetable,
    PlanLabels,
    /// A group's member, by session, hop and path state id.
    Member(u64, Hop, u64),
    /// How an edge router's epoch began.
    EpochStart,
    /// The edge routers that a broker has never granted anything.
    NeverGranted,
    /// The node's time, with what the machine's clocks said then.
    Clock,
    /// An edge router's own revision, and those that a node has seen of others.
    Revisions,
    /// Present in a store that is known to be out of date, such as a backup.
    Outdated,
    /// Present while a planned restart, of this router or a neighbour, is under way.
    Restarting,
    /// The provenance of a store that has yet to be verified.
    Doubt,
}

impl Key {
    pub(crate) fn put(self, value: &impl Serialize) -> Write {
        let mut bytes = Vec::with_capacity(128);
        codec::append(value, &mut bytes);
        self.put_bytes(&bytes)
    }

    /// A write that stores an encoded value, followed by a CRC-32 of key and value.
    pub(crate) fn put_bytes(self, bytes: &[u8]) -> Write {
        let Write { key, .. } = self.erase();
        Write { value: Some([bytes, &checksum(&key, bytes)].concat()), key }
    }

    pub(crate) fn erase(self) -> Write {
        let mut key = Vec::with_capacity(16);
        codec::append(&self, &mut key);
        Write { key, value: None }
    }
}

fn checksum(key: &[u8], value: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(key);
    hasher.update(value);
    hasher.finalize().to_le_bytes()
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Header {
    node: Name,
    network: u64,
    /// No serial number at or above this has been used.
    pub(crate) ceiling: u64,
}

impl Header {
    pub(crate) fn new(network: &Network, me: NodeId, ceiling: u64) -> Self {
        Self { node: network.node_name(me).clone(), network: network.fingerprint(), ceiling }
    }
}

/// The records read at start-up, in order of key. Each part of the node takes out its own.
#[derive(Debug, Default)]
pub(crate) struct Records {
    records: Vec<(Key, Option<Vec<u8>>)>,
    version: Option<u32>,
}

fn read<T: DeserializeOwned>(key: Key, bytes: &[u8]) -> Result<T, RestoreError> {
    let value = codec::from_bytes::<T, DECODE_LIMIT>(bytes);
    value.map_err(|error| RestoreError::Damaged(format!("{key:?}: {error}")))
}

impl Records {
    /// Checks that the store is whole and this node's, and returns it with its serial ceiling.
    pub(crate) fn open(
        network: &Network,
        me: NodeId,
        pairs: Vec<(Vec<u8>, Vec<u8>)>,
    ) -> Result<(Self, u64), RestoreError> {
        if pairs.is_empty() {
            return Ok((Self::default(), 0));
        }
        let (mut records, mut damage) =
            (Self { records: Vec::with_capacity(pairs.len()), version: None }, None);
        for (key, mut value) in pairs {
            let sum = value.last_chunk().copied();
            value.truncate(value.len().saturating_sub(4));
            match codec::from_bytes::<Key, DECODE_LIMIT>(&key) {
                Ok(known) if sum == Some(checksum(&key, &value)) => {
                    records.records.push((known, Some(value)))
                }
                _ => damage = Some(RestoreError::Damaged("a record fails its checksum".into())),
            }
        }
        records.records.sort_unstable_by_key(|record| record.0);
        // The version comes first, since a later release's records only look damaged.
        let missing = || RestoreError::Damaged("its header is missing".into());
        let version: u32 = records.take(Key::Version)?.ok_or_else(missing)?;
        if version > STORE_VERSION {
            return Err(RestoreError::Newer(version));
        }
        records.version = Some(version);
        damage.map_or(Ok(()), Err)?;
        let header: Header = records.take(Key::Header)?.ok_or_else(missing)?;
        if header.node != *network.node_name(me) {
            Err(RestoreError::OtherNode(header.node))
        } else if header.network != network.fingerprint() {
            Err(RestoreError::OtherNetwork)
        } else {
            Ok((records, header.ceiling))
        }
    }

    /// The format in which the store was found, unless it was empty.
    pub(crate) fn version(&self) -> Option<u32> {
        self.version
    }

    pub(crate) fn take<T: DeserializeOwned>(
        &mut self,
        key: Key,
    ) -> Result<Option<T>, RestoreError> {
        let at = self.records.binary_search_by_key(&key, |record| record.0).ok();
        at.and_then(|at| self.records[at].1.take()).map(|bytes| read(key, &bytes)).transpose()
    }

    /// Each record whose key `pick` accepts, in order, with what `pick` made of the key.
    pub(crate) fn take_all<K, T: DeserializeOwned>(
        &mut self,
        pick: impl Fn(Key) -> Option<K>,
    ) -> Result<Vec<(K, T)>, RestoreError> {
        self.take_each(pick).collect()
    }

    /// As [`take_all`](Self::take_all), one at a time.
    pub(crate) fn take_each<K, T: DeserializeOwned>(
        &mut self,
        pick: impl Fn(Key) -> Option<K>,
    ) -> impl Iterator<Item = Result<(K, T), RestoreError>> {
        self.records.iter_mut().filter_map(move |(key, bytes)| {
            let picked = pick(*key)?;
            Some(read(*key, &bytes.take()?).map(|value| (picked, value)))
        })
    }
}
