//! The computer that one node runs on: its clock and kernel.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use flowlane_model::{LinkId, Network, NodeId, RouterId, Time};
use flowlane_protocol::{
    Change, ClockReading, EdgeStatus, Entry, EntryKey, Install, NextHop, Node, Provenance,
};

use crate::disk::Disk;
use crate::restore::StoreHistory;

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

    /// The same clock, set so that it reads `time` after `elapsed`.
    pub(crate) fn set_to(self, time: Time, elapsed: Duration) -> Self {
        let run = self.read(elapsed) - self.origin;
        Self { origin: Time::ZERO + (time - (Time::ZERO + run)), ..self }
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
    /// The process's own time.
    pub(crate) clock: Clock,
    pub(crate) wall: Clock,
    /// When the machine last booted.
    pub(crate) booted: Duration,
    /// What the next process will find of the store's files.
    pub(crate) provenance: Provenance,
    pub(crate) history: StoreHistory,
    pub(crate) disk: Disk,
    pub(crate) kernel: Kernel,
    /// Whether every install fails.
    pub(crate) is_kernel_broken: bool,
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

    pub(crate) fn read_clocks(&self, now: Duration) -> ClockReading {
        let uptime = self.wall.read(now) - self.wall.read(self.booted);
        ClockReading::new(self.wall.read(now), Some((self.booted.as_nanos() as u64, uptime)))
    }

    /// The kernel forgets its tables, and the next process cannot vouch for the store's files.
    pub(crate) fn reboot(&mut self, now: Duration) {
        (self.kernel, self.booted) = (Kernel::default(), now);
        self.provenance = self.provenance.max(Provenance::Unknown);
    }

    pub(crate) fn is_running(&self) -> bool {
        self.process.is_some() && !self.is_paused
    }

    pub(crate) fn local_link(&self, link: LinkId) -> Option<LinkId> {
        self.links.iter().position(|&known| known == link).map(LinkId::new)
    }
}
