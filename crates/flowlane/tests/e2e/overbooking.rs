//! What an operator is shown when an edge router starts from an old copy of its store.

use std::fs;
use std::process::Command;

use flowlane_node::Client;
use serde_json::{Value, json};

use crate::common::{MBPS, TestLab, ends, eventually, items, link, number, text};

const NETWORK: &str = r#"
domain = [{ name = "D", edges = ["E1", "E2", "E3"], cores = ["C"] }]
link = [
    { ends = ["E1", "C"], capacity = "200 Mbps" },
    { ends = ["E2", "C"], capacity = "200 Mbps" },
    { ends = ["C", "E3"], capacity = "100 Mbps" },
]
"#;

/// Leaves the broker and E1 dead. E1's store says that it has all of C > E3, though it has since
/// lent E2 the share for two flows. Returns their ids, the older first.
fn roll_back_e1(lab: &TestLab) -> [String; 2] {
    fs::write(lab.path().join("net.toml"), NETWORK).unwrap();
    lab.json("up net.toml --period 1h --lifetime 30s");
    lab.json("fault kill D.broker");
    lab.admits_alone(["E1", "E3"], 100 * MBPS);
    let [store, copy] = [".flowlane/run/nodes/E1/store", "copy"].map(|name| lab.path().join(name));
    assert!(Command::new("cp").arg("-a").args([&store, &copy]).status().unwrap().success());
    let flows =
        [40, 30].map(|mbps| lab.hold(&format!("reserve --from E2 --to E3 --rate {mbps}Mbps")));
    lab.json("fault kill E1");
    fs::remove_dir_all(&store).unwrap();
    fs::rename(copy, store).unwrap();
    flows
}

/// Without the harness's check that nothing is overbooked.
fn node(lab: &TestLab, name: &str) -> Value {
    items(&lab.json("status")["nodes"]).iter().find(|node| node["name"] == name).unwrap().clone()
}

async fn assert_metrics(lab: &TestLab, name: &str, lines: &[&str]) {
    let metrics = Client::new(text(&node(lab, name)["http"]), "").metrics().await.unwrap();
    for line in lines {
        assert!(metrics.contains(&format!("\nflowlane_{line}\n")), "no {line} in {metrics}");
    }
}

#[tokio::test]
async fn an_overbooking_is_reported_and_shed_and_the_owner_is_told() {
    let mut lab = TestLab::new();
    lab.env.push(("FLOWLANE_PLANTED_BUG", "trust-any-store".into()));
    let [older, newer] = roll_back_e1(&lab);
    lab.json("fault start E1");
    let smaller = lab.hold_soon("reserve --from E1 --to E3 --rate 60Mbps");
    lab.json("fault start D.broker");

    let lost = lab.listed(&newer, |held| held["state"] == "lost");
    assert_eq!((text(&lost["cause"]), &*ends(&lost["link"])), ("overbooked", "C>E3"));
    let is_over = |status: &Value| link(status, "C>E3")["overbooking"]["ongoing"] == false;
    let status = eventually("the overbooking to end", || lab.json("status"), is_over);
    lab.settles_at(&[("E1>C>E3", 60), ("E2>C>E3", 40)]);
    for id in [older, smaller] {
        lab.listed(&id, |held| held["state"] == "active");
    }

    let excess = number(&link(&status, "C>E3")["overbooking"]["excess_bps"]);
    assert!((70 * MBPS..=100 * MBPS).contains(&excess), "{excess}");
    assert_eq!(link(&status, "E3>C")["overbooking"], Value::Null);
    let marked = items(&status["links"]).iter().filter(|link| !link["overbooking"].is_null());
    let count = marked.count();
    assert_eq!(status["domains"][0]["overbookings"], count);
    assert!(lab.text("logs D.broker").contains("C -> E3 is overbooked"));
    let lines = [
        &*format!("link_excess_bps{{from=\"C\",to=\"E3\"}} {excess}"),
        "link_excess_bps{from=\"E3\",to=\"C\"} 0",
        "link_overbooked{from=\"C\",to=\"E3\"} 0",
        &format!("overbookings_total {count}"),
        "period_seconds 3600",
    ];
    assert_metrics(&lab, "D.broker", &lines).await;

    // An idle link stays in the short listing.
    lab.json("release --all");
    lab.settles_at(&[]);
    let shown = lab.text("status --busy");
    for words in ["C > E3 (was overbooked)", "Overbooked: C > E3, by ", "The excess was shed"] {
        assert!(shown.contains(words), "{shown}");
    }
}

#[tokio::test]
async fn a_store_is_shown_as_in_doubt_and_then_as_out_of_date() {
    let lab = TestLab::new();
    roll_back_e1(&lab);
    lab.json("fault kill E2");
    lab.json("fault start E1");
    let e1 = node(&lab, "E1");
    assert_eq!((&e1["in_doubt"], &e1["rollbacks"]), (&json!(true), &json!(0)));
    assert!(lab.text("status").contains("In doubt: E1 holds back its shares"));
    assert_metrics(&lab, "E1", &["in_doubt 1", "rollbacks_total 0", "broker_connected 0"]).await;

    lab.json("fault start E2");
    lab.json("fault start D.broker");
    let has_found_out = |e1: &Value| e1["rollbacks"] == 1 && e1["in_doubt"] == false;
    eventually("E1 to hear a witness", || node(&lab, "E1"), has_found_out);
    eventually("the broker's round", || node(&lab, "D.broker"), |it| it["not_ready"].is_null());
    assert!(lab.text("status --busy").contains("Rolled back: E1 found its store out of date"));
    assert_metrics(&lab, "E1", &["in_doubt 0", "rollbacks_total 1"]).await;
    assert_metrics(&lab, "D.broker", &["overbookings_total 0"]).await;
}
