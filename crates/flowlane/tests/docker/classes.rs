//! What classes, protection and splitting do to real traffic.

use crate::common::{TestLab, items, number, text, way};
use crate::tools::{Capture, Iperf, alone, count_with, send};

const RESERVE: &str = "reserve --from S --to R1 --ttl 10min";

/// The links have a tenth of their capacity: 4 Mbit/s.
#[test]
#[ignore = "needs Docker"]
fn terms_hold_for_packets() {
    let _alone = alone();
    let file = include_str!("../../../formats/networks/classes.toml").replace("0 Mbps", " Mbps");
    let lab = TestLab::of_file(&file, "--runtime docker --timeout 10min --link-probe 5ms");
    lab.json("fault kill A.broker");
    a_stronger_class_pre_empts_a_weaker(&lab);
    a_split_flow_carries_more_than_one_path_could(&lab);
    a_protected_stream_outlives_a_link(&lab);
}

fn a_stronger_class_pre_empts_a_weaker(lab: &TestLab) {
    let data = [6000, 6001].map(|port| lab.hold(&format!("{RESERVE} --rate 4Mbps --udp {port}")));
    let traffic_class = |port, class: &str| {
        let capture = Capture::start(lab, "R1 A.E2", port);
        send(lab, "R1", port, 20);
        let packets = capture.finish(20);
        // tcpdump leaves out a traffic class of zero.
        let marked = count_with(&packets, &format!("class {class}"));
        (marked, packets.len())
    };
    assert_eq!(traffic_class(6000, "0x28"), (20, 20));
    let voice = lab.json(&format!("{RESERVE} --rate 2Mbps --udp 6002 --class voice"));
    let loss = lab.listed(&data[0], |now| now["state"] == "lost");
    println!("pre-emption: {}", loss["reason"]);
    assert_eq!((text(&loss["cause"]), &*way(&voice["segments"])), ("preempted", "A.E1>A.C1>A.E2"));
    assert_eq!(traffic_class(6000, "0x"), (0, 20));

    // What the loser still sends is best effort, on the same path.
    let loser = Iperf::start(lab, 6000, "--bitrate 4M --time 120");
    let winner = Iperf::start(lab, 6002, "--bitrate 2M --time 3").finish();
    let loser = loser.stop();
    println!("voice {winner:?} beside the pre-empted {loser:?}");
    assert!(winner.sent > 500 && winner.lost == 0 && loser.lost > 100, "{winner:?} {loser:?}");
    assert_eq!(traffic_class(6002, "0xb8"), (20, 20));
    lab.json("release --all");
}

fn a_split_flow_carries_more_than_one_path_could(lab: &TestLab) {
    assert_eq!(lab.run(&format!("{RESERVE} --rate 8Mbps")).code, Some(3));
    let held = lab.json(&format!("{RESERVE} --rate 8Mbps --udp 5001 --split"));
    let parts = items(&held["segments"][0]["parts"]);
    assert!(parts.iter().map(|part| number(&part["reserved_bps"])).eq([4_000_000; 2]));
    let captures = ["A.C1 A.E2", "A.C2 A.E2"].map(|link| Capture::start(lab, link, 5001));
    let streams = "--parallel 24 --cport 40000 --bitrate 270K --time 4";
    let received = Iperf::start(lab, 5001, streams).finish();
    // A line ends like `fdf1:1:1:1::1.40003 > fdf1:1:2:1::2.5001: [udp sum ok] UDP, length 1000`.
    let senders = captures.map(|capture| {
        let lines = capture.finish(500);
        let sender = |line: &String| Some(line.split_once(" > ")?.0.rsplit_once('.')?.1.to_owned());
        lines.iter().filter_map(sender).collect::<std::collections::BTreeSet<_>>()
    });
    println!("split {received:?}, as {} and {} streams", senders[0].len(), senders[1].len());
    assert!(received.mbps > 5.0, "{received:?}");
    assert!(senders[0].is_disjoint(&senders[1]), "{senders:?}");
    assert_eq!(senders[0].len() + senders[1].len(), 24);
    lab.json("release --all");
}

fn a_protected_stream_outlives_a_link(lab: &TestLab) {
    let held = lab.json(&format!("{RESERVE} --rate 2Mbps --udp 5002 --class voice --protect"));
    assert_eq!(way(&held["segments"]), "A.E1>A.C1>A.E2");
    // One datagram each millisecond, so each that is lost is a millisecond of the gap.
    let stream = Iperf::start(lab, 5002, "--length 200 --bitrate 1600K --time 120");
    let backup = Capture::start(lab, "A.C2 A.E2", 5002);
    // The end that is named first is cut first, and the stream arrives at that one.
    lab.json("fault link-down A.E2 A.C1");
    let on_backup = backup.finish(1000);
    let received = stream.stop();
    println!("protection: a gap of {} ms in {received:?}", received.lost);
    assert_eq!(count_with(&on_backup, "class 0xb8, flowlabel 0x00011"), on_backup.len());
    assert!((1..1000).contains(&received.lost), "{received:?}");
    lab.listed(text(&held["id"]), |now| way(&now["segments"]) == "A.E1>A.C2>A.E2");
}
