//! Requests that do not fit their router's shares.

use std::time::Duration;

use flowlane_model::{Bandwidth, ConstraintModel, GroupMode};
use flowlane_protocol::{Answer, Available, Call, Cause, Request};

use super::bench::{Bench, PAPER, network, path, refusal};
use super::terms::{VOICE, classed};
use crate::world::{Death, World};

/// Four senders, and one link that all of them need.
const STAR: &str = "A.E1 A.C1 900, A.E2 A.C1 900, A.E3 A.C1 900, A.E4 A.C1 900, A.C1 A.E5 100";
const SENDERS: [&str; 4] = ["A.E1", "A.E2", "A.E3", "A.E4"];
/// Two senders, and two ways from them to A.E3.
const TWO_WAYS: &str = "A.E1 A.C1 100, A.E1 A.C2 100, A.E2 A.C1 100, A.E2 A.C2 100, \
    A.C1 A.E3 100, A.C2 A.E3 100";

fn without_brokers(mut bench: Bench) -> Bench {
    for domain in bench.0.network.domains().to_vec() {
        bench.stop(&domain.broker, Death::Kill);
    }
    bench.wait(3.5);
    bench
}

impl Bench {
    /// Makes all the calls at one instant, and returns the answers in their order.
    pub(super) fn race(&mut self, requests: Vec<Request>) -> Vec<Answer> {
        self.0.clients.answers = Some(Default::default());
        let call = |request: Request| {
            let leaf = self.0.machine_of(self.0.network.edge_of(request.to));
            self.0.call(leaf, Call::Reserve(request)).unwrap().unwrap()
        };
        let count = requests.into_iter().map(call).count();
        while self.0.clients.answers.as_ref().unwrap().len() < count {
            self.wait(0.005);
        }
        self.0.clients.answers.take().unwrap().into_values().collect()
    }

    pub(super) fn available(&mut self, from: &str, to: &str) -> Available {
        let Request { from, to, .. } = self.request(from, to, 1);
        let leaf = self.0.machine_of(self.0.network.edge_of(to));
        self.call(leaf, Call::Available(from, to)).unwrap();
        self.0.clients.last_available.take().unwrap()
    }

    /// The seconds that a request takes, and its answer.
    fn timed(&mut self, from: &str, to: &str, mbps: u64) -> (f64, Answer) {
        let start = self.0.now;
        let answer = self.ask(self.request(from, to, mbps));
        ((self.0.now - start).as_secs_f64(), answer)
    }

    fn sent(&self) -> u64 {
        self.0.processes().map(|(_, node)| node.status().counters.messages_sent).sum()
    }
}

#[test]
fn a_whole_link_is_admitted_at_the_first_try_with_the_broker_alive_or_dead() {
    for mut bench in [Bench::new(STAR), without_brokers(Bench::new(STAR))] {
        for sender in SENDERS {
            let flow = bench.reserve(sender, "A.E5", 100);
            bench.release(&flow);
        }
        assert_eq!(bench.status("A.E4").counters.gathered, 1);
        bench.0.audit_emptiness().unwrap();
    }
}

#[test]
fn every_domain_on_the_way_gathers() {
    let fork = |d| format!("{d}.E1 {d}.C1 100, {d}.E3 {d}.C1 100, {d}.C1 {d}.E2 100");
    let links =
        format!("{}, {}, {}, A.E2 B.E1 100, B.E2 C.E1 100", fork("A"), fork("B"), fork("C"));
    let mut bench = without_brokers(Bench::new(&links));
    bench.reserve("A.E1", "C.E2", 90);
    assert_eq!(["A.E1", "B.E1", "C.E1"].map(|name| bench.status(name).counters.gathered), [1; 3]);
    bench.settled();
}

#[test]
fn a_request_that_fits_its_share_sends_nothing_more() {
    let mut bench = without_brokers(Bench::new(STAR));
    let before = bench.sent();
    bench.reserve("A.E1", "A.E5", 1);
    assert_eq!(bench.sent() - before, 2);
}

