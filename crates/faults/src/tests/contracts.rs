use std::time::Duration;

use flowlane_model::Bandwidth;
use flowlane_protocol::{Answer, Cause, Reservation};
use flowlane_te::Contract;

use super::bench::{Bench, network, path, refusal};
use crate::contracts::RoutedContract;
use crate::world::Death;

/// Two senders share the one link to E3. E1 has a longer way too, which has no label at first.
const FORK: &str = "A.E1 A.C1 100, A.E2 A.C1 100, A.C1 A.E3 100, A.E1 A.C2 100, A.C2 A.C3 100, \
    A.C3 A.E3 100";
const SHORT: &str = "A.E1 A.C1 A.E3";
const LONG: &str = "A.E1 A.C2 A.C3 A.E3";

/// The broker's period is so long that only boundaries start rounds.
fn bench(links: &str) -> Bench {
    Bench::prepared(network(links), |world| {
        (world.settings.k, world.settings.period) = (1, Duration::from_secs(3600));
        world.set_clocks_together();
    })
}

impl Bench {
    /// Applies a plan with one contract, `feed`, which runs between two times from now.
    pub(super) fn plan(&mut self, route: &str, mbps: u64, seconds: [u64; 2], lead: u64) {
        let routers: Vec<&str> = route.split(' ').collect();
        let links = routers.windows(2).map(|pair| self.link(pair[0], pair[1])).collect();
        let [from, to] =
            [0, routers.len() - 1].map(|at| self.0.network.router(routers[at]).unwrap());
        let now = self.0.machines[self.at(routers[0])].wall.read(self.0.now);
        let [start, end] = seconds.map(|seconds| now + Duration::from_secs(seconds));
        let (name, rate) = ("feed".into(), Bandwidth::from_mbps(mbps));
        let contract = Contract { name, from, to, rate, windows: [start..end].into() };
        self.0.contracts = vec![RoutedContract { contract, links }];
        self.0.apply(Duration::from_secs(lead)).unwrap();
        self.wait(0.3);
    }

    fn feed(&mut self, mbps: u64) -> Answer {
        let mut request = self.0.contracts[0].request(Bandwidth::from_mbps(mbps));
        request.ttl = crate::clients::LONG_TTL;
        self.ask(request)
    }

    /// Takes all that E2 can get towards E3, 10 Mbit/s at a time, with rounds in between.
    fn saturate(&mut self) -> Vec<Reservation> {
        let mut flows = Vec::new();
        for _ in 0..8 {
            while let Ok(flow) = self.ask(self.request("A.E2", "A.E3", 10)) {
                flows.extend(flow);
            }
            self.0.apply(Duration::from_secs(1)).unwrap();
            self.wait(0.2);
        }
        flows
    }

    fn lost(&self, flows: &[Reservation]) -> Vec<usize> {
        let is_lost =
            |at: &usize| self.loss(&flows[*at]).is_some_and(|l| l.cause == Cause::Preempted);
        (0..flows.len()).filter(is_lost).collect()
    }
}

#[test]
fn on_demand_flows_are_limited_in_the_lead_and_preempted_at_the_boundary() {
    let mut bench = bench(FORK);
    let mut flows = bench.saturate();
    assert_eq!(flows.len(), 10);
    bench.plan(SHORT, 40, [10, 100], 20);
    assert_eq!(refusal(bench.feed(40)).cause, Cause::Contract);

    bench.release(&flows.remove(0));
    assert_eq!(refusal(bench.ask(bench.request("A.E2", "A.E3", 10))).cause, Cause::NoBandwidth);
    bench.wait(8.0);
    assert_eq!(bench.lost(&flows), [0_usize; 0]);

    bench.wait(2.0);
    assert_eq!(bench.lost(&flows), [6, 7, 8]);
    assert_eq!(refusal(bench.ask(bench.request("A.E1", "A.E3", 10))).cause, Cause::NoBandwidth);
    let first = bench.feed(30).unwrap().unwrap();
    assert_eq!(refusal(bench.feed(20)).cause, Cause::Contract);
    bench.resize(&first, 40).unwrap();
    bench.release(&first);
    assert_eq!(refusal(bench.ask(bench.request("A.E1", "A.E3", 10))).cause, Cause::NoBandwidth);
    bench.feed(40).unwrap();
    bench.audit();
}

#[test]
fn a_broker_that_was_down_over_both_boundaries_catches_up() {
    let mut bench = bench(FORK);
    let flows = bench.saturate();
    bench.plan(SHORT, 40, [5, 30], 1);
    bench.stop("A.broker", Death::PowerCut);
    bench.wait(10.0);
    assert_eq!(refusal(bench.feed(40)).cause, Cause::NoBandwidth);
    bench.start("A.broker");
    bench.wait(1.0);
    assert_eq!(bench.lost(&flows), [6, 7, 8, 9]);

    // From here on the edge router needs no broker, even after a restart of its own.
    bench.stop("A.broker", Death::Kill);
    bench.stop("A.E1", Death::Kill);
    bench.start("A.E1");
    bench.wait(4.0);
    assert_eq!(refusal(bench.ask(bench.request("A.E1", "A.E3", 10))).cause, Cause::NoBandwidth);
    let feed = bench.feed(10).unwrap().unwrap();
    bench.wait(20.0);
    bench.reserve("A.E1", "A.E3", 30);
    assert_eq!((bench.loss(&feed), refusal(bench.feed(1)).cause), (None, Cause::Contract));
}

#[test]
fn an_old_plans_label_stays_until_its_flows_have_drained() {
    let mut bench = bench(FORK);
    let labels = |bench: &Bench| bench.status("A.broker").labels;
    let before = labels(&bench);
    bench.plan(LONG, 40, [0, 1000], 0);
    let old = bench.feed(20).unwrap().unwrap();
    assert_eq!((&*path(&old), labels(&bench)), (LONG, before + 1));

    bench.plan(SHORT, 40, [0, 1000], 0);
    assert_eq!(path(&bench.feed(20).unwrap().unwrap()), SHORT);
    assert_eq!((&*path(&bench.now(&old)), labels(&bench)), (LONG, before + 1));
    bench.audit();
    bench.release(&old);
    bench.plan(SHORT, 40, [0, 1000], 0);
    assert_eq!(labels(&bench), before);
    bench.audit();
}

#[test]
fn a_contract_is_kept_in_each_domain_and_on_the_peering() {
    let mut bench = bench("A.E1 A.E2 100, A.E2 B.E1 50, B.E1 B.E2 100");
    let flows: Vec<_> = (0..5).map(|_| bench.reserve("A.E2", "B.E1", 10)).collect();
    bench.plan("A.E1 A.E2 B.E1 B.E2", 25, [0, 1000], 0);
    assert_eq!(bench.lost(&flows), [2, 3, 4]);
    bench.feed(25).unwrap();
    bench.wait(0.1);
    bench.audit();
}
