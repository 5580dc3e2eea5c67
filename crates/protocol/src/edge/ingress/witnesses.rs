//! Finds out whether an edge router's store is older than the network's state.
//!
//! Each time that the router gives up share, in a SHRINK or a loan, its store gets a new revision.
//! Whoever receives that share is told the revision, and stores it. So if the share is in use
//! elsewhere, some edge router remembers a revision that a restored store has not reached.

use std::collections::{BTreeMap, BTreeSet};

use flowlane_model::{NodeId, RouterId, Time};

use crate::context::Context;
use crate::message::{Body, WitnessMessage};
use crate::record::{Key, Records};
use crate::settings::{PlantedBug, RETRY, STARTING_GRACE};
use crate::{Provenance, RestoreError};

/// More serial numbers than a run of months uses.
const RUN_OF_SERIALS: u64 = 1 << 44;

#[derive(Debug)]
pub(super) struct Witnesses {
    revision: u64,
    /// The latest revision that it has seen of each other edge router, by number in flow labels.
    seen: BTreeMap<u8, u64>,
    /// The `gap` of each edge router that this one has answered.
    vouched: BTreeMap<u8, (u64, u64)>,
    is_dirty: bool,
    /// The stored revision at the start, and a number below all that this run makes. Only a run
    /// that the store has forgotten can have made one between them.
    gap: (u64, u64),
    provenance: Provenance,
    started: Time,
    /// The witnesses that have not answered since they last connected.
    unheard: BTreeSet<NodeId>,
    /// The edge routers that hold no share, and so need not be heard.
    retired: Vec<u8>,
    is_verified: bool,
    /// Whether the broker has answered on this connection, even if it knew nothing.
    has_asked_broker: bool,
    next_recall: Time,
}

impl Witnesses {
    /// A blank store has nothing in it that could be out of date.
    pub(super) fn new(
        cx: &mut Context,
        records: &mut Records,
        (provenance, is_blank): (Provenance, bool),
        retired: &[u8],
    ) -> Result<Self, RestoreError> {
        let (revision, seen) = records.take(Key::Revisions)?.unwrap_or_default();
        let first = cx.serial();
        let is_trusted = is_blank || cx.settings.has_bug(PlantedBug::TrustAnyStore);
        let provenance =
            if is_trusted { provenance } else { provenance.carry_over(cx, records)? };
        Ok(Self {
            revision,
            seen,
            vouched: BTreeMap::new(),
            is_dirty: false,
            gap: (if is_blank { first } else { revision }, first),
            provenance,
            started: cx.now,
            unheard: cx.other_edges().map(NodeId::from).chain([cx.broker()]).collect(),
            retired: if provenance == Provenance::Replaced { Vec::new() } else { retired.into() },
            is_verified: is_trusted,
            has_asked_broker: false,
            next_recall: cx.now,
        })
    }

    /// Whether enough witnesses have been heard for the stored shares to be used.
    pub(super) fn is_verified(&self) -> bool {
        self.is_verified
    }

    /// A broker may know of share that the router gave up, and that nobody has been granted yet.
    pub(super) fn has_asked_broker(&self) -> bool {
        self.has_asked_broker
    }

    /// Whether the stored shares are in doubt for more than the moment that a start takes.
    pub(super) fn has_doubt(&self) -> bool {
        !self.is_verified && self.provenance != Provenance::Untouched
    }

    pub(super) fn is_replaced(&self) -> bool {
        self.provenance == Provenance::Replaced
    }

    pub(super) fn revision(&self) -> u64 {
        self.revision
    }

    /// Starts a revision. Nobody may be told of it before it is synced.
    pub(super) fn revise(&mut self, cx: &mut Context) -> u64 {
        (self.revision, self.is_dirty) = (cx.serial(), true);
        self.revision
    }

    /// Notes another edge router's revision, which comes with share that it gave up. Returns whether
    /// that share may be used.
    ///
    /// It may not if the router has since started from an earlier store. The share was then still
    /// on its way when this router answered the RECALL, so it answers again.
    pub(super) fn note(&mut self, cx: &mut Context, edge: u8, revision: u64) -> bool {
        let seen = self.seen.entry(edge).or_default();
        self.is_dirty |= revision > *seen;
        *seen = revision.max(*seen);
        let is_forgotten = |&&(stored, id): &&(u64, u64)| stored < revision && revision < id;
        let Some(&(_, id)) = self.vouched.get(&edge).filter(is_forgotten) else { return true };
        let answer = WitnessMessage::Recalled { id, revision: Some(revision), retired: Vec::new() };
        cx.send(cx.edge(edge), Body::Witness(answer));
        cx.settings.has_bug(PlantedBug::TrustAnyStore)
    }

