//! What classes, protection and splitting do to real traffic.

use crate::common::{TestLab, eventually, items, link, number, text, way};
use crate::tools::{Capture, Family, Iperf, alone, count_with};

const RESERVE: &str = "reserve --from S --to R1 --ttl 10min";

/// The links have a tenth of their capacity: 4 Mbit/s.
#[test]
#[ignore = "needs Docker"]
fn terms_hold_for_packets() {
    let _alone = alone();
    let file = include_str!("../../../formats/networks/classes.toml").replace("0 Mbps", " Mbps");
    let lab = TestLab::of_file(&file, "--runtime docker --timeout 10min --link-probe 5ms");
    lab.json("fault kill A.broker");
    for family in Family::BOTH {
        println!("{family:?}");
        a_stronger_class_pre_empts_a_weaker(&lab, family);
        a_split_flow_carries_more_than_one_path_could(&lab, family);
        a_protected_stream_outlives_a_link(&lab, family);
    }
}

fn iperf(lab: &TestLab, family: Family, port: u16, flags: &str) -> Iperf {
    Iperf::start(lab, port, &format!("{} {flags}", family.flag()))
}

fn a_stronger_class_pre_empts_a_weaker(lab: &TestLab, family: Family) {
    let data = [6000, 6001].map(|port| lab.hold(&format!("{RESERVE} --rate 4Mbps --udp {port}")));
    let traffic_class = |port, class: &str| {
        let capture = Capture::start(lab, "R1 A.E2", port);
        family.send(lab, "R1", port, 20);
        let packets = capture.finish(20);
        (count_with(&packets, &family.class(class)), packets.len())
    };
    assert_eq!(traffic_class(6000, "0x28"), (20, 20));
    let voice = lab.json(&format!("{RESERVE} --rate 2Mbps --udp 6002 --class voice"));
    let loss = lab.listed(&data[0], |now| now["state"] == "lost");
    println!("pre-emption: {}", loss["reason"]);
    assert_eq!((text(&loss["cause"]), &*way(&voice["segments"])), ("preempted", "A.E1>A.C1>A.E2"));
    // tcpdump shows a traffic class of zero only for IPv4.
    match family {
        Family::V6 => assert_eq!(traffic_class(6000, "0x"), (0, 20)),
        Family::V4 => assert_eq!(traffic_class(6000, "0x0,"), (20, 20)),
    }

    // What the loser still sends is best effort, on the same path.
    let loser = iperf(lab, family, 6000, "--bitrate 4M --time 120");
    let winner = iperf(lab, family, 6002, "--bitrate 2M --time 3").finish();
    let loser = loser.stop();
    println!("voice {winner:?} beside the pre-empted {loser:?}");
    assert!(winner.sent > 500 && winner.lost == 0 && loser.lost > 100, "{winner:?} {loser:?}");
    assert_eq!(traffic_class(6002, "0xb8"), (20, 20));
    lab.json("release --all");
}

fn a_split_flow_carries_more_than_one_path_could(lab: &TestLab, family: Family) {
    assert_eq!(lab.run(&format!("{RESERVE} --rate 8Mbps")).code, Some(3));
    let held = lab.json(&format!("{RESERVE} --rate 8Mbps --udp 5001 --split"));
    let parts = items(&held["segments"][0]["parts"]);
    assert!(parts.iter().map(|part| number(&part["reserved_bps"])).eq([4_000_000; 2]));
    let captures = ["A.C1 A.E2", "A.C2 A.E2"].map(|link| Capture::start(lab, link, 5001));
    let streams = "--parallel 24 --cport 40000 --bitrate 270K --time 4";
    let received = iperf(lab, family, 5001, streams).finish();
    // A line ends like `fdf1:1:1:1::1.40003 > fdf1:1:2:1::2.5001: [udp sum ok] UDP, length 1000`.
    let senders = captures.map(|capture| {
        let lines = capture.finish(500);
        let sender =
            |line: &String| Some(line.rsplit_once(" > ")?.0.rsplit_once('.')?.1.to_owned());
        lines.iter().filter_map(sender).collect::<std::collections::BTreeSet<_>>()
    });
    println!("split {received:?}, as {} and {} streams", senders[0].len(), senders[1].len());
    assert!(received.mbps > 5.0, "{received:?}");
    assert!(senders[0].is_disjoint(&senders[1]), "{senders:?}");
    assert_eq!(senders[0].len() + senders[1].len(), 24);
    lab.json("release --all");
}

fn a_protected_stream_outlives_a_link(lab: &TestLab, family: Family) {
    let held = lab.json(&format!("{RESERVE} --rate 2Mbps --udp 5002 --class voice --protect"));
    assert_eq!(way(&held["segments"]), "A.E1>A.C1>A.E2");
    // One datagram each millisecond, so each that is lost is a millisecond of the gap.
    let stream = iperf(lab, family, 5002, "--length 200 --bitrate 1600K --time 120");
    let backup = Capture::start(lab, "A.C2 A.E2", 5002);
    // The end that is named first is cut first, and the stream arrives at that one.
    lab.json("fault link-down A.E2 A.C1");
    let on_backup = backup.finish(1000);
    let received = stream.stop();
    println!("protection: a gap of {} ms in {received:?}", received.lost);
    assert!((1..1000).contains(&received.lost), "{received:?}");
    let moved = lab.listed(text(&held["id"]), |now| way(&now["segments"]) == "A.E1>A.C2>A.E2");
    assert_eq!(family.count_marked(&on_backup, &moved, "A"), on_backup.len());
    lab.json("release --all");
    lab.json("fault link-up A.E2 A.C1");
    eventually("the link", || lab.status(), |status| link(status, "A.C1>A.E2")["up"] == true);
}
