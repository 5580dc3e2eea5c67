use flowlane_protocol::{Call, CallError, Cause};

use super::bench::{Bench, PAPER, refusal};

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
