//! Tells the files that a node last wrote from a copy of them.
//!
//! Each run writes the file `stamp` once. The kernel gives it a change time, which the lock file
//! records. No program can set that time, so a copy has another, even one that is written over the
//! original. The two are only compared for equality, and no clock is read, so it does not matter
//! what the wall clock does.

use std::io;

use flowlane_protocol::Provenance;

use crate::folder::{File, Folder, read_array};
use crate::lock_file::{COUNT_BYTES, decode, encode};

const FILE: &str = "stamp";
/// The boot, the lock file's inode, the stamp's change time, and a checksum.
const RECORD_BYTES: usize = 28;
/// In place of the change time, while the stamp is being written.
const CHANGING: u64 = 0;

pub(crate) fn provenance<F: Folder>(folder: &F, lock: &F::File) -> io::Result<Provenance> {
    let record = read_array::<RECORD_BYTES>(lock, COUNT_BYTES as u64);
    let Some([boot, inode, changed]) = record.and_then(|bytes| decode(&bytes)) else {
        return Ok(Provenance::Unknown);
    };
    Ok(if changed != CHANGING && changed != folder.open(FILE)?.identity()?.changed {
        Provenance::Replaced
    } else if folder.boot().is_empty() || boot != digest(folder.boot()) {
        // Some file systems number their files anew each time that they are mounted.
        Provenance::Unknown
    } else if inode != lock.identity()?.inode {
        Provenance::Replaced
    } else {
        Provenance::Untouched
    })
}

/// Claims the files as this run's own. A crash at any point leaves no false sign of a copy.
pub(crate) fn renew<F: Folder>(folder: &F, lock: &F::File) -> io::Result<()> {
    let (boot, inode) = (digest(folder.boot()), lock.identity()?.inode);
    let record =
        |changed| lock.write(&encode::<RECORD_BYTES>(&[boot, inode, changed]), COUNT_BYTES as u64);
    record(CHANGING)?;
    lock.sync()?;
    let stamp = folder.open(FILE)?;
    // Emptied first, since a sync of data alone may leave out the time of a mere overwrite.
    stamp.truncate(0)?;
    stamp.write(b"The change time of this file shows whether the store was copied.\n", 0)?;
    stamp.sync()?;
    folder.sync()?;
    record(stamp.identity()?.changed)
}

/// FNV-1a.
fn digest(boot: &str) -> u64 {
    let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    boot.bytes().fold(0xcbf2_9ce4_8422_2325, mix)
}
