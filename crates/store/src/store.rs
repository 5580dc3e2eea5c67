//! Commits, and the rules that say whether a store has them all.

use std::io;

use flowlane_protocol::{Provenance, Stored, Write};
use tracing::warn;

use crate::files::Files;
use crate::folder::{Folder, OpenError};
use crate::lock_file::CommitCount;
use crate::stamp;
#[cfg(test)]
use crate::tests::Bug;

/// The version of the database's tables, and of the journals beside it. The protocol versions and
/// checksums the records in them.
pub(crate) const VERSION: u32 = 1;

/// Each commit carries a mark: the machine's boot id while the daemon runs, and this after a clean
/// shutdown.
const CLOSED: &str = "closed";

const LOST: &str = "the disk has lost commits that were not yet synced";

/// Why a store cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// Another process holds its lock.
    #[error("another daemon is using it; stop that one, or give each node a store of its own")]
    InUse,
    /// It has this later format.
    #[error(
        "it has format version {0}, and this Flowlane reads up to version {VERSION}; upgrade Flowlane"
    )]
    Newer(u32),
    /// It was only to be read, and so was not moved aside.
    #[error("it is damaged ({0}); start the node, which will move it aside and resynchronise")]
    Damaged(String),
    /// The machine is at fault.
    #[error("{0}; check the folder's permissions and the free space on its disk")]
    Failed(String),
}

