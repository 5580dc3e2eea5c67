//! A PATH is held tentatively, waits for share, or is refused.

use flowlane_model::Bandwidth;

use super::Ingress;
use super::contracts::breach;
use super::hold::Held;
use super::member::{Member, MemberId};
use super::session::Session;
use super::waiting::{Parked, Waiter};
use crate::context::Context;
use crate::edge::claims::Claims;
use crate::signal::{Downward, Hop, Path, Traffic};
use crate::{Cause, Refusal};

/// A neighbour needs one for a group, and a few more while lost TEARs have yet to be noticed.
const MAX_MEMBERS_OVER_A_PEERING: usize = 64;

impl Ingress {
    pub(super) fn path(&mut self, cx: &mut Context, claims: &mut Claims, hop: Hop, path: &Path) {
        match self.waiting.seq(hop, path.claim) {
            Some(waiting) if waiting >= path.seq => return,
            Some(_) => self.waiting.remove(Waiter::Path(hop, path.claim)),
            None => {}
        }
        self.admit(cx, claims, hop, path);
    }

    /// Decides a PATH that is new, or one that has waited for share.
    pub(super) fn admit(&mut self, cx: &mut Context, claims: &mut Claims, hop: Hop, path: &Path) {
        let (member, mut must_wait) = ((hop, path.claim), false);
        if let Some(id) = self.downlinks.session_of(hop, path.claim) {
            self.with(cx, claims, id, |this, cx, claims, session| {
                must_wait = this.restated(session, member, path)
                    && this.raise(cx, claims, session, member, path);
            });
        } else if let Some(mut session) = self.enrol(cx, claims, hop, path) {
            must_wait = self.raise(cx, claims, &mut session, member, path);
            self.settle(cx, claims, session);
        }
        let waiter = Waiter::Path(hop, path.claim);
        match must_wait {
            true => self.waiting.park(cx, waiter, || Parked::Path(Box::new(path.clone()))),
            false => self.waiting.remove(waiter),
        }
    }

    /// Takes out the session that a new claim joins, with a member for it that wants nothing yet.
    fn enrol(
        &mut self,
        cx: &mut Context,
        claims: &Claims,
        hop: Hop,
        path: &Path,
    ) -> Option<Box<Session>> {
        // While starting, it leaves the PATH to be repeated.
        if self.downlinks.repeat_notice(cx, hop, path.claim) || self.handover.is_starting() {
            return None;
        }
        if !path.standing.is_zero() && !self.handover.is_recovering() {
            let loss =
                cx.refusal(Cause::Timeout, "no longer holds it: it was not refreshed in time");
            cx.send_down(hop, Downward::Lost(path.claim, loss));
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
            || !session.is_all_at_once() && session.upstream_state(claims).granted >= path.rate;
        let member = Member {
            hop,
            claim: path.claim,
            seq: path.seq,
            egress,
            receiver: path.spec.receiver,
            rate: Bandwidth::ZERO,
            want: Bandwidth::ZERO,
            joined: cx.now,
            stamp: 0,
            told: 0,
            answered_by: stops_here.then_some(self.id),
            asked: cx.now,
            is_unanswered: false,
        };
        self.downlinks.file(cx, session.id, &member);
        session.members.insert(member);
        Some(session)
    }

    /// A PATH for a member that exists: a repeat, a resize, or a check that all is as it was.
    /// Returns whether it asks for more.
    fn restated(&self, session: &mut Session, id: MemberId, path: &Path) -> bool {
        let Some(member) = session.members.get(id) else { return false };
        let is_repeat = path.seq == member.seq;
        if path.seq < member.seq || is_repeat && member.is_pending() {
            return false;
        }
        if path.rate > member.rate {
            return !self.handover.is_starting();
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
    fn raise(
        &mut self,
        cx: &mut Context,
        claims: &mut Claims,
        session: &mut Session,
        id: MemberId,
        path: &Path,
    ) -> bool {
        let egress = cx.number(id.0.egress(&cx.network));
        session.members.update(id, |member| {
            (member.seq, member.want) = (path.seq, path.rate);
            (member.asked, member.is_unanswered) = (cx.now, false);
        });
        if let Some(refusal) = self.objection(cx, session, id, path) {
            if refusal.cause == Cause::NoShare {
                self.engine.count_request(egress, path.rate);
            }
            self.refuse(cx, session, id, refusal);
            return false;
        }
        let since = self.waiting.since(Waiter::Path(id.0, id.1)).unwrap_or(cx.now);
        let upstream = session.upstream_state(claims);
        let mut want =
            Self::want(cx, session, (egress, session.wanted_at(egress)), upstream, since);
        want.request = Some(path.rate);
        let held = self.hold(cx, claims, session, &want, upstream);
        let is_hopeless = held.as_ref().is_err_and(|refusal| refusal.is_hopeless);
        if !is_hopeless && cx.settings.lending.is_on(self.handover.has_broker(cx)) {
            self.borrower.top_up.watch(&self.engine, egress, path.rate);
        }
        let must_wait = held == Ok(Held::Waiting);
        match held {
            Ok(Held::Waiting) => self.withdraw(cx, session, id),
            Ok(Held::Yes | Held::Later) => {}
            Err(refusal) => self.refuse(cx, session, id, refusal),
        }
        must_wait
    }

    /// Why a PATH is refused whatever bandwidth is free.
    fn objection(
        &self,
        cx: &Context,
        session: &Session,
        id: MemberId,
        path: &Path,
    ) -> Option<Box<Refusal>> {
        let (member, down) = (session.members.get(id)?, session.members.over(id.0)?);
        let is_crowd = member.hop.peering.is_some()
            && !member.is_confirmed()
            && down.roll.len() > MAX_MEMBERS_OVER_A_PEERING;
        let has_waited = self.waiting.since(Waiter::Path(id.0, id.1)).is_some();
        let held = self.sessions.len() + if has_waited { 0 } else { self.waiting.len() };
        let is_reassertion = self.handover.is_recovering() && path.rate <= path.standing;
        let outside = session.placement.outside().unwrap_or_default();
        if let (Traffic::Group(_, mode), true) =
            (&session.traffic, session.traffic != path.spec.traffic)
        {
            let predicate = format!("already carries that group as {}", mode.name());
            Some(cx.refusal(Cause::ModeConflict, &predicate))
        } else if is_crowd || held >= cx.settings.max_reservations {
            Some(cx.refusal(Cause::Overloaded, "holds as many reservations as it may"))
        } else if session.wanted() + outside > Bandwidth::MAX {
            let predicate = format!("carries no group above {}", Bandwidth::MAX);
            Some(cx.refusal(Cause::NoBandwidth, &predicate))
        } else {
            cx.storage_refusal()
                .or_else(|| self.handover.refusal(cx, is_reassertion))
                .or_else(|| self.dead_peering(cx, session, member.hop))
                .or_else(|| breach(cx, &self.engine, session).filter(|_| !is_reassertion))
        }
    }
}
