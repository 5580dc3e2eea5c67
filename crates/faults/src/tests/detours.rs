//! Paths around routers that are silent, or whose data plane fails.

use flowlane_model::GroupMode;
use flowlane_protocol::{Cause, Reservation, ReservationState};

use super::bench::{Bench, path, refusal};
use crate::world::Death;

const DETOURS: &str = "A.E1 A.C1 10, A.C1 A.E2 10, A.E1 A.C2 10, A.C2 A.E2 10";
const MODES: [GroupMode; 3] = [GroupMode::OneToMany, GroupMode::OneSpeaker, GroupMode::AllAtOnce];

fn with_data_plane(links: &str) -> Bench {
    Bench::with(links, |settings| settings.dataplane = true)
}

/// A member on the direct link, beside detours through A.C1 and A.C2.
fn joined(mode: GroupMode) -> (Bench, Reservation) {
    let mut bench = with_data_plane(&format!("A.E1 A.E2 10, {DETOURS}"));
    let member = bench.join("A.E1", "A.E2", 1, mode).unwrap().unwrap();
    assert_eq!(path(&member), "A.E1 A.E2");
    (bench, member)
}

fn break_kernel(bench: &mut Bench, name: &str, is_broken: bool) {
    let at = bench.at(name);
    bench.0.machines[at].is_kernel_broken = is_broken;
}

fn assert_served(bench: &Bench, member: &Reservation, way: &str) {
    let now = bench.now(member);
    assert_eq!((&now.state, &*path(&now)), (&ReservationState::Active, way));
    bench.0.audit_branches().unwrap();
}

#[test]
fn a_branch_moves_round_a_silent_router() {
    for mode in MODES {
        let (mut bench, member) = joined(mode);
        bench.stop("A.C1", Death::Kill);
        bench.wait(5.0);
        bench.set_link("A.E1", "A.E2", false);
        bench.wait(0.3);
        assert_served(&bench, &member, "A.E1 A.C2 A.E2");
        bench.start("A.C1");
        bench.wait(3.0);
        bench.audit();
    }
}

#[test]
fn a_branch_is_repairing_until_a_router_that_has_just_died_is_given_up() {
    for mode in MODES {
        let (mut bench, member) = joined(mode);
        bench.stop("A.C1", Death::Kill);
        bench.set_link("A.E1", "A.E2", false);
        bench.wait(0.05);
        assert_eq!(bench.now(&member).state, ReservationState::Repairing);
        for _ in 0..35 {
            bench.wait(0.1);
            bench.0.audit_branches().unwrap();
        }
        assert_served(&bench, &member, "A.E1 A.C2 A.E2");
    }
}

#[test]
fn a_branch_waits_for_a_slow_router_beyond_the_deadline_of_a_repair() {
    let (mut bench, member) = joined(GroupMode::OneToMany);
    bench.0.filter = Some(Box::new(|_, to, message| to == "A.C1" && message.kind() == "INSERT"));
    bench.set_link("A.E1", "A.E2", false);
    bench.wait(4.0);
    assert_eq!(bench.now(&member).state, ReservationState::Repairing);
    bench.0.filter = None;
    bench.wait(0.7);
    assert_served(&bench, &member, "A.E1 A.C1 A.E2");
}

#[test]
fn a_branch_and_a_join_go_round_a_data_plane_that_fails() {
    let (mut bench, member) = joined(GroupMode::OneToMany);
    break_kernel(&mut bench, "A.C1", true);
    bench.set_link("A.E1", "A.E2", false);
    bench.wait(1.0);
    assert_served(&bench, &member, "A.E1 A.C2 A.E2");

    let mut bench = with_data_plane(DETOURS);
    break_kernel(&mut bench, "A.C1", true);
    let member = bench.join("A.E1", "A.E2", 1, GroupMode::OneToMany).unwrap().unwrap();
    assert_served(&bench, &member, "A.E1 A.C2 A.E2");
    bench.release(&member);
    break_kernel(&mut bench, "A.C2", true);
    assert_eq!(refusal(bench.join("A.E1", "A.E2", 1, GroupMode::OneToMany)).cause, Cause::Install);

    ["A.C1", "A.C2"].into_iter().for_each(|core| break_kernel(&mut bench, core, false));
    bench.wait(2.0);
    let member = bench.join("A.E1", "A.E2", 1, GroupMode::OneToMany).unwrap().unwrap();
    assert_served(&bench, &member, "A.E1 A.C1 A.E2");
    bench.audit();
}

