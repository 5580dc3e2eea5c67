//! Each check on a small history: one that proves a violation, and its innocent twin.

use flowlane_formats::read_network;
use flowlane_model::{Bandwidth, RouterId};

use super::*;
use crate::fault::Fault;
use crate::history::{Answer, Flow, Held, Holding, Injected, PathSegment, Reading, Why};

const END: u64 = 20_000;

fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// `three-domains`, in which B.E1 and B.E2 each have 20 of the 40 Mbit/s of B.C2 > B.C3, and
/// have reserved it all. Every router is read every 100 ms.
struct Story {
    network: Network,
    history: History,
    link: LinkId,
}

impl Story {
    fn new() -> Self {
        let network = read_network("three-domains", &Default::default()).unwrap().network;
        let [from, to] = ["B.C2", "B.C3"].map(|name| network.router(name).unwrap());
        let reading = |at| Reading {
            asked: ms(at),
            answered: ms(at + 10),
            uptime: ms(at + 1_000),
            ..Reading::default()
        };
        let series = |router| (router, (0..END).step_by(100).map(reading).collect());
        let readings = network.router_ids().map(series).collect();
        let link = network.link_between(from, to).unwrap();
        let mut story = Self { network, history: History { readings, ..History::default() }, link };
        story.holds("B.E1", 0, 20, 20).holds("B.E2", 0, 20, 20);
        story
    }

    fn router(&self, name: &str) -> RouterId {
        self.network.router(name).unwrap()
    }

    fn readings(&mut self, name: &str) -> &mut Vec<Reading> {
        self.history.readings.get_mut(&self.router(name)).unwrap()
    }

    fn since(&mut self, name: &str, from: u64, change: impl Fn(&mut Reading)) -> &mut Self {
        self.readings(name).iter_mut().filter(|r| r.asked >= ms(from)).for_each(change);
        self
    }

    fn holds(&mut self, name: &str, from: u64, share: u64, reserved: u64) -> &mut Self {
        let ([share, reserved], link) = ([share, reserved].map(Bandwidth::from_mbps), self.link);
        self.since(name, from, |r| r.links = vec![(link, Holding { share, reserved })])
    }

    fn unread(&mut self, name: &str, from: u64, until: u64) -> &mut Self {
        self.readings(name).retain(|r| !(ms(from)..ms(until)).contains(&r.asked));
        self
    }

    fn fault(&mut self, fault: Fault, from: u64, until: u64) -> &mut Self {
        let (began, ended) = (ms(from), ms(until));
        self.history.faults.push(Injected { fault, began, struck: began, mending: ended, ended });
        self
    }

    fn request(&mut self, from: &str, at: u64, mbps: u64, answer: Answer) -> &mut Self {
        let (from, to, rate) = (self.router(from), self.router("B.E3"), Bandwidth::from_mbps(mbps));
        let (asked, answered) = (ms(at), ms(at + 5));
        self.history.flows.push(Flow {
            from,
            to,
            rate,
            is_measured: true,
            asked,
            answered,
            answer,
        });
        self
    }

    fn flow(&mut self, from: &str, span: [u64; 2], mbps: u64, is_lost: bool) -> &mut Self {
        let (ingress, egress) = (self.router(from), self.router("B.E3"));
        let held = Held {
            id: "r1-1".into(),
            legs: vec![PathSegment { ingress, egress, links: vec![self.link] }],
            until: ms(span[1]),
            expires: ms(END * 2),
            loss: is_lost.then(|| (ms(span[1]), why("timeout"))),
            is_released: true,
        };
        self.request(from, span[0], mbps, Answer::Confirmed(Box::new(held)))
    }

    /// The positions of the checks that find something.
    fn failing(&self) -> Vec<usize> {
        let (checks, _) = Judge::new(&self.network, &self.history, ms(8_000), false).verdict();
        (0..checks.len()).filter(|&at| checks[at].violations > 0).collect()
    }
}

fn why(cause: &str) -> Why {
    Why { cause: cause.into(), at: Some("B.E1".into()), reason: String::new() }
}

const NONE: [usize; 0] = [];

#[test]
fn reservations_must_fit_their_share() {
    assert_eq!(Story::new().failing(), NONE);
    assert_eq!(Story::new().holds("B.E1", 500, 20, 21).failing(), [0]);
}

#[test]
fn shares_are_added_up_only_where_they_surely_held_together() {
    let story = || {
        let mut story = Story::new();
        story.holds("B.E2", 1_000, 30, 20).unread("B.E1", 900, 3_000);
        story
    };
    assert_eq!(story().holds("B.E1", 3_000, 20, 0).failing(), [1]);
    // Unseen, B.E1 gave up 10 Mbit/s and got it back: by new epochs, by a loan, by a SHRINK and a
    // loan taken, or in a restart.
    let changes: [fn(&mut Reading); 4] = [
        |r| r.version.0 = 2,
        |r| r.version.1 = 1,
        |r| r.version.2 = 1,
        |r| r.uptime = r.answered - ms(2_000),
    ];
    for change in changes {
        let mut story = story();
        assert_eq!(story.holds("B.E2", 2_000, 20, 20).failing(), [1]);
        assert_eq!(story.since("B.E1", 3_000, change).failing(), NONE);
    }
}

