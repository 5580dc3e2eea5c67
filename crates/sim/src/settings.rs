//! What one simulation is run with, and the limits on that.

use std::sync::Arc;
use std::time::Duration;

use flowlane_formats::Traffic;
use flowlane_model::{Bandwidth, MAX_PATHS, Network, Time, format_duration};
use flowlane_te::{Allocator, Lending};
use flowlane_workload::{OfferedLoad, check_intervals, require};

use crate::{Outage, RateRange, Scheme, Service, SimError, Spread};

const MAX_EDGE_ROUTERS: usize = 1024;
const MAX_REQUESTS: f64 = 1e10;
const MAX_LIVE_FLOWS: f64 = 5e7;

/// One simulation. The defaults are those of Bakiras and Li, section 4.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// Who decides. The requests do not depend on it.
    pub scheme: Scheme,
    /// What requests ask for beyond bandwidth, and the policy that chooses their paths.
    pub service: Service,
    /// Mean requests per second per edge router. Without it, `demands` are offered as they stand.
    pub arrivals: Option<f64>,
    /// How arrivals are divided among the routers, if there are no `demands`.
    pub spread: Spread,
    /// A seed for the routers' rates alone, so that runs with other seeds share them.
    pub spread_seed: Option<u64>,
    /// The time between reshuffles of a shifting spread.
    pub reshuffle: Duration,
    /// A traffic matrix, which divides arrivals among the pairs.
    pub demands: Option<Arc<[Traffic]>>,
    /// Receivers per request: 1 for unicast.
    pub receivers: usize,
    /// The bandwidth of a request.
    pub rate: RateRange,
    /// Makes the rates the least of the range plus whole multiples of this.
    pub rate_step: Option<Bandwidth>,
    /// The mean of the exponential holding time.
    pub holding: Duration,
    /// Paths per pair of edge routers.
    pub k: usize,
    /// The time between reallocations.
    pub period: Duration,
    /// The blocking that a broker sizes each pair's demand for.
    pub blocking_target: f64,
    /// When the brokers are down.
    pub outage: Option<Outage>,
    /// When edge routers borrow from each other.
    pub lending: Lending,
    /// Whether a request that does not fit its edge router's shares waits for share from the others.
    pub gather: bool,
    /// Simulated time, the warm-up included.
    pub duration: Duration,
    /// The time before anything is measured. By default 2 h, or half of a run under 4 h.
    pub warmup: Option<Duration>,
    /// The seed of the requests.
    pub seed: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            scheme: Scheme::Broker(Allocator::default()),
            service: Service::default(),
            arrivals: None,
            spread: Spread::default(),
            spread_seed: None,
            reshuffle: Duration::from_secs(30 * 60),
            demands: None,
            receivers: 1,
            rate: RateRange::new(Bandwidth::from_bps(100_000), Bandwidth::from_mbps(1)),
            rate_step: None,
            holding: Duration::from_secs(20 * 60),
            k: 4,
            period: Duration::from_secs(10 * 60),
            blocking_target: 0.01,
            outage: None,
            lending: Lending::default(),
            gather: false,
            duration: Duration::from_secs(24 * 3600),
            warmup: None,
            seed: 1,
        }
    }
}

impl Settings {
    /// The warm-up that applies.
    pub fn warmup(&self) -> Duration {
        self.warmup.unwrap_or(Duration::from_secs(2 * 3600).min(self.duration / 2))
    }

    pub(crate) fn has_broker(&self, now: Time) -> bool {
        !self.outage.is_some_and(|outage| outage.covers(now - Time::ZERO))
    }

    /// The requests that these settings describe.
    pub(crate) fn offered_load(&self, network: &Network) -> OfferedLoad {
        let mut load = OfferedLoad::new(self.rate, self.holding, self.duration);
        (load.arrivals, load.demands) = (self.arrivals, self.demands.clone());
        (load.spread, load.spread_seed) = (self.spread, self.spread_seed);
        (load.reshuffle, load.receivers) = (self.reshuffle, self.receivers);
        (load.rate_step, load.warmup, load.seed) = (self.rate_step, self.warmup(), self.seed);
        load.classes = self.service.classes(network).types().len() as u8;
        load.delay = self.service.delay();
        load
    }

    /// Requests per second at all edge routers together.
    pub(crate) fn total_arrivals(&self, network: &Network) -> f64 {
        self.offered_load(network).total_arrivals(network)
    }

    /// Whether these settings can be run on a network.
    pub fn check(&self, network: &Network) -> Result<(), SimError> {
        self.offered_load(network).check(network)?;
        self.check_times()?;
        self.check_size(network)?;
        self.service.check(self, network)?;
        require!(
            !self.gather || self.lending != Lending::Never,
            "gathering takes loans, and lending is `never`; turn one of them on or the other off"
        );
        require!(
            (1..=MAX_PATHS).contains(&self.k),
            "a flow label has 4 bits for the path; choose k from 1 to {MAX_PATHS}"
        );
        require!(
            self.blocking_target > 0.0 && self.blocking_target < 1.0,
            "the blocking target is a ratio; write one between 0 and 1, such as 0.01"
        );
        Ok(())
    }

    fn check_times(&self) -> Result<(), SimError> {
        require!(self.period.as_millis() > 0, "the period time is too short; write 1ms or more");
        require!(
            self.outage.is_none_or(|outage| outage.start < self.duration),
            "the outage starts after the run of {} has ended; start it earlier",
            format_duration(self.duration)
        );
        check_intervals(self.duration, self.period)
    }

    fn check_size(&self, network: &Network) -> Result<(), SimError> {
        require!(
            network.edge_routers().count() <= MAX_EDGE_ROUTERS,
            "the simulator takes up to {MAX_EDGE_ROUTERS} edge routers; make some of them cores"
        );
        let per_second = self.total_arrivals(network) * self.receivers as f64;
        let requests = per_second * self.duration.as_secs_f64();
        require!(
            requests <= MAX_REQUESTS,
            "the run has {requests:.1e} requests, above the limit of {MAX_REQUESTS:e}; \
             shorten it, or offer fewer and larger requests"
        );
        let capacity: f64 = network.links().iter().map(|l| l.reservable().bps() as f64).sum();
        let room = capacity / self.rate.mean_bps();
        let live = room.min(per_second * self.holding.min(self.duration).as_secs_f64());
        require!(
            live <= MAX_LIVE_FLOWS,
            "about {live:.1e} flows would be live at once, above the limit of {MAX_LIVE_FLOWS:e}; \
             offer fewer and larger requests"
        );
        Ok(())
    }
}
