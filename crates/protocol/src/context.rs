//! What every part of a node shares: the network, the time, and the output under construction.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use flowlane_model::{LinkId, Name, Network, NodeId, RouterId, Time};
use rustc_hash::FxHashSet;
use serde::Serialize;

use crate::clock::Clock;
use crate::message::{Body, TableUpdate};
use crate::record::{Header, Key};
use crate::restarts::Restarts;
use crate::signal::{DownstreamSignal, Hop, UpstreamSignal};
use crate::{
    Answer, CallId, Cause, ClockReading, Counters, EntryKey, Message, Note, Output, Refusal,
    STORE_VERSION, Settings,
};

/// How many serial numbers one synced write allocates ahead.
const SERIAL_BLOCK: u64 = 1 << 24;
/// The budget for deferrable work in one turn (one call of `Node::drain`), in the units of
/// [`Context::spend`].
const WORK_PER_TURN: u32 = 4_096;
const NEVER: Time = Time::from_nanos(u64::MAX);

#[derive(Debug)]
pub(crate) struct Context {
    pub(crate) network: Arc<Network>,
    pub(crate) me: NodeId,
    pub(crate) settings: Settings,
    pub(crate) now: Time,
    pub(crate) clock: Clock,
    pub(crate) restarts: Restarts,
    pub(crate) counters: Counters,
    pub(crate) storage_error: Option<String>,
    pub(crate) output: Output,
    /// Messages from a router to itself, which are handled before the output is drained.
    pub(crate) loopback: VecDeque<Body>,
    connected: FxHashSet<NodeId>,
    serial: u64,
    /// The serial numbers below this are recorded in the store as used.
    ceiling: u64,
    wake: Time,
    /// How much of `WORK_PER_TURN` is used.
    work_done: u32,
}

impl Context {
    /// What it costs to unpack a record and look at it, which takes about a microsecond.
    pub(crate) const LOOKUP_COST: u32 = 1;
    /// What it costs to reconcile a session or end a reservation.
    pub(crate) const RECONCILE_COST: u32 = 8;
    /// What it costs to choose victims, or to search for the largest flow that fits.
    pub(crate) const SEARCH_COST: u32 = 24;

    pub(crate) fn new(
        network: Arc<Network>,
        me: NodeId,
        settings: Settings,
        (now, reading): (Time, ClockReading),
        ceiling: u64,
    ) -> Self {
        // The clock keeps serials rising when the store is lost, and the store when the clock is
        // set back.
        let serial = ceiling.max(now.max(reading.wall).nanos());
        let mut cx = Self {
            network,
            me,
            settings,
            now,
            clock: Clock::new(now, reading),
            restarts: Restarts::default(),
            counters: Counters::default(),
            storage_error: None,
            output: Output::default(),
            loopback: VecDeque::new(),
            connected: FxHashSet::default(),
            serial,
            ceiling: serial,
            wake: now,
            work_done: 0,
        };
        cx.store(Key::Version, &STORE_VERSION);
        cx.serial();
        cx
    }

    /// A number above all that this node has used before, in any run.
    pub(crate) fn serial(&mut self) -> u64 {
        self.serial += 1;
        if self.serial >= self.ceiling {
            self.ceiling = self.serial + SERIAL_BLOCK;
            self.store_synced(Key::Header, &Header::new(&self.network, self.me, self.ceiling));
        }
        self.serial
    }

    /// Makes all later serial numbers higher than `least`.
    pub(crate) fn skip_serials_to(&mut self, least: u64) {
        self.serial = self.serial.max(least);
    }

    /// The wall clock, which only a plan's calendar follows.
    pub(crate) fn wall(&self) -> Time {
        self.clock.wall_at(self.now)
    }

    /// When to give up on a hop that was last refreshed at `heard`. `patience` says how long to
    /// wait, given the lifetime or the grace of a planned restart.
    pub(crate) fn hop_deadline(
        &mut self,
        hop: Hop,
        heard: Time,
        patience: fn(Duration) -> Duration,
    ) -> Time {
        let routers = [hop.down, hop.egress(&self.network), hop.up];
        self.restarts.deadline(&routers, (heard, self.settings.lifetime), patience)
    }

