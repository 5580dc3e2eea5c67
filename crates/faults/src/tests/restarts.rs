use std::time::Duration;

use flowlane_model::GroupMode;
use flowlane_protocol::Cause;

use super::bench::{Bench, PAPER};

fn bench() -> Bench {
    Bench::with(PAPER, |settings| {
        (settings.restart_grace, settings.dataplane) = (Duration::from_secs(60), true);
    })
}

#[test]
fn any_router_may_be_away_for_longer_than_a_lifetime_if_it_said_so() {
    for name in ["A.E1", "A.C1", "A.E2", "B.E1", "B.E2", "C.E1", "C.E2"] {
        let mut bench = bench();
        let flow = bench.reserve("A.E1", "C.E2", 5);
        let join = bench.join("A.E1", "C.E2", 2, GroupMode::AllAtOnce).unwrap().unwrap();
        let entries = |bench: &Bench| -> usize {
            bench.0.machines.iter().map(|machine| machine.kernel.entries.len()).sum()
        };
        let before = entries(&bench);
        bench.0.stop_gracefully(bench.at(name)).unwrap();
        bench.wait(55.0);
        assert_eq!(entries(&bench), before, "{name}");
        bench.start(name);
        bench.wait(25.0);
        assert_eq!([flow, join].map(|held| bench.loss(&held)), [None, None], "{name}");
        bench.audit();
    }
}

#[test]
fn the_grace_ends_for_the_owner_first_and_then_frees_everything() {
    let mut bench = bench();
    let flow = bench.reserve("A.E1", "B.E3", 5);
    bench.0.stop_gracefully(bench.at("A.E2")).unwrap();
    bench.wait(62.0);
    assert_eq!(bench.loss(&flow).unwrap().cause, Cause::Unreachable);
    assert_eq!(bench.reserved("A.E1", "A.C1"), 5);
    bench.wait(16.0);
    assert_eq!(bench.reserved("A.E1", "A.C1"), 0);
}

#[test]
fn a_crash_after_a_planned_restart_gets_only_a_lifetime() {
    let mut bench = bench();
    let flow = bench.reserve("A.E1", "B.E3", 5);
    bench.0.stop_gracefully(bench.at("A.E1")).unwrap();
    bench.start("A.E1");
    bench.wait(10.0);
    bench.stop("A.E1", crate::world::Death::Kill);
    bench.wait(17.0);
    assert!(bench.loss(&flow).is_some());
}

#[test]
fn a_domain_may_wake_long_after_the_others() {
    let mut bench = bench();
    let flow = bench.reserve("A.E1", "C.E2", 5);
    let all = 0..bench.0.machines.len();
    all.clone().for_each(|at| bench.0.stop_gracefully(at).unwrap());
    bench.wait(1_000.0);
    let (late, early): (Vec<_>, Vec<_>) =
        all.partition(|&at| bench.0.machines[at].name().starts_with('B'));
    for machines in [early, late] {
        machines.into_iter().for_each(|at| bench.0.start(at).unwrap());
        bench.wait(50.0);
    }
    assert_eq!(bench.loss(&flow), None);
    bench.audit();
}
