//! Large requests on a real network whose links differ in speed.

use serde_json::Value;

use crate::common::{Ran, TestLab, corpus, edge_pairs, items, link, number, text};

/// With all 40 routers as edges, a debug build's handshakes can outlast `up` on a busy machine.
/// These hang on links from 155 Mbit/s to 10 Gbit/s.
const EDGES: &str = "DE,UK,PT,FI,IL,CY,MK";

/// The narrowest link of the widest of these labelled paths, by the `room` of a link in `status`.
fn widest(status: &Value, paths: &[&Value], room: impl Fn(&Value) -> u64) -> u64 {
    let width = |row: &&Value| {
        let hops = items(&row["path"]).windows(2);
        let links = hops.map(|hop| link(status, &format!("{}>{}", text(&hop[0]), text(&hop[1]))));
        links.map(&room).min().unwrap()
    };
    paths.iter().map(width).max().unwrap()
}

#[test]
#[ignore = "needs the corpus"]
fn most_of_a_link_is_admitted_on_idle_geant_with_the_broker_alive_and_dead() {
    let file = corpus("zoo/Geant2012.graphml");
    let network = [file.to_str().unwrap(), "--default-capacity", "10Gbps", "--edges", EDGES];
    let lab = TestLab::up(&[&network[..], &["--lifetime", "2min"]].concat());
    let paths = Ran::from(lab.command("paths --json").args(network).output().unwrap()).json(0);
    let idle = lab.status();
    let admits_large_requests = |seed| {
        let mut beyond_the_shares = 0;
        for [from, to] in edge_pairs(&idle, 4, seed) {
            let own = items(&paths).iter().filter(|row| row["from"] == from && row["to"] == to);
            let (own, now) = (Vec::from_iter(own), lab.status());
            let bps = widest(&now, &own, |link| number(&link["reservable_bps"])) / 10 * 9;
            let share = widest(&now, &own, |link| number(&link["share_bps"][from]));
            beyond_the_shares += usize::from(bps > share);
            lab.admits_alone([from, to], bps);
        }
        assert!(beyond_the_shares > 0, "no request had to gather");
    };
    admits_large_requests(1);
    lab.json("fault kill Geant2012.broker");
    admits_large_requests(2);
}
