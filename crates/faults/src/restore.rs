//! Backups and restores of a node's store, and which of them the protocol claims to detect.

use flowlane_model::{NodeId, Time};
use flowlane_protocol::{Provenance, backup_mark};
use rand::Rng;

use crate::disk::Disk;
use crate::world::{Death, World};

/// How an old store is put back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Restore {
    /// By `flowlane restore`, which marks it.
    Command,
    /// By copying the files.
    Copy,
    /// With the whole machine, which boots from the old disk. For a broker, an etcd snapshot too.
    Snapshot,
    /// By the file system, which leaves no trace.
    Traceless,
}

#[derive(Debug)]
struct Backup {
    disk: Disk,
    /// Whether another store of the domain has been lost or restored since.
    lacks_witness: bool,
    /// Whether the router has lent share since.
    has_lent: bool,
}

#[derive(Debug, Default)]
pub(crate) struct StoreHistory {
    backup: Option<Backup>,
    /// Whether the store is an old one, and its process has yet to find out or to be satisfied.
    pub(crate) is_rolled_back: bool,
    /// Whether the store has been lost or restored since a process last started from it.
    pub(crate) is_broken: bool,
    /// No process has started with a clock later than this.
    pub(crate) latest_start: Time,
    /// The loans that its process has made.
    lent: u64,
}

impl StoreHistory {
    pub(crate) fn has_backup(&self) -> bool {
        self.backup.is_some()
    }

    pub(crate) fn count_loans(&mut self, lent: u64) {
        if std::mem::replace(&mut self.lent, lent) < lent
            && let Some(backup) = &mut self.backup
        {
            backup.has_lent = true;
        }
    }
}

impl World {
    fn domain_mates(&self, at: usize) -> Vec<usize> {
        let domain = |at: usize| self.network.domain_of(self.machines[at].id);
        (0..self.machines.len()).filter(|&other| domain(other) == domain(at)).collect()
    }

    pub(crate) fn back_up(&mut self, at: usize) {
        self.tell(at, || "is backed up".into());
        let disk = self.machines[at].disk.clone();
        self.machines[at].history.backup =
            Some(Backup { disk, lacks_witness: false, has_lent: false });
    }

    /// Only a broker's store says that a retired router's shares are void, so no store may go back
    /// past a retirement.
    pub(crate) fn discard_backups(&mut self, at: usize) {
        self.domain_mates(at).into_iter().for_each(|at| self.machines[at].history.backup = None);
    }

    /// A machine's store has lost what it had seen of others.
    pub(crate) fn lose_witness(&mut self, at: usize) {
        self.machines[at].history.is_broken = true;
        for other in self.domain_mates(at).into_iter().filter(|&other| other != at) {
            let history = &mut self.machines[other].history;
            history.backup.iter_mut().for_each(|backup| backup.lacks_witness = true);
            if history.is_rolled_back {
                self.may_overbook.insert(self.network.domain_of(self.machines[at].id));
            }
        }
    }

    /// Kills a machine's process and puts its backup in place. Returns whether the rollback is one
    /// that must not overbook.
    pub(crate) fn restore(&mut self, at: usize, how: Restore) -> bool {
        let Some(backup) = self.machines[at].history.backup.take() else { return false };
        self.stop(at, Death::Kill);
        self.tell(at, || format!("is restored: {how:?}"));
        self.clients.hang_up(at, true);
        self.lose_witness(at);
        self.has_old_plan |= matches!(self.machines[at].id, NodeId::Broker(_));
        let machine = &mut self.machines[at];
        let is_edge = machine.edge_status.is_some();
        (machine.disk, machine.history.is_rolled_back) = (backup.disk, is_edge);
        match how {
            Restore::Command => {
                let stored = machine.disk.open();
                if !stored.pairs.is_empty() {
                    machine.disk.commit(vec![backup_mark()], true);
                }
                machine.provenance = Provenance::Replaced;
            }
            Restore::Copy => machine.provenance = Provenance::Replaced,
            Restore::Snapshot => {
                machine.disk.lose_power(self.rng.random());
                machine.reboot(self.now);
            }
            Restore::Traceless => {}
        }
        let is_detectable = match how {
            Restore::Command => true,
            Restore::Traceless => !is_edge && matches!(machine.id, NodeId::Router(_)),
            Restore::Copy => !is_edge || !backup.lacks_witness,
            Restore::Snapshot => !is_edge || !backup.lacks_witness && !backup.has_lent,
        };
        if !is_detectable {
            self.may_overbook.insert(self.network.domain_of(machine.id));
        }
        is_detectable
    }
}
