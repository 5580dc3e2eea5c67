//! Many-to-many groups (Bakiras and Li, section 3.3): the way back from each member, and the room
//! that every domain needs when all members send at once.

use std::collections::BTreeMap;
use std::sync::Arc;

use flowlane_model::{Bandwidth, LinkId};
use flowlane_te::Goal;

use super::Ingress;
use super::hold::Held;
use super::member::{Member, MemberId};
use super::members::Downstream;
use super::session::{Feed, Return, Session};
use super::settle::Findings;
use crate::Refusal;
use crate::context::Context;
use crate::edge::claims::{Claims, Owner};
use crate::settings::RETRY;
use crate::signal::{Downward, Hop, Route, Spec, Traffic, Upward};

impl Session {
    fn returns(&self) -> &[Return] {
        self.two_way.as_ref().map_or(&[], |two_way| &two_way.returns)
    }

    /// The hop whose way back this claim is.
    pub(super) fn return_hop(&self, claim: u64) -> Option<Hop> {
        self.returns().iter().find(|back| back.claim == claim).map(|back| back.hop)
    }

    /// What the way back from a hop holds. One that needs none can send anything.
    pub(super) fn returned(&self, claims: &Claims, hop: Hop) -> Bandwidth {
        let back = self.returns().iter().find(|back| back.hop == hop);
        back.map_or(Bandwidth::MAX, |back| claims.granted(back.claim))
    }

    /// Whether every domain below has made room for what the other members send.
    pub(super) fn are_all_fed(&self) -> bool {
        self.two_way.iter().flat_map(|t| t.feeds.values()).all(|feed| feed.retry.is_none())
    }

    /// Forgets what a member's domain has agreed to carry, so that it is asked again if it stays.
    pub(super) fn forget_feed(&mut self, member: MemberId) {
        if let Some(two_way) = &mut self.two_way {
            two_way.feeds.remove(&member);
        }
    }

    /// For each hop that needs one, the links from its members back to the root.
    fn ways_back(&self) -> BTreeMap<Hop, Arc<[LinkId]>> {
        let way_back = |down: &Downstream| {
            let forward =
                self.placement.path_to(down.egress)?.links.iter().chain(&down.hop.peering);
            let links: Arc<[LinkId]> = forward.rev().map(|link| link.reverse()).collect();
            (!links.is_empty()).then_some((down.hop, links))
        };
        self.members.hops().iter().filter_map(way_back).collect()
    }

    pub(super) fn resume_two_way(&mut self, cx: &mut Context, claims: &mut Claims) {
        if let Some(two_way) = &mut self.two_way {
            two_way.returns.retain(|back| claims.get(back.claim).is_some());
        }
        // This makes upstream say again what the others send, which a stale store may have wrong.
        if let Some(claim) = self.upstream.filter(|_| self.is_all_at_once()) {
            claims.reassert(cx, claim);
        }
    }

    /// Upstream says what the members outside this domain and those below it send.
    pub(super) fn feed(&mut self, stamp: u64, rate: Bandwidth) {
        if let Some(two_way) = self.two_way.as_mut().filter(|two_way| two_way.fed <= stamp) {
            (two_way.fed, two_way.unheld, two_way.is_fed_unanswered) = (stamp, Some(rate), true);
        }
    }
}

impl Ingress {
    pub(super) fn serve_two_way(
        &mut self,
        cx: &mut Context,
        claims: &mut Claims,
        session: &mut Session,
        findings: &mut Findings,
    ) {
        if session.two_way.is_none() {
            return;
        }
        let is_waiting = self.hold_feed(cx, claims, session);
        findings.is_waiting |= is_waiting;
        self.ask_for_returns(cx, claims, session);
        if session.is_all_at_once() {
            send_feeds(cx, session);
            if session.are_all_fed() && !is_waiting {
                answer_feed(cx, claims, session, Ok(()));
            }
        }
    }

    fn ask_for_returns(&self, cx: &mut Context, claims: &mut Claims, session: &mut Session) {
        let (mut missing, id, origin) = (session.ways_back(), session.id, session.origin);
        let Some(two_way) = &mut session.two_way else { return };
        two_way.returns.retain(|back| {
            let is_current = missing.get(&back.hop) == Some(&back.links);
            if is_current {
                missing.remove(&back.hop);
            } else {
                claims.close(cx, back.claim);
            }
            is_current
        });
        for (hop, links) in missing {
            let to_egress = Hop { down: self.id, up: hop.egress(&cx.network), peering: None };
            let traffic = Traffic::Return(links.clone());
            let spec = Spec { traffic, route: Route::new(), receiver: None, origin, asked: None };
            let claim = claims.open(cx, Owner::Session(id), to_egress, spec);
            two_way.returns.push(Return { hop, links, claim });
        }
        for back in session.returns() {
            claims.ask(cx, back.claim, session.wanted_by(|down| down.hop == back.hop));
        }
    }

