use flowlane_protocol::{Call, CallError, Cause, PlantedBug};

use super::bench::{Bench, PAPER, refusal};
use crate::world::Death;

#[test]
fn a_disk_that_fills_in_mid_request_confirms_nothing_on_the_repeated_path() {
    for name in ["A.E1", "B.E1"] {
        // No round comes between, so the request's own batch is the first to fail.
        let mut bench = Bench::with(PAPER, |settings| settings.period *= 100);
        let flow = bench.reserve("A.E1", "B.E3", 1);
        bench.wait(1.0);
        let at = bench.at(name);
        bench.0.machines[at].disk.is_full = true;
        let refusal = refusal(bench.ask(bench.request("A.E1", "B.E3", 1)));
        assert_eq!((refusal.cause, &*refusal.at), (Cause::Storage, name));
        bench.0.make_room(at).unwrap();
        bench.wait(3.0);
        assert_eq!((bench.loss(&flow), bench.reserved("A.E1", "A.C1")), (None, 1));
    }
}

#[test]
fn a_leaf_with_a_full_disk_confirms_neither_a_repeated_request_nor_a_refresh() {
    let mut bench = Bench::with(PAPER, |settings| settings.period *= 100);
    let (flow, leaf) = (bench.reserve("A.E1", "B.E3", 1), bench.at("B.E3"));
    let mut request = bench.request("A.E1", "B.E3", 1);
    request.idempotency_key = Some("once".into());
    bench.0.machines[leaf].disk.is_full = true;
    assert!(matches!(bench.ask(request.clone()), Err(CallError::Conflict(_))));
    assert_eq!(refusal(bench.ask(request)).cause, Cause::Storage);
    assert_eq!(refusal(bench.call(leaf, Call::Refresh(flow.id))).cause, Cause::Storage);
}

#[test]
fn the_checker_sees_a_flow_that_is_confirmed_from_memory_on_a_full_disk() {
    let mut bench = Bench::with(PAPER, |settings| {
        settings.period *= 100;
        settings.planted = Some(PlantedBug::ConfirmWithoutStore);
    });
    let (ingress, request) = (bench.at("A.E1"), bench.request("A.E1", "B.E3", 1));
    bench.0.machines[ingress].disk.is_full = true;
    let violation = bench.0.ask(bench.at("B.E3"), Call::Reserve(request)).unwrap_err();
    assert!(violation.contains("A.E1 has confirmed") && violation.contains("stored nothing"));
}

/// Cuts a lender's power the moment that it has lent, with none of its unsynced writes kept.
fn lend_and_lose_power(planted: Option<PlantedBug>) -> Result<(), String> {
    let star = "A.E1 A.C1 100, A.E2 A.C1 100, A.C1 A.E3 100";
    let mut bench = Bench::with(star, |settings| settings.planted = planted);
    bench.stop("A.broker", Death::Kill);
    bench.wait(3.5);
    let (lender, request) = (bench.at("A.E2"), bench.request("A.E1", "A.E3", 100));
    bench.0.call(bench.at("A.E3"), Call::Reserve(request))?;
    while bench.status("A.E2").counters.lent == 0 {
        bench.wait(0.0001);
    }
    bench.stop("A.E2", Death::PowerCut);
    bench.0.machines[lender].disk.lose_power(0.0);
    bench.wait(0.1);
    bench.0.start(lender)?;
    bench.0.run_for(std::time::Duration::from_secs(3))
}

#[test]
fn a_loan_that_is_used_before_the_lender_has_stored_it_overbooks_a_link() {
    assert_eq!(lend_and_lose_power(None), Ok(()));
    let violation = lend_and_lose_power(Some(PlantedBug::LendBeforeStore)).unwrap_err();
    assert!(violation.contains("promise 1: the shares of"), "{violation}");
}
