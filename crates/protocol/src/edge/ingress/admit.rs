//! Admission control for a received PATH: its rate is held tentatively, it waits for share from
//! other edge routers, or it is refused.

use flowlane_model::Bandwidth;

use super::Ingress;
use super::contracts::contract_violation;
use super::hold::HoldOutcome;
use super::member::{Member, MemberId};
use super::session::Session;
use super::waiting::{QueuedMessage, Waiter};
use crate::context::Context;
use crate::edge::path_states::PathStates;
use crate::settings::PlantedBug;
use crate::signal::{DownstreamSignal, Hop, Path, Traffic};
use crate::{Cause, Refusal};

/// A neighbouring domain needs one member in a group, and a few more until lost TEARs are noticed.
const MAX_MEMBERS_OVER_A_PEERING: usize = 64;

impl Ingress {
    pub(super) fn handle_path(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        hop: Hop,
        path: &Path,
    ) {
        match self.waiting.seq(hop, path.path_id) {
            Some(waiting) if waiting >= path.seq => return,
            Some(_) => self.waiting.remove(Waiter::Path(hop, path.path_id)),
            None => {}
        }
        self.admit(cx, path_states, hop, path);
    }

    /// Decides a PATH that is new, or one that has waited for share.
    pub(super) fn admit(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        hop: Hop,
        path: &Path,
    ) {
        let (member, mut must_wait) = ((hop, path.path_id), false);
        let session = self.neighbours.session_of(hop, path.path_id);
        if self.handover.is_forgetting() {
            // The PATH will be retransmitted.
        } else if let Some(refusal) = session.and_then(|_| unstored(cx, path)) {
            *cx.counters.refused.entry(refusal.cause).or_default() += 1;
            cx.send_down(hop, DownstreamSignal::refuse(path.path_id, path.seq, refusal));
        } else if let Some(id) = session {
            self.with_session(cx, path_states, id, |this, cx, path_states, session| {
                must_wait = this.update_member(session, member, path)
                    && this.increase(cx, path_states, session, member, path);
            });
        } else if let Some(mut session) = self.add_member(cx, path_states, hop, path) {
            must_wait = self.increase(cx, path_states, &mut session, member, path);
            self.reconcile(cx, path_states, session);
        }
        let waiter = Waiter::Path(hop, path.path_id);
        match must_wait {
            true => {
                self.waiting.enqueue(cx, waiter, || QueuedMessage::Path(Box::new(path.clone())))
            }
            false => self.waiting.remove(waiter),
        }
    }

    /// For a new path state, takes out or creates its session, and adds a member with a rate of
    /// zero.
    fn add_member(
        &mut self,
        cx: &mut Context,
        path_states: &PathStates,
        hop: Hop,
        path: &Path,
    ) -> Option<Box<Session>> {
        // A router that is still starting ignores the PATH, which will be retransmitted.
        if self.neighbours.resend_lost(cx, hop, path.path_id) || self.handover.ignores(path) {
            return None;
        }
        if !path.granted.is_zero() && !self.handover.is_recovering() {
            let loss =
                cx.refusal(Cause::Timeout, "no longer holds it: it was not refreshed in time");
            cx.send_down(hop, DownstreamSignal::Lost(path.path_id, loss));
            return None;
        }
        let egress = cx.number(hop.egress(&cx.network));
        let group = match path.spec.traffic {
            Traffic::Group(group, _) => {
                self.sessions.take_group((group, path.spec.route.last().copied()))
            }
            _ => None,
        };
        let mut session = group.unwrap_or_else(|| {
            let id = cx.serial();
            Box::new(Session::new(&cx.network, &mut self.engine, id, (path, egress)))
        });
        let stops_here = session.route.is_empty()
            || !session.is_all_at_once()
                && session.upstream_status(path_states).granted >= path.rate;
        let member = Member {
            hop,
            path_id: path.path_id,
            seq: path.seq,
            egress,
            receiver: path.spec.receiver,
            rate: Bandwidth::ZERO,
            want: Bandwidth::ZERO,
            joined: cx.now,
            version: 0,
            sent_digest: 0,
            answered_by: stops_here.then_some(self.id),
            asked: cx.now,
            is_unanswered: false,
        };
        self.neighbours.record(cx, session.id, &member);
        session.members.insert(member);
        Some(session)
    }

