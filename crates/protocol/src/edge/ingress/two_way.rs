//! Many-to-many groups (Bakiras and Li, section 3.3). Each branch also needs a reverse path to the
//! root. Where all members send at once, FEED asks each downstream domain to reserve for what the
//! other members send, and FED answers it.

use std::collections::BTreeMap;
use std::sync::Arc;

use flowlane_model::{Bandwidth, LinkId};
use flowlane_te::Goal;

use super::Ingress;
use super::hold::HoldOutcome;
use super::member::{Member, MemberId};
use super::members::DownstreamHop;
use super::reconcile::PassResult;
use super::session::{Feed, ReversePath, Session};
use crate::Refusal;
use crate::context::Context;
use crate::edge::path_states::{Owner, PathStates};
use crate::settings::RETRY;
use crate::signal::{DomainRoute, DownstreamSignal, Hop, SessionSpec, Traffic, UpstreamSignal};

impl Session {
    fn reverse_paths(&self) -> &[ReversePath] {
        self.two_way.as_ref().map_or(&[], |two_way| &two_way.reverse_paths)
    }

    /// The hop whose reverse path has this path state.
    pub(super) fn reverse_path_hop(&self, path_id: u64) -> Option<Hop> {
        self.reverse_paths()
            .iter()
            .find(|reverse| reverse.path_id == path_id)
            .map(|reverse| reverse.hop)
    }

    /// The rate confirmed on a hop's reverse path, or no limit if it needs none.
    pub(super) fn reverse_rate(&self, path_states: &PathStates, hop: Hop) -> Bandwidth {
        let reverse = self.reverse_paths().iter().find(|reverse| reverse.hop == hop);
        reverse.map_or(Bandwidth::MAX, |reverse| path_states.granted(reverse.path_id))
    }

    /// Whether every domain below has made room for what the other members send.
    pub(super) fn are_all_fed(&self) -> bool {
        self.two_way.iter().flat_map(|t| t.feeds.values()).all(|feed| feed.retry.is_none())
    }

    /// Forgets the FEED to a member's domain, so that a new one is sent if the member stays.
    pub(super) fn forget_feed(&mut self, member: MemberId) {
        if let Some(two_way) = &mut self.two_way {
            two_way.feeds.remove(&member);
        }
    }

    /// For each hop that needs one, the links from its members back to the root.
    fn required_reverse_paths(&self) -> BTreeMap<Hop, Arc<[LinkId]>> {
        let reverse_path = |down: &DownstreamHop| {
            let forward =
                self.placement.path_to(down.egress)?.links.iter().chain(&down.hop.peering);
            let links: Arc<[LinkId]> = forward.rev().map(|link| link.reverse()).collect();
            (!links.is_empty()).then_some((down.hop, links))
        };
        self.members.hops().iter().filter_map(reverse_path).collect()
    }

    pub(super) fn resume_two_way(&mut self, cx: &mut Context, path_states: &mut PathStates) {
        if let Some(two_way) = &mut self.two_way {
            two_way.reverse_paths.retain(|reverse| path_states.get(reverse.path_id).is_some());
        }
        // This makes upstream repeat its FEED, whose rate a stale store may have wrong.
        if let Some(path_id) = self.upstream.filter(|_| self.is_all_at_once()) {
            path_states.reassert(cx, path_id);
        }
    }

    /// Handles a FEED: the rate sent by all members that are not in or downstream of this domain.
    pub(super) fn feed(&mut self, version: u64, rate: Bandwidth) {
        if let Some(two_way) =
            self.two_way.as_mut().filter(|two_way| two_way.feed_version <= version)
        {
            (two_way.feed_version, two_way.pending_feed, two_way.is_fed_unanswered) =
                (version, Some(rate), true);
            two_way.has_refused_feed = false;
        }
    }
}

impl Ingress {
    pub(super) fn serve_two_way(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        session: &mut Session,
        result: &mut PassResult,
    ) {
        if session.two_way.is_none() {
            return;
        }
        let is_waiting = self.hold_feed(cx, path_states, session);
        result.is_waiting |= is_waiting;
        self.request_reverse_paths(cx, path_states, session);
        if session.is_all_at_once() {
            send_feeds(cx, session);
            if session.are_all_fed() && !is_waiting {
                answer_feed(cx, path_states, session, Ok(()));
            }
        }
    }

    fn request_reverse_paths(
        &self,
        cx: &mut Context,
        path_states: &mut PathStates,
        session: &mut Session,
    ) {
        let (mut missing, id, origin) =
            (session.required_reverse_paths(), session.id, session.origin);
        let Some(two_way) = &mut session.two_way else { return };
        two_way.reverse_paths.retain(|reverse| {
            let is_current = missing.get(&reverse.hop) == Some(&reverse.links);
            if is_current {
                missing.remove(&reverse.hop);
            } else {
                path_states.close(cx, reverse.path_id);
            }
            is_current
        });
        for (hop, links) in missing {
            let to_egress = Hop { down: self.id, up: hop.egress(&cx.network), peering: None };
            let traffic = Traffic::ReversePath(links.clone());
            let spec = SessionSpec {
                traffic,
                route: DomainRoute::new(),
                receiver: None,
                origin,
                asked: None,
            };
            let path_id = path_states.open(cx, Owner::Session(id), to_egress, spec);
            two_way.reverse_paths.push(ReversePath { hop, links, path_id });
        }
        for reverse in session.reverse_paths() {
            path_states.set_rate(
                cx,
                reverse.path_id,
                session.wanted_by(|down| down.hop == reverse.hop),
            );
        }
    }

