//! Starts the nodes of a stopped lab one domain at a time, as operators on separate hosts would.

use std::fs;
use std::thread::sleep;
use std::time::Duration;

use crate::common::{Running, TestLab, eventually, items};

/// The lifetime that such a lab must have.
pub(crate) const LIFETIME: &str = "4 s";
/// Silence ends a reservation after at most 1.25 lifetimes.
const GAP: Duration = Duration::from_secs(6);

/// Starts the nodes whose names `is_wanted` accepts. Their names must tell their roles.
fn start(lab: &TestLab, is_wanted: impl Fn(&str) -> bool) -> Vec<Running> {
    let nodes = lab.path().join(".flowlane/run/nodes").canonicalize().unwrap();
    let names = fs::read_dir(&nodes).unwrap().map(|node| node.unwrap().file_name());
    let start = |name: String| {
        let roles = [(".broker", "broker"), (".C", "core"), (".E", "edge")];
        let (_, role) = roles.iter().find(|(mark, _)| name.contains(mark)).unwrap();
        let mut command = lab.command(&format!("{role} --config"));
        Running::from(command.arg(nodes.join(name).join("node.toml")))
    };
    names.map(|name| name.into_string().unwrap()).filter(|n| is_wanted(n)).map(start).collect()
}

/// Starts the domain `late` well over a lifetime after the others, and waits until all are ready.
pub(crate) fn start_with_one_late(lab: &TestLab, late: &str) -> Vec<Running> {
    let is_late = |name: &str| name.starts_with(&format!("{late}."));
    let wait_for = |count: usize| {
        let ready = || {
            let status = lab.json("status");
            let nodes = items(&status["nodes"]).iter();
            nodes.filter(|node| node["up"] == true && node["not_ready"].is_null()).count()
        };
        eventually("the processes", || lab.daemons().len(), |&running| running == count);
        eventually("the nodes", ready, |&ready| ready == count);
    };
    let mut daemons = start(lab, |name| !is_late(name));
    wait_for(daemons.len());
    sleep(GAP);
    daemons.extend(start(lab, is_late));
    wait_for(daemons.len());
    daemons
}
