//! The asking side of signalling: what this router wants from ingresses, and what it has.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use flowlane_model::{Bandwidth, RouterId, Time};
use serde::{Deserialize, Serialize};

use super::joins::Joins;
use super::shelf::{Record, Seen, Shelf};
use super::uplinks::Uplinks;
use crate::context::Context;
use crate::record::{Key, Records};
use crate::settings::RETRY;
use crate::signal::{Downward, Hop, Path, Resv, Spec, Upward};
use crate::{Cause, Refusal, RestoreError, Segment, codec, digest};

/// Another domain's RESV is stored, added to and passed on. A longer one is ignored, and not taken
/// for a violation, since the neighbour may only have added its own part to somebody else's.
const MAX_FOREIGN_RESV: usize = 64 << 10;

/// The most claims that one INVENTORY is compared with. The next AUDIT goes on from there.
const CLAIMS_PER_AUDIT: usize = 4_000;

/// Who a claim is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Owner {
    Lease(u64),
    Session(u64),
}

/// What has become of a claim.
#[derive(Debug)]
pub(super) enum News {
    /// It was granted, or has new segments.
    Changed,
    /// This rate was refused. What was granted before still stands.
    Refused(Bandwidth, Box<Refusal>),
    /// It holds nothing any more, and its owner must close it.
    Lost(Box<Refusal>),
    /// The group's other members send this much, under this stamp.
    Feed(u64, Bandwidth),
}

/// A request to one ingress.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Claim {
    pub(super) owner: Owner,
    pub(super) hop: Hop,
    pub(super) spec: Spec,
    seq: u64,
    want: Bandwidth,
    /// What the ingress is known to hold. Never above `want`.
    pub(super) granted: Bandwidth,
    /// When to repeat the PATH, while `seq` has had no answer.
    retry: Option<Time>,
    /// Of the RESV that the fields below come from; zero before the first.
    stamp: u64,
    pub(super) segments: Vec<Segment>,
    pub(super) answered_by: RouterId,
}

impl Claim {
    /// Whether a failure somewhere upstream has left it without a path for now.
    pub(super) fn is_repairing(&self) -> bool {
        self.segments.iter().any(|segment| segment.label.is_none())
    }

    fn is_confirmed(&self) -> bool {
        !self.granted.is_zero()
    }

    fn tally(&self, id: u64) -> u64 {
        if self.is_confirmed() { digest::of_path_state(id, self.stamp) } else { 0 }
    }
}

impl Record for Claim {
    type Extra = ();

    fn key(id: u64) -> Key {
        Key::Claim(id)
    }

    fn is_durable(&self) -> bool {
        self.is_confirmed()
    }

    fn is_at_rest(&self) -> bool {
        self.retry.is_none()
    }
}

#[derive(Debug, Default)]
pub(super) struct Claims {
    claims: Shelf<Claim>,
    uplinks: Uplinks,
    /// In order of time. An entry counts only while the claim's `retry` still equals it.
    retries: VecDeque<(Time, u64)>,
    news: VecDeque<(Owner, u64, News)>,
    pub(super) joins: Joins,
    /// The hops that have fallen silent, each with the claims that are yet to be looked through.
    silent: VecDeque<(Hop, Box<Refusal>, Range<u64>)>,
}

impl Claims {
    pub(super) fn new(cx: &mut Context, records: &mut Records) -> Result<Self, RestoreError> {
        let mut claims = Self::default();
        let pick = |key| if let Key::Claim(id) = key { Some(id) } else { None };
        for record in records.take_each::<_, Box<Claim>>(pick) {
            let (id, claim) = record?;
            let was_open = claim.retry.is_some();
            claims.uplinks.add(cx, claim.hop, claim.tally(id));
            claims.joins.set(id, &claim.spec, true);
            claims.claims.insert(id, claim);
            if was_open {
                claims.reassert(cx, id);
            } else {
                claims.claims.pack_unchanged(id);
            }
        }
        Ok(claims)
    }

    /// Closes each stored claim whose owner was still unconfirmed, and so was not stored.
    pub(super) fn close_orphans(&mut self, cx: &mut Context, is_held: impl Fn(Owner, u64) -> bool) {
        for id in self.ids(.., |id, claim| !is_held(claim.owner, id)) {
            self.close(cx, id);
        }
    }

    fn ids(
        &self,
        range: impl std::ops::RangeBounds<u64>,
        pick: impl Fn(u64, &Claim) -> bool,
    ) -> Vec<u64> {
        self.claims.range(range).filter(|(id, c)| pick(*id, c)).map(|(id, _)| id).collect()
    }

