//! What `flowlane usage` counts, beside what was sent and what iperf3 received.

use crate::common::{TestLab, eventually, number, text, way};
use crate::tools::{GROUP, Iperf, alone, send, three_domains};

/// Passed packets, passed bytes and dropped packets.
fn usage(lab: &TestLab, id: &str) -> [u64; 3] {
    let counted = lab.json(&format!("usage {id}"));
    ["passed_packets", "passed_bytes", "dropped_packets"].map(|field| number(&counted[field]))
}

#[track_caller]
fn comes_to(lab: &TestLab, id: &str, due: [u64; 3]) {
    eventually(&format!("the counts {due:?}"), || usage(lab, id), |counted| *counted == due);
}

#[test]
#[ignore = "needs Docker"]
fn reservations_and_joins_count_their_packets() {
    let _alone = alone();
    let lab = three_domains();
    what_exceeds_the_rate_counts_as_dropped(&lab);
    members_show_what_the_source_has_sent(&lab);
    counts_go_on_through_a_resize_and_a_move(&lab);
}

fn what_exceeds_the_rate_counts_as_dropped(lab: &TestLab) {
    let id = lab.hold("reserve --from S --to R1 --rate 1Mbps --udp 5001 --ttl 10min");
    let received = Iperf::start(lab, 5001, "--bitrate 2M --time 4").finish();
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

fn members_show_what_the_source_has_sent(lab: &TestLab) {
    let join = |at| format!("join --source S --group {GROUP} --at {at} --rate 500kbps --ttl 10min");
    let members = ["R1", "R2"].map(|at| lab.hold(&join(at)));
    send(lab, GROUP, 7000, 9);
    for id in &members {
        comes_to(lab, id, [9, 9 * 50, 0]);
    }
}

/// Each datagram is a digit and a newline, under 48 bytes of headers.
fn counts_go_on_through_a_resize_and_a_move(lab: &TestLab) {
    let id = lab.hold("reserve --from S --to R1 --rate 500kbps --udp 5002 --ttl 10min");
    let receiver = lab.node("R1");
    let send = |port, count| send(lab, text(&receiver["address"]), port, count);
    send(5002, 5);
    send(5003, 9);
    comes_to(lab, &id, [5, 5 * 50, 0]);

    let path = way(&lab.json(&format!("resize {id} --rate 600kbps"))["segments"]);
    send(5002, 3);
    comes_to(lab, &id, [8, 8 * 50, 0]);

    let (taken, other) = if path.contains("A.C1") { ("A.C1", "A.C2") } else { ("A.C2", "A.C1") };
    lab.json(&format!("fault link-down A.E1 {taken}"));
    lab.listed(&id, |held| held["state"] == "active" && way(&held["segments"]).contains(other));
    send(5002, 4);
    comes_to(lab, &id, [12, 12 * 50, 0]);
}
