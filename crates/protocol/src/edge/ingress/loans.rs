//! What an edge router has lent and borrowed, as it is stored.
//!
//! A loan passes only between two routers in the same epoch. So when all routers answer a
//! hand-over, the broker sees each earlier loan either on both sides or on the lender's alone, and
//! can settle it into its ledger.

use std::collections::BTreeMap;

use flowlane_model::{Bandwidth, LinkId, RouterId};
use serde::{Deserialize, Serialize};

use crate::message::NetLoans;

/// By link, all that has passed one way between two routers in this epoch. It only grows, so a
/// message that states it can be repeated or overtaken.
pub(super) type Totals = BTreeMap<LinkId, Bandwidth>;

pub(super) fn sum(totals: &Totals) -> u64 {
    totals.values().fold(0, |sum, total| sum.wrapping_add(total.bps()))
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Loans {
    /// Whether it may have forgotten some, and so must wait for the broker to settle them.
    is_unknown: bool,
    /// What is unsettled from earlier epochs.
    earlier: NetLoans,
    pub(super) lent: BTreeMap<RouterId, Totals>,
    pub(super) borrowed: BTreeMap<RouterId, Totals>,
}

impl Loans {
    pub(super) fn unknown() -> Self {
        Self { is_unknown: true, ..Self::default() }
    }

    pub(super) fn is_known(&self) -> bool {
        !self.is_unknown
    }

    /// What is unsettled from earlier epochs, if that is known.
    pub(super) fn earlier(&self) -> Option<NetLoans> {
        self.is_known().then(|| self.earlier.clone())
    }

    /// Borrowed less lent, in this epoch.
    pub(super) fn current(&self) -> NetLoans {
        self.added_to(NetLoans::default())
    }

    /// Borrowed less lent, in all that the broker has not settled.
    pub(super) fn unsettled(&self) -> NetLoans {
        self.added_to(self.earlier.clone())
    }

    /// Borrowed less lent in this epoch for each of `links`, which are in order. Loans with the
    /// routers that are `absent` are left out.
    pub(super) fn net_on(
        &self,
        links: &[LinkId],
        is_absent: impl Fn(RouterId) -> bool,
    ) -> Vec<i64> {
        let mut nets = vec![0_i64; links.len()];
        for (_, link, bps) in self.each().filter(|&(peer, ..)| !is_absent(peer)) {
            if let Ok(at) = links.binary_search(&link) {
                nets[at] = nets[at].saturating_add(bps);
            }
        }
        nets
    }

    fn added_to(&self, mut net: NetLoans) -> NetLoans {
        self.each().for_each(|(_, link, bps)| net.add(link, bps));
        net
    }

    /// Each total of this epoch, in bit/s: positive if borrowed, negative if lent.
    fn each(&self) -> impl Iterator<Item = (RouterId, LinkId, i64)> {
        let sides = [(1, &self.borrowed), (-1, &self.lent)].into_iter();
        let peers = sides.flat_map(|(sign, side)| side.iter().map(move |peer| (sign, peer)));
        peers.flat_map(|(sign, (&peer, totals))| {
            totals.iter().map(move |(&link, total)| (peer, link, sign * total.bps() as i64))
        })
    }

    /// The broker's ledger now includes all loans from before this epoch.
    pub(super) fn settle(&mut self) {
        (self.earlier, self.is_unknown) = (NetLoans::default(), false);
    }

    /// Ends the epoch. The share of a loan that is still in flight goes back to the broker.
    pub(super) fn close(&mut self) {
        *self = Self { is_unknown: self.is_unknown, earlier: self.unsettled(), ..Self::default() };
    }
}
