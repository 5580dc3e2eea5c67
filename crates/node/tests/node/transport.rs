//! Who may connect, what closes a connection, and how nodes find each other again.

use std::fs;

use flowlane_node::renew;
use flowlane_protocol::codec::{MAX_MESSAGE, WIRE_VERSION};

use crate::impostor::{Impostor, closed, dial, forge, papers_of};
use crate::site::Site;

fn pair(a: &str, b: &str) -> Site {
    let mut site = Site::new();
    site.start(a);
    site.start(b);
    site
}

#[tokio::test]
async fn only_a_declared_peer_with_its_own_domains_certificate_gets_in() {
    let mut site = Site::new();
    site.start("A.E2");
    let other = Site::new();
    let foreign = "is not from the authority of domain A";
    for (papers, reason) in [
        (None, "no certificates"),
        (Some(papers_of(&other, "A.broker")), foreign),
        (Some(forge(&site, "B", "A.broker", "broker", false)), foreign),
        (Some(forge(&site, "A", "A.broker", "edge", false)), "role `edge`"),
        (Some(forge(&site, "A", "A.broker", "broker", true)), "has expired"),
        (Some(forge(&site, "A", "A.E9", "edge", false)), "no node known here"),
        (Some(papers_of(&site, "B.broker")), "B.broker is not a peer"),
        (Some(papers_of(&site, "B.E2")), "B.E2 is not a peer"),
        (Some(papers_of(&site, "A.E2")), "A.E2 is not a peer"),
    ] {
        let said = closed(&dial(&site, "A.E2", papers).await).await;
        assert!(said.contains(reason), "expected `{reason}` in `{said}`");
    }
    assert_eq!(site.client("A.E2").status().await.unwrap().connected, [""; 0]);
    let _genuine = Impostor::join(&site, "A.broker", "A.E2").await;
    site.sees("A.E2", "A.broker", true).await;
}

#[tokio::test]
async fn a_bad_frame_closes_its_own_connection_only() {
    let site = pair("A.E1", "A.E2");
    site.sees("A.E1", "A.E2", true).await;
    let oversized = (MAX_MESSAGE as u32 + 1).to_be_bytes();
    for (bytes, reason) in [
        (&oversized[..], "above the limit"),
        (&[0, 0, 0, 1, 0], "malformed"),
        (&[0, 0, 0, 3, 0xff, 0xff, 0xff], "malformed"),
    ] {
        let mut core = Impostor::join(&site, "A.C1", "A.E1").await;
        site.sees("A.E1", "A.C1", true).await;
        core.send_raw(bytes).await;
        let said = core.closed().await;
        assert!(said.contains(reason), "expected `{reason}` in `{said}`");
        site.logged("A.E1", reason).await;
        site.sees("A.E1", "A.C1", false).await;
    }
    site.sees("A.E1", "A.E2", true).await;
    assert!(!site.log("A.E2").contains("it says"), "{}", site.log("A.E2"));
}

#[tokio::test]
async fn a_brokers_message_from_a_router_closes_the_connection() {
    let mut site = pair("A.broker", "A.E2");
    let overheard = Impostor::join(&site, "A.E1", "A.broker").await.receive().await.unwrap();
    site.start("A.E1");
    site.sees("A.E1", "A.E2", true).await;
    let mut core = Impostor::join(&site, "A.C1", "A.E1").await;
    core.send(&overheard).await;
    let said = core.closed().await;
    assert!(said.contains("(code 1)") && !said.contains("malformed"), "{said}");
    site.sees("A.E1", "A.C1", false).await;
    site.sees("A.E1", "A.broker", true).await;
    assert!(!site.log("A.E2").contains("it says"), "{}", site.log("A.E2"));
}

#[tokio::test]
async fn a_burst_that_takes_several_turns_is_read_to_its_end() {
    let mut site = pair("A.broker", "A.E2");
    let overheard = Impostor::join(&site, "A.E1", "A.broker").await.receive().await.unwrap();
    site.stop("A.broker");
    site.start("A.E1");
    let frame = [&(overheard.len() as u32).to_be_bytes(), &overheard[..]].concat();
    let mut broker = Impostor::join(&site, "A.broker", "A.E1").await;
    // Nothing follows the last frame, which shows that it was read by being malformed.
    broker.send_raw(&[frame.repeat(5_000), vec![0, 0, 0, 1, 0]].concat()).await;
    assert!(broker.closed().await.contains("malformed"));
}

#[tokio::test]
async fn another_wire_version_is_told_so() {
    let site = pair("A.E1", "A.E2");
    let said = Impostor::greet(&site, "A.C1", "A.E1", WIRE_VERSION + 1).await.closed().await;
    assert!(said.contains("wire versions"), "{said}");
    site.logged("A.E1", "upgrade the older one").await;
}

