//! Requests that do not fit their router's shares, and `flowlane available`.

use std::fs;

use flowlane_model::Bandwidth;
use flowlane_node::Client;
use flowlane_node::api::Reserve;
use serde_json::{Value, json};
use tokio::task::JoinSet;

use crate::common::{MBPS, TestLab, edge_pairs, ends, eventually, link, number, sum, text};
use crate::{B_TO_R1, B_TO_R2, S_TO_B, still_lab};

/// Four senders that all have a share of the one link to E5.
const STAR: [&str; 5] =
    ["E1 C 200Mbps", "E2 C 200Mbps", "E3 C 200Mbps", "E4 C 200Mbps", "C E5 100Mbps"];

fn star(flags: &str) -> TestLab {
    TestLab::of_links(&STAR, &format!("--period 1h --lifetime 2min {flags}"))
}

fn client(lab: &TestLab, node: &str) -> Client {
    let token = fs::read_to_string(text(&lab.status()["token_file"])).unwrap();
    Client::new(text(&lab.node(node)["http"]), &token)
}

/// What `available` says, after checking that `reserve` admits just that. The flow is left standing.
#[track_caller]
fn take_what_is_available(lab: &TestLab, pair: [&str; 2]) -> (u64, String) {
    let before = lab.reserved();
    let room = lab.between("available", pair).json(0);
    assert_eq!(lab.reserved(), before);
    let bps = number(&room["rate_bps"]);
    let refusal = lab.between(&format!("reserve --rate {}bps", bps + 1), pair).json(3);
    assert_eq!(refusal["cause"], "no_bandwidth");
    eventually("the refused holds to go", || lab.reserved(), |now| *now == before);
    // The rate as people read it.
    let line = lab.text(&format!("available --from {} --to {}", pair[0], pair[1]));
    let rate = line.split_once(" is available").unwrap().0.replace(' ', "");
    assert_eq!(lab.between(&format!("reserve --rate {rate}"), pair).json(0)["rate_bps"], bps);
    (bps, ends(&room["link"]))
}

#[test]
fn most_of_a_link_is_admitted_on_idle_mci_with_the_broker_alive_and_dead() {
    let lab = TestLab::up(&["mci", "--lifetime", "2min"]);
    let idle = lab.status();
    let admits_large_requests = |seed| {
        lab.admits_alone(["Houston", "San Francisco"], 600 * MBPS);
        for pair in edge_pairs(&idle, 5, seed) {
            lab.admits_alone(pair, 2_160 * MBPS);
        }
    };
    admits_large_requests(1);
    lab.json(&format!("fault kill {}.broker", text(&idle["domains"][0]["name"])));
    admits_large_requests(2);
}

#[test]
fn half_a_link_is_admitted_across_three_domains_that_all_must_gather() {
    let domain = |name| {
        let routers =
            format!("edges = ['{name}1', '{name}2', '{name}3', '{name}4'], cores = ['{name}0']");
        format!("{{ name = '{name}', {routers} }}")
    };
    let spokes =
        ["A", "B", "C"].map(|name| [1, 2, 3, 4].map(|n| format!("'{name}{n}', '{name}0'")));
    let links = spokes.iter().flatten().map(String::as_str).chain(["'A2', 'B1'", "'B2', 'C1'"]);
    let links =
        Vec::from_iter(links.map(|ends| format!("{{ ends = [{ends}], capacity = '100 Mbps' }}")));
    let domains = ["A", "B", "C"].map(domain).join(", ");
    let file = format!("domain = [{domains}]\nlink = [{}]", links.join(", "));
    let lab = TestLab::of_file(&file, "--period 1h --lifetime 2min");
    let idle = lab.status();
    for name in ["A", "B", "C"] {
        let shares = &link(&idle, &format!("{name}0>{name}2"))["share_bps"];
        assert!(number(&shares[format!("{name}1")]) < 50 * MBPS, "{shares}");
    }
    lab.hold("reserve --from A1 --to C2 --rate 50Mbps");
    lab.settles_at(&[("A1>A0>A2>B1>B0>B2>C1>C0>C2", 50)]);
}

#[tokio::test]
async fn of_several_that_race_for_a_link_as_many_as_fit_are_admitted() {
    let lab = star("");
    let leaf = client(&lab, "E5");
    for mbps in [60, 30, 100, 17] {
        let mut race = JoinSet::new();
        for from in ["E1", "E2", "E3", "E4"].repeat(2) {
            let (leaf, request) =
                (leaf.clone(), Reserve::new(from, "E5", Bandwidth::from_mbps(mbps)));
            race.spawn(async move { leaf.reserve(&request).await });
        }
        let answers = race.join_all().await;
        let refusals = Vec::from_iter(answers.iter().filter_map(|answer| answer.as_ref().err()));
        assert!(refusals.iter().all(|error| error.status() == Some(409)), "{refusals:#?}");
        assert_eq!((answers.len() - refusals.len()) as u64, 100 / mbps, "{refusals:#?}");
        assert_eq!(lab.reserved()["C>E5"], 100 / mbps * mbps * MBPS);
        lab.json("release --all");
        lab.settles_at(&[]);
    }
}

