//! The commands of the guides that need Docker or root.

use crate::guide::{check, follow};
use crate::tools::alone;

#[test]
#[ignore = "needs Docker"]
fn the_testbed_guide() {
    let _alone = alone();
    follow("docs/guide/testbed.md", "sh docker");
}

#[test]
#[ignore = "needs Docker"]
fn the_multicast_guide() {
    let _alone = alone();
    follow("docs/guide/multicast-experiment.md", "sh docker");
}

const THREE_MACHINES: &str = include_str!("../../../../docs/guide/three-machines.md");

/// Follows a page on the machines of `machines.sh`.
fn follow_on_machines(page: &str) {
    let _alone = alone();
    let checkout = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
    let machines = include_str!("machines.sh");
    let page = format!("```sh machines\nCHECKOUT={checkout:?}\n{machines}```\n{page}");
    check(&page, "sh machines").unwrap_or_else(|problem| panic!("{problem}"));
}

#[test]
#[ignore = "needs root"]
fn the_three_machines_guide() {
    follow_on_machines(THREE_MACHINES);
}

#[test]
#[ignore = "needs root"]
fn the_three_machines_guide_with_the_cable_and_the_tunnel_swapped() {
    let swaps = [
        ("--interface west,east=eth1 --interface east,west=eth1", "--interface west,camera=eth2"),
        ("camera --tunnel 192.0.2.1", "camera --interface eth2"),
        ("ssh camera 'ip link set eth0 mtu", "ssh east 'ip link set eth0 mtu"),
    ];
    follow_on_machines(&swaps.iter().fold(THREE_MACHINES.into(), |page: String, (old, new)| {
        assert!(page.contains(old), "{old}");
        page.replace(old, new)
    }));
}
