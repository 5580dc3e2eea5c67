//! Live labs of real topologies.

#[path = "../common/mod.rs"]
mod common;

mod files;
mod gathering;
mod plan;

use common::{TestLab, corpus, eventually, items, number, text};
use serde_json::Value;

/// The part of its own outgoing links that an edge router has as its share.
fn own_share(status: &Value, edge: &str) -> f64 {
    let own = || items(&status["links"]).iter().filter(|link| link["from"] == edge);
    let share: u64 = own().map(|link| number(&link["share_bps"][edge])).sum();
    share as f64 / own().map(|link| number(&link["capacity_bps"])).sum::<u64>() as f64
}

#[test]
#[ignore = "needs the corpus"]
fn load_drives_internet_mci_into_refusals_and_its_shares_follow() {
    let file = corpus("zoo/Internetmci.graphml");
    let lab = TestLab::up(&[
        file.to_str().unwrap(),
        "--capacity",
        "2.4Gbps",
        "--period",
        "2s",
        "--gather",
        "off",
    ]);
    let idle = lab.status();
    let with_role = |role| {
        items(&idle["nodes"]).iter().filter(move |node| node["role"] == role && node["up"] == true)
    };
    assert_eq!(
        (with_role("edge").count(), with_role("broker").count(), items(&idle["nodes"]).len()),
        (19, 1, 20)
    );

    // The router that has least of its own links has most to gain from being the only sender.
    let names = with_role("edge").map(|node| text(&node["name"]));
    let busy = names.min_by(|a, b| own_share(&idle, a).total_cmp(&own_share(&idle, b))).unwrap();
    let load = common::Running::from(
        lab.command("load --json --arrivals 100 --duration 100s --rate 50Mbps")
            .args(["--from", busy]),
    );
    let before = own_share(&idle, busy);
    eventually(
        "the sender's shares to grow",
        || own_share(&lab.status(), busy),
        |&now| now > 2.0 * before && now > 0.6,
    );
    load.interrupt().json(0);
    lab.settles_at(&[]);

    let mut load = lab.spawn("load --json --arrivals 10 --duration 10s");
    while !load.is_over() {
        lab.status();
    }
    let report = load.finish().json(0);
    assert!(number(&report["admitted"]) > 100 && number(&report["refused"]) > 100, "{report}");
    lab.settles_at(&[]);
}
