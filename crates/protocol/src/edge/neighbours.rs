//! Summarised refresh, from below: one message for each ingress keeps all its claims alive.
//!
//! The answer carries a digest of what the ingress holds. Only if that differs from this router's
//! do the two compare their claims one by one.

use std::collections::BTreeMap;

use flowlane_model::{RouterId, Time};

use crate::context::Context;
use crate::signal::{Hop, UpstreamSignal};

#[derive(Debug, Default)]
struct UpstreamNeighbour {
    count: usize,
    /// The sum of the confirmed claims' tallies.
    digest: u64,
    /// The same for claims closed since the last refresh, which its answer will still include.
    closed: u64,
    /// Whether the ingress may hold something although no claim is left.
    may_hold_state: bool,
    last_sent: Time,
    /// When the latest refresh that was answered was sent. The ingress has heard from us since.
    last_acknowledged: Time,
}

impl UpstreamNeighbour {
    fn refresh(&mut self, cx: &mut Context, hop: Hop) {
        (self.last_sent, self.closed, self.may_hold_state) = (cx.now, 0, self.count > 0);
        cx.send_up(hop, UpstreamSignal::Refresh(cx.now));
    }
}

#[derive(Debug, Default)]
pub(super) struct UpstreamNeighbours {
    hops: BTreeMap<Hop, UpstreamNeighbour>,
    next_refresh: Time,
}

impl UpstreamNeighbours {
    pub(super) fn add(&mut self, cx: &Context, hop: Hop, digest_term: u64) {
        let neighbour = self.hops.entry(hop).or_default();
        if neighbour.count == 0 {
            neighbour.last_acknowledged = cx.now;
        }
        neighbour.count += 1;
        neighbour.digest = neighbour.digest.wrapping_add(digest_term);
    }

    pub(super) fn change(&mut self, hop: Hop, before: u64, after: u64) {
        if let Some(neighbour) = self.hops.get_mut(&hop) {
            neighbour.digest = neighbour.digest.wrapping_sub(before).wrapping_add(after);
        }
    }

    pub(super) fn remove(&mut self, cx: &Context, hop: Hop, digest_term: u64) {
        let Some(neighbour) = self.hops.get_mut(&hop) else { return };
        neighbour.count -= 1;
        neighbour.digest = neighbour.digest.wrapping_sub(digest_term);
        neighbour.closed = neighbour.closed.wrapping_add(digest_term);
        neighbour.may_hold_state = true;
        if neighbour.count == 0 {
            // Refreshes go on for one more lifetime at most, to catch a TEAR that was lost.
            neighbour.last_acknowledged = cx.now;
        }
    }

    pub(super) fn refreshed(&mut self, cx: &mut Context, hop: Hop, sent: Time, digest: u64) {
        let Some(neighbour) = self.hops.get_mut(&hop) else { return };
        neighbour.last_acknowledged = neighbour.last_acknowledged.max(sent.min(cx.now));
        if sent != neighbour.last_sent {
            return;
        }
        if digest != neighbour.digest.wrapping_add(neighbour.closed) {
            cx.send_up(hop, UpstreamSignal::Audit(0));
        } else if neighbour.count == 0 && !neighbour.may_hold_state {
            self.hops.remove(&hop);
        }
    }

    /// A peer that has just connected may have restarted, or missed something.
    pub(super) fn peer_up(&mut self, cx: &mut Context, peer: RouterId) {
        for (&hop, neighbour) in &mut self.hops {
            if hop.next_upstream(&cx.network, hop.down) == peer {
                neighbour.refresh(cx, hop);
            }
        }
    }

    /// Refreshes, and returns the hops that have been silent for a lifetime with their claims' count.
    pub(super) fn tick(&mut self, cx: &mut Context) -> Vec<(Hop, usize)> {
        let must_refresh = cx.is_refresh_due(&mut self.next_refresh);
        let mut silent = Vec::new();
        self.hops.retain(|&hop, neighbour| {
            // A router that was suspended has not fallen out with itself.
            if hop.up != hop.down && cx.is_due(neighbour.last_acknowledged + cx.settings.lifetime) {
                if neighbour.count == 0 {
                    return false;
                }
                silent.push((hop, neighbour.count));
                neighbour.last_acknowledged = cx.now;
            }
            if must_refresh {
                neighbour.refresh(cx, hop);
            }
            true
        });
        silent
    }
}