#[test]
fn confirmed_flows_overbook_only_if_they_surely_stood_together() {
    let story = |second| {
        let mut story = Story::new();
        story.flow("B.E1", [1_020, 1_060], 30, false).flow("B.E2", [second, 1_090], 30, false);
        story
    };
    assert_eq!(story(1_050).failing(), [2]);
    // It was asked for before the first was released, but confirmed after.
    assert_eq!(story(1_058).failing(), NONE);
    let link = story(0).link;
    assert_eq!(story(1_050).fault(Fault::LinkDown(link.reverse()), 100, 200).failing(), NONE);
}

#[test]
fn a_request_may_fail_for_want_of_an_edge_router_and_not_of_a_broker() {
    for answer in [Answer::Failed(why("timeout")), Answer::Refused(why("no_share"))] {
        let mut story = Story::new();
        let broker = story.network.node("B.broker").unwrap();
        story.fault(Fault::Kill(broker), 1_000, 9_000).request("B.E1", 6_000, 1, answer);
        assert_eq!(story.failing(), [3]);
        assert_eq!(story.unread("B.E1", 4_000, 5_000).failing(), NONE);
    }
    assert_eq!(Story::new().since("B.C1", 700, |r| r.signals = 1).failing(), [4]);
}

#[test]
fn a_loss_needs_a_fault_that_explains_it() {
    let story = || {
        let mut story = Story::new();
        story.flow("B.E1", [1_000, 12_000], 5, true);
        story
    };
    let [ingress, other] = ["B.E1", "B.E2"].map(|name| story().router(name).into());
    assert_eq!(story().fault(Fault::Kill(ingress), 2_000, 3_000).failing(), [5]);
    assert_eq!(story().fault(Fault::Wipe(other), 2_000, 11_000).failing(), [5]);
    assert_eq!(story().fault(Fault::Kill(ingress), 2_000, 11_000).failing(), NONE);
    assert_eq!(story().fault(Fault::Wipe(ingress), 2_000, 3_000).failing(), NONE);
    assert_eq!(story().unread("B.E3", 2_000, 11_000).failing(), NONE);
}

#[test]
fn an_ingress_must_keep_on_its_books_what_it_confirmed() {
    let mut story = Story::new();
    story.flow("B.E1", [1_000, 5_000], 5, false);
    assert_eq!(story.holds("B.E1", 5_000, 20, 0).failing(), NONE);
    assert_eq!(story.holds("B.E1", 4_900, 20, 4).failing(), [6]);
}

fn restore(story: &Story, name: &str) -> Fault {
    Fault::Restore { node: story.network.node(name).unwrap(), age: ms(1_000) }
}

#[test]
fn a_restore_costs_only_flows_through_its_router_until_that_has_heard_its_broker() {
    let story = |restored: &str, asked: u64| {
        let mut story = Story::new();
        let fault = restore(&story, restored);
        story.flow("B.E1", [asked, 12_000], 5, true).fault(fault, 2_000, 2_500);
        story
    };
    assert_eq!(story("B.E1", 1_000).failing(), NONE);
    assert_eq!(story("B.E2", 1_000).failing(), [5]);
    assert_eq!(story("B.broker", 1_000).failing(), [5]);
    let mut late = story("B.E1", 9_000);
    assert_eq!(late.failing(), [5]);
    let broker = late.network.node("B.broker").unwrap();
    assert_eq!(late.fault(Fault::Kill(broker), 3_000, 10_000).failing(), NONE);
}

#[test]
fn an_old_share_counts_once_its_router_admits_from_it() {
    let mut story = Story::new();
    story.holds("B.E1", 3_000, 30, 30).since("B.E1", 3_000, |r| r.is_recovering = true);
    assert_eq!(story.failing(), [1]);
    let fault = restore(&story, "B.E1");
    assert_eq!(story.fault(fault, 2_000, 2_500).failing(), NONE);
    assert_eq!(story.since("B.E1", 5_000, |r| r.is_recovering = false).failing(), [1]);
}

#[test]
fn a_flow_may_be_shed_only_after_a_restore_whose_witness_forgot_too() {
    let mut story = Story::new();
    story.flow("B.E1", [1_000, 12_000], 5, true);
    if let Answer::Confirmed(held) = &mut story.history.flows[0].answer {
        held.loss = Some((ms(12_000), why("overbooked")));
    }
    let [first, second] = ["B.E1", "B.broker"].map(|name| restore(&story, name));
    assert_eq!(story.fault(first, 2_000, 2_500).failing(), [5]);
    assert_eq!(story.fault(second, 3_000, 3_500).failing(), NONE);
}
