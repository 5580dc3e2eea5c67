//! What an edge router measures for its broker (Bakiras and Li, section 3.4).

use std::time::Duration;

use flowlane_model::Bandwidth;
use serde::{Deserialize, Serialize};

/// What an ingress has seen towards one egress. The first four fields count from the router's
/// start, so a lost or repeated report costs nothing. The last three describe the present.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PairStats {
    /// Requests, refused ones included: the paper's r.
    pub requests: u64,
    /// The bandwidth that they asked for: b.
    pub requested: Bandwidth,
    /// How long the completed flows lasted: t.
    pub holding: Duration,
    /// Completed flows: c.
    pub completed: u64,
    /// Live flows.
    pub active: u64,
    /// Their bandwidth: s.
    pub carried: Bandwidth,
    /// Bandwidth that a link failure left without a path, and that needs room now.
    pub stranded: Bandwidth,
}

impl PairStats {
    /// Counts a request, whether or not it is admitted.
    #[inline]
    pub fn offered(&mut self, rate: Bandwidth) {
        self.requests = self.requests.wrapping_add(1);
        // Wrapping, since a counter that stuck at its limit would hide all later demand.
        self.requested = Bandwidth::from_bps(self.requested.bps().wrapping_add(rate.bps()));
    }

    /// Counts a flow that has ended. The caller keeps `active` and `carried`.
    #[inline]
    pub fn completed(&mut self, held_for: Duration) {
        self.completed = self.completed.wrapping_add(1);
        self.holding = self.holding.saturating_add(held_for);
    }

    /// What was counted after `earlier`, with the present gauges. If a count has gone back, the
    /// router has restarted, and all that it reports is new.
    #[must_use]
    pub fn since(&self, earlier: &Self) -> Self {
        if self.requests < earlier.requests || self.completed < earlier.completed {
            return *self;
        }
        let requested = self.requested.bps().wrapping_sub(earlier.requested.bps());
        if requested > u64::MAX / 2 {
            return *self;
        }
        Self {
            requests: self.requests - earlier.requests,
            requested: Bandwidth::from_bps(requested),
            holding: self.holding.saturating_sub(earlier.holding),
            completed: self.completed - earlier.completed,
            ..*self
        }
    }
}
