//! A lab's folder: `lab.json`, `run/` (configs, keys and stores) and `logs/`.
//!
//! Nothing else in the folder is ever touched, and those two only beside a lab's own `lab.json`.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use flowlane_formats::Source;
use serde::{Deserialize, Serialize};

use crate::{LabError, Result, RuntimeKind};

const VERSION: u64 = 1;
const LOCK_WAIT: Duration = Duration::from_secs(60);

/// The contents of `lab.json`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct State {
    /// The format's version. Its key also marks the file as a lab's.
    flowlane_lab: u64,
    pub(crate) runtime: RuntimeKind,
    /// The text of the whole network's file.
    pub(crate) network: String,
    /// Each node's base URL, by name. Empty while the lab is not up.
    pub(crate) http: BTreeMap<String, String>,
    /// The links that a fault has touched, for routers that were not there to be told.
    pub(crate) links: Vec<LinkFault>,
    /// With two brokers in each domain, the URLs of their etcd: none if the lab runs its own.
    #[serde(default)]
    pub(crate) etcd: Option<Vec<String>>,
    /// From the beginning of a `stop` until a `start` has succeeded.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) stopped: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct LinkFault {
    pub(crate) ends: [String; 2],
    pub(crate) up: bool,
}

impl State {
    pub(crate) fn new(runtime: RuntimeKind, network: String) -> Self {
        Self {
            flowlane_lab: VERSION,
            runtime,
            network,
            http: BTreeMap::new(),
            links: vec![],
            etcd: None,
            stopped: false,
        }
    }

    pub(crate) fn with_stopped(&self, stopped: bool) -> Self {
        Self { stopped, ..self.clone() }
    }
}

/// The folder, by a path that does not depend on where a command is run.
#[derive(Debug, Clone)]
pub(crate) struct Folder(PathBuf);

impl Folder {
    pub(crate) fn at(dir: &Path) -> Result<Self> {
        let absolute = std::path::absolute(dir).map_err(LabError::io("find the folder", dir))?;
        if absolute.exists() && !absolute.is_dir() {
            let problem = format!("{} is a file; give --lab a folder", dir.display());
            return Err(LabError::BadInput(problem));
        }
        // The folder may not exist yet, or any more, and must have the same path all the same.
        let resolved = absolute.ancestors().find_map(|existing| {
            let rest = absolute.strip_prefix(existing).ok()?;
            Some(existing.canonicalize().ok()?.components().chain(rest.components()).collect())
        });
        Ok(Self(resolved.unwrap_or(absolute)))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0
    }

    pub(crate) fn run_dir(&self) -> PathBuf {
        self.0.join("run")
    }

    pub(crate) fn logs_dir(&self) -> PathBuf {
        self.0.join("logs")
    }

    fn state_file(&self) -> PathBuf {
        self.0.join("lab.json")
    }

    /// Keeps other commands from changing the lab until the result is dropped.
    pub(crate) async fn lock(&self) -> Result<File> {
        let folder = File::open(&self.0).map_err(LabError::io("open", &self.0))?;
        let deadline = Instant::now() + LOCK_WAIT;
        loop {
            match folder.try_lock() {
                Ok(()) => return Ok(folder),
                Err(TryLockError::Error(error)) => {
                    return Err(LabError::io("lock", &self.0)(error));
                }
                Err(TryLockError::WouldBlock) if Instant::now() > deadline => {
                    let dir = self.0.display();
                    return Err(LabError::Failed(format!(
                        "another command is changing the lab in {dir}; wait for it to end"
                    )));
                }
                Err(TryLockError::WouldBlock) => {
                    tokio::time::sleep(Duration::from_millis(20)).await
                }
            }
        }
    }

    /// The state, or `None` if the folder has never held a lab.
    pub(crate) fn read(&self) -> Result<Option<State>> {
        if !self.state_file().exists() {
            return Ok(None);
        }
        let source = Source::read(self.state_file())?;
        let foreign =
            || source.error("this is damaged, or not a lab's; choose another --lab folder");
        let value: serde_json::Value =
            serde_json::from_str(source.text()).map_err(|_| foreign())?;
        let version = value["flowlane_lab"].as_u64().ok_or_else(foreign)?;
        if version > VERSION {
            let problem =
                "a later Flowlane made this lab; use that one, or choose another --lab folder";
            return Err(source.error(problem).into());
        }
        Ok(Some(serde_json::from_value(value).map_err(|_| foreign())?))
    }

    /// Replaces the state in one step, since other commands read it without the lock.
    pub(crate) fn write(&self, state: &State) -> Result<()> {
        let (path, draft) = (self.state_file(), self.0.join(".lab.json.new"));
        let text = serde_json::to_vec_pretty(state).map_err(std::io::Error::from);
        text.and_then(|text| fs::write(&draft, text))
            .and_then(|()| fs::rename(&draft, &path))
            .map_err(LabError::io("write", &path))
    }

    /// Makes the folder that of a new lab, with no trace of an earlier one.
    pub(crate) fn claim(&self, state: &State) -> Result<()> {
        let ours = [self.run_dir(), self.logs_dir()];
        if let (None, Some(path)) =
            (self.read()?, ours.iter().find(|p| p.symlink_metadata().is_ok()))
        {
            let path = path.display();
            let problem = format!(
                "{path} is not part of a lab, and is in the way; choose another --lab folder"
            );
            return Err(LabError::BadInput(problem));
        }
        self.write(state)?;
        for dir in ours {
            remove(&dir)?;
            fs::create_dir(&dir).map_err(LabError::io("make", &dir))?;
        }
        Ok(())
    }

    /// Records that the lab is down, and deletes its keys and stores. The logs stay.
    pub(crate) fn clear(&self, state: &State) -> Result<()> {
        self.write(&State { http: BTreeMap::new(), links: vec![], ..state.with_stopped(false) })?;
        remove(&self.run_dir())
    }
}

fn remove(dir: &Path) -> Result<()> {
    match fs::remove_dir_all(dir) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        removed => removed.map_err(LabError::io("remove", dir)),
    }
}

pub(crate) fn not_up(dir: &Path) -> LabError {
    LabError::Failed(format!(
        "no lab is up in {}; start one with `flowlane up NETWORK`, or name its folder with --lab",
        dir.display()
    ))
}

pub(crate) fn stopped(dir: &Path) -> LabError {
    LabError::Failed(format!(
        "the lab in {} is stopped; wake it with `flowlane start`, or delete it with `flowlane down`",
        dir.display()
    ))
}
