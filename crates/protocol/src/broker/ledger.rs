//! The broker's ledger: for each edge router, an upper bound on its share of each link.
//!
//! A bound rises before the GRANT is sent. It falls only once the router has stored a smaller
//! share, under an epoch that makes it reject all earlier grants. So the bounds hold whatever is
//! lost or late, and since they add up to no more than a link has, so do the shares.
//!
//! The bounds leave out recent loans between edge routers, which cancel out over the whole domain.
//! A hand-over that every edge router answers settles those loans into the bounds.
//!
//! A ledger that was restored from a backup holds no true bounds, and may look like any other. So
//! one that is in doubt moves only the share that it has itself taken back, until every edge router
//! has said what it holds in one hand-over.

use std::collections::{BTreeMap, BTreeSet};

use flowlane_model::Bandwidth;
use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::message::{AccountStatus, Kept, NetLoans};
use crate::record::{Key, Records};
use crate::settings::PlantedBug;
use crate::{Provenance, RestoreError};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Account {
    /// By link.
    bound: Vec<Bandwidth>,
    is_retired: bool,
}

#[derive(Debug)]
pub(super) struct Ledger {
    epoch: u64,
    /// The bounds include all loans from before this epoch.
    settled: u64,
    /// By edge router. `None` while the broker, having no store, does not know what it holds.
    rows: Vec<Option<Account>>,
    /// The edge routers that have never been sent a grant. Any other may hold reservations even
    /// with a bound of zero, on borrowed share.
    never_granted: BTreeSet<u8>,
    /// By edge router, the revision of its store in its latest KEPT.
    revisions: Vec<u64>,
    is_in_doubt: bool,
}

fn zeros(cx: &Context) -> Vec<Bandwidth> {
    vec![Bandwidth::ZERO; cx.network.links().len()]
}

fn add(sums: &mut [Bandwidth], rates: &[Bandwidth]) {
    sums.iter_mut().zip(rates).for_each(|(sum, rate)| *sum += *rate);
}

fn is_all_zero(shares: &[Bandwidth]) -> bool {
    shares.iter().all(|share| share.is_zero())
}

impl Ledger {
    pub(super) fn new(
        cx: &mut Context,
        edges: usize,
        records: &mut Records,
        provenance: Provenance,
    ) -> Result<Self, RestoreError> {
        let rows = (0..=u8::MAX).take(edges).map(|edge| records.take(Key::Ledger(edge)));
        let rows = rows.collect::<Result<_, _>>()?;
        let (epoch, settled) = (records.take(Key::Epoch)?, records.take(Key::Settled)?);
        let never_granted = records.take(Key::NeverGranted)?.unwrap_or_default();
        let mut ledger = Self {
            epoch: epoch.unwrap_or(0),
            settled: settled.unwrap_or(0),
            rows,
            never_granted,
            revisions: records.take(Key::Revisions)?.unwrap_or_else(|| vec![0; edges]),
            is_in_doubt: provenance.carry_over(cx, records)? != Provenance::Untouched
                && !cx.settings.has_bug(PlantedBug::TrustAnyStore),
        };
        if records.take::<()>(Key::Outdated)?.is_some() {
            ledger.forget(cx, "it comes from a backup");
            cx.erase(Key::Outdated);
        }
        Ok(ledger)
    }

    fn end_doubt(&mut self, cx: &mut Context) {
        if std::mem::take(&mut self.is_in_doubt) {
            cx.erase(Key::Doubt);
        }
    }

    /// Whether an edge router has seen an epoch that this ledger has no record of.
    pub(super) fn is_behind(&self, cx: &Context, edge: u8, epoch: u64) -> bool {
        epoch > self.epoch
            && self.is_complete()
            && !self.is_retired(edge)
            && !cx.settings.has_bug(PlantedBug::TrustAnyStore)
    }

    /// Goes back to the state of a broker that has lost its store.
    pub(super) fn forget(&mut self, cx: &mut Context, evidence: &str) {
        cx.warn(format!(
            "this broker's ledger is out of date: {evidence}. It grants nothing until every edge \
             router has reported or been retired"
        ));
        cx.counters.rollbacks += 1;
        for (edge, row) in (0..=u8::MAX).zip(&mut self.rows) {
            *row = None;
            cx.erase(Key::Ledger(edge));
        }
        (self.settled, self.never_granted) = (0, BTreeSet::new());
        [Key::Settled, Key::NeverGranted].into_iter().for_each(|key| cx.erase(key));
        cx.output.sync = true;
    }

