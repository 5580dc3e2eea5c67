//! A node's durable state: a map from bytes to bytes that knows whether it is complete.

mod database;
mod files;
mod journal;
mod lock_file;
#[cfg(test)]
mod tests;

use std::fs::{self, DirBuilder};
use std::io::{self, ErrorKind};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use flowlane_protocol::{Provenance, Stored};
use tracing::warn;

use self::database::OpenError;
use self::files::Files;
use self::lock_file::{CommitCount, LockFile};

/// Each commit carries a mark: the machine's boot id while the daemon runs, and this after a clean
/// shutdown.
const CLOSED: &str = "closed";

/// Why a store cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("another daemon is using it; stop that one, or give each node a store of its own")]
    InUse,
    #[error(
        "it has format version {0}, and this Flowlane reads up to version {latest}; upgrade Flowlane",
        latest = database::VERSION
    )]
    Newer(u32),
    #[error("{0}; check the folder's permissions and the free space on its disk")]
    Failed(String),
}

impl From<io::Error> for StoreError {
    fn from(error: io::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

/// The number of a commit that is on the disk.
#[derive(Debug)]
pub(crate) struct Synced(u64);

#[derive(Debug)]
pub(crate) struct Store {
    // Declared before the lock file, so that they are closed before the lock is released.
    files: Files,
    lock_file: LockFile,
    dir: PathBuf,
    count: CommitCount,
    mark: String,
}

impl Store {
    /// Locks and reads the store in `dir`. A damaged one is moved aside and an empty one returned.
    pub(crate) fn open(dir: &Path) -> Result<(Self, Stored), StoreError> {
        Self::open_in_boot(dir, &crate::driver::BOOT_ID)
    }

    pub(crate) fn provenance(&self) -> Provenance {
        Provenance::Unknown
    }

    /// `boot` names this run of the machine, and is empty where the system does not.
    fn open_in_boot(dir: &Path, boot: &str) -> Result<(Self, Stored), StoreError> {
        make_folder(dir)?;
        let lock_file = LockFile::lock(dir)?.ok_or(StoreError::InUse)?;
        let (files, contents) = match Files::open(dir) {
            Ok(opened) => opened,
            Err(OpenError::Damaged(problem)) => return quarantine(dir, lock_file, boot, &problem),
            Err(error) => return Err(fatal(error)),
        };
        let complete = match lock_file.count() {
            // The protocol asks its broker whether an empty store is really a new one.
            None => contents.commits == 0 || contents.mark == CLOSED,
            Some(_) if contents.commits == 0 && files.are_journals_empty() => false,
            Some(count) if contents.commits < count.synced => {
                drop(files);
                return quarantine(dir, lock_file, boot, "its latest commits are missing");
            }
            Some(count) if contents.commits < count.commits => false,
            // Within one boot, the page cache has even the writes that were not synced.
            Some(_) => contents.mark == CLOSED || (!boot.is_empty() && contents.mark == boot),
        };
        let count = CommitCount { commits: contents.commits, synced: 0 };
        let store = Self { files, lock_file, dir: dir.into(), count, mark: boot.into() };
        Ok((store, Stored { pairs: contents.pairs, may_be_stale: !complete }))
    }

    /// Moves aside a store whose records make no sense, and returns an empty one.
    pub(crate) fn discard(self, problem: &str) -> Result<(Self, Stored), StoreError> {
        drop(self.files);
        quarantine(&self.dir, self.lock_file, &self.mark, problem)
    }

    /// Applies `writes` in order, all or none. They outlive the process and, with `sync`, they and
    /// all earlier ones outlive the machine.
    pub(crate) fn commit<'a>(
        &mut self,
        writes: impl Iterator<Item = (&'a [u8], Option<&'a [u8]>)>,
        sync: bool,
    ) -> Result<(), String> {
        // The mark of a running daemon must be on the disk before anything else can be lost.
        let sync = sync || self.count.synced == 0;
        let commits = self.count.commits + 1;
        let commit = || {
            self.files.append(writes, (commits, &self.mark))?;
            self.count.commits = commits;
            if sync {
                self.files.sync()()?;
                self.count.synced = commits;
            }
            self.lock_file.record(self.count)
        };
        commit().map_err(|error| error.to_string())
    }

    /// A sync of all commits so far, which can run on another thread while more are made.
    pub(crate) fn start_sync(&self) -> impl FnOnce() -> io::Result<Synced> + use<> {
        let (sync, commits) = (self.files.sync(), self.count.commits);
        move || sync().map(|()| Synced(commits))
    }

    pub(crate) fn finish_sync(&mut self, Synced(commits): Synced) -> io::Result<()> {
        self.count.synced = self.count.synced.max(commits);
        self.lock_file.record(self.count)
    }

    /// Syncs, and marks the store as complete whatever then happens to the machine.
    pub(crate) fn close(&mut self) -> Result<(), String> {
        self.mark = CLOSED.into();
        self.commit(std::iter::empty(), true)
    }
}

/// Moves a damaged store's files aside, and opens an empty store.
fn quarantine(
    dir: &Path,
    lock_file: LockFile,
    boot: &str,
    problem: &str,
) -> Result<(Store, Stored), StoreError> {
    let mut names = (1..).map(|number| dir.join(format!("damaged-{number}")));
    let aside = names.find(|path| !path.exists()).expect("the numbers do not run out");
    fs::create_dir(&aside)?;
    for name in files::ALL {
        match fs::rename(dir.join(name), aside.join(name)) {
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error.into()),
            _ => {}
        }
    }
    warn!("the store is damaged ({problem}); it was moved to {}", aside.display());
    let (files, _) = Files::open(dir).map_err(fatal)?;
    let (count, mark) = (CommitCount::default(), boot.into());
    let store = Store { files, lock_file, dir: dir.into(), count, mark };
    Ok((store, Stored { pairs: Vec::new(), may_be_stale: true }))
}

fn fatal(error: OpenError) -> StoreError {
    match error {
        OpenError::Newer(version) => StoreError::Newer(version),
        OpenError::Damaged(problem) | OpenError::Failed(problem) => StoreError::Failed(problem),
    }
}

pub(crate) fn make_folder(dir: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(dir)
}
