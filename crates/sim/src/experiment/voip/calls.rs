//! The thesis's requests (section 6.3.2).

use std::time::Duration;

use flowlane_model::{Bandwidth, Network};
use flowlane_te::policy::{Ask, Codec, DelayBound};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::graph::LONGEST_LINK;
use crate::engine::simulate_requests;
use crate::{Outcome, Request, Settings, SimError, Workload};

pub(super) const LONGEST: Duration = Duration::from_secs(20 * 60);

/// A trunk of 1 to 10 calls, by equation 6-2, which counts only the voice in a packet. Section
/// 6.3.1.2 adds that nothing under the mean rate will do.
pub(super) fn trunk(rng: &mut impl Rng) -> Ask {
    let calls = rng.random_range(1..=10);
    let budget = Duration::from_millis(rng.random_range(100..=150));
    let delay = Some(DelayBound { budget, burst: calls * Codec::G711.payload() });
    Ask { delay, ..Ask::new(Bandwidth::from_bps(Codec::G711.mean().bps() * u64::from(calls))) }
}

/// A run of trunks, at the times and between the routers that `settings` give. Under a hop limit
/// each asks beforehand for what the longest path would need.
pub(in crate::experiment) fn simulate(
    network: &Network,
    settings: &Settings,
) -> Result<Outcome, SimError> {
    let mut rng = ChaCha8Rng::seed_from_u64(settings.seed);
    rng.set_stream(3);
    let voiced = |mut request: Request| {
        let ask = trunk(&mut rng);
        let worst = |hops: u16| ask.amount(hops.into(), LONGEST_LINK * hops.into());
        (request.rate, request.delay) = match settings.service.max_hops.and_then(worst) {
            Some(rate) => (rate, None),
            None => (ask.rate, ask.delay),
        };
        request.holding = rng.random_range(LONGEST / 20..=LONGEST);
        request
    };
    let requests = Workload::new(network, settings)?.map(voiced);
    simulate_requests(network, settings, requests, &mut |_| {}, None)
}
