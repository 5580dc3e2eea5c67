//! Why a request was refused, or a reservation lost.

use std::fmt;

use flowlane_model::{Bandwidth, LinkId, Name};
use serde::{Deserialize, Serialize};

/// The kind of a refusal. There are few, so they can label metrics.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Cause {
    /// A link has too little room, or too little that the router can have.
    NoBandwidth,
    /// The router has had no shares from its broker yet.
    NoShare,
    /// No labelled path, or no path between the domains, is up.
    NoPath,
    /// A link on the way is down.
    LinkDown,
    /// A router that is needed cannot be reached.
    Unreachable,
    /// No answer came before the deadline.
    Timeout,
    /// The router may have forgotten reservations, and waits until they are re-asserted or expire.
    Recovering,
    /// The group already exists in another mode.
    ModeConflict,
    /// The router holds as many reservations as it may.
    Overloaded,
    /// The router cannot write to its store.
    Storage,
    /// The forwarding rule could not be installed.
    Install,
    /// The router was retired by its operator.
    Retired,
    /// No path can meet the delay bound.
    Delay,
    /// No two paths are link-disjoint, so there can be no backup.
    NoDisjointPath,
    /// The flow's mean rate would delay best-effort traffic past its bound.
    BestEffort,
    /// A request of a stronger class, or a contract, took the bandwidth.
    Preempted,
    /// The contract that was named is unknown, not in force, or used up.
    Contract,
    /// Its link was found overbooked, and it was among the flows that were shed.
    Overbooked,
}

impl Cause {
    /// The cause as it appears in JSON and metrics.
    pub const fn name(self) -> &'static str {
        match self {
            Self::NoBandwidth => "no_bandwidth",
            Self::NoShare => "no_share",
            Self::NoPath => "no_path",
            Self::LinkDown => "link_down",
            Self::Unreachable => "unreachable",
            Self::Timeout => "timeout",
            Self::Recovering => "recovering",
            Self::ModeConflict => "mode_conflict",
            Self::Overloaded => "overloaded",
            Self::Storage => "storage",
            Self::Install => "install",
            Self::Retired => "retired",
            Self::Delay => "delay",
            Self::NoDisjointPath => "no_disjoint_path",
            Self::BestEffort => "best_effort",
            Self::Preempted => "preempted",
            Self::Contract => "contract",
            Self::Overbooked => "overbooked",
        }
    }

    /// Whether a needed peer was out of reach, so that nobody decided the request.
    pub const fn is_unavailable(self) -> bool {
        matches!(self, Self::Unreachable | Self::Timeout)
    }
}

/// A refusal or a loss. `Display` gives the reason as a sentence.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Refusal {
    /// Its kind.
    pub cause: Cause,
    /// The router that decided.
    pub at: Name,
    /// The ends of the link at fault, if one is.
    pub link: Option<[Name; 2]>,
    /// What that router could have had of the link, or with gathering off what was free in its
    /// share.
    pub free: Option<Bandwidth>,
    pub(crate) reason: String,
    /// A peering that a retry on another route should avoid (crankback).
    pub(crate) avoid: Option<LinkId>,
    /// Whether the request would not fit in an empty network either. Only REFUSE carries this.
    #[serde(skip)]
    pub(crate) is_hopeless: bool,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The text may come from another domain, and ends up on a terminal.
        self.reason.chars().filter(|c| !c.is_control()).try_for_each(|c| write!(f, "{c}"))
    }
}
