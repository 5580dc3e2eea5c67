//! The downstream end of signalling: the PATHs that this router has sent upstream, and what has
//! been confirmed for each. It retransmits them, refreshes them, and audits them against the
//! ingress.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use flowlane_model::{Bandwidth, RouterId, Time};
use serde::{Deserialize, Serialize};

use super::joins::Joins;
use super::neighbours::UpstreamNeighbours;
use super::state_table::{Record, StateRef, StateTable};
use crate::context::Context;
use crate::record::{Key, Records};
use crate::settings::RETRY;
use crate::signal::{DownstreamSignal, Hop, Path, Resv, SessionSpec, UpstreamSignal};
use crate::{Cause, Refusal, RestoreError, Segment, codec, digest};

/// The longest RESV that is accepted from another domain, since it is stored, extended and passed
/// on. A longer one is ignored. It is no violation, as the neighbour may only have added its own
/// segment to a long one from further upstream.
const MAX_FOREIGN_RESV: usize = 64 << 10;

/// The most path states that one INVENTORY is compared with. The next AUDIT goes on from there.
const STATES_PER_AUDIT: usize = 4_000;

/// What a path state reserves for: a user's reservation at this leaf, or a session at this ingress.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Owner {
    Reservation(u64),
    Session(u64),
}

/// What the owner of a path state is told.
#[derive(Debug)]
pub(super) enum PathEvent {
    /// RESV has confirmed the rate, or brought a new route.
    Changed,
    /// This rate was refused. The rate that was confirmed before stays reserved.
    Refused(Bandwidth, Box<Refusal>),
    /// Nothing is reserved any more, and the owner must close the path state.
    Lost(Box<Refusal>),
    /// FEED: under this version, an all-at-once group's other members send this much.
    Feed(u64, Bandwidth),
}

/// One request for bandwidth to the ingress at the upstream end of a hop.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct PathState {
    pub(super) owner: Owner,
    pub(super) hop: Hop,
    pub(super) spec: SessionSpec,
    seq: u64,
    /// The rate in the latest PATH.
    want: Bandwidth,
    /// What the ingress is known to hold. Never above `want`.
    pub(super) granted: Bandwidth,
    /// When to repeat the PATH, while `seq` has had no answer.
    retry: Option<Time>,
    /// The version of the last RESV, which `segments` and `answered_by` come from. Zero before the
    /// first.
    version: u64,
    pub(super) segments: Vec<Segment>,
    pub(super) answered_by: RouterId,
}

impl PathState {
    /// Whether a failure somewhere upstream has left it without a path for now.
    pub(super) fn is_repairing(&self) -> bool {
        self.segments.iter().any(|segment| segment.label.is_none())
    }

    fn is_confirmed(&self) -> bool {
        !self.granted.is_zero()
    }

    fn digest_term(&self, id: u64) -> u64 {
        if self.is_confirmed() { digest::of_path_state(id, self.version) } else { 0 }
    }
}

impl Record for PathState {
    type Volatile = ();

    fn key(id: u64) -> Key {
        Key::PathState(id)
    }

    fn is_durable(&self) -> bool {
        self.is_confirmed()
    }

    fn is_idle(&self) -> bool {
        self.retry.is_none()
    }
}

#[derive(Debug, Default)]
pub(super) struct PathStates {
    states: StateTable<PathState>,
    neighbours: UpstreamNeighbours,
    /// The retransmission timers, in order of time. An entry is stale once its path state's `retry`
    /// differs.
    retries: VecDeque<(Time, u64)>,
    events: VecDeque<(Owner, u64, PathEvent)>,
    pub(super) joins: Joins,
    /// The hops whose refreshes have timed out, each with the range of ids still to be scanned.
    timed_out: VecDeque<(Hop, Box<Refusal>, Range<u64>)>,
}

impl PathStates {
    pub(super) fn new(cx: &mut Context, records: &mut Records) -> Result<Self, RestoreError> {
        let mut this = Self::default();
        let pick = |key| if let Key::PathState(id) = key { Some(id) } else { None };
        for record in records.take_each::<_, Box<PathState>>(pick) {
            let (id, state) = record?;
            let was_open = state.retry.is_some();
            this.neighbours.add(cx, state.hop, state.digest_term(id));
            this.joins.set(id, &state.spec, true);
            this.states.insert(id, state);
            if was_open {
                this.reassert(cx, id);
            } else {
                this.states.pack_unchanged(id);
            }
        }
        Ok(this)
    }

    /// Closes each stored path state whose owner was still unconfirmed, and so was not stored.
    pub(super) fn close_orphans(&mut self, cx: &mut Context, is_held: impl Fn(Owner, u64) -> bool) {
        for id in self.ids(.., |id, state| !is_held(state.owner, id)) {
            self.close(cx, id);
        }
    }

