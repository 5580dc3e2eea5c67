use flowlane_protocol::{PlantedBug, Settings};

use crate::{run, run_logged, script};

fn keep_the_promises(seeds: std::ops::Range<u64>) {
    let (mut requests, mut confirmed, mut faults) = (0, 0, 0);
    let mut kinds = std::collections::BTreeSet::new();
    for seed in seeds {
        let verdict = run(seed);
        assert_eq!(verdict.violation, None, "seed {seed}");
        requests += verdict.requests;
        confirmed += verdict.confirmed;
        faults += verdict.faults;
        kinds.extend(verdict.audited.into_keys());
    }
    let all = [
        "classed",
        "clock-stepped",
        "contracted",
        "delay-bound",
        "detoured",
        "gathered",
        "mean-rate",
        "pre-empted",
        "protected",
        "restored",
        "restored-unwitnessed",
        "slept",
        "split",
        "sync-failed",
    ];
    assert!(kinds.iter().eq(&all), "{kinds:?}");
    // Runs that admitted everything, or nothing, would prove little.
    assert!((requests / 5..requests * 4 / 5).contains(&confirmed) && faults > requests / 20);
}

#[test]
fn the_first_seeds_keep_the_promises() {
    keep_the_promises(0..24);
}

#[test]
fn the_next_seeds_keep_the_promises() {
    keep_the_promises(24..48);
}

#[test]
fn a_backup_keeps_the_label_of_a_plan_that_has_been_replaced() {
    assert_eq!(run(8180).violation, None);
}

#[test]
fn a_question_that_tries_another_route_keeps_its_deadline() {
    assert_eq!(run(210).violation, None);
}

#[test]
fn a_member_outlasts_the_refusal_of_a_feed_that_has_been_overtaken() {
    assert_eq!(run(44_640).violation, None);
}

#[test]
fn a_seed_replays_exactly() {
    let replay = || {
        let (sender, lines) = std::sync::mpsc::channel();
        let verdict = run_logged(3, move |line| sender.send(line.to_owned()).unwrap());
        (verdict, lines.iter().collect::<Vec<_>>())
    };
    let first = replay();
    assert!(first.1.len() > 1_000 && first == replay());
}

fn first_violation(bug: PlantedBug) -> String {
    let mut settings = Settings::default();
    settings.planted = Some(bug);
    let violation = (0..48).find_map(|seed| script::play(seed, settings.clone(), None).violation);
    violation.expect("the planted bug went unnoticed")
}

#[test]
fn shares_pushed_in_one_step_overbook_a_link() {
    let violation = first_violation(PlantedBug::GrantBeforeShrink);
    assert!(violation.contains("promise 1: the shares of"), "{violation}");
}

#[test]
fn a_grant_from_a_stale_epoch_overbooks_a_link() {
    let violation = first_violation(PlantedBug::AcceptStaleEpoch);
    assert!(violation.contains("promise 1: the shares of"), "{violation}");
}

#[test]
fn a_reservation_forgotten_on_restart_is_missed() {
    let violation = first_violation(PlantedBug::ForgetOnRestart);
    assert!(violation.contains("promise 3"), "{violation}");
}

#[test]
fn a_restored_store_that_is_trusted_overbooks_a_link() {
    let violation = first_violation(PlantedBug::TrustAnyStore);
    assert!(violation.contains("promise 1: the shares of"), "{violation}");
}
