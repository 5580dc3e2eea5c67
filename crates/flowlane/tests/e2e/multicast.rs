//! `join`, `tree` and the `multicast-join` experiment.

use std::{fs, thread};

use serde_json::{Value, json};

use crate::common::{MBPS, TestLab, ends, eventually, items, number, text};
use crate::{B_TO_R1, B_TO_R2, S_TO_B, still_lab};

pub(crate) fn join(lab: &TestLab, member: &str, flags: &str) -> Value {
    lab.json(&format!("join --source S --group ff3e::1 --at {member} --rate {flags}"))
}

fn leave(lab: &TestLab, joined: &Value) {
    lab.json(&format!("release {}", text(&joined["id"])));
}

/// Waits until the routers' tables make one whole tree with these members, on exactly the links
/// and at the rates that the ingresses have reserved.
#[track_caller]
pub(crate) fn assert_tree(lab: &TestLab, members: &[&str]) {
    eventually(
        "the tables to match",
        || (lab.json("tree"), lab.reserved()),
        |(trees, reserved)| {
            let [tree] = items(trees) else { return false };
            let links =
                items(&tree["links"]).iter().map(|link| (ends(link), number(&link["rate_bps"])));
            items(&tree["problems"]).is_empty()
                && items(&tree["members"])
                    .iter()
                    .map(|member| text(&member["name"]))
                    .eq(members.iter().copied())
                && links.len() == reserved.len()
                && *reserved == links.collect()
        },
    );
}

#[track_caller]
fn assert_empty(lab: &TestLab) {
    lab.settles_at(&[]);
    eventually("every table to empty", || lab.json("tree"), |trees| *trees == json!([]));
}

/// Bakiras and Li, sections 3.2 and 3.3.
#[test]
fn the_papers_walk_through() {
    let lab = still_lab();
    let first = join(&lab, "R1", "5Mbps");
    assert_eq!(first["answered_by"], "A.E1");
    let second = join(&lab, "R2", "5Mbps");
    assert_eq!(second["answered_by"], "B.E1");
    lab.settles_at(&[(S_TO_B, 5), (B_TO_R1, 5), (B_TO_R2, 5)]);
    assert_tree(&lab, &["R1", "R2"]);
    assert!(lab.text("tree").contains("└ member R2  5 Mbit/s"));

    leave(&lab, &first);
    lab.settles_at(&[(S_TO_B, 5), (B_TO_R2, 5)]);
    assert_tree(&lab, &["R2"]);
    leave(&lab, &second);
    assert_empty(&lab);
}

#[test]
fn a_link_carries_the_largest_rate_downstream_through_resizing_and_expiry() {
    let lab = still_lab();
    let first = join(&lab, "R1", "2Mbps");
    join(&lab, "R2", "8Mbps --ttl 6s");
    lab.settles_at(&[(S_TO_B, 8), (B_TO_R1, 2), (B_TO_R2, 8)]);
    lab.settles_at(&[(S_TO_B, 2), (B_TO_R1, 2)]);
    lab.json(&format!("resize {} --rate 6Mbps", text(&first["id"])));
    lab.settles_at(&[(S_TO_B, 6), (B_TO_R1, 6)]);
    assert_tree(&lab, &["R1"]);
}

#[test]
fn joins_that_race_each_other_and_the_last_leave_end_in_a_tree() {
    let lab = still_lab();
    for _ in 0..5 {
        let last = join(&lab, "R1", "1Mbps");
        let joined = thread::scope(|scope| {
            scope.spawn(|| leave(&lab, &last));
            ["R2", "B.E2"]
                .map(|member| scope.spawn(|| join(&lab, member, "1Mbps")))
                .map(|racer| racer.join().unwrap())
        });
        lab.settles_at(&[(S_TO_B, 1), (B_TO_R2, 1)]);
        assert_tree(&lab, &["B.E2", "R2"]);
        joined.iter().for_each(|member| leave(&lab, member));
    }
    assert_empty(&lab);
}

fn back(path: &str) -> String {
    Vec::from_iter(path.rsplit('>')).join(">")
}

#[test]
fn one_speaker_at_a_time_reserves_the_tree_both_ways() {
    let lab = still_lab();
    join(&lab, "R1", "3Mbps --mode one-speaker");
    assert_eq!(join(&lab, "R2", "3Mbps --mode one-speaker")["answered_by"], "B.E1");
    let [to_s, from_r1, from_r2] = [S_TO_B, B_TO_R1, B_TO_R2].map(back);
    let paths = [S_TO_B, B_TO_R1, B_TO_R2, &to_s, &from_r1, &from_r2];
    // B.E2 and B.E3 each admit their way back from their own share, so where those meet both pay.
    let paths = paths.into_iter().chain(["B.C2>B.E1"]);
    lab.settles_at(&Vec::from_iter(paths.map(|path| (path, 3))));
    assert_eq!(
        lab.exits(3, "join --source S --group ff3e::1 --at B.E2 --rate 1Mbps")["cause"],
        "mode_conflict"
    );
    lab.json("release --all");
    assert_empty(&lab);
}

