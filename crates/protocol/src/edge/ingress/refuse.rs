//! Refuses a member's pending request with REFUSE, or removes a confirmed member with LOST.

use flowlane_model::Bandwidth;

use super::Ingress;
use super::member::{Member, MemberId};
use super::members::MemberIds;
use super::session::Session;
use crate::Refusal;
use crate::context::Context;
use crate::edge::path_states::PathStates;
use crate::signal::{DownstreamSignal, Hop};

impl Ingress {
    /// Refuses a member's open request.
    pub(super) fn refuse(
        &mut self,
        cx: &mut Context,
        session: &mut Session,
        id: MemberId,
        refusal: Box<Refusal>,
    ) {
        let Some(member) = session.members.get(id) else { return };
        let is_alone = session.wanted_at(member.egress) == member.want
            && session.confirmed_to(|down| down.egress == member.egress).is_zero();
        if refusal.at == *cx.name(self.id) {
            *cx.counters.refused.entry(refusal.cause).or_default() += 1;
        } else if refusal.is_hopeless && is_alone {
            self.engine.discount_request(member.egress, member.want);
        }
        cx.send_down(member.hop, DownstreamSignal::refuse(member.path_id, member.seq, refusal));
        self.withdraw(cx, session, id);
    }

    /// Rolls a member back to its confirmed rate, and removes it if that is zero.
    pub(super) fn withdraw(&mut self, cx: &Context, session: &mut Session, id: MemberId) {
        let withdraw = |member: &mut Member| {
            member.want = member.rate;
            member.is_confirmed()
        };
        if session.members.update(id, withdraw) == Some(false) {
            self.remove(cx, session, id);
        }
    }

    /// Upstream has refused `rate`. Refuses the pending members that caused that request, among
    /// those that `pick` accepts. Smaller ones may still fit. Returns whether there was any.
    pub(super) fn pass_on_refusal(
        &mut self,
        cx: &mut Context,
        session: &mut Session,
        rate: Bandwidth,
        refusal: &Refusal,
        pick: impl Fn(&Member) -> bool,
    ) -> bool {
        let rolls = session.members.hops().iter().map(|down| &down.members);
        let blamed: MemberIds = if session.is_all_at_once() {
            let newest =
                rolls.filter_map(|members| members.pending_by_age().rfind(|member| pick(member)));
            newest.max_by_key(|member| member.asked).map(Member::id).into_iter().collect()
        } else {
            let large =
                rolls.flat_map(|r| r.pending_by_want().rev().take_while(|m| m.want >= rate));
            large.filter(|member| pick(member)).map(Member::id).collect()
        };
        for &id in &blamed {
            self.refuse(cx, session, id, Box::new(refusal.clone()));
        }
        !blamed.is_empty()
    }

    /// Ends a session from end to end, and tells its owners why.
    pub(super) fn end(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        id: u64,
        loss: &Refusal,
    ) {
        self.with_session(cx, path_states, id, |this, cx, _, session| {
            this.drop_hops(cx, session, loss, |_| true)
        });
    }

    /// Ends the members on the hops that `pick` accepts, and tells them why.
    pub(super) fn drop_hops(
        &mut self,
        cx: &mut Context,
        session: &mut Session,
        loss: &Refusal,
        pick: impl Fn(Hop) -> bool,
    ) {
        let hops = session.members.hops().iter().filter(|down| pick(down.hop));
        let members: MemberIds =
            hops.flat_map(|down| down.members.iter()).map(Member::id).collect();
        members.into_iter().for_each(|id| self.drop_member(cx, session, id, loss));
    }

    pub(super) fn drop_member(
        &mut self,
        cx: &mut Context,
        session: &mut Session,
        id: MemberId,
        loss: &Refusal,
    ) {
        if session.members.get(id).is_some_and(Member::is_confirmed) {
            cx.counters.dropped += 1;
            self.neighbours.send_lost(cx, id, Box::new(loss.clone()));
            self.remove(cx, session, id);
        } else {
            self.refuse(cx, session, id, Box::new(loss.clone()));
        }
    }

    /// Removes a member. Reconciling the session then frees what was held for it.
    pub(super) fn remove(&mut self, cx: &Context, session: &mut Session, id: MemberId) {
        session.forget_feed(id);
        let Some(member) = session.members.remove(id) else { return };
        self.neighbours.forget(&member);
        let was_last = session.members.hops().iter().all(|down| down.egress != member.egress);
        if was_last && member.is_confirmed() {
            self.engine.count_end(member.egress, cx.now - member.joined);
        }
    }
}
