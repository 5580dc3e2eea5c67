//! Summarised refresh, from above: which claims each hop has here, and whether it is still there.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};

use flowlane_model::Time;

use super::member::{Member, MemberId};
use crate::Refusal;
use crate::context::Context;
use crate::digest;
use crate::settings::RETRY;
use crate::signal::{Downward, Hop};

const CLAIMS_PER_INVENTORY: usize = 4_000;

#[derive(Debug, Default)]
struct Downlink {
    /// By claim, its session and the stamp of its last RESV.
    claims: BTreeMap<u64, (u64, u64)>,
    /// No claim has had a higher number. A new claim nearly always does, which saves a search.
    highest: u64,
    digest: u64,
    heard: Time,
    /// Whether its claims are being ended, since it has been silent for too long.
    is_abandoned: bool,
}

impl Downlink {
    fn forget(&mut self, claim: u64) {
        let before = self.claims.remove(&claim);
        self.discount(claim, before);
    }

    fn discount(&mut self, claim: u64, entry: Option<(u64, u64)>) {
        if let Some((_, stamp @ 1..)) = entry {
            self.digest = self.digest.wrapping_sub(digest::of_path_state(claim, stamp));
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Downlinks {
    hops: BTreeMap<Hop, Downlink>,
    /// The losses that have not been acknowledged, and until when to repeat each.
    notices: BTreeMap<(Hop, u64), (Box<Refusal>, Time)>,
    next_notice: Time,
    /// How far the repeats that are under way have got.
    last_noticed: Option<MemberId>,
}

impl Downlinks {
    pub(super) fn session_of(&self, hop: Hop, claim: u64) -> Option<u64> {
        let downlink = self.hops.get(&hop).filter(|downlink| claim <= downlink.highest)?;
        Some(downlink.claims.get(&claim)?.0)
    }

    /// Files a member, or its new stamp.
    pub(super) fn file(&mut self, cx: &Context, session: u64, member: &Member) {
        let new = || Downlink { heard: cx.now, ..Downlink::default() };
        let downlink = self.hops.entry(member.hop).or_insert_with(new);
        let before = match downlink.claims.last_entry().filter(|last| *last.key() == member.claim) {
            Some(mut last) => Some(last.insert((session, member.stamp))),
            None => downlink.claims.insert(member.claim, (session, member.stamp)),
        };
        downlink.highest = downlink.highest.max(member.claim);
        downlink.discount(member.claim, before);
        if member.stamp != 0 {
            downlink.digest =
                downlink.digest.wrapping_add(digest::of_path_state(member.claim, member.stamp));
        }
    }

    pub(super) fn forget(&mut self, member: &Member) {
        self.hops.entry(member.hop).and_modify(|downlink| downlink.forget(member.claim));
    }

    pub(super) fn heard(&mut self, cx: &Context, hop: Hop) {
        self.hops.entry(hop).and_modify(|down| (down.heard, down.is_abandoned) = (cx.now, false));
    }

    pub(super) fn answer_refresh(&self, cx: &mut Context, hop: Hop, sent: Time) {
        let digest = self.hops.get(&hop).map_or(0, |downlink| downlink.digest);
        cx.send_down(hop, Downward::Refreshed { sent, digest });
    }

    pub(super) fn answer_audit(&self, cx: &mut Context, hop: Hop, first: u64) {
        let all = self.hops.get(&hop).into_iter().flat_map(|d| d.claims.range(first..));
        let confirmed = all.map(|(&claim, &(_, stamp))| (claim, stamp)).filter(|c| c.1 != 0);
        let claims: Vec<(u64, u64)> = confirmed.take(CLAIMS_PER_INVENTORY).collect();
        let last = claims.get(CLAIMS_PER_INVENTORY - 1).map_or(u64::MAX, |&(claim, _)| claim);
        cx.send_down(hop, Downward::Inventory { first, last, claims });
    }

    /// Tells a member of its loss, again and again until it answers with TEAR.
    pub(super) fn give_notice(&mut self, cx: &mut Context, member: MemberId, loss: Box<Refusal>) {
        if self.notices.is_empty() {
            self.next_notice = cx.now + RETRY;
            cx.wake_at(self.next_notice);
        }
        self.notices.insert(member, (loss, cx.now + cx.settings.lifetime));
        self.repeat_notice(cx, member.0, member.1);
    }

    /// Returns whether there is a notice for this claim.
    pub(super) fn repeat_notice(&self, cx: &mut Context, hop: Hop, claim: u64) -> bool {
        let Some((loss, _)) = self.notices.get(&(hop, claim)) else { return false };
        cx.send_down(hop, Downward::Lost(claim, loss.clone()));
        true
    }

    pub(super) fn drop_notice(&mut self, hop: Hop, claim: u64) {
        self.notices.remove(&(hop, claim));
    }

    /// Repeats the notices, a slice in each turn, and notes the hops that have fallen silent.
    pub(super) fn tick(&mut self, cx: &mut Context) {
        if !self.notices.is_empty() && cx.is_due(self.next_notice) {
            self.repeat_notices(cx);
        }
        self.hops.retain(|_, downlink| !downlink.claims.is_empty());
        for (hop, downlink) in self.hops.iter_mut().filter(|(hop, _)| hop.up != hop.down) {
            if cx.is_due(downlink.heard + cx.settings.upstream_lifetime())
                && !std::mem::replace(&mut downlink.is_abandoned, true)
            {
                let (name, count) = (cx.name(hop.down), downlink.claims.len());
                cx.warn(format!("{name} has stopped refreshing, so its {count} reservations end"));
            }
        }
    }

    fn repeat_notices(&mut self, cx: &mut Context) {
        let rest = |last: Option<MemberId>| (last.map_or(Unbounded, Excluded), Unbounded);
        while let Some((&member, &(_, until))) = self.notices.range(rest(self.last_noticed)).next()
        {
            if !cx.has_time() {
                return;
            }
            cx.spend(Context::LOOKING);
            self.last_noticed = Some(member);
            if until > cx.now {
                self.repeat_notice(cx, member.0, member.1);
            } else {
                self.notices.remove(&member);
            }
        }
        (self.last_noticed, self.next_notice) = (None, cx.now + RETRY);
        cx.wake_at(self.next_notice);
    }

    /// The next claim of a hop that has been silent for too long, while the turn has time for it.
    pub(super) fn next_abandoned(&mut self, cx: &mut Context) -> Option<MemberId> {
        let silent = self.hops.iter().filter(|(_, downlink)| downlink.is_abandoned);
        let mut claims = silent.filter_map(|(&hop, down)| Some((hop, *down.claims.keys().next()?)));
        claims.next().filter(|_| cx.has_time())
    }
}
