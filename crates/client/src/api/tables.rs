//! A router's forwarding tables.

use std::net::Ipv6Addr;

use flowlane_model::GroupMode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::extensible::extensible;

use super::{LinkEnds, group_address};

/// All that a router forwards by. A broker's tables are empty.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Tables {
    /// The labelled paths that pass this router.
    pub labels: Vec<LabelEntry>,
    /// Its part of each multicast tree.
    pub groups: Vec<GroupEntry>,
    /// The reserved traffic that leaves the domain here.
    pub aggregates: Vec<Aggregate>,
}

extensible! {
    /// Where the packets with a label go.
    #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
    pub struct LabelEntry {
        /// The flow label, such as `0.2.1`.
        pub label: String,
        /// The next router. Null at the egress.
        pub next_hop: Option<String>,
    }
}

extensible! {
    /// One router's part of a multicast tree.
    #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
    pub struct GroupEntry {
        /// S of (S, G).
        pub source: String,
        /// G of (S, G).
        #[serde(with = "group_address")]
        #[schema(value_type = String)]
        pub group: Ipv6Addr,
        /// Who may send.
        #[schema(value_type = String)]
        pub mode: GroupMode,
        /// The root of the tree in this domain.
        pub ingress: String,
        /// The peering by which the tree enters the domain. Null in the source's domain.
        pub entry: Option<LinkEnds>,
        /// The neighbour on the source's side. Null if the source is attached here.
        pub incoming: Option<String>,
        /// The most that may arrive from the source's side.
        pub rate_bps: u64,
        /// The neighbours away from the source, in this domain or the next.
        pub outgoing: Vec<Branch>,
        /// The members attached here.
        pub members: Vec<Branch>,
    }
}

extensible! {
    /// Where a copy of a group's packets goes.
    #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
    pub struct Branch {
        /// The neighbour or member.
        pub to: String,
        /// What is reserved for it.
        pub rate_bps: u64,
    }
}

extensible! {
    /// The traffic from one ingress that leaves over a peering.
    #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
    pub struct Aggregate {
        /// The ingress that admitted it.
        pub ingress: String,
        /// The peering.
        pub link: LinkEnds,
        /// The edge router of another domain that it is bound for. Null for multicast.
        pub destination: Option<String>,
        /// Its rate.
        pub rate_bps: u64,
    }
}
