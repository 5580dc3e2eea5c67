//! The latest commits, appended to a file until there are enough to put in the database together.
//!
//! A frame is its body's length and CRC-32, and then the body: the commit's number, the store's
//! mark, and a key and a value for each write. Numbers are little-endian. A field has its length
//! before it, and a value's length is `ERASED` for a deletion.

use std::io::{self, BufReader, Read};

use flowlane_protocol::Write;

use crate::folder::{Contents, File, Head, Reader, read_array};

const HEADER: usize = 8;
const ERASED: u32 = u32::MAX;
const BUFFER: usize = 1 << 16;

/// Commits that follow one another.
#[derive(Debug)]
pub(crate) struct Commits {
    writes: Vec<Write>,
    head: Head,
}

impl Commits {
    pub(crate) fn after(head: Head) -> Self {
        Self { writes: Vec::new(), head }
    }

    /// The latest write to each key, in order of key, and the last commit.
    pub(crate) fn merged(self) -> (Vec<Write>, Head) {
        let Self { mut writes, head } = self;
        writes.reverse();
        writes.sort_by(|a, b| a.key.cmp(&b.key));
        writes.dedup_by(|a, b| a.key == b.key);
        (writes, head)
    }

    /// `None` if the body is malformed or does not follow on.
    fn add(&mut self, number: u64, mut rest: &[u8]) -> Option<()> {
        if number <= self.head.number {
            // The database has it already.
            return Some(());
        }
        if number - 1 != self.head.number {
            return None;
        }
        let mark = String::from_utf8_lossy(take_field(&mut rest)??).into_owned();
        while !rest.is_empty() {
            let (key, value) = (take_field(&mut rest)??, take_field(&mut rest)?);
            self.writes.push(Write { key: key.into(), value: value.map(Vec::from) });
        }
        self.head = Head { number, mark };
        Some(())
    }
}

/// Adds to a database's contents the commits that follow them in its journals, and puts the journal
/// with the latest commits last.
pub(crate) fn replay<F: File>(
    Contents { mut pairs, head }: Contents,
    journals: &mut [Journal<F>; 2],
) -> io::Result<Contents> {
    journals.sort_by_cached_key(Journal::first);
    let mut commits = Commits::after(head);
    journals.iter_mut().try_for_each(|journal| journal.read(&mut commits, u64::MAX))?;
    if journals[1].end == 0 {
        journals.swap(0, 1);
    }
    let (writes, head) = commits.merged();
    pairs.retain(|(key, _)| writes.binary_search_by_key(&key, |write| &write.key).is_err());
    pairs.extend(writes.into_iter().filter_map(|write| Some((write.key, write.value?))));
    Ok(Contents { pairs, head })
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
pub(crate) struct Journal<F> {
    pub(crate) file: F,
    /// Where its last sound frame ends.
    pub(crate) end: u64,
}

impl<F: File> Journal<F> {
    pub(crate) fn new(file: F) -> Self {
        Self { file, end: 0 }
    }

    /// The number of its first commit, unchecked.
    pub(crate) fn first(&self) -> Option<u64> {
        read_array(&self.file, HEADER as u64).map(u64::from_le_bytes)
    }

    /// Adds the frames from `end` on to `commits`, until one is torn, damaged or out of order, or
    /// `end` has passed `limit`.
    pub(crate) fn read(&mut self, commits: &mut Commits, limit: u64) -> io::Result<()> {
        let mut reader = BufReader::with_capacity(BUFFER, Reader(&self.file, self.end));
        let mut frame = Vec::new();
        while self.end < limit
            && let Some((number, rest)) = read_frame(&mut reader, &mut frame)?
            && commits.add(number, rest).is_some()
        {
            self.end += frame.len() as u64;
        }
        Ok(())
    }

    /// One system call. What a failure leaves is written over by the next.
    pub(crate) fn append(
        &mut self,
        writes: &[Write],
        (number, mark): (u64, &str),
    ) -> io::Result<()> {
        let mut frame = Vec::with_capacity(256 * (1 + writes.len()));
        frame.extend([0; HEADER].into_iter().chain(number.to_le_bytes()));
        put_field(&mut frame, Some(mark.as_bytes()));
        for Write { key, value } in writes {
            put_field(&mut frame, Some(key));
            put_field(&mut frame, value.as_deref());
        }
        let (header, body) = frame.split_at_mut(HEADER);
        let length = u32::try_from(body.len()).map_err(|_| io::ErrorKind::FileTooLarge)?;
        header
            .copy_from_slice([length, crc32fast::hash(body)].map(u32::to_le_bytes).as_flattened());
        self.file.write(&frame, self.end)?;
        self.end += frame.len() as u64;
        Ok(())
    }

    /// Writes the commits after `synced` again, so that the next sync takes them to the disk even
    /// if the kernel has given up on them. Returns false if they can no longer be read.
    pub(crate) fn write_again(&self, synced: u64) -> io::Result<bool> {
        let mut reader = BufReader::with_capacity(BUFFER, Reader(&self.file, 0));
        let (mut frame, mut checked, mut end) = (Vec::new(), Vec::new(), 0);
        while end < self.end {
            let Some((number, _)) = read_frame(&mut reader, &mut frame)? else { return Ok(false) };
            end += frame.len() as u64;
            if number > synced || !checked.is_empty() {
                checked.extend_from_slice(&frame);
            }
            if checked.len() >= BUFFER || (end >= self.end && !checked.is_empty()) {
                self.file.write(&checked, end - checked.len() as u64)?;
                checked.clear();
            }
        }
        Ok(end == self.end)
    }
}

/// Reads the next frame into `frame`. If it is sound, returns its number and the rest of its body.
fn read_frame<'a>(
    reader: &mut impl Read,
    frame: &'a mut Vec<u8>,
) -> io::Result<Option<(u64, &'a [u8])>> {
    frame.clear();
    reader.by_ref().take(HEADER as u64).read_to_end(frame)?;
    let &[length, sum] = frame.as_chunks().0 else { return Ok(None) };
    reader.by_ref().take(u32::from_le_bytes(length).into()).read_to_end(frame)?;
    let body = Some(&frame[HEADER..]).filter(|body| crc32fast::hash(body).to_le_bytes() == sum);
    let parts = body.and_then(<[u8]>::split_first_chunk);
    Ok(parts.map(|(number, rest)| (u64::from_le_bytes(*number), rest)))
}
