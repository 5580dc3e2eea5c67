//! Keeps new paths away from routers that are silent, or whose data plane fails.
//!
//! A tree needs an entry in each router that it passes, so a branch never takes a way that such a
//! router would have to learn. A flow needs only its label there, and the kernel may well forward
//! while its daemon is down. So a flow goes round the router if it fits, and otherwise through it.

use flowlane_model::{Bandwidth, LinkId, RouterId};
use flowlane_te::{Goal, Want};

use super::Ingress;
use super::members::DownstreamHop;
use super::session::Session;
use crate::context::Context;
use crate::{Cause, EntryKey, Refusal, digest};

impl Ingress {
    /// Whether another router can be expected to install nothing now.
    fn cannot_install(&self, cx: &Context, router: RouterId) -> bool {
        router != self.id && (!cx.is_connected(router) || self.table_sync.failure(router).is_some())
    }

    /// The refusal for a router that has said why it cannot install, or else is silent.
    pub(super) fn install_refusal(&self, cx: &Context, router: RouterId) -> Box<Refusal> {
        let name = cx.name(router);
        match self.table_sync.failure(router) {
            Some(error) => {
                cx.refusal(Cause::Install, &format!("could not install a rule on {name}: {error}"))
            }
            None => {
                cx.refusal(Cause::Unreachable, &format!("cannot reach {name} to install a rule"))
            }
        }
    }

    /// Whether the router before `link` is known to copy a group onto it at `rate`. What a link of
    /// an all-at-once group must carry depends on every member, so there it is never assumed.
    fn copies(&self, cx: &Context, session: &Session, link: LinkId, rate: Bandwidth) -> bool {
        session.group_key().filter(|_| !session.is_all_at_once()).is_some_and(|(group, entry)| {
            let (router, key) = (cx.network[link].from, EntryKey::Group(group, entry));
            self.table_sync.copied(router, key, link) >= rate
        })
    }

    /// Names in `want` the links that its path is to keep off.
    pub(super) fn plan_detour(&self, cx: &Context, session: &Session, want: &mut Want) {
        want.must_avoid = session.group_key().is_some();
        let has_own_path = want.is_confirmed && session.placement.path_to(want.egress).is_some();
        if !cx.settings.dataplane || want.goal != Goal::Rate || has_own_path && !want.must_avoid {
            return;
        }
        let routers = cx.network[cx.network[self.id].domain].routers();
        let routers = routers.filter(|&router| self.cannot_install(cx, router));
        let links = routers.flat_map(|router| cx.network[router].links.iter().copied());
        want.avoid = links.filter(|&link| !self.copies(cx, session, link, want.rate)).collect();
    }

    /// Adds to the refusal of a branch the router that has closed a path to it, if one has.
    pub(super) fn blame_detour(
        &self,
        cx: &Context,
        want: &Want,
        mut refusal: Box<Refusal>,
    ) -> Box<Refusal> {
        let admission = self.engine.admission();
        let paths = admission.paths_to(want.egress).iter();
        let open = paths.filter(|path| want.must_avoid && admission.is_alive(&path.links));
        let closed = open.flat_map(|path| path.links.iter()).find(|link| want.avoid.contains(link));
        let Some(&link) = closed.filter(|_| !refusal.is_hopeless) else { return refusal };
        let cause = self.install_refusal(cx, cx.network[link].from);
        if refusal.cause == Cause::NoPath {
            return cause;
        }
        refusal.reason += &format!("; {cause}");
        refusal
    }

    /// Whether a hop need not wait for a router that cannot install, since that router already
    /// copies the group along the hop's branch.
    pub(super) fn is_passable(
        &self,
        cx: &Context,
        session: &Session,
        down: &DownstreamHop,
        router: RouterId,
    ) -> bool {
        let links = session.placement.path_to(down.egress).into_iter().flat_map(|p| p.links.iter());
        let rate = session.placement.carries(down.egress, None);
        let mut onward = links.filter(|&&link| cx.network[link].from == router);
        self.cannot_install(cx, router) && onward.any(|&link| self.copies(cx, session, link, rate))
    }

    /// Starts an outage for the members whose branch has moved, which lasts until it is installed.
    /// Takes the path from a new or moved branch that waits for a router in vain, and returns false
    /// if there was one.
    pub(super) fn review_branches(&mut self, cx: &Context, session: &mut Session) -> bool {
        if !cx.settings.dataplane || session.group_key().is_none() {
            return true;
        }
        for at in 0..session.members.hops().len() {
            let path = session.placement.path_to(session.members.hops()[at].egress);
            let path_digest = path.map(|path| digest::of(&path.links));
            let down = session.members.hop_mut(at);
            let before = std::mem::replace(&mut down.path_digest, path_digest);
            if before.is_some() && before != path_digest && is_confirmed(down) {
                down.outage_since.get_or_insert(cx.now);
            }
        }
        let hops = session.members.hops();
        let stuck =
            hops.iter().find_map(|down| Some((down.egress, self.obstacle(cx, session, down)?)));
        let Some((egress, router)) = stuck else { return true };
        self.engine.detach(&mut session.placement, |path| path.label.egress() == egress);
        // It takes a while to notice that a router is silent, so the search starts afresh.
        for at in (0..session.members.hops().len()).filter(|_| !cx.is_connected(router)) {
            let down = session.members.hop_mut(at);
            if down.egress == egress {
                down.outage_since = down.outage_since.and(Some(cx.now));
            }
        }
        false
    }

    /// A router that keeps the traffic from a branch which carries none yet, and that another path
    /// might avoid.
    fn obstacle(&self, cx: &Context, session: &Session, down: &DownstreamHop) -> Option<RouterId> {
        let is_served = |down: &DownstreamHop| is_confirmed(down) && down.outage_since.is_none();
        let mut hops = session.members.hops().iter();
        if is_served(down) || hops.any(|other| other.egress == down.egress && is_served(other)) {
            return None;
        }
        let (group, entry) = session.group_key()?;
        let links = session.placement.path_to(down.egress)?.links.iter();
        links.map(|&link| cx.network[link].from).find(|&router| {
            self.cannot_install(cx, router)
                && !self.table_sync.is_acknowledged(router, EntryKey::Group(group, entry))
                && !self.is_passable(cx, session, down, router)
        })
    }
}

fn is_confirmed(down: &DownstreamHop) -> bool {
    !down.members.confirmed(false).is_zero()
}
