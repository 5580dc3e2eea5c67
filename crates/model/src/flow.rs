//! What identifies reserved traffic: its ends, its port, its multicast group.

use std::net::Ipv6Addr;

use serde::{Deserialize, Serialize};

use crate::{HostId, RouterId};

/// Where traffic starts or ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Endpoint {
    /// A host, which is attached to an edge router.
    Host(HostId),
    /// An edge router itself.
    Edge(RouterId),
}

/// Which packets between two endpoints a reservation covers.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub enum Filter {
    /// All of them.
    #[default]
    Any,
    /// UDP to this destination port.
    Udp(u16),
    /// TCP to this destination port.
    Tcp(u16),
}

/// A multicast group (S, G). In a many-to-many group the source is the initiator.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Group {
    /// The source, S.
    pub source: Endpoint,
    /// The group address, G, such as `ff3e::8000:1`. An IPv4 group has the IPv4-mapped address.
    pub address: Ipv6Addr,
}

/// Who may send to a group (Bakiras and Li, section 3.3).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum GroupMode {
    /// Only the source sends.
    #[default]
    OneToMany,
    /// Any member may send, one at a time, so the tree is reserved in both directions.
    OneSpeaker,
    /// All members send together, so each join adds its rate to every other member's branch.
    AllAtOnce,
}

impl GroupMode {
    /// The mode as users write it.
    pub const fn name(self) -> &'static str {
        match self {
            Self::OneToMany => "one-to-many",
            Self::OneSpeaker => "one-speaker",
            Self::AllAtOnce => "all-at-once",
        }
    }

    /// Whether members send as well as receive.
    pub const fn is_two_way(self) -> bool {
        !matches!(self, Self::OneToMany)
    }
}
