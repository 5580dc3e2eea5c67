//! `flowlane chaos`: the shipped scenarios pass, and the checker catches the planted bugs.

use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::common::{Ran, TestLab, eventually, items, number, text};

/// Two senders that compete for the link to one receiver, with shares that move all the time.
const FORK: &str = "
domain = [{ name = 'D', edges = ['E1', 'E2', 'E3'], cores = ['C'] }]
link = [
  { ends = ['E1', 'C'], capacity = '100 Mbps' },
  { ends = ['E2', 'C'], capacity = '100 Mbps' },
  { ends = ['E3', 'C'], capacity = '100 Mbps' },
]";
const RIVALS: &str = "
network = 'fork.toml'
settings = { period = '300ms', lifetime = '2min' }
[load]
arrivals = 15
duration = '8s'
rate = '1Mbps..10Mbps'
holding = '1s'
spread = 'shifting'
reshuffle = '1s'
";
const RESTART: &str =
    "[[fault]]\nat = '2s'\ndo = 'kill'\nnode = 'E1'\nfor = '100ms'\ntimes = 2\nevery = '3s'";

/// The report of a run that must pass, and that must have had something to judge.
#[track_caller]
fn passes(scenario: &str, faults: u64) -> Value {
    let lab = TestLab::new();
    let report = lab.json(&format!("chaos {scenario}"));
    assert_eq!((number(&report["runs"]), number(&report["violations"])), (1, 0));
    assert!(number(&report["faults"]) >= faults, "{report:#}");
    let admitted = ["healthy", "faulted"].map(|phase| number(&report[phase]["admitted"]));
    assert!(
        admitted[0] + admitted[1] > 0 && number(&report["checks"][0]["judged"]) > 0,
        "{report:#}"
    );
    let page = fs::read_to_string(lab.path().join(text(&report["timeline"]))).unwrap();
    assert!(page.contains("No violation"));
    assert_eq!(lab.daemons(), [0; 0]);
    report
}

#[test]
fn a_broker_killed_in_a_hand_over_grants_nothing_twice() {
    passes("broker-handover", 3);
}

#[test]
fn admission_goes_on_through_a_long_broker_outage() {
    let report = passes("broker-outage", 1);
    assert!(number(&report["faulted"]["admitted"]) > 0, "{report:#}");
}

#[test]
fn reservations_outlast_restarts_of_edge_routers() {
    passes("edge-restart", 3);
}

#[test]
fn old_stores_overbook_nothing() {
    passes("old-stores", 4);
}

#[test]
fn domains_cut_apart_lose_their_common_flows_and_leak_nothing() {
    let report = passes("domains-apart", 2);
    assert!(number(&report["faulted"]["failed"]) > 0, "{report:#}");
}

#[test]
fn seeded_faults_of_every_kind_break_no_promise() {
    passes("random", 12);
}

fn fork(faults: &str) -> TestLab {
    let lab = TestLab::new();
    fs::write(lab.path().join("fork.toml"), FORK).unwrap();
    fs::write(lab.path().join("rivals.toml"), format!("{RIVALS}{faults}")).unwrap();
    lab
}

/// The same run passes without the bug. With it, a race must be won, so it has a few tries.
#[track_caller]
fn catches(bug: &str, delay: Option<&str>, faults: &str, promise: &str) {
    catches_in(&fork(faults), bug, delay, promise);
}

#[track_caller]
fn catches_in(lab: &TestLab, bug: &str, delay: Option<&str>, promise: &str) {
    let run = |bug: Option<&str>, seed: u64| -> Ran {
        let mut command = lab.command(&format!("chaos rivals.toml --json --seed {seed}"));
        command.envs(bug.map(|bug| ("FLOWLANE_PLANTED_BUG", bug)));
        command.envs(delay.map(|delay| ("FLOWLANE_PLANTED_DELAY", delay))).output().unwrap().into()
    };
    assert_eq!(run(None, 1).json(0)["violations"], 0);
    let caught = (1..=6).map(|seed| run(Some(bug), seed)).find(|ran| ran.code != Some(0));
    let report = caught.unwrap_or_else(|| panic!("{bug} went unnoticed")).json(1);
    assert!(items(&report["broken"]).iter().any(|found| found["promise"] == promise), "{report:#}");
}

#[test]
fn the_checker_catches_a_grant_before_the_shrink() {
    catches("grant-before-shrink", Some("SHRINK=400ms"), "", "no_overbooking");
}

#[test]
fn the_checker_catches_a_stale_epoch() {
    catches("accept-stale-epoch", Some("GRANT=1500ms"), "", "no_overbooking");
}

#[test]
fn the_checker_catches_reservations_forgotten_in_a_restart() {
    catches("forget-on-restart", None, RESTART, "reservation_stands");
}

