//! A store's folder on a real disk.

pub(crate) mod copy;
mod sqlite;

use std::fmt::Debug;
use std::fs::{self, DirBuilder, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use self::sqlite::Sqlite;
use crate::files::JOURNALS;
use crate::folder::{Contents, File, Folder, Identity, OpenError, Task};

pub(crate) const DATABASE: &str = "state.db";
const LOCK: &str = "lock";
/// All that belongs together. The last is SQLite's own.
const ALL: [&str; 4] = [DATABASE, JOURNALS[0], JOURNALS[1], "state.db-journal"];

/// A daemon that was killed a moment ago may not have let go yet.
const LOCK_WAIT: Duration = Duration::from_secs(1);

/// A store's folder on a real disk, with SQLite as its database.
#[derive(Debug, Clone)]
pub struct Directory {
    path: PathBuf,
    boot: String,
}

impl Directory {
    /// `boot` names this run of the machine, and is empty where the system does not.
    pub fn new(path: &Path, boot: &str) -> Self {
        Self { path: path.into(), boot: boot.into() }
    }

    /// Makes a folder for a store, unless there is one.
    pub fn make(path: &Path) -> io::Result<()> {
        DirBuilder::new().recursive(true).mode(0o700).create(path)
    }
}

impl Folder for Directory {
    type File = Arc<fs::File>;
    type Database = Sqlite;
    type Task<T: Debug + Send + 'static> = JoinHandle<T>;

    const CHECKPOINT_BYTES: u64 = if cfg!(test) { 2_000 } else { 8 << 20 };

    fn boot(&self) -> &str {
        &self.boot
    }

    fn lock(&self) -> io::Result<Option<Self::File>> {
        Self::make(&self.path)?;
        let (file, deadline) = (self.open(LOCK)?, Instant::now() + LOCK_WAIT);
        while let Err(error) = file.try_lock() {
            match error {
                TryLockError::Error(error) => return Err(error),
                TryLockError::WouldBlock if Instant::now() > deadline => return Ok(None),
                TryLockError::WouldBlock => std::thread::sleep(Duration::from_millis(10)),
            }
        }
        self.finish_replacing(&file)?;
        Ok(Some(file))
    }

    fn open(&self, name: &str) -> io::Result<Self::File> {
        let mut options = fs::File::options();
        options.read(true).write(true).create(true).truncate(false);
        options.open(self.path.join(name)).map(Arc::new)
    }

    fn open_database(&self) -> Result<(Sqlite, Contents), OpenError> {
        let database = Sqlite::open(&self.path.join(DATABASE))?;
        database.read().map(|contents| (database, contents))
    }

    fn sync(&self) -> io::Result<()> {
        fs::File::open(&self.path)?.sync_all()
    }

    fn move_aside(&self, reason: &str) -> io::Result<String> {
        let mut names = (1..).map(|number| self.path.join(format!("{reason}-{number}")));
        let aside = names.find(|path| !path.exists()).expect("the numbers do not run out");
        fs::create_dir(&aside)?;
        for name in ALL {
            match fs::rename(self.path.join(name), aside.join(name)) {
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
                _ => {}
            }
        }
        fs::File::open(&aside)?.sync_all()?;
        Ok(aside.display().to_string())
    }

    fn spawn<T: Debug + Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> JoinHandle<T> {
        std::thread::spawn(work)
    }
}

impl File for Arc<fs::File> {
    fn read(&self, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
        self.read_at(bytes, offset)
    }

    fn write(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.write_all_at(bytes, offset)
    }

    fn truncate(&self, length: u64) -> io::Result<()> {
        self.set_len(length)
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }

    fn identity(&self) -> io::Result<Identity> {
        let metadata = self.metadata()?;
        let changed =
            metadata.ctime().wrapping_mul(1_000_000_000).wrapping_add(metadata.ctime_nsec());
        Ok(Identity { inode: metadata.ino(), changed: changed as u64 })
    }
}

impl<T> Task<T> for JoinHandle<T> {
    fn is_finished(&self) -> bool {
        JoinHandle::is_finished(self)
    }

    fn join(self) -> Option<T> {
        JoinHandle::join(self).ok()
    }
}
