//! Finds the largest flow that would be admitted, and reserves nothing. QUERY travels upstream like
//! a PATH, each ingress works out its own available bandwidth, and ROOM brings back the minimum.

use std::collections::BTreeMap;

use flowlane_model::{Bandwidth, Endpoint, LinkId, RouterId, Time};

use super::requests;
use crate::context::Context;
use crate::message::Body;
use crate::settings::REQUEST_DEADLINE;
use crate::signal::{DownstreamSignal, Hop, Room, SessionSpec, UpstreamSignal};
use crate::{Available, CallError, CallId, Cause, Refusal, Request, ReservationId};

/// The most queries that a router keeps open.
const MAX_OPEN_QUERIES: usize = 10_000;

/// A query from a user of this leaf.
#[derive(Debug)]
struct Caller {
    id: CallId,
    request: Request,
    /// The peerings that earlier attempts found broken.
    avoided: Vec<LinkId>,
}

#[derive(Debug)]
enum Requester {
    Caller(Box<Caller>),
    /// A downstream router, by its hop and query number, with what is available in this domain.
    Router(Hop, u64, Available),
}

/// The queries that wait for ROOM from upstream, each with its hop and its deadline.
#[derive(Debug, Default)]
pub(super) struct Queries(BTreeMap<u64, (Hop, Time, Requester)>);

impl Queries {
    pub(super) fn overload(cx: &Context, open: usize) -> Option<Box<Refusal>> {
        (open >= MAX_OPEN_QUERIES)
            .then(|| cx.refusal(Cause::Overloaded, "has too many questions open"))
    }

    /// A user asks the receiver's edge router `leaf`.
    pub(super) fn call(
        &mut self,
        cx: &mut Context,
        (leaf, id): (RouterId, CallId),
        [from, to]: [Endpoint; 2],
        is_up: impl Fn(LinkId) -> bool,
    ) {
        let request = Request::new(from, to, Bandwidth::MAX);
        let asked = requests::check(&cx.network, leaf, &request).and_then(|()| {
            let caller = Box::new(Caller { id, request, avoided: Vec::new() });
            let deadline = cx.now + REQUEST_DEADLINE;
            let overload = Self::overload(cx, self.0.len());
            let asked = overload.map_or_else(|| self.route(cx, caller, deadline, is_up), Err);
            asked.map_err(CallError::Refused)
        });
        if let Err(error) = asked {
            cx.answer(id, Err(error));
        }
    }

    /// Sends a user's query on the route that a request would take.
    fn route(
        &mut self,
        cx: &mut Context,
        caller: Box<Caller>,
        deadline: Time,
        is_up: impl Fn(LinkId) -> bool,
    ) -> Result<(), Box<Refusal>> {
        let Caller { request, avoided, .. } = &*caller;
        let route = requests::route(cx, request, |link| is_up(link) && !avoided.contains(&link))?;
        let leaf = cx.network.edge_of(request.to);
        let spec = requests::spec(request, route, ReservationId { leaf, serial: 0 });
        self.ask(cx, (leaf, None), spec, (deadline, Requester::Caller(caller)));
        Ok(())
    }

    fn ask(
        &mut self,
        cx: &mut Context,
        (down, peering): (RouterId, Option<LinkId>),
        spec: SessionSpec,
        (deadline, requester): (Time, Requester),
    ) {
        let hop = Hop { down, up: spec.ingress(&cx.network).unwrap_or(down), peering };
        let (id, next) = (cx.serial(), hop.next_upstream(&cx.network, down));
        if cx.is_connected(next) {
            cx.send_up(hop, UpstreamSignal::Query(id, Box::new(spec)));
        } else {
            let mut refusal = cx.unreachable(hop, next);
            refusal.avoid = refusal.avoid.or(spec.route.last().copied());
            cx.send(down, Body::Down(hop, DownstreamSignal::Room(id, Err(refusal))));
        }
        self.0.insert(id, (hop, deadline, requester));
        cx.wake_at(deadline);
    }

    /// An ingress has worked out its own `room`. It asks the domain before, if there is one.
    pub(super) fn pass_on(
        &mut self,
        cx: &mut Context,
        (hop, id): (Hop, u64),
        mut spec: SessionSpec,
        room: Room,
    ) {
        let room = room.and_then(|own| Self::overload(cx, self.0.len()).map_or(Ok(own), Err));
        match (room, spec.route.pop()) {
            (Ok(own), Some(entry)) => {
                let open = (cx.now + REQUEST_DEADLINE, Requester::Router(hop, id, own));
                self.ask(cx, (hop.up, Some(entry)), spec, open);
            }
            (room, _) => cx.send_down(hop, DownstreamSignal::Room(id, room)),
        }
    }

    pub(super) fn answered(
        &mut self,
        cx: &mut Context,
        (hop, id): (Hop, u64),
        room: Room,
        is_up: impl Fn(LinkId) -> bool,
    ) {
        let is_asked = self.0.get(&id).is_some_and(|(asked, ..)| *asked == hop);
        let Some((_, deadline, requester)) = is_asked.then(|| self.0.remove(&id)).flatten() else {
            return;
        };
        match (requester, room) {
            (Requester::Router(hop, id, own), room) => {
                let least = room.map(|other| if other.rate < own.rate { other } else { own });
                cx.send_down(hop, DownstreamSignal::Room(id, least));
            }
            (Requester::Caller(caller), Ok(room)) => cx.output.available.push((caller.id, room)),
            (Requester::Caller(mut caller), Err(refusal)) => {
                let is_link = |link: &LinkId| link.index() < cx.network.links().len();
                let blamed = refusal.avoid.filter(|l| is_link(l) && !caller.avoided.contains(l));
                caller.avoided.extend(blamed);
                let id = caller.id;
                if blamed.is_none() || self.route(cx, caller, deadline, is_up).is_err() {
                    cx.answer(id, Err(CallError::Refused(refusal)));
                }
            }
        }
    }

    pub(super) fn tick(&mut self, cx: &mut Context) {
        self.0.retain(|_, (hop, deadline, requester)| {
            let is_due = cx.is_due(*deadline);
            if let (true, Requester::Caller(caller)) = (is_due, requester) {
                let predicate = format!("had no answer from {} in time", cx.name(hop.up));
                let refusal = cx.refusal(Cause::Timeout, &predicate);
                cx.answer(caller.id, Err(CallError::Refused(refusal)));
            }
            !is_due
        });
    }
}
