//! What a node does with messages and stores that are not what they should be.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use flowlane_model::{GroupMode, Time};
use flowlane_protocol::{Message, Node, RestoreError, Settings, Stored, Terms, Write, codec};
use flowlane_te::Lending;
use flowlane_te::policy::DelayBound;
use rand::{Rng, SeedableRng};

use super::bench::{Bench, PAPER, network};
use crate::world::{Death, World};

/// A busy network, and by kind, sender and receiver one message that passed in it.
fn recording() -> (Bench, BTreeMap<(&'static str, String, String), Message>) {
    let mut bench = Bench::prepared(network(PAPER), |world| {
        world.settings.lending = Lending::Always;
        world.set_clocks_together();
    });
    let seen = Rc::new(RefCell::new(BTreeMap::new()));
    let shared = seen.clone();
    bench.0.filter = Some(Box::new(move |from, to, message| {
        shared.borrow_mut().insert((message.kind(), from.into(), to.into()), message.clone());
        false
    }));
    bench.reserve("A.E1", "C.E2", 5);
    let large = bench.reserve("B.E1", "B.E3", 15);
    bench.wait(0.3);
    bench.release(&large);
    let (mut request, mut terms) = (bench.request("A.E1", "B.E3", 1), Terms::default());
    terms.delay = Some(DelayBound { budget: Duration::from_secs(1), burst: 1500 });
    request.terms = Some(Box::new(terms));
    bench.join("A.E1", "C.E2", 2, GroupMode::AllAtOnce).unwrap();
    bench.ask(request).unwrap();
    bench.plan("B.E3 B.C3 B.C1 B.C2 B.E2", 1, [0, 1000], 1);
    bench.set_link("B.C2", "B.C3", false);
    bench.stop("B.C2", Death::Wipe);
    bench.start("B.C2");
    bench.wait(3.0);
    bench.0.filter = None;
    (bench, seen.take())
}

#[test]
fn only_the_rightful_sender_is_heard() {
    let (mut bench, seen) = recording();
    let mut is_heard = |kind, from: &str, to: &str, sender| {
        bench.deliver(sender, to, seen[&(kind, from.into(), to.into())].clone()).is_some()
    };
    for (kind, from, to, impostors) in [
        ("GRANT", "B.broker", "B.E1", ["A.broker", "B.E2", "A.E2"]),
        ("SHRINK", "B.broker", "B.E1", ["C.broker", "B.C2", "A.E2"]),
        ("ROUTES", "B.broker", "B.C2", ["A.broker", "B.E1", "B.C1"]),
        ("PATH", "C.E1", "B.E2", ["A.E2", "C.E2", "B.E3"]),
        ("RESV", "A.E2", "B.E1", ["A.E1", "B.E2", "B.broker"]),
        ("INSERT", "B.E1", "B.E2", ["C.E1", "B.C2", "B.broker"]),
        ("ASK", "B.E1", "B.E2", ["A.E2", "B.C2", "B.broker"]),
        ("KEPT", "B.E1", "B.broker", ["A.E2", "B.C2", "A.broker"]),
    ] {
        assert!(is_heard(kind, from, to, from), "{kind}");
        assert!(impostors.iter().all(|sender| !is_heard(kind, from, to, sender)), "{kind}");
    }
}

#[test]
fn a_late_answer_from_before_a_routers_restart_does_not_end_its_survey() {
    let (mut bench, seen) = recording();
    let old = seen[&("LACKING", "B.C2".into(), "B.broker".into())].clone();
    // Start a survey that stays open, and keep the answer to it.
    let kept = Rc::new(RefCell::new(old));
    let shared = kept.clone();
    bench.0.filter = Some(Box::new(move |_, _, message| {
        message.kind() == "LACKING" && shared.replace(message.clone()).kind() == "LACKING"
    }));
    bench.stop("B.C2", Death::Kill);
    bench.start("B.C2");
    bench.wait(1.0);
    let nothing_lacking = kept.borrow().clone();
    bench.stop("B.C2", Death::Wipe);
    bench.start("B.C2");
    bench.wait(1.0);
    assert!(bench.deliver("B.C2", "B.broker", nothing_lacking).is_some());
    bench.0.filter = None;
    bench.wait(3.0);
    assert!(bench.status("B.C2").labels > 0);
}

#[test]
fn a_garbled_message_is_refused_or_harmless() {
    let (mut bench, seen) = recording();
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let (mut taken, mut refused) = (0, 0);
    for ((_, from, to), message) in seen.iter().cycle().take(30_000) {
        let mut bytes = Vec::new();
        codec::encode(message, &mut bytes);
        let at = rng.random_range(0..bytes.len());
        bytes[at] = if rng.random() { rng.random_range(0..32) } else { rng.random() };
        match codec::decode(&bytes).map(|message| bench.deliver(from, to, message).is_some()) {
            Ok(true) => taken += 1,
            _ => refused += 1,
        }
    }
    assert!(taken > 1_000 && refused > 1_000, "{taken} taken, {refused} refused");
}

#[test]
fn a_store_opens_only_whole_and_for_its_own_node_and_network() {
    let (mut bench, _) = recording();
    let at = bench.at("B.E1");
    let machine = &mut bench.0.machines[at];
    let (view, stored) = (machine.view.clone(), machine.disk.open());
    let open = |view: &std::sync::Arc<flowlane_model::Network>, name, stored: &Stored| {
        let me = view.node(name).unwrap();
        Node::new(view.clone(), me, Settings::default(), stored.clone(), Time::ZERO).err()
    };
    assert_eq!(open(&view, "B.E1", &stored), None);
    assert_eq!(open(&view, "B.E2", &stored), Some(RestoreError::OtherNode("B.E1".into())));
    let wider = network(&PAPER.replace("B.E2 80", "B.E2 90"));
    let wider = wider.view(view.domain_of(machine.local_id)).into();
    assert_eq!(open(&wider, "B.E1", &stored), Some(RestoreError::OtherNetwork));
    for record in 0..stored.pairs.len() {
        let mut damaged = stored.clone();
        damaged.pairs[record].1[0] ^= 1;
        assert!(open(&view, "B.E1", &damaged).unwrap().is_damage());
    }
}

/// `stores/1.txt` is what the nodes of `recording` had stored in format 1: a line for each record,
/// with the node, the key and the value. It is never regenerated. A new format adds a file.
#[test]
fn stores_of_format_1_open_whole() {
    let mut bench = Bench::prepared(network(PAPER), World::set_clocks_together);
    (0..bench.0.machines.len()).for_each(|at| bench.0.stop(at, Death::Wipe));
    bench.0.machines.iter_mut().for_each(|machine| machine.edge_status = None);
    let bytes = |hex: &str| -> Vec<u8> {
        (0..hex.len())
            .step_by(2)
            .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap())
            .collect()
    };
    for line in include_str!("stores/1.txt").lines() {
        let fields: Vec<&str> = line.split(' ').collect();
        let (at, write) =
            (bench.at(fields[0]), Write { key: bytes(fields[1]), value: Some(bytes(fields[2])) });
        bench.0.machines[at].disk.commit(vec![write], true);
    }
    (0..bench.0.machines.len()).for_each(|at| bench.0.start(at).unwrap());
    bench.wait(3.0);
    bench.audit();
    let reservations = bench.0.reservations();
    assert_eq!(reservations.iter().map(|r| bench.loss(r)).collect::<Vec<_>>(), [None, None, None]);
    assert_eq!((bench.reserved("A.E1", "A.C1"), bench.reserved("A.C1", "A.E1")), (8, 2));
}