#[test]
fn a_join_goes_round_a_router_that_dies_under_it() {
    let mut bench = with_data_plane(DETOURS);
    bench.stop("A.C1", Death::Kill);
    let member = bench.join("A.E1", "A.E2", 1, GroupMode::OneToMany).unwrap().unwrap();
    assert_served(&bench, &member, "A.E1 A.C2 A.E2");
}

#[test]
fn a_branch_with_no_way_round_is_lost_unless_a_router_returns() {
    for returns in [false, true] {
        let (mut bench, member) = joined(GroupMode::OneToMany);
        ["A.C1", "A.C2"].into_iter().for_each(|core| bench.stop(core, Death::Kill));
        bench.wait(5.0);
        bench.set_link("A.E1", "A.E2", false);
        bench.wait(1.4);
        if returns {
            bench.start("A.C2");
            bench.wait(0.4);
            assert_served(&bench, &member, "A.E1 A.C2 A.E2");
            continue;
        }
        bench.wait(1.0);
        let loss = bench.loss(&member).unwrap();
        assert!(loss.to_string().ends_with("cannot reach A.C1 to install a rule"), "{loss}");
        let refused = refusal(bench.join("A.E1", "A.E2", 1, GroupMode::OneToMany));
        assert_eq!(refused.cause, Cause::Unreachable);
    }
}

#[test]
fn a_silent_router_goes_on_serving_the_ways_that_it_has() {
    let mut bench = with_data_plane("A.E1 A.C1 10, A.C1 A.E2 10, A.C1 A.E3 10, A.E2 A.E3 10");
    let [first, second] = ["A.E2", "A.E3"]
        .map(|at| bench.join("A.E1", at, 1, GroupMode::OneToMany).unwrap().unwrap());
    bench.stop("A.C1", Death::Kill);
    bench.wait(5.0);
    assert_served(&bench, &second, "A.E1 A.C1 A.E3");
    bench.set_link("A.C1", "A.E3", false);
    bench.wait(3.0);
    assert_served(&bench, &first, "A.E1 A.C1 A.E2");
    assert_served(&bench, &second, "A.E1 A.C1 A.E2 A.E3");
}

#[test]
fn a_flow_passes_a_silent_router_only_if_it_fits_nowhere_else() {
    let mut bench = with_data_plane(DETOURS);
    let standing = bench.reserve("A.E1", "A.E2", 1);
    bench.stop("A.C1", Death::PowerCut);
    bench.wait(5.0);
    assert_eq!(path(&bench.resize(&standing, 2).unwrap().unwrap()), "A.E1 A.C1 A.E2");
    assert_eq!(path(&bench.reserve("A.E1", "A.E2", 1)), "A.E1 A.C2 A.E2");
    let mut classed = bench.request("A.E1", "A.E2", 8);
    classed.terms = Some(Box::default());
    assert_eq!(path(&bench.ask(classed).unwrap().unwrap()), "A.E1 A.C2 A.E2");
    assert_eq!(path(&bench.reserve("A.E1", "A.E2", 5)), "A.E1 A.C1 A.E2");
    bench.start("A.C1");
    bench.wait(3.0);
    assert_eq!(path(&bench.reserve("A.E1", "A.E2", 1)), "A.E1 A.C1 A.E2");
    bench.audit();
}

#[test]
fn a_flow_that_loses_its_link_moves_round_a_silent_router() {
    let mut bench = with_data_plane(&format!("A.E1 A.E2 10, {DETOURS}"));
    let flow = bench.reserve("A.E1", "A.E2", 1);
    bench.stop("A.C1", Death::PowerCut);
    bench.wait(5.0);
    bench.set_link("A.E1", "A.E2", false);
    bench.wait(0.3);
    assert_eq!(path(&bench.now(&flow)), "A.E1 A.C2 A.E2");
}
