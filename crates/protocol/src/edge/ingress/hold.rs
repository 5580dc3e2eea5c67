//! Asks the admission engine to reserve for a session, and carries out any pre-emption.
//!
//! Two steps wait until the upstream domains have confirmed. One is pre-emption, so that a request
//! that they refuse disturbs nobody here. The other is fixing this domain's part of the delay
//! budget, which depends on what they leave. Until then the smallest rate that could meet it is
//! held.

use flowlane_model::{Bandwidth, FlowLabel, Time};
use flowlane_te::{Decision, Goal, LabelledPath, Preemption, Want};

use super::Ingress;
use super::explain::explain;
use super::session::{Session, UpstreamStatus};
use crate::context::Context;
use crate::edge::path_states::PathStates;
use crate::settings::REQUEST_DEADLINE;
use crate::signal::Traffic;
use crate::{Cause, Refusal};

/// A request pre-empts at most this many flows in one step. If it needs more, it goes on in later
/// turns.
const VICTIMS_PER_STEP: usize = 256;
/// Once a turn's budget is spent, a request that needs more victims than this waits for the next
/// turn.
const VICTIMS_WHEN_BUSY: usize = 4;

/// The outcome of a request that was not refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum HoldOutcome {
    Reserved,
    /// It will pre-empt once the domains upstream have agreed.
    Deferred,
    /// It waits for share from other edge routers, or for the turn in which its last victims end.
    Waiting,
}

impl Ingress {
    /// The engine's request for `rate` to an egress. It does not count as demand unless the caller
    /// sets `request`.
    pub(super) fn want(
        &self,
        cx: &Context,
        session: &Session,
        (egress, rate): (u8, Bandwidth),
        upstream: UpstreamStatus,
        since: Time,
    ) -> Want {
        let pinned = match &session.traffic {
            Traffic::ReversePath(links) => {
                let label = FlowLabel::new(cx.own_number(), egress, 0);
                Some(LabelledPath { label, links: links.clone() })
            }
            // A two-way branch stays on its path. Another would need a new reverse path, which
            // might be refused.
            _ if session.two_way.is_some() => session.placement.path_to(egress).cloned(),
            _ => None,
        };
        let mut want = Want::new(egress, rate, since);
        want.goal = pinned.map_or(Goal::Rate, Goal::Along);
        (want.spent, want.is_confirmed) = (upstream.spent, session.members.any_confirmed());
        want.request = None;
        want.max_victims = if cx.is_spent() { VICTIMS_WHEN_BUSY } else { VICTIMS_PER_STEP };
        self.plan_detour(cx, session, &mut want);
        want
    }

    /// Reserves for a request, or leaves the session's placement as it was.
    pub(super) fn hold(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        session: &mut Session,
        want: &Want,
        upstream: UpstreamStatus,
    ) -> Result<HoldOutcome, Box<Refusal>> {
        self.handover.doubt(cx).map_or(Ok(()), Err)?;
        self.engine.set_gathering(cx.settings.gather && self.can_borrow(cx));
        let others = |id| self.sessions.placement(id);
        match self.engine.decide(&mut session.placement, want, cx.now, others) {
            Decision::Held => Ok(HoldOutcome::Reserved),
            Decision::Preempt(preemption) => {
                cx.spend(Context::SEARCH_COST);
                if upstream.granted < want.rate {
                    return Ok(HoldOutcome::Deferred);
                }
                self.preemption_blocker(cx, session, upstream).map_or(Ok(()), Err)?;
                let is_complete = preemption.is_complete();
                if is_complete || want.max_victims == VICTIMS_PER_STEP {
                    self.preempt(cx, path_states, session, *preemption);
                }
                if is_complete {
                    return Ok(HoldOutcome::Reserved);
                }
                self.waiting.postpone();
                Ok(HoldOutcome::Waiting)
            }
            Decision::Denied(denial) => {
                let refusal = explain(cx, &self.engine, (&session.placement, want), &denial);
                Err(self.blame_detour(cx, want, refusal))
            }
            _ => Ok(HoldOutcome::Waiting),
        }
    }

    /// Why a flow would fail at this router even with room, so that nothing may be pre-empted for
    /// it.
    fn preemption_blocker(
        &self,
        cx: &Context,
        session: &Session,
        upstream: UpstreamStatus,
    ) -> Option<Box<Refusal>> {
        let down = session.members.hops().first()?;
        let request = down.members.pending_by_age().next();
        let next = down.hop.next_downstream(&cx.network, self.id);
        let refusal = cx.storage_refusal().or_else(|| self.dead_peering(cx, session, down.hop));
        refusal.or_else(|| match request {
            Some(request) if cx.now >= request.asked + REQUEST_DEADLINE => {
                Some(cx.refusal(Cause::Timeout, "had no confirmation in time"))
            }
            Some(_) if !cx.is_connected(next) => Some(cx.unreachable(down.hop, next)),
            Some(_) if upstream.is_repairing => {
                Some(cx.refusal(Cause::LinkDown, "has no way from the sender while a link is down"))
            }
            _ => None,
        })
    }

    /// Books a pre-emption, ends its victims from end to end, and tells their owners why.
    fn preempt(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        session: &mut Session,
        preemption: Preemption,
    ) {
        let class = &cx.network.classes().types()[usize::from(session.placement.terms().class)];
        let predicate = format!("pre-empted it for a request of class {}", class.name);
        let loss = cx.refusal(Cause::Preempted, &predicate);
        for id in self.engine.preempt(&mut session.placement, preemption) {
            self.end(cx, path_states, id, &loss);
        }
    }
}
