//! `reserve` with terms, on the built-in `classes`.

use crate::common::{MBPS, TestLab, items, number, text, way};

const RESERVE: &str = "reserve --from S --to R1";

#[test]
fn terms_are_met_or_refused_with_the_reason() {
    let lab = TestLab::up(&["classes", "--policy", "widest-shortest"]);
    for (flags, code, reason) in [
        ("--rate 1Mbps --max-delay 2ms", 3, "propagation alone takes 2 ms"),
        ("--rate 1Mbps --max-delay 2.1ms", 3, "it takes that much to meet a delay of 2.1 ms"),
        ("--rate 1Mbps --class vioce", 2, "did you mean `voice`"),
        ("--rate 1Mbps --mean-rate 2Mbps", 2, "is above the effective rate"),
        ("--rate 1Mbps --max-delay 0s", 2, "from 1us to 60s"),
        ("--rate 1Mbps --split --protect", 2, "cannot be used with"),
        ("--rate 21Mbps --class voice", 3, "can never carry more than 20 Mbit/s for class voice"),
        ("--rate 100Mbps --split", 3, "on all its paths to A.E2 together"),
    ] {
        let ran = lab.run(&format!("{RESERVE} {flags}"));
        assert!(ran.code == Some(code) && ran.stderr.contains(reason), "{flags}: {ran:#?}");
    }

    let call = lab.json(&format!("{RESERVE} --g711 1 --max-delay 22ms --class voice --protect"));
    let segment = &call["segments"][0];
    assert_eq!((number(&call["rate_bps"]), number(&segment["reserved_bps"])), (85_600, 171_200));
    assert_eq!(segment["backup"]["path"][1], "A.C2");
    lab.json("fault kill A.broker");
    lab.json("fault link-down A.C1 A.E2");
    lab.listed(text(&call["id"]), |now| way(&now["segments"]) == "A.E1>A.C2>A.E2");
    lab.json("fault link-down A.C3 A.E2");
    let bare = lab.exits(3, &format!("{RESERVE} --rate 1Mbps --protect"));
    assert_eq!(bare["cause"], "no_disjoint_path");
    lab.json("release --all");

    lab.json("fault link-up A.C1 A.E2");
    let bulk = lab.hold_soon(&format!("{RESERVE} --rate 80Mbps --split"));
    let parts = lab.listed(&bulk, |_| true)["segments"][0]["parts"].clone();
    assert!(items(&parts).iter().map(|part| number(&part["reserved_bps"])).eq([40 * MBPS; 2]));
    assert!(lab.text(&format!("{RESERVE} --rate 5Mbps --class video")).contains("class video"));
    lab.listed(&bulk, |now| now["cause"] == "preempted");
    lab.settles_at(&[("A.E1>A.C1>A.E2", 5)]);
}
