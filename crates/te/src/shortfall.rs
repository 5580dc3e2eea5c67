//! Why bandwidth cannot be had: a link lacks it, or a rule withholds it.

use flowlane_model::{Bandwidth, LinkId};

/// Why a request does not fit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shortfall {
    /// No labelled path to the egress is up.
    NoPath,
    /// The tightest link on the path that came nearest to fitting.
    Link {
        /// The link.
        link: LinkId,
        /// What is unreserved in this router's share of it.
        free: Bandwidth,
        /// What the request would add to it.
        needed: Bandwidth,
    },
}

impl Shortfall {
    /// Of two paths' shortfalls, that with the smaller gap, which is the more useful to report.
    pub(crate) fn nearer(self, other: Self) -> Self {
        let gap = |shortfall| match shortfall {
            Self::NoPath => Bandwidth::from_bps(u64::MAX),
            Self::Link { free, needed, .. } => needed - free,
        };
        if gap(other) < gap(self) { other } else { self }
    }
}

/// What withholds unreserved bandwidth from a request.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Restriction {
    /// The limit of the request's own class.
    ClassLimit,
    /// The bound for best-effort traffic.
    BestEffort,
    /// Other edge routers need that share to keep their flows within the network's limits.
    Floors,
    /// It is set aside for contracts.
    Contracts,
    /// The broker's plan keeps it for pairs of routers that are below their planned flow.
    Plan,
    /// These edge routers, by their numbers in flow labels, do not answer and may hold it.
    Silent(Vec<u8>),
    /// The broker took it back in a hand-over, and has not granted it again.
    Broker,
    /// It did not arrive from the other edge routers in time.
    Transit,
}
