//! What Docker has of a lab now.

use std::fs;
use std::io::Read;
use std::thread;
use std::time::{Duration, Instant};

use serde::Deserialize;

use super::engine::{self, command, docker};
use super::project::Project;
use super::services::{Service, Services};
use crate::error::last_lines;
use crate::runtime::Process;
use crate::site::Machine;
use crate::{LabError, Result};

const SETTLE_DEADLINE: Duration = Duration::from_secs(20);

/// A part of what `docker inspect` says.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct Container {
    pub(super) id: String,
    pub(super) name: String,
    /// The id of its image.
    pub(super) image: String,
    pub(super) state: State,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct State {
    /// Also while it is paused.
    pub(super) running: bool,
    pub(super) paused: bool,
    pid: u32,
}

/// Every container of a lab, running or not.
pub(super) fn list(project: &Project) -> Result<Vec<Container>> {
    let ids = docker(["ps", "--all", "--quiet", "--filter", &project.filter()])?;
    if ids.trim().is_empty() {
        return Ok(Vec::new());
    }
    let mut inspect = command("docker");
    let output = inspect.args(["container", "inspect"]).args(ids.lines()).output();
    // It fails on a container that has just gone, and still describes the others.
    let parsed = output.as_ref().ok().and_then(|o| serde_json::from_slice(&o.stdout).ok());
    let Some::<Vec<Container>>(mut found) = parsed else {
        engine::outcome(&inspect, output)?;
        return Err(LabError::Failed("`docker inspect` printed something unexpected".into()));
    };
    found.iter_mut().for_each(|c| c.name = c.name.trim_start_matches('/').into());
    Ok(found)
}

/// The container of one service, running or not.
pub(super) fn get(services: &Services, service: &Service) -> Result<Container> {
    let name = services.container(service);
    list(&services.project)?.into_iter().find(|container| container.name == name).ok_or_else(|| {
        let remedy = "start the lab again with `flowlane down` and `flowlane up`";
        LabError::Failed(format!("the container of {} has been removed; {remedy}", service.name))
    })
}

/// Both of a container's streams, in the order in which they were written.
pub(super) fn log(container: &str) -> Result<String> {
    let read = || {
        let (mut reader, writer) = std::io::pipe()?;
        let mut child = command("docker")
            .args(["logs", container])
            .stdout(writer.try_clone()?)
            .stderr(writer)
            .spawn()?;
        let mut bytes = Vec::new();
        reader.read_to_end(&mut bytes)?;
        Ok((child.wait()?, String::from_utf8_lossy(&bytes).into_owned()))
    };
    match read().map_err(|error| engine::cannot_run("docker", &error))? {
        (status, log) if status.success() => Ok(log),
        (_, complaint) => Err(LabError::Failed(
            engine::diagnose(&complaint).map_or(last_lines(&complaint), String::from),
        )),
    }
}

/// Whether `done` came true in time.
pub(super) fn settle(mut done: impl FnMut() -> Result<bool>) -> Result<bool> {
    let deadline = Instant::now() + SETTLE_DEADLINE;
    while !done()? {
        if Instant::now() > deadline {
            return Ok(false);
        }
        thread::sleep(Duration::from_millis(30));
    }
    Ok(true)
}

impl Container {
    /// A node's daemon, which its container outlives; or a host, once it has made its link.
    pub(super) fn process(&self, service: &Service) -> Option<Process> {
        let is_wanted = |words: &str| match service.machine {
            Machine::Node(_) => {
                words.starts_with("flowlane ")
                    && !words.contains(" container run ")
                    && words.contains(" --config /node/")
            }
            Machine::Host(_) => words == "sleep infinity",
        };
        let inside = self.state.running.then(|| self.children().unwrap_or_else(|| self.top()))?;
        let (process, _) = inside.into_iter().find(|(_, words)| is_wanted(words))?;
        Some(Process { paused: process.paused || self.state.paused, ..process })
    }

    /// The first process's children and their command lines, if this machine shows them.
    fn children(&self) -> Option<Vec<(Process, String)>> {
        let read = |pid: u32, file: &str| fs::read_to_string(format!("/proc/{pid}/{file}")).ok();
        let first = self.state.pid;
        read(first, "cgroup").filter(|groups| groups.contains(&self.id))?;
        let child = |pid: &str| {
            let pid = pid.parse().ok()?;
            let paused = read(pid, "stat")?.rsplit_once(") ")?.1.starts_with('T');
            Some((Process { pid, paused }, read(pid, "cmdline")?.replace('\0', " ").trim().into()))
        };
        let pids = read(first, &format!("task/{first}/children"))?;
        Some(pids.split_whitespace().filter_map(child).collect())
    }

    /// The slower way, for a Docker whose processes are hidden from ours.
    fn top(&self) -> Vec<(Process, String)> {
        parse_top(&docker(["top", &self.id, "-o", "pid,stat,args"]).unwrap_or_default())
    }
}

pub(super) fn parse_top(table: &str) -> Vec<(Process, String)> {
    let row = |line: &str| {
        let mut words = line.split_whitespace();
        let (pid, paused) = (words.next()?.parse().ok()?, words.next()?.starts_with('T'));
        Some((Process { pid, paused }, words.collect::<Vec<_>>().join(" ")))
    };
    table.lines().filter_map(row).collect()
}

/// Removes these containers and the lab's network. Returns how many were running.
pub(super) fn remove(project: &Project, found: &[Container]) -> Result<usize> {
    if !found.is_empty() {
        let ids = found.iter().map(|container| &*container.id);
        docker(["rm", "--force", "--volumes"].into_iter().chain(ids))?;
    }
    for network in docker(["network", "ls", "--quiet", "--filter", &project.filter()])?.lines() {
        docker(["network", "rm", network]).map_err(|error| {
            LabError::Failed(format!("{error}; disconnect your own containers from the lab first"))
        })?;
    }
    Ok(found.iter().filter(|container| container.state.running).count())
}