#[test]
fn the_checker_catches_the_shares_of_a_restored_store() {
    let faults = "[[fault]]\nat = '3s'\ndo = 'kill'\nnode = 'D.broker'\nfor = '3s'\n\
                  [[fault]]\nat = '3s'\ndo = 'restore'\nnode = 'E1'\nage = '2s'";
    let lab = fork("");
    // A router that is found out admits nothing for a lifetime, and the run waits for that.
    let rivals = RIVALS.replace("'2min'", "'3s'").replace("'8s'", "'6s'");
    fs::write(lab.path().join("rivals.toml"), rivals + faults).unwrap();
    catches_in(&lab, "trust-any-store", None, "no_overbooking");
}

#[test]
fn the_planted_bugs_are_only_in_the_binary_that_tests_build() {
    let has_bugs = |edges: &str| {
        let mut tree = Command::new(env!("CARGO"));
        tree.args([
            "tree",
            "--offline",
            "--package",
            "flowlane",
            "--format",
            "{f}",
            "--edges",
            edges,
        ]);
        let ran = Ran::from(tree.output().unwrap());
        assert_eq!(ran.code, Some(0), "{ran:#?}");
        ran.stdout.contains("planted-bugs")
    };
    assert!(has_bugs("normal,build,dev") && !has_bugs("normal,build"));
}

#[test]
fn ctrl_c_ends_every_node_even_a_paused_one() {
    let lab = fork("[[fault]]\nat = '0s'\ndo = 'pause'\nnode = 'E1'");
    let scenario = lab.path().join("rivals.toml");
    fs::write(&scenario, fs::read_to_string(&scenario).unwrap().replace("'8s'", "'10min'"))
        .unwrap();
    let running = lab.spawn("chaos rivals.toml --out run");
    let is_paused = |pid: &u32| {
        fs::read_to_string(format!("/proc/{pid}/status")).is_ok_and(|s| s.contains("T (stopped)"))
    };
    eventually("a paused node", || lab.daemons(), |pids| pids.iter().any(is_paused));
    // A second run in the same folder must leave the first alone.
    assert!(lab.run("chaos rivals.toml --out run").stderr.contains("already up"));
    assert_eq!(lab.daemons().len(), 5);
    let ran = running.interrupt();
    assert!(ran.code == Some(1) && ran.stderr.contains("interrupted"), "{ran:#?}");
    assert_eq!(lab.daemons(), [0; 0]);
}

#[test]
fn a_node_that_dies_by_no_fault_of_the_scenario_fails_the_run() {
    let lab = fork("[[fault]]\nat = '0s'\ndo = 'kill'\nnode = 'D.broker'");
    let running = lab.spawn("chaos rivals.toml --out run --json");
    let pid = |name: &str| {
        let status: Value =
            serde_json::from_str(&lab.run("status --json --lab run").stdout).ok()?;
        status["nodes"].as_array()?.iter().find(|node| node["name"] == name)?["pid"].as_u64()
    };
    eventually(
        "the broker's death",
        || (pid("E2"), pid("D.broker")),
        |p| p.0.is_some() && p.1.is_none(),
    );
    lab.json("fault kill E2 --lab run");
    let report = running.finish().json(1);
    assert_eq!(
        (&report["violations"], text(&report["broken"][0]["promise"])),
        (&1.into(), "no_crash")
    );
}

#[test]
fn a_bad_scenario_starts_nothing() {
    let lab = fork("[[fault]]\nat = '1s'\ndo = 'kill'\nnode = 'E4'");
    assert!(text(&lab.exits(2, "chaos rivals.toml")["error"]).starts_with("rivals.toml:14: "));
    assert!(text(&lab.exits(2, "chaos edge-restrat")["error"]).contains("`edge-restart`"));
    assert!(!lab.path().join(".flowlane").exists());
}

#[test]
fn simulated_seeds_add_up_and_replay_exactly() {
    let lab = TestLab::new();
    let simulate = |seeds: &str| lab.json(&format!("chaos --simulate --seeds {seeds}"));
    let [both, first, second] = ["2..4", "2", "3..=3"].map(simulate);
    assert_eq!((number(&both["runs"]), number(&both["violations"])), (2, 0));
    for key in ["faults", "events"] {
        assert_eq!(number(&both[key]), number(&first[key]) + number(&second[key]));
        assert!(number(&both[key]) > 0);
    }
    let [once, again] = [(); 2].map(|()| lab.run("chaos --simulate --seeds 2 --trace").stderr);
    assert!(once.lines().count() > 100 && once == again);
    for flags in ["--seeds 5..5", "--seeds 0..9 --trace", "random"] {
        lab.exits(2, &format!("chaos --simulate {flags}"));
    }
}
