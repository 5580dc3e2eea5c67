//! A disk in memory that fails as real ones do, for the real [`Store`](crate::Store) to run on.
//!
//! It uses no thread and no clock, so the same calls always have the same outcome.

mod dice;
mod file;
mod folder;
mod history;

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub(crate) use self::dice::Dice;
use self::file::CachedFile;
pub use self::folder::SimulatedFolder;
use self::folder::Tables;
pub use self::history::History;

const EIO: i32 = 5;
const ENOSPC: i32 = 28;

/// A machine's disk and page cache. A clone is an independent image of both.
#[derive(Debug, Default)]
pub struct SimulatedDisk(Shared);

#[derive(Debug, Clone, Default)]
struct Shared(Arc<Mutex<State>>);

impl Shared {
    fn get(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// For a call that changes something, which a dead process cannot make.
    fn step(&self) -> io::Result<MutexGuard<'_, State>> {
        let mut state = self.get();
        if let Some(left) = &mut state.steps_left {
            *left = left.checked_sub(1).ok_or_else(|| io::Error::other("the process is dead"))?;
        }
        Ok(state)
    }
}

#[derive(Debug, Clone, Default)]
struct State {
    files: Vec<CachedFile>,
    /// Each name's place in `files`, as processes see it and as the disk has it.
    names: BTreeMap<String, usize>,
    synced_names: BTreeMap<String, usize>,
    tables: Tables,
    boots: u32,
    dice: Dice,
    is_full: bool,
    /// How many syncs succeed before one fails.
    syncs_left: Option<u32>,
    /// How many changes the process makes before it dies.
    steps_left: Option<u32>,
}

impl State {
    fn next_sync(&mut self) -> io::Result<()> {
        let fails = self.syncs_left == Some(0);
        self.syncs_left = self.syncs_left.and_then(|left| left.checked_sub(1));
        if fails { Err(io::Error::from_raw_os_error(EIO)) } else { Ok(()) }
    }
}

impl Clone for SimulatedDisk {
    fn clone(&self) -> Self {
        Self(Shared(Arc::new(Mutex::new(self.0.get().clone()))))
    }
}

impl SimulatedDisk {
    /// The folder for a new process's store. The last process must have dropped its own.
    pub fn folder(&self) -> SimulatedFolder {
        SimulatedFolder::new(self.0.clone())
    }

    /// While it is full, a write that would lengthen a file leaves only a part, and fails.
    pub fn set_full(&self, is_full: bool) {
        self.0.get().is_full = is_full;
    }

    /// Lets this many syncs succeed and fails the next. Its writes stay readable but are not all
    /// on the disk, and no later sync takes them there. Checkpoints fail meanwhile.
    pub fn fail_sync_after(&self, syncs: u32) {
        self.0.get().syncs_left = Some(syncs);
    }

    /// Fails every change after this many, as if the process had been killed there.
    pub fn kill_after(&self, steps: u32) {
        self.0.get().steps_left = Some(steps);
    }

    /// Ends those three faults. What they have done stays.
    pub fn mend(&self) {
        let mut state = self.0.get();
        (state.is_full, state.syncs_left, state.steps_left) = (false, None, None);
    }

    /// Drops the clean pages from the cache, and with them what a failed sync left unwritten.
    pub fn evict(&self) {
        self.0.get().files.iter_mut().for_each(CachedFile::evict);
    }

    /// Reboots the machine. Each change that was not synced survives with the probability `kept`,
    /// which also seeds the choice, and a write may survive in only some of its sectors.
    pub fn lose_power(&self, kept: f64) {
        let state = &mut *self.0.get();
        state.dice.stir(kept.to_bits());
        state.files.iter_mut().for_each(|file| file.lose_power(&mut state.dice, kept));
        if state.dice.chance(kept) {
            state.synced_names.clone_from(&state.names);
        }
        state.names.clone_from(&state.synced_names);
        state.tables.lose_power(state.dice.chance(kept));
        state.boots += 1;
    }

    /// A number below `limit`, which depends on all that has been written.
    pub fn roll(&self, limit: u32) -> u32 {
        self.0.get().dice.below(limit as usize) as u32
    }
}
