//! What a user asks to have reserved.

use std::net::Ipv6Addr;
use std::time::Duration;

use flowlane_model::{Bandwidth, Endpoint, Filter, GroupMode, Name};
use serde::{Deserialize, Serialize};

use crate::Terms;
use crate::ports::Ports;

/// A request for a unicast flow, or to join a group.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "Encoded", into = "Encoded")]
#[non_exhaustive]
pub struct Request {
    /// The sender, or the group's source.
    pub from: Endpoint,
    /// The receiver.
    pub to: Endpoint,
    /// The bandwidth.
    pub rate: Bandwidth,
    /// How long it lasts without a refresh.
    pub ttl: Duration,
    /// Which packets it covers. A join covers all packets to its group.
    pub filter: Filter,
    /// Covers only packets from this UDP or TCP port. A port of 0 in `filter` then stands for any.
    pub source_port: Option<u16>,
    /// The group to join, and who may send to it. An IPv4 group has the IPv4-mapped address.
    pub group: Option<(Ipv6Addr, GroupMode)>,
    /// While the reservation lasts, the same request under the same key returns it again.
    pub idempotency_key: Option<Name>,
    /// What a unicast flow asks beyond its rate.
    pub terms: Option<Box<Terms>>,
    /// The contract from whose set-aside a unicast flow is to be admitted.
    pub contract: Option<Name>,
}

impl Request {
    /// The time to live of a request that states none.
    pub const DEFAULT_TTL: Duration = Duration::from_secs(300);
    /// The longest time to live.
    pub const MAX_TTL: Duration = Duration::from_secs(366 * 86_400);

    /// A unicast request for all packets, with the default time to live.
    pub fn new(from: Endpoint, to: Endpoint, rate: Bandwidth) -> Self {
        let (ttl, filter) = (Self::DEFAULT_TTL, Filter::Any);
        Self {
            from,
            to,
            rate,
            ttl,
            filter,
            source_port: None,
            group: None,
            idempotency_key: None,
            terms: None,
            contract: None,
        }
    }

    pub(crate) fn ports(&self) -> Ports {
        Ports::new(self.filter, self.source_port)
    }
}

/// A request as it is stored: its source port is part of its filter.
#[derive(Serialize, Deserialize)]
#[serde(rename = "Request")]
struct Encoded {
    from: Endpoint,
    to: Endpoint,
    rate: Bandwidth,
    ttl: Duration,
    filter: Ports,
    group: Option<(Ipv6Addr, GroupMode)>,
    idempotency_key: Option<Name>,
    terms: Option<Box<Terms>>,
    contract: Option<Name>,
}

impl From<Request> for Encoded {
    fn from(request: Request) -> Self {
        let filter = request.ports();
        let Request { from, to, rate, ttl, group, idempotency_key, terms, contract, .. } = request;
        Self { from, to, rate, ttl, filter, group, idempotency_key, terms, contract }
    }
}

impl From<Encoded> for Request {
    fn from(encoded: Encoded) -> Self {
        let (filter, source_port) = encoded.filter.parts();
        let Encoded { from, to, rate, ttl, group, idempotency_key, terms, contract, .. } = encoded;
        Self { from, to, rate, ttl, filter, source_port, group, idempotency_key, terms, contract }
    }
}
