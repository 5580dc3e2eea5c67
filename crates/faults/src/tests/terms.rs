//! Classes, delay bounds, mean rates, protection and splitting.

use std::time::Duration;

use flowlane_model::{
    Bandwidth, BestEffortBound, ClassType, Classes, ConstraintModel, Network, Percent,
};
use flowlane_protocol::{Answer, Call, CallError, Cause, Request, Reservation, Terms};
use flowlane_te::policy::{DelayBound, Policy};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::bench::{Bench, PAPER, builder, path, refusal};
use crate::topology::random_network;
use crate::world::Death;

const THREE_WAYS: &str = "A.E1 A.C1 40 1, A.C1 A.E2 40 1, A.E1 A.C2 40 2, A.C2 A.E2 40 2, \
    A.E1 A.C3 40 5, A.C3 A.E2 40 5";
const DATA: u8 = 0;
const VIDEO: u8 = 1;
pub(super) const VOICE: u8 = 2;

/// Data, video and voice, each stronger than the one before.
pub(super) fn classed(links: &str, model: ConstraintModel, limits: [u8; 3]) -> Network {
    let types = (0..).zip(["data", "video", "voice"]).map(|(number, name): (u8, _)| {
        let mut class = ClassType::new(name, 10 + number);
        class.limit = Percent::new(limits[usize::from(number)]);
        (class.setup_priority, class.holding_priority) = (7 - number, 7 - number);
        class
    });
    let mut builder = builder(links);
    builder.classes(Classes::new(model, types.collect()).unwrap());
    builder.build()
}

fn with_classes(links: &str, model: ConstraintModel, limits: [u8; 3]) -> Bench {
    Bench::on(classed(links, model, limits), |_| {})
}

pub(super) fn with(mut request: Request, change: impl FnOnce(&mut Terms)) -> Request {
    change(request.terms.get_or_insert_default());
    request
}

impl Bench {
    pub(super) fn ask_with(
        &mut self,
        from: &str,
        to: &str,
        mbps: u64,
        change: impl FnOnce(&mut Terms),
    ) -> Answer {
        self.ask(with(self.request(from, to, mbps), change))
    }

    fn in_class(&mut self, to: &str, mbps: u64, class: u8) -> Reservation {
        self.ask_with("A.E1", to, mbps, |terms| terms.class = class).unwrap().unwrap()
    }

    /// 64 kbit/s in packets of 200 bytes.
    fn within(&mut self, to: &str, millis: u64) -> Answer {
        let mut request = self.request("A.E1", to, 1);
        request.rate = Bandwidth::from_bps(64_000);
        let bound = DelayBound { budget: Duration::from_millis(millis), burst: 200 };
        self.ask(with(request, |terms| terms.delay = Some(bound)))
    }

    pub(super) fn settled(&mut self) {
        self.wait(0.1);
        self.audit();
    }
}

/// In bit/s, what each part in each domain reserves.
fn amounts(reservation: &Reservation) -> Vec<u64> {
    let provisions = reservation.segments.iter().flat_map(|segment| &segment.provision);
    provisions.flat_map(|provision| &provision.parts).map(|part| part.reserved.bps()).collect()
}

#[test]
fn two_hundred_bytes_over_two_hops_in_25_ms_reserve_128_kbit() {
    let mut bench = Bench::new("A.E1 A.C1 10, A.C1 A.E2 10");
    assert_eq!(amounts(&bench.within("A.E2", 25).unwrap().unwrap()), [128_000]);
    bench.settled();
}

#[test]
fn a_delay_budget_is_shared_out_so_that_every_domain_reserves_the_same() {
    // An equal part of the budget would not cover the 30 ms in A.
    let mut bench = Bench::new(
        "A.E1 A.E2 10 30, A.E2 B.E1 10 1, B.E1 B.E2 10 1, B.E2 C.E1 10 1, C.E1 C.E2 10 1",
    );
    let flow = bench.within("C.E2", 44).unwrap().unwrap();
    assert_eq!(amounts(&flow), [5 * 1600 * 100; 3]);
    bench.settled();
    bench.release(&flow);

    let refused = refusal(bench.within("C.E2", 34));
    let reason = "A.E1 cannot meet a delay of 34 ms: propagation alone takes 34 ms or more";
    assert_eq!((refused.cause, &*refused.to_string()), (Cause::Delay, reason));
    bench.wait(0.1);
    bench.0.audit_emptiness().unwrap();
}

#[test]
fn a_rerouted_flow_keeps_its_delay_bound_or_is_lost() {
    let mut bench = Bench::new(THREE_WAYS);
    let flow = bench.within("A.E2", 8).unwrap().unwrap();
    bench.set_link("A.C1", "A.E2", false);
    bench.settled();
    assert_eq!([amounts(&flow), amounts(&bench.now(&flow))], [[533_334], [800_000]]);
    bench.set_link("A.C2", "A.E2", false);
    bench.wait(3.0);
    assert!(bench.loss(&flow).unwrap().to_string().contains("propagation alone takes 10 ms"));
}

