//! What a reservation does to real traffic on `three-domains`.

use crate::common::{TestLab, eventually, text, way};
use crate::tools::{Capture, Family, Iperf, alone, three_domains};
use crate::usage::{reservations_and_joins_count_their_packets, usage};

/// Three times the 4 Mbit/s of B.C2 to B.C3, which is on the shortest path from S to R1.
const FLOOD: &str = "--bitrate 12M --time 120";

/// The checks share a lab, since starting one costs as much as any of them.
#[test]
#[ignore = "needs Docker"]
fn reservations_protect_steer_and_replicate_packets() {
    let _alone = alone();
    let lab = three_domains("");
    for family in Family::BOTH {
        println!("{family:?}");
        a_flood_harms_only_what_is_not_reserved(&lab, family);
        a_flow_is_cut_to_its_reservation(&lab, family);
        a_download_is_matched_by_its_source_port(&lab, family);
        packets_carry_the_label_and_take_its_path(&lab, family);
        a_group_crosses_each_link_once(&lab, family);
        reservations_and_joins_count_their_packets(&lab, family);
    }
}

fn a_flood_harms_only_what_is_not_reserved(lab: &TestLab, family: Family) {
    let reservation = lab.json("reserve --from S --to R1 --rate 1Mbps --udp 5001 --ttl 10min");
    assert!(way(&reservation["segments"]).contains("B.C2>B.C3"));
    let start = |port, flags: &str| Iperf::start(lab, port, &format!("{} {flags}", family.flag()));
    let flood = start(5000, FLOOD);
    let flows = [(5001, ""), (5002, ""), (5003, "--dscp 46")]
        .map(|(port, flags)| start(port, &format!("--bitrate 1M --time 10 {flags}")));
    let [reserved, unreserved, self_marked] = flows.map(Iperf::finish);
    let flood = flood.stop();
    println!(
        "flood {flood:?}\nreserved {reserved:?}\nunreserved {unreserved:?}\nEF {self_marked:?}"
    );
    assert!(reserved.sent > 1000 && reserved.loss() < 0.001, "{reserved:?}");
    assert!(unreserved.loss() > 0.3, "{unreserved:?}");
    assert!(self_marked.loss() > 0.3, "{self_marked:?}");
    lab.json(&format!("release {}", text(&reservation["id"])));
}

fn a_flow_is_cut_to_its_reservation(lab: &TestLab, family: Family) {
    let id = lab.hold("reserve --from S --to R1 --rate 2Mbps --udp 5004 --ttl 10min");
    let flags = format!("{} --bitrate 4M --time 8", family.flag());
    let received = Iperf::start(lab, 5004, &flags).finish();
    println!("twice the reservation {received:?}");
    assert!((1.8..2.2).contains(&received.mbps), "{received:?}");
    lab.json(&format!("release {id}"));
}

/// The server sends, to a port that nobody can know beforehand. Unmatched, it gets 4 Mbit/s.
fn a_download_is_matched_by_its_source_port(lab: &TestLab, family: Family) {
    let id = lab.hold("reserve --from S --to R1 --rate 1Mbps --tcp any --source-port 5005");
    let flags = format!("{} --reverse --time 3 --omit 1", family.flag());
    let mbps = Iperf::tcp(lab, ["R1", "S"], 5005, &flags);
    let [_, passed, _] = usage(lab, &id);
    println!("a download on 1 Mbit/s got {mbps:.2} Mbit/s");
    assert!((0.7..1.3).contains(&mbps) && passed > 300_000, "{mbps} Mbit/s, {passed} bytes");
    lab.json(&format!("release {id}"));
}

fn packets_carry_the_label_and_take_its_path(lab: &TestLab, family: Family) {
    // Requests take the short way until it is full.
    let mut held = Vec::new();
    while !held
        .last()
        .is_some_and(|last: &serde_json::Value| way(&last["segments"]).contains("B.C1"))
    {
        let port = 6000 + held.len();
        held.push(
            lab.json(&format!("reserve --from S --to R1 --rate 600kbps --udp {port} --ttl 10min")),
        );
    }
    let last = held.len() - 1;
    for (index, taken, spared) in [(0, "B.C2 B.C3", "B.C2 B.C1"), (last, "B.C1 B.C3", "B.C2 B.C3")]
    {
        let port = 6000 + index as u16;
        let [taken, spared] = [taken, spared].map(|link| Capture::start(lab, link, port));
        family.send(lab, "R1", port, 20);
        let (taken, spared) = (taken.finish(20), spared.finish(0));
        let marked = family.count_marked(&taken, &held[index], "B");
        assert_eq!((marked, taken.len(), spared.len()), (20, 20, 0), "{taken:?}");
    }
    held.iter().for_each(|held| _ = lab.json(&format!("release {}", text(&held["id"]))));
}

fn a_group_crosses_each_link_once(lab: &TestLab, family: Family) {
    let group = family.group();
    let join = |at| {
        lab.hold(&format!("join --source S --group {group} --at {at} --rate 500kbps --ttl 10min"))
    };
    let (_, second) = (join("R1"), join("R2"));
    let copies = |due: [usize; 5]| {
        let links = ["A.E2 B.E1", "B.E1 B.C2", "R1 B.E3", "B.C2 B.E2", "R2 C.E2"];
        let captures = links.map(|link| Capture::start(lab, link, 7000));
        family.send(lab, group, 7000, 50);
        let seen = captures.into_iter().zip(due).map(|(capture, due)| capture.finish(due).len());
        assert_eq!(Vec::from_iter(seen), due);
    };
    copies([50; 5]);
    lab.json(&format!("release {second}"));
    eventually(
        "the branch to R2 to be pruned",
        || lab.reserved(),
        |now| !now.contains_key("B.C2>B.E2"),
    );
    copies([50, 50, 50, 0, 0]);
    lab.json("release --all");
}
