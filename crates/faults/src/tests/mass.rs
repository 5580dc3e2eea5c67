//! Events that touch very many flows. What is checked is the outcome, and that no one turn of a
//! router stores or sends more than a slice of it. The benchmark times the turns.

use std::time::Duration;

use flowlane_model::{Bandwidth, ConstraintModel, GroupMode};
use flowlane_protocol::{Call, Cause, Request, Reservation, ReservationState};

use super::bench::{Bench, PAPER, path};
use super::terms::{VOICE, classed, with};
use crate::world::Death;

/// The most records and messages that one turn may produce.
const SLICE: usize = 2_500;

impl Bench {
    /// Of 64 kbit/s. It outlasts a test, and is too short for the checks after every event.
    fn call_like(&self, from: &str, to: &str) -> Request {
        let mut request = self.request(from, to, 1);
        (request.rate, request.ttl) = (Bandwidth::from_bps(64_000), Duration::from_secs(3_000));
        request
    }

    fn reserve_many(&mut self, request: &Request, count: usize) -> Vec<Reservation> {
        let batches = (0..count).step_by(2_000).map(|done| (count - done).min(2_000));
        let answers = batches.flat_map(|count| self.race(vec![request.clone(); count]));
        answers.map(|answer| answer.unwrap().unwrap()).collect()
    }

    /// How many reservations are active on this path, and how many were pre-empted.
    fn census(&self, on: &str) -> [usize; 2] {
        let all = self.0.reservations();
        let is_on =
            |flow: &&Reservation| flow.state == ReservationState::Active && path(flow) == on;
        let is_preempted = |flow: &&Reservation| matches!(&flow.state, ReservationState::Lost(loss) if loss.cause == Cause::Preempted);
        [all.iter().filter(is_on).count(), all.iter().filter(is_preempted).count()]
    }
}

fn with_voice(links: &str) -> Bench {
    Bench::on(classed(links, ConstraintModel::RussianDolls, [100; 3]), |_| {})
}

#[test]
fn ten_thousand_voice_flows_lose_their_link_and_pre_empt_as_many_data_flows() {
    let mut bench = with_voice("A.E1 A.E2 640, A.E1 A.C1 640, A.C1 A.E2 640, A.E1 A.E3 640");
    let data = bench.call_like("A.E1", "A.E2");
    bench.set_link("A.E1", "A.C1", false);
    bench.reserve_many(&with(data.clone(), |terms| terms.class = VOICE), 10_000);
    bench.set_link("A.E1", "A.C1", true);
    bench.reserve_many(&data, 10_000);
    bench.reserve_many(&bench.call_like("A.E1", "A.E3"), 100);
    bench.0.largest_turn = 0;
    bench.set_link("A.E1", "A.E2", false);
    bench.wait(3.0);
    assert_eq!(bench.census("A.E1 A.C1 A.E2"), [10_000, 10_000]);
    assert_eq!(bench.census("A.E1 A.E3")[0], 100);
    assert!(bench.0.largest_turn < SLICE, "{}", bench.0.largest_turn);
}

#[test]
fn three_hundred_voice_requests_pre_empt_as_many_of_a_hundred_thousand_data_flows() {
    let mut bench = with_voice("A.E1 A.E2 6400");
    let data = bench.call_like("A.E1", "A.E2");
    bench.reserve_many(&data, 100_000);
    for count in [64, 64, 64, 64, 44] {
        bench.reserve_many(&with(data.clone(), |terms| terms.class = VOICE), count);
    }
    bench.wait(0.1);
    assert_eq!(bench.census("A.E1 A.E2"), [100_000, 300]);
}

#[test]
fn large_requests_end_their_many_victims_in_slices_and_no_more_than_they_need() {
    for (requests, mbps) in [(1, 512), (64, 8)] {
        let mut bench = with_voice("A.E1 A.E2 640, A.E1 A.C1 640, A.C1 A.E2 640");
        bench.reserve_many(&bench.call_like("A.E1", "A.E2"), 20_000);
        bench.0.largest_turn = 0;
        let large = with(bench.request("A.E1", "A.E2", mbps), |terms| terms.class = VOICE);
        bench.reserve_many(&large, requests);
        bench.wait(0.1);
        assert_eq!(bench.census("")[1], 8_000);
        assert!(bench.0.largest_turn < SLICE, "{}", bench.0.largest_turn);
    }
}

