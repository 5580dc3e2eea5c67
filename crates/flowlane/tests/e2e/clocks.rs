//! A leaf whose wall clock steps, by more than its reservations have to live.

use std::fs;
use std::process::Command;

use crate::common::{Ran, TestLab, eventually};

const STEP_S: i64 = 600;
const TTL_S: f64 = 300.0;

fn set_clock(lab: &TestLab, shift_s: i64) {
    let draft = lab.path().join("shift.new");
    fs::write(&draft, shift_s.to_string()).unwrap();
    fs::rename(draft, lab.path().join("shift")).unwrap();
}

/// Kills the leaf, and starts it with its clock this far ahead.
fn restart_leaf(lab: &TestLab, shift_s: i64) {
    lab.json("fault kill E2");
    set_clock(lab, shift_s);
    let mut start = lab.command("fault start E2 --json");
    // The folder's name has a space, which LD_PRELOAD cannot hold.
    start.env("LD_LIBRARY_PATH", lab.path()).env("LD_PRELOAD", "clock.so");
    Ran::from(start.env("CLOCK_SHIFT_FILE", lab.path().join("shift")).output().unwrap()).json(0);
}

/// Steps the clock of the running leaf, and waits for it to notice.
fn step(lab: &TestLab, shift_s: i64) {
    let steps = || lab.text("logs E2").matches("wall clock").count();
    let before = steps();
    set_clock(lab, shift_s);
    eventually("the leaf to log the step", steps, |&now| now > before);
}

#[test]
fn deadlines_survive_steps_either_way_before_and_after_a_restart() {
    let lab = TestLab::of_links(&["E1 E2 10Mbps"], "--lifetime 2min");
    let mut cc = Command::new("cc");
    cc.args(["-shared", "-fPIC", "-o", "clock.so"]).current_dir(lab.path());
    cc.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/e2e/stepped_clock.c"));
    assert!(cc.status().unwrap().success());

    restart_leaf(&lab, -STEP_S);
    step(&lab, 0);
    let id = lab.hold_soon(&format!("reserve --from E1 --to E2 --rate 1Mbps --ttl {TTL_S}s"));
    let mut left = TTL_S;
    let mut stands = || {
        let now = lab.listed(&id, |held| held["state"] == "active")["expires_in_s"].as_f64();
        // A restart may give back the moment since the last write.
        assert!(now.is_some_and(|now| 0.0 < now && now < left + 2.0), "{now:?} after {left}");
        left = now.unwrap();
        lab.settles_at(&[("E1>E2", 1)]);
    };
    // Corrected before the restart, and then stepped while the leaf is dead.
    for shift_s in [0, STEP_S, -STEP_S] {
        restart_leaf(&lab, shift_s);
        stands();
    }
    for shift_s in [STEP_S, 0] {
        step(&lab, shift_s);
        stands();
        restart_leaf(&lab, shift_s);
        stands();
    }

    lab.hold_soon("reserve --from E1 --to E2 --rate 2Mbps --ttl 2s");
    restart_leaf(&lab, -STEP_S);
    lab.settles_at(&[("E1>E2", 1)]);
}
