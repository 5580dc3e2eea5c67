//! When an edge router borrows share from another, and how much it gets.

use std::fmt;
use std::str::FromStr;

use flowlane_model::{Bandwidth, LinkId};
use serde::{Deserialize, Serialize};

use crate::Admission;

/// A share is low when it has room for fewer requests than this, of the size last seen.
const HEADROOM: u64 = 4;

/// When edge routers borrow from each other. Written `auto`, `always` or `never`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum Lending {
    /// While no broker answers.
    #[default]
    Auto,
    /// Also between a broker's rounds.
    Always,
    /// An edge router neither asks nor lends.
    Never,
}

impl Lending {
    /// Whether an edge router that runs low asks its peers.
    pub fn is_on(self, has_broker: bool) -> bool {
        self == Self::Always || self == Self::Auto && !has_broker
    }
}

/// Text that names no way of lending.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("lending is `auto` (while no broker answers), `always` or `never`")]
pub struct LendingError;

impl FromStr for Lending {
    type Err = LendingError;
    fn from_str(text: &str) -> Result<Self, LendingError> {
        let is_named = |mode: &Self| mode.to_string().eq_ignore_ascii_case(text.trim());
        [Self::Auto, Self::Always, Self::Never].into_iter().find(is_named).ok_or(LendingError)
    }
}

impl fmt::Display for Lending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Auto => "auto",
            Self::Always => "always",
            Self::Never => "never",
        })
    }
}

impl From<Lending> for String {
    fn from(lending: Lending) -> Self {
        lending.to_string()
    }
}

impl TryFrom<String> for Lending {
    type Error = LendingError;
    fn try_from(text: String) -> Result<Self, LendingError> {
        text.parse()
    }
}

impl Admission {
    /// After a request for `rate` to `egress` has been decided, calls `note` with each link that is
    /// low on the paths that the next such request would try.
    pub fn running_low(&self, egress: u8, rate: Bandwidth, mut note: impl FnMut(LinkId)) {
        let enough = Bandwidth::from_bps(rate.bps().saturating_mul(HEADROOM));
        for path in self.paths_to(egress).iter().filter(|path| self.is_alive(&path.links)) {
            path.links.iter().filter(|&&link| self.free(link) < enough).for_each(|&l| note(l));
            if path.links.iter().all(|&link| self.free(link) >= rate) {
                return;
            }
        }
    }

    /// What this router would lend on a link to one with this much slack: half the difference.
    pub fn offer(&self, link: LinkId, theirs: Bandwidth) -> Bandwidth {
        Bandwidth::from_bps((self.slack(link) - theirs).bps() / 2)
    }

    /// Takes its [`offer`](Self::offer) out of this router's share, and returns it.
    pub fn lend(&mut self, link: LinkId, theirs: Bandwidth) -> Bandwidth {
        let loan = self.offer(link, theirs);
        *self.share_mut(link) -= loan;
        loan
    }

    /// Adds a loan to this router's share.
    pub fn borrow(&mut self, link: LinkId, loan: Bandwidth) {
        *self.share_mut(link) += loan;
    }
}
