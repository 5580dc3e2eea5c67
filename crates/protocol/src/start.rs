//! What a node is told as it starts.

use flowlane_model::Time;
use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::record::{Key, Records};
use crate::{ClockReading, RestoreError, Write};

/// What a node's store held when the process started.
#[derive(Debug, Clone, Default)]
pub struct Stored {
    /// Every key and value, in any order. Empty if the store is new, lost or damaged.
    pub pairs: Vec<(Vec<u8>, Vec<u8>)>,
    /// Whether writes that were not synced may be missing, as after a crash of the machine.
    pub may_be_stale: bool,
}

/// Whether a store's files are the ones that the node last wrote. The more doubt there is, the
/// more peers the node must hear before it acts on its shares or its ledger.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Provenance {
    /// They are the same files, and the machine has not rebooted.
    Untouched,
    /// There is no telling, as after a reboot or with a store in etcd.
    Unknown,
    /// They have been copied or replaced.
    Replaced,
}

impl Provenance {
    /// Adds the doubt that an earlier run left open, and stores it until it is settled. Otherwise a
    /// second restart would make a restored store look untouched.
    pub(crate) fn carry_over(
        self,
        cx: &mut Context,
        records: &mut Records,
    ) -> Result<Self, RestoreError> {
        let worst = self.max(records.take(Key::Doubt)?.unwrap_or(self));
        if worst != Self::Untouched {
            cx.store_synced(Key::Doubt, &worst);
        }
        Ok(worst)
    }
}

/// The circumstances in which a node starts.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Start {
    /// The machine's clocks.
    pub clock: ClockReading,
    /// The node's time at that reading. Without it, the node goes on from its stored time.
    pub now: Option<Time>,
    /// What is known of its store's files.
    pub provenance: Provenance,
}

impl Start {
    /// A start that goes on from the stored time.
    pub fn new(clock: ClockReading, provenance: Provenance) -> Self {
        Self { clock, now: None, provenance }
    }
}

/// The record that marks a store as a backup. A node that starts from such a store takes its shares
/// and its ledger as unknown, whatever its peers say, and then removes the mark.
pub fn backup_mark() -> Write {
    Key::Outdated.put(&())
}
