//! A process's view of the simulated disk. A map stands in for SQLite, and keeps its promises.

use std::collections::BTreeMap;
use std::fmt::{self, Debug};
use std::io;

use flowlane_protocol::Write;

use super::history::apply;
use super::{EIO, ENOSPC, Shared};
use crate::files::JOURNALS;
use crate::folder::{Contents, Database, File, Folder, Head, Identity, OpenError, Task};

/// A store's folder on a [`SimulatedDisk`](super::SimulatedDisk).
#[derive(Debug)]
pub struct SimulatedFolder {
    disk: Shared,
    boot: String,
}

impl SimulatedFolder {
    pub(super) fn new(disk: Shared) -> Self {
        let boot = disk.get().boots.to_string();
        Self { disk, boot }
    }
}

impl Folder for SimulatedFolder {
    type File = Handle;
    type Database = Connection;
    type Task<T: Debug + Send + 'static> = Job<T>;

    /// Small, so that a short run has many checkpoints.
    const CHECKPOINT_BYTES: u64 = 4_096;

    fn boot(&self) -> &str {
        &self.boot
    }

    fn lock(&self) -> io::Result<Option<Handle>> {
        self.open("lock").map(Some)
    }

    fn open(&self, name: &str) -> io::Result<Handle> {
        let state = &mut *self.disk.step()?;
        let inode = *state.names.entry(name.into()).or_insert_with(|| {
            state.files.push(Default::default());
            state.files.len() - 1
        });
        Ok(Handle { disk: self.disk.clone(), inode })
    }

    fn open_database(&self) -> Result<(Connection, Contents), OpenError> {
        let Table { pairs, head } = self.disk.step()?.tables.visible.clone();
        Ok((Connection(self.disk.clone()), Contents { pairs: pairs.into_iter().collect(), head }))
    }

    fn sync(&self) -> io::Result<()> {
        let state = &mut *self.disk.step()?;
        state.next_sync()?;
        state.synced_names.clone_from(&state.names);
        Ok(())
    }

    fn move_aside(&self, reason: &str) -> io::Result<String> {
        let mut state = self.disk.step()?;
        state.names.retain(|name, _| !JOURNALS.contains(&name.as_str()));
        state.tables = Tables::default();
        Ok(reason.into())
    }

    fn spawn<T: Debug + Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Job<T> {
        let is_quick = self.disk.get().dice.chance(0.5);
        if is_quick { Job(Ok(work())) } else { Job(Err(Box::new(work))) }
    }
}

/// An open file.
#[derive(Debug, Clone)]
pub struct Handle {
    disk: Shared,
    inode: usize,
}

impl File for Handle {
    fn read(&self, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
        let state = self.disk.get();
        let mut rest = state.files[self.inode].bytes().get(offset as usize..).unwrap_or_default();
        io::Read::read(&mut rest, bytes)
    }

    fn write(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let state = &mut *self.disk.step()?;
        let (file, offset) = (&mut state.files[self.inode], offset as usize);
        state.dice.stir(bytes.len() as u64);
        if state.is_full && offset + bytes.len() > file.bytes().len() {
            file.write(&bytes[..state.dice.below(bytes.len())], offset);
            return Err(io::Error::from_raw_os_error(ENOSPC));
        }
        file.write(bytes, offset);
        Ok(())
    }

    fn truncate(&self, length: u64) -> io::Result<()> {
        self.disk.step()?.files[self.inode].truncate(length as usize);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        let state = &mut *self.disk.step()?;
        let outcome = state.next_sync();
        match outcome {
            Ok(()) => state.files[self.inode].sync(),
            Err(_) => state.files[self.inode].fail_sync(&mut state.dice),
        }
        outcome
    }

    fn identity(&self) -> io::Result<Identity> {
        let changed = self.disk.get().files[self.inode].changes;
        Ok(Identity { inode: self.inode as u64, changed })
    }
}

#[derive(Debug, Clone, Default)]
struct Table {
    pairs: BTreeMap<Vec<u8>, Vec<u8>>,
    head: Head,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Tables {
    visible: Table,
    /// What a crash may bring back, since the last step of a transaction was not synced.
    before_failure: Option<Table>,
}

impl Tables {
    pub(super) fn lose_power(&mut self, is_kept: bool) {
        if let Some(before) = self.before_failure.take().filter(|_| !is_kept) {
            self.visible = before;
        }
    }
}

/// The open database.
#[derive(Debug)]
pub struct Connection(Shared);

impl Database for Connection {
    fn head(&self) -> Result<Head, OpenError> {
        Ok(self.0.get().tables.visible.head.clone())
    }

    fn commit(&mut self, writes: Vec<Write>, head: &Head) -> Result<(), OpenError> {
        let state = &mut *self.0.step()?;
        let (tables, fails) = (&mut state.tables, state.syncs_left.is_some());
        if state.is_full {
            return Err(io::Error::from_raw_os_error(ENOSPC).into());
        }
        if !fails || state.dice.chance(0.5) {
            let before = tables.before_failure.take();
            tables.before_failure = fails.then(|| before.unwrap_or_else(|| tables.visible.clone()));
            writes.into_iter().for_each(|write| apply(&mut tables.visible.pairs, write));
            tables.visible.head = head.clone();
        }
        if fails { Err(io::Error::from_raw_os_error(EIO).into()) } else { Ok(()) }
    }
}

/// Background work, which is done either at once or when its result is needed.
pub struct Job<T>(Result<T, Box<dyn FnOnce() -> T + Send>>);

impl<T> Debug for Job<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Job").field("is_done", &self.0.is_ok()).finish()
    }
}

impl<T> Task<T> for Job<T> {
    fn is_finished(&self) -> bool {
        true
    }

    fn join(self) -> Option<T> {
        Some(self.0.unwrap_or_else(|work| work()))
    }
}
