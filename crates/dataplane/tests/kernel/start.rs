//! Where a router can start, and what it makes of the state that version 0.1 has left.

use std::process::Command;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use flowlane_dataplane::{
    Carrier, Dataplane, Error, LinuxBackend, Underlay, attach_host, detach_host,
};
use flowlane_formats::{NetworkOptions, read_network};
use flowlane_protocol::Install;

use crate::batches::on_port;
use crate::testbed::{Setup, Testbed};
use crate::traffic::{Stream, Tap};

/// Each script that version 0.1 gave to a tool, after a line with `$` and the command. A.E1 has
/// two flows from S to R1, one of them for UDP port 1, and a multicast tree.
const RELEASED: [(&str, &str); 2] =
    [("A.E1", include_str!("released/ingress.txt")), ("A.C1", include_str!("released/core.txt"))];

#[test]
#[ignore = "needs root"]
fn a_router_takes_over_the_released_state_while_packets_flow() {
    let mut bed = Testbed::without(Setup::IPV6, &RELEASED.map(|(router, _)| router));
    for (router, scripts) in RELEASED {
        bed.at(router).run("sysctl -qw net.ipv6.conf.all.forwarding=1", "");
        for script in scripts.strip_prefix("$ ").unwrap().split("\n$ ") {
            let (command, input) = script.split_once('\n').unwrap();
            bed.at(router).run(command, &format!("{input}\n"));
        }
    }
    let link = Tap::link(&bed, "A.C1", "A.E2");
    let stream = Stream::new(bed.address("R1"), 1, 200, 3);
    let sender = stream.start(&bed, "S");
    for (router, entries) in [("A.C1", vec![]), ("A.E1", vec![on_port(&bed, 1, 1)])] {
        thread::sleep(Duration::from_millis(300));
        let (view, mut changes) = (Arc::new(bed.view(router)), entries);
        changes.push(bed.labels(router));
        let start = || Dataplane::start(view.clone(), view.router(router).unwrap(), &bed.underlay);
        bed.at(router).enter(|| start()?.install(&Install { replace: true, changes })).unwrap();
    }
    sender.join().unwrap();
    // The one packet that is in a queue or between the old rules and the new may be lost.
    let protected = link.take().labelled("0.1.0");
    assert!(protected + 1 >= stream.count, "{protected} of {}", stream.count);

    let state = |bed: &Testbed| {
        let listing = "nft list ruleset; ip -6 rule; ip -brief link | cut -d' ' -f1 | cut -d@ -f1";
        let lines = bed.at("A.E1").run("sh", listing);
        let mut lines: Vec<String> = lines.lines().map(Into::into).collect();
        lines
            .retain(|line| line.contains('{') || line.contains("lookup") || line.starts_with("fl"));
        lines.retain(|line| !line.contains("elements"));
        lines.sort();
        (lines, bed.policers("A.E1"))
    };
    let taken_over = state(&bed);
    bed.setup.ipv4 = true;
    Stream::probe(bed.address("R1"), 1).send(&bed, "S");
    assert_eq!(link.take().labelled("0.1.0"), 10);
    let mut fresh = Testbed::new(Setup::IPV6);
    fresh.install("A.E1", vec![on_port(&fresh, 1, 1)]);
    assert_eq!(taken_over, state(&fresh));
}

#[test]
#[ignore = "needs root"]
fn a_missing_interface_and_a_host_on_a_router_are_refused() {
    let bed = Testbed::new(Setup::IPV6);
    let (view, mut options) = (Arc::new(bed.view("A.E1")), bed.options("A.E1"));
    let missing = Carrier::Interface("eth7".into());
    options.carriers.insert("A.C1".into(), missing.clone());
    let started =
        bed.at("A.E1").enter(|| LinuxBackend::start(view.clone(), bed.router("A.E1"), &options));
    assert!(matches!(started, Err(Error::NoInterface(name)) if name == "eth7"));

    let attach =
        |at, by| bed.at(at).enter(|| attach_host(&view, view.host_ids().next().unwrap(), by));
    let tunnel = Carrier::Tunnel(bed.underlay["A.E1"]);
    assert!(matches!(attach("S", &missing), Err(Error::NoInterface(_))));
    assert!(matches!(attach("A.E1", &tunnel), Err(Error::RouterHere)));
    attach("S", &tunnel).unwrap();
    let detached = ["A.E1", "S", "S"].map(|at| bed.at(at).enter(detach_host).unwrap());
    assert_eq!(detached, [false, true, false]);
}

/// An older kernel lets it work there. What must not happen is a start and then failed batches.
#[test]
#[ignore = "needs root"]
fn a_router_in_a_user_namespace_is_refused_at_the_start_with_the_cause() {
    const INSIDE: &str = "FLOWLANE_TEST_IN_USER_NAMESPACE";
    if std::env::var_os(INSIDE).is_none() {
        let mut again = Command::new("unshare");
        again.args(["--user", "--map-root-user", "--net"]).arg(std::env::current_exe().unwrap());
        let again =
            again.args(["--ignored", "--nocapture", "in_a_user_namespace"]).env(INSIDE, "1");
        let output = again.output().unwrap();
        let text = String::from_utf8_lossy(&output.stdout);
        println!("{text}");
        return assert!(output.status.success() && text.contains("1 passed"), "{output:?}");
    }
    let network = read_network("three-domains", &NetworkOptions::default()).unwrap().network;
    let me = network.router("A.E1").unwrap();
    let underlay: Underlay =
        ["A.C1", "A.C2", "S"].map(|far| (far.into(), [10, 0, 0, 2].into())).into();
    match Dataplane::start(Arc::new(network.view(network[me].domain)), me, &underlay) {
        Ok(mut started) => started.install(&Install { replace: true, changes: vec![] }).unwrap(),
        Err(error) => {
            println!("{error}");
            assert!(matches!(error, Error::UserNamespace));
        }
    }
}
