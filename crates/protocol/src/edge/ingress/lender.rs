//! The lending side of gathering: answers ASK with OFFER and TAKE with LEND, and retransmits each
//! LEND until TAKEN acknowledges it.

use std::collections::{BTreeMap, BTreeSet};

use flowlane_model::{Bandwidth, LinkId, RouterId, Time};
use flowlane_te::EdgeAdmission;

use super::handover::Handover;
use super::loans::{Totals, sum};
use crate::context::Context;
use crate::message::{LoanMessage, MAX_LENT, Offer};
use crate::settings::{PlantedBug, RETRY};

#[derive(Debug, Default)]
pub(super) struct Lender {
    /// By borrower, the latest TAKE, so that a repeat lends nothing more.
    taken: BTreeMap<RouterId, u64>,
    /// The borrowers that have acknowledged all that was lent to them.
    acknowledged: BTreeSet<RouterId>,
    next_retransmit: Time,
}

/// What this router can spare of `links`. Loans with the `absent` routers count as settled.
pub(super) fn offer(
    cx: &Context,
    (engine, handover): (&EdgeAdmission, &Handover),
    (links, absent): (&[LinkId], &[RouterId]),
    yields: bool,
) -> Offer {
    let nets = handover.loans.net_on(links, |peer| absent.contains(&peer));
    let reports = links.iter().zip(nets).map(|(&link, net)| engine.spare(link, net, yields));
    Offer { reports: reports.collect(), is_handing_over: handover.is_under_way(cx) }
}

impl Lender {
    /// Lends what it can of `amounts`, and answers once its smaller shares are synced.
    pub(super) fn lend(
        &mut self,
        cx: &mut Context,
        (engine, handover): (&mut EdgeAdmission, &mut Handover),
        (to, id): (RouterId, u64),
        amounts: Totals,
        yields: bool,
    ) {
        let last = self.taken.entry(to).or_default();
        if id <= *last {
            return;
        }
        *last = id;
        let mut totals = handover.loans.lent.get(&to).cloned().unwrap_or_default();
        let before = sum(&totals);
        for (&link, &amount) in &amounts {
            let total = totals.entry(link).or_default();
            *total += engine.lend(link, amount.min(Bandwidth::from_bps(MAX_LENT) - *total), yields);
        }
        let left = amounts.keys().map(|&link| (link, engine.spare(link, 0, yields)));
        let answer = Some((id, left.collect()));
        if sum(&totals) == before {
            return cx.send(
                to,
                handover.loan_message(LoanMessage::Lend {
                    totals: Totals::new(),
                    revision: 0,
                    answer,
                }),
            );
        }
        handover.loans.lent.insert(to, totals.clone());
        handover.mark_dirty();
        cx.counters.lent += 1;
        let revision = handover.witnesses.revise(cx);
        let loan = |revision| handover.loan_message(LoanMessage::Lend { totals, revision, answer });
        match cx.settings.has_bug(PlantedBug::LendBeforeStore) {
            true => cx.send(to, loan(0)),
            false => cx.send_after_sync(to, loan(revision)),
        }
        if self.next_retransmit <= cx.now {
            self.next_retransmit = cx.now + RETRY;
        }
        self.acknowledged.remove(&to);
    }

    /// A router that has lost its store may number its messages from lower down.
    pub(super) fn peer_up(&mut self, peer: RouterId) {
        self.taken.remove(&peer);
    }

    pub(super) fn taken(&mut self, handover: &Handover, from: RouterId, stored: u64) {
        if handover.loans.lent.get(&from).is_some_and(|totals| sum(totals) == stored) {
            self.acknowledged.insert(from);
        }
    }

    /// Repeats the loans that have not been acknowledged.
    pub(super) fn retransmit(&mut self, cx: &mut Context, handover: &Handover) {
        let is_open = |(borrower, _): &(&RouterId, _)| !self.acknowledged.contains(borrower);
        let mut open = handover.loans.lent.iter().filter(is_open).peekable();
        if open.peek().is_some() && cx.is_due(self.next_retransmit) {
            for (&to, totals) in open {
                let revision = handover.witnesses.revision();
                let loan = LoanMessage::Lend { totals: totals.clone(), revision, answer: None };
                cx.send_after_sync(to, handover.loan_message(loan));
            }
            self.next_retransmit = cx.now + RETRY;
            cx.wake_at(self.next_retransmit);
        }
    }
}
