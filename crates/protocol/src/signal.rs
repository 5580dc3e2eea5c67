//! Signalling: the messages between an edge router that wants bandwidth and the ingress that holds it.
//!
//! Each message states what its sender wants or holds now, under a sequence number, and never a
//! change to be applied. That is what makes repeats and reordering harmless.

use std::sync::Arc;

use flowlane_model::{
    Bandwidth, Endpoint, Filter, Group, GroupMode, LinkId, Name, Network, RouterId, Time,
};
use flowlane_te::Asked;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::{Available, Refusal, ReservationId, Segment};

/// Two routers that keep state for a flow, with nothing but a relay between them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Hop {
    /// The router that asks: a leaf, or the ingress of the next domain.
    pub(crate) down: RouterId,
    /// The ingress that is asked. It may be `down` itself.
    pub(crate) up: RouterId,
    /// The peering between their domains, in the direction of the traffic.
    pub(crate) peering: Option<LinkId>,
}

impl Hop {
    /// Where the traffic leaves the domain of `up`.
    pub(crate) fn egress(self, network: &Network) -> RouterId {
        self.peering.map_or(self.down, |link| network[link].from)
    }

    /// The router that an upward message goes to from `at`.
    pub(crate) fn next_upstream(self, network: &Network, at: RouterId) -> RouterId {
        if at == self.down && self.peering.is_some() { self.egress(network) } else { self.up }
    }

    /// The router that a downward message goes to from `at`.
    pub(crate) fn next_downstream(self, network: &Network, at: RouterId) -> RouterId {
        let egress = self.egress(network);
        if at == egress { self.down } else { egress }
    }
}

/// What bandwidth is wanted for.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Traffic {
    Flow {
        from: Endpoint,
        to: Endpoint,
        filter: Filter,
        contract: Option<Name>,
    },
    Group(Group, GroupMode),
    /// What a two-way group's members send back along a branch. The branch's egress pays for it.
    ReversePath(Arc<[LinkId]>),
}

impl Traffic {
    pub(crate) fn source(&self) -> Option<Endpoint> {
        match self {
            Self::Flow { from, .. } => Some(*from),
            Self::Group(group, _) => Some(group.source),
            Self::ReversePath(_) => None,
        }
    }
}

/// Peerings from the sender's domain onwards.
pub(crate) type DomainRoute = SmallVec<[LinkId; 4]>;

/// The part of a request that never changes.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SessionSpec {
    pub(crate) traffic: Traffic,
    /// How the traffic reaches the ingress that is asked.
    pub(crate) route: DomainRoute,
    /// In a leaf's join, the member.
    pub(crate) receiver: Option<Endpoint>,
    /// The reservation that first led to it, for the logs of each domain on the way.
    pub(crate) origin: ReservationId,
    pub(crate) asked: Option<Box<Asked>>,
}

impl SessionSpec {
    /// The router at which the traffic enters the last domain of its route.
    pub(crate) fn ingress(&self, network: &Network) -> Option<RouterId> {
        let entry = self.route.last().map(|&link| network[link].to);
        entry.or_else(|| Some(network.edge_of(self.traffic.source()?)))
    }
}

/// Asks for a new claim, or for another rate.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Path {
    pub(crate) path_id: u64,
    pub(crate) seq: u64,
    pub(crate) rate: Bandwidth,
    /// What the asker has been granted so far. An ingress that lost its store takes its word.
    pub(crate) granted: Bandwidth,
    pub(crate) spec: SessionSpec,
}

/// Confirms a PATH, or tells of a new path for a claim that stands.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Resv {
    pub(crate) path_id: u64,
    pub(crate) seq: u64,
    pub(crate) rate: Bandwidth,
    /// Rises whenever anything in this message changes.
    pub(crate) version: u64,
    pub(crate) segments: Vec<Segment>,
    pub(crate) answered_by: RouterId,
}

/// Towards the sender.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum UpstreamSignal {
    Path(Path),
    /// Ends a claim, and acknowledges its loss.
    Tear(u64),
    /// Keeps all the hop's claims alive. Carries the sender's clock, to be echoed.
    Refresh(Time),
    /// Asks for the claims that the ingress holds, from this one on.
    Audit(u64),
    /// Answers a [`DownstreamSignal::Feed`].
    Fed {
        path_id: u64,
        version: u64,
        result: Result<(), Box<Refusal>>,
    },
    /// Asks, under a number, for the largest flow like this one that would be admitted.
    Query(u64, Box<SessionSpec>),
}

/// The answer to a QUERY.
pub(crate) type Room = Result<Available, Box<Refusal>>;

/// Towards the receiver.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum DownstreamSignal {
    Resv(Resv),
    /// Refuses a PATH. What stood before it still stands.
    Refuse {
        path_id: u64,
        seq: u64,
        refusal: Box<Refusal>,
        /// Whether it would not fit in an empty network either, and so is no demand in any domain.
        is_hopeless: bool,
    },
    /// A confirmed claim holds nothing any more.
    Lost(u64, Box<Refusal>),
    /// Answers a refresh with a digest of the hop's confirmed claims.
    Refreshed {
        sent: Time,
        digest: u64,
    },
    /// Each confirmed claim from `first` to `last`, with its stamp.
    Inventory {
        first: u64,
        last: u64,
        versions: Vec<(u64, u64)>,
    },
    /// Asks the next domain to make room for what an all-at-once group's other members send.
    Feed {
        path_id: u64,
        version: u64,
        rate: Bandwidth,
    },
    /// Answers the QUERY with this number, for the sender's domain and all up to this one.
    Room(u64, Room),
}

impl DownstreamSignal {
    pub(crate) fn refuse(path_id: u64, seq: u64, refusal: Box<Refusal>) -> Self {
        Self::Refuse { path_id, seq, is_hopeless: refusal.is_hopeless, refusal }
    }
}
