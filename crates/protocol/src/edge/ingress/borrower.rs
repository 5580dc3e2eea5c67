//! An edge router's errands to the domain's others: asking what they can spare, and taking loans.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use flowlane_model::{LinkId, RouterId, Time};
use flowlane_te::{EdgeAdmission, Errand, Loan, Spare, Survey};

use super::handover::Handover;
use super::loans::{Totals, sum};
use super::top_up::TopUp;
use crate::context::Context;
use crate::message::{Deal, Offer};

/// After this long, the answers that have come are acted on.
const GRACE: Duration = Duration::from_millis(100);
/// An ASK is repeated, and a TAKE given up for a new survey, after this long.
const REPEAT: Duration = Duration::from_millis(250);
/// A router that has not answered in this time is not waited for again until it is heard from.
const PATIENCE: Duration = Duration::from_secs(1);
/// While surveys bring no loan, the pause between them doubles up to this.
const LONGEST_PAUSE: Duration = Duration::from_millis(50);
/// Loans are acknowledged together after this long, since each acknowledgement costs a sync.
const RECEIPT_DELAY: Duration = Duration::from_millis(200);

/// A survey that is under way.
#[derive(Debug)]
struct Asking {
    id: u64,
    survey: Survey,
    awaited: BTreeSet<RouterId>,
    /// When the answers so far are acted on, or the ASK is repeated.
    next: Time,
    has_had_grace: bool,
}

/// The lenders that have yet to answer a TAKE.
#[derive(Debug)]
struct Taking {
    id: u64,
    awaited: BTreeSet<RouterId>,
    deadline: Time,
}

#[derive(Debug, Default)]
pub(super) struct Borrower {
    asking: Option<Asking>,
    taking: Option<Taking>,
    /// The links of a survey that waits for the pause to end.
    postponed: Option<Vec<LinkId>>,
    pause: Duration,
    next_survey: Time,
    /// The routers that had nothing to say to the last survey. Loans with them are left out of the
    /// next, since only one side of each would be counted.
    absent: BTreeSet<RouterId>,
    /// Those of them that did not even answer, and when to call them again.
    mute: BTreeSet<RouterId>,
    next_call: Time,
    unacknowledged: BTreeSet<RouterId>,
    next_receipt: Time,
    pub(super) top_up: TopUp,
    /// Whether there is anything new for those who wait.
    has_news: bool,
}

/// What a borrower works with.
pub(super) struct Desk<'a> {
    pub(super) cx: &'a mut Context,
    pub(super) engine: &'a mut EdgeAdmission,
    pub(super) handover: &'a mut Handover,
    /// That of the oldest waiter.
    pub(super) ticket: Option<u64>,
}

impl Borrower {
    pub(super) fn take_news(&mut self) -> bool {
        std::mem::take(&mut self.has_news)
    }

    /// A new epoch has begun, and the errands of the last will get no answer.
    pub(super) fn start_afresh(&mut self) {
        (self.asking, self.taking, self.has_news) = (None, None, true);
        self.unacknowledged.clear();
    }

    pub(super) fn heard(&mut self, peer: RouterId) {
        self.mute.remove(&peer);
    }

    /// Runs the timers, and starts the next errand. `is_ready` says that no pass is under way.
    pub(super) fn work(&mut self, desk: &mut Desk, is_ready: bool) {
        self.watch_survey(desk);
        if let Some(Taking { awaited, deadline, .. }) = &self.taking
            && (awaited.iter().any(|&lender| !desk.cx.is_connected(lender))
                || desk.cx.is_due(*deadline))
        {
            desk.engine.forget_survey();
            (self.taking, self.has_news) = (None, true);
        }
        if desk.ticket.is_none() {
            (self.pause, self.next_survey, self.postponed) = (Duration::ZERO, Time::ZERO, None);
        } else if is_ready && !self.has_news && self.taking.is_none() {
            match desk.engine.errand() {
                Some(Errand::Borrow(loans)) => self.take(desk, loans),
                // The end of a survey that is under way has every waiter decided again.
                Some(Errand::Survey(links)) if self.asking.is_none() => {
                    self.postponed = Some(links)
                }
                _ => {}
            }
        }
        if self.asking.is_none() && self.taking.is_none() {
            let is_due = self.postponed.is_some() && desk.cx.is_due(self.next_survey);
            let links = self.postponed.take_if(|_| is_due);
            let idle = || desk.ticket.is_none().then(|| self.top_up.due(desk.cx)).flatten();
            if let Some(links) = links.or_else(idle) {
                self.ask(desk, links);
            }
        }
        self.remind(desk);
    }

