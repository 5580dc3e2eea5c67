//! A lab's wiring: one VXLAN tunnel for each link, made by its own two ends. Forwarding knows only
//! the interfaces' names, and nothing of what carries their packets.

use std::collections::BTreeMap;
use std::net::IpAddr;

use flowlane_model::{Endpoint, HostId, LinkId, Name, Network};

use super::device::{ENDPOINT_INTERFACE, LinkEnd, bring_up, link_options, multicast_route};
use crate::address::{OVERLAY, address};
use crate::error::Error;
use crate::port::Port;

/// Where the tunnels to a router's neighbours and hosts end, by their names.
pub type Underlay = BTreeMap<Name, IpAddr>;

/// What carries a link's packets.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Carrier {
    /// A VXLAN tunnel to this address.
    Tunnel(IpAddr),
    /// The Ethernet interface of this name.
    Interface(String),
}

/// How a router is wired, and how it polices.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinuxOptions {
    /// The way to each neighbour and attached host, by its name.
    pub carriers: BTreeMap<Name, Carrier>,
    /// Which bytes a reservation's rate counts.
    pub accounting: flowlane_model::Accounting,
}

impl From<&Underlay> for LinuxOptions {
    fn from(underlay: &Underlay) -> Self {
        let carriers = underlay.iter().map(|(far, &end)| (far.clone(), Carrier::Tunnel(end)));
        Self { carriers: carriers.collect(), ..Self::default() }
    }
}

/// Attaches this machine to its edge router as `host`, or brings an earlier attachment up to date.
pub fn attach_host(network: &Network, host: HostId, carrier: &Carrier) -> Result<(), Error> {
    let Carrier::Tunnel(edge) = carrier else {
        return Err(Error::NoTunnel(network[host].name.clone()));
    };
    super::tools::ip(&host_script(network, host, *edge))
}

/// Undoes [`attach_host`], and returns whether there was anything to undo.
pub fn detach_host() -> Result<bool, Error> {
    Ok(super::tools::ip("link delete fl0\n").is_ok())
}

/// The `ip -batch` script that attaches a host to its edge router, whose tunnels end at `edge`.
pub fn host_script(network: &Network, host: HostId, edge: IpAddr) -> String {
    let (device, port) = (ENDPOINT_INTERFACE, Port::Host(host));
    let own = address(network, Endpoint::Host(host));
    let gateway = LinkEnd::First.link_local();
    vxlan(device, port, LinkEnd::Second, edge)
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

/// The `ip` commands that make a router's end of the tunnel to the neighbour or host `far`.
pub(super) fn create(options: &LinuxOptions, port: Port, far: &Name) -> Result<String, Error> {
    let Some(&Carrier::Tunnel(remote)) = options.carriers.get(far) else {
        return Err(Error::NoTunnel(far.clone()));
    };
    Ok(vxlan(&port.interface(), port, port.end(), remote))
}

fn vxlan(device: &str, port: Port, end: LinkEnd, remote: IpAddr) -> String {
    let vxlan = format!("vxlan id {} remote {remote} dstport 4789 nolearning", port.number());
    format!("link add {device} {} type {vxlan}\n", link_options(end)) + &bring_up(device, end)
}
