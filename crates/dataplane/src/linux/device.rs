//! The names, numbers and addresses of interfaces, on which the two ends of each link agree.

use flowlane_model::LinkId;

use crate::port::Port;

/// The interface on which a host, or a program on an edge router, meets the network.
pub const ENDPOINT_INTERFACE: &str = "fl0";
/// Reserved packets are sent into this interface, whose queues hold each flow to its rate.
pub(super) const POLICER_IN: &str = "fl-police";
/// The other end of that veth pair, where the packets that conform come back.
pub(super) const POLICER_OUT: &str = "fl-policed";
/// The largest IPv6 packet on every link.
pub(super) const MTU: u64 = 1500;

/// The numbers of hosts' ports start here, above those of all links.
const FIRST_HOST_NUMBER: u32 = 0x80000;

/// The interface of a link at both its ends. `link` is an id in the domain's view.
pub fn link_interface(link: LinkId) -> String {
    Port::Link(link).interface()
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
    pub(super) fn gateway(self) -> String {
        self.end().other().link_local()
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
    fn other(self) -> Self {
        if self == Self::First { Self::Second } else { Self::First }
    }

    pub(super) fn link_local(self) -> String {
        format!("fe80::{}", self as u8)
    }

    fn mac(self) -> String {
        format!("02:f1:00:00:00:0{}", self as u8)
    }
}

/// The options of `ip link add` for one end. Without segmentation offload, queues and captures see
/// the packets that a wire would carry.
pub(super) fn link_options(end: LinkEnd) -> String {
    format!("address {} mtu {MTU} gso_max_segs 1", end.mac())
}

/// The `ip` commands that give an interface its link-local address and its neighbour. That entry is
/// replaced and not added, since a probe from the far end may have made the kernel create one.
pub(super) fn bring_up(device: &str, end: LinkEnd) -> String {
    let (own, far, far_mac) = (end.link_local(), end.other().link_local(), end.other().mac());
    format!(
        "link set {device} addrgenmode none\n\
         link set {device} up\n\
         address add {own}/64 dev {device} nodad\n\
         neighbour replace {far} lladdr {far_mac} dev {device} nud permanent\n"
    )
}

/// The `ip` command that makes local programs send and join multicast on [`ENDPOINT_INTERFACE`].
pub(super) fn multicast_route() -> String {
    format!("route add multicast ff00::/8 dev {ENDPOINT_INTERFACE} table local metric 1\n")
}