    /// The latest revision of an edge router's store, unless this ledger may have forgotten it.
    pub(super) fn revision_of(&self, edge: u8) -> Option<u64> {
        self.bound(edge).map(|_| self.revisions[usize::from(edge)])
    }

    pub(super) fn revisions(&self) -> Vec<u64> {
        self.revisions.clone()
    }

    pub(super) fn retired(&self) -> Vec<u8> {
        (0..=u8::MAX).take(self.rows.len()).filter(|&edge| self.is_retired(edge)).collect()
    }

    /// Enters the edge routers of a new domain, which hold nothing.
    pub(super) fn open_accounts(&mut self, cx: &mut Context, edges: Vec<u8>) {
        edges.iter().for_each(|&edge| self.set(cx, edge, zeros(cx)));
        self.never_granted.extend(edges);
        self.end_doubt(cx);
        cx.store_synced(Key::NeverGranted, &self.never_granted);
    }

    /// Notes that an edge router is about to be sent a grant.
    pub(super) fn note_grant(&mut self, cx: &mut Context, edge: u8) {
        if self.never_granted.remove(&edge) {
            cx.store_synced(Key::NeverGranted, &self.never_granted);
        }
    }

    pub(super) fn epoch(&self) -> u64 {
        self.epoch
    }

    pub(super) fn settled(&self) -> u64 {
        self.settled
    }

    /// Starts an epoch after the broker's own last, and after `seen`.
    pub(super) fn next_epoch(&mut self, cx: &mut Context, seen: u64) {
        self.epoch = self.epoch.max(seen) + 1;
        cx.store_synced(Key::Epoch, &self.epoch);
    }

    pub(super) fn bound(&self, edge: u8) -> Option<&[Bandwidth]> {
        Some(&self.rows[usize::from(edge)].as_ref()?.bound)
    }

    pub(super) fn is_complete(&self) -> bool {
        self.rows.iter().all(Option::is_some)
    }

    pub(super) fn is_retired(&self, edge: u8) -> bool {
        self.account(edge) == AccountStatus::Retired
    }

    pub(super) fn account(&self, edge: u8) -> AccountStatus {
        match &self.rows[usize::from(edge)] {
            Some(row) if row.is_retired => AccountStatus::Retired,
            Some(_) if self.never_granted.contains(&edge) && !self.is_in_doubt => {
                AccountStatus::Empty
            }
            _ => AccountStatus::Open,
        }
    }

    fn write(&mut self, cx: &mut Context, edge: u8, row: Account) {
        let slot = &mut self.rows[usize::from(edge)];
        if slot.as_ref() != Some(&row) {
            cx.store_synced(Key::Ledger(edge), &row);
            *slot = Some(row);
        }
    }

    /// Records what an edge router is now known to hold at most.
    pub(super) fn set(&mut self, cx: &mut Context, edge: u8, bound: Vec<Bandwidth>) {
        self.write(cx, edge, Account { bound, is_retired: false });
    }

    /// The bound stays until loans are next settled, since others may have borrowed from it.
    pub(super) fn retire(&mut self, cx: &mut Context, edge: u8) {
        let bound = self.bound(edge).map_or_else(|| zeros(cx), <[_]>::to_vec);
        self.write(cx, edge, Account { bound, is_retired: true });
    }

    /// Records the answers to a SHRINK. Returns the edge routers that can be granted more, each
    /// with the loans that its bound leaves out.
    pub(super) fn take_answers(
        &mut self,
        cx: &mut Context,
        answers: &BTreeMap<u8, Kept>,
    ) -> BTreeMap<u8, NetLoans> {
        for (&edge, kept) in answers {
            let revision = &mut self.revisions[usize::from(edge)];
            *revision = kept.revision.max(*revision);
        }
        cx.store_synced(Key::Revisions, &self.revisions);
        let is_trusted = self.is_complete() && !self.is_in_doubt;
        let mut edges = (0..=u8::MAX).take(self.rows.len());
        let has_all = edges.all(|edge| answers.contains_key(&edge) || self.is_retired(edge));
        if has_all && (is_trusted || answers.values().all(|kept| kept.shares.is_some())) {
            self.settle(cx, answers);
            self.end_doubt(cx);
            return answers.keys().map(|&edge| (edge, NetLoans::default())).collect();
        }
        let mut open = BTreeMap::new();
        for (&edge, Kept { shares, loans, .. }) in answers {
            let is_owed = self.is_retired(edge) && !self.bound(edge).is_some_and(is_all_zero);
            let Some(loans) = loans.clone().filter(|_| self.is_complete() && !is_owed) else {
                continue;
            };
            if let Some(shares) = shares {
                self.set(cx, edge, loans.undo(shares));
            } else if !is_trusted {
                continue;
            }
            open.insert(edge, loans);
        }
        open
    }

