//! The one type that a driver talks to.

use std::sync::Arc;

use flowlane_model::{Bandwidth, Network, NodeId, RouterId, Time};

use crate::broker::Broker;
use crate::clock::Anchor;
use crate::context::Context;
use crate::record::{Key, Records};
use crate::router::Router;
use crate::{
    Call, CallError, CallId, ClockReading, Entry, EntryKey, JobDone, Message, NextHop, Output,
    Provenance, Reservation, ReservationId, RestoreError, Settings, Start, Status, Stored,
    Violation, restarts, validate,
};

/// An edge router, a core router or a broker.
#[derive(Debug)]
pub struct Node {
    cx: Context,
    role: Role,
}

#[derive(Debug)]
enum Role {
    Router(Box<Router>),
    Broker(Box<Broker>),
}

impl Node {
    /// Starts the node `me`. `network` is its domain's [view](Network::view). A broker computes
    /// its paths here, which takes seconds on the largest domains.
    pub fn new(
        network: Arc<Network>,
        me: NodeId,
        settings: Settings,
        stored: Stored,
        now: Time,
    ) -> Result<Self, RestoreError> {
        let mut start = Start::new(ClockReading::new(now, None), Provenance::Untouched);
        start.now = Some(now);
        Self::start(network, me, settings, stored, start)
    }

    /// As [`new`](Self::new), for a driver that knows the machine's clocks and its store's files.
    /// The node's time then goes on from [`now`](Self::now).
    pub fn start(
        network: Arc<Network>,
        me: NodeId,
        settings: Settings,
        stored: Stored,
        Start { clock, now, provenance }: Start,
    ) -> Result<Self, RestoreError> {
        let (mut records, ceiling) = Records::open(&network, me, stored.pairs)?;
        let resumed = records.take::<Anchor>(Key::Clock)?.map(|anchor| anchor.time_at(clock));
        let now = now.or(resumed).unwrap_or(clock.wall);
        let mut cx = Context::new(network, me, settings, (now, clock), ceiling);
        let role = match me {
            NodeId::Router(id) => {
                let doubts = (stored.may_be_stale, provenance);
                Role::Router(Box::new(Router::new(&mut cx, id, &mut records, doubts)?))
            }
            NodeId::Broker(domain) => {
                Role::Broker(Box::new(Broker::new(&mut cx, domain, &mut records, provenance)?))
            }
        };
        Ok(Self { cx, role })
    }

    /// The latest time that the node has been given, or the time at which it started.
    pub fn now(&self) -> Time {
        self.cx.now
    }

    /// The machine's clocks have been read. Report them about once a second, so that the node
    /// notices a step of the wall clock.
    pub fn handle_clock(&mut self, now: Time, reading: ClockReading) {
        self.cx.advance(now);
        let Some(step) = self.cx.clock.update(self.cx.now, reading) else { return };
        self.cx.note(format!("the wall clock has stepped by {step:+.1} s; only plans follow it"));
        self.cx.output.sync = true;
        self.cx.wake_at(now);
        match &mut self.role {
            Role::Router(router) => router.wall_clock_stepped(&self.cx),
            Role::Broker(broker) => broker.hurry(&self.cx),
        }
    }

    /// Tells a router's neighbours that it is about to stop and will be back, so that they keep
    /// its reservations for [`Settings::restart_grace`].
    pub fn announce_restart(&mut self, now: Time) {
        self.cx.advance(now);
        if let NodeId::Router(me) = self.cx.me {
            restarts::announce(&mut self.cx, me);
        }
    }

    /// Whether no connected peer has yet to acknowledge [that](Self::announce_restart).
    pub fn is_restart_acknowledged(&self) -> bool {
        restarts::is_acknowledged(&self.cx)
    }

    /// A connection to one of [`peers`](crate::peers) is open (`true`) or gone. Report every new
    /// connection, also one that replaces another, and before any message that it brings.
    pub fn handle_peer(&mut self, now: Time, peer: NodeId, connected: bool) {
        self.cx.advance(now);
        self.cx.set_connected(peer, connected);
        match &mut self.role {
            Role::Router(router) => router.peer_changed(&mut self.cx, peer, connected),
            Role::Broker(broker) => broker.peer_changed(&mut self.cx, peer, connected),
        }
    }

    /// A message came from an authenticated peer. On an error nothing has changed, and the driver
    /// closes that connection.
    pub fn handle_message(
        &mut self,
        now: Time,
        from: NodeId,
        message: Message,
    ) -> Result<(), Violation> {
        validate::check(&self.cx.network, self.cx.me, from, &message.0)?;
        self.cx.advance(now);
        match &mut self.role {
            Role::Router(router) => router.receive(&mut self.cx, from, message.0),
            Role::Broker(broker) => broker.receive(&mut self.cx, from, message.0),
        }
        Ok(())
    }