#[test]
fn a_stronger_class_takes_the_least_that_will_do_and_the_owner_is_told() {
    let links = "A.E1 A.E2 100, A.E2 B.E1 100, B.E1 B.E2 100";
    let mut bench = with_classes(links, ConstraintModel::RussianDolls, [100, 80, 50]);
    let held = [(50, DATA), (10, DATA), (5, DATA), (5, DATA), (30, VIDEO)];
    let held = held.map(|(mbps, class)| bench.in_class("B.E2", mbps, class));
    let lost = |bench: &mut Bench| {
        bench.settled();
        held.each_ref().map(|flow| bench.loss(flow).is_some())
    };
    bench.in_class("A.E2", 8, VOICE);
    assert_eq!(lost(&mut bench), [false, true, false, false, false]);
    let loss = bench.loss(&held[1]).unwrap();
    let reason = "A.E1 pre-empted it for a request of class voice";
    assert_eq!((loss.cause, &*loss.to_string()), (Cause::Preempted, reason));
    assert_eq!(bench.reserved("B.E1", "B.E2"), 90);

    let too_much = refusal(bench.ask_with("A.E1", "A.E2", 43, |terms| terms.class = VOICE));
    assert_eq!(too_much.cause, Cause::NoBandwidth);
    bench.in_class("A.E2", 42, VOICE);
    assert_eq!(lost(&mut bench), [true, true, false, false, false]);
    let at_limit = refusal(bench.ask_with("A.E1", "A.E2", 1, |terms| terms.class = VIDEO));
    assert!(at_limit.to_string().ends_with("can have 0 bit/s of it for class video"));
}

#[test]
fn a_request_that_another_domain_refuses_pre_empts_nothing() {
    let links = "A.E1 A.E2 10, A.E2 B.E1 100, B.E1 B.E2 100";
    let mut bench = with_classes(links, ConstraintModel::RussianDolls, [100; 3]);
    let data = bench.reserve("B.E1", "B.E2", 100);
    assert_eq!(&*refusal(bench.ask_with("A.E1", "B.E2", 11, |t| t.class = VOICE)).at, "A.E1");
    bench.settled();
    assert_eq!(bench.loss(&data), None);
    bench.in_class("B.E2", 10, VOICE);
    bench.settled();
    assert_eq!(bench.loss(&data).unwrap().cause, Cause::Preempted);
}

#[test]
fn a_class_reaches_its_limit_on_a_link_and_no_edge_passes_it() {
    let star = "A.E1 A.C1 100, A.E2 A.C1 100, A.C1 A.E3 100";
    let mut bench =
        Bench::on(classed(star, ConstraintModel::MaximumAllocation, [100, 100, 30]), |settings| {
            settings.gather = false
        });
    let mut ask = |from, mbps| {
        let answer = bench.ask_with(from, "A.E3", mbps, |terms| terms.class = VOICE);
        bench.wait(2.5);
        bench.audit();
        answer.is_ok()
    };
    // The broker must give five sixths of the link for this, and leave them there.
    assert_eq!([ask("A.E1", 25), ask("A.E1", 25)], [false, true]);
    assert_eq!([6, 6, 6, 4].map(|mbps| ask("A.E2", mbps)), [false, false, false, true]);
}

#[test]
fn a_low_mean_rate_fits_where_a_steady_flow_would_delay_best_effort() {
    let mut builder = builder("A.E1 A.E2 100 0 60");
    builder.best_effort(Some(BestEffortBound::new(Duration::from_millis(20))));
    let mut bench = Bench::on(builder.build(), |_| {});
    let steady = refusal(bench.ask(bench.request("A.E1", "A.E2", 50)));
    assert!(steady.to_string().ends_with("within the bound for best effort"), "{steady}");
    let mean = |mbps| move |terms: &mut Terms| terms.mean = Some(Bandwidth::from_mbps(mbps));
    let flow = bench.ask_with("A.E1", "A.E2", 50, mean(30)).unwrap().unwrap();
    assert_eq!(refusal(bench.ask_with("A.E1", "A.E2", 50, mean(10))).cause, Cause::BestEffort);
    for wrong in [bench.ask_with("A.E1", "A.E2", 1, mean(2)), bench.resize(&flow, 29)] {
        assert!(wrong.unwrap_err().to_string().contains("is above the effective rate"));
    }
    bench.settled();
}

#[test]
fn backups_share_what_no_one_failure_needs_twice() {
    let mut bench = Bench::new(THREE_WAYS);
    bench.stop("A.broker", Death::Kill);
    let mut protect = || bench.ask_with("A.E1", "A.E2", 40, |terms| terms.protect = true);
    let flows = [protect(), protect()].map(|answer| answer.unwrap().unwrap());
    assert_eq!(refusal(protect()).cause, Cause::NoBandwidth);
    bench.audit();

    let has_backup = |bench: &Bench| {
        let now = flows.each_ref().map(|flow| bench.now(flow).segments.remove(0));
        now.map(|segment| segment.provision.unwrap().backup.is_some())
    };
    bench.set_link("A.C1", "A.E2", false);
    bench.wait(0.1);
    assert_eq!((&*path(&bench.now(&flows[0])), has_backup(&bench)), ("A.E1 A.C2 A.E2", [false; 2]));
    bench.set_link("A.C1", "A.E2", true);
    bench.settled();
    assert_eq!(has_backup(&bench), [true; 2]);
}

