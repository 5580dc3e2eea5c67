//! `flowlane up --brokers 2`.

use serde_json::Value;

use crate::common::{TestLab, eventually, items, number};

fn leaders(status: &Value) -> Vec<&str> {
    let leaders = items(&status["nodes"]).iter().filter(|node| node["leader"] == true);
    leaders.filter_map(|node| node["name"].as_str()).collect()
}

fn reallocates_under(lab: &TestLab, leader: &str) {
    let epoch = |status: &Value| number(&status["domains"][0]["epoch"]);
    let led = eventually(leader, || lab.status(), |status| leaders(status) == [leader]);
    eventually("a new epoch", || epoch(&lab.status()), |&now| now > epoch(&led));
}

#[test]
#[ignore = "needs etcd"]
fn every_command_knows_the_standby_and_etcd() {
    let lab = TestLab::of_links(&["E1 E2 100Mbps", "E2 E3 100Mbps"], "--brokers 2 --period 300ms");
    assert_eq!(leaders(&lab.status()), ["D.broker"]);
    assert!(lab.text("status").contains("standing by"));

    lab.json("fault kill D.broker");
    reallocates_under(&lab, "D.broker2");
    lab.json("fault kill E3");
    eventually("the retirement", || lab.run("retire E3"), |ran| ran.code == Some(0));
    lab.json("fault start D.broker");
    lab.json("fault pause D.broker2");
    reallocates_under(&lab, "D.broker");
    lab.json("fault resume D.broker2");

    lab.json("fault kill etcd");
    eventually("no leader", || leaders(&lab.status()).len(), |&count| count == 0);
    assert_eq!(lab.node("etcd")["up"], false);
    lab.hold("reserve --from E1 --to E2 --rate 1Mbps");
    lab.json("fault kill D.broker");
    lab.json("fault start etcd");
    reallocates_under(&lab, "D.broker2");

    lab.json("down");
    assert_eq!(lab.daemons(), [0; 0]);
    assert!(lab.text("logs D.broker2").contains("now leads"));
}

#[test]
#[ignore = "needs etcd"]
fn the_standby_and_etcd_sleep_and_wake_with_the_lab() {
    let lab = TestLab::of_links(&["E1 E2 100Mbps"], "--brokers 2 --period 300ms --lifetime 2min");
    let id = lab.hold("reserve --from E1 --to E2 --rate 1Mbps");
    lab.json("fault pause etcd");
    assert_eq!((number(&lab.json("stop")["stopped"]), lab.daemons()), (5, vec![]));
    assert!(items(&lab.json("start")["nodes"]).iter().all(|node| node["up"] == true));
    reallocates_under(&lab, "D.broker");
    lab.listed(&id, |held| held["state"] == "active");
}

#[test]
fn a_lab_that_cannot_have_etcd_says_so_and_leaves_nothing() {
    let lab = TestLab::new();
    let closed = std::net::SocketAddr::from((crate::site::own_ip(), 11_000));
    for (flags, code, remedy) in [
        ("--brokers 2".into(), 1, "etcd-server"),
        (format!("--brokers 2 --etcd {closed}"), 1, "no etcd answers"),
        (format!("--brokers 2 --etcd https://{closed}"), 2, "no address for etcd"),
        (format!("--etcd {closed}"), 2, "add --brokers 2"),
        ("--brokers 3".into(), 2, "1 or 2"),
    ] {
        let ran =
            lab.command(&format!("up three-domains {flags}")).env("PATH", "").output().unwrap();
        let said = String::from_utf8_lossy(&ran.stderr);
        assert!(ran.status.code() == Some(code) && said.contains(remedy), "{flags}: {said}");
        assert_eq!(lab.daemons(), [0; 0]);
    }
}

#[test]
#[ignore = "needs etcd"]
fn two_leaders_break_no_promise() {
    let report = TestLab::new().json("chaos two-leaders");
    assert_eq!((number(&report["faults"]), number(&report["violations"])), (3, 0));
    assert!(number(&report["faulted"]["admitted"]) > 0, "{report:#}");
}
