//! The numbers of policers, and the interfaces that they are spread over.
//!
//! The kernel visits every class of an HTB when one is added or deleted. So the policers are in
//! shards, each with a veth pair and an HTB of its own. See also `on_demand`.

use std::collections::{BTreeMap, BTreeSet};

use super::netlink::tc::ClassId;
use crate::error::Error;

/// Half of what a mark can name, so that a whole new table fits beside the old one.
pub(super) const MAX_POLICERS: usize = 32_000;
pub(super) const SHARD_SIZE: u32 = 1024;
pub(super) const SHARDS: u32 = (1 << 16) / SHARD_SIZE;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct PolicerId(pub(super) u32);

impl PolicerId {
    pub(super) fn new(shard: u32, class: ClassId) -> Option<Self> {
        let place = u32::from(class.0).checked_sub(1).filter(|&place| place < SHARD_SIZE)?;
        Some(Self(shard * SHARD_SIZE + place))
    }

    pub(super) fn shard(self) -> u32 {
        self.0 / SHARD_SIZE
    }

    pub(super) fn class(self) -> ClassId {
        ClassId((self.0 % SHARD_SIZE) as u16 + 1)
    }
}

/// Stands for what a policer is for. The kernel keeps it, so that after a restart a flow has the
/// same policer, with its counters.
pub(super) type Fingerprint = [u8; 8];

/// Which numbers are in use.
#[derive(Debug, Default)]
pub(super) struct PolicerIds {
    /// Those that the FIB needs.
    live: BTreeSet<PolicerId>,
    /// Those that the rules in force may still name.
    stale: BTreeSet<PolicerId>,
    /// What an earlier daemon used the stale ones for.
    inherited: BTreeMap<Fingerprint, PolicerId>,
    /// The unused ones below `next`.
    free: BTreeSet<PolicerId>,
    next: u32,
}

impl PolicerIds {
    /// For a kernel that has these policers.
    pub(super) fn inheriting(
        stale: BTreeSet<PolicerId>,
        inherited: BTreeMap<Fingerprint, PolicerId>,
    ) -> Self {
        let next = stale.last().map_or(0, |id| id.0 + 1);
        let free = (0..next).map(PolicerId).filter(|id| !stale.contains(id)).collect();
        Self { live: BTreeSet::new(), stale, inherited, free, next }
    }

    /// The lowest free number is taken, which keeps the shards few.
    pub(super) fn allocate(&mut self, purpose: Fingerprint) -> PolicerId {
        let inherited = self.inherited.remove(&purpose).filter(|id| self.stale.remove(id));
        let id = inherited.or_else(|| self.free.pop_first()).unwrap_or(PolicerId(self.next));
        self.next = self.next.max(id.0 + 1);
        self.live.insert(id);
        id
    }

    pub(super) fn retire(&mut self, id: PolicerId) {
        self.live.remove(&id);
        self.stale.insert(id);
    }

    pub(super) fn check_limit(&self) -> Result<(), Error> {
        let fits = self.live.last().is_none_or(|id| id.shard() < SHARDS);
        if fits && self.live.len() <= MAX_POLICERS {
            Ok(())
        } else {
            Err(Error::TooManyPolicers(MAX_POLICERS))
        }
    }

    pub(super) fn is_live(&self, id: PolicerId) -> bool {
        self.live.contains(&id)
    }

    pub(super) fn stale(&self) -> impl Iterator<Item = PolicerId> {
        self.stale.iter().copied()
    }

    /// Notes that the kernel no longer has the stale policers.
    pub(super) fn free_stale(&mut self) {
        self.free.extend(std::mem::take(&mut self.stale));
        self.inherited.clear();
    }
}
