//! An ingress whose disk fails a sync, or fills in the middle of a request.

use std::process::Command;

use rustix::process::{Pid, Resource, Rlimit, getrlimit, prlimit};

use crate::site::{Daemon, Site, until};

/// A site whose ingress syncs in every round, holds one flow, and runs with `failing_sync.c`.
async fn with_failing_syncs() -> (Site, [Daemon; 3]) {
    let site = Site::new("--period 300ms --lifetime 2min");
    let mut cc = Command::new("cc");
    cc.args(["-shared", "-fPIC", "-o", "failing_sync.so"]).current_dir(&site.dir);
    cc.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/daemon/failing_sync.c"));
    assert!(cc.status().unwrap().success());
    let ingress = site.start_with("E1", &[("LD_PRELOAD", "./failing_sync.so")]);
    let daemons = [site.start("A.broker"), ingress, site.start("E2")];
    until(async || site.reserve().await.is_ok()).await;
    (site, daemons)
}

#[tokio::test]
async fn what_a_failed_sync_left_is_written_again_before_the_next() {
    let (site, _daemons) = with_failing_syncs().await;
    site.write("fail", "");
    until(async || site.read("E1.log").contains("the store works again")).await;
    assert!(site.read("E1.log").contains("Input/output error"));

    let trace = site.read("trace");
    let mut events = trace.lines().skip_while(|line| !line.starts_with("failed")).map(|line| {
        let words: Vec<&str> = line.split(' ').collect();
        (words[0], words[1], words[2].parse::<u64>().unwrap()..words[3].parse().unwrap())
    });
    let (_, journal, mut dropped) = events.next().unwrap();
    let before_next_sync = events.filter(|event| event.1 == journal).take_while(|e| e.0 == "write");
    for (_, _, written) in before_next_sync {
        if written.contains(&dropped.start) {
            dropped.start = written.end;
        }
    }
    assert!(dropped.is_empty(), "bytes {dropped:?} never reach the disk:\n{trace}");
    until(async || site.reserve().await.is_ok()).await;
    site.ingress_holds(2).await;
}

#[tokio::test]
async fn a_node_stops_if_the_kernel_has_dropped_what_it_could_not_sync() {
    let (site, [_broker, ingress, _leaf]) = with_failing_syncs().await;
    site.write("fail-and-evict", "");
    until(async || site.read("E1.log").contains("the disk has lost some")).await;
    assert_eq!({ ingress }.0.wait().unwrap().code(), Some(1));
    assert!(!site.read("E1.log").contains("the store works again"));

    let _ingress = site.start("E1");
    until(async || site.read("E1.log").contains("the store may lack some changes")).await;
}

/// Why a request is refused when it is the first to find the ingress's disk full.
async fn cause_on_a_full_disk(env: &[(&str, &str)]) -> Option<String> {
    let site = Site::new("--period 1h");
    let daemons = [site.start("A.broker"), site.start_with("E1", env), site.start("E2")];
    until(async || site.reserve().await.is_ok()).await;
    let (pid, usual) = (Some(Pid::from_child(&daemons[1].0)), getrlimit(Resource::Fsize));
    prlimit(pid, Resource::Fsize, Rlimit { current: Some(0), ..usual }).unwrap();
    let cause = site.reserve().await.err().map(|error| error.refusal().unwrap().cause.to_string());
    prlimit(pid, Resource::Fsize, usual).unwrap();
    until(async || site.reserve().await.is_ok()).await;
    site.ingress_holds(if cause.is_some() { 2 } else { 3 }).await;
    cause
}

#[tokio::test]
async fn an_ingress_whose_disk_fills_in_mid_request_refuses_it() {
    assert_eq!(cause_on_a_full_disk(&[]).await.as_deref(), Some("storage"));
    // Now and then another write meets the full disk first, and then even this node refuses.
    let bug = [("FLOWLANE_PLANTED_BUG", "confirm-without-store")];
    until(async || cause_on_a_full_disk(&bug).await.is_none()).await;
}
