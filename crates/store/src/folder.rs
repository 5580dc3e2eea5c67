//! What a store needs of the machine: a few files, a database, and work in the background.

use std::fmt::Debug;
use std::io;

use flowlane_protocol::Write;

/// The place where one store is kept.
pub trait Folder: Debug {
    /// An open file.
    type File: File;
    /// The open database.
    type Database: Database;
    /// Work in the background.
    type Task<T: Debug + Send + 'static>: Task<T>;

    /// A journal is checkpointed once it has this many bytes, and in pieces of this size.
    const CHECKPOINT_BYTES: u64;

    /// Names this run of the machine. It is empty where the system does not.
    fn boot(&self) -> &str;
    /// Opens the lock file and keeps others out. `None` if another process holds it.
    fn lock(&self) -> io::Result<Option<Self::File>>;
    /// Opens a file, which is made if it is missing.
    fn open(&self, name: &str) -> io::Result<Self::File>;
    /// Opens and reads the database, which is made if it is missing.
    fn open_database(&self) -> Result<(Self::Database, Contents), OpenError>;
    /// Makes the files' names outlive the machine.
    fn sync(&self) -> io::Result<()>;
    /// Moves the database and the journals to a new folder named after `reason`, and says where.
    fn move_aside(&self, reason: &str) -> io::Result<String>;
    /// Starts work that the caller does not wait for.
    fn spawn<T: Debug + Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Self::Task<T>;
}

/// An open file. Clones share it.
pub trait File: Clone + Debug + Send + 'static {
    /// Reads from `offset` and returns how many bytes came, which is 0 only at the end.
    fn read(&self, bytes: &mut [u8], offset: u64) -> io::Result<usize>;
    /// Writes all of `bytes`. A failure may leave some of them.
    fn write(&self, bytes: &[u8], offset: u64) -> io::Result<()>;
    /// Drops all beyond `length`.
    fn truncate(&self, length: u64) -> io::Result<()>;
    /// Waits until all writes are on the disk. After a failure, they may never get there, though
    /// they can still be read and the next sync succeeds.
    fn sync(&self) -> io::Result<()>;
    /// What tells it from a copy.
    fn identity(&self) -> io::Result<Identity>;
}

/// What no copy of a file has in common with it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identity {
    /// Its number in the file system.
    pub inode: u64,
    /// The time of its last change, which no program can set.
    pub changed: u64,
}

/// Holds the commits that have left the journals.
pub trait Database: Debug + Send + 'static {
    /// The last commit that it holds.
    fn head(&self) -> Result<Head, OpenError>;
    /// One synced transaction, even if it changes nothing. One that fails may show until the
    /// machine crashes.
    fn commit(&mut self, writes: Vec<Write>, head: &Head) -> Result<(), OpenError>;
}

/// Work in the background.
pub trait Task<T>: Debug {
    /// Whether [`join`](Self::join) would return at once.
    fn is_finished(&self) -> bool;
    /// Waits for the result. `None` if the work panicked.
    fn join(self) -> Option<T>;
}

/// The last of a run of commits.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Head {
    /// Its number. The first commit is 1.
    pub number: u64,
    /// The machine's boot id while the daemon runs, and `closed` after a clean shutdown.
    pub mark: String,
}

/// All that some commits have left.
#[derive(Debug)]
#[non_exhaustive]
pub struct Contents {
    /// Every key and value.
    pub pairs: Vec<(Vec<u8>, Vec<u8>)>,
    /// The last commit.
    pub head: Head,
}

/// Why a store's files cannot be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    /// They make no sense.
    #[error("{0}")]
    Damaged(String),
    /// They have this later format.
    #[error("it has format version {0}")]
    Newer(u32),
    /// The machine is at fault, and the files may be fine.
    #[error("{0}")]
    Failed(String),
}

impl From<io::Error> for OpenError {
    fn from(error: io::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

/// Reads a file onwards from an offset.
pub(crate) struct Reader<'a, F>(pub(crate) &'a F, pub(crate) u64);

impl<F: File> io::Read for Reader<'_, F> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0.read(bytes, self.1).inspect(|&count| self.1 += count as u64)
    }
}

/// `None` if the file is too short or cannot be read.
pub(crate) fn read_array<const N: usize>(file: &impl File, offset: u64) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    io::Read::read_exact(&mut Reader(file, offset), &mut bytes).ok().map(|()| bytes)
}