#[test]
fn protection_needs_two_disjoint_paths() {
    let mut bench = Bench::new(PAPER);
    let refused = refusal(bench.ask_with("A.E1", "A.E2", 1, |terms| terms.protect = true));
    assert_eq!(refused.cause, Cause::NoDisjointPath);
    // Both of the two shortest paths start on one link, so the broker labels a third.
    let fork = "A.E1 A.C1 9, A.C1 A.E2 9, A.C1 A.C2 9, A.C2 A.E2 9, \
        A.E1 A.C3 9, A.C3 A.C4 9, A.C4 A.C5 9, A.C5 A.E2 9";
    let mut bench = Bench::with(fork, |settings| settings.k = 2);
    bench.ask_with("A.E1", "A.E2", 1, |terms| terms.protect = true).unwrap();
    bench.settled();
}

#[test]
fn with_no_broker_every_protected_flow_outlives_each_link_in_turn() {
    let mut switched = 0;
    for seed in 0..30 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut bench = Bench::on(random_network(rng), |settings| settings.dataplane = true);
        let network = bench.0.network.clone();
        network.domains().iter().for_each(|domain| bench.stop(&domain.broker, Death::Kill));
        for link in network.link_ids().step_by(2).filter(|&link| !network[link].peering) {
            // Flows of both kinds come until the shares are full.
            let edges = &network[network.owner(link)].edges;
            for _ in 0..12 {
                let [from, to] =
                    [(); 2].map(|()| &*network[edges[rng.random_range(0..edges.len())]].name);
                let class = rng.random_range(0..network.classes().types().len()) as u8;
                let (mbps, protect) = (rng.random_range(1..9), rng.random_bool(0.8));
                drop(bench.ask_with(from, to, mbps, |t| (t.class, t.protect) = (class, protect)));
            }
            bench.wait(0.1);
            let backup = |flow: &Reservation| flow.segments.first()?.provision.clone()?.backup;
            let mut protected = bench.0.reservations();
            protected.retain(|flow| backup(flow).is_some());
            bench.0.set_link(link, false).unwrap();
            bench.wait(2.5);
            bench.audit();
            for flow in &protected {
                // An unprotected flow of a stronger class may pre-empt when it is rerouted.
                assert!(
                    bench.loss(flow).is_none_or(|loss| loss.cause == Cause::Preempted),
                    "{seed}"
                );
                let label = bench.now(flow).segments.first().and_then(|segment| segment.label);
                switched += usize::from(label == backup(flow).map(|backup| backup.label));
            }
            bench.0.set_link(link, true).unwrap();
            bench.wait(0.1);
        }
    }
    assert!(switched > 100, "{switched}");
}

#[test]
fn a_split_flow_is_admitted_whole_or_not_at_all() {
    let mut bench = Bench::with(THREE_WAYS, |settings| settings.dataplane = true);
    let split = |terms: &mut Terms| terms.split = true;
    let refused = refusal(bench.ask_with("A.E1", "A.E2", 121, split));
    assert_eq!(refused.free, Some(Bandwidth::from_mbps(120)));
    bench.0.audit_emptiness().unwrap();

    let flow = bench.ask_with("A.E1", "A.E2", 60, split).unwrap().unwrap();
    let [quick, slow] = amounts(&flow)[..] else { panic!("{flow:?}") };
    assert!(quick > slow && quick + slow == 60_000_000, "{quick} {slow}");
    for (mbps, parts) in [(120, 3), (30, 3)] {
        assert_eq!(amounts(&bench.resize(&flow, mbps).unwrap().unwrap()).len(), parts);
        bench.settled();
    }
    bench.set_link("A.E1", "A.C1", false);
    bench.settled();
    assert_eq!(amounts(&bench.now(&flow)), [30_000_000]);
    let both = bench.ask_with("A.E1", "A.E2", 1, |t| (t.split, t.protect) = (true, true));
    assert!(matches!(both, Err(CallError::Invalid(_))));
    bench.call(bench.at("A.E2"), Call::Release(flow.id)).unwrap();
    bench.wait(0.1);
    bench.0.audit_emptiness().unwrap();
}

#[test]
fn a_labs_policy_places_plain_requests() {
    let second_path = |policy| {
        let mut bench = Bench::with(THREE_WAYS, |settings| settings.policy = policy);
        bench.reserve("A.E1", "A.E2", 5);
        path(&bench.reserve("A.E1", "A.E2", 5))
    };
    assert_eq!(second_path(None), "A.E1 A.C1 A.E2");
    assert_eq!(second_path(Some(Policy::ShortestWidest)), "A.E1 A.C2 A.E2");
}
