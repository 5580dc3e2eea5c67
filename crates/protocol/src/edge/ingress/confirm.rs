//! Confirms a member once its bandwidth, the upstream domains and the table entries are all in
//! place, and sends its RESV.

use flowlane_model::{Bandwidth, Network, RouterId};
use flowlane_te::{Booking, Leg, Placement};
use smallvec::SmallVec;

use super::Ingress;
use super::member::Member;
use super::members::{DownstreamHop, MemberIds};
use super::session::{Session, UpstreamStatus};
use crate::context::Context;
use crate::edge::path_states::PathStates;
use crate::settings::{HOLD_DEADLINE, INSTALL_DEADLINE, PlantedBug};
use crate::signal::{DownstreamSignal, Resv, Traffic};
use crate::{Cause, EntryKey, Provision, Refusal, Segment, Strand, digest};

impl Ingress {
    /// Confirms the pending members on one hop that are ready. Returns false if it refused any, for
    /// a timeout or for a rule that cannot be installed or stored.
    pub(super) fn confirm(
        &mut self,
        cx: &mut Context,
        path_states: &PathStates,
        session: &mut Session,
        at: usize,
        upstream: UpstreamStatus,
    ) -> bool {
        let down = &session.members.hops()[at];
        let Some(oldest) = down.members.pending_by_age().next() else { return true };
        let is_overdue = |member: &&Member| cx.now >= member.asked + HOLD_DEADLINE;
        let tables =
            cx.storage_refusal().map_or_else(|| self.are_entries_installed(cx, session, down), Err);
        let (refused, refusal): (MemberIds, _) = match tables {
            Ok(_) if is_overdue(&oldest) => (
                down.members.pending_by_age().take_while(is_overdue).map(Member::id).collect(),
                cx.refusal(Cause::Timeout, "had no confirmation in time"),
            ),
            Err(refusal) => (down.members.pending_by_age().map(Member::id).collect(), refusal),
            Ok(are_installed) => {
                let most = session.confirmable(path_states, down, upstream);
                // With no data plane no packet depends on the tables, so a join waits only briefly.
                let has_waited = |member: &&Member| {
                    !cx.settings.dataplane && cx.now >= member.asked + INSTALL_DEADLINE
                };
                let fits = |member: &&Member| member.want <= most;
                let ready: MemberIds = if are_installed {
                    down.members.pending_by_want().take_while(fits).map(Member::id).collect()
                } else if most.is_zero() {
                    MemberIds::new()
                } else {
                    down.members
                        .pending_by_age()
                        .take_while(has_waited)
                        .filter(fits)
                        .map(Member::id)
                        .collect()
                };
                for id in ready {
                    cx.counters.admitted +=
                        u64::from(!matches!(session.traffic, Traffic::ReversePath(_)));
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

    /// Whether the routers on the path to one hop have installed their entries.
    ///
    /// With a data plane all entries count. Without one, only multicast entries at connected
    /// routers do, so that a confirmed join shows in the tables. An unreachable router gets its
    /// entries later.
    pub(super) fn are_entries_installed(
        &mut self,
        cx: &Context,
        session: &Session,
        down: &DownstreamHop,
    ) -> Result<bool, Box<Refusal>> {
        let mut are_installed = true;
        for entry in &session.entries {
            let is_connected = cx.is_connected(entry.router);
            let is_tree = matches!(entry.key, EntryKey::Group(..));
            let matters = cx.settings.dataplane || is_tree && is_connected;
            if !matters
                || !session.passes(&cx.network, down, entry.router)
                || is_tree && self.is_passable(cx, session, down, entry.router)
                || self.table_sync.is_installed(entry, session.id)
            {
                continue;
            }
            if !is_connected {
                return Err(self.install_refusal(cx, entry.router));
            }
            are_installed = false;
        }
        Ok(are_installed)
    }

    /// Sends RESV to each member whose PATH is unanswered, or whose route has changed.
    pub(super) fn answer_members(
        &mut self,
        cx: &mut Context,
        path_states: &PathStates,
        session: &mut Session,
    ) {
        if !session.members.any_confirmed() {
            return;
        }
        let upstream = session.upstream.and_then(|path_id| path_states.get(path_id));
        let earlier = upstream.as_deref().map(|state| &state.segments);
        let upstream_digest = earlier.map(digest::of);
        let provision = provision(&cx.network, self.id, &session.placement);
        for at in 0..session.members.hops().len() {
            let down = &session.members.hops()[at];
            let path =
                session.placement.path_to(down.egress).filter(|_| down.outage_since.is_none());
            let (hop, sent_digest) = (down.hop, digest::of(&(path, upstream_digest, &provision)));
            let is_owed =
                |m: &&Member| !m.is_pending() && (m.is_unanswered || m.sent_digest != sent_digest);
            let owed: SmallVec<[u64; 1]> = match sent_digest == down.sent_digest {
                true => down.members.unanswered().collect(),
                false => down.members.iter().filter(is_owed).map(|member| member.path_id).collect(),
            };
            session.members.hop_mut(at).sent_digest = sent_digest;
            if owed.is_empty() {
                continue;
            }
            let own = Segment {
                domain: cx.network[self.id].domain,
                label: path.map(|path| path.label),
                path: match (path, &session.traffic) {
                    (None, _) | (_, Traffic::ReversePath(_)) => Vec::new(),
                    (Some(path), _) => cx.network.path_names(self.id, &path.links),
                },
                provision: provision.clone(),
            };
            let mut segments = Vec::with_capacity(earlier.map_or(0, Vec::len) + 1);
            if let Some(earlier) = earlier {
                segments.extend_from_slice(earlier);
            }
            segments.push(own);
            for (segments, &path_id) in std::iter::repeat_n(segments, owed.len()).zip(&owed) {
                session.members.update((hop, path_id), |member| {
                    (member.version, member.sent_digest, member.is_unanswered) =
                        (cx.serial(), sent_digest, false);
                    self.neighbours.record(cx, session.id, member);
                    let Member { seq, rate, version, .. } = *member;
                    let answered_by = member.answered_by.unwrap_or(self.id);
                    let is_stored = cx.storage_error.is_none()
                        || cx.settings.has_bug(PlantedBug::ConfirmWithoutStore);
                    let resv =
                        Resv { path_id, seq, rate, version, segments, answered_by, is_stored };
                    cx.send_down(hop, DownstreamSignal::Resv(resv));
                });
            }
        }
    }
}

impl Session {
    /// The largest rate that is reserved from the sender to a hop, and on its reverse path if it
    /// has one.
    fn confirmable(
        &self,
        path_states: &PathStates,
        down: &DownstreamHop,
        upstream: UpstreamStatus,
    ) -> Bandwidth {
        if upstream.is_repairing || down.outage_since.is_some() || !self.are_all_fed() {
            return Bandwidth::ZERO;
        }
        let carried = self.placement.carries(down.egress, upstream.spent);
        let reverse_rate = self.reverse_rate(path_states, down.hop);
        if !self.is_all_at_once() {
            return upstream.granted.min(carried).min(reverse_rate);
        }
        let is_whole = upstream.granted >= self.wanted()
            && carried >= self.wanted_at(down.egress)
            && reverse_rate >= down.members.wanted(true);
        if is_whole { Bandwidth::MAX } else { Bandwidth::ZERO }
    }
}

/// What this domain holds for a flow that has terms.
fn provision(network: &Network, root: RouterId, placement: &Placement) -> Option<Box<Provision>> {
    let to_public = |leg: &Leg| Strand {
        label: leg.path.label,
        path: network.path_names(root, &leg.path.links),
        reserved: leg.held,
    };
    placement.asked().map(|_| {
        Box::new(Provision {
            parts: placement.booking().into_iter().flat_map(Booking::legs).map(to_public).collect(),
            backup: placement.booking().and_then(Booking::backup).map(to_public),
            delay: placement.allotted(),
        })
    })
}
