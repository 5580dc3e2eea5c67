//! A copy of a node's store, made and put back as an operator's `cp` would.

use std::ffi::OsString;
use std::path::Path;
use std::{fs, io};

use flowlane_lab_core::{LabError, Result};

/// The files of a store, by name. One with none puts back an empty store.
#[derive(Debug, Default)]
pub(crate) struct Backup(Vec<(OsString, Vec<u8>)>);

impl Backup {
    /// The node may be running.
    pub(crate) fn of(store: &Path) -> Result<Self> {
        let copy = || -> io::Result<Self> {
            let mut files = fs::read_dir(store)?.collect::<io::Result<Vec<_>>>()?;
            files.retain(|file| file.path().is_file());
            // The lock file counts the commits. Copied after the journals, it could count more
            // than they hold, and the copy would be seen as damaged instead of old.
            files.sort_by_key(|file| file.file_name() != "lock");
            let read = |file: &fs::DirEntry| Ok((file.file_name(), fs::read(file.path())?));
            files.iter().map(read).collect::<io::Result<_>>().map(Self)
        };
        copy().map_err(LabError::io("copy", store))
    }

    /// Replaces all that is in the store of a node that is dead.
    pub(crate) fn put_back(&self, store: &Path) -> Result<()> {
        let write = |(name, bytes): &(OsString, Vec<u8>)| fs::write(store.join(name), bytes);
        fs::remove_dir_all(store)
            .and_then(|()| fs::create_dir(store))
            .and_then(|()| self.0.iter().try_for_each(write))
            .map_err(LabError::io("replace", store))
    }
}