    fn ask(&mut self, desk: &mut Desk, links: Vec<LinkId>) {
        let (cx, mut awaited) = (&mut *desk.cx, BTreeSet::new());
        for peer in cx.fellow_edges() {
            if !cx.is_connected(peer) {
                self.absent.insert(peer);
                self.mute.remove(&peer);
            } else if !self.mute.contains(&peer) {
                awaited.insert(peer);
            }
        }
        let (id, survey, next) = (cx.serial(), Survey::new(links, cx.now), cx.now + GRACE);
        self.asking = Some(Asking { id, survey, awaited, next, has_had_grace: false });
        self.send_asks(desk);
        self.watch_survey(desk);
    }

    fn send_asks(&self, Desk { cx, handover, ticket, .. }: &mut Desk) {
        let Some(Asking { id, survey, awaited, .. }) = &self.asking else { return };
        let (links, absent) = (survey.links.clone(), self.absent.iter().copied().collect());
        let ask = Deal::Ask { id: *id, ticket: *ticket, links, absent };
        awaited.iter().for_each(|&peer| cx.send(peer, handover.deal(ask.clone())));
    }

    pub(super) fn offered(
        &mut self,
        desk: &mut Desk,
        from: RouterId,
        id: u64,
        offer: Option<Offer>,
    ) {
        let Some(asking) = self.asking.as_mut().filter(|asking| asking.id == id) else { return };
        if asking.awaited.remove(&from)
            && let Some(Offer { spares, is_handing_over }) = offer
        {
            asking.survey.answers.push((desk.cx.number(from), spares));
            asking.survey.is_unsettled |= is_handing_over;
        }
    }

    /// Ends the survey once all have answered, and does not let the slowest hold up the others.
    fn watch_survey(&mut self, desk: &mut Desk) {
        let Some(asking) = &mut self.asking else { return };
        asking.awaited.retain(|&peer| desk.cx.is_connected(peer));
        if !asking.awaited.is_empty() && desk.cx.is_due(asking.survey.asked + PATIENCE) {
            self.mute.append(&mut asking.awaited);
        }
        if asking.awaited.is_empty() {
            self.conclude(desk);
            self.asking = None;
            self.next_survey = desk.cx.now + self.pause;
            self.pause = (self.pause * 2).clamp(Duration::from_millis(1), LONGEST_PAUSE);
        } else if desk.cx.is_due(asking.next) {
            asking.next = desk.cx.now + REPEAT;
            desk.cx.wake_at(asking.next);
            if std::mem::replace(&mut asking.has_had_grace, true) {
                self.send_asks(desk);
            }
            self.conclude(desk);
        }
    }

    /// Hands the answers so far to the engine.
    fn conclude(&mut self, desk: &mut Desk) {
        let Some(Asking { survey, awaited, .. }) = &self.asking else { return };
        let (cx, mut survey) = (&mut *desk.cx, survey.clone());
        let has_answered = |peer| survey.answers.iter().any(|answer| answer.0 == cx.number(peer));
        let absent: BTreeSet<RouterId> = cx.fellow_edges().filter(|&e| !has_answered(e)).collect();
        survey.silent = absent.iter().map(|&peer| cx.number(peer)).collect();
        survey.net = desk.handover.loans.net_on(&survey.links, |peer| self.absent.contains(&peer));
        survey.is_unsettled |=
            !awaited.is_empty() || absent != self.absent || desk.handover.is_under_way(cx);
        survey.answered = cx.now;
        desk.engine.learn(&survey);
        self.has_news = true;
        if awaited.is_empty() {
            self.absent = absent;
        }
        if let Some(loans) = self.top_up.loans(cx, desk.engine).filter(|_| self.taking.is_none()) {
            self.take(desk, loans);
        }
    }