#[test]
fn protected_flows_keep_their_paths_though_requests_come_between_the_slices_of_their_switch() {
    let mut bench = Bench::new("A.E1 A.E2 192, A.E1 A.C1 192, A.C1 A.E2 192");
    let plain = bench.call_like("A.E1", "A.E2");
    bench.reserve_many(&with(plain.clone(), |terms| terms.protect = true), 3_000);
    (bench.0.largest_turn, bench.0.turn_time) = (0, Duration::from_micros(200));
    bench.set_link("A.E1", "A.E2", false);
    assert_eq!(bench.race(vec![plain; 20]).iter().flatten().count(), 0);
    bench.wait(3.0);
    assert_eq!(bench.census("A.E1 A.C1 A.E2"), [3_000, 0]);
    assert!(bench.0.largest_turn < SLICE, "{}", bench.0.largest_turn);
}

#[test]
fn flows_that_all_end_at_once_do_so_in_slices() {
    let ends: [fn(&mut Bench); 3] = [
        |bench| bench.wait(10.0),
        |bench| bench.stop("A.E2", Death::Wipe),
        |bench| bench.stop("A.E1", Death::Wipe),
    ];
    for (end, ttl) in ends.into_iter().zip([5, 3_000, 3_000]) {
        let mut bench = Bench::new("A.E1 A.E2 1000");
        let mut request = bench.call_like("A.E1", "A.E2");
        request.ttl = Duration::from_secs(ttl);
        bench.reserve_many(&request, 6_000);
        bench.0.largest_turn = 0;
        end(&mut bench);
        bench.wait(20.0);
        let left: usize = bench
            .0
            .processes()
            .filter_map(|(_, n)| n.status().edge)
            .map(|e| e.sessions + e.reservations)
            .sum();
        assert_eq!(left, 0);
        assert!(bench.0.largest_turn < SLICE, "{}", bench.0.largest_turn);
    }
}

#[test]
fn a_member_costs_the_same_in_a_group_of_any_size_and_holds_up_no_other_leaf() {
    let bytes_each = |members: usize| {
        let mut bench = Bench::new(PAPER);
        let mut join = bench.call_like("A.E1", "B.E3");
        join.rate = Bandwidth::from_bps(1_000);
        join.group = Some(("ff3e::8000:1".parse().unwrap(), GroupMode::AllAtOnce));
        let mut elsewhere = join.clone();
        elsewhere.to = bench.request("A.E1", "C.E2", 1).to;
        let before = bench.0.stored_bytes;
        let mut all = vec![join; members];
        all.insert(members / 2, elsewhere);
        let joins: Vec<_> =
            bench.race(all).into_iter().map(|join| join.unwrap().unwrap()).collect();
        bench.settled();
        for join in joins {
            bench.0.call(bench.0.machine_of(join.id.leaf()), Call::Release(join.id)).unwrap();
        }
        bench.wait(0.5);
        bench.0.audit_emptiness().unwrap();
        (bench.0.stored_bytes - before) / members
    };
    let [few, many] = [200, 2_000].map(bytes_each);
    assert!(many < few * 5 / 4, "{few} and {many}");
}

#[test]
fn a_large_group_comes_back_whole_after_a_restart() {
    let mut bench = Bench::new(PAPER);
    let joins = [5, 3, 4].map(|mbps| bench.join("A.E1", "B.E3", mbps, GroupMode::OneToMany));
    let joins = joins.map(|join| join.unwrap().unwrap());
    bench.release(&joins[0]);
    bench.stop("B.E1", Death::Kill);
    bench.start("B.E1");
    assert_eq!(bench.reserved("B.C3", "B.E3"), 4);
    bench.wait(3.0);
    assert_eq!([bench.loss(&joins[1]), bench.loss(&joins[2])], [None, None]);
    bench.audit();
}
