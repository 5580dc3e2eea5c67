//! Drives gathering: passes loan messages to the borrower and the lender, and decides the waiting
//! requests again when answers or loans arrive.

use flowlane_model::RouterId;
use flowlane_te::Lending;

use super::Ingress;
use super::borrower::{BorrowContext, Borrower};
use super::lender::offer;
use super::waiting::{QueuedMessage, Waiter};
use crate::context::Context;
use crate::edge::path_states::PathStates;
use crate::message::{EpochHeader, LoanMessage};

impl Ingress {
    /// Whether this router may take loans. A recovering one may, for the flows that are
    /// re-asserted.
    pub(super) fn can_borrow(&self, cx: &Context) -> bool {
        cx.settings.lending != Lending::Never
            && cx.storage_error.is_none()
            && self.handover.knows_its_shares()
    }

    fn can_lend(&self, cx: &Context) -> bool {
        self.can_borrow(cx) && !self.handover.is_recovering()
    }

    fn borrow_context<'a>(
        &'a mut self,
        cx: &'a mut Context,
    ) -> (&'a mut Borrower, BorrowContext<'a>) {
        let Self { engine, handover, borrower, waiting, .. } = self;
        (borrower, BorrowContext { cx, engine, handover, ticket: waiting.oldest_ticket() })
    }

    /// Whether a peer's request with this ticket is older than all that wait here.
    fn yields_to(&mut self, peer: RouterId, ticket: Option<u64>) -> bool {
        self.waiting.hear_ticket(ticket.unwrap_or(0));
        let is_older = |own| ticket.is_some_and(|ticket| (ticket, peer) < (own, self.id));
        self.waiting.oldest_ticket().is_none_or(is_older)
    }

    pub(in crate::edge) fn handle_loan(
        &mut self,
        cx: &mut Context,
        from: RouterId,
        header: EpochHeader,
        message: LoanMessage,
    ) {
        self.borrower.heard(from);
        let epoch = header.epoch;
        if self.can_borrow(cx) && self.handover.follow(cx, header) {
            self.engine.forget_survey();
            self.borrower.reset();
        }
        let is_current = epoch == self.handover.epoch() && self.can_borrow(cx);
        let may_lend = is_current && self.can_lend(cx);
        match message {
            LoanMessage::Ask { id, ticket, links, absent } => {
                let (yields, state) =
                    (self.yields_to(from, ticket), (&self.engine, &self.handover));
                let offer = may_lend.then(|| offer(cx, state, (&links, &absent), yields));
                cx.send(from, self.handover.loan_message(LoanMessage::Offer { id, offer }));
            }
            LoanMessage::Offer { id, offer } => {
                let (borrower, mut bx) = self.borrow_context(cx);
                borrower.offered(&mut bx, from, id, offer.filter(|_| is_current));
            }
            LoanMessage::Take { id, ticket, amounts } if may_lend => {
                let yields = self.yields_to(from, ticket);
                let state = (&mut self.engine, &mut self.handover);
                self.lender.lend(cx, state, (from, id), amounts, yields);
            }
            // The answer tells the borrower of a later epoch, if there is one.
            LoanMessage::Take { id, .. } => {
                cx.send(from, self.handover.loan_message(LoanMessage::Offer { id, offer: None }))
            }
            LoanMessage::Lend { totals, revision, answer } if is_current => {
                if !self.handover.witnesses.note(cx, cx.number(from), revision) {
                    return;
                }
                let (borrower, mut bx) = self.borrow_context(cx);
                if borrower.lent(&mut bx, from, totals, answer) {
                    self.repair.retry();
                }
            }
            LoanMessage::Taken(stored) if is_current => {
                self.lender.taken(&self.handover, from, stored)
            }
            LoanMessage::Lend { .. } | LoanMessage::Taken(_) => {}
        }
    }

    /// Decides the waiting requests again after each update, and starts the surveys and loans that
    /// they need.
    pub(super) fn gather(&mut self, cx: &mut Context, path_states: &mut PathStates) {
        loop {
            if self.borrower.take_update() {
                self.waiting.wake();
            }
            if self.waiting.start_pass(cx) || self.waiting.len() == 0 {
                self.engine.start_over();
            }
            while let Some((waiter, message)) = self.waiting.next(cx) {
                cx.spend(Context::RECONCILE_COST);
                match (waiter, message) {
                    (Waiter::Path(hop, _), QueuedMessage::Path(path)) => {
                        self.admit(cx, path_states, hop, &path)
                    }
                    (Waiter::Query(hop, id), QueuedMessage::Query(spec)) => {
                        self.query(cx, hop, id, *spec)
                    }
                    (Waiter::Session(id), _) => self.reconcile_by_id(cx, path_states, id),
                    _ => self.waiting.remove(waiter),
                }
            }
            if !self.can_borrow(cx) {
                return;
            }
            let is_ready = !self.waiting.is_in_pass() && !self.waiting.needs_pass();
            let (borrower, mut bx) = self.borrow_context(cx);
            borrower.work(&mut bx, is_ready);
            self.lender.retransmit(cx, &self.handover);
            if self.borrower.take_update() {
                self.waiting.wake();
            }
            if !self.waiting.needs_pass() || self.waiting.is_in_pass() || !cx.has_time() {
                return;
            }
        }
    }
}
