//! Brings a session into line with its members: what is held, asked for, installed and answered.

use flowlane_model::Time;
use flowlane_te::Goal;
use smallvec::SmallVec;

use super::hold::Held;
use super::member::Member;
use super::members::MemberIds;
use super::session::{Session, Upstream};
use super::waiting::{Parked, Waiter};
use super::{Ingress, footprint};
use crate::Refusal;
use crate::context::Context;
use crate::edge::claims::{Claims, Owner};
use crate::settings::{HOLD_DEADLINE, INSTALL_DEADLINE, REPAIR_DEADLINE, REPAIR_RETRY};
use crate::signal::{Hop, Spec};

/// What one pass over a session has found.
#[derive(Debug, Default)]
pub(super) struct Findings {
    /// Whether anything in it waits for share from other edge routers.
    pub(super) is_waiting: bool,
    /// By egress, why no path could be found for what was confirmed.
    pub(super) unplaced: Vec<(u8, Box<Refusal>)>,
}

impl Ingress {
    /// Settles a session that has been taken out, and puts it back unless it has ended.
    pub(super) fn settle(
        &mut self,
        cx: &mut Context,
        claims: &mut Claims,
        mut session: Box<Session>,
    ) {
        cx.spend(Context::SETTLING);
        // Each further pass follows a refusal or a loss, so there are only so many.
        let findings = loop {
            let mut findings = Findings::default();
            if self.pass(cx, claims, &mut session, &mut findings) {
                break findings;
            }
        };
        match findings.is_waiting {
            true => self.waiting.park(cx, Waiter::Session(session.id), || Parked::Nothing),
            false => self.waiting.remove(Waiter::Session(session.id)),
        }
        let wake = next_deadline(cx, &session);
        self.sessions.put_back(cx, session, wake);
    }

    /// Returns false if it refused or dropped a member, so that less is now needed.
    fn pass(
        &mut self,
        cx: &mut Context,
        claims: &mut Claims,
        session: &mut Session,
        findings: &mut Findings,
    ) -> bool {
        self.trim(session);
        self.ask_upstream(cx, claims, session);
        let upstream = session.upstream_state(claims);
        if !self.place(cx, claims, session, upstream, findings) {
            return false;
        }
        self.serve_two_way(cx, claims, session, findings);
        let needs = footprint::needs(cx, self.id, session);
        self.installer.update(cx, &mut session.placed, needs);
        if !self.review_cuts(cx, claims, session, findings) {
            return false;
        }
        for at in 0..session.members.hops().len() {
            if !self.confirm(cx, claims, session, at, upstream) {
                return false;
            }
        }
        self.answer_members(cx, claims, session);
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

    /// Finds room for what a failure has left without a path, what was left until upstream agreed,
    /// and a backup that is missing. Returns false if it refused a member.
    fn place(
        &mut self,
        cx: &mut Context,
        claims: &mut Claims,
        session: &mut Session,
        upstream: Upstream,
        findings: &mut Findings,
    ) -> bool {
        if let Some(spent) = upstream.spent {
            self.engine.review_delay(&mut session.placement, spent);
        }
        for at in 0..session.members.hops().len() {
            let hops = session.members.hops();
            let (egress, cut) = (hops[at].egress, hops[at].cut);
            let (wanted, confirmed) =
                (session.wanted_at(egress), session.confirmed_to(|down| down.egress == egress));
            let rate = if upstream.granted >= wanted { wanted } else { confirmed };
            let is_tried = hops[..at].iter().any(|down| down.egress == egress);
            if is_tried || session.placement.carries(egress, upstream.spent) >= rate {
                continue;
            }
            let is_stranded = !confirmed.is_zero() && session.placement.path_to(egress).is_none();
            let since = cut.unwrap_or_else(|| self.waiting_since(cx, session));
            let want = Self::want(cx, session, (egress, rate), upstream, since);
            match self.hold(cx, claims, session, &want, upstream) {
                Ok(Held::Yes) => cx.counters.rerouted += u64::from(is_stranded),
                Ok(held) => findings.is_waiting |= held == Held::Waiting,
                Err(refusal) if rate > confirmed => {
                    let hops = session.members.hops().iter().filter(|down| down.egress == egress);
                    let open = hops.flat_map(|down| down.roll.pending_by_age());
                    for id in open.map(Member::id).collect::<MemberIds>() {
                        self.refuse(cx, session, id, refusal.clone());
                    }
                    return false;
                }
                Err(refusal) => findings.unplaced.push((egress, refusal)),
            }
        }
        let flow = session.placement.rates().next();
        if let Some(flow) = flow.filter(|_| session.placement.lacks_backup())
            && !self.repair.is_switching()
        {
            let mut want = Self::want(cx, session, flow, upstream, self.waiting_since(cx, session));
            want.goal = Goal::Backup;
            let held = self.hold(cx, claims, session, &want, upstream);
            findings.is_waiting |= held == Ok(Held::Waiting);
        }
        true
    }

    fn ask_upstream(&self, cx: &mut Context, claims: &mut Claims, session: &mut Session) {
        let Some((&entry, earlier)) = session.route.split_last() else { return };
        if session.members.is_empty() {
            if let Some(claim) = session.upstream.take() {
                claims.close(cx, claim);
            }
            return;
        }
        let claim = session.upstream.unwrap_or_else(|| {
            let (traffic, origin) = (session.traffic.clone(), session.origin);
            let asked = session.placement.asked_upstream().map(Box::new);
            let spec = Spec { traffic, route: earlier.into(), receiver: None, origin, asked };
            let up = spec.ingress(&cx.network).unwrap_or(self.id);
            let hop = Hop { down: self.id, up, peering: Some(entry) };
            claims.open(cx, Owner::Session(session.id), hop, spec)
        });
        session.upstream = Some(claim);
        claims.ask(cx, claim, session.wanted());
    }
}

fn next_deadline(cx: &Context, session: &Session) -> Option<Time> {
    let of_hops = session.members.hops().iter().flat_map(|down| {
        let oldest = down.roll.pending_by_age().next().map(|member| member.asked);
        let holds = oldest.map(|asked| [asked + INSTALL_DEADLINE, asked + HOLD_DEADLINE]);
        let repairs = down.cut.map(|cut| [cut + REPAIR_RETRY, cut + REPAIR_DEADLINE]);
        holds.into_iter().chain(repairs).flatten()
    });
    let feeds = session.two_way.iter().flat_map(|t| t.feeds.values()).filter_map(|feed| feed.retry);
    of_hops.chain(feeds).filter(|&time| time > cx.now).min()
}
