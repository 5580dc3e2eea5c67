//! Copies a node's state to a file, and puts it back so that the node knows it for old.

mod file;

use std::fs::File;
use std::io::ErrorKind;
use std::path::Path;

use flowlane_formats::InputError;
use flowlane_protocol::{Node, Provenance, RestoreError, Start, Stored, Write, backup_mark};
use flowlane_store::{Directory, StoreError};

pub(crate) use self::file::Pairs;
use self::file::{Backup, Flaw};
use crate::config::Storage;
use crate::driver::{BOOT_ID, read_clocks};
use crate::{Config, standby};

/// Why a backup could not be made or restored. The message names the place and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BackupError {
    /// The config or the backup file cannot be used.
    #[error(transparent)]
    Input(Box<InputError>),
    /// The node runs, or its store or the machine is at fault.
    #[error("{0}")]
    Failed(String),
}

impl From<InputError> for BackupError {
    fn from(error: InputError) -> Self {
        Self::Input(Box::new(error))
    }
}

/// What was backed up or restored.
#[derive(Debug, Clone, serde::Serialize)]
#[non_exhaustive]
pub struct BackupSummary {
    /// The node's name.
    pub node: String,
    /// When the backup was taken, in seconds since 1970.
    pub taken_at_s: u64,
    /// How many records it has.
    pub records: usize,
    /// Where the state that a restore replaced is now, if there was any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replaced: Option<String>,
}

impl BackupSummary {
    fn of(config: &Config, backup: &Backup) -> Self {
        let (node, records) = (config.name().into(), backup.pairs.len());
        Self { node, taken_at_s: backup.taken_at, records, replaced: None }
    }
}

/// Writes the state of the node with this `node.toml` to `out`, as of one commit. The node may be
/// running. This blocks while it reads and writes files.
pub async fn backup(
    config: &Path,
    out: &Path,
    overwrite: bool,
) -> Result<BackupSummary, BackupError> {
    let config = Config::load(config)?;
    let failed = |problem: String| {
        BackupError::Failed(format!("cannot back up {}: {problem}", place(&config)))
    };
    let pairs = match &config.storage {
        Storage::Local(dir) => Directory::new(dir, &BOOT_ID).snapshot().map_err(|e| e.to_string()),
        Storage::Etcd(etcd) => standby::read_ledger(etcd).await,
    };
    let backup = dated(pairs.map_err(failed)?);
    if backup.pairs.is_empty() {
        return Err(failed(format!("it is empty; start {} first", config.name())));
    }
    check(&config, backup.pairs.clone()).map_err(|error| failed(error.to_string()))?;
    backup.write(out, overwrite).map_err(|error| {
        let problem = match error.kind() {
            _ if out.is_dir() => "it is a folder; name a file in it",
            ErrorKind::AlreadyExists => "it exists; name another file, or add --force",
            ErrorKind::NotFound => "its folder does not exist; make that first",
            _ => {
                let remedy = "check the folder's permissions and the free space on its disk";
                let problem = format!("cannot write {}: {error}; {remedy}", out.display());
                return BackupError::Failed(problem);
            }
        };
        InputError::new(out.display(), problem).into()
    })?;
    Ok(BackupSummary::of(&config, &backup))
}

/// Replaces the state of the node with this `node.toml`, which must not be running. At its next
/// start, the node distrusts the shares or the ledger that it finds. This blocks while it reads and
/// writes files.
pub async fn restore(config: &Path, file: &Path) -> Result<BackupSummary, BackupError> {
    let (folder, config) = (config.parent().unwrap_or(Path::new("")), Config::load(config)?);
    let read = File::open(file).map_err(Flaw::from).and_then(Backup::read);
    let backup = read.map_err(|flaw| InputError::new(file.display(), flaw))?;
    let summary = BackupSummary::of(&config, &backup);
    let (mut pairs, mark) = (backup.pairs, backup_mark());
    pairs.retain(|(key, _)| *key != mark.key);
    pairs.extend(mark.value.map(|value| (mark.key, value)));
    check(&config, pairs.clone())
        .map_err(|error| InputError::new(file.display(), explain(&config, &error)))?;

    let writes = pairs.into_iter().map(|(key, value)| Write { key, value: Some(value) }).collect();
    let replaced = match &config.storage {
        Storage::Local(dir) => {
            Directory::new(dir, &BOOT_ID).replace(writes).map_err(|error| match error {
                StoreError::InUse => format!("{} is running; stop it first", config.name()),
                error => error.to_string(),
            })
        }
        Storage::Etcd(etcd) => {
            standby::replace_ledger(etcd, writes, |pairs| dated(pairs).set_aside(folder)).await
        }
    };
    let failed =
        |problem| BackupError::Failed(format!("cannot restore {}: {problem}", place(&config)));
    Ok(BackupSummary { replaced: replaced.map_err(failed)?, ..summary })
}

fn dated(pairs: Pairs) -> Backup {
    Backup { taken_at: read_clocks().wall.nanos() / 1_000_000_000, pairs }
}

fn place(config: &Config) -> String {
    match &config.storage {
        Storage::Local(dir) => format!("the store in {}", dir.display()),
        Storage::Etcd(etcd) => format!("the ledger in etcd under {}", etcd.prefix),
    }
}

/// Whether the node would start from these records.
fn check(config: &Config, pairs: Pairs) -> Result<(), RestoreError> {
    let stored = Stored { pairs, may_be_stale: true };
    let start = Start::new(read_clocks(), Provenance::Unknown);
    Node::start(config.network.clone(), config.me, config.settings.clone(), stored, start).map(drop)
}

/// Why a backup's records are not for this node.
fn explain(config: &Config, error: &RestoreError) -> String {
    let name = config.name();
    match error {
        RestoreError::OtherNode(other) => {
            format!("it is a backup of {other}, not of {name}; name one of {name}")
        }
        RestoreError::OtherNetwork => format!(
            "it was taken in a network with other routers, links or capacities; name a backup of \
             this network, or start {name} with no store"
        ),
        RestoreError::Newer(_) => "a later release wrote its records; upgrade Flowlane".into(),
        RestoreError::Damaged(problem) => format!("it is damaged: {problem}; use another backup"),
        error => error.to_string(),
    }
}
