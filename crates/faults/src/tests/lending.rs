//! Borrowing in the background, with gathering off.

use std::time::Duration;

use flowlane_protocol::Call;
use flowlane_te::Lending;

use super::bench::{Bench, refusal};
use crate::world::Death;

const STAR: &str = "A.E1 A.C1 1000, A.E2 A.C1 1000, A.E4 A.C1 1000, A.C1 A.E3 120";
const EDGES: [&str; 3] = ["A.E1", "A.E2", "A.E4"];

impl Bench {
    /// An edge router's share of the link that all need, in Mbit/s.
    fn share(&self, name: &str) -> f64 {
        let machine = &self.0.machines[self.at(name)];
        let link = machine.local_link(self.link("A.C1", "A.E3")).unwrap();
        machine.edge_status.as_ref().unwrap().shares[link.index()].bps() as f64 / 1e6
    }

    fn shares(&self) -> [f64; 3] {
        EDGES.map(|name| self.share(name).round())
    }

    fn total(&self) -> f64 {
        EDGES.map(|name| self.share(name)).iter().sum::<f64>().round()
    }

    /// How much A.E1 gets through, in steps of 5 Mbit/s.
    fn fill(&mut self, steps: u64) -> u64 {
        let step = |_| {
            self.wait(0.3);
            5 * u64::from(self.ask(self.request("A.E1", "A.E3", 5)).is_ok())
        };
        (0..steps).map(step).sum()
    }
}

fn without_broker(lending: Lending) -> Bench {
    let mut bench =
        Bench::with(STAR, |settings| (settings.lending, settings.gather) = (lending, false));
    bench.stop("A.broker", Death::Kill);
    bench.wait(3.5);
    assert_eq!(bench.shares(), [40.0, 40.0, 39.0]);
    bench
}

#[test]
fn a_busy_edge_borrows_while_the_broker_is_dead_unless_told_never_to() {
    assert_eq!(without_broker(Lending::Auto).fill(20), 100);
    assert_eq!(without_broker(Lending::Never).fill(20), 40);
}

#[test]
fn with_a_broker_it_borrows_only_if_told_always_to() {
    for (lending, borrows) in [(Lending::Auto, false), (Lending::Always, true)] {
        let mut bench = Bench::with(STAR, |settings| {
            (settings.lending, settings.period) = (lending, Duration::from_secs(60));
            settings.gather = false;
        });
        bench.fill(20);
        assert_eq!(bench.status("A.E1").counters.borrowed > 0, borrows);
    }
}

#[test]
fn a_request_does_not_wait_for_the_loan_that_it_causes() {
    let mut bench = without_broker(Lending::Auto);
    bench.reserve("A.E1", "A.E3", 40);
    bench.wait(0.5);
    let request = bench.request("A.E1", "A.E3", 25);
    refusal(bench.ask(request.clone()));
    bench.wait(0.5);
    bench.ask(request).unwrap();
}

#[test]
fn a_loan_arrives_once_through_losses_repeats_and_crashes() {
    let mut bench = without_broker(Lending::Auto);
    bench.lose("LEND", u32::MAX);
    bench.reserve("A.E1", "A.E3", 40);
    bench.wait(1.0);
    assert_eq!(bench.shares(), [40.0, 20.0, 39.0]);
    bench.lose("TAKEN", 6);
    for name in ["A.E2", "A.E1", "A.E2"] {
        bench.stop(name, Death::Kill);
        bench.start(name);
        bench.wait(4.0);
    }
    assert_eq!(bench.shares(), [60.0, 20.0, 39.0]);
}

#[test]
fn a_broker_that_returns_takes_the_loans_into_its_ledger() {
    for death in [Death::Kill, Death::Wipe] {
        let mut bench = without_broker(Lending::Auto);
        bench.fill(18);
        // This one never arrives, and goes back to the broker.
        bench.lose("LEND", u32::MAX);
        bench.fill(2);
        assert!(bench.total() < 120.0);
        bench.stop("A.broker", death);
        bench.start("A.broker");
        bench.wait(4.5);
        assert_eq!(bench.total(), 120.0);
        bench.audit();
    }
}

#[test]
fn what_a_wiped_or_retired_edge_had_lent_is_not_handed_out_while_the_borrower_is_silent() {
    for is_retired in [false, true] {
        let mut bench = without_broker(Lending::Auto);
        assert_eq!(bench.fill(20), 100);
        bench.stop("A.E1", Death::Kill);
        bench.stop("A.E2", Death::Wipe);
        bench.start("A.broker");
        if is_retired {
            let edge = bench.0.network.router("A.E2").unwrap();
            bench.call(bench.at("A.broker"), Call::Retire(edge)).unwrap();
        }
        bench.wait(3.0);
        bench.start("A.E2");
        bench.wait(3.0);
        assert_eq!(bench.share("A.E2"), 0.0);
        bench.start("A.E1");
        bench.wait(25.0);
        bench.reserve("A.E2", "A.E3", 1);
        assert_eq!(bench.reserved("A.C1", "A.E3"), 101);
    }
}
