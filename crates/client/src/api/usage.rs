//! What a router's data plane has counted.

use std::net::IpAddr;

use flowlane_model::GroupMode;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::Reservation;
use crate::extensible::extensible;

/// Names the packets of a reservation or a join.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
#[non_exhaustive]
pub struct UsageQuery {
    /// The sender, or the group's source: a host or an edge router.
    #[param(example = "S")]
    pub from: String,
    /// The receiver of a unicast flow.
    #[param(example = "R1")]
    pub to: Option<String>,
    /// The UDP port that the flow is limited to.
    #[param(maximum = 65_535)]
    pub udp: Option<u16>,
    /// The TCP port that the flow is limited to.
    #[param(maximum = 65_535)]
    pub tcp: Option<u16>,
    /// The source port that the flow is limited to.
    #[param(maximum = 65_535)]
    pub source_port: Option<u16>,
    /// The group's address, in place of `to`.
    #[param(value_type = Option<String>)]
    pub group: Option<IpAddr>,
    /// A member of a two-way group, whose packets are then counted in place of the source's.
    pub member: Option<String>,
}

impl UsageQuery {
    /// The packets of a unicast flow. For a join they are the source's, or in a two-way group
    /// those that the member itself sends.
    pub fn of(held: &Reservation) -> Self {
        let is_two_way = held.mode.is_some_and(GroupMode::is_two_way);
        Self {
            from: held.from.clone(),
            to: held.group.is_none().then(|| held.to.clone()),
            udp: held.udp,
            tcp: held.tcp,
            source_port: held.source_port,
            group: held.group.map(|group| group.to_canonical()),
            member: is_two_way.then(|| held.to.clone()),
        }
    }

    /// Who sends the packets. Its edge router is the one to ask.
    pub fn sender(&self) -> &str {
        self.member.as_deref().unwrap_or(&self.from)
    }
}

extensible! {
    /// The packets that have met a policer or a queue.
    #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
    pub struct Usage {
        /// Those that were let through.
        pub passed_packets: u64,
        /// Their size: that of the IP packets at a policer, and with all that the wire adds on a link.
        pub passed_bytes: u64,
        /// Those that were dropped.
        pub dropped_packets: u64,
    }
}

extensible! {
    /// All that a router has counted.
    #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
    pub struct UsageTotals {
        /// The sum over all the policers that it has and has had.
        pub policers: Usage,
        /// Each link that leaves it.
        pub links: Vec<LinkUsage>,
    }
}

extensible! {
    /// What has been sent on one direction of a link.
    #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
    pub struct LinkUsage {
        /// The sending router.
        pub from: String,
        /// The receiving router.
        pub to: String,
        /// The packets of reservations and groups.
        pub reserved: Usage,
        /// The other packets.
        pub best_effort: Usage,
    }
}
