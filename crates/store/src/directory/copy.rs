//! Reads a whole store while its daemon may be running, and replaces one in a single step.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, chown};
use std::sync::Arc;

use flowlane_protocol::Write;

use super::sqlite::Sqlite;
use super::{ALL, DATABASE, Directory, LOCK};
use crate::StoreError;
use crate::files::JOURNALS;
use crate::folder::{Database, File, Folder, Head};
use crate::journal::{Journal, replay};
use crate::lock_file::CommitCount;

/// A database that is being built, and that means nothing yet.
const DRAFT: &str = "draft.db";
/// A whole database that replaces all other files. Whoever next takes the lock sees to that.
pub(crate) const REPLACEMENT: &str = "replacement.db";

/// A reading comes out short only if the daemon changes journals at that moment.
const READINGS: usize = 5;

type Pairs = Vec<(Vec<u8>, Vec<u8>)>;

impl Directory {
    /// Every key and value as of one commit, which is no older than this call. It takes no lock
    /// that a commit needs. It is empty if there is no store.
    pub fn snapshot(&self) -> Result<Pairs, StoreError> {
        let freeze = |name| match self.path.join(name) {
            path if path.try_exists()? => Sqlite::freeze(&path),
            _ => Ok(None),
        };
        if let Some(replacement) = freeze(REPLACEMENT)? {
            return Ok(replacement.read()?.pairs);
        }
        let open = |name| {
            let file = fs::File::open(self.path.join(name));
            file.map(Arc::new).map_err(|error| match error.kind() {
                ErrorKind::NotFound => StoreError::Damaged(format!("{name} is missing")),
                _ => error.into(),
            })
        };
        for reading in 1..=READINGS {
            let count = open(LOCK).ok().and_then(|lock| CommitCount::read(&lock));
            let count = count.unwrap_or_default();
            // While the database is frozen, no commit can leave the journals.
            let Some(database) = freeze(DATABASE)? else { return Ok(Vec::new()) };
            let mut journals = [open(JOURNALS[0])?, open(JOURNALS[1])?].map(Journal::new);
            let contents = replay(database.read()?, &mut journals)?;
            // After a crash of the machine, those that were not synced are gone for good.
            if contents.head.number >= if reading < READINGS { count.commits } else { count.synced }
            {
                return Ok(contents.pairs);
            }
        }
        Err(StoreError::Damaged("its latest commits are missing".into()))
    }

    /// Makes `writes` all that the store holds, or changes nothing. The store counts as incomplete.
    /// Returns where the files that it had are now, if it had any.
    pub fn replace(&self, writes: Vec<Write>) -> Result<Option<String>, StoreError> {
        let is_new = !self.path.try_exists()?;
        let lock = self.lock()?.ok_or(StoreError::InUse)?;
        let draft = self.path.join(DRAFT);
        let discard_draft = || {
            for name in [DRAFT, "draft.db-journal"] {
                let _ = fs::remove_file(self.path.join(name));
            }
        };
        let build = || -> Result<(), StoreError> {
            Sqlite::open(&draft)?.commit(writes, &Head { number: 1, mark: "replaced".into() })?;
            // Root may do this for a daemon that runs as another user. Nobody else can, or need.
            let owner =
                fs::metadata(if is_new { self.path.join("..") } else { self.path.clone() })?;
            for path in [&self.path, &self.path.join(LOCK), &draft] {
                let _ = chown(path, Some(owner.uid()), Some(owner.gid()));
            }
            Ok(fs::rename(&draft, self.path.join(REPLACEMENT))?)
        };
        discard_draft();
        let built = build();
        discard_draft();
        built?;
        Ok(self.finish_replacing(&lock)?)
    }

    /// Puts a replacement in place, if there is one. It can be interrupted and done again.
    pub(super) fn finish_replacing(&self, lock: &impl File) -> io::Result<Option<String>> {
        let replacement = self.path.join(REPLACEMENT);
        if !replacement.try_exists()? {
            return Ok(None);
        }
        self.sync()?;
        let has_files = ALL.iter().any(|name| self.path.join(name).exists());
        let aside = has_files.then(|| self.move_aside("replaced")).transpose()?;
        let owner = fs::metadata(&replacement)?;
        for name in JOURNALS {
            self.open(name)?;
            let _ = chown(self.path.join(name), Some(owner.uid()), Some(owner.gid()));
        }
        lock.truncate(0)?;
        lock.sync()?;
        self.sync()?;
        fs::rename(replacement, self.path.join(DATABASE))?;
        self.sync().map(|()| aside)
    }
}
