//! `flowlane load`.

use serde_json::json;

use crate::common::{MBPS, TestLab, eventually, link, number};

#[test]
fn a_load_is_refused_in_part_repeats_with_its_seed_and_leaves_nothing() {
    let lab = TestLab::of_links(&["E1 C1 100Mbps", "C1 E2 20Mbps"], "");
    let [first, second] = [0; 2].map(|_| lab.json("load --arrivals 20 --duration 2s --seed 7"));
    let count = |field: &str| number(&first[field]);
    assert!(count("admitted") > 0 && count("refused") > 0, "{first}");
    assert_eq!(count("offered"), count("admitted") + count("refused") + count("failed"));
    assert_eq!(first["offered"], second["offered"]);
    assert_eq!(first["call_blocking"], count("refused") as f64 / count("requests") as f64);
    assert!(first["latency"]["median_s"].as_f64().unwrap() > 0.0);
    assert_eq!(lab.json("list"), json!([]));
    lab.settles_at(&[]);
}

#[test]
fn the_broker_moves_shares_after_the_load_and_ctrl_c_releases_it() {
    let lab = TestLab::up(&[
        "three-domains",
        "--period",
        "500ms",
        "--lifetime",
        "2min",
        "--gather",
        "off",
    ]);
    for (sender, ingress) in [("S", "B.E1"), ("R2", "B.E2")] {
        let load = lab.spawn(&format!(
            "load --json --arrivals 10 --duration 100s --rate 2Mbps --from {sender} --to R1"
        ));
        let share = || number(&link(&lab.status(), "B.C2>B.C3")["share_bps"][ingress]);
        eventually("the busy ingress to get most of the link", share, |&share| share > 28 * MBPS);
        assert_eq!(load.interrupt().json(0)["unreleased"], 0);
        assert_eq!(lab.json("list"), json!([]));
        lab.settles_at(&[]);
    }
}
