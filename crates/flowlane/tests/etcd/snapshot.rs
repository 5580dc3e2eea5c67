//! A ledger that goes back in time with `etcdctl snapshot restore`.

use std::fs;
use std::process::Command;

use crate::common::{Ran, TestLab, eventually, items, text};
use crate::frozen::read_json;
use crate::rivals::{self, deafen_e2, e1_gets_nothing, move_share_after, recovers};

fn etcdctl(lab: &TestLab, line: &str) {
    let mut etcdctl = Command::new("etcdctl");
    etcdctl.args(line.split_whitespace()).env("ETCDCTL_API", "3").current_dir(lab.path());
    let ran = Ran::from(etcdctl.output().expect("etcdctl is installed"));
    assert_eq!(ran.code, Some(0), "{ran:#?}");
}

#[test]
#[ignore = "needs etcd and etcdctl"]
fn brokers_on_a_restored_snapshot_grant_nothing_twice() {
    let lab = rivals::lab("--brokers 2");
    let config = read_json(lab.path().join(".flowlane/run/etcd.json"));
    let [clients, peers] = ["listen-client-urls", "listen-peer-urls"].map(|key| text(&config[key]));
    let save = format!("--endpoints {clients} snapshot save copy.db");
    let held = move_share_after(&lab, || etcdctl(&lab, &save));

    lab.json("fault kill etcd");
    deafen_e2(&lab, &["D.broker"]);
    let data = ".flowlane/run/etcd";
    fs::remove_dir_all(lab.path().join(data)).unwrap();
    let member =
        format!("--name lab --initial-cluster lab={peers} --initial-advertise-peer-urls {peers}");
    etcdctl(&lab, &format!("snapshot restore copy.db --data-dir {data} {member}"));
    let terms = || lab.text("logs D.broker D.broker2").matches("now leads").count();
    let before = terms();
    // A leader whose lease outlasts the outage would go on with the ledger in its memory.
    let leads = || items(&lab.json("status")["nodes"]).iter().any(|node| node["leader"] == true);
    eventually("no leader", leads, |&leads| !leads);
    lab.json("fault start etcd");
    eventually("a new term", terms, |&now| now > before);
    e1_gets_nothing(&lab);
    deafen_e2(&lab, &[]);
    recovers(&lab, &held);
}
