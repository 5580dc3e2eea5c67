//! A domain's part of a plan, and the traffic that its broker has measured.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::extensible::extensible;

/// One domain's part of a plan, as `flowlane plan --save` writes it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Plan {
    /// The version of this format.
    #[schema(minimum = 1, maximum = 1)]
    pub version: u32,
    /// How long before a contract starts its capacity is kept from new on-demand flows.
    #[schema(maximum = 86_400)]
    pub lead_s: u32,
    /// The routes, with their contracts. With none, nothing is set aside.
    pub pools: Vec<Pool>,
}

impl Plan {
    /// The latest version of the format.
    pub const VERSION: u32 = 1;

    /// A plan with no contracts yet.
    pub fn new(lead_s: u32) -> Self {
        Self { version: Self::VERSION, lead_s, pools: Vec::new() }
    }
}

/// Contracts that take one route through the domain, and share what is set aside on it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Pool {
    /// The routers from ingress to egress, after the peer's router if the traffic comes from one.
    pub path: Vec<String>,
    /// What the contracts add up to, over what they are expected to use at once.
    #[schema(minimum = 1, maximum = 1000)]
    pub oversubscription: f64,
    /// One direction of each contract.
    pub contracts: Vec<Contract>,
}

/// One direction of a contract.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Contract {
    /// What a request calls it.
    pub name: String,
    /// The sender's edge router, in any domain.
    pub from: String,
    /// The receiver's.
    pub to: String,
    /// The most that its flows may add up to.
    pub rate_bps: u64,
    /// When it starts and ends, in seconds since 1970, in order.
    pub windows_s: Vec<[u64; 2]>,
}

extensible! {
    /// The plan that a broker has stored.
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
    pub struct PlanStatus {
        /// How many contracts it has in this domain.
        pub contracts: usize,
        /// When the last of them ends, in seconds since 1970.
        pub ends_s: Option<u64>,
        /// Whether a round has carried it to the edge routers.
        pub in_force: bool,
    }
}

extensible! {
    /// What an edge router keeps of its share of a link for contracts, beyond their flows.
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
    pub struct SetAside {
        /// The sending end.
        pub from: String,
        /// The receiving end.
        pub to: String,
        /// What it keeps.
        pub held_bps: u64,
        /// What it should keep as well, and has no share for yet.
        pub lacking_bps: u64,
    }
}

extensible! {
    /// A domain's traffic matrix, as of its broker's last poll.
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
    pub struct Matrix {
        /// Each pair of its edge routers that has traffic.
        pub pairs: Vec<PairTraffic>,
    }
}

extensible! {
    /// The traffic from one of a domain's edge routers to another.
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
    pub struct PairTraffic {
        /// The ingress.
        pub from: String,
        /// The egress.
        pub to: String,
        /// What was reserved.
        pub reserved_bps: u64,
        /// An estimate of what would be, if nothing were refused.
        pub offered_bps: u64,
    }
}
