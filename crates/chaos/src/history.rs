//! All that a run saw. Times count from the start of the load, on the checker's own clock.
//!
//! A node is never seen at a known instant: what it says was true at some moment between the
//! question and the answer. So everything here has both times.

use std::collections::BTreeMap;
use std::time::Duration;

use flowlane_client::ClientError;
use flowlane_client::api::{Reservation, Segment};
use flowlane_model::{Bandwidth, LinkId, Network, RouterId};
use tokio::time::Instant;

use crate::fault::Fault;
use flowlane_lab_core::parts::Record;

#[derive(Debug, Default)]
pub(crate) struct History {
    /// In the order in which they were asked for.
    pub(crate) flows: Vec<Flow>,
    /// By router, in order. Those of one router do not overlap.
    pub(crate) readings: BTreeMap<RouterId, Vec<Reading>>,
    pub(crate) faults: Vec<Injected>,
    /// The nodes found dead by no fault's doing, with the end of their logs.
    pub(crate) crashes: Vec<Finding>,
    /// What was left when all had been mended and released.
    pub(crate) leaks: Vec<Finding>,
    pub(crate) end: Duration,
}

#[derive(Debug, Clone)]
pub(crate) struct Finding {
    pub(crate) at: Duration,
    pub(crate) node: String,
    pub(crate) text: String,
}

/// A fault as it happened. It may have held from `began` to `ended`, and surely did from `struck`
/// to `mending`.
#[derive(Debug, Clone)]
pub(crate) struct Injected {
    pub(crate) fault: Fault,
    pub(crate) began: Duration,
    pub(crate) struck: Duration,
    pub(crate) mending: Duration,
    pub(crate) ended: Duration,
}

/// A router's status.
#[derive(Debug, Clone, Default)]
pub(crate) struct Reading {
    pub(crate) asked: Duration,
    pub(crate) answered: Duration,
    pub(crate) uptime: Duration,
    /// The epoch, and the numbers of loans made and taken. A share falls and rises again only when
    /// this changes. Loans taken count because a router can enter an epoch before it shrinks in it.
    pub(crate) version: (u64, u64, u64),
    /// Whether it said that it cannot admit yet.
    pub(crate) is_recovering: bool,
    /// The routers among its peers that it has no connection to.
    pub(crate) missing: Vec<RouterId>,
    /// The messages that it has sent about single flows.
    pub(crate) signals: u64,
    /// In order of link, without those where it has nothing.
    pub(crate) links: Vec<(LinkId, Holding)>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Holding {
    pub(crate) share: Bandwidth,
    pub(crate) reserved: Bandwidth,
}

impl Reading {
    pub(crate) fn on(&self, link: LinkId) -> Holding {
        let found = self.links.binary_search_by_key(&link, |&(link, _)| link);
        found.map(|at| self.links[at].1).unwrap_or_default()
    }

    /// Whether the process that gave this reading was running when `earlier` was asked for.
    pub(crate) fn continues(&self, earlier: &Self) -> bool {
        self.uptime + earlier.asked >= self.answered
    }
}

/// One request, and all that its client was told.
#[derive(Debug, Clone)]
pub(crate) struct Flow {
    pub(crate) from: RouterId,
    pub(crate) to: RouterId,
    pub(crate) rate: Bandwidth,
    /// Whether it came after the warm-up.
    pub(crate) is_measured: bool,
    pub(crate) asked: Duration,
    pub(crate) answered: Duration,
    pub(crate) answer: Answer,
}

#[derive(Debug, Clone)]
pub(crate) enum Answer {
    Confirmed(Box<Held>),
    Refused(Why),
    /// Nobody decided, or the decision never arrived.
    Failed(Why),
}

#[derive(Debug, Clone)]
pub(crate) struct Why {
    pub(crate) cause: String,
    /// The router that said so, if one did.
    pub(crate) at: Option<String>,
    pub(crate) reason: String,
}

#[derive(Debug, Clone)]
pub(crate) struct Held {
    pub(crate) id: String,
    /// As confirmed, the sender's domain first. Empty if it was waiting for a path even then.
    pub(crate) legs: Vec<PathSegment>,
    /// It was not released, and cannot have expired, before this.
    pub(crate) until: Duration,
    /// It cannot have expired before this.
    pub(crate) expires: Duration,
    /// When its owner heard, on a last look before the release, that it was gone.
    pub(crate) loss: Option<(Duration, Why)>,
    pub(crate) is_released: bool,
}

/// What one ingress holds for a flow: the peering that leads in, and the path.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PathSegment {
    pub(crate) ingress: RouterId,
    pub(crate) egress: RouterId,
    pub(crate) links: Vec<LinkId>,
}

impl Flow {
    pub(crate) fn of(network: &Network, start: Instant, record: Record) -> Self {
        let Record { arrival, asked, answered, answer, ending } = record;
        let (asked, answered) = (asked - start, answered - start);
        let answer = match (answer, ending) {
            (Some(Ok(Reservation { id, segments, ttl_s, .. })), Some(ending)) => {
                let expires = asked + Duration::from_secs_f64(ttl_s);
                let loss = ending.look.and_then(|(at, look)| Some((at - start, loss(look)?)));
                Answer::Confirmed(Box::new(Held {
                    id,
                    legs: legs(network, &segments).unwrap_or_default(),
                    until: expires.min(ending.began - start),
                    expires,
                    loss,
                    is_released: ending.is_released,
                }))
            }
            (Some(Err(error)), _) if error.status() == Some(409) => Answer::Refused(why(&error)),
            (Some(Err(error)), _) => Answer::Failed(why(&error)),
            _ => Answer::Failed(Why {
                cause: "not_sent".into(),
                at: None,
                reason: "too many requests were waiting for this router".into(),
            }),
        };
        let (from, to, rate) = (arrival.from, arrival.to, arrival.rate);
        Self { from, to, rate, is_measured: arrival.measured, asked, answered, answer }
    }

    pub(crate) fn held(&self) -> Option<&Held> {
        if let Answer::Confirmed(held) = &self.answer { Some(held) } else { None }
    }
}

fn why(error: &ClientError) -> Why {
    let cause = match (error.refusal(), error.status()) {
        (Some(refusal), _) => refusal.cause.clone(),
        (None, Some(status)) => format!("http_{status}"),
        (None, None) => "no_answer".into(),
    };
    Why { cause, at: error.refusal().map(|r| r.refused_at.clone()), reason: error.to_string() }
}

fn loss(look: Result<Reservation, ClientError>) -> Option<Why> {
    match look {
        Ok(seen) => {
            seen.loss.map(|r| Why { cause: r.cause, at: Some(r.refused_at), reason: r.reason })
        }
        Err(error) => matches!(error.status(), Some(404 | 410)).then(|| why(&error)),
    }
}

fn legs(network: &Network, segments: &[Segment]) -> Option<Vec<PathSegment>> {
    let mut legs: Vec<PathSegment> = Vec::new();
    for Segment { path, .. } in segments {
        let routers: Vec<_> = path.iter().map(|n| network.router(n).ok()).collect::<Option<_>>()?;
        let walk: Vec<_> =
            legs.last().map(|leg| leg.egress).iter().chain(&routers).copied().collect();
        let links = walk.windows(2).map(|ends| network.link_between(ends[0], ends[1]));
        let (ingress, egress) = (*routers.first()?, *routers.last()?);
        legs.push(PathSegment { ingress, egress, links: links.collect::<Option<_>>()? });
    }
    Some(legs)
}
