//! Summarised refresh, from below: one message for each ingress keeps all its claims alive.
//!
//! The answer carries a digest of what the ingress holds. Only if that differs from this router's
//! do the two compare their claims one by one.

use std::collections::BTreeMap;

use flowlane_model::{RouterId, Time};

use crate::context::Context;
use crate::signal::{Hop, Upward};

#[derive(Debug, Default)]
struct Uplink {
    claims: usize,
    /// The sum of the confirmed claims' tallies.
    digest: u64,
    /// The same for claims closed since the last refresh, which its answer will still include.
    closed: u64,
    /// Whether the ingress may hold something although no claim is left.
    is_in_doubt: bool,
    asked: Time,
    /// When the latest refresh that was answered was sent. The ingress has heard from us since.
    answered: Time,
}

impl Uplink {
    fn refresh(&mut self, cx: &mut Context, hop: Hop) {
        (self.asked, self.closed, self.is_in_doubt) = (cx.now, 0, self.claims > 0);
        cx.send_up(hop, Upward::Refresh(cx.now));
    }
}

#[derive(Debug, Default)]
pub(super) struct Uplinks {
    hops: BTreeMap<Hop, Uplink>,
    next_refresh: Time,
}

impl Uplinks {
    pub(super) fn add(&mut self, cx: &Context, hop: Hop, tally: u64) {
        let uplink = self.hops.entry(hop).or_default();
        if uplink.claims == 0 {
            uplink.answered = cx.now;
        }
        uplink.claims += 1;
        uplink.digest = uplink.digest.wrapping_add(tally);
    }

    pub(super) fn change(&mut self, hop: Hop, before: u64, after: u64) {
        if let Some(uplink) = self.hops.get_mut(&hop) {
            uplink.digest = uplink.digest.wrapping_sub(before).wrapping_add(after);
        }
    }

    pub(super) fn remove(&mut self, cx: &Context, hop: Hop, tally: u64) {
        let Some(uplink) = self.hops.get_mut(&hop) else { return };
        uplink.claims -= 1;
        uplink.digest = uplink.digest.wrapping_sub(tally);
        uplink.closed = uplink.closed.wrapping_add(tally);
        uplink.is_in_doubt = true;
        if uplink.claims == 0 {
            // Refreshes go on for one more lifetime at most, to catch a TEAR that was lost.
            uplink.answered = cx.now;
        }
    }

    pub(super) fn refreshed(&mut self, cx: &mut Context, hop: Hop, sent: Time, digest: u64) {
        let Some(uplink) = self.hops.get_mut(&hop) else { return };
        uplink.answered = uplink.answered.max(sent.min(cx.now));
        if sent != uplink.asked {
            return;
        }
        if digest != uplink.digest.wrapping_add(uplink.closed) {
            cx.send_up(hop, Upward::Audit(0));
        } else if uplink.claims == 0 && !uplink.is_in_doubt {
            self.hops.remove(&hop);
        }
    }

    /// A peer that has just connected may have restarted, or missed something.
    pub(super) fn peer_up(&mut self, cx: &mut Context, peer: RouterId) {
        for (&hop, uplink) in &mut self.hops {
            if hop.above(&cx.network, hop.down) == peer {
                uplink.refresh(cx, hop);
            }
        }
    }

    /// Refreshes, and returns the hops that have been silent for a lifetime with their claims' count.
    pub(super) fn tick(&mut self, cx: &mut Context) -> Vec<(Hop, usize)> {
        let must_refresh = cx.is_refresh_due(&mut self.next_refresh);
        let mut silent = Vec::new();
        self.hops.retain(|&hop, uplink| {
            // A router that was suspended has not fallen out with itself.
            if hop.up != hop.down && cx.is_due(uplink.answered + cx.settings.lifetime) {
                if uplink.claims == 0 {
                    return false;
                }
                silent.push((hop, uplink.claims));
                uplink.answered = cx.now;
            }
            if must_refresh {
                uplink.refresh(cx, hop);
            }
            true
        });
        silent
    }
}
