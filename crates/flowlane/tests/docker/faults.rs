//! What packets notice of faults, and what is left when a lab ends.

use crate::common::{TestLab, eventually, items, text, way};
use crate::tools::{Iperf, alone, docker, is_marked, project, reaches, remains, three_domains};

#[test]
#[ignore = "needs Docker"]
fn packets_outlive_faults_and_nothing_outlives_down() {
    let _alone = alone();
    // Probes would find a restarting container dead, and end the reservations that have no other way.
    let lab = three_domains("--link-probe off");
    let project = project(&lab);
    dead_brokers_and_daemons_cost_no_packet(&lab, &project);
    a_restarted_container_gets_its_links_and_rules_back(&lab, &project);
    a_flow_moves_off_a_dead_link(&lab);
    a_rule_that_cannot_be_installed_fails_the_request(&lab);
    an_isolated_router_still_forwards(&lab);

    assert_eq!(remains(&project).len(), 16 + 3 + 1);
    let volumes = docker("volume ls --quiet");
    lab.json("fault pause A.C1");
    lab.json("fault kill R2");
    lab.json("down");
    assert_eq!((remains(&project), docker("volume ls --quiet")), (vec![], volumes));
    assert!(lab.text("logs B.E1").contains("B.E1"));
}

fn dead_brokers_and_daemons_cost_no_packet(lab: &TestLab, project: &str) {
    let id = lab.hold("reserve --from S --to R1 --rate 500kbps --udp 5001 --ttl 10min");
    let flood = Iperf::start(lab, 5000, "--bitrate 6M --time 300");
    let flow = Iperf::start(lab, 5001, "--bitrate 500K --time 300");
    docker(&format!("kill {project}-a-broker {project}-b-broker {project}-c-broker"));
    let status = lab.status();
    let down = items(&status["nodes"]).iter().filter(|node| node["up"] == false);
    assert!(down.map(|node| text(&node["name"])).eq(["A.broker", "B.broker", "C.broker"]));
    let second = lab.hold("reserve --from S --to R2 --rate 100kbps");
    for fault in [
        "kill B.C2",
        "start B.C2",
        "kill A.E1",
        "start A.E1",
        "start A.broker",
        "start B.broker",
        "start C.broker",
    ] {
        assert_eq!(lab.json(&format!("fault {fault}"))["changed"], true);
    }
    let (flow, flood) = (flow.stop(), flood.stop());
    println!("across the faults {flow:?}, beside {flood:?}");
    assert!(flow.sent > 100 && flow.lost == 0 && flood.lost > 0, "{flow:?} {flood:?}");
    for id in [id, second] {
        lab.json(&format!("release {id}"));
    }
}

fn a_restarted_container_gets_its_links_and_rules_back(lab: &TestLab, project: &str) {
    let reservation = lab.json("reserve --from S --to R1 --rate 500kbps --udp 6000 --ttl 10min");
    docker(&format!("restart --timeout 0 {project}-b-e1 {project}-s"));
    docker(&format!("kill {project}-b-c2 {project}-r1"));
    lab.json("fault start B.C2");
    lab.json("fault start R1");
    reaches(lab, "S", "R1");
    is_marked(lab, "R1", 6000, "B.C3 B.E3", (&reservation, "B"));
    lab.json(&format!("release {}", text(&reservation["id"])));
}

fn a_flow_moves_off_a_dead_link(lab: &TestLab) {
    let id = lab.hold_soon("reserve --from S --to R1 --rate 500kbps --udp 6001 --ttl 10min");
    lab.json("fault link-down B.C2 B.C3");
    let moved = lab.listed(&id, |held| way(&held["segments"]).contains("B.C1"));
    reaches(lab, "S", "R1");
    is_marked(lab, "R1", 6001, "B.C1 B.C3", (&moved, "B"));
    lab.json("fault link-up B.C2 B.C3");
    lab.json(&format!("release {id}"));
    let direct = || lab.run("exec B.C2 -- ping -c 1 -W 1 -t 1 B.C3");
    eventually("the link to carry packets again", direct, |ran| ran.code == Some(0));
}

fn a_rule_that_cannot_be_installed_fails_the_request(lab: &TestLab) {
    lab.text("exec B.E1 -- mv /usr/bin/nft /usr/bin/nft-away");
    lab.text("exec B.E1 -- nft-away flush ruleset");
    let says_why = |node: &serde_json::Value| node["not_ready"].to_string().contains("nft");
    eventually("B.E1 to find that it cannot repair its rules", || lab.node("B.E1"), says_why);
    let failed = lab.run("reserve --from S --to R1 --rate 500kbps");
    assert!(failed.code != Some(0) && (failed.stdout + &failed.stderr).contains("nft"));
    lab.settles_at(&[]);
    lab.text("exec B.E1 -- mv /usr/bin/nft-away /usr/bin/nft");
    let id = lab.hold_soon("reserve --from S --to R1 --rate 500kbps");
    lab.json(&format!("release {id}"));
}

fn an_isolated_router_still_forwards(lab: &TestLab) {
    lab.json("fault isolate B.E1");
    assert_ne!(lab.run("reserve --from S --to R1 --rate 100kbps").code, Some(0));
    reaches(lab, "S", "R1");
    lab.json("fault heal B.E1");
    lab.hold_soon("reserve --from S --to R1 --rate 100kbps");
}

#[test]
#[ignore = "needs Docker"]
fn a_chaos_scenario_passes_in_containers() {
    let (_alone, lab) = (alone(), TestLab::new());
    let report = lab.json("chaos edge-restart --runtime docker --out .flowlane");
    assert_eq!((&report["faults"], &report["violations"]), (&3.into(), &0.into()));
    assert!(report["healthy"]["admitted"].as_u64() > Some(0), "{report:#}");
    assert_eq!(lab.json("down")["stopped"], 0);
}
