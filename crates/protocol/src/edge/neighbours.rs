//! Summary refresh at the downstream end: one REFRESH for each upstream neighbour keeps all path
//! states on that hop alive.
//!
//! The answer carries a digest of what the ingress holds. Only if that differs from this router's
//! do the two compare their path states one by one.

use std::collections::BTreeMap;

use flowlane_model::{RouterId, Time};

use crate::context::Context;
use crate::signal::{Hop, UpstreamSignal};

#[derive(Debug, Default)]
struct UpstreamNeighbour {
    /// How many path states are on the hop.
    count: usize,
    /// The sum of the confirmed path states' hashes.
    digest: u64,
    /// The same for path states closed since the last refresh, which its answer will still include.
    closed: u64,
    /// Whether the ingress may still hold state for this hop, because a TEAR could have been lost.
    may_hold_state: bool,
    last_sent: Time,
    /// When the latest refresh that was answered was sent. The ingress has heard this router since.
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

    /// Sends the refreshes that are due. Returns the hops that have been silent for a lifetime,
    /// each with its number of path states.
    pub(super) fn tick(&mut self, cx: &mut Context) -> Vec<(Hop, usize)> {
        let must_refresh = cx.is_refresh_due(&mut self.next_refresh);
        let mut silent = Vec::new();
        self.hops.retain(|&hop, neighbour| {
            // The hop from a router to itself never times out, even if the process was suspended.
            let deadline = (hop.up != hop.down).then(|| match neighbour.count {
                0 => neighbour.last_acknowledged + cx.settings.lifetime,
                _ => cx.hop_deadline(hop, neighbour.last_acknowledged, |span| span),
            });
            if deadline.is_some_and(|deadline| cx.is_due(deadline)) {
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
