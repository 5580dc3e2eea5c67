//! Stores that are put back from a plain copy, after the share that they show has moved on.

use std::fs;
use std::process::Command;

use crate::common::{TestLab, text};
use crate::rivals::{self, deafen_e2, e1_gets_nothing, move_share_after, recovers, stands_alone};

fn store(node: &str) -> String {
    format!(".flowlane/run/nodes/{node}/store")
}

fn copy(lab: &TestLab, from: &str, to: &str) {
    let mut cp = Command::new("cp");
    assert!(cp.args(["-a", from, to]).current_dir(lab.path()).status().unwrap().success());
}

/// Leaves `node` dead, with a store from when E1 had the whole link. Returns E2's reservation.
fn set_back(lab: &TestLab, node: &str) -> String {
    let held = move_share_after(lab, || {
        lab.json(&format!("fault pause {node}"));
        copy(lab, &store(node), "copy");
        lab.json(&format!("fault resume {node}"));
    });
    lab.json(&format!("fault kill {node}"));
    fs::remove_dir_all(lab.path().join(store(node))).unwrap();
    copy(lab, "copy", &store(node));
    held
}

/// Leaves E1 running on its old store, with the broker dead. The flow that the store holds is
/// gone at its leaf.
fn set_back_e1(lab: &TestLab, while_dead: &[&str]) -> String {
    let held = set_back(lab, "E1");
    while_dead.iter().for_each(|fault| drop(lab.json(&format!("fault {fault}"))));
    lab.json("fault start E1");
    held
}

#[test]
fn a_restored_broker_grants_nothing_that_a_router_it_cannot_hear_may_hold() {
    let lab = rivals::lab("");
    let held = set_back(&lab, "D.broker");
    deafen_e2(&lab, &["D.broker"]);
    lab.json("fault start D.broker");
    e1_gets_nothing(&lab);
    deafen_e2(&lab, &[]);
    recovers(&lab, &held);
    assert!(lab.text("logs D.broker").contains("ledger is out of date"));
}

#[test]
fn a_restored_edge_router_is_found_out_by_its_peer_while_the_broker_is_dead() {
    let lab = rivals::lab("");
    let held = set_back_e1(&lab, &["kill D.broker"]);
    e1_gets_nothing(&lab);
    assert!(lab.text("logs E1").contains("store is out of date"));
    lab.json("fault start D.broker");
    stands_alone(&lab, &held);
}

#[test]
fn a_restored_edge_router_admits_nothing_while_the_new_holder_is_paused() {
    let lab = rivals::lab("");
    let held = set_back_e1(&lab, &["kill D.broker", "pause E2", "pause E3"]);
    let doubt = lab.node("E1")["not_ready"].clone();
    assert!(text(&doubt).contains("cannot tell whether its store is out of date"), "{doubt}");
    lab.json("fault resume E3");
    e1_gets_nothing(&lab);
    lab.json("fault resume E2");
    lab.json("fault start D.broker");
    stands_alone(&lab, &held);
}

#[test]
fn an_edge_router_on_its_own_store_admits_with_the_broker_dead() {
    let lab = rivals::lab("");
    lab.json("fault kill D.broker");
    // With all its witnesses, and then with one of them dead too.
    for dead in [&["E1"][..], &["E1", "E2"]] {
        dead.iter().for_each(|node| drop(lab.json(&format!("fault kill {node}"))));
        lab.json("fault start E1");
        lab.hold_soon("reserve --from E1 --to E3 --rate 1Mbps");
    }
    lab.settles_at(&[("E1>C>E3", 2)]);
}
