//! Large requests on a real network whose links differ in speed.

use serde_json::Value;

use crate::common::{Ran, TestLab, corpus, edge_pairs, items, link, number, text};

/// The narrowest link of the widest of these labelled paths.
fn widest(status: &Value, paths: &[&Value]) -> u64 {
    let width = |row: &&Value| {
        let hops = items(&row["path"]).windows(2);
        let links = hops.map(|hop| link(status, &format!("{}>{}", text(&hop[0]), text(&hop[1]))));
        links.map(|link| number(&link["reservable_bps"])).min().unwrap()
    };
    paths.iter().map(width).max().unwrap()
}

#[test]
#[ignore = "needs the corpus"]
fn most_of_a_link_is_admitted_on_idle_geant_with_the_broker_alive_and_dead() {
    let file = corpus("zoo/Geant2012.graphml");
    let network = [file.to_str().unwrap(), "--default-capacity", "10Gbps"];
    let lab = TestLab::up(&[&network[..], &["--lifetime", "2min"]].concat());
    let paths = Ran::from(lab.command("paths --json").args(network).output().unwrap()).json(0);
    let idle = lab.status();
    let admits_large_requests = |seed| {
        for [from, to] in edge_pairs(&idle, 4, seed) {
            let own = items(&paths).iter().filter(|row| row["from"] == from && row["to"] == to);
            lab.admits_alone([from, to], widest(&idle, &Vec::from_iter(own)) / 10 * 9);
        }
    };
    admits_large_requests(1);
    lab.json("fault kill Geant2012.broker");
    admits_large_requests(2);
}
