//! The names, numbers and addresses of interfaces, on which the two ends of each link agree.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use flowlane_model::LinkId;

use super::family::Family;
use crate::port::Port;

/// The interface on which a host, or a program on an edge router, meets the network.
pub const ENDPOINT_INTERFACE: &str = "fl0";
/// The largest IP packet on every link.
pub(super) const MTU: u32 = 1500;

/// The numbers of hosts' ports start here, above those of all links.
const FIRST_HOST_NUMBER: u32 = 0x80000;

/// The interface of a link at both its ends. `link` is an id in the domain's view.
pub fn link_interface(link: LinkId) -> String {
    Port::Link(link).interface()
}

/// Reserved packets are sent into this interface, whose queues hold each flow to its rate.
pub(super) fn shard_interface(shard: u32) -> String {
    format!("fl-rate{shard}")
}

/// The other end of that veth pair, where the packets that conform come back.
pub(super) fn shard_return(shard: u32) -> String {
    format!("fl-rated{shard}")
}

impl Port {
    /// Twenty bits that are the same at both ends of a link, and unique at each. A view numbers all
    /// the peerings first, so no interior link has the number of any peering.
    pub(super) fn number(self) -> u32 {
        match self {
            Self::Own => 0,
            Self::Link(link) => link.index() as u32 / 2 + 1,
            Self::Host(host) => FIRST_HOST_NUMBER + host.index() as u32,
        }
    }

    pub(super) fn interface(self) -> String {
        match self {
            Self::Own => "fl-own".into(),
            Self::Link(_) => format!("fl-link{}", self.number()),
            Self::Host(host) => format!("fl-host{}", host.index() + 1),
        }
    }

    /// The router's end of the link on this port.
    pub(super) fn end(self) -> LinkEnd {
        match self {
            Self::Link(link) if link > link.reverse() => LinkEnd::Second,
            _ => LinkEnd::First,
        }
    }

    /// The next hop for what leaves by this port.
    pub(super) fn gateway(self, family: Family) -> IpAddr {
        self.end().other().link_local(family)
    }
}

/// An end of a point-to-point link. Its addresses are fixed, so the link needs no neighbour
/// discovery, which a flood could disturb.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum LinkEnd {
    First = 1,
    Second = 2,
}

impl LinkEnd {
    pub(super) fn other(self) -> Self {
        if self == Self::First { Self::Second } else { Self::First }
    }

    /// The IPv4 address only names the neighbour entry. No packet carries it.
    pub(super) fn link_local(self, family: Family) -> IpAddr {
        match family {
            Family::V6 => Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, self as u16).into(),
            Family::V4 => Ipv4Addr::new(169, 254, 241, self as u8).into(),
        }
    }

    fn mac(self) -> String {
        format!("02:f1:00:00:00:0{}", self as u8)
    }
}

/// One end of a link, as `ip` sets it up.
#[derive(Debug)]
pub(super) struct Device {
    pub(super) name: String,
    pub(super) end: LinkEnd,
    /// The most segments that programs may send on it as one batch.
    pub(super) segments: u32,
}

impl Device {
    /// The `ip` commands that bring it up with its link-local address and its neighbour, and with
    /// the machine's IPv4 address if it carries IPv4. They can be repeated.
    pub(super) fn bring_up(&self, address4: Option<IpAddr>) -> String {
        let Self { name, end, segments } = self;
        let own = end.link_local(Family::V6);
        let neighbour = |family| {
            let (far, mac) = (end.other().link_local(family), end.other().mac());
            format!("neighbour replace {far} lladdr {mac} dev {name} nud permanent\n")
        };
        let ipv4 = address4.map(|own| {
            let far = end.other().link_local(Family::V4);
            format!("address replace {own} peer {far}/32 dev {name}\n{}", neighbour(Family::V4))
        });
        format!(
            "link set {name} mtu {MTU} gso_max_segs {segments}\n\
             link set {name} addrgenmode none\n\
             link set {name} up\n\
             address replace {own}/64 dev {name} nodad\n{}{}",
            neighbour(Family::V6),
            ipv4.unwrap_or_default()
        )
    }

    /// Its name and address, for `ip link add`.
    pub(super) fn identity(&self) -> String {
        format!("name {} address {}", self.name, self.end.mac())
    }
}

/// The `ip` commands that make local programs send and join multicast on [`ENDPOINT_INTERFACE`].
pub(super) fn multicast_routes(has_ipv4: bool) -> String {
    let device = ENDPOINT_INTERFACE;
    let ipv4 = has_ipv4.then(|| format!("route replace 224.0.0.0/4 dev {device}\n"));
    format!("route replace multicast ff00::/8 dev {device} table local metric 1\n")
        + &ipv4.unwrap_or_default()
}
