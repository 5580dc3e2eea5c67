//! The leaf role of an edge router: takes its receivers' calls, keeps their reservations until the
//! time to live ends, and signals each to an ingress.

use std::collections::BTreeSet;
use std::ops::Bound::{Excluded, Unbounded};

use flowlane_model::{Bandwidth, LinkId, Name, RouterId, Time};
use rustc_hash::FxHashMap;

use super::path_states::{Owner, PathEvent, PathStates};
use super::requests;
use super::reservation::LeafReservation;
use super::state_table::{StateRef, StateTable};
use crate::context::Context;
use crate::record::{Key, Records};
use crate::signal::Hop;
use crate::{
    Answer, Call, CallError, CallId, Cause, Refusal, Request, Reservation, ReservationId,
    RestoreError,
};

#[derive(Debug)]
pub(super) struct Leaf {
    router: RouterId,
    table: StateTable<LeafReservation>,
    timers: BTreeSet<(Time, u64)>,
    by_key: FxHashMap<Name, u64>,
    active_count: usize,
}

impl Leaf {
    pub(super) fn new(router: RouterId, records: &mut Records) -> Result<Self, RestoreError> {
        let mut leaf = Self {
            router,
            table: StateTable::default(),
            timers: BTreeSet::new(),
            by_key: FxHashMap::default(),
            active_count: 0,
        };
        let pick = |key| if let Key::Reservation(serial) = key { Some(serial) } else { None };
        for record in records.take_each(pick) {
            let (serial, reservation) = record?;
            leaf.put(serial, reservation);
            leaf.table.pack_unchanged(serial);
        }
        Ok(leaf)
    }

    /// Adds a reservation to every index. To change one, take it out and put it back.
    fn put(&mut self, serial: u64, reservation: Box<LeafReservation>) {
        self.timers.insert((reservation.wake(), serial));
        self.by_key.extend(reservation.request.idempotency_key.clone().map(|key| (key, serial)));
        self.active_count += usize::from(reservation.is_active());
        self.table.insert(serial, reservation);
    }

    fn take(&mut self, serial: u64) -> Option<Box<LeafReservation>> {
        let reservation = self.table.remove(serial)?;
        self.timers.remove(&(reservation.wake(), serial));
        if let Some(key) = &reservation.request.idempotency_key {
            self.by_key.remove(key);
        }
        self.active_count -= usize::from(reservation.is_active());
        if reservation.is_confirmed() {
            self.table.mark_dirty(serial);
        }
        Some(reservation)
    }

    fn put_back(&mut self, cx: &mut Context, serial: u64, reservation: Box<LeafReservation>) {
        cx.wake_at(reservation.wake());
        self.put(serial, reservation);
    }

    fn id(&self, serial: u64) -> ReservationId {
        ReservationId { leaf: self.router, serial }
    }

    pub(super) fn active_count(&self) -> usize {
        self.active_count
    }

    pub(super) fn has_path_state(&self, serial: u64, path_id: u64) -> bool {
        self.table.get(serial).is_some_and(|reservation| reservation.path_id == Some(path_id))
    }