    pub(crate) fn advance(&mut self, now: Time) {
        self.now = self.now.max(now);
    }

    /// Asks for the timers to be run at `time`. Each run forgets all such requests.
    pub(crate) fn wake_at(&mut self, time: Time) {
        self.wake = self.wake.min(time);
    }

    /// Whether `time` has come. If not, the timers run again when it has.
    pub(crate) fn is_due(&mut self, time: Time) -> bool {
        if time > self.now {
            self.wake_at(time);
        }
        time <= self.now
    }

    /// Whether it is time for a job that recurs with each refresh. Moves `next` on if so.
    pub(crate) fn is_refresh_due(&mut self, next: &mut Time) -> bool {
        let is_due = *next <= self.now;
        if is_due {
            *next = self.now + self.settings.refresh_interval();
        }
        self.wake_at(*next);
        is_due
    }

    /// Counts work against this turn.
    #[inline]
    pub(crate) fn spend(&mut self, cost: u32) {
        self.work_done = self.work_done.saturating_add(cost);
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.work_done >= WORK_PER_TURN
    }

    /// Whether this turn has budget left for deferrable work. If not, the next turn is scheduled at
    /// once. Long work thus never keeps a router from its heartbeats and other requests.
    pub(crate) fn has_time(&mut self) -> bool {
        if self.is_spent() {
            self.wake_at(self.now);
        }
        !self.is_spent()
    }

    /// Resets the budget. A turn's messages get one budget, and its deferrable work another.
    pub(crate) fn start_slice(&mut self) {
        self.work_done = 0;
    }

    pub(crate) fn next_wake(&self) -> Time {
        self.wake
    }

    /// Whether the timers must run now.
    pub(crate) fn take_wake(&mut self) -> bool {
        let is_due = self.wake <= self.now;
        if is_due {
            self.wake = NEVER;
        }
        is_due
    }

    pub(crate) fn set_connected(&mut self, peer: NodeId, connected: bool) {
        if connected {
            self.connected.insert(peer);
        } else {
            self.connected.remove(&peer);
        }
        self.wake_at(self.now);
    }

    pub(crate) fn is_connected(&self, peer: impl Into<NodeId>) -> bool {
        let peer = peer.into();
        peer == self.me || self.connected.contains(&peer)
    }

    pub(crate) fn is_isolated(&self) -> bool {
        self.connected.is_empty()
    }

    pub(crate) fn broker(&self) -> NodeId {
        NodeId::Broker(self.network.domain_of(self.me))
    }

    pub(crate) fn send(&mut self, to: impl Into<NodeId>, body: Body) {
        let to = to.into();
        if to == self.me {
            return self.loopback.push_back(body);
        }
        if !self.is_connected(to) {
            return;
        }
        self.counters.messages_sent += 1;
        match body {
            Body::Up(_, UpstreamSignal::Refresh(_) | UpstreamSignal::Audit(_))
            | Body::Down(
                _,
                DownstreamSignal::Refreshed { .. } | DownstreamSignal::Inventory { .. },
            ) => {}
            Body::Up(..) | Body::Down(..) => self.counters.signals_sent += 1,
            Body::TableUpdate(TableUpdate::Put { key: EntryKey::Group(..), .. }) => {
                self.counters.tree_updates_sent += 1;
            }
            _ => {}
        }
        self.output.messages.push((to, Message(body)));
    }

    /// Sends to another node once all that has been stored so far is synced.
    pub(crate) fn send_after_sync(&mut self, to: impl Into<NodeId>, body: Body) {
        let to = to.into();
        if self.is_connected(to) {
            self.counters.messages_sent += 1;
            self.output.after_sync.push((to, Message(body)));
        }
    }

    /// Sends a signal from the downstream end of a hop towards the sender.
    pub(crate) fn send_up(&mut self, hop: Hop, signal: UpstreamSignal) {
        self.send(hop.next_upstream(&self.network, hop.down), Body::Up(hop, signal));
    }

