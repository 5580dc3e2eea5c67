//! The latest commits, appended to a file until there are enough to put in the database together.
//!
//! A frame is its body's length and CRC-32, and then the body: the commit's number, the store's
//! mark, and a key and a value for each write. Numbers are little-endian. A field has its length
//! before it, and a value's length is `ERASED` for a deletion.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

const HEADER: usize = 8;
const ERASED: u32 = u32::MAX;

/// Commits that follow one another.
#[derive(Debug, Default)]
pub(super) struct Commits {
    writes: Vec<(Vec<u8>, Option<Vec<u8>>)>,
    /// The number of the last one.
    pub(super) number: u64,
    pub(super) mark: String,
}

impl Commits {
    pub(super) fn after(number: u64, mark: String) -> Self {
        Self { writes: Vec::new(), number, mark }
    }

    /// The latest write to each key, in order of key.
    pub(super) fn take_writes(&mut self) -> Vec<(Vec<u8>, Option<Vec<u8>>)> {
        let mut writes = std::mem::take(&mut self.writes);
        writes.reverse();
        writes.sort_by(|a, b| a.0.cmp(&b.0));
        writes.dedup_by(|a, b| a.0 == b.0);
        writes
    }

    /// `None` if the body is malformed or does not follow on.
    fn add(&mut self, body: &[u8]) -> Option<()> {
        let (number, mut rest) = body.split_first_chunk()?;
        let number = u64::from_le_bytes(*number);
        if number != self.number + 1 {
            // The database has it already, if it is an earlier one.
            return (number <= self.number).then_some(());
        }
        let mark = String::from_utf8_lossy(take_field(&mut rest)??).into_owned();
        while !rest.is_empty() {
            let (key, value) = (take_field(&mut rest)??, take_field(&mut rest)?);
            self.writes.push((key.into(), value.map(Vec::from)));
        }
        (self.number, self.mark) = (number, mark);
        Some(())
    }
}

fn put_field(frame: &mut Vec<u8>, field: Option<&[u8]>) {
    frame.extend(field.map_or(ERASED, |field| field.len() as u32).to_le_bytes());
    frame.extend_from_slice(field.unwrap_or_default());
}

fn take_field<'a>(bytes: &mut &'a [u8]) -> Option<Option<&'a [u8]>> {
    let (length, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    match u32::from_le_bytes(*length) {
        ERASED => Some(None),
        length => bytes.split_off(..length as usize).map(Some),
    }
}

/// Clones share the file.
#[derive(Debug, Clone)]
pub(super) struct Journal {
    pub(super) file: Arc<File>,
    /// Where its last sound frame ends.
    pub(super) end: u64,
}

impl Journal {
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let file =
            File::options().read(true).write(true).create(true).truncate(false).open(path)?;
        Ok(Self { file: Arc::new(file), end: 0 })
    }

    /// The number of its first commit, unchecked.
    pub(super) fn first(&self) -> Option<u64> {
        let mut number = [0; 8];
        self.file
            .read_exact_at(&mut number, HEADER as u64)
            .ok()
            .map(|()| u64::from_le_bytes(number))
    }

    /// Adds the frames from `end` on to `commits`, until one is torn, damaged or out of order, or
    /// `end` has passed `limit`.
    pub(super) fn read(&mut self, commits: &mut Commits, limit: u64) -> io::Result<()> {
        let (mut reader, mut body) = (BufReader::with_capacity(1 << 16, &*self.file), Vec::new());
        reader.seek(io::SeekFrom::Start(self.end))?;
        while self.end < limit && !reader.fill_buf()?.is_empty() {
            body.clear();
            reader.by_ref().take(HEADER as u64).read_to_end(&mut body)?;
            let &[length, sum] = body.as_chunks().0 else { break };
            body.clear();
            reader.by_ref().take(u32::from_le_bytes(length).into()).read_to_end(&mut body)?;
            if crc32fast::hash(&body).to_le_bytes() != sum || commits.add(&body).is_none() {
                break;
            }
            self.end += (HEADER + body.len()) as u64;
        }
        Ok(())
    }

    /// One system call. What a failure leaves is written over by the next.
    pub(super) fn append<'a>(
        &mut self,
        writes: impl Iterator<Item = (&'a [u8], Option<&'a [u8]>)>,
        (number, mark): (u64, &str),
    ) -> io::Result<()> {
        let mut frame = Vec::with_capacity(256 * (1 + writes.size_hint().0));
        frame.extend([0; HEADER].into_iter().chain(number.to_le_bytes()));
        put_field(&mut frame, Some(mark.as_bytes()));
        for (key, value) in writes {
            put_field(&mut frame, Some(key));
            put_field(&mut frame, value);
        }
        let (header, body) = frame.split_at_mut(HEADER);
        let length = u32::try_from(body.len()).map_err(|_| io::ErrorKind::FileTooLarge)?;
        header
            .copy_from_slice([length, crc32fast::hash(body)].map(u32::to_le_bytes).as_flattened());
        self.file.write_all_at(&frame, self.end)?;
        self.end += frame.len() as u64;
        Ok(())
    }

    /// Drops all that follows its last sound frame.
    pub(super) fn trim(&self) -> io::Result<()> {
        if self.file.metadata()?.len() > self.end {
            self.file.set_len(self.end)?;
            self.file.sync_data()?;
        }
        Ok(())
    }
}