#[test]
fn all_at_once_takes_each_join_to_the_initiator_and_adds_its_rate() {
    let lab = still_lab();
    join(&lab, "R1", "2Mbps --mode all-at-once");
    let alone = lab.reserved();
    let second = join(&lab, "R2", "2Mbps --mode all-at-once");
    assert_eq!(second["answered_by"], "A.E1");
    // S hears R1 and R2, and each of those hears S and the other.
    let [to_s, from_r1, from_r2] = [S_TO_B, B_TO_R1, B_TO_R2].map(back);
    lab.settles_at(&[
        (S_TO_B, 2),
        (B_TO_R1, 4),
        (B_TO_R2, 4),
        (&to_s, 4),
        (&from_r1, 2),
        (&from_r2, 2),
    ]);
    leave(&lab, &second);
    eventually("R2's rate to go", || lab.reserved(), |now| *now == alone);
    lab.json("release --all");
    assert_empty(&lab);
}

#[test]
fn the_experiment_measures_the_tree_against_unicast_and_leaves_nothing() {
    let lab = still_lab();
    let results = lab.json("experiment multicast-join --out results --quick --rate 1Mbps");
    let summary = &results["summary"];
    assert_eq!((&summary["joins"], &summary["refused"]), (&json!(12), &json!(0)));
    // The six other edge routers are 2, 3, 5, 6, 6 and 8 hops from S, on a tree of 10 links.
    assert_eq!(
        (number(&summary["multicast_bps"]), number(&summary["unicast_bps"])),
        (10 * MBPS, 30 * MBPS)
    );
    assert!(
        number(&summary["answered_by"]["B.E1"]) > 0
            && summary["messages_per_join"].as_f64() > Some(0.0)
    );
    let read = |name: &str| fs::read_to_string(lab.path().join("results").join(name)).unwrap();
    assert_eq!(read("steps.csv").lines().count(), 1 + 2 * 4 * 6);
    assert!(
        read("bandwidth.svg").contains("unicast flows") && read("report.html").contains("<svg")
    );
    assert_empty(&lab);
}

#[test]
fn an_ipv4_group_is_a_group_of_its_own_and_keeps_its_spelling() {
    let lab = still_lab();
    let join = |group: &str| format!("join --source S --group {group} --at R1 --rate 2Mbps");
    assert_eq!(lab.json(&join("232.1.1.1"))["group"], "232.1.1.1");
    lab.hold(&join("::ffff:232.1.1.1"));
    lab.settles_at(&[(S_TO_B, 2), (B_TO_R1, 2)]);
    lab.hold(&join("ff3e::e801:101"));
    lab.settles_at(&[(S_TO_B, 4), (B_TO_R1, 4)]);

    let trees = lab.json("tree --group 232.1.1.1");
    let [tree] = items(&trees) else { panic!("{trees}") };
    assert_eq!((text(&tree["group"]), items(&tree["problems"]).len()), ("232.1.1.1", 0));
    for command in ["list", "tree"] {
        assert!(lab.text(command).contains("(S, 232.1.1.1)"));
    }
    for (group, problem) in [("224.0.0.5", "ends at the link"), ("10.0.0.1", "no multicast")] {
        let ran = lab.run(&join(group));
        assert!(ran.code == Some(2) && ran.stderr.contains(problem), "{}", ran.stderr);
    }
}

#[test]
fn a_host_beyond_the_ipv4_plan_is_kept_out_of_ipv4_groups() {
    let hosts = (1..=254).map(|n| format!("{{name = 'h{n}', at = 'z'}},")).collect::<String>();
    let rest = "link = [{ends = ['a', 'z'], capacity = '10 Mbps'}]\n\
                domain = [{name = 'D', edges = ['a', 'z']}]";
    let lab = TestLab::of_file(&format!("host = [{hosts}]\n{rest}"), "");
    lab.hold("join --source a --group 232.1.1.1 --at h253 --rate 1Mbps");
    lab.hold("join --source a --group ff3e::8000:1 --at h254 --rate 1Mbps");
    for (ends, field) in [("--source a --at h254", "to"), ("--source h254 --at a", "from")] {
        let ran = lab.run(&format!("join {ends} --group 232.1.1.1 --rate 1Mbps"));
        let problem = format!("{field}: h254 has no IPv4 address");
        assert!(ran.code == Some(2) && ran.stderr.contains(&problem), "{}", ran.stderr);
    }
}
