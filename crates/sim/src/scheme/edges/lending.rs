//! Loans between edge routers, with messages that take no time.

use flowlane_model::{Bandwidth, LinkId, RouterId};
use smallvec::SmallVec;

use super::edges::Edge;

/// After `borrower` has decided a request, it takes the best offer of its domain's `routers` on
/// each link where it runs low.
pub(super) fn top_up(
    edges: &mut [Edge],
    routers: &[RouterId],
    borrower: RouterId,
    egress: u8,
    rate: Bandwidth,
) {
    let mut low = SmallVec::<[LinkId; 16]>::new();
    edges[borrower.index()].admission.running_low(egress, rate, |link| {
        if !low.contains(&link) {
            low.push(link);
        }
    });
    for link in low {
        let slack = edges[borrower.index()].admission.slack(link);
        let offer = |lender: &&RouterId| edges[lender.index()].admission.offer(link, slack);
        if let Some(lender) = routers.iter().max_by_key(offer) {
            let loan = edges[lender.index()].admission.lend(link, slack);
            edges[borrower.index()].admission.borrow(link, loan);
        }
    }
}
