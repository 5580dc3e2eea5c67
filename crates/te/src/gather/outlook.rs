//! What an edge router makes of a survey.

use std::cmp::Reverse;

use flowlane_model::{Bandwidth, LinkId, Network, Time};

use super::{Loan, Spare, Survey};
use crate::{Admission, Keeper};

/// A link is congested once less than one part in this many of it is unreserved.
const CONGESTED: u64 = 20;

/// How much of one link a router could have.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Prospect {
    /// What the others would lend now.
    pub(crate) slack: Bandwidth,
    /// The largest share that it could gather, with what is on its way between routers.
    pub(crate) attainable: Bandwidth,
    /// Of that, what a pair that is past its plan leaves to the others.
    pub(crate) kept_for_plan: Bandwidth,
    /// All that the flows of the routers that answered leave of the link.
    pub(crate) unused: Bandwidth,
}

#[derive(Debug, Clone)]
struct Link {
    id: LinkId,
    capacity: Bandwidth,
    /// The asker's own share with its loans undone, and what it had reserved.
    base: i64,
    reserved: Bandwidth,
    prospect: Prospect,
}

#[derive(Debug, Clone)]
pub(crate) struct Outlook {
    pub(super) asked: Time,
    pub(super) answered: Time,
    is_unsettled: bool,
    /// In order of id.
    links: Vec<Link>,
    /// By router, and then in the order of `links`.
    answers: Vec<(u8, Vec<Spare>)>,
    silent: Vec<u8>,
}

impl Outlook {
    pub(super) fn new(survey: &Survey, books: &Admission, network: &Network) -> Self {
        let link = |(at, &id): (usize, &LinkId)| Link {
            id,
            capacity: network[id].reservable(),
            base: (books.shares()[id.index()].bps() as i64)
                .saturating_sub(survey.net.get(at).copied().unwrap_or(0)),
            reserved: books.reserved()[id.index()],
            prospect: Prospect::default(),
        };
        let Survey { asked, answered, is_unsettled, .. } = *survey;
        let links = survey.links.iter().enumerate().map(link).collect();
        let (mut answers, silent) = (survey.answers.clone(), survey.silent.clone());
        answers.retain(|(_, spares)| spares.len() == survey.links.len());
        let mut outlook = Self { asked, answered, is_unsettled, links, answers, silent };
        (0..outlook.links.len()).for_each(|at| outlook.add_up(at));
        outlook
    }

    fn position(&self, link: LinkId) -> Option<usize> {
        self.links.binary_search_by_key(&link, |known| known.id).ok()
    }

    fn total(&self, at: usize, part: impl Fn(&Spare) -> Bandwidth) -> Bandwidth {
        self.answers.iter().map(|(_, spares)| part(&spares[at])).sum()
    }

    /// What the asker and the routers that answered have of a link between them.
    fn reachable(&self, at: usize) -> Bandwidth {
        let bases = self.answers.iter().map(|(_, spares)| spares[at].base);
        let sum = bases.fold(self.links[at].base, i64::saturating_add);
        Bandwidth::from_bps(sum.max(0) as u64).min(self.links[at].capacity)
    }

    fn add_up(&mut self, at: usize) {
        let Link { capacity, reserved, .. } = self.links[at];
        let reachable = if self.is_unsettled { capacity } else { self.reachable(at) };
        let unused = capacity - self.total(at, |spare| spare.used);
        let is_congested = (unused - reserved).bps() < capacity.bps() / CONGESTED;
        let planned = |spare: &Spare| if is_congested { spare.planned } else { Bandwidth::ZERO };
        self.links[at].prospect = Prospect {
            slack: self.total(at, |spare| spare.slack),
            attainable: reachable - self.total(at, |spare| spare.floor),
            kept_for_plan: self.total(at, planned),
            unused,
        };
    }

    pub(super) fn update(&mut self, router: u8, link: LinkId, spare: Spare) {
        let Some(at) = self.position(link) else { return };
        if let Some((_, spares)) = self.answers.iter_mut().find(|answer| answer.0 == router) {
            // The sum of the bases is right only if all of them are from one survey.
            spares[at] = Spare { base: spares[at].base, ..spare };
            self.add_up(at);
        }
    }

    pub(super) fn links(&self) -> impl Iterator<Item = LinkId> {
        self.links.iter().map(|link| link.id)
    }

    pub(super) fn covers(&self, links: &[LinkId]) -> bool {
        links.iter().all(|&link| self.position(link).is_some())
    }

    /// Whether it is complete, and was asked for no earlier than `time`.
    pub(crate) fn is_settled_since(&self, time: Time) -> bool {
        !self.is_unsettled && self.asked >= time
    }

    pub(crate) fn on(&self, link: LinkId) -> Prospect {
        self.position(link).map(|at| self.links[at].prospect).unwrap_or_default()
    }

    /// Who keeps a router that can have a share of `most` from the rest of what a link has unused.
    pub(crate) fn keepers(&self, link: LinkId, most: Bandwidth) -> Vec<Keeper> {
        let Some(at) = self.position(link) else { return Vec::new() };
        let elsewhere = match self.silent.is_empty() {
            true => Keeper::Broker,
            false => Keeper::Silent(self.silent.clone()),
        };
        let parts = [
            (elsewhere, self.links[at].capacity - self.reachable(at)),
            (Keeper::Contracts, self.total(at, |spare| spare.set_aside)),
            (Keeper::Floors, self.total(at, |spare| spare.floor - spare.used - spare.set_aside)),
            (Keeper::Plan, self.links[at].prospect.attainable - most),
        ];
        parts.into_iter().filter(|(_, part)| !part.is_zero()).map(|(keeper, _)| keeper).collect()
    }

    /// The routers with slack on a link, the richest first.
    pub(super) fn lenders(&self, link: LinkId) -> Vec<Loan> {
        let Some(at) = self.position(link) else { return Vec::new() };
        let offer = |(lender, spares): &(u8, Vec<Spare>)| Loan {
            lender: *lender,
            link,
            amount: spares[at].slack.min(self.links[at].capacity),
        };
        let offers = self.answers.iter().map(offer);
        let mut offers: Vec<Loan> = offers.filter(|loan| !loan.amount.is_zero()).collect();
        offers.sort_unstable_by_key(|loan| Reverse((loan.amount, loan.lender)));
        offers
    }
}
