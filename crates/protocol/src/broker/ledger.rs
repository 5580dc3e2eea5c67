//! The broker's ledger: for each edge router, an upper bound on its share of each link.
//!
//! A bound rises before the GRANT is sent. It falls only once the router has stored a smaller
//! share, under an epoch that makes it reject all earlier grants. So the bounds hold whatever is
//! lost or late, and since they add up to no more than a link has, so do the shares.
//!
//! The bounds leave out recent loans between edge routers, which cancel out over the whole domain.
//! A hand-over that every edge router answers settles those loans into the bounds.

use std::collections::{BTreeMap, BTreeSet};

use flowlane_model::Bandwidth;
use serde::{Deserialize, Serialize};

use crate::RestoreError;
use crate::context::Context;
use crate::message::{AccountStatus, Kept, NetLoans};
use crate::record::{Key, Records};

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
}

fn zeros(cx: &Context) -> Vec<Bandwidth> {
    vec![Bandwidth::ZERO; cx.network.links().len()]
}

fn is_all_zero(shares: &[Bandwidth]) -> bool {
    shares.iter().all(|share| share.is_zero())
}

impl Ledger {
    pub(super) fn new(edges: usize, records: &mut Records) -> Result<Self, RestoreError> {
        let rows = (0..=u8::MAX).take(edges).map(|edge| records.take(Key::Ledger(edge)));
        let rows = rows.collect::<Result<_, _>>()?;
        let (epoch, settled) = (records.take(Key::Epoch)?, records.take(Key::Settled)?);
        let never_granted = records.take(Key::NeverGranted)?.unwrap_or_default();
        Ok(Self { epoch: epoch.unwrap_or(0), settled: settled.unwrap_or(0), rows, never_granted })
    }

    /// Enters the edge routers of a new domain, which hold nothing.
    pub(super) fn open_accounts(&mut self, cx: &mut Context, edges: Vec<u8>) {
        edges.iter().for_each(|&edge| self.set(cx, edge, zeros(cx)));
        self.never_granted.extend(edges);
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
            Some(_) if self.never_granted.contains(&edge) => AccountStatus::Empty,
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
        answers: BTreeMap<u8, Kept>,
    ) -> BTreeMap<u8, NetLoans> {
        let mut edges = (0..=u8::MAX).take(self.rows.len());
        let has_all = edges.all(|edge| answers.contains_key(&edge) || self.is_retired(edge));
        if has_all && (self.is_complete() || answers.values().all(|kept| kept.shares.is_some())) {
            self.settle(cx, &answers);
            return answers.into_keys().map(|edge| (edge, NetLoans::default())).collect();
        }
        let mut open = BTreeMap::new();
        for (edge, Kept { shares, loans }) in answers {
            let is_owed = self.is_retired(edge) && !self.bound(edge).is_some_and(is_all_zero);
            let Some(loans) = loans.filter(|_| self.is_complete() && !is_owed) else { continue };
            if let Some(shares) = shares {
                self.set(cx, edge, loans.undo(&shares));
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
                None => unreported.iter_mut().zip(&before).for_each(|(sum, bound)| *sum += *bound),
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

    /// By link, what no edge router can be holding. `None` while any bound is unknown.
    pub(super) fn room(&self, cx: &Context) -> Option<Vec<Bandwidth>> {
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
            let volatile = (target - *bound).min(*room);
            (*bound, *room) = (*bound + volatile, *room - volatile);
        }
        self.set(cx, edge, bound);
    }
}
