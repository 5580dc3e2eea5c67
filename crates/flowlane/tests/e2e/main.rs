//! The product from outside: the `flowlane` binary, and real daemons on loopback.

#[path = "../common/mod.rs"]
mod common;
#[path = "../common/guide.rs"]
mod guide;
#[path = "../common/rivals.rs"]
mod rivals;
#[path = "../common/uneven.rs"]
mod uneven;

mod backups;
mod bad_input;
mod chaos;
mod classes;
mod clocks;
mod convert;
mod demo;
mod gathering;
mod guides;
mod isolation;
mod lifecycle;
mod links;
mod load;
mod manual_links;
mod multicast;
mod overbooking;
mod planning;
mod resize;
mod restart_grace;
mod restarts;
mod restores;
mod simulator;
mod stops;
mod unicast;

/// The shortest ways through `three-domains`, from S and then from where they part.
const S_TO_B: &str = "A.E1>A.C1>A.E2>B.E1>B.C2";
const B_TO_R1: &str = "B.C2>B.C3>B.E3";
const B_TO_R2: &str = "B.C2>B.E2>C.E1>C.C1>C.E2";

/// `three-domains` with shares that stay as first handed out.
fn still_lab() -> common::TestLab {
    three_domains("1h")
}

/// `three-domains` with shares that move all the time.
fn lively_lab() -> common::TestLab {
    three_domains("500ms")
}

/// The lifetime outlasts the harness's patience, so that only a tear-down can free a link in time,
/// and so that no reservation is lost to a slow restart on a busy machine.
fn three_domains(period: &str) -> common::TestLab {
    common::TestLab::up(&["three-domains", "--period", period, "--lifetime", "2min"])
}
