//! Delays from links' loads, in place of the probes that a real router sends.

use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId, Network};
use flowlane_te::policy::BestEffort;

const PACKET_BITS: f64 = 1500.0 * 8.0;
/// The packets that a queue holds, which keeps a full link's delay finite.
const BUFFER: f64 = 100.0;

/// Mean delays at one instant, by queueing models.
#[derive(Default)]
pub(crate) struct Delays {
    /// Of best-effort traffic, where it has a bound.
    pub(crate) best_effort_s: Option<f64>,
    /// Of reserved traffic and its acknowledgements.
    pub(crate) round_trip_s: Option<f64>,
}

impl Delays {
    /// Of flows that send `sent` between them on average, which puts these `means` on the links.
    pub(super) fn of(
        network: &Network,
        bound: Option<&BestEffort>,
        means: &[Bandwidth],
        sent: Bandwidth,
    ) -> Self {
        let RoundTrips(round_trips) = RoundTrips::under(network, means);
        let weighted = means.iter().zip(round_trips).map(|(mean, time)| mean.bps() as f64 * time);
        Self {
            best_effort_s: bound.map(|bound| bound.delay(means)),
            round_trip_s: (!sent.is_zero()).then(|| weighted.sum::<f64>() / sent.bps() as f64),
        }
    }
}

/// By link, the seconds to cross it and come back: propagation, and an M/M/1 queue each way.
pub(super) struct RoundTrips(Vec<f64>);

impl RoundTrips {
    pub(super) fn under(network: &Network, means: &[Bandwidth]) -> Self {
        let one_way = |link: LinkId| {
            let capacity = network[link].capacity.unwrap_or_default().bps().max(1) as f64;
            let idle = 1.0 - means[link.index()].bps() as f64 / capacity;
            let propagation = network[link].delay.unwrap_or_default().as_secs_f64();
            propagation + PACKET_BITS / capacity / idle.max(1.0 / BUFFER)
        };
        Self(network.link_ids().map(|link| one_way(link) + one_way(link.reverse())).collect())
    }

    pub(super) fn along(&self, path: &[LinkId]) -> Duration {
        let seconds = path.iter().map(|link| self.0[link.index()]).sum();
        Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)
    }
}
