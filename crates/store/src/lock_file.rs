//! The lock file beside the database. It keeps a second daemon out, and records the number of
//! commits.
//!
//! A damaged or missing journal looks like a short one, and gives an older state. Only a count that
//! is kept outside the journal can show that.
//!
//! The file has two records, each of little-endian numbers and their CRC-32. The count comes first,
//! and then the [stamp's](crate::stamp).

use std::io;

use crate::folder::{File, read_array};

/// Where the count ends.
pub(crate) const COUNT_BYTES: usize = 20;

/// The numbers of the last commit, and of the last one that was synced.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct CommitCount {
    pub(crate) commits: u64,
    pub(crate) synced: u64,
}

impl CommitCount {
    /// `None` if the file is new or damaged.
    pub(crate) fn read(lock: &impl File) -> Option<Self> {
        let [commits, synced] = decode(&read_array::<COUNT_BYTES>(lock, 0)?)?;
        Some(Self { commits, synced })
    }

    /// Not synced. A count that lags can miss a loss, but never reports a false one.
    pub(crate) fn record(self, lock: &impl File) -> io::Result<()> {
        lock.write(&encode::<COUNT_BYTES>(&[self.commits, self.synced]), 0)
    }
}

/// `BYTES` is the size of the numbers and their checksum.
pub(crate) fn encode<const BYTES: usize>(numbers: &[u64]) -> [u8; BYTES] {
    let mut bytes = [0; BYTES];
    let (fields, sum) = bytes.as_chunks_mut();
    fields.iter_mut().zip(numbers).for_each(|(field, number)| *field = number.to_le_bytes());
    sum.copy_from_slice(&crc32fast::hash(fields.as_flattened()).to_le_bytes());
    bytes
}

pub(crate) fn decode<const NUMBERS: usize>(bytes: &[u8]) -> Option<[u64; NUMBERS]> {
    let (fields, sum) = bytes.as_chunks();
    let numbers = <[_; NUMBERS]>::try_from(fields).ok()?.map(u64::from_le_bytes);
    (crc32fast::hash(fields.as_flattened()).to_le_bytes() == sum).then_some(numbers)
}