    /// Makes room for upstream's latest feed, or refuses it. Returns whether it waits for share.
    fn hold_feed(&mut self, cx: &mut Context, claims: &mut Claims, session: &mut Session) -> bool {
        let Some(rate) = session.two_way.as_ref().and_then(|t| t.unheld) else { return false };
        let (upstream, since) = (session.upstream_state(claims), self.waiting_since(cx, session));
        let mut want = Self::want(cx, session, (cx.own_number(), rate), upstream, since);
        want.goal = Goal::Outside;
        let held = self.hold(cx, claims, session, &want, upstream);
        if let Err(refusal) = &held {
            // Counted as demand towards every egress, so that the broker makes room next time.
            for (egress, _) in session.placement.rates().filter(|_| !refusal.is_hopeless) {
                self.engine.count_request(egress, rate);
            }
            answer_feed(cx, claims, session, Err(refusal.clone()));
        }
        if let Some(two_way) = session.two_way.as_mut().filter(|_| held != Ok(Held::Waiting)) {
            two_way.unheld = None;
            two_way.is_fed_unanswered &= held.is_ok();
        }
        held == Ok(Held::Waiting)
    }

    /// A member's domain has answered a feed.
    pub(super) fn fed(
        &mut self,
        cx: &mut Context,
        claims: &Claims,
        session: &mut Session,
        member: MemberId,
        stamp: u64,
        result: Result<(), Box<Refusal>>,
    ) {
        let Some(two_way) = &mut session.two_way else { return };
        let is_awaited = |feed: &&mut Feed| feed.stamp == stamp && feed.retry.is_some();
        let Some(feed) = two_way.feeds.get_mut(&member).filter(is_awaited) else { return };
        let Err(refusal) = result else { return feed.retry = None };
        // Whoever caused the increase is refused: a newcomer here, or else one further up.
        let is_from_above = two_way.is_fed_unanswered;
        let is_it = |other: &Member| other.id() == member;
        let is_newcomer = |other: &Member| is_it(other) && !other.is_confirmed();
        if self.pass_on_refusal(cx, session, Bandwidth::ZERO, &refusal, is_newcomer)
            || self.pass_on_refusal(cx, session, Bandwidth::ZERO, &refusal, |other| !is_it(other))
        {
            return;
        }
        if is_from_above {
            answer_feed(cx, claims, session, Err(refusal));
        } else {
            self.drop_member(cx, session, member, &refusal);
        }
    }
}

fn send_feeds(cx: &mut Context, session: &mut Session) {
    let beyond = session.members.hops().iter().filter(|down| down.hop.peering.is_some());
    let beyond = beyond.flat_map(|down| down.roll.iter());
    let rates: Vec<_> = beyond.map(|m| (m.hop, m.claim, session.delivered_to(m))).collect();
    let Some(two_way) = &mut session.two_way else { return };
    for (hop, claim, rate) in rates {
        let feed = two_way.feeds.entry((hop, claim)).or_default();
        if feed.stamp == 0 || feed.rate != rate {
            *feed = Feed { rate, stamp: cx.serial(), retry: Some(cx.now) };
        }
        if feed.retry.is_some_and(|retry| retry <= cx.now) {
            feed.retry = Some(cx.now + RETRY);
            cx.send_down(hop, Downward::Feed { claim, stamp: feed.stamp, rate });
        }
    }
}

/// Answers upstream's feed, if it waits. After a refusal it still waits, until it asks for less.
fn answer_feed(
    cx: &mut Context,
    claims: &Claims,
    session: &mut Session,
    result: Result<(), Box<Refusal>>,
) {
    let Some(two_way) = session.two_way.as_mut().filter(|t| t.is_fed_unanswered) else { return };
    two_way.is_fed_unanswered = result.is_err();
    if let Some((claim, hop)) = session.upstream.and_then(|id| Some((id, claims.get(id)?.hop))) {
        cx.send_up(hop, Upward::Fed { claim, stamp: two_way.fed, result });
    }
}
