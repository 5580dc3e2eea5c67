//! Reservations across the three domains.

use std::thread;

use serde_json::json;

use crate::common::{MBPS, TestLab, eventually, items, link, number, sum, text, way};
use crate::{B_TO_R1, B_TO_R2, S_TO_B, lively_lab, still_lab};

#[test]
fn a_reservation_holds_its_path_until_released() {
    let lab = still_lab();
    let held = lab.json("reserve --from S --to R1 --rate 5Mbps --udp 5201");
    let expected = json!([
        { "domain": "A", "label": "0.1.0", "path": ["A.E1", "A.C1", "A.E2"] },
        { "domain": "B", "label": "0.2.0", "path": ["B.E1", "B.C2", "B.C3", "B.E3"] },
    ]);
    assert_eq!((&held["segments"], &held["udp"]), (&expected, &json!(5201)));
    let id = text(&held["id"]);
    lab.settles_at(&[(S_TO_B, 5), (B_TO_R1, 5)]);
    assert_eq!(way(&lab.json(&format!("trace {id}"))), way(&expected));
    assert_eq!(way(&lab.json("trace 0.2.1 --domain B")), "B.E1>B.C2>B.C1>B.C3>B.E3");
    assert!(lab.text("list").contains(id));

    lab.json(&format!("release {id}"));
    lab.settles_at(&[]);
    assert_eq!(lab.json("list"), json!([]));
    lab.exits(2, &format!("release {id}"));
}

#[test]
fn a_source_port_is_named_with_one_destination_port_or_any() {
    let lab = still_lab();
    let reserve = "reserve --from R1 --to S --rate 1Mbps";
    let held = lab.json(&format!("{reserve} --tcp any --source-port 5001"));
    assert_eq!((&held["tcp"], &held["source_port"]), (&json!(0), &json!(5001)));
    let said = lab.text(&format!("{reserve} --udp 9 --source-port 5002"));
    assert!(said.contains("UDP from port 5002 to port 9,"), "{said}");
    assert!(lab.text("list").contains("S (TCP from port 5001)"));
    for (flags, problem) in [
        ("--tcp any", "needs --source-port"),
        ("--source-port 5001", "--udp"),
        ("--udp 0 --source-port 5001", "from 1 to 65535, or `any`"),
        ("--udp 1 --source-port 0", "--source-port"),
        ("--udp 1 --tcp 1", "cannot be used with"),
    ] {
        let ran = lab.run(&format!("{reserve} {flags}"));
        assert!(ran.code == Some(2) && ran.stderr.contains(problem), "{flags}: {}", ran.stderr);
    }
}

#[test]
fn a_packet_size_turns_a_rate_of_payload_into_the_rate_that_the_policer_needs() {
    // 1,000 payloads a second. With headers each is 248 bytes, or 272 in TCP, and 108 more on a wire.
    let stream = "--rate 1600kbps --packet-size 200";
    for (rule, [udp, tcp, call]) in
        [("ip", [1_890_000, 2_073_000, 85_600]), ("wire", [2_907_000, 3_103_000, 134_000])]
    {
        let lab = TestLab::up(&["three-domains", "--accounting", rule]);
        let rate = |line: &str| number(&lab.json(line)["rate_bps"]);
        let ran =
            lab.run(&format!("--json reserve --from S --to R1 {stream} --mean-rate 1600kbps"));
        let why = format!("1 packet with 48 bytes of headers; under `{rule}` accounting");
        assert!(ran.stderr.contains(&why), "{}", ran.stderr);
        assert_eq!(["rate_bps", "mean_rate_bps"].map(|key| number(&ran.json(0)[key])), [udp; 2]);
        assert_eq!(rate(&format!("join --source S --group 232.1.1.1 --at R1 {stream}")), udp);
        let id = lab.hold("reserve --from S --to R1 --rate 1Mbps --tcp 80");
        assert_eq!(rate(&format!("resize {id} {stream}")), tcp);
        assert_eq!(rate("reserve --from S --to R1 --g711 1"), call);
        for flags in [
            "--rate 1Mbps --packet-size 0",
            "--rate 900Tbps --packet-size 1",
            "--g711 1 --packet-size 9",
        ] {
            assert_eq!(
                lab.run(&format!("reserve --from S --to R1 {flags}")).code,
                Some(2),
                "{flags}"
            );
        }
    }
}

#[test]
fn a_flow_that_leaves_a_domain_where_it_enters_is_traced() {
    let lab = still_lab();
    for (ends, expected) in [
        ("--from S --to B.E1", "A.E1>A.C1>A.E2>B.E1"),
        ("--from A.E2 --to R1", "A.E2>B.E1>B.C2>B.C3>B.E3"),
        ("--from A.E2 --to B.E1 --class standard", "A.E2>B.E1"),
        ("--from S --to A.E1", "A.E1"),
    ] {
        let id = lab.hold(&format!("reserve {ends} --rate 1Mbps"));
        assert_eq!(way(&lab.json(&format!("trace {id}"))), expected);
    }
    assert_eq!(way(&lab.json("trace 0.0.0 --domain B")), "B.E1");
    assert_eq!(way(&lab.json("trace 1.1.0")), "A.E2>B.E2>C.E2");
    lab.json("fault kill B.E1");
    assert!(lab.run("trace 0.0.0 --domain B").stderr.contains("B.E1 does not answer"));
}

