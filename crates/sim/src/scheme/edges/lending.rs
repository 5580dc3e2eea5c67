//! Loans that top up a share after a decision, with messages that take no time.

use flowlane_model::{Bandwidth, LinkId, RouterId};
use flowlane_te::EdgeAdmission;
use smallvec::SmallVec;

/// After `borrower` has decided a request, it takes the best offer of its domain's `routers` on
/// each link where it runs low.
pub(super) fn top_up(
    edges: &mut [EdgeAdmission],
    routers: &[RouterId],
    borrower: RouterId,
    egress: u8,
    rate: Bandwidth,
) {
    let mut low = SmallVec::<[LinkId; 16]>::new();
    edges[borrower.index()].admission().running_low(egress, rate, |link| {
        if !low.contains(&link) {
            low.push(link);
        }
    });
    for link in low {
        let slack = edges[borrower.index()].admission().slack(link);
        let offer =
            |lender: &RouterId| (*lender, edges[lender.index()].admission().offer(link, slack));
        if let Some((lender, amount)) = routers.iter().map(offer).max_by_key(|offer| offer.1) {
            let loan = edges[lender.index()].lend(link, amount, false);
            edges[borrower.index()].borrow(link, loan);
        }
    }
}
