//! The computer that one node runs on: its clock, disk and kernel.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use flowlane_model::{LinkId, Network, NodeId, RouterId, Time};
use flowlane_protocol::{
    Change, EdgeStatus, Entry, EntryKey, Install, NextHop, Node, Stored, Write,
};

/// A clock that runs a little fast or slow.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Clock {
    pub(crate) origin: Time,
    pub(crate) speed: f64,
}

impl Clock {
    pub(crate) fn read(self, elapsed: Duration) -> Time {
        self.origin + if self.is_true() { elapsed } else { elapsed.mul_f64(self.speed) }
    }

    /// A moment at which the clock has just passed `time`.
    pub(crate) fn reaches(self, time: Time) -> Duration {
        match self.is_true() {
            true => time - self.origin,
            false => (time - self.origin).div_f64(self.speed) + Duration::from_micros(1),
        }
    }

    fn is_true(self) -> bool {
        self.speed == 1.0
    }
}

#[derive(Debug, Default)]
pub(crate) struct Disk {
    durable: BTreeMap<Vec<u8>, Vec<u8>>,
    /// The batches that a crash of the machine may take, oldest first.
    unsynced: Vec<Vec<Write>>,
    /// What could not be written, which the process keeps until there is room.
    backlog: Vec<Write>,
    pub(crate) is_full: bool,
    may_be_stale: bool,
}

impl Disk {
    /// Returns false if this is the batch at which the disk turns out to be full.
    pub(crate) fn commit(&mut self, mut writes: Vec<Write>, sync: bool) -> bool {
        if self.is_full {
            let is_news = self.backlog.is_empty() && !writes.is_empty();
            self.backlog.append(&mut writes);
            return !is_news;
        }
        self.unsynced.extend(Some(writes).filter(|writes| !writes.is_empty()));
        if sync {
            self.sync();
        }
        true
    }

    pub(crate) fn sync(&mut self) {
        for Write { key, value } in self.unsynced.drain(..).flatten() {
            match value {
                Some(value) => self.durable.insert(key, value),
                None => self.durable.remove(&key),
            };
        }
    }

    pub(crate) fn make_room(&mut self) {
        let backlog = std::mem::take(&mut self.backlog);
        self.is_full = false;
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
        self.sync();
        let pairs = self.durable.clone().into_iter().collect();
        Stored { pairs, may_be_stale: std::mem::take(&mut self.may_be_stale) }
    }
}

/// What a data plane that did as it was told would hold.
#[derive(Debug, Default)]
pub(crate) struct Kernel {
    pub(crate) labels: BTreeMap<u8, Vec<NextHop>>,
    pub(crate) entries: BTreeMap<(RouterId, EntryKey), Entry>,
}

impl Kernel {
    pub(crate) fn apply(&mut self, install: Install) {
        if install.replace {
            *self = Self::default();
        }
        for change in install.changes {
            match change {
                Change::Labels(ingress, hops) => drop(self.labels.insert(ingress, hops)),
                Change::Entry(root, key, Some(entry)) => {
                    drop(self.entries.insert((root, key), entry))
                }
                Change::Entry(root, key, None) => drop(self.entries.remove(&(root, key))),
                _ => {}
            }
        }
    }
}

#[derive(Debug)]
pub(crate) struct Machine {
    /// Its name in the whole network, and in `view`.
    pub(crate) id: NodeId,
    pub(crate) local_id: NodeId,
    pub(crate) view: Arc<Network>,
    /// By link of the view, the same link in the whole network.
    pub(crate) links: Vec<LinkId>,
    /// The machines that it talks to, and what it calls them.
    pub(crate) peers: BTreeMap<usize, NodeId>,
    pub(crate) clock: Clock,
    pub(crate) disk: Disk,
    pub(crate) kernel: Kernel,
    pub(crate) process: Option<Node>,
    /// Rises each time that its process ends.
    pub(crate) incarnation: u32,
    pub(crate) is_paused: bool,
    /// The peers that the process believes to be connected, and which of their processes.
    pub(crate) connections: BTreeMap<usize, u32>,
    pub(crate) timers: BTreeSet<Duration>,
    /// An edge router's status when its process last ran.
    pub(crate) edge_status: Option<EdgeStatus>,
    /// Whether its shares have been declared void, and it has yet to hear so.
    pub(crate) is_retired: bool,
}

impl Machine {
    pub(crate) fn name(&self) -> &str {
        self.view.node_name(self.local_id)
    }

    pub(crate) fn is_running(&self) -> bool {
        self.process.is_some() && !self.is_paused
    }

    pub(crate) fn local_link(&self, link: LinkId) -> Option<LinkId> {
        self.links.iter().position(|&known| known == link).map(LinkId::new)
    }
}
