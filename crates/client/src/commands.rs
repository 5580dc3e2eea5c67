//! The bodies of the operator's commands. Users send them through [`Client`](crate::Client).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Tells a router that its link to a neighbour is up or down.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SetLink {
    /// The router at the far end.
    pub neighbour: String,
    /// Whether the link works, in both directions.
    pub up: bool,
}

/// Tells a broker that an edge router is dead for good.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Retire {
    /// The edge router whose shares are to be freed.
    pub edge: String,
}

/// Cuts a node off from its peers, or ends that.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SetIsolation {
    /// Whether it drops all its control traffic.
    pub isolated: bool,
}

/// Makes a node drop what some of its peers send, or ends that.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SetDeafness {
    /// The peers that it does not hear.
    pub peers: Vec<String>,
}
