//! An edge router: a leaf for its receivers, and an ingress for the traffic that enters at it.
//!
//! Both ask other ingresses for bandwidth through the same [`Claims`]. A leaf that is its own
//! ingress signals to itself, so there is one way through the code for every request.

mod claims;
mod ingress;
mod installer;
mod joins;
mod lease;
mod leases;
mod queries;
pub(crate) mod requests;
mod shelf;
mod uplinks;

use flowlane_model::{Bandwidth, LinkId, RouterId};
use flowlane_te::LabelledPath;

use self::claims::{Claims, Owner};
use self::ingress::Ingress;
use self::leases::Leases;
use self::queries::Queries;
use crate::context::Context;
use crate::message::{Deal, Era, FromTable, Order};
use crate::record::Records;
use crate::signal::{Downward, Hop, Upward};
use crate::{Call, CallId, EdgeStatus, Reservation, ReservationId, RestoreError};

#[derive(Debug)]
pub(crate) struct Edge {
    id: RouterId,
    queries: Queries,
    claims: Claims,
    leases: Leases,
    ingress: Ingress,
}

impl Edge {
    pub(crate) fn new(
        cx: &mut Context,
        id: RouterId,
        records: &mut Records,
        may_be_stale: bool,
        paths: &[LabelledPath],
        dead: &[LinkId],
    ) -> Result<Self, RestoreError> {
        let mut claims = Claims::new(cx, records)?;
        let leases = Leases::new(id, records)?;
        let mut ingress = Ingress::new(cx, id, records, may_be_stale, paths, dead)?;
        claims.close_orphans(cx, |owner, claim| match owner {
            Owner::Lease(serial) => leases.has_claim(serial, claim),
            Owner::Session(session) => ingress.has_claim(session, claim),
        });
        ingress.resume(cx, &mut claims);
        let mut edge = Self { id, queries: Queries::default(), claims, leases, ingress };
        edge.deliver(cx);
        Ok(edge)
    }

    /// Tells the owners of claims what has become of them, until nothing more happens.
    fn deliver(&mut self, cx: &mut Context) {
        while let Some((owner, claim, news)) = self.claims.next_news() {
            match owner {
                Owner::Lease(serial) => {
                    let is_up = |link| self.ingress.is_up(link);
                    self.leases.news(cx, &mut self.claims, serial, news, is_up);
                }
                Owner::Session(id) => self.ingress.news(cx, &mut self.claims, id, claim, news),
            }
        }
    }

    pub(crate) fn call(&mut self, cx: &mut Context, id: CallId, call: Call) {
        let is_up = |link| self.ingress.is_up(link);
        match call {
            Call::Available(from, to) => self.queries.call(cx, (self.id, id), [from, to], is_up),
            call => self.leases.call(cx, &mut self.claims, id, call, is_up),
        }
        self.deliver(cx);
    }

    pub(crate) fn upward(&mut self, cx: &mut Context, hop: Hop, signal: Upward) {
        self.ingress.signal(cx, &mut self.claims, hop, signal);
        self.deliver(cx);
    }

    pub(crate) fn downward(&mut self, cx: &mut Context, hop: Hop, signal: Downward) {
        let is_up = |link| self.ingress.is_up(link);
        match signal {
            Downward::Room(id, room) => self.queries.answered(cx, (hop, id), room, is_up),
            signal => self.claims.signal(cx, hop, signal),
        }
        self.deliver(cx);
    }

    pub(crate) fn order(&mut self, cx: &mut Context, order: Order) {
        self.ingress.order(cx, &mut self.claims, order);
        self.deliver(cx);
    }

    pub(crate) fn deal(&mut self, cx: &mut Context, from: RouterId, era: Era, deal: Deal) {
        self.ingress.deal(cx, from, era, deal);
    }

    pub(crate) fn table_answered(&mut self, cx: &mut Context, from: RouterId, answer: FromTable) {
        self.ingress.table_answered(cx, &mut self.claims, from, answer);
        self.deliver(cx);
    }

    pub(crate) fn links_changed(&mut self, cx: &Context, dead: &[LinkId]) {
        self.ingress.links_changed(cx, dead);
    }

    pub(crate) fn paths_changed(&mut self, before: &[LabelledPath], after: &[LabelledPath]) {
        self.ingress.paths_changed(before, after);
    }

    pub(crate) fn peer_up(&mut self, cx: &mut Context, peer: RouterId) {
        self.claims.peer_up(cx, peer);
        self.ingress.peer_up(cx, peer);
    }

    pub(crate) fn tick(&mut self, cx: &mut Context) {
        self.leases.tick(cx, &mut self.claims);
        self.claims.tick(cx);
        self.queries.tick(cx);
        self.deliver(cx);
        self.ingress.tick(cx, &mut self.claims);
        self.deliver(cx);
    }

    /// Goes on with repairs and gathers, and sends the table entries that have changed, each once
    /// however often it did.
    pub(crate) fn work(&mut self, cx: &mut Context) {
        self.ingress.work(cx, &mut self.claims);
        self.deliver(cx);
        while let Some((asker, spec, room)) = self.ingress.next_room() {
            self.queries.pass_on(cx, asker, spec, room);
        }
        self.ingress.installer.flush(cx);
    }

    /// Stores what has changed. It all goes in one batch, so the store is always consistent.
    pub(crate) fn save(&mut self, cx: &mut Context) {
        self.claims.save(cx);
        self.leases.save(cx);
        self.ingress.save(cx);
    }

    pub(crate) fn reservation(&self, id: ReservationId) -> Option<Reservation> {
        self.leases.reservation(&self.claims, id)
    }

    pub(crate) fn reservations(
        &self,
        after: Option<ReservationId>,
    ) -> impl Iterator<Item = Reservation> {
        self.leases.reservations(&self.claims, after)
    }

    pub(crate) fn not_ready(&self, cx: &Context) -> Option<String> {
        self.ingress.not_ready(cx)
    }

    pub(crate) fn describe(&self, aggregates: Vec<(LinkId, Bandwidth)>) -> EdgeStatus {
        let (reservations, claims) = (self.leases.standing(), self.claims.count());
        EdgeStatus { reservations, claims, aggregates, ..self.ingress.describe() }
    }
}