#[test]
fn a_refusal_in_one_domain_frees_the_holds_in_the_others() {
    let lab = still_lab();
    // PATH starts at the receiver, so the sender's domain is the last to be asked.
    let fillers = [0; 2].map(|_| lab.hold("reserve --from A.E1 --to A.E2 --rate 98Mbps"));
    let refusal = lab.exits(3, "reserve --from S --to R2 --rate 5Mbps");
    assert_eq!(
        (&refusal["refused_at"], &refusal["cause"]),
        (&json!("A.E1"), &json!("no_bandwidth"))
    );
    assert!(text(&refusal["reason"]).contains("A.E1"), "{refusal}");
    lab.settles_at(&[("A.E1>A.C1>A.E2", 98), ("A.E1>A.C2>A.E2", 98)]);
    lab.json(&format!("release {}", fillers[0]));
    lab.json(&format!("release {}", fillers[1]));

    assert_eq!(lab.exits(3, "reserve --from S --to R2 --rate 31Mbps")["refused_at"], "C.E1");
    lab.settles_at(&[]);
    lab.hold("reserve --from S --to R2 --rate 30Mbps");
    lab.settles_at(&[(S_TO_B, 30), (B_TO_R2, 30)]);
}

#[test]
fn an_unrefreshed_reservation_expires_in_every_domain_and_a_kept_one_does_not() {
    let lab = still_lab();
    let keeper = lab.spawn("reserve --from S --to R1 --rate 2Mbps --ttl 4s --keep --json");
    lab.settles_at(&[(S_TO_B, 2), (B_TO_R1, 2)]);
    lab.hold("reserve --from S --to R2 --rate 3Mbps --ttl 6s");
    lab.settles_at(&[(S_TO_B, 5), (B_TO_R1, 2), (B_TO_R2, 3)]);
    lab.settles_at(&[(S_TO_B, 2), (B_TO_R1, 2)]);

    let listed = lab.json("list");
    assert_eq!(
        Vec::from_iter(items(&listed).iter().map(|held| &held["id"])),
        [&keeper.interrupt().json(0)["id"]]
    );
    assert_eq!(lab.json("list"), json!([]));
    lab.settles_at(&[]);
}

#[test]
fn concurrent_requests_never_exceed_a_link() {
    let lab = lively_lab();
    // B.E1 and B.E2 compete for the 80 Mbit/s from B.C2 to B.C3 while their shares change hands.
    let ask = |from: &str| {
        let codes =
            (0..12).map(|_| lab.run(&format!("reserve --from {from} --to R1 --rate 1Mbps")).code);
        codes
            .inspect(|code| assert!(matches!(code, Some(0 | 3))))
            .filter(|&code| code == Some(0))
            .count()
    };
    let admitted: usize = thread::scope(|scope| {
        let clients =
            Vec::from_iter(["S", "R2"].repeat(8).into_iter().map(|from| scope.spawn(|| ask(from))));
        while !clients.iter().all(|client| client.is_finished()) {
            lab.status();
        }
        clients.into_iter().map(|client| client.join().unwrap()).sum()
    });
    assert!((40..=80).contains(&admitted), "{admitted} of 192 were admitted");
    let is_exact = |bps: &u64| *bps == admitted as u64 * MBPS;
    eventually(
        "refused holds to go",
        || sum(&link(&lab.status(), "B.C3>B.E3")["reserved_bps"]),
        is_exact,
    );
    assert_eq!(items(&lab.json("release --all")["released"]).len(), admitted);
    lab.settles_at(&[]);
}

#[test]
fn requests_are_admitted_with_every_broker_dead() {
    let lab = lively_lab();
    for domain in ["A", "B", "C"] {
        lab.json(&format!("fault kill {domain}.broker"));
    }
    let broker = lab.node("B.broker");
    assert_eq!((&broker["up"], &broker["pid"]), (&json!(false), &json!(null)));
    lab.hold("reserve --from S --to R1 --rate 2Mbps");
    lab.hold("reserve --from S --to R2 --rate 3Mbps");

    let epoch = || number(&lab.status()["domains"][1]["epoch"]);
    let before = epoch();
    lab.json("fault start B.broker");
    eventually("the broker to reallocate", epoch, |&now| now > before + 1);
    lab.settles_at(&[(S_TO_B, 5), (B_TO_R1, 2), (B_TO_R2, 3)]);
}

#[test]
fn a_dead_edge_keeps_its_share_until_it_is_retired() {
    let lab =
        TestLab::of_links(&["E1 C1 100Mbps", "E2 C1 100Mbps", "C1 E3 100Mbps"], "--period 200ms");
    assert!(text(&lab.exits(1, "retire E2")["error"]).contains("still running"));
    lab.json("fault kill E2");
    let (request, epoch) = ("reserve --from E1 --to E3 --rate 90Mbps", || {
        number(&lab.status()["domains"][0]["epoch"])
    });
    let before = epoch();
    eventually("reallocations", || (lab.exits(3, request), epoch()), |&(_, now)| now > before + 3);
    assert!(number(&link(&lab.status(), "C1>E3")["share_bps"]["E2"]) > 10 * MBPS);
    lab.json("retire E2");
    lab.hold_soon(request);
}
