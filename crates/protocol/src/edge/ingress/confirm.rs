//! Confirms the members for which all is there, and sends each its RESV.

use flowlane_model::{Bandwidth, Network, RouterId};
use flowlane_te::{Booking, Leg, Placement};
use smallvec::SmallVec;

use super::Ingress;
use super::member::Member;
use super::members::{Downstream, MemberIds};
use super::session::{Session, Upstream};
use crate::context::Context;
use crate::edge::claims::Claims;
use crate::settings::{HOLD_DEADLINE, INSTALL_DEADLINE};
use crate::signal::{Downward, Resv, Traffic};
use crate::{Cause, EntryKey, Provision, Refusal, Segment, Strand, digest};

impl Ingress {
    /// Confirms one hop's pending members if all that they depend on is there. Returns false if it
    /// refused any, for whom it never will be.
    pub(super) fn confirm(
        &mut self,
        cx: &mut Context,
        claims: &Claims,
        session: &mut Session,
        at: usize,
        upstream: Upstream,
    ) -> bool {
        let down = &session.members.hops()[at];
        let Some(oldest) = down.roll.pending_by_age().next() else { return true };
        let is_overdue = |member: &&Member| cx.now >= member.asked + HOLD_DEADLINE;
        let tables =
            cx.storage_refusal().map_or_else(|| self.are_tables_in(cx, session, down), Err);
        let (refused, refusal): (MemberIds, _) = match tables {
            Ok(_) if is_overdue(&oldest) => (
                down.roll.pending_by_age().take_while(is_overdue).map(Member::id).collect(),
                cx.refusal(Cause::Timeout, "had no confirmation in time"),
            ),
            Err(refusal) => (down.roll.pending_by_age().map(Member::id).collect(), refusal),
            Ok(are_in) => {
                let most = session.confirmable(claims, down, upstream);
                // With no data plane no packet depends on the tables, so a join waits only briefly.
                let has_waited = |member: &&Member| {
                    !cx.settings.dataplane && cx.now >= member.asked + INSTALL_DEADLINE
                };
                let fits = |member: &&Member| member.want <= most;
                let ready: MemberIds = if are_in {
                    down.roll.pending_by_want().take_while(fits).map(Member::id).collect()
                } else if most.is_zero() {
                    MemberIds::new()
                } else {
                    down.roll
                        .pending_by_age()
                        .take_while(has_waited)
                        .filter(fits)
                        .map(Member::id)
                        .collect()
                };
                for id in ready {
                    cx.counters.admitted +=
                        u64::from(!matches!(session.traffic, Traffic::Return(_)));
                    session.members.update(id, |member| {
                        (member.rate, member.is_unanswered) = (member.want, true);
                        member.answered_by = member.answered_by.or(upstream.answered_by);
                    });
                }
                return true;
            }
        };
        refused.into_iter().for_each(|id| self.refuse(cx, session, id, refusal.clone()));
        false
    }

    /// Whether the routers on the way to one hop have their entries.
    ///
    /// With a data plane they must. Without one only a tree's entries are waited for, so that it
    /// shows in the tables, and a dead router gets them later.
    fn are_tables_in(
        &mut self,
        cx: &Context,
        session: &Session,
        down: &Downstream,
    ) -> Result<bool, Box<Refusal>> {
        let mut are_in = true;
        for placed in &session.placed {
            let is_connected = cx.is_connected(placed.router);
            let is_tree = matches!(placed.key, EntryKey::Group(..));
            let matters = cx.settings.dataplane || is_tree && is_connected;
            if !matters
                || !session.passes(&cx.network, down, placed.router)
                || self.installer.is_in(placed, session.id)
            {
                continue;
            }
            if !is_connected {
                let predicate =
                    format!("cannot reach {} to install a rule", cx.name(placed.router));
                return Err(cx.refusal(Cause::Unreachable, &predicate));
            }
            are_in = false;
        }
        Ok(are_in)
    }

    /// Sends RESV to each member that is owed one, or whose way has changed.
    pub(super) fn answer_members(
        &mut self,
        cx: &mut Context,
        claims: &Claims,
        session: &mut Session,
    ) {
        if !session.members.any_confirmed() {
            return;
        }
        let upstream = session.upstream.and_then(|claim| claims.get(claim));
        let earlier = upstream.as_deref().map(|claim| &claim.segments);
        let upstream_digest = earlier.map(digest::of);
        let provision = provision(&cx.network, self.id, &session.placement);
        for at in 0..session.members.hops().len() {
            let down = &session.members.hops()[at];
            let path = session.placement.path_to(down.egress).filter(|_| down.cut.is_none());
            let (hop, told) = (down.hop, digest::of(&(path, upstream_digest, &provision)));
            let is_owed = |m: &&Member| !m.is_pending() && (m.is_unanswered || m.told != told);
            let owed: SmallVec<[u64; 1]> = match told == down.told {
                true => down.roll.unanswered().collect(),
                false => down.roll.iter().filter(is_owed).map(|member| member.claim).collect(),
            };
            session.members.hop_mut(at).told = told;
            if owed.is_empty() {
                continue;
            }
            let own = Segment {
                domain: cx.network[self.id].domain,
                label: path.map(|path| path.label),
                path: match (path, &session.traffic) {
                    (None, _) | (_, Traffic::Return(_)) => Vec::new(),
                    (Some(path), _) => cx.network.path_names(self.id, &path.links),
                },
                provision: provision.clone(),
            };
            let mut segments = Vec::with_capacity(earlier.map_or(0, Vec::len) + 1);
            earlier.into_iter().for_each(|earlier| segments.extend_from_slice(earlier));
            segments.push(own);
            for (segments, &claim) in std::iter::repeat_n(segments, owed.len()).zip(&owed) {
                session.members.update((hop, claim), |member| {
                    (member.stamp, member.told, member.is_unanswered) = (cx.serial(), told, false);
                    self.downlinks.file(cx, session.id, member);
                    let Member { seq, rate, stamp, .. } = *member;
                    let answered_by = member.answered_by.unwrap_or(self.id);
                    let resv = Resv { claim, seq, rate, stamp, segments, answered_by };
                    cx.send_down(hop, Downward::Resv(resv));
                });
            }
        }
    }
}

impl Session {
    /// The largest want that is carried to a hop from end to end, and back if it must be.
    fn confirmable(&self, claims: &Claims, down: &Downstream, upstream: Upstream) -> Bandwidth {
        if upstream.is_repairing || down.cut.is_some() || !self.are_all_fed() {
            return Bandwidth::ZERO;
        }
        let carried = self.placement.carries(down.egress, upstream.spent);
        let returned = self.returned(claims, down.hop);
        if !self.is_all_at_once() {
            return upstream.granted.min(carried).min(returned);
        }
        let is_whole = upstream.granted >= self.wanted()
            && carried >= self.wanted_at(down.egress)
            && returned >= down.roll.wanted(true);
        if is_whole { Bandwidth::MAX } else { Bandwidth::ZERO }
    }
}

/// What this domain holds for a flow that has terms.
fn provision(network: &Network, root: RouterId, placement: &Placement) -> Option<Box<Provision>> {
    let strand = |leg: &Leg| Strand {
        label: leg.path.label,
        path: network.path_names(root, &leg.path.links),
        reserved: leg.held,
    };
    placement.asked().map(|_| {
        Box::new(Provision {
            parts: placement.booking().into_iter().flat_map(Booking::legs).map(strand).collect(),
            backup: placement.booking().and_then(Booking::backup).map(strand),
            delay: placement.allotted(),
        })
    })
}