impl From<io::Error> for StoreError {
    fn from(error: io::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

impl From<OpenError> for StoreError {
    fn from(error: OpenError) -> Self {
        match error {
            OpenError::Newer(version) => Self::Newer(version),
            OpenError::Damaged(problem) => Self::Damaged(problem),
            OpenError::Failed(problem) => Self::Failed(problem),
        }
    }
}

/// The number of a commit that is on the disk.
#[derive(Debug)]
pub struct Synced(u64);

/// An open store. Dropping it is as safe as killing the process.
#[derive(Debug)]
pub struct Store<F: Folder> {
    // Declared before the lock file, so that they are closed before the lock is released.
    files: Files<F>,
    lock: F::File,
    folder: F,
    count: CommitCount,
    provenance: Provenance,
    /// Whether this run has synced a commit, and stamped the files.
    is_claimed: bool,
    /// Whether the last commit failed, so that the next cannot trust the kernel with earlier ones.
    is_failing: bool,
    has_lost_commits: bool,
}

impl<F: Folder> Store<F> {
    /// Locks and reads a store. A damaged one is moved aside and an empty one returned.
    pub fn open(folder: F) -> Result<(Self, Stored), StoreError> {
        let lock = folder.lock()?.ok_or(StoreError::InUse)?;
        let (mut files, contents) = match Files::open(&folder) {
            Err(OpenError::Damaged(problem)) => return Self::quarantine(folder, lock, &problem),
            opened => opened?,
        };
        let (commits, mark, boot) = (contents.head.number, &contents.head.mark, folder.boot());
        let recorded = CommitCount::read(&lock);
        let complete = match recorded {
            // The protocol asks its broker whether an empty store is really a new one.
            None => commits == 0 || mark == CLOSED,
            Some(_) if commits == 0 && files.are_journals_empty() => false,
            Some(count) if commits < count.synced => {
                drop(files);
                return Self::quarantine(folder, lock, "its latest commits are missing");
            }
            Some(count) if commits < count.commits => false,
            // Within one boot, the page cache has even the writes that were not synced.
            Some(_) => mark == CLOSED || (!boot.is_empty() && mark == boot),
        };
        // The node will take all that it reads as durable. But the last run may have ended before
        // a sync, or after one that failed and left its commits in the page cache alone.
        let synced = recorded.unwrap_or_default().synced;
        #[cfg(test)]
        let synced = if Bug::TrustCache.is_planted() { commits } else { synced };
        if commits > synced {
            if !files.write_again(synced)? {
                return Err(StoreError::Failed(LOST.into()));
            }
            files.sync()()?;
        }
        let provenance = stamp::provenance(&folder, &lock)?;
        let store = Self::new(folder, lock, files, commits, provenance);
        Ok((store, Stored { pairs: contents.pairs, may_be_stale: !complete }))
    }

    fn new(folder: F, lock: F::File, files: Files<F>, commits: u64, from: Provenance) -> Self {
        Self {
            files,
            lock,
            folder,
            count: CommitCount { commits, synced: commits },
            provenance: from,
            is_claimed: false,
            is_failing: false,
            has_lost_commits: false,
        }
    }

    /// Whether the files were the ones that the node last wrote. Every start gets the same answer
    /// until one has made a commit, in which the node can keep its doubts.
    pub fn provenance(&self) -> Provenance {
        self.provenance
    }

    /// Moves aside a store whose records make no sense, and returns an empty one.
    pub fn discard(self, problem: &str) -> Result<(Self, Stored), StoreError> {
        drop(self.files);
        Self::quarantine(self.folder, self.lock, problem)
    }

    fn quarantine(folder: F, lock: F::File, problem: &str) -> Result<(Self, Stored), StoreError> {
        let aside = folder.move_aside("damaged")?;
        warn!("the store is damaged ({problem}); it was moved to {aside}");
        let (files, _) = Files::open(&folder)?;
        let store = Self::new(folder, lock, files, 0, Provenance::Unknown);
        Ok((store, Stored { pairs: Vec::new(), may_be_stale: true }))
    }

    /// Applies `writes` in order, all or none. They outlive the process and, with `sync`, they and
    /// all earlier ones outlive the machine. After a failure, commit them again with any later ones.
    pub fn commit(&mut self, writes: &[Write], sync: bool) -> io::Result<()> {
        self.commit_marked(writes, sync, None)
    }

    fn commit_marked(
        &mut self,
        writes: &[Write],
        sync: bool,
        mark: Option<&str>,
    ) -> io::Result<()> {
        let was_failing = std::mem::replace(&mut self.is_failing, true);
        if was_failing {
            self.has_lost_commits =
                self.has_lost_commits || !self.files.write_again(self.count.synced)?;
            if self.has_lost_commits {
                return Err(io::Error::other(LOST));
            }
        }
        if !self.is_claimed {
            self.files.trim()?;
        }
        let commits = self.count.commits + 1;
        self.files.append(&self.folder, writes, (commits, mark.unwrap_or(self.folder.boot())))?;
        self.count.commits = commits;
        // The mark of a running daemon must be on the disk before anything else can be lost.
        if sync || was_failing || !self.is_claimed {
            self.files.sync()()?;
            self.count.synced = commits;
        }
        self.count.record(&self.lock)?;
        if !self.is_claimed {
            stamp::renew(&self.folder, &self.lock)?;
        }
        (self.is_claimed, self.is_failing) = (true, false);
        Ok(())
    }

    /// Whether the kernel has dropped commits that a failed sync left unwritten. No commit will
    /// succeed again, and the next start will find the store incomplete.
    pub fn has_lost_commits(&self) -> bool {
        self.has_lost_commits
    }

    /// A sync of all commits so far, which can run on another thread while more are made. Once one
    /// has failed, all do until a commit has succeeded.
    pub fn start_sync(&self) -> impl FnOnce() -> io::Result<Synced> + use<F> {
        let (sync, commits) = (self.files.sync(), self.count.commits);
        move || sync().map(|()| Synced(commits))
    }

    /// Takes the outcome of such a sync.
    pub fn finish_sync(&mut self, outcome: io::Result<Synced>) -> io::Result<()> {
        let Synced(commits) = outcome.inspect_err(|_| self.is_failing = true)?;
        self.count.synced = self.count.synced.max(commits);
        // Until the first commit, the old count is the evidence of what the store lacks.
        if self.is_claimed { self.count.record(&self.lock) } else { Ok(()) }
    }

    /// Syncs, and marks the store as complete whatever then happens to the machine.
    pub fn close(&mut self) -> io::Result<()> {
        self.commit_marked(&[], true, Some(CLOSED))
    }
}
