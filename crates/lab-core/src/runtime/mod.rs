//! The seam between a lab and whatever runs its nodes. All else goes over the nodes' HTTP API.

pub(crate) mod docker;
mod ports;
mod process;

use std::any::Any;
use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::process::Command;
use std::str::FromStr;
use std::sync::atomic::AtomicBool;

use flowlane_model::{LinkId, Network, NodeId};
use serde::{Deserialize, Serialize};

pub(crate) use self::process::Helper;
use crate::folder::Folder;
use crate::site::Site;
use crate::{LabError, NodeFault, Result, StartOptions, UpOptions};

/// What runs a lab's nodes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RuntimeKind {
    /// One process for each node, on loopback. It needs no root, and carries no packets.
    #[default]
    Process,
    /// One container for each node and host, with packets between them.
    Docker,
}

impl RuntimeKind {
    pub(crate) const ALL: [Self; 2] = [Self::Process, Self::Docker];

    pub(crate) fn runtime(self) -> &'static dyn Runtime {
        match self {
            Self::Process => &process::Processes,
            Self::Docker => &docker::Docker,
        }
    }
}

impl FromStr for RuntimeKind {
    type Err = LabError;
    fn from_str(text: &str) -> Result<Self> {
        match text {
            "process" => Ok(Self::Process),
            "docker" => Ok(Self::Docker),
            _ => Err(LabError::BadInput(
                "there is no such runtime; write `process` or `docker`".into(),
            )),
        }
    }
}

impl fmt::Display for RuntimeKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Process => "process",
            Self::Docker => "docker",
        })
    }
}

/// A node or host that exists.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Process {
    /// As this machine sees it.
    pub(crate) pid: u32,
    pub(crate) paused: bool,
}

/// A lab that has been started, and may not be ready yet.
pub(crate) struct Launched {
    /// Each node's base URL, by name.
    pub(crate) http: BTreeMap<String, String>,
    /// Whatever must be held until the nodes are ready.
    pub(crate) _guard: Box<dyn Any + Send>,
}

/// A runtime keeps nothing in memory, since each command is a new process. Its calls may block.
pub(crate) trait Runtime: Sync {
    /// Says what keeps this machine from running such a lab, before anything is made.
    fn check(&self, network: &Network, options: &UpOptions) -> Result<()>;

    /// Provisions every node into the site's layout and starts it. `remove` follows a failure.
    /// A slow launch gives up when `cancelled` is set.
    fn launch(&self, site: &Site, options: &UpOptions, cancelled: &AtomicBool) -> Result<Launched>;

    /// The nodes that exist now, by name. A runtime that has hosts lists those too.
    fn processes(&self, site: &Site) -> Result<BTreeMap<String, Process>>;

    /// Does it to a node that is not already so, and returns once it has taken effect.
    fn apply(&self, site: &Site, node: NodeId, fault: NodeFault) -> Result<()>;

    /// All that a node has logged.
    fn log(&self, site: &Site, node: NodeId) -> Result<String>;

    /// Has every daemon announce a restart and end, and then stops all else. Nothing is deleted.
    /// Returns how many nodes and hosts were running.
    fn sleep(&self, site: &Site) -> Result<usize>;

    /// Starts all that `launch` did, from a sleep and at the same URLs. `sleep` follows a failure.
    fn wake(
        &self,
        site: &Site,
        http: &BTreeMap<String, String>,
        options: &StartOptions,
        cancelled: &AtomicBool,
    ) -> Result<()>;

    /// Whether a lab with no processes was stopped with the runtime's own tools.
    fn is_asleep(&self, _site: &Site) -> Result<bool> {
        Ok(false)
    }

    /// Ends all that the lab has running, however far its launch got, and returns how many.
    fn remove(&self, site: &Site) -> Result<usize>;

    /// Ends what was started from a folder that has since been deleted or damaged.
    fn stop_strays(&self, folder: &Folder) -> Result<usize>;

    /// The rest of a runtime that has hosts and carries packets.
    fn packets(&self) -> Option<&dyn PacketRuntime> {
        None
    }
}

/// What only a runtime with hosts and packets can do.
pub(crate) trait PacketRuntime: Sync {
    /// Does it to a host, and returns whether anything changed.
    fn apply_to_host(&self, site: &Site, name: &str, fault: NodeFault) -> Result<bool>;

    /// Cuts or mends a link for packets. The lab tells the routers.
    fn set_link(&self, site: &Site, link: LinkId, up: bool) -> Result<()>;

    /// A way into a node or host of the network. It fails if that is not running.
    fn shell(&self, site: &Site, name: &str) -> Result<Box<dyn Shell>>;

    /// The compose file that `up` wrote, if it wrote one.
    fn compose_file(&self, site: &Site) -> Option<PathBuf>;
}

/// Runs `sh` scripts inside one node or host.
pub(crate) trait Shell: Send + Sync {
    /// A local command that runs `script` there. Arguments that are added become its `"$@"`.
    fn command(&self, input: Input, script: &str) -> Command;

    /// Runs `script` to its end, and returns what it printed.
    fn output(&self, script: &str) -> Result<String>;
}

/// What a script's standard input is.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Input {
    None,
    Piped,
    Terminal,
}
