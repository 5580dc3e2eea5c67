//! An edge router as a borrower and as a lender of share.

use flowlane_model::{Bandwidth, LinkId};

use super::EdgeAdmission;
use crate::{Errand, Loan, ShareReport, Survey};

impl EdgeAdmission {
    /// Says whether a request that does not fit the shares waits for share from other edge routers.
    #[inline]
    pub fn set_gathering(&mut self, is_on: bool) {
        self.gathering.set_on(is_on);
    }

    /// The next survey or loans for the requests that must [gather](crate::Decision::Gather).
    pub fn errand(&mut self) -> Option<Errand> {
        self.gathering.errand(&self.admission)
    }

    /// Clears the share that is earmarked for waiting requests. Call it before deciding them all
    /// again.
    pub fn start_over(&mut self) {
        self.gathering.start_over();
    }

    /// Records what the other edge routers have answered, in place of the last survey.
    pub fn learn(&mut self, survey: &Survey) {
        self.gathering.learn(survey, &self.admission, &self.config.network);
    }

    /// Drops the last survey, so that the next request that does not fit asks again.
    pub fn forget_survey(&mut self) {
        self.gathering.forget();
    }

    /// Records what a lender has left of a link after a loan.
    pub fn learn_of(&mut self, lender: u8, link: LinkId, report: ShareReport) {
        self.gathering.update(lender, link, report);
    }

    /// This router's answer to a survey about a link. `net` is what it has borrowed of the link
    /// less what it has lent, in bit/s, in loans that may still be in flight.
    ///
    /// Share that is earmarked for its own waiting requests is offered only if it `yields` to the
    /// asker.
    pub fn spare(&self, link: LinkId, net: i64, yields: bool) -> ShareReport {
        let (share, reserved) =
            (self.admission.shares()[link.index()], self.admission.reserved()[link.index()]);
        let set_aside = self.set_asides.held_on(link);
        let floor = if self.is_recovering { share } else { self.admission.floor(link) };
        let awaited = if yields { Bandwidth::ZERO } else { self.gathering.earmarked(link) };
        ShareReport {
            slack: share - floor - awaited,
            base: (share.bps() as i64).saturating_sub(net),
            floor,
            used: reserved - set_aside,
            set_aside,
            planned: self.admission.planned_on(link) - reserved,
        }
    }

    /// Takes up to `amount` out of its share of a link, and returns how much.
    pub fn lend(&mut self, link: LinkId, amount: Bandwidth, yields: bool) -> Bandwidth {
        let loan = amount.min(self.spare(link, 0, yields).slack);
        *self.admission.share_mut(link) -= loan;
        loan
    }

    /// Adds a loan to its share of a link.
    pub fn borrow(&mut self, link: LinkId, loan: Bandwidth) {
        self.admission.borrow(link, loan);
        self.fill_set_asides();
    }

    /// The loan that tops up a link that is [running low](crate::Admission::running_low), by the last
    /// survey: half the difference in slack, from the router that has the most.
    pub fn top_up(&self, link: LinkId) -> Option<Loan> {
        self.gathering.top_up(link, self.admission.slack(link))
    }
}
