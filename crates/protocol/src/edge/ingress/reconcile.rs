//! Brings a session into line with its members: what is reserved, signalled upstream, installed in
//! the routers' tables and confirmed.

use flowlane_model::Time;
use flowlane_te::Goal;
use smallvec::SmallVec;

use super::hold::HoldOutcome;
use super::member::Member;
use super::members::MemberIds;
use super::session::{Session, UpstreamStatus};
use super::waiting::{QueuedMessage, Waiter};
use super::{Ingress, entries};
use crate::Refusal;
use crate::context::Context;
use crate::edge::path_states::{Owner, PathStates};
use crate::settings::{HOLD_DEADLINE, INSTALL_DEADLINE, REPAIR_DEADLINE, REPAIR_RETRY};
use crate::signal::{Hop, SessionSpec};

/// What one pass over a session has found.
#[derive(Debug, Default)]
pub(super) struct PassResult {
    /// Whether anything in it waits for share from other edge routers.
    pub(super) is_waiting: bool,
    /// By egress, why no path could be found for what was confirmed.
    pub(super) unplaced: Vec<(u8, Box<Refusal>)>,
}

impl Ingress {
    /// Reconciles a session that has been taken out, and puts it back unless it has ended.
    pub(super) fn reconcile(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        mut session: Box<Session>,
    ) {
        cx.spend(Context::RECONCILE_COST);
        // A pass is repeated only after it refused or dropped a member, or ruled out a router for a
        // branch, so the loop ends.
        let result = loop {
            let mut result = PassResult::default();
            if self.pass(cx, path_states, &mut session, &mut result) {
                break result;
            }
        };
        match result.is_waiting {
            true => {
                self.waiting.enqueue(cx, Waiter::Session(session.id), || QueuedMessage::Nothing)
            }
            false => self.waiting.remove(Waiter::Session(session.id)),
        }
        let wake = next_deadline(cx, &session);
        self.sessions.put_back(cx, session, wake);
    }

    /// Returns false if it refused or dropped a member, so that less is now needed, or if a branch
    /// must find another path.
    fn pass(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        session: &mut Session,
        result: &mut PassResult,
    ) -> bool {
        self.trim(session);
        self.ask_upstream(cx, path_states, session);
        let upstream = session.upstream_status(path_states);
        if !self.place(cx, path_states, session, upstream, result) {
            return false;
        }
        self.serve_two_way(cx, path_states, session, result);
        let required = entries::required_entries(cx, self.id, session);
        self.table_sync.update(cx, &mut session.entries, required);
        if !self.review_branches(cx, session)
            || !self.review_outages(cx, path_states, session, result)
        {
            return false;
        }
        for at in 0..session.members.hops().len() {
            if !self.confirm(cx, path_states, session, at, upstream) {
                return false;
            }
        }
        self.answer_members(cx, path_states, session);
        true
    }

    /// Frees what no member wants any more.
    fn trim(&mut self, session: &mut Session) {
        let wanted = session
            .placement
            .rates()
            .map(|(egress, rate)| (egress, rate, session.wanted_at(egress)));
        let excess: SmallVec<[_; 2]> = wanted.filter(|(_, rate, wanted)| wanted < rate).collect();
        for (egress, _, wanted) in excess {
            self.engine.lower(&mut session.placement, egress, wanted);
        }
    }

    /// Since when a session has been waiting for share, or else now.
    pub(super) fn waiting_since(&self, cx: &Context, session: &Session) -> Time {
        self.waiting.since(Waiter::Session(session.id)).unwrap_or(cx.now)
    }

    /// Reserves what is still missing: a path that a failure took, a pre-emption that waited for
    /// upstream, or a backup. Returns false if it refused a member.
    fn place(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        session: &mut Session,
        upstream: UpstreamStatus,
        result: &mut PassResult,
    ) -> bool {
        if let Some(spent) = upstream.spent {
            self.engine.review_delay(&mut session.placement, spent);
        }
        for at in 0..session.members.hops().len() {
            let hops = session.members.hops();
            let (egress, outage_since) = (hops[at].egress, hops[at].outage_since);
            let (wanted, confirmed) =
                (session.wanted_at(egress), session.confirmed_to(|down| down.egress == egress));
            let rate = if upstream.granted >= wanted { wanted } else { confirmed };
            let is_tried = hops[..at].iter().any(|down| down.egress == egress);
            if is_tried || session.placement.carries(egress, upstream.spent) >= rate {
                continue;
            }
            let is_stranded = !confirmed.is_zero() && session.placement.path_to(egress).is_none();
            let since = outage_since.unwrap_or_else(|| self.waiting_since(cx, session));
            let want = self.want(cx, session, (egress, rate), upstream, since);
            match self.hold(cx, path_states, session, &want, upstream) {
                Ok(HoldOutcome::Reserved) => cx.counters.rerouted += u64::from(is_stranded),
                Ok(held) => result.is_waiting |= held == HoldOutcome::Waiting,
                Err(refusal) if rate > confirmed => {
                    let hops = session.members.hops().iter().filter(|down| down.egress == egress);
                    let open = hops.flat_map(|down| down.members.pending_by_age());
                    for id in open.map(Member::id).collect::<MemberIds>() {
                        self.refuse(cx, session, id, refusal.clone());
                    }
                    return false;
                }
                Err(refusal) => result.unplaced.push((egress, refusal)),
            }
        }
        let flow = session.placement.rates().next();
        if let Some(flow) = flow.filter(|_| session.placement.lacks_backup())
            && !self.repair.is_switching()
        {
            let mut want = self.want(cx, session, flow, upstream, self.waiting_since(cx, session));
            want.goal = Goal::Backup;
            let held = self.hold(cx, path_states, session, &want, upstream);
            result.is_waiting |= held == Ok(HoldOutcome::Waiting);
        }
        true
    }

    fn ask_upstream(&self, cx: &mut Context, path_states: &mut PathStates, session: &mut Session) {
        let Some((&entry, earlier)) = session.route.split_last() else { return };
        if session.members.is_empty() {
            if let Some(path_id) = session.upstream.take() {
                path_states.close(cx, path_id);
            }
            return;
        }
        let path_id = session.upstream.unwrap_or_else(|| {
            let (traffic, origin) = (session.traffic.clone(), session.origin);
            let asked = session.placement.asked_upstream().map(Box::new);
            let spec =
                SessionSpec { traffic, route: earlier.into(), receiver: None, origin, asked };
            let up = spec.ingress(&cx.network).unwrap_or(self.id);
            let hop = Hop { down: self.id, up, peering: Some(entry) };
            path_states.open(cx, Owner::Session(session.id), hop, spec)
        });
        session.upstream = Some(path_id);
        path_states.set_rate(cx, path_id, session.wanted());
    }
}

fn next_deadline(cx: &Context, session: &Session) -> Option<Time> {
    let of_hops = session.members.hops().iter().flat_map(|down| {
        let oldest = down.members.pending_by_age().next().map(|member| member.asked);
        let holds = oldest.map(|asked| [asked + INSTALL_DEADLINE, asked + HOLD_DEADLINE]);
        let repairs =
            down.outage_since.map(|since| [since + REPAIR_RETRY, since + REPAIR_DEADLINE]);
        holds.into_iter().chain(repairs).flatten()
    });
    let feeds = session.two_way.iter().flat_map(|t| t.feeds.values()).filter_map(|feed| feed.retry);
    of_hops.chain(feeds).filter(|&time| time > cx.now).min()
}
