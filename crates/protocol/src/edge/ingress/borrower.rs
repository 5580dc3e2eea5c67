//! The borrowing side of gathering. A survey sends ASK to the domain's other edge routers and
//! collects their OFFERs. TAKE then asks for loans, LEND brings them, and TAKEN acknowledges them.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use flowlane_model::{LinkId, RouterId, Time};
use flowlane_te::{EdgeAdmission, Errand, Loan, ShareReport, Survey};

use super::handover::Handover;
use super::loans::{Totals, sum};
use super::top_up::TopUp;
use crate::context::Context;
use crate::message::{LoanMessage, Offer};

/// After this long, the answers that have come are acted on.
const PARTIAL_ANSWER_DELAY: Duration = Duration::from_millis(100);
/// An ASK is repeated, and a TAKE given up for a new survey, after this long.
const RETRANSMIT_INTERVAL: Duration = Duration::from_millis(250);
/// A router that has not answered in this time is not waited for again until it is heard from.
const RESPONSE_TIMEOUT: Duration = Duration::from_secs(1);
/// While surveys bring no loan, the back-off between them doubles up to this.
const MAX_BACKOFF: Duration = Duration::from_millis(50);
/// Loans are acknowledged together after this long, since each acknowledgement costs a sync.
const ACK_DELAY: Duration = Duration::from_millis(200);

/// A survey that is under way.
#[derive(Debug)]
struct PendingSurvey {
    id: u64,
    survey: Survey,
    awaited: BTreeSet<RouterId>,
    /// When the answers so far are acted on, or the ASK is repeated.
    next: Time,
    has_used_partial: bool,
}

/// The lenders that have yet to answer a TAKE.
#[derive(Debug)]
struct PendingTake {
    id: u64,
    awaited: BTreeSet<RouterId>,
    deadline: Time,
}

#[derive(Debug, Default)]
pub(super) struct Borrower {
    pending_survey: Option<PendingSurvey>,
    pending_take: Option<PendingTake>,
    /// The links of a survey that waits for the back-off to end.
    postponed: Option<Vec<LinkId>>,
    backoff: Duration,
    next_survey: Time,
    /// The routers that made no offer in the last survey. The next survey leaves out loans with
    /// them, since only one side of each would be counted.
    absent: BTreeSet<RouterId>,
    /// The absent routers that did not answer at all, and when to probe them again.
    unresponsive: BTreeSet<RouterId>,
    next_probe: Time,
    unacknowledged: BTreeSet<RouterId>,
    next_ack: Time,
    pub(super) top_up: TopUp,
    /// Whether the waiting requests should be decided again.
    has_update: bool,
}

/// The parts of the ingress that the borrower reads and changes.
pub(super) struct BorrowContext<'a> {
    pub(super) cx: &'a mut Context,
    pub(super) engine: &'a mut EdgeAdmission,
    pub(super) handover: &'a mut Handover,
    /// The ticket of the oldest waiting request, if any waits.
    pub(super) ticket: Option<u64>,
}

impl Borrower {
    pub(super) fn take_update(&mut self) -> bool {
        std::mem::take(&mut self.has_update)
    }

    /// Drops the pending survey and TAKE. A new epoch has begun, so they will get no answer.
    pub(super) fn reset(&mut self) {
        (self.pending_survey, self.pending_take, self.has_update) = (None, None, true);
        self.unacknowledged.clear();
    }

    pub(super) fn heard(&mut self, peer: RouterId) {
        self.unresponsive.remove(&peer);
    }

    /// Runs the timers, and starts the next survey or TAKE. `is_ready` says that every waiting
    /// request has been decided on the latest answers.
    pub(super) fn work(&mut self, bx: &mut BorrowContext, is_ready: bool) {
        self.poll_survey(bx);
        if let Some(PendingTake { awaited, deadline, .. }) = &self.pending_take
            && (awaited.iter().any(|&lender| !bx.cx.is_connected(lender))
                || bx.cx.is_due(*deadline))
        {
            bx.engine.forget_survey();
            (self.pending_take, self.has_update) = (None, true);
        }
        if bx.ticket.is_none() {
            (self.backoff, self.next_survey, self.postponed) = (Duration::ZERO, Time::ZERO, None);
        } else if is_ready && !self.has_update && self.pending_take.is_none() {
            match bx.engine.errand() {
                Some(Errand::Borrow(loans)) => self.take(bx, loans),
                // A pending survey needs no successor yet: when it ends, every waiting request is
                // decided again.
                Some(Errand::Survey(links)) if self.pending_survey.is_none() => {
                    self.postponed = Some(links)
                }
                _ => {}
            }
        }
        if self.pending_survey.is_none() && self.pending_take.is_none() {
            let is_due = self.postponed.is_some() && bx.cx.is_due(self.next_survey);
            let links = self.postponed.take_if(|_| is_due);
            let idle = || bx.ticket.is_none().then(|| self.top_up.due(bx.cx)).flatten();
            if let Some(links) = links.or_else(idle) {
                self.ask(bx, links);
            }
        }
        self.retransmit(bx);
    }

