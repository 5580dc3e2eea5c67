//! A router's interfaces, which `ip` makes. Setting them up again changes nothing that is right.

use std::collections::BTreeSet;
use std::fs;

use flowlane_model::Bandwidth;

use super::carrier::Carrier;
use super::device::{Device, ENDPOINT_INTERFACE, LinkEnd, multicast_routes};
use super::device::{shard_interface, shard_return};
use super::family::Family;
use super::policers::SHARDS;
use super::queues::{LARGEST_BATCH, batch_segments};
use super::router::Router;
use super::tools;
use crate::address::router_address;
use crate::error::Error;
use crate::port::Port;

/// The interfaces that the kernel has, a line for each.
#[derive(Debug, Default)]
pub(super) struct Listing(String);

impl Listing {
    pub(super) fn read() -> Result<Self, Error> {
        tools::run("ip", &["-details", "-oneline", "link", "show"], "").map(Self)
    }

    fn line(&self, name: &str) -> Option<&str> {
        self.0.lines().find(|line| line.split([' ', ':', '@']).nth(2) == Some(name))
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.line(name).is_some()
    }

    /// Fails if a carrier is an interface that is not there.
    pub(super) fn require(&self, carrier: &Carrier) -> Result<(), Error> {
        match carrier {
            Carrier::Interface(name) if !self.has(name) => Err(Error::NoInterface(name.clone())),
            _ => Ok(()),
        }
    }
}

/// A script for `ip -batch`, and the interfaces that it sets up.
#[derive(Debug, Default)]
pub(super) struct Interfaces {
    /// These go first, since two links may have swapped their carriers.
    deletions: String,
    pub(super) script: String,
    pub(super) names: Vec<String>,
}

impl Interfaces {
    /// Runs the script, and returns the names.
    pub(super) fn make(self) -> Result<Vec<String>, Error> {
        // Not `ip -6`, which refuses a link that runs over IPv4.
        tools::ip(&(self.deletions + &self.script))?;
        Ok(self.names)
    }

    /// The interfaces of all the router's ports, and its own address.
    pub(super) fn add_ports(&mut self, router: &Router, existing: &Listing) -> Result<(), Error> {
        let own = router_address(&router.network, router.id);
        self.script += &format!("link set lo up\naddress replace {own}/128 dev lo nodad\n");
        for port in router.ports() {
            let (Some(carrier), Some(far)) = (router.carrier(port), router.far_end(port)) else {
                self.add_pair(router, existing, [port.interface(), ENDPOINT_INTERFACE.into()], 1);
                self.script += &multicast_routes(router.carries(Family::V4));
                continue;
            };
            existing.require(carrier)?;
            let capacity: Option<Bandwidth> =
                if let Port::Link(link) = port { router.network[link].capacity } else { None };
            let (name, segments) = (port.interface(), batch_segments(capacity));
            let device = Device { name, end: port.end(), segments };
            if self.must_create(existing, &device.name, &carrier.signature(&device, port)) {
                self.script += &carrier.create(&device, port);
            }
            let plain =
                |c: char| if c.is_ascii_alphanumeric() || ".-".contains(c) { c } else { '_' };
            let far: String = far.chars().map(plain).collect();
            self.script += &carrier.configure(&device);
            self.script += &format!("link set {} alias to-{far}\n", device.name);
            self.bring_up(router, device);
        }
        Ok(())
    }

    /// The veth pair of a shard of policers.
    pub(super) fn add_shard(&mut self, router: &Router, existing: &Listing, shard: u32) {
        self.add_pair(
            router,
            existing,
            [shard_interface(shard), shard_return(shard)],
            LARGEST_BATCH,
        );
    }

    fn add_pair(&mut self, router: &Router, existing: &Listing, names: [String; 2], segments: u32) {
        let [first, second] = names;
        let signature = format!(" {first}@{second}: ");
        let first = Device { name: first, end: LinkEnd::First, segments };
        let second = Device { name: second, end: LinkEnd::Second, segments };
        if self.must_create(existing, &first.name, &signature) {
            let (first, second) = (first.identity(), second.identity());
            self.script += &format!("link add {first} type veth peer {second}\n");
        }
        self.bring_up(router, second);
        self.bring_up(router, first);
    }

    /// Whether an interface is missing, or is of another kind and is now to be deleted.
    fn must_create(&mut self, existing: &Listing, name: &str, signature: &str) -> bool {
        let line = existing.line(name);
        if line.is_some_and(|line| !line.contains(signature)) {
            self.deletions += &format!("link delete {name}\n");
        }
        line.is_none_or(|line| !line.contains(signature))
    }

    fn bring_up(&mut self, router: &Router, device: Device) {
        let own = router.router_address(Family::V4, router.id);
        let own = own.unwrap_or(device.end.link_local(Family::V4));
        self.script += &device.bring_up(router.carries(Family::V4).then_some(own));
        self.names.push(device.name);
    }
}

/// The first shard of policers, and the others that the kernel has.
pub(super) fn shards_in(existing: &Listing) -> BTreeSet<u32> {
    (0..SHARDS).filter(|&shard| shard == 0 || existing.has(&shard_interface(shard))).collect()
}

pub(super) fn require_sysctls() -> Result<(), Error> {
    require_sysctl("net.ipv6.conf.default.disable_ipv6", "0")?;
    require_sysctl("net.ipv6.conf.lo.disable_ipv6", "0")?;
    require_sysctl("net.ipv6.conf.all.forwarding", "1")
}

/// A container's sysctls are read-only from inside, so one that is right already is not written.
fn require_sysctl(name: &str, value: &'static str) -> Result<(), Error> {
    if has_sysctl(name, value) {
        return Ok(());
    }
    fs::write(sysctl_path(name), value).map_err(|_| Error::Sysctl { name: name.into(), value })
}

/// The `rp_filter` for a router's interfaces. Labelled paths are not symmetric, so a strict filter
/// would drop their packets. The kernel uses the greater of this and the machine's own setting.
pub(super) fn rp_filter() -> u32 {
    if has_sysctl("net.ipv4.conf.all.rp_filter", "0") { 0 } else { 2 }
}

fn has_sysctl(name: &str, value: &str) -> bool {
    fs::read_to_string(sysctl_path(name)).is_ok_and(|now| now.trim() == value)
}

fn sysctl_path(name: &str) -> String {
    format!("/proc/sys/{}", name.replace('.', "/"))
}

/// Tries netem on an interface that has no queue of its own.
pub(super) fn has_netem() -> bool {
    let device = shard_return(0);
    tools::tc(&format!("qdisc replace dev {device} root netem\nqdisc delete dev {device} root\n"))
        .is_ok()
}

/// Whether this process is in a user namespace other than the machine's own.
pub(super) fn is_in_user_namespace() -> bool {
    fs::read_to_string("/proc/self/uid_map")
        .is_ok_and(|map| map.split_whitespace().ne(["0", "0", "4294967295"]))
}
