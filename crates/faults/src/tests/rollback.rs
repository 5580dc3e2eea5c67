use std::cell::RefCell;
use std::rc::Rc;

use flowlane_model::Bandwidth;
use flowlane_protocol::{Call, Cause, PlantedBug};

use super::bench::{Bench, PAPER, refusal};
use crate::restore::Restore;
use crate::world::Death;

/// E1 and E2 compete for the one link to E3.
const STAR: &str = "A.E1 A.C1 100, A.E2 A.C1 100, A.C1 A.E3 100";

impl Bench {
    /// Backs a node up while E1 has the whole contested link, which E2 then takes and fills.
    fn after_backup_of(name: &str, planted: Option<PlantedBug>, has_broker: bool) -> Self {
        let mut bench = Bench::with(STAR, |settings| settings.planted = planted);
        let first = bench.reserve("A.E1", "A.E3", 100);
        bench.wait(5.0);
        if !has_broker {
            bench.stop("A.broker", Death::Kill);
        }
        bench.release(&first);
        bench.0.back_up(bench.at(name));
        bench.reserve("A.E2", "A.E3", 100);
        bench.wait(5.0);
        bench
    }

    fn restore(&mut self, name: &str, how: Restore) {
        self.0.restore(self.at(name), how);
        self.start(name);
    }

    fn cut(&mut self, a: &str, b: &str) {
        self.0.block(self.at(a), self.at(b));
        self.wait(3.5);
    }

    /// Asks again and again, and returns the last reason.
    fn e1_is_refused(&mut self, seconds: u32) -> String {
        let mut reason = String::new();
        for _ in 0..seconds / 3 {
            self.wait(3.0);
            reason = refusal(self.ask(self.request("A.E1", "A.E3", 100))).to_string();
        }
        reason
    }
}

#[test]
fn a_restored_broker_grants_nothing_that_a_silent_router_holds() {
    for how in [Restore::Command, Restore::Copy, Restore::Snapshot, Restore::Traceless] {
        let mut bench = Bench::after_backup_of("A.broker", None, true);
        bench.cut("A.E2", "A.broker");
        bench.restore("A.broker", how);
        bench.0.may_overbook.clear();
        bench.e1_is_refused(12);
        assert_eq!(bench.status("A.broker").counters.rollbacks, 1);
        assert!(bench.status("A.broker").not_ready.unwrap().contains("A.E2"));
        bench.0.heal();
        bench.e1_is_refused(6);
        bench.audit();
    }
}

#[test]
fn a_broker_in_doubt_goes_on_moving_the_share_of_those_that_answer() {
    let mut bench = Bench::with(STAR, |settings| settings.gather = false);
    let flow = bench.reserve("A.E2", "A.E3", 30);
    bench.stop("A.broker", Death::PowerCut);
    bench.cut("A.E2", "A.broker");
    bench.start("A.broker");
    let epoch = bench.status("A.E1").edge.unwrap().epoch;
    bench.wait(5.0);
    assert_eq!((bench.status("A.broker").not_ready, bench.loss(&flow)), (None, None));
    assert!(bench.status("A.E1").edge.unwrap().epoch > epoch);
}

#[test]
fn peers_tell_a_restored_router_with_the_broker_dead() {
    for has_broker in [true, false] {
        for how in [Restore::Copy, Restore::Snapshot, Restore::Traceless] {
            let mut bench = Bench::after_backup_of("A.E1", None, has_broker);
            bench.stop("A.broker", Death::Kill);
            bench.restore("A.E1", how);
            assert!(bench.e1_is_refused(30).contains("no shares"));
            assert_eq!(bench.status("A.E1").counters.rollbacks, 1);
            bench.start("A.broker");
            assert!(bench.e1_is_refused(6).contains("A.C1 -> A.E3"));
            bench.audit();
        }
    }
}

#[test]
fn a_router_in_doubt_waits_for_a_silent_witness_through_a_second_restart() {
    for how in [Restore::Copy, Restore::Snapshot] {
        let mut bench = Bench::after_backup_of("A.E1", None, false);
        bench.cut("A.E2", "A.E1");
        bench.restore("A.E1", how);
        bench.wait(3.0);
        bench.stop("A.E1", Death::Kill);
        bench.start("A.E1");
        assert!(bench.e1_is_refused(30).contains("until it hears from A.E2"));
    }
}

#[test]
fn share_that_was_on_its_way_during_the_restore_is_not_used_twice() {
    for is_cut_from_broker in [false, true] {
        let mut bench = Bench::with(STAR, |settings| settings.gather = false);
        refusal(bench.ask(bench.request("A.E2", "A.E3", 90)));
        bench.0.back_up(bench.at("A.E1"));
        // With no KEPT from E3, the broker waits a second before it grants what E1 gave up.
        bench.0.filter =
            Some(Box::new(|from, _, message| from == "A.E3" && message.kind() == "KEPT"));
        let shares = |bench: &Bench| bench.status("A.E1").edge.unwrap().shares;
        let (before, link) = (shares(&bench), bench.link("A.C1", "A.E3").index());
        while shares(&bench) == before {
            bench.wait(0.01);
        }
        assert!(shares(&bench)[link] < before[link]);
        bench.wait(0.05);
        if is_cut_from_broker {
            bench.0.block(bench.at("A.broker"), bench.at("A.E1"));
        }
        bench.restore("A.E1", Restore::Copy);
        bench.wait(5.0);
        assert_eq!(bench.status("A.E1").counters.rollbacks, u64::from(is_cut_from_broker));
    }
}

