//! The SQLite file: its tables, and how it is read and written.

use std::path::Path;

use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::journal::Commits;

/// The version of the tables below, and of the journals beside them. The protocol versions and
/// checksums the records in them.
pub(super) const VERSION: u32 = 1;
/// "FLOW", which marks the file as ours.
const APPLICATION_ID: u32 = 0x464c_4f57;

const TABLES: &str = "
    CREATE TABLE pairs (key BLOB PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
    CREATE TABLE head (commits INTEGER NOT NULL, mark TEXT NOT NULL);
    INSERT INTO head VALUES (0, '');";

#[derive(Debug)]
pub(super) enum OpenError {
    Damaged(String),
    Newer(u32),
    /// The machine is at fault, and the file may be fine.
    Failed(String),
}

impl From<rusqlite::Error> for OpenError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            None
            | Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown) => {
                Self::Damaged(error.to_string())
            }
            Some(_) => Self::Failed(error.to_string()),
        }
    }
}

impl From<std::io::Error> for OpenError {
    fn from(error: std::io::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

/// All that the file held.
#[derive(Debug)]
pub(super) struct Contents {
    pub(super) pairs: Vec<(Vec<u8>, Vec<u8>)>,
    pub(super) commits: u64,
    pub(super) mark: String,
}

#[derive(Debug)]
pub(super) struct Database(Connection);

impl Database {
    pub(super) fn open(path: &Path) -> Result<(Self, Contents), OpenError> {
        // Without the default flag for URIs, so that no folder's name can be taken for one.
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE
            | OpenFlags::SQLITE_OPEN_CREATE
            | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let sqlite = Connection::open_with_flags(path, flags)?;
        sqlite.execute_batch("PRAGMA journal_mode = TRUNCATE; PRAGMA synchronous = FULL;")?;
        let number = |pragma| sqlite.pragma_query_value(None, pragma, |row| row.get::<_, u32>(0));
        match (number("application_id")?, number("user_version")?) {
            (0, 0) => sqlite.execute_batch(&format!(
                "BEGIN; {TABLES} PRAGMA application_id = {APPLICATION_ID};
                 PRAGMA user_version = {VERSION}; COMMIT;"
            ))?,
            (APPLICATION_ID, VERSION) => {}
            (APPLICATION_ID, newer) if newer > VERSION => return Err(OpenError::Newer(newer)),
            _ => return Err(OpenError::Damaged("it is not a Flowlane store".into())),
        }
        let database = Self(sqlite);
        database.read().map(|contents| (database, contents))
    }

    /// The number and the mark of the last commit that it holds.
    pub(super) fn head(&self) -> rusqlite::Result<(u64, String)> {
        let head = |row: &rusqlite::Row| Ok((row.get::<_, i64>(0)? as u64, row.get(1)?));
        self.0.query_row("SELECT commits, mark FROM head", (), head)
    }

    /// One synced transaction.
    pub(super) fn commit(&mut self, mut commits: Commits) -> rusqlite::Result<()> {
        let transaction = self.0.transaction()?;
        let mut put = transaction.prepare("INSERT OR REPLACE INTO pairs VALUES (?, ?)")?;
        let mut delete = transaction.prepare("DELETE FROM pairs WHERE key = ?")?;
        for (key, value) in commits.take_writes() {
            match value {
                Some(value) => put.execute((key, value))?,
                None => delete.execute([key])?,
            };
        }
        drop((put, delete));
        let head = (commits.number as i64, &commits.mark);
        transaction.execute("UPDATE head SET commits = ?, mark = ?", head)?;
        transaction.commit()
    }

    fn read(&self) -> Result<Contents, OpenError> {
        let verdict: String = self.0.query_row("PRAGMA quick_check(1)", (), |row| row.get(0))?;
        if verdict != "ok" {
            return Err(OpenError::Damaged(verdict.replace('\n', " ")));
        }
        let (commits, mark) = self.head()?;
        let mut select = self.0.prepare("SELECT key, value FROM pairs")?;
        let pairs = select.query_map((), |row| row.try_into())?.collect::<Result<_, _>>()?;
        Ok(Contents { pairs, commits, mark })
    }
}
