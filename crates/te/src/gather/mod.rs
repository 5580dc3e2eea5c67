//! Gathering: how an edge router finds share among the domain's other edge routers, for requests
//! that do not fit its own. It surveys them and then borrows. The caller carries the messages.

mod result;
mod survey;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId, Network, Time};

pub(crate) use self::result::SurveyResult;
pub use self::survey::{ShareReport, Survey};
use crate::Admission;

/// How long a survey's answers are used.
const SURVEY_LIFETIME: Duration = Duration::from_secs(1);
/// Before refusing a request on a survey older than it, a router surveys again. That is
/// rate-limited to once in this interval, so that overload costs few messages.
const RESURVEY_INTERVAL: Duration = Duration::from_millis(250);
/// The burst that this rate limit allows.
const RESURVEY_BURST: u32 = 16;

/// Share to take from another edge router.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Loan {
    /// The lender, as numbered in flow labels.
    pub lender: u8,
    /// The link.
    pub link: LinkId,
    /// The most to take.
    pub amount: Bandwidth,
}

/// One round trip to other edge routers of the domain.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Errand {
    /// Ask all of them for their [`ShareReport`] on these links.
    Survey(Vec<LinkId>),
    /// Take these loans.
    Borrow(Vec<Loan>),
}

#[derive(Debug, Default)]
pub(crate) struct Gathering {
    is_on: bool,
    surveyed: Option<Arc<SurveyResult>>,
    /// By link, the share above its floor that the waiting requests will need.
    earmarked: BTreeMap<LinkId, Bandwidth>,
    /// The links for the next survey, and whether one is needed.
    wanted: BTreeSet<LinkId>,
    must_ask: bool,
    /// When the leaky bucket that limits repeated surveys will be empty.
    bucket_empty_at: Time,
}

impl Gathering {
    pub(crate) fn is_on(&self) -> bool {
        self.is_on
    }

    pub(crate) fn set_on(&mut self, is_on: bool) {
        self.is_on = is_on;
    }

    /// Drops the last survey, since the shares have changed hands.
    pub(crate) fn forget(&mut self) {
        self.surveyed = None;
    }

    pub(crate) fn start_over(&mut self) {
        self.earmarked.clear();
        self.must_ask = false;
    }

    pub(crate) fn learn(&mut self, survey: &Survey, admission: &Admission, network: &Network) {
        self.surveyed = Some(Arc::new(SurveyResult::new(survey, admission, network)));
    }

    pub(crate) fn update(&mut self, router: u8, link: LinkId, report: ShareReport) {
        if let Some(surveyed) = &mut self.surveyed {
            Arc::make_mut(surveyed).update(router, link, report);
        }
    }

    /// The last survey, if it covers `links` and is recent. If not, the next errand is a new one. A
    /// request that `is_late` cannot wait for that, and takes a survey of any age.
    pub(crate) fn surveyed(
        &mut self,
        links: &[LinkId],
        now: Time,
        is_late: bool,
    ) -> Option<Arc<SurveyResult>> {
        let age = self.surveyed.as_ref().map_or(Duration::MAX, |known| now - known.answered);
        let known = self.surveyed.clone().filter(|known| known.covers(links));
        let known = known.filter(|_| age < SURVEY_LIFETIME || is_late);
        if known.is_none() && !is_late {
            // While misses keep coming, each survey covers the links of the last as well.
            let last =
                self.surveyed.iter().filter(|_| age < 2 * SURVEY_LIFETIME).flat_map(|o| o.links());
            self.wanted.extend(last.chain(links.iter().copied()));
            self.must_ask = true;
        }
        known
    }

    /// Has the next errand repeat the last survey, unless there are loans to take first.
    pub(crate) fn ask_again(&mut self) {
        if !self.must_ask {
            self.wanted.extend(self.surveyed.iter().flat_map(|surveyed| surveyed.links()));
            self.must_ask = true;
        }
    }

    /// Whether to survey again before refusing a request made at `since`.
    pub(crate) fn should_resurvey(
        &mut self,
        surveyed: &SurveyResult,
        since: Time,
        now: Time,
    ) -> bool {
        if surveyed.asked >= since {
            return false;
        }
        let full = now + RESURVEY_INTERVAL * RESURVEY_BURST;
        let should_resurvey = self.bucket_empty_at + RESURVEY_INTERVAL <= full;
        self.bucket_empty_at = (self.bucket_empty_at.max(now) + RESURVEY_INTERVAL).min(full);
        if should_resurvey {
            self.ask_again();
        }
        should_resurvey
    }

    pub(crate) fn earmark(&mut self, link: LinkId, share: Bandwidth) {
        *self.earmarked.entry(link).or_default() += share;
    }

    pub(crate) fn earmarked(&self, link: LinkId) -> Bandwidth {
        self.earmarked.get(&link).copied().unwrap_or_default()
    }

    pub(crate) fn errand(&mut self, admission: &Admission) -> Option<Errand> {
        let mut loans = Vec::new();
        for (&link, &earmarked) in &self.earmarked {
            let mut lack = earmarked - admission.slack(link);
            let Some(surveyed) = self.surveyed.as_ref().filter(|_| !lack.is_zero()) else {
                continue;
            };
            for offer in surveyed.lenders(link) {
                // Takes at least half of a lender's slack, so that the next request fits at once.
                let half = Bandwidth::from_bps(offer.amount.bps() / 2);
                let amount = lack.max(half).min(offer.amount);
                loans.push(Loan { amount, ..offer });
                lack -= amount;
                if lack.is_zero() {
                    break;
                }
            }
        }
        if !loans.is_empty() {
            return Some(Errand::Borrow(loans));
        }
        let links = || std::mem::take(&mut self.wanted).into_iter().collect();
        std::mem::take(&mut self.must_ask).then(links).map(Errand::Survey)
    }

    pub(crate) fn top_up(&self, link: LinkId, own: Bandwidth) -> Option<Loan> {
        let richest = *self.surveyed.as_ref()?.lenders(link).first()?;
        let amount = Bandwidth::from_bps((richest.amount - own).bps() / 2);
        (!amount.is_zero()).then_some(Loan { amount, ..richest })
    }
}