    fn ask(&mut self, bx: &mut BorrowContext, links: Vec<LinkId>) {
        let (cx, mut awaited) = (&mut *bx.cx, BTreeSet::new());
        for peer in cx.other_edges() {
            if !cx.is_connected(peer) {
                self.absent.insert(peer);
                self.unresponsive.remove(&peer);
            } else if !self.unresponsive.contains(&peer) {
                awaited.insert(peer);
            }
        }
        let (id, survey, next) =
            (cx.serial(), Survey::new(links, cx.now), cx.now + PARTIAL_ANSWER_DELAY);
        self.pending_survey =
            Some(PendingSurvey { id, survey, awaited, next, has_used_partial: false });
        self.send_asks(bx);
        self.poll_survey(bx);
    }

    fn send_asks(&self, BorrowContext { cx, handover, ticket, .. }: &mut BorrowContext) {
        let Some(PendingSurvey { id, survey, awaited, .. }) = &self.pending_survey else { return };
        let (links, absent) = (survey.links.clone(), self.absent.iter().copied().collect());
        let ask = LoanMessage::Ask { id: *id, ticket: *ticket, links, absent };
        awaited.iter().for_each(|&peer| cx.send(peer, handover.loan_message(ask.clone())));
    }

    pub(super) fn offered(
        &mut self,
        bx: &mut BorrowContext,
        from: RouterId,
        id: u64,
        offer: Option<Offer>,
    ) {
        let Some(pending_survey) =
            self.pending_survey.as_mut().filter(|pending_survey| pending_survey.id == id)
        else {
            return;
        };
        if pending_survey.awaited.remove(&from)
            && let Some(Offer { reports, is_handing_over }) = offer
        {
            pending_survey.survey.answers.push((bx.cx.number(from), reports));
            pending_survey.survey.is_unsettled |= is_handing_over;
        }
    }

    /// Ends the survey once all have answered, and does not let the slowest hold up the others.
    fn poll_survey(&mut self, bx: &mut BorrowContext) {
        let Some(pending_survey) = &mut self.pending_survey else { return };
        pending_survey.awaited.retain(|&peer| bx.cx.is_connected(peer));
        if !pending_survey.awaited.is_empty()
            && bx.cx.is_due(pending_survey.survey.asked + RESPONSE_TIMEOUT)
        {
            self.unresponsive.append(&mut pending_survey.awaited);
        }
        if pending_survey.awaited.is_empty() {
            self.apply_answers(bx);
            self.pending_survey = None;
            self.next_survey = bx.cx.now + self.backoff;
            self.backoff = (self.backoff * 2).clamp(Duration::from_millis(1), MAX_BACKOFF);
        } else if bx.cx.is_due(pending_survey.next) {
            pending_survey.next = bx.cx.now + RETRANSMIT_INTERVAL;
            bx.cx.wake_at(pending_survey.next);
            if std::mem::replace(&mut pending_survey.has_used_partial, true) {
                self.send_asks(bx);
            }
            self.apply_answers(bx);
        }
    }

    /// Hands the answers so far to the engine.
    fn apply_answers(&mut self, bx: &mut BorrowContext) {
        let Some(PendingSurvey { survey, awaited, .. }) = &self.pending_survey else { return };
        let (cx, mut survey) = (&mut *bx.cx, survey.clone());
        let has_answered = |peer| survey.answers.iter().any(|answer| answer.0 == cx.number(peer));
        let absent: BTreeSet<RouterId> = cx.other_edges().filter(|&e| !has_answered(e)).collect();
        survey.silent = absent.iter().map(|&peer| cx.number(peer)).collect();
        survey.net = bx.handover.loans.net_on(&survey.links, |peer| self.absent.contains(&peer));
        survey.is_unsettled |=
            !awaited.is_empty() || absent != self.absent || bx.handover.is_under_way(cx);
        survey.answered = cx.now;
        bx.engine.learn(&survey);
        self.has_update = true;
        if awaited.is_empty() {
            self.absent = absent;
        }
        if let Some(loans) =
            self.top_up.loans(cx, bx.engine).filter(|_| self.pending_take.is_none())
        {
            self.take(bx, loans);
        }
    }

