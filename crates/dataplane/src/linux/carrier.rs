//! What carries a link: a VXLAN tunnel, or an Ethernet interface. Forwarding knows only the names of
//! the interfaces that are made here.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Duration;

use flowlane_model::{Accounting, LinkId, MAX_LINK_OVERHEAD, Name};

use super::device::Device;
use crate::error::Error;
use crate::port::Port;

pub(super) const VXLAN_PORT: u16 = 4789;

/// Where the tunnels to a router's neighbours and hosts end, by their names.
pub type Underlay = BTreeMap<Name, IpAddr>;

/// What carries a link's packets.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Carrier {
    /// A VXLAN tunnel to this address.
    Tunnel(IpAddr),
    /// The Ethernet interface of this name. The link must have its cable or VLAN to itself.
    Interface(String),
}

/// How a router is wired, and how it polices.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinuxOptions {
    /// The way to each neighbour and attached host, by its name.
    pub carriers: BTreeMap<Name, Carrier>,
    /// Which bytes a reservation's rate counts.
    pub accounting: Accounting,
    /// The time between probes, if it is fixed. They then get all the room on a link that they need.
    pub probe_interval: Option<Duration>,
}

impl From<&Underlay> for LinuxOptions {
    fn from(underlay: &Underlay) -> Self {
        let carriers = underlay.iter().map(|(far, &end)| (far.clone(), Carrier::Tunnel(end)));
        Self { carriers: carriers.collect(), ..Self::default() }
    }
}

impl Carrier {
    /// The bytes that the wire adds to each IP packet, with Ethernet's preamble and gap.
    pub(super) fn overhead(&self) -> u16 {
        match self {
            Self::Tunnel(IpAddr::V6(_)) => MAX_LINK_OVERHEAD,
            Self::Tunnel(IpAddr::V4(_)) => MAX_LINK_OVERHEAD - 20,
            Self::Interface(_) => 38,
        }
    }

    /// Refuses a name that `ip` could read as more than a name.
    pub(super) fn check(&self) -> Result<(), Error> {
        let Self::Interface(name) = self else { return Ok(()) };
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
        if (1..16).contains(&name.len()) && name.chars().all(is_plain) && !name.starts_with("fl-") {
            Ok(())
        } else {
            Err(Error::InterfaceName(name.clone()))
        }
    }

    /// The `ip` command that makes one end of the link on `port`. On an Ethernet interface that is
    /// a macvlan, so the interface itself keeps its name and its addresses.
    pub(super) fn create(&self, device: &Device, port: Port) -> String {
        let identity = device.identity();
        match self {
            Self::Tunnel(remote) => {
                let tunnel = format!("id {} remote {remote} dstport {VXLAN_PORT}", port.number());
                format!("link add {identity} type vxlan {tunnel} nolearning\n")
            }
            Self::Interface(name) => format!("link add link {name} {identity} type macvlan\n"),
        }
    }

    /// The `ip` commands for the settings of that end, which can be repeated.
    pub(super) fn configure(&self, device: &Device) -> String {
        match self {
            // The outer header gets the packet's code point.
            Self::Tunnel(_) => format!("link set {} type vxlan tos inherit\n", device.name),
            Self::Interface(name) => {
                format!("link set dev {name} up\nlink set {} allmulticast on\n", device.name)
            }
        }
    }

    /// What `ip -details -oneline link` shows of an interface that [`create`](Self::create) made.
    pub(super) fn signature(&self, device: &Device, port: Port) -> String {
        match self {
            Self::Tunnel(remote) => format!(" vxlan id {} remote {remote} ", port.number()),
            Self::Interface(name) => format!(" {}@{name}: ", device.name),
        }
    }
}

/// The `nft` commands that make a router drop all that arrives on a link, as if it were cut, or
/// that undo this. They work with no daemon, and no daemon undoes them.
pub fn cut_script(link: LinkId, is_cut: bool) -> String {
    let port = Port::Link(link);
    let (hook, device) = ("type filter hook prerouting priority -500", port.interface());
    let in_family = |family: &str| {
        let table = format!("table {family} flowlane_cut_{}", port.number());
        let chain = format!("chain arrive {{ {hook}; iifname \"{device}\" drop; }}");
        let cut = is_cut.then(|| format!("{table} {{ {chain}; }}\n"));
        format!("add {table}\ndelete {table}\n{}", cut.unwrap_or_default())
    };
    in_family("ip6") + &in_family("ip")
}
