//! Borrowing in the background, on links that have run low, before any request lacks room.

use std::collections::BTreeSet;
use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId, Time};
use flowlane_te::{EdgeAdmission, Loan};

use crate::context::Context;

/// The time between background surveys. While no router has slack, it doubles up to the maximum.
const MIN_BACKOFF: Duration = Duration::from_millis(100);
const MAX_BACKOFF: Duration = Duration::from_millis(1600);

#[derive(Debug, Default)]
pub(super) struct TopUp {
    /// The links that have run low since the last survey.
    low: BTreeSet<LinkId>,
    /// The links of the pending survey.
    asked: Vec<LinkId>,
    backoff: Duration,
    next: Time,
}

impl TopUp {
    /// Notes where a request that has just been decided leaves little room.
    pub(super) fn watch(&mut self, engine: &EdgeAdmission, egress: u8, rate: Bandwidth) {
        engine.admission().running_low(egress, rate, |link| {
            self.low.insert(link);
        });
    }

    /// The links to ask about, if it is time.
    pub(super) fn due(&mut self, cx: &mut Context) -> Option<Vec<LinkId>> {
        (!self.low.is_empty() && cx.is_due(self.next)).then(|| {
            self.asked = std::mem::take(&mut self.low).into_iter().collect();
            self.asked.clone()
        })
    }

    /// The loans to take, if the survey that has just ended was a background one.
    pub(super) fn loans(&mut self, cx: &Context, engine: &EdgeAdmission) -> Option<Vec<Loan>> {
        if self.asked.is_empty() {
            return None;
        }
        let loans: Vec<Loan> =
            self.asked.drain(..).filter_map(|link| engine.top_up(link)).collect();
        let backoff = if loans.is_empty() { self.backoff * 2 } else { Duration::ZERO };
        self.backoff = backoff.clamp(MIN_BACKOFF, MAX_BACKOFF);
        self.next = cx.now + self.backoff;
        (!loans.is_empty()).then_some(loans)
    }
}
