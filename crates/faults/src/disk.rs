//! A node's store: the daemon's own journal, checkpoints and recovery, on a simulated disk. Each
//! recovery is checked against what the store had promised.

use flowlane_protocol::{Stored, Write};
use flowlane_store::Store;
use flowlane_store::simulation::{History, SimulatedDisk, SimulatedFolder};

#[derive(Debug, Default)]
pub(crate) struct Disk {
    pub(crate) is_full: bool,
    device: SimulatedDisk,
    /// `None` while no process has it open.
    store: Option<Store<SimulatedFolder>>,
    history: History,
    /// Whether the process has met a failure, and keeps its writes until that is mended.
    has_backlog: bool,
    /// What the last power cut will turn out to have kept.
    power_cut: Option<f64>,
    /// Whether a recovery that no node saw found the store incomplete.
    was_stale: bool,
}

/// An independent image of the files and the page cache, which no process has open.
impl Clone for Disk {
    fn clone(&self) -> Self {
        Self { device: self.device.clone(), store: None, history: self.history.clone(), ..*self }
    }
}

impl Disk {
    /// Returns false if this is the batch at which a failure is first met.
    pub(crate) fn commit(&mut self, writes: Vec<Write>, sync: bool) -> bool {
        if writes.is_empty() && !sync {
            return true;
        }
        self.attach();
        self.history.add(writes);
        self.has_backlog || self.commit_backlog(sync)
    }

    fn commit_backlog(&mut self, sync: bool) -> bool {
        let Some(store) = &mut self.store else { return false };
        self.device.set_full(self.is_full);
        self.has_backlog = store.commit(self.history.backlog(), sync).is_err();
        if !self.has_backlog {
            self.history.commit();
            if sync {
                self.history.sync(self.history.position());
            }
        }
        !self.has_backlog
    }

    /// Syncs all that is committed, which a backlog is not. Once a sync has failed, each does until
    /// [`make_room`](Self::make_room).
    pub(crate) fn sync(&mut self) -> bool {
        let Some(store) = &mut self.store else { return true };
        let outcome = store.start_sync()();
        let is_synced = store.finish_sync(outcome).is_ok();
        if is_synced {
            self.history.sync(self.history.position());
        }
        self.has_backlog |= !is_synced;
        is_synced
    }

    pub(crate) fn fail_next_sync(&mut self) {
        self.device.fail_sync_after(0);
    }

    pub(crate) fn is_failing(&self) -> bool {
        self.is_full || self.has_backlog
    }

    /// Ends any failure, and commits the backlog.
    pub(crate) fn make_room(&mut self) {
        self.is_full = false;
        self.device.mend();
        if self.store.is_some() {
            assert!(self.commit_backlog(true), "the store still fails on a sound disk");
        }
        self.has_backlog = false;
    }

    /// Each write that was not synced survives with this probability, which also seeds the choice.
    pub(crate) fn lose_power(&mut self, random: f64) {
        self.kill();
        self.power_cut = Some(random);
    }

    /// A clean shutdown, as far as the disk allows one.
    pub(crate) fn close(&mut self) {
        self.device.set_full(self.is_full);
        if (!self.has_backlog || self.commit_backlog(true))
            && self.store.take().is_some_and(|mut store| store.close().is_ok())
        {
            self.history.sync(self.history.position());
        }
        self.store = None;
    }

    /// What a new process finds.
    pub(crate) fn open(&mut self) -> Stored {
        self.is_full = false;
        let mut stored = self.recover();
        stored.may_be_stale |= std::mem::take(&mut self.was_stale);
        stored
    }

    /// Opens the store for a commit that no node makes.
    fn attach(&mut self) {
        if self.store.is_none() {
            self.was_stale |= self.recover().may_be_stale;
        }
    }

    /// Ends the process, perhaps in the middle of a checkpoint.
    fn kill(&mut self) {
        if let Some(store) = self.store.take() {
            self.device.kill_after(self.device.roll(3));
            drop(store);
        }
    }

    fn recover(&mut self) -> Stored {
        self.kill();
        self.device.mend();
        if let Some(kept) = self.power_cut.take() {
            self.device.lose_power(kept);
        } else if self.has_backlog && self.device.roll(2) == 0 {
            self.device.evict();
        }
        let (store, mut stored) = Store::open(self.device.folder())
            .unwrap_or_else(|error| panic!("the store does not open on a sound disk: {error}"));
        self.history.recover(&stored).unwrap_or_else(|problem| panic!("{problem}"));
        (self.store, self.has_backlog) = (Some(store), false);
        stored.pairs.sort_unstable();
        stored
    }
}
