//! Well-formed signals that no honest router sends. Each is a real one with a few bytes changed.

use std::cell::RefCell;
use std::rc::Rc;

use flowlane_model::{Bandwidth, Filter, GroupMode};
use flowlane_protocol::codec;

use super::bench::{Bench, PAPER, network};
use crate::world::World;

/// The encoding of the last message of a kind that passes from one router to another during `act`.
fn overhear(bench: &mut Bench, wanted: [&'static str; 3], act: impl FnOnce(&mut Bench)) -> Vec<u8> {
    let heard = Rc::new(RefCell::new(Vec::new()));
    let shared = heard.clone();
    bench.0.filter = Some(Box::new(move |from, to, message| {
        if [message.kind(), from, to] == wanted {
            shared.borrow_mut().clear();
            codec::encode(message, &mut shared.borrow_mut());
        }
        false
    }));
    act(bench);
    heard.take()
}

/// The kinds of the messages that it leads to, or `None` if the connection is closed.
fn tell(bench: &mut Bench, from: &str, to: &str, bytes: &[u8]) -> Option<Vec<&'static str>> {
    let sent = bench.deliver(from, to, codec::decode(bytes).unwrap())?;
    Some(sent.iter().map(|message| message.kind()).collect())
}

fn find(bytes: &[u8], part: &[u8]) -> usize {
    bytes.windows(part.len()).position(|window| window == part).unwrap()
}

fn rate(mbps: u32) -> Vec<u8> {
    [&[252], &(mbps * 1_000_000).to_be_bytes()[..]].concat()
}

/// With the first `name` in it replaced by one of this length.
fn renamed(bytes: &[u8], name: &str, length: u32) -> Vec<u8> {
    let at = find(bytes, &[&[name.len() as u8], name.as_bytes()].concat());
    let long = [&[252], &length.to_be_bytes()[..], &vec![b'x'; length as usize]].concat();
    [&bytes[..at], &long, &bytes[at + 1 + name.len()..]].concat()
}

#[test]
fn a_huge_confirmation_is_not_passed_on() {
    let mut bench = Bench::new(PAPER);
    let reserve = |bench: &mut Bench| drop(bench.reserve("A.E1", "B.E3", 5));
    let mut resv = overhear(&mut bench, ["RESV", "A.E2", "B.E1"], reserve);
    let stamp = find(&resv, &rate(5)) + 5;
    resv[stamp + 1] = 0xff;
    assert_eq!(
        tell(&mut bench, "A.E2", "B.E1", &renamed(&resv, "A.C1", 900_000)).unwrap(),
        [""; 0]
    );
    assert_eq!(
        tell(&mut bench, "A.E2", "B.E1", &renamed(&resv, "A.C1", 10_000)).unwrap(),
        ["RESV"]
    );
}

#[test]
fn a_huge_refusal_closes_its_senders_connection() {
    let mut bench = Bench::new(PAPER);
    let ask = |bench: &mut Bench| drop(bench.ask(bench.request("A.E1", "A.E2", 500)));
    let refusal = overhear(&mut bench, ["REFUSE", "A.E1", "A.E2"], ask);
    assert!(tell(&mut bench, "A.E1", "A.E2", &refusal).is_some());
    assert_eq!(tell(&mut bench, "A.E1", "A.E2", &renamed(&refusal, "A.E1", 900_000)), None);
}

#[test]
fn a_neighbour_cannot_join_one_group_without_end() {
    let mut bench = Bench::new(PAPER);
    let join = |bench: &mut Bench| drop(bench.join("A.E1", "B.E3", 5, GroupMode::OneToMany));
    let mut path = overhear(&mut bench, ["PATH", "A.E2", "A.E1"], join);
    // The claim is the first number that is too large for four bytes.
    let claim = find(&path, &[253]);
    let refused = (1..=100).filter(|_| {
        path[claim + 1] += 1;
        tell(&mut bench, "A.E2", "A.E1", &path).unwrap().contains(&"REFUSE")
    });
    assert_eq!(refused.count(), 100 - 63);
}

#[test]
fn claiming_to_hold_more_does_not_stretch_a_contract() {
    let mut bench = Bench::prepared(network(PAPER), World::set_clocks_together);
    bench.plan("A.E1 A.C1 A.E2", 10, [0, 1000], 1);
    let flow = bench.ask(bench.0.contracts[0].request(Bandwidth::from_mbps(5)));
    let resize = |bench: &mut Bench| drop(bench.resize(&flow.unwrap().unwrap(), 8));
    let mut path = overhear(&mut bench, ["PATH", "A.E2", "A.E1"], resize);
    // The sequence number comes before the rate, and what stands after it.
    let at = find(&path, &[rate(8), rate(5)].concat());
    path[at - 3] = path[at - 3].wrapping_add(1);
    path.splice(at..at + 10, rate(20).repeat(2));
    assert_eq!(tell(&mut bench, "A.E2", "A.E1", &path).unwrap(), ["REFUSE"]);
}

#[test]
fn a_path_cannot_claim_every_port_without_a_source_port() {
    let mut bench = Bench::new(PAPER);
    let mut request = bench.request("A.E1", "B.E3", 5);
    request.filter = Filter::Udp(77);
    let reserve = |bench: &mut Bench| drop(bench.ask(request));
    let mut path = overhear(&mut bench, ["PATH", "B.E1", "A.E2"], reserve);
    assert!(tell(&mut bench, "B.E1", "A.E2", &path).is_some());
    let rate_at = find(&path, &rate(5));
    let port = rate_at + find(&path[rate_at..], &[1, 77]) + 1;
    path[port] = 0;
    assert_eq!(tell(&mut bench, "B.E1", "A.E2", &path), None);
}
