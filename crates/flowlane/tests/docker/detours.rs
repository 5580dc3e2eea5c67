//! Packets go round dead routers and links that nobody has told the network of.

use serde_json::Value;

use crate::common::{Running, TestLab, eventually, items, link, text, way};
use crate::tools::{Capture, Family, Iperf, alone, docker, project, reaches};

const THREE_WAYS: &str = "
domain = [{ name = 'D', edges = ['a', 'z'], cores = ['q', 'r'] }]
link = [
  { ends = ['a', 'z'], capacity = '10 Mbps' },
  { ends = ['a', 'q'], capacity = '10 Mbps' },
  { ends = ['q', 'z'], capacity = '10 Mbps' },
  { ends = ['a', 'r'], capacity = '10 Mbps' },
  { ends = ['r', 'z'], capacity = '10 Mbps' },
]
host = [{ name = 'S', at = 'a' }, { name = 'R1', at = 'z' }]";
const CUTS: usize = 10;

#[test]
#[ignore = "needs Docker"]
fn streams_and_branches_take_the_way_that_works() {
    let _alone = alone();
    let lab = TestLab::of_file(THREE_WAYS, "--runtime docker --timeout 10min");
    a_protected_stream_misses_little_at_each_cut(&lab);
    a_branch_avoids_a_router_that_cannot_install_it(&lab);
}

fn a_protected_stream_misses_little_at_each_cut(lab: &TestLab) {
    // With room for the burst by which a sender that has stalled catches up.
    let id = lab.hold("reserve --from S --to R1 --rate 9Mbps --udp 5001 --protect --ttl 10min");
    let is_protected = |held: &Value| held["segments"][0]["backup"].is_object();
    // One datagram each millisecond, so each that is lost is a millisecond of a gap.
    let stream = Iperf::start(lab, 5001, "--length 200 --bitrate 1600K --time 600");
    for _ in 0..CUTS {
        let before = lab.listed(&id, is_protected);
        let [.., near, far] = items(&before["segments"][0]["path"]) else { panic!("{before}") };
        // The end that is named first is cut first, and the stream arrives at that one.
        let ends = format!("{} {}", text(far), text(near));
        lab.json(&format!("fault link-down {ends}"));
        lab.listed(&id, |now| way(&now["segments"]) != way(&before["segments"]));
        lab.json(&format!("fault link-up {ends}"));
        // Long enough for iperf3 to report the next gap in another interval.
        std::thread::sleep(Iperf::INTERVAL * 2);
    }
    let mut gaps = stream.stop_with_losses();
    gaps.sort_unstable();
    println!("protection: gaps of {gaps:?} ms");
    assert!(gaps.len() >= CUTS && gaps[gaps.len() - CUTS / 2] < 500, "{gaps:?}");
    lab.json(&format!("release {id}"));
}

fn a_branch_avoids_a_router_that_cannot_install_it(lab: &TestLab) {
    let group = Family::V6.group();
    let id = lab.hold(&format!("join --source S --group {group} --at R1 --rate 1Mbps --ttl 10min"));
    lab.json("fault kill q");
    std::thread::sleep(std::time::Duration::from_secs(5));
    lab.json("fault link-down a z");
    lab.settles_at(&[("a>r>z", 1)]);
    lab.listed(&id, |now| now["state"] == "active");
    let captures = ["r z", "R1 z"].map(|link| Capture::start(lab, link, 7000));
    Family::V6.send(lab, group, 7000, 20);
    assert_eq!(captures.map(|capture| capture.finish(20).len()), [20, 20]);
}

/// The checks share a lab, since starting one costs more than they do.
#[test]
#[ignore = "needs Docker"]
fn fast_links_get_a_warning_and_offload_and_a_dead_core_is_avoided() {
    let (_alone, lab) = (alone(), TestLab::new());
    let flags = "--capacity 10Gbps --link-probe 100ms --timeout 10min";
    let up = lab.run(&format!("up three-domains --runtime docker {flags}"));
    assert!(up.code == Some(0) && up.stderr.contains("beyond what this machine can"), "{up:#?}");
    tcp_crosses_the_links_in_batches(&lab);

    docker(&format!("kill {}-a-c1", project(&lab)));
    eventually("the probes", || lab.status(), |status| link(status, "A.E1>A.C1")["up"] == false);
    let id = lab.hold_soon("reserve --from S --to R2 --rate 1Mbps");
    assert!(way(&lab.listed(&id, |_| true)["segments"]).starts_with("A.E1>A.C2>"));
    reaches(&lab, "S", "R2");
}

fn tcp_crosses_the_links_in_batches(lab: &TestLab) {
    for family in Family::BOTH {
        let limits = format!("--count 1 --duration 50s --out {family:?}.pcap");
        let mut capture = lab.command(&format!("--json capture B.C3 B.C2 {limits}"));
        let capture = Running::from(capture.args(["--filter", "greater 5000"]));
        let mbps = Iperf::tcp(lab, ["S", "R1"], 5001, &format!("{} --time 3", family.flag()));
        println!("TCP over {family:?} on links of 10 Gbit/s: {mbps:.0} Mbit/s");
        assert_eq!(capture.finish().json(0)["packets"], 1);
    }
}
