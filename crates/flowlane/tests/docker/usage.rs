//! What `flowlane usage` counts, beside what was sent and what iperf3 received.

use crate::common::{TestLab, eventually, link, number, way};
use crate::tools::{Family, Iperf};

/// Passed packets, passed bytes and dropped packets.
pub(crate) fn usage(lab: &TestLab, id: &str) -> [u64; 3] {
    let counted = lab.json(&format!("usage {id}"));
    ["passed_packets", "passed_bytes", "dropped_packets"].map(|field| number(&counted[field]))
}

#[track_caller]
fn comes_to(lab: &TestLab, id: &str, due: [u64; 3]) {
    eventually(&format!("the counts {due:?}"), || usage(lab, id), |counted| *counted == due);
}

/// The size of datagrams of a digit and a newline, with their UDP and IP headers.
fn bytes_of(count: u64, family: Family) -> u64 {
    count * if family == Family::V6 { 50 } else { 30 }
}

/// On an idle `three-domains`, which it leaves idle.
pub(crate) fn reservations_and_joins_count_their_packets(lab: &TestLab, family: Family) {
    what_exceeds_the_rate_counts_as_dropped(lab, family);
    members_show_what_the_source_has_sent(lab, family);
    counts_go_on_through_a_resize_and_a_move(lab, family);
}

fn what_exceeds_the_rate_counts_as_dropped(lab: &TestLab, family: Family) {
    let id = lab.hold("reserve --from S --to R1 --rate 1Mbps --udp 5001 --ttl 10min");
    let flags = format!("{} --bitrate 2M --time 4", family.flag());
    let received = Iperf::start(lab, 5001, &flags).finish();
    let [passed, _, dropped] = usage(lab, &id);
    // iperf3 does not report the packets that were still queued when it ended.
    let is_near = |counted: u64, seen: u64| counted.abs_diff(seen) <= received.sent / 10;
    assert!(
        dropped > 0
            && is_near(passed, received.sent - received.lost)
            && is_near(dropped, received.lost),
        "{passed} passed and {dropped} dropped, but {received:?}"
    );
    lab.json(&format!("release {id}"));
}

fn members_show_what_the_source_has_sent(lab: &TestLab, family: Family) {
    let group = family.group();
    let join = |at| format!("join --source S --group {group} --at {at} --rate 500kbps --ttl 10min");
    let members = ["R1", "R2"].map(|at| lab.hold(&join(at)));
    family.send(lab, group, 7000, 9);
    for id in &members {
        comes_to(lab, id, [9, bytes_of(9, family), 0]);
    }
    lab.json("release --all");
}

fn counts_go_on_through_a_resize_and_a_move(lab: &TestLab, family: Family) {
    let id = lab.hold("reserve --from S --to R1 --rate 500kbps --udp 5002 --ttl 10min");
    let send = |port, count| family.send(lab, "R1", port, count);
    send(5002, 5);
    send(5003, 9);
    comes_to(lab, &id, [5, bytes_of(5, family), 0]);

    let path = way(&lab.json(&format!("resize {id} --rate 600kbps"))["segments"]);
    send(5002, 3);
    comes_to(lab, &id, [8, bytes_of(8, family), 0]);

    let (taken, other) = if path.contains("A.C1") { ("A.C1", "A.C2") } else { ("A.C2", "A.C1") };
    lab.json(&format!("fault link-down A.E1 {taken}"));
    lab.listed(&id, |held| held["state"] == "active" && way(&held["segments"]).contains(other));
    send(5002, 4);
    comes_to(lab, &id, [12, bytes_of(12, family), 0]);
    lab.json("release --all");
    lab.json(&format!("fault link-up A.E1 {taken}"));
    let name = format!("A.E1>{taken}");
    eventually(&name, || lab.status(), |status| link(status, &name)["up"] == true);
}