    /// Makes each bound what its edge router has, loans included.
    fn settle(&mut self, cx: &mut Context, answers: &BTreeMap<u8, Kept>) {
        // `unreported` adds up the bounds of the routers that cannot report their loans, and
        // `reported` the loans of all others.
        let (mut unreported, mut reported, mut without_loans) =
            (zeros(cx), NetLoans::default(), Vec::new());
        for edge in (0..=u8::MAX).take(self.rows.len()) {
            let before = self.bound(edge).map_or_else(|| zeros(cx), <[_]>::to_vec);
            let kept = answers.get(&edge);
            let loans =
                kept.and_then(|kept| kept.loans.as_ref()).filter(|_| !self.is_retired(edge));
            match loans {
                Some(loans) => loans.0.iter().for_each(|(&link, &net)| reported.add(link, net)),
                None => add(&mut unreported, &before),
            }
            let bound = match (kept.and_then(|kept| kept.shares.clone()), loans) {
                (Some(shares), _) => shares,
                (None, Some(loans)) => loans.apply(&before),
                (None, None) => {
                    without_loans.extend(kept.map(|_| (edge, before)));
                    zeros(cx)
                }
            };
            self.write(cx, edge, Account { bound, is_retired: kept.is_none() });
        }
        // Those routers may have forgotten reservations anywhere in that bandwidth, so it stays in
        // their bounds.
        let (unreported, room) = (reported.undo(&unreported), self.room(cx).unwrap_or_default());
        let mut room: Vec<Bandwidth> =
            unreported.into_iter().zip(room).map(|(a, b)| a.min(b)).collect();
        for (edge, before) in &without_loans {
            self.grant(cx, *edge, before, &mut room);
        }
        // A recovering router may also have used a loan before storing it, so what is left goes to
        // such a router too.
        let recovering = answers.iter().find(|(_, kept)| kept.shares.is_none());
        if let Some(edge) = without_loans.first().map(|first| first.0).or(recovering.map(|r| *r.0))
        {
            self.grant(cx, edge, &vec![Bandwidth::MAX; room.len()], &mut room);
        }
        self.settled = self.epoch;
        cx.store_synced(Key::Settled, &self.settled);
    }

    /// By link, what can go to the `open` edge routers after these answers to a SHRINK.
    pub(super) fn grantable(
        &self,
        cx: &Context,
        answers: &BTreeMap<u8, Kept>,
        open: &BTreeMap<u8, NetLoans>,
    ) -> Option<Vec<Bandwidth>> {
        let mut room = self.room(cx)?;
        if self.is_in_doubt {
            // What they held before the SHRINK, less what their bounds already let them have.
            let (mut before, mut bounded) = (zeros(cx), zeros(cx));
            for (edge, loans) in open {
                let Kept { shares, released, .. } = &answers[edge];
                add(&mut before, shares.as_ref()?);
                released.iter().for_each(|&(link, rate)| before[link.index()] += rate);
                add(&mut bounded, &loans.apply(self.bound(*edge)?));
            }
            for ((room, before), bounded) in room.iter_mut().zip(before).zip(bounded) {
                *room = (before - bounded).min(*room);
            }
        }
        Some(room)
    }

    /// By link, what no edge router can be holding. `None` while any bound is unknown.
    fn room(&self, cx: &Context) -> Option<Vec<Bandwidth>> {
        let mut room: Vec<Bandwidth> = cx.network.links().iter().map(|l| l.reservable()).collect();
        for row in &self.rows {
            room.iter_mut().zip(&row.as_ref()?.bound).for_each(|(room, bound)| *room -= *bound);
        }
        Some(room)
    }

    /// Raises an edge router's bound towards `targets`, as far as `room` allows.
    pub(super) fn grant(
        &mut self,
        cx: &mut Context,
        edge: u8,
        targets: &[Bandwidth],
        room: &mut [Bandwidth],
    ) {
        let mut bound = self.bound(edge).unwrap_or_default().to_vec();
        for ((bound, &target), room) in bound.iter_mut().zip(targets).zip(room) {
            let extra = (target - *bound).min(*room);
            (*bound, *room) = (*bound + extra, *room - extra);
        }
        self.set(cx, edge, bound);
    }
}