    fn ids(
        &self,
        range: impl std::ops::RangeBounds<u64>,
        pick: impl Fn(u64, &PathState) -> bool,
    ) -> Vec<u64> {
        self.states.range(range).filter(|(id, state)| pick(*id, state)).map(|(id, _)| id).collect()
    }

    pub(super) fn count(&self) -> usize {
        self.states.len()
    }

    pub(super) fn get(&self, id: u64) -> Option<StateRef<'_, PathState>> {
        self.states.get(id)
    }

    pub(super) fn granted(&self, id: u64) -> Bandwidth {
        self.get(id).map(|state| state.granted).unwrap_or_default()
    }

    pub(super) fn next_event(&mut self) -> Option<(Owner, u64, PathEvent)> {
        // Skips the events of path states that have been closed since.
        std::iter::from_fn(|| self.events.pop_front()).find(|event| self.states.contains(event.1))
    }

    /// Creates a path state with a rate of zero. [`set_rate`](Self::set_rate) sends its first PATH.
    pub(super) fn open(
        &mut self,
        cx: &mut Context,
        owner: Owner,
        hop: Hop,
        spec: SessionSpec,
    ) -> u64 {
        let id = cx.serial();
        let state = PathState {
            owner,
            hop,
            spec,
            seq: 0,
            want: Bandwidth::ZERO,
            granted: Bandwidth::ZERO,
            retry: None,
            version: 0,
            segments: Vec::new(),
            answered_by: hop.up,
        };
        self.neighbours.add(cx, hop, 0);
        self.joins.set(id, &state.spec, true);
        self.states.insert(id, Box::new(state));
        id
    }

    /// Asks for a rate above zero. A decrease counts as granted at once.
    pub(super) fn set_rate(&mut self, cx: &mut Context, id: u64, rate: Bandwidth) {
        if self.get(id).is_some_and(|state| state.want != rate) {
            self.request_rate(cx, id, rate);
        }
    }

    /// Sends PATH for the granted rate, so that the ingress holds exactly that.
    pub(super) fn reassert(&mut self, cx: &mut Context, id: u64) {
        self.request_rate(cx, id, self.granted(id));
    }

    fn request_rate(&mut self, cx: &mut Context, id: u64, rate: Bandwidth) {
        let Some(state) = self.states.get_mut(id) else { return };
        (state.seq, state.want, state.retry) = (cx.serial(), rate, None);
        state.granted = state.granted.min(rate);
        if state.is_confirmed() {
            self.states.mark_dirty(id);
        }
        if !rate.is_zero() {
            self.transmit(cx, id);
        }
    }

    fn transmit(&mut self, cx: &mut Context, id: u64) {
        let Some(state) = self.states.get_mut(id) else { return };
        let (hop, next) = (state.hop, state.hop.next_upstream(&cx.network, state.hop.down));
        if state.want > state.granted && !cx.is_connected(next) {
            let refusal = cx.unreachable(hop, next);
            return self.handle_refusal(cx, id, refusal);
        }
        let (seq, rate, granted, spec) = (state.seq, state.want, state.granted, state.spec.clone());
        cx.send_up(hop, UpstreamSignal::Path(Path { path_id: id, seq, rate, granted, spec }));
        let retry = cx.now + RETRY;
        state.retry = Some(retry);
        self.retries.push_back((retry, id));
        cx.wake_at(retry);
    }

    pub(super) fn close(&mut self, cx: &mut Context, id: u64) {
        let Some(state) = self.states.remove(id) else { return };
        self.neighbours.remove(cx, state.hop, state.digest_term(id));
        self.joins.set(id, &state.spec, false);
        // If this is lost, the next refresh finds that the digests differ.
        cx.send_up(state.hop, UpstreamSignal::Tear(id));
        if state.is_confirmed() {
            self.states.mark_dirty(id);
        }
    }

    pub(super) fn signal(&mut self, cx: &mut Context, hop: Hop, signal: DownstreamSignal) {
        let on_hop = |id: u64| self.get(id).filter(|state| state.hop == hop);
        match signal {
            DownstreamSignal::Resv(Resv { path_id: id, .. }) | DownstreamSignal::Lost(id, _)
                if on_hop(id).is_none() =>
            {
                cx.send_up(hop, UpstreamSignal::Tear(id));
            }
            DownstreamSignal::Resv(resv)
                if hop.peering.is_some() && codec::size(&resv) > MAX_FOREIGN_RESV => {}
            DownstreamSignal::Resv(resv) => self.handle_resv(resv),
            DownstreamSignal::Lost(id, refusal) => self.notify(id, PathEvent::Lost(refusal)),
            DownstreamSignal::Refuse { path_id: id, seq, mut refusal, is_hopeless } => {
                refusal.is_hopeless = is_hopeless;
                if on_hop(id).is_some_and(|state| state.seq == seq && state.retry.is_some()) {
                    self.handle_refusal(cx, id, refusal);
                }
            }
            DownstreamSignal::Feed { path_id: id, version, rate } => {
                if on_hop(id).is_some() {
                    self.notify(id, PathEvent::Feed(version, rate));
                }
            }
            DownstreamSignal::Refreshed { sent, digest } => {
                self.neighbours.refreshed(cx, hop, sent, digest)
            }
            DownstreamSignal::Inventory { first, last, versions } => {
                let end = self.states.ids(first..=last).nth(STATES_PER_AUDIT - 1).unwrap_or(last);
                let theirs = versions.into_iter().filter(|&(id, _)| id <= end).collect();
                self.compare_inventory(cx, hop, first..=end, theirs);
            }
            DownstreamSignal::Room(..) => {}
        }
    }

    pub(super) fn notify(&mut self, id: u64, event: PathEvent) {
        self.events.extend(self.states.get(id).map(|state| (state.owner, id, event)));
    }

    fn handle_resv(&mut self, resv: Resv) {
        let Some(state) = self.states.get_mut(resv.path_id) else { return };
        let is_new = resv.version > state.version || state.retry.is_some();
        let is_firm = resv.is_stored || resv.rate <= state.granted;
        if (resv.seq, resv.rate) != (state.seq, state.want) || !is_new || !is_firm {
            return;
        }
        let before = state.digest_term(resv.path_id);
        (state.granted, state.retry, state.version) = (resv.rate, None, resv.version);
        (state.segments, state.answered_by) = (resv.segments, resv.answered_by);
        self.neighbours.change(state.hop, before, state.digest_term(resv.path_id));
        self.states.mark_dirty(resv.path_id);
        self.notify(resv.path_id, PathEvent::Changed);
    }

    fn handle_refusal(&mut self, cx: &mut Context, id: u64, refusal: Box<Refusal>) {
        let Some((want, granted)) = self.get(id).map(|state| (state.want, state.granted)) else {
            return;
        };
        if want > granted {
            self.reassert(cx, id);
            self.notify(id, PathEvent::Refused(want, refusal));
        } else if !refusal.cause.is_unavailable() {
            // The ingress has lost some of what it once granted, and has no room to reserve it
            // again.
            self.notify(id, PathEvent::Lost(refusal));
        }
    }

    /// Compares a range of the ingress's path states with this router's. It tears down those that
    /// only the ingress has, and signals again those that differ.
    fn compare_inventory(
        &mut self,
        cx: &mut Context,
        hop: Hop,
        range: std::ops::RangeInclusive<u64>,
        theirs: BTreeMap<u64, u64>,
    ) {
        for &id in theirs.keys().filter(|&&id| self.get(id).is_none_or(|state| state.hop != hop)) {
            cx.send_up(hop, UpstreamSignal::Tear(id));
        }
        let next = range.end().checked_add(1);
        let differs = |id: u64, state: &PathState| {
            let is_idle = state.hop == hop && state.is_confirmed() && state.retry.is_none();
            is_idle && theirs.get(&id) != Some(&state.version)
        };
        for id in self.ids(range, differs) {
            self.reassert(cx, id);
        }
        if let Some(next) = next {
            cx.send_up(hop, UpstreamSignal::Audit(next));
        }
    }

    pub(super) fn peer_up(&mut self, cx: &mut Context, peer: RouterId) {
        self.neighbours.peer_up(cx, peer);
    }

    pub(super) fn tick(&mut self, cx: &mut Context) {
        while let Some(&(time, id)) = self.retries.front() {
            let is_current =
                self.states.get_unpacked(id).is_some_and(|state| state.retry == Some(time));
            if is_current && !(cx.is_due(time) && cx.has_time()) {
                break;
            }
            self.retries.pop_front();
            if is_current {
                cx.spend(Context::LOOKUP_COST);
                self.transmit(cx, id);
            }
        }
        for (hop, count) in self.neighbours.tick(cx) {
            let silence = flowlane_model::format_duration(cx.settings.lifetime);
            let predicate = format!("has not heard from {} for {silence}", cx.name(hop.up));
            let refusal = cx.refusal(Cause::Unreachable, &predicate);
            cx.warn(format!("{refusal}, and gives up {count} reservations"));
            self.timed_out.push_back((hop, refusal, 0..cx.serial()));
        }
        self.expire_timed_out(cx);
    }

    /// Reports the confirmed path states on timed-out hops as lost, while the turn has time.
    fn expire_timed_out(&mut self, cx: &mut Context) {
        while let Some((hop, refusal, rest)) = self.timed_out.front_mut().filter(|_| cx.has_time())
        {
            let Some((id, state)) = self.states.range(rest.clone()).next() else {
                self.timed_out.pop_front();
                continue;
            };
            rest.start = id + 1;
            cx.spend(Context::LOOKUP_COST);
            if state.hop == *hop && state.is_confirmed() {
                cx.spend(Context::RECONCILE_COST);
                self.events.push_back((state.owner, id, PathEvent::Lost(refusal.clone())));
            }
        }
    }

    pub(super) fn save(&mut self, cx: &mut Context) {
        self.states.save(cx);
    }
}