#[tokio::test]
async fn nodes_that_were_told_different_things_both_say_so() {
    for (peer, file, from, to, reason) in [
        ("A.E1", "node.toml", "\"15 s\"", "\"20 s\"", "`lifetime`"),
        ("A.E1", "network.toml", "100 M", "90 M", "links or capacities"),
        ("B.E1", "network.toml", "name = \"S\"", "name = \"T\"", "peerings or hosts"),
    ] {
        let mut site = Site::new();
        site.edit("A.E2", file, from, to);
        for name in ["A.E2", peer] {
            site.start(name);
        }
        for name in ["A.E2", peer] {
            site.logged(name, reason).await;
            assert_eq!(site.client(name).status().await.unwrap().connected, [""; 0]);
        }
    }
}

#[tokio::test]
async fn an_address_that_leads_to_another_node_is_named() {
    let mut site = Site::new();
    let address = |name| site.addresses[&site.node(name)].quic.clone();
    site.edit("A.E1", "node.toml", &address("A.C1"), &address("A.E2"));
    site.start("A.E1");
    site.start("A.E2");
    site.logged("A.E1", "A.E2 is there instead").await;
    site.sees("A.E1", "A.E2", true).await;
    site.sees("A.E1", "A.C1", false).await;
}

#[tokio::test]
async fn a_new_connection_replaces_the_old() {
    let site = pair("A.E2", "B.E1");
    // Once with each side as the arbiter.
    for name in ["A.E1", "A.C1"] {
        let old = Impostor::join(&site, name, "A.E2").await;
        site.sees("A.E2", name, true).await;
        let mut new = Impostor::join(&site, name, "A.E2").await;
        assert!(old.closed().await.contains("replaced"));
        new.send(&[0]).await;
        assert!(new.closed().await.contains("malformed"), "the new one is being read");
    }
}

/// Only the node that returns knows a working address, so no timer of the other can be involved.
#[tokio::test]
async fn whichever_node_starts_last_makes_the_connection() {
    for (stays, returns) in [("A.E1", "A.E2"), ("A.E2", "A.E1")] {
        let mut site = Site::new();
        let address = |name| site.addresses[&site.node(name)].quic.clone();
        site.edit(stays, "node.toml", &address(returns), &address("B.broker"));
        site.start(stays);
        for _ in 0..3 {
            site.start(returns);
            site.sees(returns, stays, true).await;
            site.sees(stays, returns, true).await;
            site.kill(returns);
        }
        site.sees(stays, returns, false).await;
        site.logged(stays, "gone silent").await;
    }
}

#[tokio::test]
async fn isolation_cuts_both_ways_and_heals() {
    let site = pair("A.E1", "A.E2");
    site.sees("A.E1", "A.E2", true).await;
    for isolated in [true, false] {
        site.client("A.E1").set_isolated(isolated).await.unwrap();
        site.sees("A.E1", "A.E2", !isolated).await;
        site.sees("A.E2", "A.E1", !isolated).await;
        assert_eq!(site.client("A.E1").status().await.unwrap().isolated, isolated);
    }
}

#[tokio::test]
async fn deafness_cuts_off_the_named_peer_alone() {
    let mut site = pair("A.E1", "A.E2");
    site.start("A.C1");
    site.sees("A.E1", "A.E2", true).await;
    site.client("A.E1").set_deaf_to(vec!["A.E2".into()]).await.unwrap();
    site.sees("A.E1", "A.E2", false).await;
    site.sees("A.E1", "A.C1", true).await;
    let stranger = site.client("A.E1").set_deaf_to(vec!["C.E2".into()]).await.unwrap_err();
    assert_eq!(stranger.status(), Some(422), "{stranger}");
    site.client("A.E1").set_deaf_to(vec![]).await.unwrap();
    site.sees("A.E1", "A.E2", true).await;
}

#[tokio::test]
async fn a_renewed_certificate_needs_no_change_at_the_peers() {
    let mut site = pair("A.E2", "B.E1");
    site.sees("B.E1", "A.E2", true).await;
    let before = [papers_of(&site, "A.E2"), papers_of(&site, "B.E1")];
    fs::remove_file(site.layout.authorities().join("B.key")).unwrap();
    let renewed = renew(&site.network, site.dir.path()).unwrap();
    assert_eq!((renewed.nodes.len(), renewed.skipped.len()), (4, 1));
    assert_ne!(papers_of(&site, "A.E2").0, before[0].0);
    assert_eq!(papers_of(&site, "B.E1"), before[1]);
    site.stop("A.E2");
    site.start("A.E2");
    site.sees("A.E2", "B.E1", true).await;
}
