//! An edge router: a leaf for its receivers, and an ingress for the traffic that enters at it.
//!
//! Both roles ask upstream for bandwidth through the same [`PathStates`]. A leaf that is its own
//! ingress signals to itself, so every request takes the same way through the code.

mod ingress;
mod joins;
mod leaf;
mod neighbours;
mod path_states;
mod queries;
pub(crate) mod requests;
mod reservation;
mod state_table;
mod table_sync;

use flowlane_model::{Bandwidth, LinkId, NodeId, RouterId};
use flowlane_te::LabelledPath;

use self::ingress::Ingress;
use self::leaf::Leaf;
use self::path_states::{Owner, PathStates};
use self::queries::Queries;
use crate::context::Context;
use crate::message::{BrokerCommand, EpochHeader, LoanMessage, TableReply, WitnessMessage};
use crate::record::Records;
use crate::signal::{DownstreamSignal, Hop, UpstreamSignal};
use crate::{Call, CallId, EdgeStatus, Provenance, Reservation, ReservationId, RestoreError};

#[derive(Debug)]
pub(crate) struct Edge {
    id: RouterId,
    queries: Queries,
    path_states: PathStates,
    leaf: Leaf,
    ingress: Ingress,
}

impl Edge {
    pub(crate) fn new(
        cx: &mut Context,
        id: RouterId,
        records: &mut Records,
        doubts: (bool, Provenance),
        paths: &[LabelledPath],
        dead: &[LinkId],
    ) -> Result<Self, RestoreError> {
        let mut path_states = PathStates::new(cx, records)?;
        let leaf = Leaf::new(id, records)?;
        let mut ingress = Ingress::new(cx, id, records, doubts, paths, dead)?;
        path_states.close_orphans(cx, |owner, path_id| match owner {
            Owner::Reservation(serial) => leaf.has_path_state(serial, path_id),
            Owner::Session(session) => ingress.has_path_state(session, path_id),
        });
        ingress.resume(cx, &mut path_states);
        let mut edge = Self { id, queries: Queries::default(), path_states, leaf, ingress };
        edge.dispatch_events(cx);
        Ok(edge)
    }

    /// Hands each path state's events to its owner, until none are left.
    fn dispatch_events(&mut self, cx: &mut Context) {
        while let Some((owner, path_id, event)) = self.path_states.next_event() {
            match owner {
                Owner::Reservation(serial) => {
                    let is_up = |link| self.ingress.is_up(link);
                    self.leaf.handle_event(cx, &mut self.path_states, serial, event, is_up);
                }
                Owner::Session(id) => {
                    self.ingress.handle_event(cx, &mut self.path_states, id, path_id, event)
                }
            }
        }
    }

    pub(crate) fn call(&mut self, cx: &mut Context, id: CallId, call: Call) {
        let is_up = |link| self.ingress.is_up(link);
        match call {
            Call::Available(from, to) => self.queries.call(cx, (self.id, id), [from, to], is_up),
            call => self.leaf.call(cx, &mut self.path_states, id, call, is_up),
        }
        self.dispatch_events(cx);
    }

    pub(crate) fn upstream_signal(&mut self, cx: &mut Context, hop: Hop, signal: UpstreamSignal) {
        self.ingress.signal(cx, &mut self.path_states, hop, signal);
        self.dispatch_events(cx);
    }

    pub(crate) fn downstream_signal(
        &mut self,
        cx: &mut Context,
        hop: Hop,
        signal: DownstreamSignal,
    ) {
        let is_up = |link| self.ingress.is_up(link);
        match signal {
            DownstreamSignal::Room(id, room) => self.queries.answered(cx, (hop, id), room, is_up),
            signal => self.path_states.signal(cx, hop, signal),
        }
        self.dispatch_events(cx);
    }

    pub(crate) fn command(&mut self, cx: &mut Context, command: BrokerCommand) {
        self.ingress.command(cx, &mut self.path_states, command);
        self.dispatch_events(cx);
    }

    pub(crate) fn handle_loan(
        &mut self,
        cx: &mut Context,
        from: RouterId,
        header: EpochHeader,
        message: LoanMessage,
    ) {
        self.ingress.handle_loan(cx, from, header, message);
    }

    pub(crate) fn table_answered(&mut self, cx: &mut Context, from: RouterId, answer: TableReply) {
        self.ingress.table_answered(cx, &mut self.path_states, from, answer);
        self.dispatch_events(cx);
    }

    pub(crate) fn links_changed(&mut self, cx: &Context, dead: &[LinkId]) {
        self.ingress.links_changed(cx, dead);
    }

    pub(crate) fn paths_changed(&mut self, before: &[LabelledPath], after: &[LabelledPath]) {
        self.ingress.paths_changed(before, after);
    }

    pub(crate) fn peer_up(&mut self, cx: &mut Context, peer: NodeId) {
        if let NodeId::Router(peer) = peer {
            self.path_states.peer_up(cx, peer);
        }
        self.ingress.peer_up(cx, peer);
    }

    pub(crate) fn peer_down(&mut self, cx: &mut Context, peer: RouterId) {
        self.ingress.peer_down(cx, &mut self.path_states, peer);
        self.dispatch_events(cx);
    }

    pub(crate) fn handle_witness(
        &mut self,
        cx: &mut Context,
        from: NodeId,
        message: WitnessMessage,
    ) {
        self.ingress.handle_witness(cx, from, message);
    }

    pub(crate) fn wall_clock_stepped(&mut self, cx: &Context) {
        self.ingress.wall_clock_stepped(cx);
    }

    pub(crate) fn tick(&mut self, cx: &mut Context) {
        self.leaf.tick(cx, &mut self.path_states);
        self.path_states.tick(cx);
        self.queries.tick(cx);
        self.dispatch_events(cx);
        self.ingress.tick(cx, &mut self.path_states);
        self.dispatch_events(cx);
    }

    /// Continues repairs and gathering. Then sends each table entry that has changed, once.
    pub(crate) fn work(&mut self, cx: &mut Context) {
        self.ingress.work(cx, &mut self.path_states);
        self.dispatch_events(cx);
        while let Some((origin, spec, room)) = self.ingress.next_room() {
            self.queries.pass_on(cx, origin, spec, room);
        }
        self.ingress.table_sync.flush(cx);
    }

    /// Stores what has changed. It all goes in one batch, so the store is always consistent.
    pub(crate) fn save(&mut self, cx: &mut Context) {
        self.path_states.save(cx);
        self.leaf.save(cx);
        self.ingress.save(cx);
    }

    pub(crate) fn reservation(&self, id: ReservationId) -> Option<Reservation> {
        self.leaf.reservation(&self.path_states, id)
    }

    pub(crate) fn reservations(
        &self,
        after: Option<ReservationId>,
    ) -> impl Iterator<Item = Reservation> {
        self.leaf.reservations(&self.path_states, after)
    }

    pub(crate) fn not_ready(&self, cx: &Context) -> Option<String> {
        self.ingress.not_ready(cx)
    }

    pub(crate) fn describe(&self, aggregates: Vec<(LinkId, Bandwidth)>) -> EdgeStatus {
        let (reservations, claims) = (self.leaf.active_count(), self.path_states.count());
        EdgeStatus { reservations, claims, aggregates, ..self.ingress.describe() }
    }
}
