//! What each domain provides for a flow that asks for more than a rate.

use std::time::Duration;

use flowlane_model::{Bandwidth, FlowLabel, Name};
use serde::{Deserialize, Serialize};

/// What one domain holds for a flow that has [`Terms`](crate::Terms).
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Provision {
    /// The paths that carry it: one, more if it is split, or none while it waits for a path.
    pub parts: Vec<Strand>,
    /// The path that takes over when a link fails. After a failure there may be none for a while.
    pub backup: Option<Strand>,
    /// The domain's part of the delay bound, which covers the peering that the flow arrives on.
    pub delay: Option<Duration>,
}

/// One labelled path of a flow, by its routers' names. It is how a user sees a
/// [`Leg`](flowlane_te::Leg).
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Strand {
    /// The label.
    pub label: FlowLabel,
    /// The routers from ingress to egress.
    pub path: Vec<Name>,
    /// What is reserved on it: more than the flow's rate where its delay bound needs that.
    pub reserved: Bandwidth,
}
