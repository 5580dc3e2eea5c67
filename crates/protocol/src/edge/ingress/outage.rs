//! Tracks the members that a failure has cut off, and drops them if no new path is found in time.

use super::Ingress;
use super::reconcile::PassResult;
use super::session::Session;
use crate::context::Context;
use crate::edge::path_states::PathStates;
use crate::settings::REPAIR_DEADLINE;
use crate::signal::Hop;
use crate::{Cause, Refusal};

impl Ingress {
    /// The refusal for a hop whose incoming or outgoing peering is down.
    pub(super) fn dead_peering(
        &self,
        cx: &Context,
        session: &Session,
        hop: Hop,
    ) -> Option<Box<Refusal>> {
        let mut peerings = session.placement.entry().into_iter().chain(hop.peering);
        peerings.find(|&link| !self.is_up(link)).map(|link| cx.peering_down(link))
    }

    /// Notes which hops are cut off. Returns false if it dropped the members of any.
    ///
    /// They first get a short grace period, in which a flapping link can return, share can be
    /// gathered, and the broker can send new paths.
    pub(super) fn review_outages(
        &mut self,
        cx: &mut Context,
        path_states: &PathStates,
        session: &mut Session,
        result: &mut PassResult,
    ) -> bool {
        if is_in_a_loop(cx, path_states, session) {
            let loss = cx.refusal(Cause::NoPath, "found that the group's route has become a loop");
            self.drop_hops(cx, session, &loss, |_| true);
            return false;
        }
        for at in 0..session.members.hops().len() {
            let down = &session.members.hops()[at];
            let (hop, egress) = (down.hop, down.egress);
            let promised = down.members.confirmed(session.is_all_at_once());
            let peering = self.dead_peering(cx, session, hop);
            // A new flow that is to pre-empt has no path until upstream has agreed.
            let has_path = promised.is_zero() || session.placement.path_to(egress).is_some();
            let is_cut_off =
                peering.is_some() || !has_path || session.reverse_rate(path_states, hop) < promised;
            // A branch that has its new path waits for the routers on it as long as they answer.
            let is_in_outage = is_cut_off
                || cx.settings.dataplane
                    && down.outage_since.is_some()
                    && session.group_key().is_some()
                    && self.are_entries_installed(cx, session, down) != Ok(true);
            let since = is_in_outage.then(|| down.outage_since.unwrap_or(cx.now));
            session.members.hop_mut(at).outage_since = since;
            if is_cut_off && since.is_some_and(|since| cx.now >= since + REPAIR_DEADLINE) {
                let loss = peering.unwrap_or_else(|| {
                    let why = result.unplaced.drain(..).find(|(to, _)| *to == egress);
                    explain_outage(cx, why.map(|(_, refusal)| refusal), has_path)
                });
                self.drop_hops(cx, session, &loss, |other| other == hop);
                return false;
            }
        }
        true
    }
}

fn explain_outage(cx: &Context, refusal: Option<Box<Refusal>>, has_path: bool) -> Box<Refusal> {
    let predicate = match has_path {
        true => "found no new way back for what the members send",
        false => "found no new path in time",
    };
    let mut loss = refusal.unwrap_or_else(|| cx.refusal(Cause::Timeout, predicate));
    loss.cause = Cause::LinkDown;
    loss.reason.insert_str(0, "a link on its path went down, and ");
    loss
}

/// Detects a routing loop, which routers that lost their stores can build into a group's tree. Each
/// trip of RESV round the loop adds segments, so their number gives it away.
fn is_in_a_loop(cx: &Context, path_states: &PathStates, session: &Session) -> bool {
    let upstream = session.upstream.filter(|_| session.group_key().is_some());
    let upstream = upstream.and_then(|path_id| path_states.get(path_id));
    upstream.is_some_and(|state| state.segments.len() > 4 * cx.network.domains().len())
}