#[test]
fn of_those_that_race_for_a_link_as_many_as_fit_are_admitted() {
    for (mbps, each, fitting) in [(60, 1, 1), (100, 1, 1), (50, 1, 2), (33, 1, 3), (7, 6, 14)] {
        for seed in 0..10 {
            let mut bench = Bench::new(STAR);
            if seed % 2 == 1 {
                bench = without_brokers(bench);
            }
            bench.wait(f64::from(seed) * 0.2);
            // Messages overtake each other, so that each seed is another race.
            (bench.0.impairments.reordering, bench.0.impairments.longest_delay) =
                (0.8, Duration::from_millis(20));
            let senders = SENDERS.iter().cycle().take(4 * each);
            let answers =
                bench.race(senders.map(|from| bench.request(from, "A.E5", mbps)).collect());
            assert_eq!(answers.iter().flatten().count(), fitting, "{mbps} Mbit/s, seed {seed}");
            for refused in answers.into_iter().filter(Result::is_err).map(refusal) {
                assert!(refused.to_string().contains("which is full"), "{refused}");
            }
        }
    }
}

#[test]
fn a_resize_a_join_and_its_way_back_gather() {
    let mut bench = without_brokers(Bench::new(STAR));
    let flow = bench.reserve("A.E1", "A.E5", 1);
    bench.resize(&flow, 100).unwrap();
    bench.release(&flow);
    for (source, mode) in [("A.E2", GroupMode::OneToMany), ("A.E3", GroupMode::AllAtOnce)] {
        let join = bench.join(source, "A.E5", 100, mode).unwrap().unwrap();
        bench.settled();
        bench.release(&join);
    }
    bench.join("A.E5", "A.E4", 100, GroupMode::OneSpeaker).unwrap();
    assert_eq!(bench.reserved("A.C1", "A.E5"), 100);
    bench.settled();
}

#[test]
fn a_backup_a_split_and_a_repair_gather() {
    let mut bench = without_brokers(Bench::new(TWO_WAYS));
    let protected = bench.ask_with("A.E1", "A.E3", 100, |terms| terms.protect = true);
    bench.settled();
    bench.release(&protected.unwrap().unwrap());
    let split = bench.ask_with("A.E2", "A.E3", 200, |terms| terms.split = true);
    bench.settled();
    bench.release(&split.unwrap().unwrap());

    let flow = bench.reserve("A.E1", "A.E3", 100);
    assert_eq!(path(&flow), "A.E1 A.C1 A.E3");
    bench.set_link("A.C1", "A.E3", false);
    bench.settled();
    assert_eq!(path(&bench.now(&flow)), "A.E1 A.C2 A.E3");
}

#[test]
fn a_class_gathers_before_it_pre_empts_and_then_takes_only_what_is_still_lacking() {
    let network = classed(STAR, ConstraintModel::RussianDolls, [100; 3]);
    let mut bench = without_brokers(Bench::on(network, |_| {}));
    let data = [(); 3].map(|()| bench.reserve("A.E1", "A.E5", 10));
    let mut voice = |mbps| {
        bench.ask_with("A.E1", "A.E5", mbps, |terms| terms.class = VOICE).unwrap();
        bench.settled();
        data.iter().filter(|flow| bench.loss(flow).is_some()).count()
    };
    assert_eq!([voice(30), voice(50)], [0, 1]);
}

#[test]
fn a_class_gathers_the_share_that_its_limit_needs() {
    let network = classed(STAR, ConstraintModel::MaximumAllocation, [100, 100, 30]);
    let mut bench = without_brokers(Bench::on(network, |_| {}));
    bench.ask_with("A.E1", "A.E5", 25, |terms| terms.class = VOICE).unwrap();
    let refused = refusal(bench.ask(bench.request("A.E2", "A.E5", 50))).to_string();
    assert!(
        refused.ends_with("other edge routers need some to keep within the network's limits"),
        "{refused}"
    );
    bench.ask_with("A.E2", "A.E5", 4, |terms| terms.class = VOICE).unwrap();
}

#[test]
fn a_refusal_says_that_the_link_is_full_and_how_much_it_has() {
    let mut bench = Bench::new(STAR);
    bench.reserve("A.E2", "A.E5", 70);
    let refused = refusal(bench.ask(bench.request("A.E1", "A.E5", 31)));
    let reason =
        "A.E1 needs 31 Mbit/s on A.C1 -> A.E5, which is full: 30 Mbit/s of its 100 Mbit/s is free";
    assert_eq!((&*refused.to_string(), refused.free), (reason, Some(Bandwidth::from_mbps(30))));
}

