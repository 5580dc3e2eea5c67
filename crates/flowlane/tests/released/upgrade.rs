//! The manual's upgrade: a release's stopped lab is started by this program.

use std::collections::BTreeSet;
use std::fs;

use serde_json::Value;

use crate::common::{TestLab, eventually, items, text};
use crate::frozen::{Frozen, RELEASES, changes, fixture, get, read_json};
use crate::uneven::{LIFETIME, start_with_one_late};

fn thaw(release: &str) -> TestLab {
    Frozen::thaw(release, "lab.tar.gz", "lab-shown.json").lab
}

/// Every leaf lists what it did, every ingress has as many flows, and all can be released.
fn has_kept_everything(lab: &TestLab, release: &str) {
    let (shown, route) = (read_json(fixture(release).join("lab-shown.json")), "/v1/reservations");
    let mut ids = BTreeSet::new();
    for (node, then) in shown.as_object().unwrap().iter().filter(|n| !n.1[route].is_null()) {
        let look = || changes(route, &then[route], &get(lab, node, route));
        eventually(&format!("{node} to list what it did"), look, Vec::is_empty);
        let sessions = |status: &Value| status["edge"]["sessions"].clone();
        assert_eq!(
            sessions(&get(lab, node, "/v1/status")),
            sessions(&then["/v1/status"]),
            "{node}"
        );
        ids.extend(items(&then[route]["reservations"]).iter().map(|held| text(&held["id"])));
    }
    assert!(ids.len() > 5, "{ids:?}");
    lab.json("release --all");
    lab.settles_at(&[]);
}

#[test]
fn stop_and_start_upgrade_a_lab() {
    for release in RELEASES {
        let lab = thaw(release);
        lab.json("stop");
        lab.json("start");
        has_kept_everything(&lab, release);
    }
}

#[test]
fn upgraded_domains_may_start_further_apart_than_a_lifetime() {
    for release in RELEASES {
        let lab = thaw(release);
        for node in fs::read_dir(lab.path().join(".flowlane/run/nodes")).unwrap() {
            let file = node.unwrap().path().join("node.toml");
            let config = fs::read_to_string(&file).unwrap();
            let short = config.replace("\"10 min\"", &format!("{LIFETIME:?}"));
            assert_ne!(short, config);
            fs::write(file, short).unwrap();
        }
        let _daemons = start_with_one_late(&lab, "B");
        has_kept_everything(&lab, release);
    }
}
