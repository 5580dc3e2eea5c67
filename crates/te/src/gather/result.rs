//! Adds up the answers to a survey: how much of each link the asking router could have.

use std::cmp::Reverse;

use flowlane_model::{Bandwidth, LinkId, Network, Time};

use super::{Loan, ShareReport, Survey};
use crate::{Admission, Restriction};

/// A link is congested once less than one part in this many of it is unreserved.
const CONGESTED: u64 = 20;

/// How much of one link a router could have.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct LinkEstimate {
    /// What the other routers would lend now.
    pub(crate) slack: Bandwidth,
    /// The largest share that it could gather, with what is in flight between routers.
    pub(crate) attainable: Bandwidth,
    /// The part of that which is withheld from a pair that is above its planned flow.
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
    estimate: LinkEstimate,
}

#[derive(Debug, Clone)]
pub(crate) struct SurveyResult {
    pub(super) asked: Time,
    pub(super) answered: Time,
    is_unsettled: bool,
    /// In order of id.
    links: Vec<Link>,
    /// By router, and then in the order of `links`.
    answers: Vec<(u8, Vec<ShareReport>)>,
    silent: Vec<u8>,
}

impl SurveyResult {
    pub(super) fn new(survey: &Survey, admission: &Admission, network: &Network) -> Self {
        let link = |(at, &id): (usize, &LinkId)| Link {
            id,
            capacity: network[id].reservable(),
            base: (admission.shares()[id.index()].bps() as i64)
                .saturating_sub(survey.net.get(at).copied().unwrap_or(0)),
            reserved: admission.reserved()[id.index()],
            estimate: LinkEstimate::default(),
        };
        let Survey { asked, answered, is_unsettled, .. } = *survey;
        let links = survey.links.iter().enumerate().map(link).collect();
        let (mut answers, silent) = (survey.answers.clone(), survey.silent.clone());
        answers.retain(|(_, reports)| reports.len() == survey.links.len());
        let mut surveyed = Self { asked, answered, is_unsettled, links, answers, silent };
        (0..surveyed.links.len()).for_each(|at| surveyed.add_up(at));
        surveyed
    }

    fn position(&self, link: LinkId) -> Option<usize> {
        self.links.binary_search_by_key(&link, |known| known.id).ok()
    }

    fn total(&self, at: usize, part: impl Fn(&ShareReport) -> Bandwidth) -> Bandwidth {
        self.answers.iter().map(|(_, reports)| part(&reports[at])).sum()
    }

    /// What the asker and the routers that answered have of a link between them.
    fn reachable(&self, at: usize) -> Bandwidth {
        let bases = self.answers.iter().map(|(_, reports)| reports[at].base);
        let sum = bases.fold(self.links[at].base, i64::saturating_add);
        Bandwidth::from_bps(sum.max(0) as u64).min(self.links[at].capacity)
    }

    fn add_up(&mut self, at: usize) {
        let Link { capacity, reserved, .. } = self.links[at];
        let reachable = if self.is_unsettled { capacity } else { self.reachable(at) };
        let unused = capacity - self.total(at, |report| report.used);
        let is_congested = (unused - reserved).bps() < capacity.bps() / CONGESTED;
        let planned =
            |report: &ShareReport| if is_congested { report.planned } else { Bandwidth::ZERO };
        self.links[at].estimate = LinkEstimate {
            slack: self.total(at, |report| report.slack),
            attainable: reachable - self.total(at, |report| report.floor),
            kept_for_plan: self.total(at, planned),
            unused,
        };
    }

    pub(super) fn update(&mut self, router: u8, link: LinkId, report: ShareReport) {
        let Some(at) = self.position(link) else { return };
        if let Some((_, reports)) = self.answers.iter_mut().find(|answer| answer.0 == router) {
            // Keeps the old base, since their sum is right only if all are from one survey.
            reports[at] = ShareReport { base: reports[at].base, ..report };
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

    pub(crate) fn on(&self, link: LinkId) -> LinkEstimate {
        self.position(link).map(|at| self.links[at].estimate).unwrap_or_default()
    }

    /// What withholds the rest of a link's unused bandwidth from a router that can have a share of
    /// `most`.
    pub(crate) fn restrictions(&self, link: LinkId, most: Bandwidth) -> Vec<Restriction> {
        let Some(at) = self.position(link) else { return Vec::new() };
        let elsewhere = match self.silent.is_empty() {
            true => Restriction::Broker,
            false => Restriction::Silent(self.silent.clone()),
        };
        let parts = [
            (elsewhere, self.links[at].capacity - self.reachable(at)),
            (Restriction::Contracts, self.total(at, |report| report.set_aside)),
            (
                Restriction::Floors,
                self.total(at, |report| report.floor - report.used - report.set_aside),
            ),
            (Restriction::Plan, self.links[at].estimate.attainable - most),
        ];
        parts
            .into_iter()
            .filter(|(_, part)| !part.is_zero())
            .map(|(restriction, _)| restriction)
            .collect()
    }

    /// The routers with slack on a link, that with the most first.
    pub(super) fn lenders(&self, link: LinkId) -> Vec<Loan> {
        let Some(at) = self.position(link) else { return Vec::new() };
        let offer = |(lender, reports): &(u8, Vec<ShareReport>)| Loan {
            lender: *lender,
            link,
            amount: reports[at].slack.min(self.links[at].capacity),
        };
        let offers = self.answers.iter().map(offer);
        let mut offers: Vec<Loan> = offers.filter(|loan| !loan.amount.is_zero()).collect();
        offers.sort_unstable_by_key(|loan| Reverse((loan.amount, loan.lender)));
        offers
    }
}
