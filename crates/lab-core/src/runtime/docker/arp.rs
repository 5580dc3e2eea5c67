//! Keeps a lab within the kernel's ARP table, whose limit counts all containers together.
//!
//! Every edge router of a domain talks to every other node in it. Those entries are made permanent,
//! which the limit does not count. That leaves two for each container: a node and this machine know
//! each other, and so do a host and its edge router.

use std::fs;
use std::net::Ipv4Addr;
use std::path::Path;

use flowlane_protocol::peers;

use super::engine::{command, run};
use super::services::Services;
use super::subnet::Subnet;
use crate::site::Machine;
use crate::{LabError, Result};

pub(super) const LIMIT_FILE: &str = "/proc/sys/net/ipv4/neigh/default/gc_thresh3";
const ENTRIES_PER_CONTAINER: usize = 2;
/// In a node's folder, a script for `ip -batch` that begins with the node's own MAC address.
const ENTRIES_FILE: &str = "arp";

/// The MAC address for an address of the management network. Docker chooses the same up to version
/// 27, which matters because a new Compose does not pass `mac_address` to an old Docker.
pub(super) fn mac(ip: Ipv4Addr) -> String {
    format!("02:42:{}", ip.octets().map(|byte| format!("{byte:02x}")).join(":"))
}

/// Leaves each node the entries of its peers.
pub(super) fn write_entries(services: &Services, subnet: Subnet) -> Result<()> {
    let site = services.site;
    for service in &services.all {
        let Machine::Node(node) = service.machine else { continue };
        let entry = |peer| {
            let ip = subnet.address(services.service(site.name(peer)).number);
            format!("neighbour replace {ip} lladdr {} dev eth0 nud permanent\n", mac(ip))
        };
        let mut script = format!("# {}\n", mac(subnet.address(service.number)));
        script.extend(peers(&site.network, node).into_iter().map(entry));
        let path = site.layout.folder(node).join(ENTRIES_FILE);
        fs::write(&path, script).map_err(LabError::io("write", &path))?;
    }
    Ok(())
}

/// Inside a node's container, installs its entries. If Docker has given it another MAC address,
/// its peers have others too, and it learns them by ARP.
pub(super) fn install_entries() -> Result<()> {
    let own = fs::read_to_string("/sys/class/net/eth0/address").unwrap_or_default();
    let script = Path::new("/node").join(ENTRIES_FILE);
    let is_for_us = |text: String| text.lines().next() == Some(&format!("# {}", own.trim()));
    if fs::read_to_string(&script).is_ok_and(is_for_us) {
        run(command("ip").arg("-batch").arg(script))?;
    }
    Ok(())
}

/// Refuses a lab whose other entries alone would fill the table.
pub(super) fn check_room(containers: usize, limit_file: &Path) -> Result<()> {
    let needed = containers * ENTRIES_PER_CONTAINER;
    match fs::read_to_string(limit_file).ok().and_then(|text| text.trim().parse::<usize>().ok()) {
        Some(limit) if limit < needed => Err(LabError::Failed(format!(
            "{containers} containers need {needed} ARP entries, and this kernel allows {limit}; \
             raise that with `sudo sysctl -w net.ipv4.neigh.default.gc_thresh3={}`",
            needed + limit
        ))),
        _ => Ok(()),
    }
}
