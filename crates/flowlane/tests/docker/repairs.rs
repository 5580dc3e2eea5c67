//! Two routers with one link, so that nothing but a repair can bring the packets back.

use crate::common::{TestLab, eventually, link, text};
use crate::tools::{Iperf, alone, docker, is_marked, project, reaches, succeed};

const LINE: &str = "
domain = [{ name = 'D', edges = ['a', 'z'] }]
link = [{ ends = ['a', 'z'], capacity = '10 Mbps' }]
host = [{ name = 'S', at = 'a' }, { name = 'R1', at = 'z' }]";

#[test]
#[ignore = "needs Docker"]
fn routers_repair_themselves_and_hosts_have_no_other_way() {
    let _alone = alone();
    let lab = TestLab::of_file(LINE, "--runtime docker --timeout 10min");
    a_capture_shows_probes_only_if_asked(&lab);
    what_others_break_is_back_within_two_seconds(&lab);
    a_daemons_restart_is_no_dead_link(&lab);
    a_link_that_was_mended_while_its_router_was_stopped_is_up(&lab);
    a_host_reaches_nothing_but_by_its_link(&lab);
}

fn a_capture_shows_probes_only_if_asked(lab: &TestLab) {
    let capture = "capture a z --out probes.pcap --count 1 --filter ip6[40]=128";
    assert_eq!(lab.json(&format!("{capture} --duration 1s"))["packets"], 0);
    assert_eq!(lab.json(&format!("{capture} --duration 50s --probes"))["packets"], 1);
}

fn what_others_break_is_back_within_two_seconds(lab: &TestLab) {
    let held = lab.json("reserve --from S --to R1 --rate 1Mbps --udp 6000 --ttl 10min");
    for damage in ["ip link set fl-link1 down; ip link set fl-link1 up", "nft flush ruleset"] {
        succeed(lab.command("exec a -- sh -ec").arg(format!("{damage}; sleep 2")));
        is_marked(lab, "R1", 6000, "z a", (&held, "D"));
        lab.listed(text(&held["id"]), |now| now["state"] == "active");
    }
    lab.json("release --all");
}

fn a_daemons_restart_is_no_dead_link(lab: &TestLab) {
    let id = lab.hold("reserve --from S --to R1 --rate 5Mbps --udp 5001 --ttl 10min");
    let alarms = || lab.text("logs D.broker").matches("is down").count();
    let before = alarms();
    let flood = Iperf::start(lab, 5000, "--bitrate 20M --time 300");
    let flow = Iperf::start(lab, 5001, "-4 --bitrate 800K --time 300");
    for fault in ["kill z", "start z", "kill a", "start a"] {
        lab.json(&format!("fault {fault}"));
    }
    let (flow, flood) = (flow.stop(), flood.stop());
    assert!(flow.lost == 0 && flood.lost > 0, "{flow:?} {flood:?}");
    assert_eq!(alarms(), before);
    lab.json(&format!("release {id}"));
}

fn a_link_that_was_mended_while_its_router_was_stopped_is_up(lab: &TestLab) {
    let z = format!("{}-z", project(lab));
    lab.json("fault link-down a z");
    docker(&format!("stop {z}"));
    lab.json("fault link-up a z");
    docker(&format!("start {z}"));
    reaches(lab, "S", "R1");
    eventually("the link", || lab.status(), |status| link(status, "a>z")["up"] == true);
    lab.hold_soon("reserve --from S --to R1 --rate 1Mbps");
}

fn a_host_reaches_nothing_but_by_its_link(lab: &TestLab) {
    let (project, receiver) = (project(lab), lab.node("R1"));
    for (database, field) in [("ahostsv4", "address4"), ("ahostsv6", "address")] {
        let found = lab.text(&format!("exec S -- getent {database} R1"));
        assert!(found.lines().all(|line| line.starts_with(text(&receiver[field]))), "{found}");
    }
    for name in ["d-broker".into(), format!("{project}-r1")] {
        assert_eq!(lab.run(&format!("exec S -- getent hosts {name}")).code, Some(2), "{name}");
    }
    let pings = |from: &str, to: &str| lab.run(&format!("exec {from} -- ping -c 1 -W 1 {to}")).code;
    let format = "{{range.NetworkSettings.Networks}}{{.IPAddress}}{{end}}";
    let [a, z] = ["a", "z"].map(|n| docker(&format!("inspect --format {format} {project}-{n}")));
    assert_eq!((pings("a", &z), pings("S", &z), pings("S", &a)), (Some(0), Some(1), Some(1)));
    // Nor does its edge router pass such packets on.
    lab.text(&format!("exec S -- ip route add {z} via inet6 fe80::1 dev fl0"));
    assert_eq!(pings("S", &z), Some(1));

    let server = lab.spawn("exec R1 -- iperf3 --server");
    let client = || lab.run("exec S -- iperf3 -4 --client R1 --bytes 100K --connect-timeout 1000");
    eventually("iperf3 over IPv4", client, |ran| ran.code == Some(0));
    lab.json("fault link-down a z");
    assert_eq!(client().code, Some(1));
    lab.json("fault link-up a z");
    lab.text("exec S -- ip link set fl0 down");
    assert_eq!(client().code, Some(1));
    server.interrupt();
}
