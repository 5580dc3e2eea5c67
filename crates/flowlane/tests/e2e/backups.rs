//! `backup` and `restore` of a lab's nodes, after share has moved from one edge router to another.

use crate::common::{MBPS, TestLab, eventually, link, number};

const FILL_FROM_E1: &str = "reserve --from E1 --to E3 --rate 100Mbps";

/// `node` is backed up while E1 has all of the link to E3. E2 then fills that link.
fn lab_with_old_backup(node: &str) -> (TestLab, String) {
    let links = ["E1 C 100Mbps", "E2 C 100Mbps", "C E3 100Mbps"];
    let lab = TestLab::of_links(&links, "--period 300ms --lifetime 2min");
    let first = lab.hold_soon(FILL_FROM_E1);
    lab.json(&format!("backup {node} --out old"));
    lab.json(&format!("release {first}"));
    let flow = lab.hold_soon("reserve --from E2 --to E3 --rate 100Mbps");
    (lab, flow)
}

fn fault(lab: &TestLab, fault: &str, nodes: &[&str]) {
    nodes.iter().for_each(|node| drop(lab.json(&format!("fault {fault} {node}"))));
}

#[test]
fn a_restored_edge_router_claims_nothing_with_all_witnesses_down() {
    let (lab, _) = lab_with_old_backup("E1");
    fault(&lab, "kill", &["E1", "D.broker", "E2", "E3"]);
    lab.json("restore E1 old");
    fault(&lab, "start", &["E1"]);
    assert_eq!(lab.node("E1")["up"], true);
    let status = lab.status();
    assert_eq!(link(&status, "C>E3")["share_bps"]["E1"].as_u64().unwrap_or(0), 0, "{status:#}");

    fault(&lab, "start", &["E3"]);
    assert_ne!(lab.run(FILL_FROM_E1).code, Some(0));
    fault(&lab, "start", &["E2", "D.broker"]);
    lab.settles_at(&[("E2>C>E3", 100)]);
    assert_eq!(lab.exits(3, FILL_FROM_E1)["cause"], "recovering");
}

#[test]
fn a_stopped_lab_is_backed_up_and_restored_by_its_nodes_names() {
    let (lab, flow) = lab_with_old_backup("D.broker");
    lab.json("stop");
    let logs = lab.text("logs");
    assert!(!logs.contains("endpoint stopping") && !logs.contains("it says:  "), "{logs}");
    lab.json("backup E3 --out new");
    lab.json("restore D.broker old");
    lab.json("start");
    eventually("the mark", || lab.text("logs D.broker"), |log| log.contains("from a backup"));
    lab.settles_at(&[("E2>C>E3", 100)]);
    assert!(lab.text("list").lines().any(|row| row.contains(&flow) && row.contains("active")));
}

#[test]
fn a_restored_broker_grants_nothing_that_a_silent_router_holds() {
    let (lab, flow) = lab_with_old_backup("D.broker");
    fault(&lab, "kill", &["D.broker", "E2"]);
    lab.json("restore D.broker old");
    fault(&lab, "start", &["D.broker"]);
    eventually("the mark", || lab.text("logs D.broker"), |log| log.contains("from a backup"));
    assert_ne!(lab.run(FILL_FROM_E1).code, Some(0));

    fault(&lab, "start", &["E2"]);
    lab.settles_at(&[("E2>C>E3", 100)]);
    assert_eq!(number(&link(&lab.status(), "C>E3")["share_bps"]["E2"]), 100 * MBPS);
    lab.json(&format!("release {flow}"));
    lab.hold_soon(FILL_FROM_E1);
}

#[test]
fn a_restored_core_router_goes_on_and_an_unknown_node_is_named() {
    let (lab, flow) = lab_with_old_backup("C");
    fault(&lab, "kill", &["C"]);
    assert!(lab.text("restore C old").contains("replaced-1"));
    fault(&lab, "start", &["C"]);
    lab.json(&format!("release {flow}"));
    lab.hold_soon(FILL_FROM_E1);
    assert!(lab.exits(2, "backup E9 --out new")["error"].as_str().unwrap().contains("`E9`"));
}