    pub(super) fn count(&self) -> usize {
        self.claims.len()
    }

    pub(super) fn get(&self, id: u64) -> Option<Seen<'_, Claim>> {
        self.claims.get(id)
    }

    pub(super) fn granted(&self, id: u64) -> Bandwidth {
        self.get(id).map(|claim| claim.granted).unwrap_or_default()
    }

    pub(super) fn next_news(&mut self) -> Option<(Owner, u64, News)> {
        // News of a claim that was closed in the meantime is of no interest.
        std::iter::from_fn(|| self.news.pop_front()).find(|news| self.claims.contains(news.1))
    }

    /// Makes a claim that wants nothing yet.
    pub(super) fn open(&mut self, cx: &mut Context, owner: Owner, hop: Hop, spec: Spec) -> u64 {
        let id = cx.serial();
        let claim = Claim {
            owner,
            hop,
            spec,
            seq: 0,
            want: Bandwidth::ZERO,
            granted: Bandwidth::ZERO,
            retry: None,
            stamp: 0,
            segments: Vec::new(),
            answered_by: hop.up,
        };
        self.uplinks.add(cx, hop, 0);
        self.joins.set(id, &claim.spec, true);
        self.claims.insert(id, Box::new(claim));
        id
    }

    /// Sets the rate that a claim wants, which is not zero. A lower rate counts as granted at once.
    pub(super) fn ask(&mut self, cx: &mut Context, id: u64, rate: Bandwidth) {
        if self.get(id).is_some_and(|claim| claim.want != rate) {
            self.restate(cx, id, rate);
        }
    }

    /// Asks again for what was granted, which makes the ingress hold exactly that.
    pub(super) fn reassert(&mut self, cx: &mut Context, id: u64) {
        self.restate(cx, id, self.granted(id));
    }

    fn restate(&mut self, cx: &mut Context, id: u64, rate: Bandwidth) {
        let Some(claim) = self.claims.get_mut(id) else { return };
        (claim.seq, claim.want, claim.retry) = (cx.serial(), rate, None);
        claim.granted = claim.granted.min(rate);
        if claim.is_confirmed() {
            self.claims.mark(id);
        }
        if !rate.is_zero() {
            self.transmit(cx, id);
        }
    }

    fn transmit(&mut self, cx: &mut Context, id: u64) {
        let Some(claim) = self.claims.get_mut(id) else { return };
        let (hop, next) = (claim.hop, claim.hop.above(&cx.network, claim.hop.down));
        if claim.want > claim.granted && !cx.is_connected(next) {
            let refusal = cx.unreachable(hop, next);
            return self.refused(cx, id, refusal);
        }
        let (seq, rate, standing, spec) =
            (claim.seq, claim.want, claim.granted, claim.spec.clone());
        cx.send_up(hop, Upward::Path(Path { claim: id, seq, rate, standing, spec }));
        let retry = cx.now + RETRY;
        claim.retry = Some(retry);
        self.retries.push_back((retry, id));
        cx.wake_at(retry);
    }

    pub(super) fn close(&mut self, cx: &mut Context, id: u64) {
        let Some(claim) = self.claims.remove(id) else { return };
        self.uplinks.remove(cx, claim.hop, claim.tally(id));
        self.joins.set(id, &claim.spec, false);
        // If this is lost, the next refresh finds that the digests differ.
        cx.send_up(claim.hop, Upward::Tear(id));
        if claim.is_confirmed() {
            self.claims.mark(id);
        }
    }

    pub(super) fn signal(&mut self, cx: &mut Context, hop: Hop, signal: Downward) {
        let on_hop = |id: u64| self.get(id).filter(|claim| claim.hop == hop);
        match signal {
            Downward::Resv(Resv { claim: id, .. }) | Downward::Lost(id, _)
                if on_hop(id).is_none() =>
            {
                cx.send_up(hop, Upward::Tear(id));
            }
            Downward::Resv(resv)
                if hop.peering.is_some() && codec::size(&resv) > MAX_FOREIGN_RESV => {}
            Downward::Resv(resv) => self.confirmed(resv),
            Downward::Lost(id, refusal) => self.tell(id, News::Lost(refusal)),
            Downward::Refuse { claim: id, seq, mut refusal, is_hopeless } => {
                refusal.is_hopeless = is_hopeless;
                if on_hop(id).is_some_and(|claim| claim.seq == seq && claim.retry.is_some()) {
                    self.refused(cx, id, refusal);
                }
            }
            Downward::Feed { claim: id, stamp, rate } => {
                if on_hop(id).is_some() {
                    self.tell(id, News::Feed(stamp, rate));
                }
            }
            Downward::Refreshed { sent, digest } => self.uplinks.refreshed(cx, hop, sent, digest),
            Downward::Inventory { first, last, claims } => {
                let end = self.claims.ids(first..=last).nth(CLAIMS_PER_AUDIT - 1).unwrap_or(last);
                let theirs = claims.into_iter().filter(|&(id, _)| id <= end).collect();
                self.reconcile(cx, hop, first..=end, theirs);
            }
            Downward::Room(..) => {}
        }
    }

    pub(super) fn tell(&mut self, id: u64, news: News) {
        self.news.extend(self.claims.get(id).map(|claim| (claim.owner, id, news)));
    }

    fn confirmed(&mut self, resv: Resv) {
        let Some(claim) = self.claims.get_mut(resv.claim) else { return };
        let is_news = resv.stamp > claim.stamp || claim.retry.is_some();
        if (resv.seq, resv.rate) != (claim.seq, claim.want) || !is_news {
            return;
        }
        let before = claim.tally(resv.claim);
        (claim.granted, claim.retry, claim.stamp) = (resv.rate, None, resv.stamp);
        (claim.segments, claim.answered_by) = (resv.segments, resv.answered_by);
        self.uplinks.change(claim.hop, before, claim.tally(resv.claim));
        self.claims.mark(resv.claim);
        self.tell(resv.claim, News::Changed);
    }

    fn refused(&mut self, cx: &mut Context, id: u64, refusal: Box<Refusal>) {
        let Some((want, granted)) = self.get(id).map(|claim| (claim.want, claim.granted)) else {
            return;
        };
        if want > granted {
            self.reassert(cx, id);
            self.tell(id, News::Refused(want, refusal));
        } else if !refusal.cause.is_unavailable() {
            // The ingress has less than it once granted, and no room to make that good.
            self.tell(id, News::Lost(refusal));
        }
    }

    /// Compares a stretch of the ingress's claims with this router's, and mends what differs.
    fn reconcile(
        &mut self,
        cx: &mut Context,
        hop: Hop,
        range: std::ops::RangeInclusive<u64>,
        theirs: BTreeMap<u64, u64>,
    ) {
        for &id in theirs.keys().filter(|&&id| self.get(id).is_none_or(|claim| claim.hop != hop)) {
            cx.send_up(hop, Upward::Tear(id));
        }
        let next = range.end().checked_add(1);
        let differs = |id: u64, claim: &Claim| {
            let is_at_rest = claim.hop == hop && claim.is_confirmed() && claim.retry.is_none();
            is_at_rest && theirs.get(&id) != Some(&claim.stamp)
        };
        for id in self.ids(range, differs) {
            self.reassert(cx, id);
        }
        if let Some(next) = next {
            cx.send_up(hop, Upward::Audit(next));
        }
    }

    pub(super) fn peer_up(&mut self, cx: &mut Context, peer: RouterId) {
        self.uplinks.peer_up(cx, peer);
    }

    pub(super) fn tick(&mut self, cx: &mut Context) {
        while let Some(&(time, id)) = self.retries.front() {
            let is_current =
                self.claims.get_open(id).is_some_and(|claim| claim.retry == Some(time));
            if is_current && !(cx.is_due(time) && cx.has_time()) {
                break;
            }
            self.retries.pop_front();
            if is_current {
                cx.spend(Context::LOOKING);
                self.transmit(cx, id);
            }
        }
        for (hop, count) in self.uplinks.tick(cx) {
            let silence = flowlane_model::format_duration(cx.settings.lifetime);
            let predicate = format!("has not heard from {} for {silence}", cx.name(hop.up));
            let refusal = cx.refusal(Cause::Unreachable, &predicate);
            cx.warn(format!("{refusal}, and gives up {count} reservations"));
            self.silent.push_back((hop, refusal, 0..cx.serial()));
        }
        self.give_up(cx);
    }

    /// Gives up the confirmed claims on silent hops, while the turn has time.
    fn give_up(&mut self, cx: &mut Context) {
        while let Some((hop, refusal, rest)) = self.silent.front_mut().filter(|_| cx.has_time()) {
            let Some((id, claim)) = self.claims.range(rest.clone()).next() else {
                self.silent.pop_front();
                continue;
            };
            rest.start = id + 1;
            cx.spend(Context::LOOKING);
            if claim.hop == *hop && claim.is_confirmed() {
                cx.spend(Context::SETTLING);
                self.news.push_back((claim.owner, id, News::Lost(refusal.clone())));
            }
        }
    }

    pub(super) fn save(&mut self, cx: &mut Context) {
        self.claims.save(cx);
    }
}
