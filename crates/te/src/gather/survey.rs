//! A survey: what a domain's edge routers report to one of them about their shares of some links.

use flowlane_model::{Bandwidth, LinkId, Time};
use serde::{Deserialize, Serialize};

/// One edge router's share of one link, as it tells another.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ShareReport {
    /// What it would lend now.
    pub(crate) slack: Bandwidth,
    /// Its share with all loans undone, in bit/s. Loans do not change the sum of these over the
    /// domain, so that sum is right even while share is in flight between two routers.
    pub(crate) base: i64,
    /// The smallest share that covers its reservations.
    pub(crate) floor: Bandwidth,
    /// What its flows have reserved.
    pub(crate) used: Bandwidth,
    /// What it keeps for contracts.
    pub(crate) set_aside: Bandwidth,
    /// What the broker plans for it beyond what it has reserved.
    pub(crate) planned: Bandwidth,
}

/// The answers to one survey.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Survey {
    /// When the questions were sent.
    pub asked: Time,
    /// When the last answer came, or the wait for it ended.
    pub answered: Time,
    /// The links that it is about, in order.
    pub links: Vec<LinkId>,
    /// For each of them, what the asker has borrowed less what it has lent, in bit/s. Empty where
    /// no loan can be in flight.
    pub net: Vec<i64>,
    /// Each router that has answered, by its number in flow labels, and its answer for each link.
    pub answers: Vec<(u8, Vec<ShareReport>)>,
    /// The routers that do not answer.
    pub silent: Vec<u8>,
    /// Whether more is to come: an answer that is still awaited, or the grants of a hand-over.
    pub is_unsettled: bool,
}

impl Survey {
    /// No answers yet about these links, which are in order.
    pub fn new(links: Vec<LinkId>, asked: Time) -> Self {
        Self { asked, answered: asked, links, ..Self::default() }
    }
}
