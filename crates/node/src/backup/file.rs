//! The backup file.
//!
//! Every version starts with `MAGIC`, the version and the file's length, and ends with the CRC-32
//! of all before it. In version 1, the time of the backup comes between them, and then each key and
//! its value with their lengths before them. Numbers are little-endian.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;

use tempfile::NamedTempFile;

const MAGIC: &[u8; 16] = b"FLOWLANE BACKUP\n";
const VERSION: u32 = 1;
const HEADER: usize = MAGIC.len() + 4 + 8;
const CHECKSUM: usize = 4;

pub(crate) type Pairs = Vec<(Vec<u8>, Vec<u8>)>;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Backup {
    /// In seconds since 1970.
    pub(super) taken_at: u64,
    pub(super) pairs: Pairs,
}

/// Why a file is of no use.
#[derive(Debug, thiserror::Error)]
pub(super) enum Flaw {
    #[error("cannot read it: {0}; name a file that `flowlane backup` wrote")]
    Unreadable(#[from] io::Error),
    #[error("it is not a Flowlane backup; name a file that `flowlane backup` wrote")]
    Foreign,
    #[error("it is cut short after {0} bytes; copy it again, or use another backup")]
    Truncated(usize),
    #[error("it is damaged: {0}; copy it again, or use another backup")]
    Damaged(&'static str),
    #[error(
        "it has format version {0}, and this Flowlane reads up to version {VERSION}; upgrade Flowlane"
    )]
    Newer(u32),
}

impl Backup {
    /// The file appears whole or not at all, and only its owner can read it.
    pub(super) fn write(&self, path: &Path, overwrite: bool) -> io::Result<()> {
        let folder = path.parent().filter(|folder| *folder != Path::new(""));
        let folder = folder.unwrap_or(Path::new("."));
        // Opened first, so that the error for a missing folder names no temporary file.
        let directory = File::open(folder)?;
        let mut draft = NamedTempFile::new_in(folder)?;
        draft.as_file_mut().write_all(&self.encode())?;
        draft.as_file().sync_all()?;
        if overwrite { draft.persist(path) } else { draft.persist_noclobber(path) }?;
        directory.sync_all()
    }

    fn encode(&self) -> Vec<u8> {
        let fields = || self.pairs.iter().flat_map(|(key, value)| [key, value]);
        let length = HEADER + 8 + fields().map(|field| 4 + field.len()).sum::<usize>() + CHECKSUM;
        let mut bytes = Vec::with_capacity(length);
        bytes.extend(MAGIC.iter().chain(&VERSION.to_le_bytes()));
        bytes.extend([length as u64, self.taken_at].map(u64::to_le_bytes).as_flattened());
        for field in fields() {
            bytes.extend((field.len() as u32).to_le_bytes().iter().chain(field));
        }
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// It reads no further than the header says, so an endless file does no harm.
    pub(super) fn read(mut file: impl Read) -> Result<Self, Flaw> {
        let mut bytes = Vec::new();
        file.by_ref().take(HEADER as u64).read_to_end(&mut bytes)?;
        if !bytes.starts_with(MAGIC) && !MAGIC.starts_with(&bytes) {
            return Err(Flaw::Foreign);
        }
        let mut header = bytes.get(MAGIC.len()..).unwrap_or_default();
        let version = take(&mut header).map(u32::from_le_bytes);
        let (Some(version), Some(length)) = (version, take(&mut header).map(u64::from_le_bytes))
        else {
            return Err(Flaw::Truncated(bytes.len()));
        };
        // One byte more shows whether the file goes on.
        file.take(length.saturating_sub(HEADER as u64) + 1).read_to_end(&mut bytes)?;
        if (bytes.len() as u64) < length {
            return Err(Flaw::Truncated(bytes.len()));
        } else if bytes.len() as u64 > length {
            return Err(Flaw::Damaged("it is longer than its header says"));
        }
        let (checked, sum) = bytes.split_at(bytes.len() - CHECKSUM);
        if crc32fast::hash(checked).to_le_bytes() != sum {
            return Err(Flaw::Damaged("it fails its checksum"));
        } else if version > VERSION {
            return Err(Flaw::Newer(version));
        }
        let body = checked.get(HEADER..).filter(|_| version == VERSION);
        body.and_then(Self::decode).ok_or(Flaw::Damaged("its records are malformed"))
    }

    fn decode(mut body: &[u8]) -> Option<Self> {
        let (taken_at, mut pairs) = (u64::from_le_bytes(take(&mut body)?), Vec::new());
        while !body.is_empty() {
            let mut field = || {
                let length = u32::from_le_bytes(take(&mut body)?);
                body.split_off(..length as usize).map(Vec::from)
            };
            pairs.push((field()?, field()?));
        }
        Some(Self { taken_at, pairs })
    }

    /// Writes it to `folder` under a name that is free, and returns that file's path.
    pub(super) fn set_aside(&self, folder: &Path) -> Result<String, String> {
        let attempt = |number| {
            let path = folder.join(format!("replaced-{number}.backup"));
            match self.write(&path, false) {
                Ok(()) => Some(Ok(path.display().to_string())),
                Err(error) if error.kind() == ErrorKind::AlreadyExists => None,
                Err(error) => Some(Err(format!(
                    "cannot save the present ledger as {}: {error}; check the folder's permissions",
                    path.display()
                ))),
            }
        };
        (1_u64..).find_map(attempt).expect("the numbers do not run out")
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Backup {
        Backup { taken_at: 258, pairs: vec![(b"k".into(), b"value".into()), (vec![], vec![])] }
    }

    fn with_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
        bytes.truncate(bytes.len() - CHECKSUM);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    #[test]
    fn version_1_stays_as_it_is() {
        let bytes = b"FLOWLANE BACKUP\n\x01\0\0\0\x3e\0\0\0\0\0\0\0\x02\x01\0\0\0\0\0\0\
                      \x01\0\0\0k\x05\0\0\0value\0\0\0\0\0\0\0\0....";
        let bytes = with_checksum(bytes.into());
        assert_eq!(Backup::read(&*bytes).unwrap(), sample());
        assert_eq!(sample().encode(), bytes);
    }

    #[test]
    fn every_cut_and_every_changed_byte_is_refused() {
        let whole = sample().encode();
        for at in 0..whole.len() {
            assert!(matches!(Backup::read(&whole[..at]), Err(Flaw::Truncated(n)) if n == at));
            for change in 1..=u8::MAX {
                let mut bytes = whole.clone();
                bytes[at] ^= change;
                let flaw = Backup::read(&*bytes).unwrap_err();
                assert!(!matches!(flaw, Flaw::Newer(_)), "byte {at}");
                // With a checksum to match, it may be sound. It must not panic.
                let _ = Backup::read(&*with_checksum(bytes));
            }
        }
    }

    #[test]
    fn a_later_version_and_an_endless_file_are_told_apart() {
        let mut later = sample().encode();
        later[MAGIC.len()] = 2;
        assert!(matches!(Backup::read(&*with_checksum(later)), Err(Flaw::Newer(2))));
        assert!(matches!(Backup::read(io::repeat(0)), Err(Flaw::Foreign)));
        let endless = io::Cursor::new(sample().encode()).chain(io::repeat(0));
        assert!(matches!(Backup::read(endless), Err(Flaw::Damaged(_))));
    }
}