    /// Reserves for upstream's latest FEED, or refuses it. Returns whether it waits for share.
    fn hold_feed(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        session: &mut Session,
    ) -> bool {
        let Some(two_way) = &mut session.two_way else { return false };
        let Some(rate) = two_way.pending_feed else { return false };
        // A refusal could end a confirmed join. Unanswered, the FEED is retransmitted.
        if self.handover.doubt(cx).is_some() {
            (two_way.pending_feed, two_way.is_fed_unanswered) = (None, false);
            return false;
        }
        let (upstream, since) =
            (session.upstream_status(path_states), self.waiting_since(cx, session));
        let mut want = self.want(cx, session, (cx.own_number(), rate), upstream, since);
        want.goal = Goal::Outside;
        let held = self.hold(cx, path_states, session, &want, upstream);
        if let Err(refusal) = &held {
            // Counted as demand towards every egress, so that the broker makes room next time.
            for (egress, _) in session.placement.rates().filter(|_| !refusal.is_hopeless) {
                self.engine.count_request(egress, rate);
            }
            answer_feed(cx, path_states, session, Err(refusal.clone()));
        }
        if let Some(two_way) = session.two_way.as_mut().filter(|_| held != Ok(HoldOutcome::Waiting))
        {
            two_way.pending_feed = None;
            two_way.is_fed_unanswered &= held.is_ok();
            two_way.has_refused_feed = held.is_err();
        }
        held == Ok(HoldOutcome::Waiting)
    }

    /// Handles FED from a member's domain.
    pub(super) fn fed(
        &mut self,
        cx: &mut Context,
        path_states: &PathStates,
        session: &mut Session,
        member: MemberId,
        version: u64,
        result: Result<(), Box<Refusal>>,
    ) {
        let Some(two_way) = &mut session.two_way else { return };
        let is_awaited = |feed: &&mut Feed| feed.version == version && feed.retry.is_some();
        let Some(feed) = two_way.feeds.get_mut(&member).filter(is_awaited) else { return };
        let Err(refusal) = result else { return feed.retry = None };
        // The request that caused the increase is refused: a pending member here, or else one
        // upstream.
        let (is_from_above, is_in_flux) = (two_way.is_fed_unanswered, two_way.has_refused_feed);
        let is_it = |other: &Member| other.id() == member;
        let is_newcomer = |other: &Member| is_it(other) && !other.is_confirmed();
        if self.pass_on_refusal(cx, session, Bandwidth::ZERO, &refusal, is_newcomer)
            || self.pass_on_refusal(cx, session, Bandwidth::ZERO, &refusal, |other| !is_it(other))
        {
            return;
        }
        if is_from_above {
            answer_feed(cx, path_states, session, Err(refusal));
        } else if !is_in_flux {
            // Otherwise an earlier FEED may be the cause, and the retransmission finds out.
            self.drop_member(cx, session, member, &refusal);
        }
    }
}

fn send_feeds(cx: &mut Context, session: &mut Session) {
    let beyond = session.members.hops().iter().filter(|down| down.hop.peering.is_some());
    let beyond = beyond.flat_map(|down| down.members.iter());
    let rates: Vec<_> = beyond.map(|m| (m.hop, m.path_id, session.delivered_to(m))).collect();
    let Some(two_way) = &mut session.two_way else { return };
    for (hop, path_id, rate) in rates {
        let feed = two_way.feeds.entry((hop, path_id)).or_default();
        if feed.version == 0 || feed.rate != rate {
            *feed = Feed { rate, version: cx.serial(), retry: Some(cx.now) };
        }
        if feed.retry.is_some_and(|retry| retry <= cx.now) {
            feed.retry = Some(cx.now + RETRY);
            cx.send_down(hop, DownstreamSignal::Feed { path_id, version: feed.version, rate });
        }
    }
}

/// Sends FED if upstream waits for one. After a refusal the FEED stays open, until upstream lowers
/// its rate.
fn answer_feed(
    cx: &mut Context,
    path_states: &PathStates,
    session: &mut Session,
    result: Result<(), Box<Refusal>>,
) {
    let Some(two_way) = session.two_way.as_mut().filter(|t| t.is_fed_unanswered) else { return };
    two_way.is_fed_unanswered = result.is_err();
    if let Some((path_id, hop)) =
        session.upstream.and_then(|id| Some((id, path_states.get(id)?.hop)))
    {
        cx.send_up(hop, UpstreamSignal::Fed { path_id, version: two_way.feed_version, result });
    }
}
