//! What a router sets up once, at its start: sysctls, interfaces with their queues, and `ip rule`s.

use std::collections::BTreeSet;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};

use flowlane_model::{Endpoint, Name};

use super::device::{ENDPOINT_INTERFACE, LinkEnd, POLICER_IN, POLICER_OUT};
use super::device::{bring_up, link_options, multicast_route};
use super::htb::{self, POLICER_QUEUE};
use super::mark::Mark;
use super::tools::{self, word_after};
use crate::address::{OVERLAY, address, router_address};
use crate::error::Error;
use crate::port::{LocalRouter, Port};

/// The routing table that leads to the policers. A link's table is this plus its number.
const FIRST_TABLE: u32 = 1000;

/// An interface, with the addresses, routes and queues that go when it is deleted.
#[derive(Debug)]
pub(super) struct Interface {
    name: String,
    /// What it leads to, for people who run `ip link`.
    description: String,
    /// For `ip -batch`.
    pub(super) create: String,
    /// For `tc -batch`.
    pub(super) queues: String,
}

impl Interface {
    /// The description and a hash of the commands. It is set last, so an interface that has this
    /// alias is complete and up to date.
    pub(super) fn alias(&self) -> String {
        let mut hash = DefaultHasher::new();
        (&self.create, &self.queues).hash(&mut hash);
        let plain = |c: char| if c.is_ascii_alphanumeric() || ".-".contains(c) { c } else { '_' };
        let description: String = self.description.chars().map(plain).collect();
        format!("{description}/{:08x}", hash.finish() as u32)
    }
}

/// Makes what the router lacks, and returns whether the kernel has netem. `create_link` gives the
/// `ip` commands that make and bring up a port's interface to the named neighbour or host.
pub(super) fn prepare(
    router: &LocalRouter,
    create_link: impl Fn(Port, &Name) -> Result<String, Error>,
) -> Result<bool, Error> {
    require_sysctl("net.ipv6.conf.default.disable_ipv6", "0")?;
    require_sysctl("net.ipv6.conf.lo.disable_ipv6", "0")?;
    require_sysctl("net.ipv6.conf.all.forwarding", "1")?;
    let existing = tools::run("ip", &["-oneline", "link", "show"], "")?;
    // The policers' interface comes first, because netem is tried out on it.
    ensure_interfaces(&[policer_interface()], &existing)?;
    let has_netem = tools::tc(&format!(
        "qdisc replace dev {POLICER_OUT} root netem\nqdisc delete dev {POLICER_OUT} root\n"
    ))
    .is_ok();
    let ports = router.ports().map(|port| port_interface(router, port, has_netem, &create_link));
    ensure_interfaces(&ports.collect::<Result<Vec<_>, _>>()?, &existing)?;
    ensure_routing(router)?;
    Ok(has_netem)
}

/// A container's sysctls are read-only from inside, so one that is right already is not written.
fn require_sysctl(name: &str, value: &'static str) -> Result<(), Error> {
    let path = format!("/proc/sys/{}", name.replace('.', "/"));
    if fs::read_to_string(&path).is_ok_and(|now| now.trim() == value) {
        return Ok(());
    }
    fs::write(&path, value).map_err(|_| Error::Sysctl { name: name.into(), value })
}

/// Makes anew each interface that `existing`, the output of `ip link`, lacks or shows out of date.
fn ensure_interfaces(interfaces: &[Interface], existing: &str) -> Result<(), Error> {
    let (mut create, mut queues, mut aliases) = (String::new(), String::new(), String::new());
    for interface in interfaces {
        let (name, alias) = (&interface.name, interface.alias());
        let line = existing.lines().find(|line| line.split([' ', ':', '@']).nth(2) == Some(name));
        if let Some(line) = line {
            if word_after("alias", line) == Some(&alias) {
                continue;
            }
            create += &format!("link delete {name}\n");
        }
        create += &interface.create;
        queues += &interface.queues;
        aliases += &format!("link set {name} alias {alias}\n");
    }
    // Not `ip -6`, which refuses a link that runs over IPv4.
    tools::ip(&create)?;
    tools::tc(&queues)?;
    tools::ip6(&aliases)
}

/// Sets the router's own address, a route that rejects unknown overlay addresses, and the missing
/// rules by which a mark selects a routing table. A tunnel's outer packet inherits the mark, so the
/// rules hold for overlay addresses only.
fn ensure_routing(router: &LocalRouter) -> Result<(), Error> {
    let listing = tools::run("ip", &["-6", "rule", "show"], "")?;
    let existing: BTreeSet<&str> =
        listing.lines().filter_map(|line| word_after("lookup", line)).collect();
    let own = router_address(&router.network, router.id);
    let mut script =
        format!("address replace {own}/128 dev lo nodad\nroute replace unreachable {OVERLAY}\n");
    let links = router.links().map(|l| (routing_table(Port::Link(l)), Mark::Output(l).to_string()));
    for (table, mark) in links.chain([(FIRST_TABLE, Mark::any_policed())]) {
        if !existing.contains(&*table.to_string()) {
            script += &format!("rule add priority 1000 to {OVERLAY} fwmark {mark} table {table}\n");
        }
    }
    tools::ip6(&script)
}

fn policer_interface() -> Interface {
    let gateway = LinkEnd::Second.link_local();
    Interface {
        name: POLICER_IN.into(),
        description: "policers".into(),
        create: veth_pair(POLICER_IN, POLICER_OUT)
            + &format!("link set {POLICER_IN} txqueuelen {POLICER_QUEUE}\n")
            + &format!("route add {OVERLAY} via {gateway} dev {POLICER_IN} table {FIRST_TABLE}\n"),
        queues: htb::policer_root(),
    }
}

pub(super) fn port_interface(
    router: &LocalRouter,
    port: Port,
    has_netem: bool,
    create_link: impl Fn(Port, &Name) -> Result<String, Error>,
) -> Result<Interface, Error> {
    let (network, name, gateway) = (&*router.network, port.interface(), port.gateway());
    let (description, create, queues) = match port {
        Port::Link(link) => {
            let (far, table) = (&network[network[link].to].name, routing_table(port));
            let route = format!("route add {OVERLAY} via {gateway} dev {name} table {table}\n");
            let queues = htb::link_queues(link, &network[link], network.classes(), has_netem);
            (format!("to-{far}"), create_link(port, far)? + &route, queues)
        }
        Port::Host(host) => {
            let (far, far_address) = (&network[host].name, address(network, Endpoint::Host(host)));
            let route = format!("route add {far_address}/128 via {gateway} dev {name}\n");
            (format!("to-{far}"), create_link(port, far)? + &route, String::new())
        }
        Port::Own => {
            let create = veth_pair(&name, ENDPOINT_INTERFACE) + &multicast_route();
            ("own-multicast".into(), create, String::new())
        }
    };
    Ok(Interface { name, description, create, queues })
}

fn routing_table(port: Port) -> u32 {
    FIRST_TABLE + port.number()
}

fn veth_pair(first: &str, second: &str) -> String {
    let (near, far) = (link_options(LinkEnd::First), link_options(LinkEnd::Second));
    format!("link add {first} {near} type veth peer name {second} {far}\n")
        + &bring_up(second, LinkEnd::Second)
        + &bring_up(first, LinkEnd::First)
}