    fn confirmed(&self, id: ReservationId) -> Option<StateRef<'_, LeafReservation>> {
        self.table
            .get(id.serial)
            .filter(|reservation| id.leaf == self.router && reservation.is_confirmed())
    }

    pub(super) fn reservation(
        &self,
        path_states: &PathStates,
        id: ReservationId,
    ) -> Option<Reservation> {
        Some(self.confirmed(id)?.to_reservation(path_states, id))
    }

    pub(super) fn reservations(
        &self,
        path_states: &PathStates,
        after: Option<ReservationId>,
    ) -> impl Iterator<Item = Reservation> {
        let later =
            self.table.range((after.map_or(Unbounded, |id| Excluded(id.serial)), Unbounded));
        let confirmed = later.filter(|(_, reservation)| reservation.is_confirmed());
        confirmed
            .map(|(serial, reservation)| reservation.to_reservation(path_states, self.id(serial)))
    }

    pub(super) fn call(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        caller: CallId,
        call: Call,
        is_up: impl Fn(LinkId) -> bool,
    ) {
        // An expired reservation must not be refreshed just because its timer has yet to fire.
        let named = match &call {
            Call::Resize(id, _) | Call::Refresh(id) | Call::Release(id) => Some(id.serial),
            Call::Reserve(new) => {
                new.idempotency_key.as_ref().and_then(|k| self.by_key.get(k)).copied()
            }
            _ => None,
        };
        let is_any_due = self.timers.first().is_some_and(|&(time, _)| time <= cx.now);
        let is_due = |&serial: &u64| self.table.get(serial).is_some_and(|l| l.wake() <= cx.now);
        if let Some(serial) = named.filter(|serial| is_any_due && is_due(serial)) {
            self.time_out(cx, path_states, serial);
        }
        let answer = match call {
            Call::Reserve(request) => self.reserve(cx, path_states, caller, request, is_up),
            Call::Resize(id, rate) => self.resize(cx, path_states, caller, id, rate),
            Call::Refresh(id) => self.change(cx, id, |cx, reservation| {
                reservation.expires = cx.now + reservation.request.ttl;
                // It counts for as long as the process lives, but cannot be promised.
                cx.storage_refusal().map_or(Ok(()), |refusal| Err(CallError::Refused(refusal)))?;
                Ok(Some(reservation.to_reservation(path_states, id)))
            }),
            Call::Release(id) if self.confirmed(id).is_some() => {
                if let Some(reservation) = self.take(id.serial) {
                    end(cx, path_states, *reservation);
                }
                return cx.answer(caller, Ok(None));
            }
            _ => Err(CallError::Unknown),
        };
        // `Ok(None)` means that the caller waits for the ingress, and is answered later.
        if answer != Ok(None) {
            cx.answer(caller, answer);
        }
    }

    /// Applies `change` to a reservation that is confirmed and not lost.
    fn change(
        &mut self,
        cx: &mut Context,
        id: ReservationId,
        change: impl FnOnce(&mut Context, &mut LeafReservation) -> Answer,
    ) -> Answer {
        if let Some(loss) = &self.confirmed(id).ok_or(CallError::Unknown)?.loss {
            return Err(CallError::Lost(loss.clone()));
        }
        let mut reservation = self.take(id.serial).ok_or(CallError::Unknown)?;
        let answer = change(cx, &mut reservation);
        self.put_back(cx, id.serial, reservation);
        answer
    }

    fn reserve(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        caller: CallId,
        request: Request,
        is_up: impl Fn(LinkId) -> bool,
    ) -> Answer {
        requests::check(&cx.network, self.router, &request)?;
        if let Some(&serial) = request.idempotency_key.as_ref().and_then(|k| self.by_key.get(k)) {
            return self.repeated_request(cx, path_states, caller, serial, &request);
        }
        let overloaded = (self.table.len() >= cx.settings.max_reservations)
            .then(|| cx.refusal(Cause::Overloaded, "holds as many reservations as it may"));
        if let Some(refusal) = cx.storage_refusal().or(overloaded) {
            return Err(refused_here(cx, refusal));
        }
        let (serial, rate, expires) = (cx.serial(), request.rate, cx.now + Request::MAX_TTL);
        let mut reservation = LeafReservation {
            request,
            rate: Bandwidth::ZERO,
            expires,
            path_id: None,
            loss: None,
            pending: None,
        };
        reservation.start_request(cx, caller, rate);
        let send_path = self.send_path(cx, path_states, serial, &mut reservation, is_up);
        send_path.map_err(|refusal| refused_here(cx, refusal))?;
        self.put_back(cx, serial, Box::new(reservation));
        Ok(None)
    }

    fn repeated_request(
        &mut self,
        cx: &mut Context,
        path_states: &PathStates,
        caller: CallId,
        serial: u64,
        again: &Request,
    ) -> Answer {
        let id = self.id(serial);
        let reservation = self.table.get_mut(serial).ok_or(CallError::Unknown)?;
        if reservation.request != *again {
            let problem = "that idempotency key was used for another request; choose a new key";
            return Err(CallError::Invalid(problem.into()));
        }
        match (&reservation.loss, &mut reservation.pending) {
            (Some(loss), _) => Err(CallError::Lost(loss.clone())),
            (None, Some(pending)) if reservation.rate.is_zero() => {
                pending.callers.push(caller);
                Ok(None)
            }
            // It may have been confirmed in the very batch that could not be stored.
            _ => match cx.storage_refusal() {
                Some(refusal) => Err(refused_here(cx, refusal)),
                None => Ok(Some(reservation.to_reservation(path_states, id))),
            },
        }
    }

    /// Sends a new reservation's PATH on the best route that is not known to be broken.
    fn send_path(
        &self,
        cx: &mut Context,
        path_states: &mut PathStates,
        serial: u64,
        reservation: &mut LeafReservation,
        is_up: impl Fn(LinkId) -> bool,
    ) -> Result<(), Box<Refusal>> {
        let avoided = reservation.pending.as_ref().map_or(&[][..], |pending| &pending.avoided);
        let is_usable = |link: LinkId| is_up(link) && !avoided.contains(&link);
        // A group that already arrives here by a detour must not arrive a second time.
        let group = requests::group_of(&reservation.request).into_iter();
        let other_joins = group.flat_map(|group| path_states.joins.one_of_each_tree(group));
        let routes = other_joins.filter_map(|path_id| path_states.get(path_id));
        let mut routes = routes.map(|state| state.spec.route.clone());
        let joined = routes.find(|route| route.iter().all(|&link| is_usable(link)));
        drop(routes);
        let route =
            joined.map_or_else(|| requests::route(cx, &reservation.request, is_usable), Ok)?;
        let spec = requests::spec(&reservation.request, route, self.id(serial));
        let up = spec.ingress(&cx.network).unwrap_or(self.router);
        let hop = Hop { down: self.router, up, peering: None };
        let path_id = path_states.open(cx, Owner::Reservation(serial), hop, spec);
        path_states.set_rate(cx, path_id, reservation.request.rate);
        reservation.path_id = Some(path_id);
        Ok(())
    }

    fn resize(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        caller: CallId,
        id: ReservationId,
        rate: Bandwidth,
    ) -> Answer {
        requests::check_rate(rate)?;
        self.change(cx, id, |cx, reservation| {
            if let Some(problem) = requests::terms_problem(&cx.network, &reservation.request, rate)
            {
                return Err(CallError::Invalid(problem));
            }
            if reservation.pending.is_some() {
                return Err(CallError::Conflict("another resize of it is under way".into()));
            }
            if let Some(refusal) = cx.storage_refusal() {
                return Err(refused_here(cx, refusal));
            }
            if let Some(path_id) = reservation.path_id {
                path_states.set_rate(cx, path_id, rate);
            }
            if rate > reservation.rate {
                reservation.start_request(cx, caller, rate);
                return Ok(None);
            }
            reservation.rate = rate;
            Ok(Some(reservation.to_reservation(path_states, id)))
        })
    }

    pub(super) fn handle_event(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        serial: u64,
        event: PathEvent,
        is_up: impl Fn(LinkId) -> bool,
    ) {
        let Some(mut reservation) = self.take(serial) else { return };
        let granted = reservation.path_id.map(|path_id| path_states.granted(path_id));
        match event {
            PathEvent::Changed
                if reservation.pending.as_ref().map(|pending| pending.rate) == granted =>
            {
                let storage = cx.storage_refusal().map_or(Ok(()), Err);
                if let Err(refusal) =
                    storage.and_then(|()| self.keep_one_tree(cx, path_states, &reservation))
                {
                    return self.refuse(cx, path_states, serial, reservation, refusal);
                }
                if !reservation.is_confirmed() {
                    reservation.expires = cx.now + reservation.request.ttl;
                }
                reservation.rate = granted.unwrap_or(reservation.rate);
                reservation.answer(
                    cx,
                    &Ok(Some(reservation.to_reservation(path_states, self.id(serial)))),
                );
                self.table.mark_dirty(serial);
            }
            PathEvent::Changed | PathEvent::Feed(..) => {}
            PathEvent::Lost(loss) if reservation.is_confirmed() => {
                if let Some(path_id) = reservation.path_id.take() {
                    path_states.close(cx, path_id);
                }
                reservation.answer(cx, &Err(CallError::Lost(loss.clone())));
                reservation.loss = Some(loss);
            }
            PathEvent::Refused(_, refusal) | PathEvent::Lost(refusal) => {
                if !self.crank_back(cx, path_states, serial, &mut reservation, &refusal, is_up) {
                    return self.refuse(cx, path_states, serial, reservation, refusal);
                }
            }
        }
        self.put_back(cx, serial, reservation);
    }

    /// A receiver that joined both before and after a peering failed would be on two trees, and get
    /// each packet twice. If the earlier tree is broken its joins are ended, and otherwise the new
    /// join is refused.
    fn keep_one_tree(
        &self,
        cx: &Context,
        path_states: &mut PathStates,
        reservation: &LeafReservation,
    ) -> Result<(), Box<Refusal>> {
        let Some(up) = reservation.path_id.and_then(|path_id| path_states.get(path_id)) else {
            return Ok(());
        };
        let is_confirmed = |&path_id: &u64| match path_states.get(path_id).map(|state| state.owner)
        {
            Some(Owner::Reservation(serial)) => self.confirmed(self.id(serial)).is_some(),
            _ => false,
        };
        let on_other_trees: Vec<u64> =
            path_states.joins.on_other_trees(&up.spec).filter(is_confirmed).collect();
        if on_other_trees
            .iter()
            .any(|&path_id| path_states.get(path_id).is_some_and(|state| !state.is_repairing()))
        {
            let predicate = "already gets that group over another peering; join again";
            return Err(cx.refusal(Cause::Unreachable, predicate));
        }
        for path_id in on_other_trees {
            let predicate = "lost the group's path, and a later join has taken another peering";
            path_states.notify(path_id, PathEvent::Lost(cx.refusal(Cause::LinkDown, predicate)));
        }
        Ok(())
    }

    /// Crankback: signals a new reservation on another route, if the refusal blames a peering and
    /// there is a route around it.
    fn crank_back(
        &self,
        cx: &mut Context,
        path_states: &mut PathStates,
        serial: u64,
        reservation: &mut LeafReservation,
        refusal: &Refusal,
        is_up: impl Fn(LinkId) -> bool,
    ) -> bool {
        let route = reservation
            .path_id
            .and_then(|path_id| path_states.get(path_id))
            .map(|state| state.spec.route.clone());
        let blamed = route.and_then(|route| match refusal.avoid {
            // This domain's ingress is unreachable, so only another incoming peering can help.
            None if refusal.cause == Cause::Unreachable && refusal.at == *cx.name(self.router) => {
                route.last().copied()
            }
            avoid => avoid.filter(|link| route.contains(link)),
        });
        let (Some(link), Some(pending), true) =
            (blamed, &mut reservation.pending, reservation.rate.is_zero())
        else {
            return false;
        };
        pending.avoided.push(link);
        if let Some(path_id) = reservation.path_id.take() {
            path_states.close(cx, path_id);
        }
        self.send_path(cx, path_states, serial, reservation, is_up).is_ok()
    }

    /// Refuses the pending request. A confirmed reservation goes on at its old rate.
    fn refuse(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        serial: u64,
        mut reservation: Box<LeafReservation>,
        refusal: Box<Refusal>,
    ) {
        reservation.answer(cx, &Err(CallError::Refused(refusal)));
        if !reservation.is_confirmed() {
            return end(cx, path_states, *reservation);
        }
        if let Some(path_id) = reservation.path_id {
            path_states.set_rate(cx, path_id, reservation.rate);
        }
        self.put_back(cx, serial, reservation);
    }

    pub(super) fn tick(&mut self, cx: &mut Context, path_states: &mut PathStates) {
        while let Some(&(time, serial)) = self.timers.first()
            && cx.is_due(time)
            && cx.has_time()
        {
            cx.spend(Context::RECONCILE_COST);
            self.time_out(cx, path_states, serial);
        }
    }

    /// Ends a reservation whose time to live has run out, or else refuses its pending request.
    fn time_out(&mut self, cx: &mut Context, path_states: &mut PathStates, serial: u64) {
        let Some(reservation) = self.take(serial) else { return };
        if reservation.expires <= cx.now {
            cx.counters.expired += u64::from(reservation.is_active());
            return end(cx, path_states, *reservation);
        }
        let asked = reservation.path_id.and_then(|path_id| path_states.get(path_id));
        let asked = cx.name(asked.map_or(self.router, |state| state.hop.up));
        let refusal = cx.refusal(Cause::Timeout, &format!("had no answer from {asked} in time"));
        *cx.counters.refused.entry(refusal.cause).or_default() += 1;
        self.refuse(cx, path_states, serial, reservation, refusal);
    }

    pub(super) fn save(&mut self, cx: &mut Context) {
        self.table.save(cx);
    }
}

fn end(cx: &mut Context, path_states: &mut PathStates, mut reservation: LeafReservation) {
    reservation.answer(cx, &Err(CallError::Unknown));
    if let Some(path_id) = reservation.path_id {
        path_states.close(cx, path_id);
    }
}

fn refused_here(cx: &mut Context, refusal: Box<Refusal>) -> CallError {
    *cx.counters.refused.entry(refusal.cause).or_default() += 1;
    CallError::Refused(refusal)
}