    /// A user or an operator asks something. The answer comes in a later [`Output`].
    pub fn handle_call(&mut self, now: Time, id: CallId, call: Call) {
        self.cx.advance(now);
        match (&mut self.role, call) {
            (Role::Broker(broker), Call::Retire(edge)) => {
                let answer = broker.retire(&mut self.cx, edge);
                self.cx.answer(id, answer.map(|()| None));
            }
            (Role::Broker(broker), Call::Plan(table)) => {
                let answer = broker.apply(&mut self.cx, *table);
                self.cx.answer(id, answer.map(|()| None));
            }
            (Role::Router(_), Call::Plan(_)) => {
                let problem = "a router takes no plan; ask its broker";
                self.cx.answer(id, Err(CallError::Invalid(problem.into())));
            }
            (Role::Broker(_), _) => {
                let problem = "a broker takes no such request; ask a router";
                self.cx.answer(id, Err(CallError::Invalid(problem.into())));
            }
            (Role::Router(router), call) => router.call(&mut self.cx, id, call),
        }
    }

    /// The data plane has carried out the last [`Install`](crate::Install), or has failed to.
    pub fn handle_installed(&mut self, now: Time, result: Result<(), String>) {
        self.cx.advance(now);
        if let Role::Router(router) = &mut self.role {
            router.installed(&mut self.cx, result);
        }
    }

    /// A [`Job`](crate::Job) has been run.
    pub fn handle_job(&mut self, now: Time, done: JobDone) {
        self.cx.advance(now);
        if let Role::Broker(broker) = &mut self.role {
            broker.allocated(&mut self.cx, done);
        }
    }

    /// The store has failed, or works again.
    ///
    /// When a commit fails, the driver drops that batch's messages, fails its answers, keeps its
    /// writes and all later ones, and reports the error here. Until the driver has committed them
    /// and reported `Ok`, the node confirms nothing new, so later batches can be sent as they are.
    pub fn handle_storage(&mut self, now: Time, result: Result<(), String>) {
        self.cx.advance(now);
        self.cx.storage_error = result.err();
        self.cx.wake_at(now);
    }

    /// When [`drain`](Self::drain) must next be called, even if nothing else happens.
    pub fn poll_timeout(&self) -> Time {
        self.cx.next_wake()
    }

    /// Runs the timers that are due and returns all that there is to do. Call it after one or many
    /// `handle_*` calls: the more there were, the more one commit covers.
    pub fn drain(&mut self, now: Time) -> Output {
        self.cx.advance(now);
        self.cx.start_slice();
        let due = self.cx.take_wake();
        match &mut self.role {
            Role::Router(router) => router.flush(&mut self.cx, due),
            Role::Broker(broker) => broker.flush(&mut self.cx),
        }
        self.cx.start_slice();
        if let Some(anchor) =
            self.cx.clock.due_for_store(self.cx.now, !self.cx.output.writes.is_empty())
        {
            self.cx.store(Key::Clock, &anchor);
        }
        // Under load one batch is like the next, and growing these would copy them again and again.
        let Output { messages, writes, .. } = &self.cx.output;
        let (messages, writes) =
            (Vec::with_capacity(messages.len()), Vec::with_capacity(writes.len()));
        std::mem::replace(&mut self.cx.output, Output { messages, writes, ..Output::default() })
    }

    /// The node's state now.
    pub fn status(&self) -> Status {
        let mut status = Status { counters: self.cx.counters.clone(), ..Status::default() };
        (status.connected, status.missing) = validate::peers(&self.cx.network, self.cx.me)
            .into_iter()
            .partition(|&peer| self.cx.is_connected(peer));
        match &self.role {
            Role::Router(router) => router.describe(&self.cx, &mut status),
            Role::Broker(broker) => broker.describe(&self.cx, &mut status),
        }
        status
    }

    /// A reservation that this node keeps as a leaf.
    pub fn reservation(&self, id: ReservationId) -> Option<Reservation> {
        self.router()?.edge()?.reservation(id)
    }

    /// The reservations that this node keeps as a leaf, oldest first, from after `after`.
    pub fn reservations(&self, after: Option<ReservationId>) -> impl Iterator<Item = Reservation> {
        self.router().and_then(Router::edge).into_iter().flat_map(move |e| e.reservations(after))
    }

    /// A router's label table.
    pub fn labels(&self) -> impl Iterator<Item = NextHop> {
        self.router().into_iter().flat_map(|router| router.labels().next_hops())
    }

    /// A router's multicast entries and aggregates, each with the ingress that put it there.
    pub fn entries(&self) -> impl Iterator<Item = (RouterId, EntryKey, &Entry)> {
        self.router().into_iter().flat_map(|router| router.table().shared_entries())
    }

    /// Each pair of a broker's edge routers that has traffic, with what was reserved between them
    /// at the last poll and an estimate of what was offered.
    pub fn traffic(&self) -> Vec<([RouterId; 2], [Bandwidth; 2])> {
        match &self.role {
            Role::Broker(broker) => broker.traffic(),
            Role::Router(_) => Vec::new(),
        }
    }

    fn router(&self) -> Option<&Router> {
        match &self.role {
            Role::Router(router) => Some(router),
            Role::Broker(_) => None,
        }
    }
}
