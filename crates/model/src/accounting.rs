//! Which bytes a reservation's rate counts. A link's capacity always counts all that is on its wire.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Bandwidth;

/// The most that a link adds to an IP packet: Ethernet's 38 bytes with its preamble and gap, and 70
/// for a VXLAN tunnel over IPv6.
pub const MAX_LINK_OVERHEAD: u16 = 108;
/// The part of a link's capacity that its probes may take, in percent.
pub const PROBE_PERCENT: u64 = 2;

/// How a policer measures a flow against its reservation.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Accounting {
    /// A rate is what a program sends: whole IP packets count, and get 5% more for their headers.
    /// Flows that book all of a link and use it can then be more than its wire carries.
    #[default]
    Ip,
    /// A rate is a part of the wire: each packet counts with the most that a link adds to it, and
    /// the probes' part is held back. Flows that fit a link then fit its wire at any packet size.
    Wire,
}

impl Accounting {
    /// The rule as users write it.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Ip => "ip",
            Self::Wire => "wire",
        }
    }

    /// The bytes that each packet counts for, beyond its IP length.
    pub const fn overhead(self) -> u16 {
        match self {
            Self::Ip => 0,
            Self::Wire => MAX_LINK_OVERHEAD,
        }
    }

    /// The counted bits per second that a reservation of `rate` lets through.
    pub fn allowance(self, rate: Bandwidth) -> Bandwidth {
        let bps = u128::from(rate.bps()) * u128::from(self.percent()) / 100;
        Bandwidth::from_bps(bps.try_into().unwrap_or(u64::MAX))
    }

    pub(crate) const fn percent(self) -> u64 {
        match self {
            Self::Ip => 105,
            Self::Wire => 100 - PROBE_PERCENT,
        }
    }
}

impl FromStr for Accounting {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_named = |rule: &Self| rule.name().eq_ignore_ascii_case(text.trim());
        [Self::Ip, Self::Wire].into_iter().find(is_named).ok_or("write ip or wire")
    }
}
