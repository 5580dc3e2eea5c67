//! `stop` and `start`.

use std::fs;
use std::net::UdpSocket;

use serde_json::{Value, json};

use crate::common::{TestLab, eventually, items, link, text, way};
use crate::uneven::{LIFETIME, start_with_one_late};

const TWO_DOMAINS: &str = "
domain = [{ name = 'A', edges = ['A.E1', 'A.E2'] }, { name = 'B', edges = ['B.E1', 'B.E2'] }]
link = [
  { ends = ['A.E1', 'A.E2'], capacity = '10 Mbps' },
  { ends = ['A.E2', 'B.E1'], capacity = '10 Mbps' },
  { ends = ['B.E1', 'B.E2'], capacity = '10 Mbps' },
]";

#[track_caller]
fn is_stopped(lab: &TestLab) {
    assert_eq!(lab.daemons(), [0; 0]);
    for command in ["status", "list", "fault start E1", "up net.toml"] {
        let error = lab.exits(1, command)["error"].clone();
        let words = ["is stopped", "`flowlane start`", "`flowlane down`"];
        assert!(words.iter().all(|word| text(&error).contains(word)), "{command}: {error}");
    }
}

fn pids(status: &Value) -> Vec<Value> {
    items(&status["nodes"]).iter().map(|node| node["pid"].clone()).collect()
}

#[test]
fn a_lab_wakes_with_its_reservations_and_its_dead_links_and_with_every_node() {
    let links = ["E1 E2 10Mbps", "E1 C 10Mbps", "C E2 10Mbps", "C E3 10Mbps"];
    let lab = TestLab::of_links(&links, "--lifetime 2min");
    lab.json("fault link-down E1 E2");
    let id = lab.hold_soon("reserve --from E1 --to E2 --rate 3Mbps");
    lab.hold("reserve --from E1 --to E3 --rate 1Mbps --ttl 1s");
    for fault in ["kill E3", "link-down C E3", "pause C", "isolate E1"] {
        lab.json(&format!("fault {fault}"));
    }
    assert_eq!(lab.json("stop"), json!({ "stopped": 4 }));
    is_stopped(&lab);
    assert_eq!(lab.json("stop"), json!({ "stopped": 0 }));
    assert!(lab.text("logs C -n 2").contains("stopped"));

    let woken = lab.json("start");
    let is_well = |node: &Value| node["up"] == true && node["isolated"] == false;
    assert!(items(&woken["nodes"]).iter().all(is_well), "{woken}");
    assert_eq!(["E1>E2", "E3>C"].map(|name| link(&woken, name)["up"].clone()), [false, false]);
    assert_eq!(way(&lab.listed(&id, |held| held["state"] == "active")["segments"]), "E1>C>E2");
    lab.settles_at(&[("E1>C>E2", 3)]);
    assert_eq!(pids(&lab.json("start")), pids(&woken));

    lab.json("stop");
    assert_eq!(lab.json("down"), json!({ "stopped": 0 }));
    for command in ["start", "stop"] {
        assert!(text(&lab.exits(1, command)["error"]).contains("flowlane up"));
    }
    lab.json("up net.toml");
    assert_eq!(lab.json("list"), json!([]));
}

#[test]
fn a_start_that_fails_or_is_interrupted_leaves_the_lab_stopped_and_whole() {
    let lab = TestLab::of_links(&["E1 E2 10Mbps"], "--lifetime 2min");
    let id = lab.hold("reserve --from E1 --to E2 --rate 3Mbps");
    let address = text(&lab.node("E2")["http"]).replace("http://", "");
    // This keeps the labs of other tests out of its block of ports.
    let (ip, port) = address.split_once(':').unwrap();
    let gate = (ip, port.parse::<u16>().unwrap() / 64 * 64);
    let _gate = eventually("the block", || std::net::TcpListener::bind(gate), Result::is_ok);
    lab.json("stop");

    let squatter = UdpSocket::bind(&address).unwrap();
    let error = lab.exits(1, "start")["error"].clone();
    assert!(text(&error).contains(&format!("E2 cannot have its address {address}")), "{error}");
    drop(squatter);
    lab.exits(2, "start --image other");

    let file = lab.path().join(".flowlane/run/nodes/E2/node.toml");
    let config = fs::read_to_string(&file).unwrap();
    fs::write(&file, "nonsense").unwrap();
    assert!(text(&lab.exits(1, "start")["error"]).contains("E2 stopped as it started"));
    is_stopped(&lab);

    // With another lifetime E2 meets no peer, so the start waits.
    fs::write(&file, config.replace("\"2 min\"", "\"3 min\"")).unwrap();
    let start = lab.spawn("start");
    eventually("the nodes", || lab.daemons().len(), |&count| count == 3);
    assert!(start.interrupt().stderr.contains("interrupted"));
    is_stopped(&lab);

    fs::write(&file, config).unwrap();
    lab.json("start");
    lab.listed(&id, |held| held["state"] == "active");
    lab.settles_at(&[("E1>E2", 3)]);
}

#[test]
fn a_domain_may_start_long_after_the_other() {
    let lab = TestLab::of_file(TWO_DOMAINS, &format!("--lifetime {}", LIFETIME.replace(' ', "")));
    let ids = ["--from A.E1 --to B.E2", "--from B.E2 --to A.E1"]
        .map(|ends| lab.hold_soon(&format!("reserve {ends} --rate 2Mbps --ttl 1h")));
    let reserved = lab.reserved();
    lab.json("stop");
    let _daemons = start_with_one_late(&lab, "B");
    for id in &ids {
        lab.listed(id, |held| held["state"] == "active");
    }
    assert_eq!(lab.reserved(), reserved);
    lab.json("release --all");
    lab.settles_at(&[]);
}
