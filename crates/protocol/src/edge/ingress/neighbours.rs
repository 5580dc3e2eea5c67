//! Summary refresh at the upstream end: the path states that each downstream neighbour has here,
//! and whether it still refreshes them. Also retransmits LOST until it is acknowledged.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};

use flowlane_model::Time;

use super::member::{Member, MemberId};
use crate::Refusal;
use crate::context::Context;
use crate::digest;
use crate::settings::{RETRY, with_margin};
use crate::signal::{DownstreamSignal, Hop};

const STATES_PER_INVENTORY: usize = 4_000;

#[derive(Debug, Default)]
struct DownstreamNeighbour {
    /// By path state id, its session and the version of its last RESV.
    versions: BTreeMap<u64, (u64, u64)>,
    /// The highest id so far. A new path state nearly always has a higher one, which saves a
    /// search.
    highest: u64,
    digest: u64,
    heard: Time,
    /// Whether the neighbour has stopped refreshing, so that its path states are being removed.
    is_timed_out: bool,
}

impl DownstreamNeighbour {
    fn forget(&mut self, path_id: u64) {
        let before = self.versions.remove(&path_id);
        self.discount(path_id, before);
    }

    fn discount(&mut self, path_id: u64, entry: Option<(u64, u64)>) {
        if let Some((_, version @ 1..)) = entry {
            self.digest = self.digest.wrapping_sub(digest::of_path_state(path_id, version));
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct DownstreamNeighbours {
    hops: BTreeMap<Hop, DownstreamNeighbour>,
    /// The losses that have not been acknowledged, and until when to repeat each.
    losses: BTreeMap<(Hop, u64), (Box<Refusal>, Time)>,
    next_retransmit: Time,
    /// Where the retransmission that is under way resumes in the next turn.
    last_retransmitted: Option<MemberId>,
}

impl DownstreamNeighbours {
    pub(super) fn session_of(&self, hop: Hop, path_id: u64) -> Option<u64> {
        let neighbour = self.hops.get(&hop).filter(|neighbour| path_id <= neighbour.highest)?;
        Some(neighbour.versions.get(&path_id)?.0)
    }

    /// Records a member, or the version of its latest RESV.
    pub(super) fn record(&mut self, cx: &Context, session: u64, member: &Member) {
        let new = || DownstreamNeighbour { heard: cx.now, ..DownstreamNeighbour::default() };
        let neighbour = self.hops.entry(member.hop).or_insert_with(new);
        let before =
            match neighbour.versions.last_entry().filter(|last| *last.key() == member.path_id) {
                Some(mut last) => Some(last.insert((session, member.version))),
                None => neighbour.versions.insert(member.path_id, (session, member.version)),
            };
        neighbour.highest = neighbour.highest.max(member.path_id);
        neighbour.discount(member.path_id, before);
        if member.version != 0 {
            neighbour.digest = neighbour
                .digest
                .wrapping_add(digest::of_path_state(member.path_id, member.version));
        }
    }

    pub(super) fn forget(&mut self, member: &Member) {
        self.hops.entry(member.hop).and_modify(|neighbour| neighbour.forget(member.path_id));
    }

    pub(super) fn heard(&mut self, cx: &Context, hop: Hop) {
        self.hops.entry(hop).and_modify(|down| (down.heard, down.is_timed_out) = (cx.now, false));
    }

    pub(super) fn answer_refresh(&self, cx: &mut Context, hop: Hop, sent: Time) {
        let digest = self.hops.get(&hop).map_or(0, |neighbour| neighbour.digest);
        cx.send_down(hop, DownstreamSignal::Refreshed { sent, digest });
    }

    pub(super) fn answer_audit(&self, cx: &mut Context, hop: Hop, first: u64) {
        let all = self.hops.get(&hop).into_iter().flat_map(|d| d.versions.range(first..));
        let confirmed =
            all.map(|(&path_id, &(_, version))| (path_id, version)).filter(|c| c.1 != 0);
        let versions: Vec<(u64, u64)> = confirmed.take(STATES_PER_INVENTORY).collect();
        let last = versions.get(STATES_PER_INVENTORY - 1).map_or(u64::MAX, |&(path_id, _)| path_id);
        cx.send_down(hop, DownstreamSignal::Inventory { first, last, versions });
    }

    /// Sends LOST, and retransmits it until the member answers with TEAR or a lifetime has passed.
    pub(super) fn send_lost(&mut self, cx: &mut Context, member: MemberId, loss: Box<Refusal>) {
        if self.losses.is_empty() {
            self.next_retransmit = cx.now + RETRY;
            cx.wake_at(self.next_retransmit);
        }
        self.losses.insert(member, (loss, cx.now + cx.settings.lifetime));
        self.resend_lost(cx, member.0, member.1);
    }

    /// Sends LOST again if it is unacknowledged for this path state. Returns whether it was.
    pub(super) fn resend_lost(&self, cx: &mut Context, hop: Hop, path_id: u64) -> bool {
        let Some((loss, _)) = self.losses.get(&(hop, path_id)) else { return false };
        cx.send_down(hop, DownstreamSignal::Lost(path_id, loss.clone()));
        true
    }

    pub(super) fn acknowledge_lost(&mut self, hop: Hop, path_id: u64) {
        self.losses.remove(&(hop, path_id));
    }

    /// Retransmits LOSTs while the turn has time, and notes the hops that have timed out.
    pub(super) fn tick(&mut self, cx: &mut Context) {
        if !self.losses.is_empty() && cx.is_due(self.next_retransmit) {
            self.retransmit_losses(cx);
        }
        self.hops.retain(|_, neighbour| !neighbour.versions.is_empty());
        for (hop, neighbour) in self.hops.iter_mut().filter(|(hop, _)| hop.up != hop.down) {
            let deadline = cx.hop_deadline(*hop, neighbour.heard, with_margin);
            if cx.is_due(deadline) && !std::mem::replace(&mut neighbour.is_timed_out, true) {
                let (name, count) = (cx.name(hop.down), neighbour.versions.len());
                cx.warn(format!("{name} has stopped refreshing, so its {count} reservations end"));
            }
        }
    }

    fn retransmit_losses(&mut self, cx: &mut Context) {
        let rest = |last: Option<MemberId>| (last.map_or(Unbounded, Excluded), Unbounded);
        while let Some((&member, &(_, until))) =
            self.losses.range(rest(self.last_retransmitted)).next()
        {
            if !cx.has_time() {
                return;
            }
            cx.spend(Context::LOOKUP_COST);
            self.last_retransmitted = Some(member);
            if until > cx.now {
                self.resend_lost(cx, member.0, member.1);
            } else {
                self.losses.remove(&member);
            }
        }
        (self.last_retransmitted, self.next_retransmit) = (None, cx.now + RETRY);
        cx.wake_at(self.next_retransmit);
    }

    /// The next path state of a hop that has been silent for too long, while the turn has time for
    /// it.
    pub(super) fn next_timed_out(&mut self, cx: &mut Context) -> Option<MemberId> {
        let silent = self.hops.iter().filter(|(_, neighbour)| neighbour.is_timed_out);
        let mut versions =
            silent.filter_map(|(&hop, down)| Some((hop, *down.versions.keys().next()?)));
        versions.next().filter(|_| cx.has_time())
    }
}
