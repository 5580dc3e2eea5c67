//! Messages made and read outside a node, for load generators and the conformance cases.
//! Not part of the stable interface.

use flowlane_model::{Bandwidth, Network, Time};
use flowlane_te::domain_route;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::edge::requests;
use crate::message::Body;
use crate::signal::{DomainRoute, DownstreamSignal, Hop, Path, SessionSpec, UpstreamSignal};
use crate::{Message, Request, ReservationId};

/// Makes the messages for any number of flows like one request.
#[derive(Debug, Clone)]
pub struct Asker {
    hop: Hop,
    spec: SessionSpec,
    rate: Bandwidth,
}

/// What an ingress has answered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Heard {
    /// RESV, for this path state.
    Confirmed(u64),
    /// REFUSE, for this path state.
    Refused(u64),
    /// REFRESHED, with the time that the refresh carried.
    Refreshed(Time),
}

impl Asker {
    /// `None` if no peerings lead from the sender to the receiver.
    pub fn new(network: &Network, request: &Request) -> Option<Self> {
        let [from, leaf] = [request.from, request.to].map(|end| network.edge_of(end));
        let route = domain_route(network, network[from].domain, network[leaf].domain, |_| false)?;
        let origin = ReservationId { leaf, serial: u64::MAX };
        let spec = requests::spec(request, DomainRoute::from_vec(route), origin);
        let hop = Hop { down: leaf, up: spec.ingress(network)?, peering: None };
        Some(Self { hop, spec, rate: request.rate })
    }

    /// PATH for a new flow.
    pub fn path(&self, path_id: u64) -> Message {
        let (rate, spec) = (self.rate, self.spec.clone());
        self.up(UpstreamSignal::Path(Path {
            path_id,
            seq: path_id,
            rate,
            granted: Bandwidth::ZERO,
            spec,
        }))
    }

    /// TEAR for a flow.
    pub fn tear(&self, path_id: u64) -> Message {
        self.up(UpstreamSignal::Tear(path_id))
    }

    /// REFRESH for all flows.
    pub fn refresh(&self, now: Time) -> Message {
        self.up(UpstreamSignal::Refresh(now))
    }

    fn up(&self, signal: UpstreamSignal) -> Message {
        Message(Body::Up(self.hop, signal))
    }
}

impl Heard {
    /// `None` for a message that answers none of an [`Asker`]'s.
    pub fn of(message: &Message) -> Option<Self> {
        match message.0 {
            Body::Down(_, DownstreamSignal::Resv(ref resv)) => Some(Self::Confirmed(resv.path_id)),
            Body::Down(_, DownstreamSignal::Refuse { path_id, .. }) => Some(Self::Refused(path_id)),
            Body::Down(_, DownstreamSignal::Refreshed { sent, .. }) => Some(Self::Refreshed(sent)),
            _ => None,
        }
    }
}

/// Writes a message's fields in any serde format, such as JSON.
pub fn to_readable<S: Serializer>(message: &Message, serializer: S) -> Result<S::Ok, S::Error> {
    message.0.serialize(serializer)
}

/// Reads what [`to_readable`] wrote.
pub fn from_readable<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Message, D::Error> {
    Body::deserialize(deserializer).map(Message)
}
