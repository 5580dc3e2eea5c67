//! The JSON of the HTTP API, shared by the daemon and its [`Client`](crate::Client).
//!
//! Routers, hosts and domains appear by name, rates in whole bit/s and times in seconds.

mod group_address;
mod plan;
mod reservation;
mod status;
mod tables;
mod usage;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::extensible::extensible;

pub use plan::{Contract, Matrix, PairTraffic, Plan, PlanStatus, Pool, SetAside};
pub use reservation::{
    Available, Page, Reservation, ReservationState, Reserve, Resize, Segment, Strand,
};
pub use status::{
    BrokerStatus, Counters, EdgeStatus, Health, LedgerRow, LinkRate, LinkUse, Overbooking, Status,
};
pub use tables::{Aggregate, Branch, GroupEntry, LabelEntry, Tables};
pub use usage::{LinkUsage, Usage, UsageQuery, UsageTotals};

/// What a node does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum NodeRole {
    /// Admits flows from its shares.
    Edge,
    /// Forwards by label.
    Core,
    /// Hands out a domain's shares.
    Broker,
}

impl NodeRole {
    /// The role that a network gives to one of its nodes.
    pub fn of(network: &flowlane_model::Network, node: flowlane_model::NodeId) -> Self {
        match node {
            flowlane_model::NodeId::Broker(_) => Self::Broker,
            flowlane_model::NodeId::Router(router) => match network[router].role() {
                flowlane_model::Role::Edge => Self::Edge,
                flowlane_model::Role::Core => Self::Core,
            },
        }
    }

    /// The role in JSON, which is also the command that runs such a node.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Edge => "edge",
            Self::Core => "core",
            Self::Broker => "broker",
        }
    }
}

/// One direction of a link.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
pub struct LinkEnds {
    /// The sending router.
    pub from: String,
    /// The receiving router.
    pub to: String,
}

extensible! {
    /// The body of every answer that is not a success.
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
    pub struct ErrorBody {
        /// What went wrong, as a sentence.
        pub error: String,
        /// Present when a router refused the request, or the reservation was lost.
        #[serde(flatten)]
        #[schema(value_type = RefusalFields)]
        pub refusal: Option<Refusal>,
    }
}

extensible! {
    /// Why a request was refused, or a reservation lost.
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
    pub struct Refusal {
        /// The reason as a sentence.
        pub reason: String,
        /// The router that decided.
        pub refused_at: String,
        /// The kind of reason, such as `no_bandwidth`.
        pub cause: String,
        /// The link at fault, if one is.
        pub link: Option<LinkEnds>,
        /// What that router could have had of the link, or with gathering off what was free in its share.
        pub free_bps: Option<u64>,
    }
}

/// The fields of a refusal, present only if there was one.
#[derive(ToSchema)]
#[expect(dead_code, reason = "utoipa cannot describe a flattened Option, so this stands for one")]
struct RefusalFields {
    /// The reason as a sentence.
    reason: Option<String>,
    /// The router that decided.
    refused_at: Option<String>,
    /// The kind of reason, such as `no_bandwidth`.
    cause: Option<String>,
    /// The link at fault, if one is.
    link: Option<LinkEnds>,
    /// What that router could have had of the link, or with gathering off what was free in its share.
    free_bps: Option<u64>,
}