    fn take(&mut self, Desk { cx, handover, ticket, .. }: &mut Desk, loans: Vec<Loan>) {
        let mut by_lender = BTreeMap::<RouterId, Totals>::new();
        for Loan { lender, link, amount, .. } in loans {
            by_lender.entry(cx.edge(lender)).or_default().insert(link, amount);
        }
        let (id, deadline) = (cx.serial(), cx.now + REPEAT);
        self.taking = Some(Taking { id, awaited: by_lender.keys().copied().collect(), deadline });
        for (lender, amounts) in by_lender {
            cx.wake_at(if cx.is_connected(lender) { deadline } else { cx.now });
            cx.send(lender, handover.deal(Deal::Take { id, ticket: *ticket, amounts }));
        }
    }

    /// Takes in a LEND, which may answer a TAKE. Returns whether it brought share that no errand
    /// waited for.
    ///
    /// The loan is used before it is synced here. If the machine fails first, the lender has had no
    /// receipt and repeats it, or else the broker leaves it with this router while it recovers.
    pub(super) fn lent(
        &mut self,
        desk: &mut Desk,
        from: RouterId,
        totals: Totals,
        answer: Option<(u64, Vec<(LinkId, Spare)>)>,
    ) -> bool {
        let Desk { cx, engine, handover, .. } = desk;
        if !totals.is_empty() && self.unacknowledged.insert(from) && self.unacknowledged.len() == 1
        {
            self.next_receipt = cx.now + RECEIPT_DELAY;
        }
        let known = handover.loans.borrowed.entry(from).or_default();
        let before = sum(known);
        for (link, total) in totals {
            let (known, share) =
                (known.entry(link).or_default(), engine.books().shares()[link.index()]);
            // No honest loan takes a share past the whole link.
            let loan = (total - *known).min(cx.network[link].reservable() - share);
            engine.borrow(link, loan);
            *known += loan;
        }
        let has_grown = sum(known) != before;
        if has_grown {
            handover.mark();
            cx.counters.borrowed += 1;
            (self.pause, self.next_survey) = (Duration::ZERO, Time::ZERO);
        }
        let is_awaited = |taking: &&mut Taking| answer.as_ref().is_some_and(|a| a.0 == taking.id);
        let Some(taking) = self.taking.as_mut().filter(is_awaited) else {
            self.has_news |= has_grown;
            return has_grown;
        };
        for (link, spare) in answer.into_iter().flat_map(|(_, spares)| spares) {
            engine.learn_of(cx.number(from), link, spare);
        }
        taking.awaited.remove(&from);
        if taking.awaited.is_empty() {
            (self.taking, self.has_news) = (None, true);
        }
        has_grown && desk.ticket.is_none()
    }

    /// Sends the receipts that are due, and calls the routers that have fallen silent.
    fn remind(&mut self, Desk { cx, handover, .. }: &mut Desk) {
        if !self.unacknowledged.is_empty() && cx.is_due(self.next_receipt) {
            for lender in std::mem::take(&mut self.unacknowledged) {
                let stored = handover.loans.borrowed.get(&lender).map_or(0, sum);
                cx.send_after_sync(lender, handover.deal(Deal::Taken(stored)));
            }
        }
        self.mute.retain(|&peer| cx.is_connected(peer));
        if !self.mute.is_empty() && cx.is_due(self.next_call) {
            let call = Deal::Ask { id: 0, ticket: None, links: Vec::new(), absent: Vec::new() };
            self.mute.iter().for_each(|&peer| cx.send(peer, handover.deal(call.clone())));
            self.next_call = cx.now + REPEAT;
            cx.wake_at(self.next_call);
        }
    }
}