    /// Sends a signal from the upstream end of a hop towards the receiver.
    pub(crate) fn send_down(&mut self, hop: Hop, signal: DownstreamSignal) {
        self.send(hop.next_downstream(&self.network, hop.up), Body::Down(hop, signal));
    }

    pub(crate) fn answer(&mut self, call: CallId, answer: Answer) {
        self.output.answers.push((call, answer));
    }

    pub(crate) fn store(&mut self, key: Key, value: &impl Serialize) {
        self.output.writes.push(key.put(value));
    }

    pub(crate) fn store_synced(&mut self, key: Key, value: &impl Serialize) {
        self.store(key, value);
        self.output.sync = true;
    }

    pub(crate) fn erase(&mut self, key: Key) {
        self.output.writes.push(key.erase());
    }

    pub(crate) fn note(&mut self, text: String) {
        self.output.notes.push(Note { warning: false, text });
    }

    pub(crate) fn warn(&mut self, text: String) {
        self.output.notes.push(Note { warning: true, text });
    }

    pub(crate) fn name(&self, router: RouterId) -> &Name {
        &self.network[router].name
    }

    /// An edge router's number in flow labels.
    pub(crate) fn number(&self, edge: RouterId) -> u8 {
        self.network[edge].edge_index.unwrap_or_default()
    }

    pub(crate) fn own_number(&self) -> u8 {
        if let NodeId::Router(me) = self.me { self.number(me) } else { 0 }
    }

    /// The edge router of this domain that has a number in flow labels.
    pub(crate) fn edge(&self, number: u8) -> RouterId {
        self.network[self.network.domain_of(self.me)].edges[usize::from(number)]
    }

    /// The domain's other edge routers.
    pub(crate) fn other_edges(&self) -> impl Iterator<Item = RouterId> {
        let edges = &self.network[self.network.domain_of(self.me)].edges;
        edges.iter().copied().filter(|&edge| NodeId::Router(edge) != self.me)
    }

    pub(crate) fn link_ends(&self, link: LinkId) -> [Name; 2] {
        [self.network[link].from, self.network[link].to].map(|end| self.name(end).clone())
    }

    /// A link as it appears in a sentence.
    pub(crate) fn link_name(&self, link: LinkId) -> String {
        format!("{} -> {}", self.name(self.network[link].from), self.name(self.network[link].to))
    }

    /// A refusal by this node. `predicate` completes a sentence that begins with its name.
    pub(crate) fn refusal(&self, cause: Cause, predicate: &str) -> Box<Refusal> {
        let at = self.network.node_name(self.me).clone();
        let reason = format!("{at} {predicate}");
        Box::new(Refusal {
            cause,
            at,
            link: None,
            free: None,
            reason,
            avoid: None,
            is_hopeless: false,
        })
    }

    /// A refusal that blames a link.
    pub(crate) fn refusal_on(&self, link: LinkId, cause: Cause, predicate: &str) -> Box<Refusal> {
        let mut refusal = self.refusal(cause, predicate);
        refusal.link = Some(self.link_ends(link));
        refusal
    }

    /// The refusal for traffic whose incoming or outgoing peering is down.
    pub(crate) fn peering_down(&self, link: LinkId) -> Box<Refusal> {
        let predicate = format!("cannot use the peering {}: it is down", self.link_name(link));
        let mut refusal = self.refusal_on(link, Cause::LinkDown, &predicate);
        refusal.avoid = Some(link);
        refusal
    }

    /// The refusal for a signal that cannot get to `router`, the next on `hop`.
    pub(crate) fn unreachable(&self, hop: Hop, router: RouterId) -> Box<Refusal> {
        let predicate = format!("cannot reach {}", self.name(router));
        let mut refusal = self.refusal(Cause::Unreachable, &predicate);
        refusal.avoid = hop.peering;
        refusal
    }

    /// The refusal for any new reservation while the store cannot be written.
    pub(crate) fn storage_refusal(&self) -> Option<Box<Refusal>> {
        let error = self.storage_error.as_ref()?;
        Some(self.refusal(Cause::Storage, &format!("cannot write to its store: {error}")))
    }
}
