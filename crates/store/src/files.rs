//! The database and its two write-ahead journals. One journal takes commits while another thread
//! checkpoints the other into the database, so no request waits for the database.
//!
//! When a sync fails, Linux marks the pages as clean without having written them, and reports that
//! once. So every later sync fails here too, until the commits have been written again.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use flowlane_protocol::Write;
use tracing::warn;

use crate::folder::{Contents, Database, File, Folder, OpenError, Task};
use crate::journal::{Commits, Journal, replay};
#[cfg(test)]
use crate::tests::Bug;

pub(crate) const JOURNALS: [&str; 2] = ["journal.0", "journal.1"];

/// The database comes back from a checkpoint, with the outcome.
type Checkpointed<F> = (<F as Folder>::Database, Result<(), OpenError>);

#[derive(Debug)]
pub(crate) struct Files<F: Folder> {
    current: Journal<F::File>,
    /// Older commits, or none.
    other: Journal<F::File>,
    /// `None` while it is lent to `checkpointing`.
    database: Option<F::Database>,
    checkpointing: Option<F::Task<Checkpointed<F>>>,
    /// The size of `current` at which the next checkpoint starts.
    checkpoint_at: u64,
    syncs: Arc<Syncs>,
}

/// Whether a sync has failed. It is locked during each sync, since of two at once, only one would
/// hear of a failure.
#[derive(Debug, Default)]
struct Syncs(Mutex<bool>);

impl Syncs {
    fn has_failed(&self) -> MutexGuard<'_, bool> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<F: Folder> Files<F> {
    /// Changes no commit, so that the files can still be moved aside as they were found.
    pub(crate) fn open(folder: &F) -> Result<(Self, Contents), OpenError> {
        let (database, contents) = folder.open_database()?;
        let open = |name| folder.open(name).map(Journal::new);
        let mut journals = [open(JOURNALS[0])?, open(JOURNALS[1])?];
        let contents = replay(contents, &mut journals)?;
        folder.sync()?;
        let [other, current] = journals;
        let files = Self {
            current,
            other,
            database: Some(database),
            checkpointing: None,
            checkpoint_at: F::CHECKPOINT_BYTES,
            syncs: Arc::default(),
        };
        Ok((files, contents))
    }

    pub(crate) fn are_journals_empty(&self) -> bool {
        self.current.first().or(self.other.first()).is_none()
    }

    /// Drops all that follows the journals' last sound frames. Frames left after a damaged one
    /// would be mistaken for the new commits that reuse their numbers.
    pub(crate) fn trim(&mut self) -> io::Result<()> {
        self.finish_checkpoint();
        let journals = [&self.other, &self.current];
        journals.iter().try_for_each(|journal| journal.file.truncate(journal.end))?;
        sync(&self.syncs, journals.into_iter())
    }

    pub(crate) fn append(
        &mut self,
        folder: &F,
        writes: &[Write],
        head: (u64, &str),
    ) -> io::Result<()> {
        self.current.append(writes, head)?;
        if self.current.end >= self.checkpoint_at
            && self.checkpointing.as_ref().is_none_or(Task::is_finished)
        {
            self.start_checkpoint(folder);
        }
        Ok(())
    }

    /// A sync of all commits so far, which can run on another thread while more are made.
    pub(crate) fn sync(&self) -> impl FnOnce() -> io::Result<()> + use<F> {
        let (syncs, journals) = (self.syncs.clone(), [self.other.clone(), self.current.clone()]);
        move || sync(&syncs, journals.iter().filter(|journal| journal.end > 0))
    }

    /// Writes the commits after `synced` again, which lets syncs succeed once more. Returns false
    /// if they can no longer be read.
    pub(crate) fn write_again(&mut self, synced: u64) -> io::Result<bool> {
        // It would empty the older journal meanwhile.
        self.finish_checkpoint();
        let mut has_failed = self.syncs.has_failed();
        #[cfg(test)]
        if Bug::RetrySync.is_planted() {
            *has_failed = false;
            return Ok(true);
        }
        let is_whole = self.other.write_again(synced)? && self.current.write_again(synced)?;
        *has_failed = !is_whole;
        Ok(is_whole)
    }

    fn start_checkpoint(&mut self, folder: &F) {
        self.finish_checkpoint();
        if self.other.end == 0 {
            std::mem::swap(&mut self.current, &mut self.other);
        }
        self.checkpoint_at = self.current.end + F::CHECKPOINT_BYTES;
        let Some(mut database) = self.database.take() else { return };
        let (journal, piece) = (self.other.clone(), F::CHECKPOINT_BYTES);
        self.checkpointing = Some(folder.spawn(move || {
            let result = checkpoint(&journal, &mut database, piece);
            (database, result)
        }));
    }

    fn finish_checkpoint(&mut self) {
        let Some((database, result)) = self.checkpointing.take().and_then(Task::join) else {
            return;
        };
        self.database = Some(database);
        match result {
            Ok(()) => self.other.end = 0,
            Err(problem) => warn!("cannot fold the store's journal into its database: {problem}"),
        }
    }
}

impl<F: Folder> Drop for Files<F> {
    fn drop(&mut self) {
        self.finish_checkpoint();
    }
}

fn sync<'a, F: File>(
    syncs: &Syncs,
    mut journals: impl Iterator<Item = &'a Journal<F>>,
) -> io::Result<()> {
    let mut has_failed = syncs.has_failed();
    #[cfg(test)]
    if Bug::ForgetFailure.is_planted() {
        *has_failed = false;
    }
    if *has_failed {
        return Err(io::Error::other("an earlier sync of the store has failed"));
    }
    journals.try_for_each(|journal| journal.file.sync()).inspect_err(|_| *has_failed = true)
}

/// Empties the journal only once the database has synced all of it.
fn checkpoint<F: File>(
    full: &Journal<F>,
    database: &mut impl Database,
    piece: u64,
) -> Result<(), OpenError> {
    let mut journal = Journal::new(full.file.clone());
    while journal.end < full.end {
        let (start, mut commits) = (journal.end, Commits::after(database.head()?));
        journal.read(&mut commits, full.end.min(start + piece))?;
        if journal.end == start {
            return Err(OpenError::Damaged("the journal is damaged".into()));
        }
        let (writes, head) = commits.merged();
        database.commit(writes, &head)?;
    }
    Ok(full.file.truncate(0)?)
}
