use std::time::Duration;

use flowlane_model::{Bandwidth, Filter};
use flowlane_protocol::{Call, CallError, Cause};

use super::bench::{Bench, PAPER, path, refusal};
use crate::world::Death;

#[test]
fn only_ingresses_and_the_leaf_keep_state_for_a_flow() {
    let mut bench = Bench::new(PAPER);
    let flow = bench.reserve("A.E1", "C.E2", 5);
    assert_eq!(path(&flow), "A.E1 A.C1 A.E2 B.E1 B.C2 B.E2 C.E1 C.C1 C.E2");
    bench.wait(0.1);
    bench.audit();
    for egress in ["A.E2", "B.E2"] {
        let edge = bench.status(egress).edge.unwrap();
        assert_eq!((edge.sessions, edge.claims, edge.reservations), (0, 0, 0));
        assert_eq!(edge.aggregates[0].1, Bandwidth::from_mbps(5));
    }
    bench.release(&flow);
    bench.0.audit_emptiness().unwrap();
}

#[test]
fn a_refusal_at_the_senders_end_frees_the_other_domains() {
    let mut bench =
        Bench::new("A.E1 A.E2 10, A.E2 B.E1 100, B.E1 B.E2 100, B.E2 C.E1 100, C.E1 C.E2 100");
    let refusal = refusal(bench.ask(bench.request("A.E1", "C.E2", 11)));
    assert_eq!((refusal.cause, &*refusal.at), (Cause::NoBandwidth, "A.E1"));
    assert_eq!(refusal.free, Some(Bandwidth::from_mbps(10)));
    bench.wait(0.1);
    bench.0.audit_emptiness().unwrap();
}

#[test]
fn a_refused_increase_leaves_the_old_rate_in_every_domain() {
    let mut bench = Bench::new("A.E1 A.E2 1000, A.E2 B.E1 2000, B.E1 B.E2 2000");
    let flow = bench.reserve("A.E1", "B.E2", 900);
    assert_eq!(&*refusal(bench.resize(&flow, 1100)).at, "A.E1");
    bench.wait(0.1);
    assert_eq!((bench.reserved("A.E1", "A.E2"), bench.reserved("B.E1", "B.E2")), (900, 900));
    for rate in [1000, 1] {
        bench.resize(&flow, rate).unwrap();
        bench.wait(0.1);
        assert_eq!(bench.reserved("A.E1", "A.E2"), rate);
        bench.audit();
    }
}

#[test]
fn a_reservation_lasts_while_it_is_refreshed() {
    let mut bench = Bench::new(PAPER);
    let mut request = bench.request("A.E1", "B.E3", 5);
    request.ttl = Duration::from_secs(2);
    let id = bench.ask(request).unwrap().unwrap().id;
    for _ in 0..20 {
        bench.wait(1.5);
        bench.call(bench.at("B.E3"), Call::Refresh(id)).unwrap();
    }
    bench.wait(2.2);
    assert_eq!(bench.call(bench.at("B.E3"), Call::Refresh(id)), Err(CallError::Unknown));
    bench.0.audit_emptiness().unwrap();
}

#[test]
fn refresh_traffic_does_not_grow_with_the_flows() {
    let messages_with = |flows| {
        let mut bench = Bench::new("A.E1 A.E2 1000, A.E2 B.E1 1000, B.E1 B.E2 1000");
        (0..flows).for_each(|_| drop(bench.reserve("A.E1", "B.E2", 1)));
        let sent = |bench: &Bench| bench.status("B.E1").counters.messages_sent;
        let before = sent(&bench);
        bench.wait(60.0);
        sent(&bench) - before
    };
    assert!(messages_with(300).abs_diff(messages_with(1)) <= 6);
}

#[test]
fn a_retry_under_an_idempotency_key_reserves_once_even_after_a_restart() {
    let mut bench = Bench::new(PAPER);
    let mut request = bench.request("A.E1", "B.E3", 5);
    request.idempotency_key = Some("key".into());
    let first = bench.ask(request.clone()).unwrap().unwrap();
    bench.stop("B.E3", Death::Kill);
    bench.start("B.E3");
    bench.wait(0.5);
    assert_eq!(bench.ask(request.clone()).unwrap().unwrap().id, first.id);
    assert_eq!(bench.reserved("A.E1", "A.C1"), 5);
    request.rate = Bandwidth::from_mbps(6);
    assert!(matches!(bench.ask(request), Err(CallError::Invalid(_))));
}

#[test]
fn shares_follow_demand() {
    let mut bench = Bench::with("A.E1 A.C1 100, A.E2 A.C1 100, A.C1 A.E3 100", |settings| {
        settings.gather = false
    });
    let request = bench.request("A.E1", "A.E3", 80);
    assert_eq!(refusal(bench.ask(request.clone())).cause, Cause::NoBandwidth);
    bench.wait(2.5);
    bench.ask(request).unwrap();
}

#[test]
fn admission_takes_no_longer_with_every_broker_dead() {
    let mut bench = Bench::new(PAPER);
    let timed = |bench: &mut Bench| {
        let start = bench.0.now;
        bench.reserve("A.E1", "C.E2", 1);
        bench.0.now - start
    };
    let healthy = timed(&mut bench);
    ["A.broker", "B.broker", "C.broker"].iter().for_each(|name| bench.stop(name, Death::Kill));
    bench.wait(120.0);
    assert_eq!(timed(&mut bench), healthy);
    bench.wait(0.1);
    bench.audit();
}

#[test]
fn an_ingress_expires_what_a_vanished_leaf_held() {
    let mut bench = Bench::new(PAPER);
    bench.reserve("A.E1", "C.E2", 5);
    bench.stop("C.E2", Death::Wipe);
    bench.wait(10.0);
    assert_eq!(bench.reserved("A.E1", "A.C1"), 5);
    bench.wait(10.0);
    bench.0.audit_emptiness().unwrap();
}

#[test]
fn a_source_port_reaches_every_ingress_and_outlasts_restarts() {
    let mut bench = Bench::with(PAPER, |settings| settings.dataplane = true);
    let mut request = bench.request("A.E1", "C.E2", 5);
    (request.filter, request.source_port) = (Filter::Tcp(0), Some(5001));
    request.idempotency_key = Some("key".into());
    let flow = bench.ask(request.clone()).unwrap().unwrap();
    for router in ["A.E1", "B.E1", "C.E2"] {
        bench.stop(router, Death::Kill);
        bench.start(router);
    }
    bench.wait(3.0);
    assert_eq!(bench.now(&flow).request, request);
    bench.audit();

    for (filter, source_port, problem) in [
        (Filter::Tcp(0), Some(5002), "another request"),
        (Filter::Tcp(0), None, "from 1 to 65535"),
        (Filter::Udp(1), Some(0), "from 1 to 65535"),
        (Filter::Any, Some(5001), "needs a protocol"),
    ] {
        (request.filter, request.source_port) = (filter, source_port);
        let answer = bench.ask(request.clone());
        assert!(
            matches!(&answer, Err(CallError::Invalid(why)) if why.contains(problem)),
            "{answer:?}"
        );
    }
}