    /// Handles a PATH for an existing member: a retransmission, a resize or a re-assertion. Returns
    /// whether it asks for an increase.
    fn update_member(&self, session: &mut Session, id: MemberId, path: &Path) -> bool {
        let Some(member) = session.members.get(id) else { return false };
        let is_repeat = path.seq == member.seq;
        if path.seq < member.seq || is_repeat && member.is_pending() {
            return false;
        }
        if path.rate > member.rate {
            return !self.handover.ignores(path);
        }
        session.members.update(id, |member| {
            (member.seq, member.rate, member.want) = (path.seq, path.rate, path.rate);
            member.is_unanswered = true;
        });
        if !is_repeat {
            session.forget_feed(id);
        }
        false
    }

    /// Holds what a PATH asks for, or else leaves its member with what was confirmed before.
    /// Returns whether the PATH must wait for share.
    fn increase(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        session: &mut Session,
        id: MemberId,
        path: &Path,
    ) -> bool {
        let egress = cx.number(id.0.egress(&cx.network));
        session.members.update(id, |member| {
            (member.seq, member.want) = (path.seq, path.rate);
            (member.asked, member.is_unanswered) = (cx.now, false);
        });
        if let Some(refusal) = self.precheck(cx, session, id, path) {
            if refusal.cause == Cause::NoShare {
                self.engine.count_request(egress, path.rate);
            }
            self.refuse(cx, session, id, refusal);
            return false;
        }
        let since = self.waiting.since(Waiter::Path(id.0, id.1)).unwrap_or(cx.now);
        let upstream = session.upstream_status(path_states);
        let mut want = self.want(cx, session, (egress, session.wanted_at(egress)), upstream, since);
        want.request = Some(path.rate);
        let held = self.hold(cx, path_states, session, &want, upstream);
        let is_hopeless = held.as_ref().is_err_and(|refusal| refusal.is_hopeless);
        if !is_hopeless && cx.settings.lending.is_on(self.handover.has_broker(cx)) {
            self.borrower.top_up.watch(&self.engine, egress, path.rate);
        }
        let must_wait = held == Ok(HoldOutcome::Waiting);
        match held {
            Ok(HoldOutcome::Waiting) => self.withdraw(cx, session, id),
            Ok(HoldOutcome::Reserved | HoldOutcome::Deferred) => {}
            Err(refusal) => self.refuse(cx, session, id, refusal),
        }
        must_wait
    }

    /// Why a PATH is refused whatever bandwidth is free.
    fn precheck(
        &self,
        cx: &Context,
        session: &Session,
        id: MemberId,
        path: &Path,
    ) -> Option<Box<Refusal>> {
        let (member, down) = (session.members.get(id)?, session.members.over(id.0)?);
        let is_over_limit = member.hop.peering.is_some()
            && !member.is_confirmed()
            && down.members.len() > MAX_MEMBERS_OVER_A_PEERING;
        let has_waited = self.waiting.since(Waiter::Path(id.0, id.1)).is_some();
        let held = self.sessions.len() + if has_waited { 0 } else { self.waiting.len() };
        let is_reassertion = self.handover.is_recovering() && path.rate <= path.granted;
        let outside = session.placement.outside().unwrap_or_default();
        if let (Traffic::Group(_, mode), true) =
            (&session.traffic, session.traffic != path.spec.traffic)
        {
            let predicate = format!("already carries that group as {}", mode.name());
            Some(cx.refusal(Cause::ModeConflict, &predicate))
        } else if is_over_limit || held >= cx.settings.max_reservations {
            Some(cx.refusal(Cause::Overloaded, "holds as many reservations as it may"))
        } else if session.wanted() + outside > Bandwidth::MAX {
            let predicate = format!("carries no group above {}", Bandwidth::MAX);
            Some(cx.refusal(Cause::NoBandwidth, &predicate))
        } else {
            cx.storage_refusal()
                .or_else(|| self.handover.refusal(cx, is_reassertion))
                .or_else(|| self.dead_peering(cx, session, member.hop))
                .or_else(|| {
                    contract_violation(cx, &self.engine, session).filter(|_| !is_reassertion)
                })
        }
    }
}

/// The refusal for an increase while the store is failing. The member may have been confirmed in
/// the very batch that could not be stored, so a repeated PATH must not be answered from memory.
fn unstored(cx: &Context, path: &Path) -> Option<Box<Refusal>> {
    let is_checked = !cx.settings.has_bug(PlantedBug::ConfirmWithoutStore);
    cx.storage_refusal().filter(|_| path.rate > path.granted && is_checked)
}