    fn take(
        &mut self,
        BorrowContext { cx, handover, ticket, .. }: &mut BorrowContext,
        loans: Vec<Loan>,
    ) {
        let mut by_lender = BTreeMap::<RouterId, Totals>::new();
        for Loan { lender, link, amount, .. } in loans {
            by_lender.entry(cx.edge(lender)).or_default().insert(link, amount);
        }
        let (id, deadline) = (cx.serial(), cx.now + RETRANSMIT_INTERVAL);
        self.pending_take =
            Some(PendingTake { id, awaited: by_lender.keys().copied().collect(), deadline });
        for (lender, amounts) in by_lender {
            cx.wake_at(if cx.is_connected(lender) { deadline } else { cx.now });
            cx.send(
                lender,
                handover.loan_message(LoanMessage::Take { id, ticket: *ticket, amounts }),
            );
        }
    }

    /// Handles a LEND, which may answer a TAKE. Returns whether it brought share that no waiting
    /// request had asked for.
    ///
    /// The loan is used before it is synced here. If the machine fails first, the lender has had no
    /// TAKEN and retransmits, or else the broker leaves the share with this router while it
    /// recovers.
    pub(super) fn lent(
        &mut self,
        bx: &mut BorrowContext,
        from: RouterId,
        totals: Totals,
        answer: Option<(u64, Vec<(LinkId, ShareReport)>)>,
    ) -> bool {
        let BorrowContext { cx, engine, handover, .. } = bx;
        if !totals.is_empty() && self.unacknowledged.insert(from) && self.unacknowledged.len() == 1
        {
            self.next_ack = cx.now + ACK_DELAY;
        }
        let known = handover.loans.borrowed.entry(from).or_default();
        let before = sum(known);
        for (link, total) in totals {
            let (known, share) =
                (known.entry(link).or_default(), engine.admission().shares()[link.index()]);
            // Whatever the lender says, a share never exceeds the whole link.
            let loan = (total - *known).min(cx.network[link].reservable() - share);
            engine.borrow(link, loan);
            *known += loan;
        }
        let has_grown = sum(known) != before;
        if has_grown {
            handover.mark_dirty();
            cx.counters.borrowed += 1;
            (self.backoff, self.next_survey) = (Duration::ZERO, Time::ZERO);
        }
        let is_awaited = |pending_take: &&mut PendingTake| {
            answer.as_ref().is_some_and(|a| a.0 == pending_take.id)
        };
        let Some(pending_take) = self.pending_take.as_mut().filter(is_awaited) else {
            self.has_update |= has_grown;
            return has_grown;
        };
        for (link, report) in answer.into_iter().flat_map(|(_, reports)| reports) {
            engine.learn_of(cx.number(from), link, report);
        }
        pending_take.awaited.remove(&from);
        if pending_take.awaited.is_empty() {
            (self.pending_take, self.has_update) = (None, true);
        }
        has_grown && bx.ticket.is_none()
    }

    /// Sends the TAKENs that are due, and probes the unresponsive routers with an empty ASK.
    fn retransmit(&mut self, BorrowContext { cx, handover, .. }: &mut BorrowContext) {
        if !self.unacknowledged.is_empty() && cx.is_due(self.next_ack) {
            for lender in std::mem::take(&mut self.unacknowledged) {
                let stored = handover.loans.borrowed.get(&lender).map_or(0, sum);
                cx.send_after_sync(lender, handover.loan_message(LoanMessage::Taken(stored)));
            }
        }
        self.unresponsive.retain(|&peer| cx.is_connected(peer));
        if !self.unresponsive.is_empty() && cx.is_due(self.next_probe) {
            let probe =
                LoanMessage::Ask { id: 0, ticket: None, links: Vec::new(), absent: Vec::new() };
            self.unresponsive
                .iter()
                .for_each(|&peer| cx.send(peer, handover.loan_message(probe.clone())));
            self.next_probe = cx.now + RETRANSMIT_INTERVAL;
            cx.wake_at(self.next_probe);
        }
    }
}
