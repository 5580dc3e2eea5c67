//! What an ingress does with a store that is out of date: it goes on as if it had lost it.
//!
//! Its shares and sessions are dropped. The broker grants it share again, and its downstream
//! neighbours re-assert the flows that still exist. What the router keeps as a leaf stays.

use flowlane_model::{Bandwidth, NodeId};

use super::Ingress;
use super::lender::Lender;
use super::member::Member;
use super::members::MemberIds;
use super::sessions::Subset;
use crate::context::Context;
use crate::edge::path_states::PathStates;
use crate::message::{Body, RouterReply, WitnessMessage};
use crate::record::Key;

impl Ingress {
    pub(in crate::edge) fn handle_witness(
        &mut self,
        cx: &mut Context,
        from: NodeId,
        message: WitnessMessage,
    ) {
        if !self.handover.witnesses.receive(cx, from, message) {
            return;
        }
        if self.handover.is_blank() {
            return self.handover.witnesses.start_afresh(cx);
        }
        let witness = cx.network.node_name(from).clone();
        self.roll_back(cx, &format!("{witness} has seen a later state of it"));
    }

    /// Voids the shares at once. [`drop_old_sessions`](Self::drop_old_sessions) does the rest.
    pub(super) fn roll_back(&mut self, cx: &mut Context, evidence: &str) {
        cx.warn(format!(
            "this router's store is out of date: {evidence}. It drops its shares, and relearns its \
             flows from its neighbours"
        ));
        cx.counters.rollbacks += 1;
        // The mark stays until the sessions are gone, in case the process ends first.
        cx.store_synced(Key::Outdated, &());
        self.handover.forget(cx, &mut self.engine);
        (self.shrink, self.lender) = (None, Lender::default());
        self.borrower.reset();
        self.engine.forget_survey();
    }

    /// Drops the sessions of an outdated store while the turn has time, and tells no owner.
    pub(super) fn drop_old_sessions(&mut self, cx: &mut Context, path_states: &mut PathStates) {
        if !self.handover.is_forgetting() {
            return;
        }
        while let Some(id) = self.sessions.after(Subset::All, 0) {
            if !cx.has_time() {
                return;
            }
            self.with_session(cx, path_states, id, |this, cx, _, session| {
                let members: MemberIds = session.members.iter().map(Member::id).collect();
                members.into_iter().for_each(|member| this.remove(cx, session, member));
            });
        }
        // A set-aside would keep its part of the shares.
        let timetable = self.engine.timetable().clone();
        self.engine.set_owed(Default::default());
        self.engine.set_timetable(Default::default(), cx.wall());
        self.engine.shrink(&vec![Bandwidth::ZERO; cx.network.links().len()]);
        self.engine.set_timetable(timetable, cx.wall());
        self.handover.finish_forgetting(cx);
        cx.erase(Key::Outdated);
        cx.output.sync = true;
        cx.send(cx.broker(), Body::Reply(RouterReply::Outdated));
    }
}