#[test]
fn a_refusal_names_the_contract_rule_that_keeps_the_room() {
    let mut bench = Bench::prepared(network(STAR), World::set_clocks_together);
    bench.plan("A.E2 A.C1 A.E5", 40, [0, 1000], 1);
    for sender in ["A.E1", "A.E2"] {
        let refused = refusal(bench.ask(bench.request(sender, "A.E5", 61))).to_string();
        assert!(
            refused.ends_with("can have 60 Mbit/s of it; some is set aside for contracts"),
            "{refused}"
        );
    }
}

#[test]
fn a_silent_router_is_named_and_is_waited_for_once() {
    let mut bench = without_brokers(Bench::new(STAR));
    // Its connections stay up, so only the missing answers show it.
    bench.0.filter = Some(Box::new(|from, _, _| from == "A.E3"));
    let (took, answer) = bench.timed("A.E1", "A.E5", 50);
    assert!(answer.is_ok() && took < 0.2, "{took} s");
    let [first, second] = [(); 2].map(|()| bench.timed("A.E2", "A.E5", 50));
    assert!(first.0 > 0.9 && first.0 < 1.2 && second.0 < 0.1, "{} s, {} s", first.0, second.0);
    assert!(refusal(second.1).to_string().ends_with("silent or cannot lend: A.E3"));
    bench.0.filter = None;
    bench.wait(0.3);
    bench.reserve("A.E2", "A.E5", 50);
}

#[test]
fn a_gather_outlives_the_loss_of_any_of_its_messages() {
    for kind in ["ASK", "OFFER", "TAKE", "LEND"] {
        let mut bench = without_brokers(Bench::new(STAR));
        let left = bench.lose(kind, 2);
        bench.reserve("A.E1", "A.E5", 100);
        assert_eq!(left.get(), 0, "{kind}");
    }
}

#[test]
fn a_gather_that_meets_a_hand_over_goes_on_in_the_new_epoch() {
    let mut met = 0;
    for step in 0..60 {
        let mut bench = Bench::new(STAR);
        let epoch = |bench: &Bench| bench.status("A.E1").edge.unwrap().epoch;
        let first = epoch(&bench);
        while epoch(&bench) == first {
            bench.wait(0.001);
        }
        bench.wait(1.92 + f64::from(step) * 0.002);
        let before = epoch(&bench);
        bench.reserve("A.E1", "A.E5", 100);
        met += u32::from(epoch(&bench) != before);
    }
    assert!(met > 3, "{met}");
}

#[test]
fn a_router_that_missed_rounds_follows_its_peers_while_the_broker_is_dead() {
    let mut bench = Bench::new(STAR);
    bench.reserve("A.E1", "A.E5", 60);
    bench.stop("A.E2", Death::Kill);
    bench.wait(8.0);
    let mut bench = without_brokers(bench);
    bench.start("A.E2");
    bench.wait(2.0);
    bench.reserve("A.E2", "A.E5", 40);
    bench.start("A.broker");
    bench.wait(5.0);
    bench.audit();
}

#[test]
fn a_retired_router_does_not_follow_its_peers_and_so_lends_nothing() {
    let mut bench = Bench::new(STAR);
    bench.stop("A.E2", Death::Kill);
    bench.wait(3.5);
    let edge = bench.0.network.router("A.E2").unwrap();
    bench.call(bench.at("A.broker"), Call::Retire(edge)).unwrap();
    bench.wait(1.0);
    let mut bench = without_brokers(bench);
    bench.start("A.E2");
    bench.wait(2.0);
    bench.reserve("A.E1", "A.E5", 100);
    refusal(bench.ask(bench.request("A.E3", "A.E5", 1)));
    assert_eq!(bench.status("A.E2").counters.lent, 0);
}

#[test]
fn a_router_that_has_lent_every_share_can_still_gather() {
    let mut bench = without_brokers(Bench::new("A.E1 A.E2 100, A.E2 A.E3 100"));
    let flows = [("A.E1", "A.E3"), ("A.E3", "A.E1")].map(|(from, to)| bench.reserve(from, to, 100));
    assert!(bench.status("A.E2").edge.unwrap().shares.iter().all(|share| share.is_zero()));
    bench.release(&flows[0]);
    bench.reserve("A.E2", "A.E3", 100);
}

