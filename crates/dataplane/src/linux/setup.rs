//! The interfaces of a router or host: one VXLAN tunnel for each link, made by its own two ends.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::IpAddr;

use flowlane_model::{Endpoint, HostId, LinkId, Name, Network};

use crate::Error;
use crate::address::{OVERLAY, address, router_address};
use crate::port::{ENDPOINT_INTERFACE, End, POLICER_IN, POLICER_OUT, Port, Site};
use crate::ruleset::Mark;
use crate::shaping::{self, MTU, POLICER_QUEUE};

/// The routing table that leads to the policers. A link's table is this plus its number.
const FIRST_TABLE: u32 = 1000;

/// Where the tunnels to a router's neighbours and hosts end, by their names.
pub type Underlay = BTreeMap<Name, IpAddr>;

/// An interface, and all that vanishes with it.
#[derive(Debug)]
pub(crate) struct Interface {
    pub(crate) name: String,
    /// What it leads to, for people who run `ip link`.
    purpose: String,
    /// For `ip -batch`.
    pub(crate) create: String,
    /// For `tc -batch`.
    pub(crate) queues: String,
}

impl Interface {
    /// Set last, so an interface that has this alias is complete and as it would be made now.
    pub(crate) fn alias(&self) -> String {
        let mut hash = DefaultHasher::new();
        (&self.create, &self.queues).hash(&mut hash);
        let plain = |c: char| if c.is_ascii_alphanumeric() || ".-".contains(c) { c } else { '_' };
        let purpose: String = self.purpose.chars().map(plain).collect();
        format!("{purpose}/{:08x}", hash.finish() as u32)
    }
}

/// The `ip -batch` script that attaches a host to its edge router, whose tunnels end at `edge`.
pub fn host_script(network: &Network, host: HostId, edge: IpAddr) -> String {
    let (device, port) = (ENDPOINT_INTERFACE, Port::Host(host));
    let own = address(network, Endpoint::Host(host));
    let gateway = End::First.link_local();
    tunnel(device, port, End::Second, edge)
        + &format!("address add {own}/128 dev {device} nodad\n")
        + &format!("route add {OVERLAY} via {gateway} dev {device}\n")
        + &multicast_route()
}

/// The `nft` commands that make a router drop all that arrives on a link, as if it were cut, or
/// that undo this. They work with no daemon, and no daemon undoes them.
pub fn cut_script(link: LinkId, is_cut: bool) -> String {
    let port = Port::Link(link);
    let table = format!("table ip6 flowlane_cut_{}", port.number());
    let (hook, device) = ("type filter hook prerouting priority raw", port.interface());
    let cut = format!("{table} {{ chain arrive {{ {hook}; iifname \"{device}\" drop; }}; }}\n");
    format!("add {table}\ndelete {table}\n{}", if is_cut { &cut } else { "" })
}

/// The policers' interface. Routers make it first, to find out on it whether there is netem.
pub(crate) fn policers() -> Interface {
    let gateway = End::Second.link_local();
    Interface {
        name: POLICER_IN.into(),
        purpose: "policers".into(),
        create: pair(POLICER_IN, POLICER_OUT)
            + &format!("link set {POLICER_IN} txqueuelen {POLICER_QUEUE}\n")
            + &format!("route add {OVERLAY} via {gateway} dev {POLICER_IN} table {FIRST_TABLE}\n"),
        queues: shaping::policer_root(),
    }
}

/// The interface of one of a router's ports.
pub(crate) fn interface(
    site: &Site,
    port: Port,
    underlay: &Underlay,
    netem: bool,
) -> Result<Interface, Error> {
    let (network, name, gateway) = (&*site.network, port.interface(), port.gateway());
    let tunnel_to = |far: &Name| match underlay.get(far) {
        Some(&remote) => Ok((format!("to-{far}"), tunnel(&name, port, port.end(), remote))),
        None => Err(Error::NoTunnel(far.clone())),
    };
    let ((purpose, create), route, queues) = match port {
        Port::Link(link) => (
            tunnel_to(&network[network[link].to].name)?,
            format!("route add {OVERLAY} via {gateway} dev {name} table {}\n", table(port)),
            shaping::link_queues(link, &network[link], network.classes(), netem),
        ),
        Port::Host(host) => {
            let far = address(network, Endpoint::Host(host));
            let route = format!("route add {far}/128 via {gateway} dev {name}\n");
            (tunnel_to(&network[host].name)?, route, String::new())
        }
        Port::Own => {
            let create = pair(&name, ENDPOINT_INTERFACE);
            (("own-multicast".into(), create), multicast_route(), String::new())
        }
    };
    Ok(Interface { name, purpose, create: create + &route, queues })
}

/// What belongs to no interface of ours, and can be set again without harm.
pub(crate) fn basics(site: &Site) -> String {
    let own = router_address(&site.network, site.me);
    format!("address replace {own}/128 dev lo nodad\nroute replace unreachable {OVERLAY}\n")
}

/// The routing tables that marks select, each with the command that adds its rule. A tunnel's outer
/// packet inherits the mark, so the rules hold for overlay addresses only.
pub(crate) fn rules(site: &Site) -> impl Iterator<Item = (u32, String)> {
    let links = site.links().map(|link| (table(Port::Link(link)), Mark::Leave(link).to_string()));
    let policers = (FIRST_TABLE, Mark::any_policed());
    links.chain([policers]).map(|(table, mark)| {
        (table, format!("rule add priority 1000 to {OVERLAY} fwmark {mark} table {table}\n"))
    })
}

fn table(port: Port) -> u32 {
    FIRST_TABLE + port.number()
}

fn multicast_route() -> String {
    format!("route add multicast ff00::/8 dev {ENDPOINT_INTERFACE} table local metric 1\n")
}

/// Without segmentation offload, queues and captures see the packets that a wire would carry.
fn options(end: End) -> String {
    format!("address {} mtu {MTU} gso_max_segs 1", end.mac())
}

fn tunnel(device: &str, port: Port, end: End, remote: IpAddr) -> String {
    let vxlan = format!("vxlan id {} remote {remote} dstport 4789 nolearning", port.number());
    format!("link add {device} {} type {vxlan}\n", options(end)) + &bring_up(device, end)
}

fn pair(first: &str, second: &str) -> String {
    let (near, far) = (options(End::First), options(End::Second));
    format!("link add {first} {near} type veth peer name {second} {far}\n")
        + &bring_up(second, End::Second)
        + &bring_up(first, End::First)
}

/// A probe from the far end may make the kernel start a neighbour entry of its own first.
fn bring_up(device: &str, end: End) -> String {
    let (own, far, far_mac) = (end.link_local(), end.other().link_local(), end.other().mac());
    format!(
        "link set {device} addrgenmode none\n\
         link set {device} up\n\
         address add {own}/64 dev {device} nodad\n\
         neighbour replace {far} lladdr {far_mac} dev {device} nud permanent\n"
    )
}
