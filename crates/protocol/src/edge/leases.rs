//! A leaf's reservations: what its users asked for, were told, and must refresh.

use std::collections::BTreeSet;
use std::ops::Bound::{Excluded, Unbounded};

use flowlane_model::{Bandwidth, LinkId, Name, RouterId, Time};
use rustc_hash::FxHashMap;

use super::claims::{Claims, News, Owner};
use super::lease::Lease;
use super::requests;
use super::shelf::{Seen, Shelf};
use crate::context::Context;
use crate::record::{Key, Records};
use crate::signal::Hop;
use crate::{
    Answer, Call, CallError, CallId, Cause, Refusal, Request, Reservation, ReservationId,
    RestoreError,
};

#[derive(Debug)]
pub(super) struct Leases {
    leaf: RouterId,
    leases: Shelf<Lease>,
    timers: BTreeSet<(Time, u64)>,
    by_key: FxHashMap<Name, u64>,
    standing: usize,
}

impl Leases {
    pub(super) fn new(leaf: RouterId, records: &mut Records) -> Result<Self, RestoreError> {
        let mut leases = Self {
            leaf,
            leases: Shelf::default(),
            timers: BTreeSet::new(),
            by_key: FxHashMap::default(),
            standing: 0,
        };
        let pick = |key| if let Key::Lease(serial) = key { Some(serial) } else { None };
        for record in records.take_each(pick) {
            let (serial, lease) = record?;
            leases.put(serial, lease);
            leases.leases.pack_unchanged(serial);
        }
        Ok(leases)
    }

    /// Files a lease under every index. One is changed by taking it out and putting it back.
    fn put(&mut self, serial: u64, lease: Box<Lease>) {
        self.timers.insert((lease.wake(), serial));
        self.by_key.extend(lease.request.idempotency_key.clone().map(|key| (key, serial)));
        self.standing += usize::from(lease.is_standing());
        self.leases.insert(serial, lease);
    }

    fn take(&mut self, serial: u64) -> Option<Box<Lease>> {
        let lease = self.leases.remove(serial)?;
        self.timers.remove(&(lease.wake(), serial));
        lease.request.idempotency_key.as_ref().map(|key| self.by_key.remove(key));
        self.standing -= usize::from(lease.is_standing());
        if lease.is_confirmed() {
            self.leases.mark(serial);
        }
        Some(lease)
    }

    fn put_back(&mut self, cx: &mut Context, serial: u64, lease: Box<Lease>) {
        cx.wake_at(lease.wake());
        self.put(serial, lease);
    }

    fn id(&self, serial: u64) -> ReservationId {
        ReservationId { leaf: self.leaf, serial }
    }

    pub(super) fn standing(&self) -> usize {
        self.standing
    }

    pub(super) fn has_claim(&self, serial: u64, claim: u64) -> bool {
        self.leases.get(serial).is_some_and(|lease| lease.claim == Some(claim))
    }