#[test]
fn a_flow_on_a_loan_outlives_its_routers_power_cut() {
    for has_broker in [true, false] {
        let mut bench = Bench::new(STAR);
        if !has_broker {
            bench = without_brokers(bench);
        }
        let flow = bench.reserve("A.E1", "A.E5", 100);
        bench.stop("A.E1", Death::PowerCut);
        let ingress = bench.at("A.E1");
        bench.0.machines[ingress].disk.lose_power(0.0);
        bench.start("A.E1");
        bench.wait(25.0);
        assert_eq!((bench.loss(&flow), bench.reserved("A.C1", "A.E5")), (None, 100));
    }
}

#[test]
fn overload_costs_few_messages_and_a_freed_link_is_seen_within_a_second() {
    let mut bench = Bench::with(STAR, |settings| settings.period = Duration::from_secs(600));
    let flow = bench.reserve("A.E2", "A.E5", 100);
    let before = bench.sent();
    for _ in 0..1_000 {
        refusal(bench.ask(bench.request("A.E1", "A.E5", 10)));
    }
    // Each request is a PATH, a REFUSE and a TEAR.
    assert!(bench.sent() - before < 3_250, "{}", bench.sent() - before);
    bench.release(&flow);
    bench.wait(1.0);
    bench.reserve("A.E1", "A.E5", 100);
}

#[test]
fn an_occasional_request_is_never_refused_by_an_old_survey() {
    let mut bench = Bench::new(STAR);
    for _ in 0..8 {
        let flow = bench.reserve("A.E2", "A.E5", 100);
        refusal(bench.ask(bench.request("A.E1", "A.E5", 100)));
        bench.release(&flow);
        let flow = bench.reserve("A.E1", "A.E5", 100);
        bench.release(&flow);
    }
}

#[test]
fn what_can_never_fit_is_not_demand_in_any_domain() {
    let fork = |d| format!("{d}.E1 {d}.C1 900, {d}.E3 {d}.C1 900, {d}.C1 {d}.E2");
    let links = format!("{} 100, {} 900, A.E2 B.E1 900", fork("A"), fork("B"));
    let shares_after = |requests| {
        let mut bench = Bench::with(&links, |settings| settings.gather = false);
        for _ in 0..requests {
            let refused = refusal(bench.ask(bench.request("A.E1", "B.E2", 200)));
            assert!(refused.to_string().ends_with("which can never carry more than 100 Mbit/s"));
        }
        bench.wait(5.0);
        ["A.E1", "B.E1"].map(|name| bench.status(name).edge.unwrap().shares)
    };
    assert_eq!(shares_after(20), shares_after(0));
}

#[test]
fn available_is_the_largest_rate_that_is_admitted_and_reserves_nothing() {
    let mut bench = without_brokers(Bench::new(PAPER));
    bench.reserve("B.E3", "B.E2", 35);
    let Available { rate, link, .. } = bench.available("A.E1", "C.E2");
    assert_eq!((rate, link), (Bandwidth::from_mbps(30), Some(["C.C1".into(), "C.E2".into()])));
    bench.reserve("B.E3", "B.E2", 27);
    let Available { rate, link, .. } = bench.available("A.E1", "C.E2");
    assert_eq!((rate, link), (Bandwidth::from_mbps(18), Some(["B.C2".into(), "B.E2".into()])));
    assert_eq!(bench.reserved("A.E1", "A.C1"), 0);

    let mut request = bench.request("A.E1", "C.E2", 18);
    request.rate += Bandwidth::from_bps(1);
    assert_eq!(refusal(bench.ask(request)).cause, Cause::NoBandwidth);
    bench.reserve("A.E1", "C.E2", 18);
    assert_eq!(bench.available("A.E1", "C.E2").rate, Bandwidth::ZERO);
}

#[test]
fn the_check_of_the_fifth_promise_flags_the_papers_scheme() {
    let mut bench = Bench::with(STAR, |settings| settings.gather = false);
    let [from, to] = ["A.E1", "A.E5"].map(|name| bench.0.network.router(name).unwrap());
    let violation = bench.0.take_all_room(from, to, false).unwrap_err();
    assert!(violation.starts_with("promise 5: 100 Mbit/s is free"), "{violation}");
}
