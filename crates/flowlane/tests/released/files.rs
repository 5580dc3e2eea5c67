//! The files that users write, and a saved plan.

use std::time::{Duration, UNIX_EPOCH};

use flowlane_chaos::Scenario;
use flowlane_te::Lending;
use reqwest::Method;
use serde_json::json;

use crate::common::{eventually, items, number, text, way};
use crate::frozen::{RELEASES, call, changes, copy_keys, fixture, get, read_json};
use crate::frozen::{set_clock, with_files};

#[test]
fn networks_contracts_and_experiments_mean_what_they_did() {
    for release in RELEASES {
        let (lab, shown) =
            (with_files(release), read_json(fixture(release).join("files-shown.json")));
        for (line, then) in shown.as_object().unwrap() {
            let mut now = lab.json(line);
            if line.starts_with("convert") {
                now["text"] = toml::from_str(text(&now["text"])).unwrap();
            }
            assert_eq!(changes("", then, &now), [""; 0], "{release}: {line}");
        }
    }
}

#[test]
fn a_node_file_with_every_key_is_in_order() {
    for release in RELEASES {
        let lab = with_files(release);
        lab.json("init network.toml --out keys");
        copy_keys(&lab.path().join("keys/nodes/B.E3"), lab.path());
        let checked = lab.json("edge --config node.toml --check");
        assert_eq!(changes("", &json!({"name": "B.E3", "role": "edge"}), &checked), [""; 0]);
    }
}

#[test]
fn a_scenario_with_every_fault_is_read() {
    for release in RELEASES {
        let scenario = Scenario::read(&fixture(release).join("files/scenario.toml")).unwrap();
        assert_eq!((&*scenario.description, scenario.seed), ("One of each fault.", 7));
        let settings = scenario.settings;
        assert_eq!((settings.k, settings.blocking_target), (2, 0.02));
        assert_eq!((settings.period.as_millis(), settings.lifetime.as_secs()), (500, 6));
        assert_eq!(settings.allocator, "planned".parse().unwrap());
        assert_eq!(settings.lending, Lending::Always);
    }
}

#[test]
fn a_saved_plan_is_enforced_on_its_routes() {
    for release in RELEASES {
        let plans = ["A", "B"].map(|domain| {
            (
                format!("{domain}.broker"),
                read_json(fixture(release).join(format!("plan/{domain}.json"))),
            )
        });
        let pools = items(&plans[0].1["pools"]).iter();
        let mut contracts =
            pools.flat_map(|pool| items(&pool["contracts"]).iter().map(move |c| (pool, c)));
        let (pool, radio) = contracts.find(|(_, contract)| contract["name"] == "radio").unwrap();

        let mut lab = with_files(release);
        set_clock(
            &mut lab,
            UNIX_EPOCH + Duration::from_secs(number(&radio["windows_s"][0][0]) + 60),
        );
        lab.json("up network.toml");
        let shown = read_json(fixture(release).join("lab-shown.json"));
        for (broker, plan) in &plans {
            call(&lab, broker, Method::PUT, "/v1/plan", plan);
            let look = || get(&lab, broker, "/v1/status")["broker"]["plan"].take();
            let now = eventually(broker, look, |plan| plan["in_force"] == true);
            assert_eq!(changes("", &shown[broker]["/v1/status"]["broker"]["plan"], &now), [""; 0]);
        }
        let id = lab.hold_soon("reserve --from S --to R2 --contract radio --rate 6Mbps");
        let segments = &lab.listed(&id, |_| true)["segments"];
        assert_eq!(way(segments), format!("{}>B.E1>B.E2", way(&json!([pool]))));
        let more = lab.exits(3, "reserve --from S --to R2 --contract radio --rate 1kbps");
        assert_eq!(more["cause"], "contract");
    }
}
