//! Runs commands inside a lab's hosts and nodes.

use std::ffi::{OsStr, OsString};
use std::hash::{BuildHasher, RandomState};
use std::io::{IsTerminal, stdin, stdout};
use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use flowlane_dataplane::link_interface;
use tokio::process::{Child, Command};

use crate::nodes::Nodes;
use crate::runtime::{Input, Shell};
use crate::site::local_link_id;
use crate::{LabError, Result};

/// How long a command has to end after each signal.
const GRACE: Duration = Duration::from_secs(3);

/// Runs a user's command with this program's standard streams, and returns its exit status.
pub(crate) async fn exec(
    nodes: &Nodes,
    name: &str,
    command: &[OsString],
    cancel: impl Future<Output = ()>,
) -> Result<u8> {
    let runtime = nodes.packets_for("exec")?;
    nodes.site.machine(name)?;
    let has_terminal = stdin().is_terminal() && is_in_foreground();
    let input = if has_terminal && stdout().is_terminal() { Input::Terminal } else { Input::Piped };
    let mut job = Job::start(runtime.shell(&nodes.site, name)?, input, command, |client| {
        // Only the foreground group may read a terminal; any other is stopped for trying.
        if !has_terminal {
            client.process_group(0);
            client.stdin(if stdin().is_terminal() { Stdio::null() } else { Stdio::inherit() });
        }
    })?;
    let status = job.finish(cancel).await?;
    Ok(status.code().and_then(|code| u8::try_from(code).ok()).unwrap_or(130))
}

/// Whether a link that has a delay has no netem queue to bring it about.
pub(crate) fn lacks_netem(nodes: &Nodes) -> bool {
    let network = nodes.network();
    let delayed = network.link_ids().find(|&id| network[id].delay.is_some_and(|d| !d.is_zero()));
    let (Some(runtime), Some(link)) = (nodes.runtime().packets(), delayed) else { return false };
    let script = format!("tc qdisc show dev {}", link_interface(local_link_id(network, link)));
    let shell = runtime.shell(&nodes.site, &network[network[link].from].name);
    shell.and_then(|shell| shell.output(&script)).is_ok_and(|queues| !queues.contains("netem"))
}

/// Whether this process's group is its terminal's, by the third and sixth fields after its name.
fn is_in_foreground() -> bool {
    let stat = std::fs::read_to_string("/proc/self/stat").unwrap_or_default();
    let fields: Vec<&str> = stat.rsplit(") ").next().unwrap_or_default().split(' ').collect();
    fields.get(2) == fields.get(5)
}

/// A command inside a host or node. It would go on running when its local client ends, so it notes
/// its process id, by which it can be signalled.
pub(crate) struct Job {
    pub(crate) client: Child,
    shell: Box<dyn Shell>,
    pid_file: String,
}

impl Job {
    pub(crate) fn start(
        shell: Box<dyn Shell>,
        input: Input,
        words: &[impl AsRef<OsStr>],
        configure: impl FnOnce(&mut Command),
    ) -> Result<Self> {
        let pid_file = format!("/run/flowlane-{:x}.pid", RandomState::new().hash_one(()));
        let script = format!("echo $$ >{pid_file}; exec \"$@\"");
        let mut client = Command::from(shell.command(input, &script));
        configure(client.args(words));
        let program = client.as_std().get_program().to_owned();
        let client = client.spawn().map_err(LabError::io("run", program.as_ref()))?;
        Ok(Self { client, shell, pid_file })
    }

    /// Waits for its end, and brings that about if `cancel` ends first.
    pub(crate) async fn finish(&mut self, cancel: impl Future<Output = ()>) -> Result<ExitStatus> {
        let lost = |error| LabError::Failed(format!("cannot wait for the command: {error}"));
        tokio::select! {
            biased;
            () = cancel => {}
            status = self.client.wait() => return status.map_err(lost),
        }
        for signal in ["INT", "TERM", "KILL"] {
            // It leads a process group, and may have ended already.
            let script = format!("kill -{signal} -$(cat {})", self.pid_file);
            drop(self.shell.output(&script));
            if let Ok(status) = tokio::time::timeout(GRACE, self.client.wait()).await {
                return status.map_err(lost);
            }
        }
        self.client.kill().await.map_err(lost)?;
        self.client.wait().await.map_err(lost)
    }
}