    pub(super) fn save(&mut self, cx: &mut Context) {
        if std::mem::take(&mut self.is_dirty) {
            cx.store(Key::Revisions, &(self.revision, &self.seen));
        }
    }

    /// Each new connection is asked, since a machine can be rolled back with its memory too.
    pub(super) fn peer_up(&mut self, cx: &mut Context, peer: NodeId) {
        if peer == cx.broker() || cx.other_edges().any(|edge| peer == edge.into()) {
            self.unheard.insert(peer);
            self.has_asked_broker &= peer != cx.broker();
            self.recall(cx, peer);
            self.next_recall = self.next_recall.max(cx.now + RETRY / 2);
        }
    }

    fn recall(&self, cx: &mut Context, peer: NodeId) {
        cx.send(peer, Body::Witness(WitnessMessage::Recall { id: self.gap.1, stored: self.gap.0 }));
    }

    /// Answers a RECALL, or takes in an answer. Returns whether that shows the store to be old.
    pub(super) fn receive(
        &mut self,
        cx: &mut Context,
        from: NodeId,
        message: WitnessMessage,
    ) -> bool {
        let is_answer = matches!(message, WitnessMessage::Recalled { id, .. } if id == self.gap.1);
        self.has_asked_broker |= is_answer && from == cx.broker();
        match (message, from) {
            (WitnessMessage::Recall { id, stored }, NodeId::Router(peer)) => {
                self.vouched.insert(cx.number(peer), (stored, id));
                let revision = Some(self.seen.get(&cx.number(peer)).copied().unwrap_or(0));
                let answer = WitnessMessage::Recalled { id, revision, retired: Vec::new() };
                cx.send(peer, Body::Witness(answer));
                false
            }
            (WitnessMessage::Recalled { id, revision: Some(seen), retired }, _)
                if id == self.gap.1 =>
            {
                self.unheard.remove(&from);
                if from == cx.broker() {
                    self.retired = retired;
                }
                let is_old = seen > self.revision || self.gap.0 < seen && seen < self.gap.1;
                if is_old && seen > cx.serial() {
                    // The wall clock has gone back too, so the forgotten run had higher serials.
                    cx.skip_serials_to(seen + RUN_OF_SERIALS);
                }
                is_old && !cx.settings.has_bug(PlantedBug::TrustAnyStore)
            }
            _ => false,
        }
    }

    /// The router has dropped all that its store said of shares, so no earlier revision matters.
    pub(super) fn start_afresh(&mut self, cx: &mut Context) {
        (self.gap.0, self.is_verified) = (self.revise(cx), true);
        cx.erase(Key::Doubt);
    }

    /// The edge routers that may hold share, and have not answered.
    pub(super) fn silent_edges(&self, cx: &Context) -> Vec<RouterId> {
        let is_silent = |edge: &RouterId| {
            self.unheard.contains(&(*edge).into()) && !self.retired.contains(&cx.number(*edge))
        };
        cx.other_edges().filter(is_silent).collect()
    }

    /// Whether the broker's word could still stand in for the silent edge routers.
    pub(super) fn needs_broker(&self, cx: &Context) -> bool {
        self.provenance == Provenance::Unknown && self.unheard.contains(&cx.broker())
    }

    /// Returns whether enough witnesses have just been heard.
    pub(super) fn review(&mut self, cx: &mut Context) -> bool {
        if self.is_verified {
            return false;
        }
        let silent = self.silent_edges(cx);
        let has_broker = !self.unheard.contains(&cx.broker());
        let has_waited = cx.is_due(self.started + STARTING_GRACE);
        self.is_verified = silent.is_empty()
            || match self.provenance {
                Provenance::Untouched => has_broker || has_waited,
                Provenance::Unknown => {
                    has_broker && has_waited && !silent.iter().any(|&edge| cx.is_connected(edge))
                }
                Provenance::Replaced => false,
            };
        if self.is_verified && self.provenance != Provenance::Untouched {
            cx.erase(Key::Doubt);
        }
        self.is_verified
    }

    /// Asks again. Until the store is verified that includes the broker, which may retire a silent
    /// edge router.
    pub(super) fn retransmit(&mut self, cx: &mut Context) {
        let broker = (!self.is_verified).then(|| cx.broker());
        let mut peers: BTreeSet<NodeId> = self.unheard.iter().copied().chain(broker).collect();
        peers.retain(|&peer| cx.is_connected(peer));
        if !peers.is_empty() && cx.is_due(self.next_recall) {
            peers.into_iter().for_each(|peer| self.recall(cx, peer));
            self.next_recall = cx.now + RETRY;
            cx.wake_at(self.next_recall);
        }
    }
}
