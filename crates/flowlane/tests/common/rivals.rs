//! Two senders, E1 and E2, that take turns to hold all of the 100 Mbit/s link to E3.

use std::thread::sleep;
use std::time::{Duration, Instant};

use flowlane_node::Client;

use crate::common::{TestLab, eventually, number, text};

pub(crate) fn lab(flags: &str) -> TestLab {
    let links = ["E1 C 200Mbps", "E2 C 200Mbps", "C E3 100Mbps"];
    TestLab::of_links(&links, &format!("--period 200ms --lifetime 2min {flags}"))
}

fn request(from: &str) -> String {
    format!("reserve --from {from} --to E3 --rate 100Mbps")
}

/// Waits until the broker has finished a round that began after now.
pub(crate) fn let_rounds_pass(lab: &TestLab) {
    let epoch = || number(&lab.json("status")["domains"][0]["epoch"]);
    let first = epoch();
    eventually("the broker's rounds", epoch, |&now| now > first + 2);
}

/// Reserves the whole link, and lets the ledger learn of that.
pub(crate) fn fill(lab: &TestLab, from: &str) -> String {
    let id = lab.hold_soon(&request(from));
    let_rounds_pass(lab);
    id
}

/// E1 fills the link, `copy` runs, and then E2 fills it instead. Returns E2's reservation.
pub(crate) fn move_share_after(lab: &TestLab, copy: impl FnOnce()) -> String {
    let first = fill(lab, "E1");
    copy();
    lab.json(&format!("release {first}"));
    fill(lab, "E2")
}

/// Makes E2 deaf to these peers, and to no others.
pub(crate) fn deafen_e2(lab: &TestLab, peers: &[&str]) {
    let token = std::fs::read_to_string(text(&lab.status()["token_file"])).unwrap();
    let client = Client::new(text(&lab.node("E2")["http"]), &token);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(client.set_deaf_to(peers.iter().map(|&peer| peer.into()).collect())).unwrap();
}

/// Asks for 3 s, which is longer than any node waits for a silent peer.
#[track_caller]
pub(crate) fn e1_gets_nothing(lab: &TestLab) {
    let started = Instant::now();
    while started.elapsed() < Duration::from_secs(3) {
        let ran = lab.run(&format!("--json {}", request("E1")));
        assert!(matches!(ran.code, Some(1 | 3)), "the link is overbooked: {ran:#?}");
        sleep(Duration::from_millis(200));
    }
}

/// With all nodes back, E2's flow stands, and is the only one.
#[track_caller]
pub(crate) fn stands_alone(lab: &TestLab, held: &str) {
    let_rounds_pass(lab);
    lab.listed(held, |held| held["state"] == "active");
    lab.settles_at(&[("E2>C>E3", 100)]);
}

/// E2's flow stands alone, and its share can then return to E1.
#[track_caller]
pub(crate) fn recovers(lab: &TestLab, held: &str) {
    stands_alone(lab, held);
    lab.json(&format!("release {held}"));
    lab.hold_soon(&request("E1"));
    lab.settles_at(&[("E1>C>E3", 100)]);
}
