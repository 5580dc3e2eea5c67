//! What users and operators ask of a node, and its answers.

use std::fmt;
use std::str::FromStr;

use flowlane_model::{Bandwidth, DomainId, Endpoint, FlowLabel, LinkId, Name, RouterId, Time};
use flowlane_te::Timetable;
use serde::{Deserialize, Serialize};

use crate::{Provision, Refusal, Request};

/// The driver's own number for a call, which comes back with the answer.
pub type CallId = u64;

/// A request to a node. Each gets exactly one answer, within 5 s.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Call {
    /// Reserves a flow or joins a group. Ask the receiver's edge router.
    Reserve(Request),
    /// Changes a reservation's rate in every domain, or leaves it as it was.
    Resize(ReservationId, Bandwidth),
    /// Starts a reservation's time to live again.
    Refresh(ReservationId),
    /// Ends a reservation, or dismisses a lost one.
    Release(ReservationId),
    /// Tells a router that one of its own links is up (`true`) or down, in both directions.
    SetLink(LinkId, bool),
    /// Tells a broker that an edge router is dead for good, which frees its shares.
    Retire(RouterId),
    /// Gives a broker its domain's part of a plan, in place of the last.
    Plan(Box<Timetable>),
    /// Asks the receiver's edge router for the largest flow from a sender to that receiver that
    /// would be admitted now. Unless it fails, it is answered in
    /// [`Output::available`](crate::Output).
    Available(Endpoint, Endpoint),
}

/// The largest plain flow that would be admitted, without pre-empting.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Available {
    /// Its rate.
    pub rate: Bandwidth,
    /// The ends of the link that has no room for more, if one has.
    pub link: Option<[Name; 2]>,
}

/// The reservation as it now stands, or `None` where a call leaves none to show.
pub type Answer = Result<Option<Reservation>, CallError>;

/// Why a call did nothing.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum CallError {
    /// The call is wrong in itself, or was made at the wrong node.
    #[error("{0}")]
    Invalid(String),
    /// The call clashes with what is going on, and may succeed later.
    #[error("{0}")]
    Conflict(String),
    /// There is no such reservation.
    #[error("there is no such reservation; it may have expired or been released")]
    Unknown,
    /// A router refused. After a refused resize the old rate stands.
    #[error("{0}")]
    Refused(Box<Refusal>),
    /// The reservation was confirmed once, and has been lost.
    #[error("the reservation was lost: {0}")]
    Lost(Box<Refusal>),
}

/// Names a reservation in the whole network, and is never used again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ReservationId {
    pub(crate) leaf: RouterId,
    pub(crate) serial: u64,
}

impl ReservationId {
    /// The edge router that holds it. An id that a user typed may name one that does not exist.
    pub fn leaf(self) -> RouterId {
        self.leaf
    }
}

impl fmt::Display for ReservationId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("r{}-{:x}", self.leaf.index(), self.serial))
    }
}

impl FromStr for ReservationId {
    type Err = CallError;
    fn from_str(text: &str) -> Result<Self, CallError> {
        let parse = || {
            let (leaf, serial) = text.trim().strip_prefix(['r', 'R'])?.split_once('-')?;
            let leaf = RouterId::new(leaf.parse::<u32>().ok()? as usize);
            Some(Self { leaf, serial: u64::from_str_radix(serial, 16).ok()? })
        };
        parse().ok_or(CallError::Unknown)
    }
}

/// A flow's path through one domain.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Segment {
    /// The domain.
    pub domain: DomainId,
    /// The label, or `None` while the flow waits for a new path.
    pub label: Option<FlowLabel>,
    /// The routers from ingress to egress. Empty while there is no label.
    pub path: Vec<Name>,
    /// Present if the request has terms. `label` and `path` are then those of its first part.
    pub provision: Option<Box<Provision>>,
}

/// The state of a confirmed reservation.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum ReservationState {
    /// It holds bandwidth from end to end.
    Active,
    /// A link failed under it. Within 2 s it has a new path or is lost. With a data plane, a join is
    /// active again once the routers on that path have installed it.
    Repairing,
    /// It holds nothing, and is kept until its time to live ends so that its owner can see why.
    Lost(Box<Refusal>),
}

/// A confirmed reservation or join.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Reservation {
    /// Its id.
    pub id: ReservationId,
    /// What was asked for, with the rate as last resized.
    pub request: Request,
    /// When it ends unless it is refreshed.
    pub expires: Time,
    /// Whether it is active, under repair or lost.
    pub state: ReservationState,
    /// Its path through each domain, the sender's first.
    pub segments: Vec<Segment>,
    /// The ingress that confirmed it without asking further upstream: that of the sender's domain,
    /// or for a join the first that already carried the group.
    pub answered_by: RouterId,
}
