//! Labs of the program under test, and what Linux says of their processes.

use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use flowlane_formats::write_network;
use flowlane_lab_core::Lab;
use flowlane_model::{
    Bandwidth, ClassType, Classes, ConstraintModel, LinkSpec, Network, NetworkBuilder, Role,
};
use flowlane_node::{Client, Config, Layout};
use rustix::process::Pid;
use tempfile::TempDir;

use crate::Options;

pub(crate) const INGRESS: &str = "A.E1";
pub(crate) const LEAF: &str = "A.E2";
/// Of each request.
pub(crate) const RATE: Bandwidth = Bandwidth::from_bps(64_000);
/// Of each link, so that nothing is refused.
pub(crate) const CAPACITY: Bandwidth = Bandwidth::from_mbps(100_000_000);

/// Two edge routers with three links between them.
pub(crate) fn line() -> Result<Network> {
    line_with(Classes::default())
}

/// Two classes, of which the second pre-empts the first.
pub(crate) fn data_and_voice() -> Result<Classes> {
    let mut voice = ClassType::new("voice", 46);
    (voice.setup_priority, voice.holding_priority) = (0, 0);
    let types = vec![ClassType::new("data", 10), voice];
    Ok(Classes::new(ConstraintModel::default(), types).map_err(|(_, error)| error)?)
}

pub(crate) fn line_with(classes: Classes) -> Result<Network> {
    let routers = [INGRESS, "A.C1", "A.C2", LEAF];
    let mut builder = NetworkBuilder::default();
    let domain = builder.domain("A")?;
    for name in routers {
        let role = if [INGRESS, LEAF].contains(&name) { Role::Edge } else { Role::Core };
        builder.router(domain, name, role, None)?;
    }
    for ends in routers.windows(2) {
        builder.link(ends[0], ends[1], LinkSpec::duplex(CAPACITY))?;
    }
    builder.classes(classes);
    Ok(builder.build())
}

/// A lab that is taken down when this is dropped.
pub(crate) struct Testbed<'a> {
    options: &'a Options,
    folder: TempDir,
    lab: Option<Lab>,
}

impl<'a> Testbed<'a> {
    pub(crate) fn up(options: &'a Options, network: &Network, flags: &str) -> Result<Self> {
        // Beside the program, since the folder for temporary files may be in memory, where a sync is free.
        let folder = TempDir::new_in(options.flowlane.parent().context("name a file")?)?;
        let mut testbed = Self { options, folder, lab: None };
        std::fs::write(testbed.folder.path().join("network.toml"), write_network(network))?;
        testbed.run(&format!("up network.toml {flags}"))?;
        testbed.lab = Some(Lab::open(&testbed.folder.path().join("lab"))?);
        Ok(testbed)
    }

    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = Command::new(&self.options.flowlane);
        command.current_dir(&self.folder).args(["--lab", "lab"]).args(line.split_whitespace());
        command.stdin(Stdio::null());
        command
    }

    pub(crate) fn run(&self, line: &str) -> Result<Vec<u8>> {
        let output = self.command(line).output().context("cannot run flowlane")?;
        let said = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.success(), "`flowlane {line}` failed: {said}");
        Ok(output.stdout)
    }

    pub(crate) fn lab(&self) -> &Lab {
        self.lab.as_ref().expect("it is set once the lab is up")
    }

    pub(crate) fn client(&self, node: &str) -> Result<&Client> {
        Ok(self.lab().client(self.lab().network().node(node)?))
    }

    pub(crate) fn config(&self, node: &str) -> Result<Config> {
        Ok(Config::load(self.config_file(node)?)?)
    }

    pub(crate) fn config_file(&self, node: &str) -> Result<PathBuf> {
        let network = self.lab().network();
        let layout = Layout::new(network, &self.folder.path().join("lab/run"));
        Ok(layout.config(network.node(node)?))
    }

    /// The flows that a router holds as an ingress.
    pub(crate) async fn sessions(&self, node: &str) -> Result<u64> {
        Ok(self.client(node)?.status().await?.edge.context("it is no edge router")?.sessions)
    }

    pub(crate) async fn pid(&self, node: &str) -> Result<Pid> {
        Pid::from_raw(self.client(node)?.status().await?.pid.try_into()?).context("it has no id")
    }

    /// A node's resident memory now, and the most that it has had, in bytes.
    pub(crate) async fn memory(&self, node: &str) -> Result<[f64; 2]> {
        let pid = self.pid(node).await?.as_raw_nonzero();
        let status = std::fs::read_to_string(format!("/proc/{pid}/status"))?;
        let bytes = |key: &str| -> Option<f64> {
            let line = status.lines().find_map(|line| line.strip_prefix(key))?;
            Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0)
        };
        bytes("VmRSS:").zip(bytes("VmHWM:")).map(Into::into).context("no memory is shown")
    }
}

impl Drop for Testbed<'_> {
    fn drop(&mut self) {
        if let Err(error) = self.run("down") {
            eprintln!("{error}");
        }
    }
}

/// The time that all of a process's threads have run for.
pub(crate) fn processor_time(pid: u32) -> Result<Duration> {
    let mut total = 0;
    for thread in std::fs::read_dir(format!("/proc/{pid}/task"))? {
        let text = std::fs::read_to_string(thread?.path().join("schedstat")).unwrap_or_default();
        total += text.split(' ').next().and_then(|nanos| nanos.parse().ok()).unwrap_or(0);
    }
    Ok(Duration::from_nanos(total))
}

/// A process that is ended when this is dropped.
pub(crate) struct Owned(pub(crate) Child);

impl Drop for Owned {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