#[test]
fn a_router_reports_only_once_its_broker_has_been_a_witness() {
    let mut bench = Bench::new(STAR);
    bench.stop("A.E1", Death::Kill);
    let epoch = bench.status("A.E2").edge.unwrap().epoch;
    bench.0.filter =
        Some(Box::new(|from, _, message| from == "A.broker" && message.kind() == "RECALLED"));
    bench.start("A.E1");
    bench.wait(5.0);
    assert_eq!(bench.status("A.E1").edge.unwrap().epoch, epoch);
    bench.0.filter = None;
    bench.wait(3.0);
    assert!(bench.status("A.E1").edge.unwrap().epoch > epoch);
}

#[test]
fn a_marked_backup_is_safe_with_every_witness_gone() {
    let mut bench = Bench::after_backup_of("A.E1", None, false);
    bench.cut("A.E2", "A.E1");
    bench.restore("A.E1", Restore::Command);
    assert!(bench.e1_is_refused(30).contains("no shares"));
}

#[test]
fn a_restored_router_keeps_its_owners_reservations_and_relearns_its_flows() {
    let mut bench = Bench::new(STAR);
    let (to_it, from_it) = (bench.reserve("A.E3", "A.E1", 10), bench.reserve("A.E1", "A.E3", 20));
    bench.0.back_up(bench.at("A.E1"));
    let later = bench.reserve("A.E1", "A.E3", 5);
    bench.wait(5.0);
    bench.restore("A.E1", Restore::Command);
    bench.wait(20.0);
    assert_eq!([to_it, from_it, later].map(|flow| bench.loss(&flow)), [None, None, None]);
    assert_eq!(bench.reserved("A.E1", "A.C1"), 25);
    bench.audit();
}

#[test]
fn an_ordinary_restart_needs_no_witness_and_a_reboot_no_broker() {
    let mut bench = Bench::new(STAR);
    bench.stop("A.broker", Death::Kill);
    bench.0.stop_gracefully(bench.at("A.E1")).unwrap();
    let (at, now) = (bench.at("A.E1"), bench.0.now);
    bench.0.machines[at].reboot(now);
    bench.start("A.E1");
    bench.wait(2.0);
    bench.reserve("A.E1", "A.E3", 1);

    ["A.E2", "A.E1"].into_iter().for_each(|name| bench.stop(name, Death::Kill));
    bench.start("A.E1");
    bench.wait(2.0);
    bench.reserve("A.E1", "A.E3", 1);
}

#[test]
fn retiring_the_silent_witness_ends_the_doubt() {
    let mut bench = Bench::new(STAR);
    bench.stop("A.E2", Death::Kill);
    bench.stop("A.E1", Death::Kill);
    bench.0.back_up(bench.at("A.E1"));
    bench.restore("A.E1", Restore::Copy);
    assert!(bench.e1_is_refused(6).contains("until it hears from A.E2"));
    let edge = bench.0.network.router("A.E2").unwrap();
    bench.call(bench.at("A.broker"), Call::Retire(edge)).unwrap();
    bench.wait(4.0);
    bench.reserve("A.E1", "A.E3", 100);
}

#[test]
fn the_checker_sees_both_rollbacks_when_any_store_is_trusted() {
    for name in ["A.broker", "A.E1"] {
        let mut bench = Bench::after_backup_of(name, Some(PlantedBug::TrustAnyStore), true);
        bench.cut("A.E2", "A.broker");
        let at = bench.at(name);
        assert!(bench.0.restore(at, Restore::Copy));
        let run =
            bench.0.start(at).and_then(|()| bench.0.run_for(std::time::Duration::from_secs(9)));
        assert!(run.unwrap_err().contains("promise 1: the shares of"), "{name}");
    }
}

#[test]
fn an_overbooking_that_nobody_could_prevent_is_reported_and_shed() {
    let mut bench = Bench::after_backup_of("A.E1", None, false);
    bench.cut("A.E2", "A.E1");
    bench.restore("A.E1", Restore::Traceless);
    bench.wait(2.0);
    let flows = [30, 20].map(|mbps| bench.reserve("A.E1", "A.E3", mbps));
    assert_eq!(bench.reserved("A.C1", "A.E3"), 150);

    bench.start("A.broker");
    bench.wait(5.0);
    let status = bench.status("A.broker");
    let [found] = status.broker.unwrap().overbookings[..] else { panic!("one link") };
    assert_eq!((found.excess, found.is_ongoing), (Bandwidth::from_mbps(100), false));
    assert_eq!(status.counters.overbookings, 1);
    // E2 had reserved the most, so its flow went.
    let losses: Vec<_> =
        bench.0.reservations().iter().filter_map(|held| bench.loss(held)).collect();
    assert_eq!((losses.len(), losses[0].cause, &*losses[0].at), (1, Cause::Overbooked, "A.E2"));
    assert_eq!(flows.map(|flow| bench.loss(&flow)), [None, None]);
    bench.0.may_overbook.clear();
    bench.wait(5.0);
}

#[test]
fn late_paths_from_a_brokers_forgotten_run_do_not_spoil_a_label_table() {
    let mut bench = Bench::new(PAPER);
    let (labels, late) = (bench.status("B.C2").labels, Rc::new(RefCell::new(Vec::new())));
    let caught = late.clone();
    bench.0.filter = Some(Box::new(move |_, to, message| {
        let is_late = to == "B.C2" && message.kind() == "ROUTES";
        caught.borrow_mut().extend(is_late.then(|| message.clone()));
        is_late
    }));
    for k in [1, 4] {
        bench.stop("B.broker", Death::Wipe);
        bench.0.settings.k = k;
        bench.start("B.broker");
        bench.wait(2.0);
    }
    assert!(!late.borrow().is_empty());
    late.take().into_iter().for_each(|message| drop(bench.deliver("B.broker", "B.C2", message)));
    assert_eq!(bench.status("B.C2").labels, labels);
}
