//! The database and its two write-ahead journals. One journal takes commits while another thread
//! checkpoints the other into the database, so no request waits for the database.

use std::fs::File;
use std::io;
use std::path::Path;
use std::thread::JoinHandle;

use tracing::warn;

use super::database::{Contents, Database, OpenError};
use super::journal::{Commits, Journal};

pub(super) const DATABASE: &str = "state.db";
pub(super) const JOURNALS: [&str; 2] = ["journal.0", "journal.1"];
/// All that belongs together. The last is SQLite's own.
pub(super) const ALL: [&str; 4] = [DATABASE, JOURNALS[0], JOURNALS[1], "state.db-journal"];

/// A journal is checkpointed once it has this many bytes, and in pieces of this size.
const CHECKPOINT_BYTES: u64 = if cfg!(test) { 2_000 } else { 8 << 20 };

#[derive(Debug)]
pub(super) struct Files {
    current: Journal,
    /// Older commits, or none.
    other: Journal,
    /// `None` while it is lent to `checkpointing`.
    database: Option<Database>,
    checkpointing: Option<JoinHandle<(Database, Result<(), String>)>>,
    /// The size of `current` at which the next checkpoint starts.
    checkpoint_at: u64,
    is_trimmed: bool,
}

impl Files {
    /// Changes no commit, so that the files can still be moved aside as they were found.
    pub(super) fn open(dir: &Path) -> Result<(Self, Contents), OpenError> {
        let (database, mut contents) = Database::open(&dir.join(DATABASE))?;
        let open = |name| Journal::open(&dir.join(name));
        let mut journals = [open(JOURNALS[0])?, open(JOURNALS[1])?];
        journals.sort_by_key(Journal::first);
        let mut commits = Commits::after(contents.commits, contents.mark);
        journals.iter_mut().try_for_each(|journal| journal.read(&mut commits, u64::MAX))?;
        if journals[1].end == 0 {
            journals.swap(0, 1);
        }
        let (writes, Commits { number, mark, .. }) = (commits.take_writes(), commits);
        contents
            .pairs
            .retain(|(key, _)| writes.binary_search_by_key(&key, |write| &write.0).is_err());
        contents.pairs.extend(writes.into_iter().filter_map(|(key, value)| Some((key, value?))));
        File::open(dir)?.sync_all()?;
        let ([other, current], database) = (journals, Some(database));
        let files = Self {
            current,
            other,
            database,
            checkpointing: None,
            checkpoint_at: CHECKPOINT_BYTES,
            is_trimmed: false,
        };
        Ok((files, Contents { pairs: contents.pairs, commits: number, mark }))
    }

    pub(super) fn are_journals_empty(&self) -> bool {
        self.current.first().or(self.other.first()).is_none()
    }

    pub(super) fn append<'a>(
        &mut self,
        writes: impl Iterator<Item = (&'a [u8], Option<&'a [u8]>)>,
        head: (u64, &str),
    ) -> io::Result<()> {
        if !self.is_trimmed {
            // Frames left after a damaged one would be mistaken for the new commits that reuse
            // their numbers.
            self.current.trim().and(self.other.trim())?;
            self.is_trimmed = true;
        }
        self.current.append(writes, head)?;
        if self.current.end >= self.checkpoint_at
            && self.checkpointing.as_ref().is_none_or(JoinHandle::is_finished)
        {
            self.start_checkpoint();
        }
        Ok(())
    }

    /// A sync of all commits so far, which can run on another thread while more are made.
    pub(super) fn sync(&self) -> impl FnOnce() -> io::Result<()> + use<> {
        let journals = [self.other.clone(), self.current.clone()];
        move || {
            journals.iter().filter(|j| j.end > 0).try_for_each(|journal| journal.file.sync_data())
        }
    }

    fn start_checkpoint(&mut self) {
        self.finish_checkpoint();
        if self.other.end == 0 {
            std::mem::swap(&mut self.current, &mut self.other);
        }
        self.checkpoint_at = self.current.end + CHECKPOINT_BYTES;
        let Some(mut database) = self.database.take() else { return };
        let journal = self.other.clone();
        self.checkpointing = Some(std::thread::spawn(move || {
            let result = checkpoint(&journal, &mut database).map_err(|error| error.to_string());
            (database, result)
        }));
    }

    fn finish_checkpoint(&mut self) {
        let Some(Ok((database, result))) = self.checkpointing.take().map(JoinHandle::join) else {
            return;
        };
        self.database = Some(database);
        match result {
            Ok(()) => self.other.end = 0,
            Err(problem) => warn!("cannot fold the store's journal into its database: {problem}"),
        }
    }
}

impl Drop for Files {
    fn drop(&mut self) {
        self.finish_checkpoint();
    }
}

/// Empties the journal only once the database has synced all of it.
fn checkpoint(full: &Journal, database: &mut Database) -> Result<(), Box<dyn std::error::Error>> {
    let mut journal = Journal { end: 0, ..full.clone() };
    while journal.end < full.end {
        let (start, (number, mark)) = (journal.end, database.head()?);
        let mut commits = Commits::after(number, mark);
        journal.read(&mut commits, full.end.min(start + CHECKPOINT_BYTES))?;
        if journal.end == start {
            return Err("the journal is damaged".into());
        }
        database.commit(commits)?;
    }
    Ok(full.file.set_len(0)?)
}