    fn confirmed(&self, id: ReservationId) -> Option<Seen<'_, Lease>> {
        self.leases.get(id.serial).filter(|lease| id.leaf == self.leaf && lease.is_confirmed())
    }

    pub(super) fn reservation(&self, claims: &Claims, id: ReservationId) -> Option<Reservation> {
        Some(self.confirmed(id)?.view(claims, id))
    }

    pub(super) fn reservations(
        &self,
        claims: &Claims,
        after: Option<ReservationId>,
    ) -> impl Iterator<Item = Reservation> {
        let later =
            self.leases.range((after.map_or(Unbounded, |id| Excluded(id.serial)), Unbounded));
        let confirmed = later.filter(|(_, lease)| lease.is_confirmed());
        confirmed.map(|(serial, lease)| lease.view(claims, self.id(serial)))
    }

    pub(super) fn call(
        &mut self,
        cx: &mut Context,
        claims: &mut Claims,
        caller: CallId,
        call: Call,
        is_up: impl Fn(LinkId) -> bool,
    ) {
        // What has run out must not be refreshed just because its timer has yet to fire.
        let named = match &call {
            Call::Resize(id, _) | Call::Refresh(id) | Call::Release(id) => Some(id.serial),
            Call::Reserve(new) => {
                new.idempotency_key.as_ref().and_then(|k| self.by_key.get(k)).copied()
            }
            _ => None,
        };
        let is_any_due = self.timers.first().is_some_and(|&(time, _)| time <= cx.now);
        let is_due = |&serial: &u64| self.leases.get(serial).is_some_and(|l| l.wake() <= cx.now);
        if let Some(serial) = named.filter(|serial| is_any_due && is_due(serial)) {
            self.time_out(cx, claims, serial);
        }
        let answer = match call {
            Call::Reserve(request) => self.reserve(cx, claims, caller, request, is_up),
            Call::Resize(id, rate) => self.resize(cx, claims, caller, id, rate),
            Call::Refresh(id) => self.change(cx, id, |cx, lease| {
                lease.expires = cx.now + lease.request.ttl;
                Ok(Some(lease.view(claims, id)))
            }),
            Call::Release(id) if self.confirmed(id).is_some() => {
                self.take(id.serial).into_iter().for_each(|lease| end(cx, claims, *lease));
                return cx.answer(caller, Ok(None));
            }
            _ => Err(CallError::Unknown),
        };
        // No reservation to show means that the caller now waits for the ingress.
        if answer != Ok(None) {
            cx.answer(caller, answer);
        }
    }

    /// Applies `change` to a reservation that stands.
    fn change(
        &mut self,
        cx: &mut Context,
        id: ReservationId,
        change: impl FnOnce(&mut Context, &mut Lease) -> Answer,
    ) -> Answer {
        if let Some(loss) = &self.confirmed(id).ok_or(CallError::Unknown)?.loss {
            return Err(CallError::Lost(loss.clone()));
        }
        let mut lease = self.take(id.serial).ok_or(CallError::Unknown)?;
        let answer = change(cx, &mut lease);
        self.put_back(cx, id.serial, lease);
        answer
    }

    fn reserve(
        &mut self,
        cx: &mut Context,
        claims: &mut Claims,
        caller: CallId,
        request: Request,
        is_up: impl Fn(LinkId) -> bool,
    ) -> Answer {
        requests::check(&cx.network, self.leaf, &request)?;
        if let Some(&serial) = request.idempotency_key.as_ref().and_then(|k| self.by_key.get(k)) {
            return self.retried(claims, caller, serial, &request);
        }
        let overloaded = (self.leases.len() >= cx.settings.max_reservations)
            .then(|| cx.refusal(Cause::Overloaded, "holds as many reservations as it may"));
        if let Some(refusal) = cx.storage_refusal().or(overloaded) {
            return Err(refused_here(cx, refusal));
        }
        let (serial, rate, expires) = (cx.serial(), request.rate, cx.now + Request::MAX_TTL);
        let mut lease = Lease {
            request,
            rate: Bandwidth::ZERO,
            expires,
            claim: None,
            loss: None,
            question: None,
        };
        lease.ask(cx, caller, rate);
        let attempt = self.attempt(cx, claims, serial, &mut lease, is_up);
        attempt.map_err(|refusal| refused_here(cx, refusal))?;
        self.put_back(cx, serial, Box::new(lease));
        Ok(None)
    }

    fn retried(&mut self, claims: &Claims, caller: CallId, serial: u64, again: &Request) -> Answer {
        let id = self.id(serial);
        let lease = self.leases.get_mut(serial).ok_or(CallError::Unknown)?;
        if lease.request != *again {
            let problem = "that idempotency key was used for another request; choose a new key";
            return Err(CallError::Invalid(problem.into()));
        }
        match (&lease.loss, &mut lease.question) {
            (Some(loss), _) => Err(CallError::Lost(loss.clone())),
            (None, Some(question)) if lease.rate.is_zero() => {
                question.callers.push(caller);
                Ok(None)
            }
            _ => Ok(Some(lease.view(claims, id))),
        }
    }

    /// Sends a new lease's PATH on the best route that is not known to be broken.
    fn attempt(
        &self,
        cx: &mut Context,
        claims: &mut Claims,
        serial: u64,
        lease: &mut Lease,
        is_up: impl Fn(LinkId) -> bool,
    ) -> Result<(), Box<Refusal>> {
        let avoided = lease.question.as_ref().map_or(&[][..], |question| &question.avoided);
        let is_usable = |link: LinkId| is_up(link) && !avoided.contains(&link);
        // A group that already arrives here by a detour must not arrive a second time.
        let group = requests::group_of(&lease.request).into_iter();
        let fellows = group.flat_map(|group| claims.joins.one_of_each_tree(group));
        let routes = fellows.filter_map(|claim| claims.get(claim));
        let mut routes = routes.map(|claim| claim.spec.route.clone());
        let joined = routes.find(|route| route.iter().all(|&link| is_usable(link)));
        drop(routes);
        let route = joined.map_or_else(|| requests::route(cx, &lease.request, is_usable), Ok)?;
        let spec = requests::spec(&lease.request, route, self.id(serial));
        let up = spec.ingress(&cx.network).unwrap_or(self.leaf);
        let hop = Hop { down: self.leaf, up, peering: None };
        let claim = claims.open(cx, Owner::Lease(serial), hop, spec);
        claims.ask(cx, claim, lease.request.rate);
        lease.claim = Some(claim);
        Ok(())
    }

    fn resize(
        &mut self,
        cx: &mut Context,
        claims: &mut Claims,
        caller: CallId,
        id: ReservationId,
        rate: Bandwidth,
    ) -> Answer {
        requests::check_rate(rate)?;
        self.change(cx, id, |cx, lease| {
            if let Some(problem) = requests::terms_problem(&cx.network, &lease.request, rate) {
                return Err(CallError::Invalid(problem));
            }
            if lease.question.is_some() {
                return Err(CallError::Conflict("another resize of it is under way".into()));
            }
            if let Some(refusal) = cx.storage_refusal() {
                return Err(refused_here(cx, refusal));
            }
            lease.claim.inspect(|&claim| claims.ask(cx, claim, rate));
            if rate > lease.rate {
                lease.ask(cx, caller, rate);
                return Ok(None);
            }
            lease.rate = rate;
            Ok(Some(lease.view(claims, id)))
        })
    }

    pub(super) fn news(
        &mut self,
        cx: &mut Context,
        claims: &mut Claims,
        serial: u64,
        news: News,
        is_up: impl Fn(LinkId) -> bool,
    ) {
        let Some(mut lease) = self.take(serial) else { return };
        let granted = lease.claim.map(|claim| claims.granted(claim));
        match news {
            News::Changed if lease.question.as_ref().map(|q| q.rate) == granted => {
                let objection = cx.storage_refusal().map_or(Ok(()), Err);
                if let Err(refusal) =
                    objection.and_then(|()| self.keep_one_tree(cx, claims, &lease))
                {
                    return self.turn_down(cx, claims, serial, lease, refusal);
                }
                if !lease.is_confirmed() {
                    lease.expires = cx.now + lease.request.ttl;
                }
                lease.rate = granted.unwrap_or(lease.rate);
                lease.answer(cx, &Ok(Some(lease.view(claims, self.id(serial)))));
                self.leases.mark(serial);
            }
            News::Changed | News::Feed(..) => {}
            News::Lost(loss) if lease.is_confirmed() => {
                lease.claim.take().inspect(|&claim| claims.close(cx, claim));
                lease.answer(cx, &Err(CallError::Lost(loss.clone())));
                lease.loss = Some(loss);
            }
            News::Refused(_, refusal) | News::Lost(refusal) => {
                if !self.go_around(cx, claims, serial, &mut lease, &refusal, is_up) {
                    return self.turn_down(cx, claims, serial, lease, refusal);
                }
            }
        }
        self.put_back(cx, serial, lease);
    }

    /// A receiver that joined before and after a peering failed would be on two trees, and get each
    /// packet twice. The earlier joins give way if their tree is broken, and otherwise the new one.
    fn keep_one_tree(
        &self,
        cx: &Context,
        claims: &mut Claims,
        lease: &Lease,
    ) -> Result<(), Box<Refusal>> {
        let Some(up) = lease.claim.and_then(|claim| claims.get(claim)) else { return Ok(()) };
        let is_confirmed = |&claim: &u64| match claims.get(claim).map(|claim| claim.owner) {
            Some(Owner::Lease(serial)) => self.confirmed(self.id(serial)).is_some(),
            _ => false,
        };
        let rivals: Vec<u64> = claims.joins.rivals(&up.spec).filter(is_confirmed).collect();
        if rivals.iter().any(|&claim| claims.get(claim).is_some_and(|c| !c.is_repairing())) {
            let predicate = "already gets that group over another peering; join again";
            return Err(cx.refusal(Cause::Unreachable, predicate));
        }
        for claim in rivals {
            let predicate = "lost the group's path, and a later join has taken another peering";
            claims.tell(claim, News::Lost(cx.refusal(Cause::LinkDown, predicate)));
        }
        Ok(())
    }

    /// Tries a new lease on another route, if the refusal blames a peering and there is one.
    fn go_around(
        &self,
        cx: &mut Context,
        claims: &mut Claims,
        serial: u64,
        lease: &mut Lease,
        refusal: &Refusal,
        is_up: impl Fn(LinkId) -> bool,
    ) -> bool {
        let route =
            lease.claim.and_then(|claim| claims.get(claim)).map(|claim| claim.spec.route.clone());
        let blamed = route.and_then(|route| match refusal.avoid {
            // The ingress of this domain is out of reach, so only another way in can help.
            None if refusal.cause == Cause::Unreachable && refusal.at == *cx.name(self.leaf) => {
                route.last().copied()
            }
            avoid => avoid.filter(|link| route.contains(link)),
        });
        let (Some(link), Some(question), true) =
            (blamed, &mut lease.question, lease.rate.is_zero())
        else {
            return false;
        };
        question.avoided.push(link);
        lease.claim.take().inspect(|&claim| claims.close(cx, claim));
        self.attempt(cx, claims, serial, lease, is_up).is_ok()
    }

    /// Refuses a lease's question. A confirmed lease goes on at its old rate.
    fn turn_down(
        &mut self,
        cx: &mut Context,
        claims: &mut Claims,
        serial: u64,
        mut lease: Box<Lease>,
        refusal: Box<Refusal>,
    ) {
        lease.answer(cx, &Err(CallError::Refused(refusal)));
        if !lease.is_confirmed() {
            return end(cx, claims, *lease);
        }
        lease.claim.inspect(|&claim| claims.ask(cx, claim, lease.rate));
        self.put_back(cx, serial, lease);
    }

    pub(super) fn tick(&mut self, cx: &mut Context, claims: &mut Claims) {
        while let Some(&(time, serial)) = self.timers.first()
            && cx.is_due(time)
            && cx.has_time()
        {
            cx.spend(Context::SETTLING);
            self.time_out(cx, claims, serial);
        }
    }

    /// Ends a lease whose time to live has run out, or else refuses its question.
    fn time_out(&mut self, cx: &mut Context, claims: &mut Claims, serial: u64) {
        let Some(lease) = self.take(serial) else { return };
        if lease.expires <= cx.now {
            cx.counters.expired += u64::from(lease.is_standing());
            return end(cx, claims, *lease);
        }
        let asked = lease.claim.and_then(|claim| claims.get(claim));
        let asked = cx.name(asked.map_or(self.leaf, |claim| claim.hop.up));
        let refusal = cx.refusal(Cause::Timeout, &format!("had no answer from {asked} in time"));
        *cx.counters.refused.entry(refusal.cause).or_default() += 1;
        self.turn_down(cx, claims, serial, lease, refusal);
    }

    pub(super) fn save(&mut self, cx: &mut Context) {
        self.leases.save(cx);
    }
}

fn end(cx: &mut Context, claims: &mut Claims, mut lease: Lease) {
    lease.answer(cx, &Err(CallError::Unknown));
    lease.claim.inspect(|&claim| claims.close(cx, claim));
}

fn refused_here(cx: &mut Context, refusal: Box<Refusal>) -> CallError {
    *cx.counters.refused.entry(refusal.cause).or_default() += 1;
    CallError::Refused(refusal)
}
