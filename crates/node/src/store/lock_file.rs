//! The lock file beside the database. It keeps a second daemon out, and records the number of
//! commits.
//!
//! A damaged or missing journal looks like a short one, and gives an older state. Only a count that
//! is kept outside the journal can show that.

use std::fs::{File, TryLockError};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::{Duration, Instant};

pub(super) const FILE: &str = "lock";
/// A daemon that was killed a moment ago may not have let go yet.
const LOCK_WAIT: Duration = Duration::from_secs(1);

/// The numbers of the last commit, and of the last one that was synced.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct CommitCount {
    pub(super) commits: u64,
    pub(super) synced: u64,
}

#[derive(Debug)]
pub(super) struct LockFile(File);

impl LockFile {
    /// `None` if another process holds the lock.
    pub(super) fn lock(dir: &Path) -> io::Result<Option<Self>> {
        let mut options = File::options();
        let file =
            options.read(true).write(true).create(true).truncate(false).open(dir.join(FILE))?;
        let deadline = Instant::now() + LOCK_WAIT;
        while let Err(error) = file.try_lock() {
            match error {
                TryLockError::Error(error) => return Err(error),
                TryLockError::WouldBlock if Instant::now() > deadline => return Ok(None),
                TryLockError::WouldBlock => std::thread::sleep(Duration::from_millis(10)),
            }
        }
        Ok(Some(Self(file)))
    }

    /// `None` if the file is new or damaged.
    pub(super) fn count(&self) -> Option<CommitCount> {
        let mut bytes = [0; 20];
        self.0.read_exact_at(&mut bytes, 0).ok().and_then(|()| decode(bytes))
    }

    /// Not synced. A count that lags can miss a loss, but never reports a false one.
    pub(super) fn record(&self, count: CommitCount) -> io::Result<()> {
        self.0.write_all_at(&encode(count), 0)
    }
}

fn encode(count: CommitCount) -> [u8; 20] {
    let mut bytes = [0; 20];
    bytes[..8].copy_from_slice(&count.commits.to_le_bytes());
    bytes[8..16].copy_from_slice(&count.synced.to_le_bytes());
    let check = crc32fast::hash(&bytes[..16]);
    bytes[16..].copy_from_slice(&check.to_le_bytes());
    bytes
}

fn decode(bytes: [u8; 20]) -> Option<CommitCount> {
    let number = |at: usize| bytes[at..].first_chunk().copied().map(u64::from_le_bytes);
    let count = CommitCount { commits: number(0)?, synced: number(8)? };
    (encode(count) == bytes).then_some(count)
}
