//! Round-trip times from links' loads, in place of the probes that a real router sends.

use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId, Network};

const PACKET_BITS: f64 = 1500.0 * 8.0;
/// The packets that a queue holds, which keeps a full link's delay finite.
const BUFFER: f64 = 100.0;

/// By link, the seconds to cross it and come back: propagation, and an M/M/1 queue each way.
pub(super) fn round_trips(network: &Network, means: &[Bandwidth]) -> Vec<f64> {
    let one_way = |link: LinkId| {
        let capacity = network[link].capacity.unwrap_or_default().bps().max(1) as f64;
        let idle = 1.0 - means[link.index()].bps() as f64 / capacity;
        let propagation = network[link].delay.unwrap_or_default().as_secs_f64();
        propagation + PACKET_BITS / capacity / idle.max(1.0 / BUFFER)
    };
    network.link_ids().map(|link| one_way(link) + one_way(link.reverse())).collect()
}

/// A path's round trip, from those of the links.
pub(super) fn along(path: &[LinkId], round_trips: &[f64]) -> Duration {
    let seconds = path.iter().map(|link| round_trips[link.index()]).sum();
    Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)
}
