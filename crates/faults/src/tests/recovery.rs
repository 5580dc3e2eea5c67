use flowlane_protocol::{Call, CallError, Cause};

use super::bench::{Bench, PAPER, refusal};
use crate::world::Death;

const STAR: &str = "A.E1 A.C1 100, A.E2 A.C1 100, A.C1 A.E3 100";

#[test]
fn an_ingress_that_lost_its_store_relearns_its_flows_before_it_admits() {
    for death in [Death::Wipe, Death::PowerCut] {
        let mut bench = Bench::new(PAPER);
        let flow = bench.reserve("A.E1", "C.E2", 20);
        bench.stop("A.E1", death);
        bench.start("A.E1");
        bench.wait(4.0);
        // A second crash must not end the quarantine.
        bench.stop("A.E1", Death::Kill);
        bench.start("A.E1");
        bench.wait(4.0);
        assert_eq!((bench.loss(&flow), bench.reserved("A.E1", "A.C1")), (None, 20));
        let request = bench.request("A.E1", "B.E3", 1);
        assert_eq!(refusal(bench.ask(request.clone())).cause, Cause::Recovering);
        bench.wait(16.0);
        bench.ask(request).unwrap();
    }
}

#[test]
fn what_a_leaf_lost_with_its_store_is_freed_though_it_keeps_asking_what_is_available() {
    let mut bench = Bench::new(STAR);
    bench.reserve("A.E1", "A.E3", 20);
    bench.stop("A.E3", Death::Wipe);
    bench.start("A.E3");
    bench.wait(1.0);
    for _ in 0..20 {
        bench.available("A.E1", "A.E3");
        bench.wait(1.0);
    }
    assert_eq!(bench.reserved("A.E1", "A.C1"), 0);
}

#[test]
fn a_broker_that_lost_its_store_grants_nothing_until_each_edge_is_accounted_for() {
    let mut bench = Bench::new(STAR);
    let shares = |bench: &Bench| bench.status("A.E1").edge.unwrap().shares;
    bench.stop("A.E2", Death::Kill);
    bench.stop("A.broker", Death::Wipe);
    let before = shares(&bench);
    bench.start("A.broker");
    let request = bench.request("A.E1", "A.E3", 90);
    for _ in 0..3 {
        refusal(bench.ask(request.clone()));
        bench.wait(3.0);
    }
    assert_eq!(shares(&bench), before);
    assert!(bench.status("A.broker").not_ready.unwrap().contains("A.E2"));

    let edge = bench.0.network.router("A.E2").unwrap();
    bench.call(bench.at("A.broker"), Call::Retire(edge)).unwrap();
    bench.wait(3.0);
    bench.ask(request).unwrap();
}

#[test]
fn a_retired_edge_returns_with_nothing() {
    let mut bench = Bench::new(STAR);
    let (edge, broker) = (bench.0.network.router("A.E2").unwrap(), bench.at("A.broker"));
    let flow = bench.reserve("A.E2", "A.E3", 30);
    assert!(matches!(bench.call(broker, Call::Retire(edge)), Err(CallError::Conflict(_))));
    bench.stop("A.E2", Death::Kill);
    bench.wait(3.5);
    refusal(bench.ask(bench.request("A.E1", "A.E3", 100)));
    bench.call(broker, Call::Retire(edge)).unwrap();
    bench.wait(0.5);
    bench.reserve("A.E1", "A.E3", 100);
    bench.start("A.E2");
    bench.wait(1.0);
    assert_eq!(bench.loss(&flow).unwrap().cause, Cause::Retired);
    bench.audit();
}

#[test]
fn a_full_disk_refuses_and_says_why() {
    let mut bench = Bench::new(PAPER);
    let ingress = bench.at("B.E1");
    bench.0.machines[ingress].disk.is_full = true;
    bench.wait(2.5);
    let refusal = refusal(bench.ask(bench.request("A.E1", "B.E3", 1)));
    assert_eq!(refusal.to_string(), "B.E1 cannot write to its store: the disk is full");
    bench.0.make_room(ingress).unwrap();
    bench.reserve("A.E1", "B.E3", 1);
}

#[test]
fn a_rule_that_cannot_be_installed_fails_the_request_and_frees_its_holds() {
    let mut bench = Bench::with(PAPER, |settings| settings.dataplane = true);
    bench.0.impairments.failed_installs = 1.0;
    assert_eq!(refusal(bench.ask(bench.request("A.E1", "C.E2", 1))).cause, Cause::Install);
    bench.0.impairments.failed_installs = 0.0;
    bench.wait(1.5);
    bench.0.audit_emptiness().unwrap();
}

#[test]
fn an_owner_hears_of_a_loss_before_the_bandwidth_is_freed() {
    let mut bench = Bench::new(PAPER);
    let flow = bench.reserve("A.E1", "B.E3", 5);
    bench.0.block(bench.at("B.E1"), bench.at("A.E2"));
    while bench.loss(&flow).is_none() {
        assert_eq!(bench.reserved("A.E1", "A.C1"), 5);
        bench.wait(0.1);
    }
    bench.wait(6.0);
    assert!(bench.0.reserved().iter().all(|rate| rate.is_zero()));
}
