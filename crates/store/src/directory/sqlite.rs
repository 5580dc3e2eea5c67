//! The SQLite file: its tables, and how it is read and written.

use std::path::Path;
use std::time::Duration;

use flowlane_protocol::Write;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use crate::folder::{Contents, Database, Head, OpenError};
use crate::store::VERSION;

/// How long a checkpoint waits for a backup, and a backup for a checkpoint.
const BUSY_WAIT: Duration = Duration::from_secs(60);
/// "FLOW", which marks the file as ours.
const APPLICATION_ID: u32 = 0x464c_4f57;

const TABLES: &str = "
    CREATE TABLE pairs (key BLOB PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
    CREATE TABLE head (commits INTEGER NOT NULL, mark TEXT NOT NULL);
    INSERT INTO head VALUES (0, '');";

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

/// The database of a store in a [`Directory`](super::Directory).
#[derive(Debug)]
pub struct Sqlite(Connection);

impl Sqlite {
    /// Opens the file, which is made if it is missing.
    pub(super) fn open(path: &Path) -> Result<Self, OpenError> {
        let database = Self::connect(path, OpenFlags::SQLITE_OPEN_CREATE)?;
        if database.is_new()? {
            database.0.execute_batch(&format!(
                "BEGIN; {TABLES} PRAGMA application_id = {APPLICATION_ID};
                 PRAGMA user_version = {VERSION}; COMMIT;"
            ))?;
        }
        Ok(database)
    }

    /// Opens a file that a daemon may be using, and keeps it from changing until this is dropped.
    /// `None` if it has no tables yet.
    pub(super) fn freeze(path: &Path) -> Result<Option<Self>, OpenError> {
        let database = Self::connect(path, OpenFlags::empty())?;
        database.0.execute_batch("BEGIN")?;
        Ok((!database.is_new()?).then_some(database))
    }

    fn connect(path: &Path, flags: OpenFlags) -> Result<Self, OpenError> {
        // Without the default flag for URIs, so that no folder's name can be taken for one.
        let flags = flags | OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let sqlite = Connection::open_with_flags(path, flags)?;
        sqlite.busy_timeout(BUSY_WAIT)?;
        sqlite.execute_batch("PRAGMA journal_mode = TRUNCATE; PRAGMA synchronous = FULL;")?;
        Ok(Self(sqlite))
    }

    fn is_new(&self) -> Result<bool, OpenError> {
        let number = |pragma| self.0.pragma_query_value(None, pragma, |row| row.get::<_, u32>(0));
        match (number("application_id")?, number("user_version")?) {
            (0, 0) => Ok(true),
            (APPLICATION_ID, VERSION) => Ok(false),
            (APPLICATION_ID, newer) if newer > VERSION => Err(OpenError::Newer(newer)),
            _ => Err(OpenError::Damaged("it is not a Flowlane store".into())),
        }
    }

    pub(super) fn read(&self) -> Result<Contents, OpenError> {
        let verdict: String = self.0.query_row("PRAGMA quick_check(1)", (), |row| row.get(0))?;
        if verdict != "ok" {
            return Err(OpenError::Damaged(verdict.replace('\n', " ")));
        }
        let head = self.head()?;
        let mut select = self.0.prepare("SELECT key, value FROM pairs")?;
        let pairs = select.query_map((), |row| row.try_into())?.collect::<Result<_, _>>()?;
        Ok(Contents { pairs, head })
    }
}

impl Database for Sqlite {
    fn head(&self) -> Result<Head, OpenError> {
        let head = |row: &rusqlite::Row| {
            Ok(Head { number: row.get::<_, i64>(0)? as u64, mark: row.get(1)? })
        };
        Ok(self.0.query_row("SELECT commits, mark FROM head", (), head)?)
    }

    /// If a sync fails, SQLite undoes the transaction, and the next one writes each page anew.
    fn commit(&mut self, writes: Vec<Write>, head: &Head) -> Result<(), OpenError> {
        let transaction = self.0.transaction()?;
        let mut put = transaction.prepare("INSERT OR REPLACE INTO pairs VALUES (?, ?)")?;
        let mut delete = transaction.prepare("DELETE FROM pairs WHERE key = ?")?;
        for Write { key, value } in writes {
            match value {
                Some(value) => put.execute((key, value))?,
                None => delete.execute([key])?,
            };
        }
        drop((put, delete));
        // SQLite would neither write nor sync for an UPDATE that changes nothing.
        transaction.execute("DELETE FROM head", ())?;
        transaction.execute("INSERT INTO head VALUES (?, ?)", (head.number as i64, &head.mark))?;
        Ok(transaction.commit()?)
    }
}
