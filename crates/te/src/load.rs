//! The reserved and the mean rate that traffic puts on a link.

use flowlane_model::Bandwidth;

/// What a flow takes of a link, or what is left of the link for flows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Load {
    /// What is reserved.
    pub(crate) held: Bandwidth,
    /// What is sent on average.
    pub(crate) mean: Bandwidth,
}

impl Load {
    /// Combines each field of two loads.
    pub(crate) fn zip(self, other: Self, with: impl Fn(Bandwidth, Bandwidth) -> Bandwidth) -> Self {
        Self { held: with(self.held, other.held), mean: with(self.mean, other.mean) }
    }

    /// With `self` as the room on a link, the largest rate that fits for traffic with this ratio of
    /// `rate` to `mean`.
    pub(crate) fn width(self, rate: Bandwidth, mean: Bandwidth) -> Bandwidth {
        let most =
            u128::from(self.mean.bps()) * u128::from(rate.bps()) / u128::from(mean.bps().max(1));
        self.held.min(Bandwidth::from_bps(most.try_into().unwrap_or(u64::MAX)))
    }
}
