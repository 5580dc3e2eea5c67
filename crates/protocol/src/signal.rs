//! RSVP-style signalling between an edge router that wants bandwidth and the ingress that holds it.
//! Upstream is towards the sender of the traffic. Unlike RSVP's, PATH travels upstream and RESV
//! comes back down.
//!
//! Each PATH sets up or changes a path state, which its originator names with a `path_id`. A
//! message gives that state in full under a sequence number, never a change to apply, so repeats
//! and reordering are harmless.

use std::sync::Arc;

use flowlane_model::{
    Bandwidth, Endpoint, Group, GroupMode, LinkId, Name, Network, RouterId, Time,
};
use flowlane_te::Asked;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::ports::Ports;
use crate::{Available, Refusal, ReservationId, Segment};

/// One signalling hop: two routers that keep state for a flow. Between domains, the upstream
/// domain's egress relays their messages.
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

    /// The router that an upstream signal goes to from `at`.
    pub(crate) fn next_upstream(self, network: &Network, at: RouterId) -> RouterId {
        if at == self.down && self.peering.is_some() { self.egress(network) } else { self.up }
    }

    /// The router that a downstream signal goes to from `at`.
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
        filter: Ports,
        contract: Option<Name>,
    },
    Group(Group, GroupMode),
    /// The links over which a two-way group's members send back to the root. The branch's egress
    /// reserves them from its own shares.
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

/// Describes the session that a PATH is for. It stays the same when the rate changes.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SessionSpec {
    pub(crate) traffic: Traffic,
    /// The peerings by which the traffic reaches the ingress that is asked.
    pub(crate) route: DomainRoute,
    /// In a leaf's join, the member.
    pub(crate) receiver: Option<Endpoint>,
    /// The reservation that caused the first PATH, for the logs of each domain on the way.
    pub(crate) origin: ReservationId,
    /// The flow's terms, if it has any.
    pub(crate) asked: Option<Box<Asked>>,
}

impl SessionSpec {
    /// The router at which the traffic enters the last domain of its route.
    pub(crate) fn ingress(&self, network: &Network) -> Option<RouterId> {
        let entry = self.route.last().map(|&link| network[link].to);
        entry.or_else(|| Some(network.edge_of(self.traffic.source()?)))
    }
}

/// Sets up a path state, or changes its rate.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Path {
    pub(crate) path_id: u64,
    pub(crate) seq: u64,
    pub(crate) rate: Bandwidth,
    /// The rate confirmed so far. An ingress that lost its store rebuilds its state from this.
    pub(crate) granted: Bandwidth,
    pub(crate) spec: SessionSpec,
}

/// Confirms a PATH, or reports a new route for a confirmed path state.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Resv {
    pub(crate) path_id: u64,
    pub(crate) seq: u64,
    pub(crate) rate: Bandwidth,
    /// Rises whenever anything in this message changes.
    pub(crate) version: u64,
    pub(crate) segments: Vec<Segment>,
    pub(crate) answered_by: RouterId,
    /// False while the sender's store is failing. Such a RESV confirms no increase.
    pub(crate) is_stored: bool,
}

/// Towards the sender.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum UpstreamSignal {
    Path(Path),
    /// Removes the path state with this id. It also acknowledges LOST.
    Tear(u64),
    /// A summary refresh of all path states on the hop. Carries the sender's clock, to be echoed.
    Refresh(Time),
    /// Asks for an INVENTORY of the path states that the ingress holds, from this id on.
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
    /// Refuses a PATH. The rate that was confirmed before stays reserved.
    Refuse {
        path_id: u64,
        seq: u64,
        refusal: Box<Refusal>,
        /// Whether the request would not fit in an empty network either. No domain then counts it
        /// as demand.
        is_hopeless: bool,
    },
    /// A confirmed path state has been torn down, for this reason.
    Lost(u64, Box<Refusal>),
    /// Answers a refresh, with a digest of the hop's confirmed path states.
    Refreshed {
        sent: Time,
        digest: u64,
    },
    /// The id and version of each confirmed path state from `first` to `last`.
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
    /// Answers the QUERY with this number, for all domains from the sender's to this one.
    Room(u64, Room),
}

impl DownstreamSignal {
    pub(crate) fn refuse(path_id: u64, seq: u64, refusal: Box<Refusal>) -> Self {
        Self::Refuse { path_id, seq, is_hopeless: refusal.is_hopeless, refusal }
    }
}