#[test]
fn available_is_the_largest_rate_that_is_admitted() {
    let lab = star("");
    lab.hold("reserve --from E2 --to E5 --rate 33333333bps");
    assert_eq!(take_what_is_available(&lab, ["E1", "E5"]), (66_666_667, "C>E5".into()));
    let none = json!({ "rate_bps": 0, "link": { "from": "C", "to": "E5" } });
    assert_eq!(lab.json("available --from E3 --to E5"), none);
    assert_eq!(take_what_is_available(&lab, ["E1", "E4"]), (133_333_333, "E1>C".into()));

    lab.json("fault link-down C E3");
    let cut_off = json!({ "rate_bps": 0, "link": null });
    assert_eq!(lab.json("available --from E3 --to E2"), cut_off);
}

#[test]
fn available_is_the_least_that_any_domain_on_the_way_has() {
    let lab = still_lab();
    let at_one_router = lab.json("available --from S --to A.E1");
    assert_eq!(at_one_router, json!({ "rate_bps": Bandwidth::MAX, "link": Value::Null }));
    assert_eq!(take_what_is_available(&lab, ["S", "R2"]), (30 * MBPS, "C.C1>C.E2".into()));
    assert_eq!(take_what_is_available(&lab, ["S", "R1"]).0, 40 * MBPS);
    lab.settles_at(&[(S_TO_B, 70), (B_TO_R1, 40), (B_TO_R2, 30)]);
    lab.json("release --all");
    lab.settles_at(&[]);

    lab.hold("reserve --from A.E1 --to A.E2 --rate 95Mbps");
    lab.hold("reserve --from A.E1 --to A.E2 --rate 93Mbps");
    let (bps, link) = take_what_is_available(&lab, ["S", "R2"]);
    assert!(bps == 7 * MBPS && link.starts_with("A."), "{bps} on {link}");
}

#[tokio::test]
async fn a_refusal_names_the_full_link_and_gathers_are_counted() {
    let lab = star("");
    lab.hold("reserve --from E2 --to E5 --rate 80Mbps");
    let refusal = lab.exits(3, "reserve --from E1 --to E5 --rate 30Mbps");
    assert_eq!((&*ends(&refusal["link"]), number(&refusal["free_bps"])), ("C>E5", 20 * MBPS));
    assert!(text(&refusal["reason"]).contains("C -> E5, which is full"), "{refusal}");
    let too_large = lab.exits(3, "reserve --from E1 --to E5 --rate 101Mbps");
    assert!(text(&too_large["reason"]).contains("never carry more than 100 Mbit/s"), "{too_large}");

    let ingress = client(&lab, "E2");
    assert_eq!(ingress.status().await.unwrap().counters.gathered, 1);
    assert!(ingress.metrics().await.unwrap().contains("\nflowlane_gathers_total 1\n"));
}

#[test]
fn a_refusal_names_the_dead_router_that_holds_the_room() {
    let lab = star("");
    let held_by_the_dead = number(&link(&lab.status(), "C>E5")["share_bps"]["E3"]);
    lab.json("fault kill E3");
    let refusal = lab.exits(3, "reserve --from E1 --to E5 --rate 90Mbps");
    assert!(text(&refusal["reason"]).ends_with("silent or cannot lend: E3"), "{refusal}");
    assert_eq!(take_what_is_available(&lab, ["E1", "E5"]).0, 100 * MBPS - held_by_the_dead);
}

#[test]
fn status_marks_the_shares_of_a_dead_lender_as_stale() {
    let lab = star("");
    lab.hold("reserve --from E1 --to E5 --rate 100Mbps");
    let whole = lab.status();
    assert_eq!((&whole["consistent"], &whole["stale"]), (&json!(true), &json!([])));
    assert_eq!(sum(&link(&whole, "C>E5")["share_bps"]), 100 * MBPS);
    lab.json("fault kill E3");
    let torn = lab.status();
    assert_eq!((&torn["consistent"], &torn["stale"]), (&json!(false), &json!(["E3"])));
    assert!(lab.text("status").contains("Stale: the shares of E3"));
}

#[test]
fn without_gathering_a_request_gets_only_its_routers_share() {
    for flags in ["--gather off", "--lending never"] {
        let lab = star(flags);
        let share = number(&link(&lab.status(), "C>E5")["share_bps"]["E1"]);
        let refusal = lab.exits(3, "reserve --from E1 --to E5 --rate 60Mbps");
        assert!(text(&refusal["reason"]).contains("free in its share of it"), "{refusal}");
        assert_eq!(take_what_is_available(&lab, ["E1", "E5"]), (share, "C>E5".into()));
    }
}

#[test]
fn init_writes_whether_nodes_gather() {
    let folder = TestLab::new();
    for (out, flags, gathers) in
        [("a", "", true), ("b", "--gather off", false), ("c", "--lending never", false)]
    {
        folder.json(&format!("init three-domains --out {out} {flags}"));
        let config = format!("{out}/nodes/A.E1/node.toml");
        let written = fs::read_to_string(folder.path().join(&config)).unwrap();
        assert!(written.contains(&format!("\ngather = {gathers}\n")), "{written}");
        folder.json(&format!("edge --check --config {config}"));
    }
}
