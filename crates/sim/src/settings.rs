//! What one simulation is run with, and the limits on that.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use flowlane_formats::Traffic;
use flowlane_model::{Bandwidth, MAX_PATHS, Network, RouterId, Time, format_duration};
use flowlane_te::{Allocator, Lending};

use crate::{Outage, RateRange, Scheme, Service, Spread};

const MAX_EDGE_ROUTERS: usize = 1024;
const MAX_REQUESTS: f64 = 1e10;
const MAX_LIVE_FLOWS: f64 = 5e7;
const MAX_INTERVALS: f64 = 1e6;

/// Why a simulation cannot be run as asked. The message ends with the remedy.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SimError(String);

impl SimError {
    pub(crate) fn new(message: impl fmt::Display) -> Self {
        Self(message.to_string())
    }
}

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

/// Returns an error with this message unless the condition holds.
macro_rules! require {
    ($holds:expr, $($message:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err(SimError::new(format!($($message)+)));
        }
    };
}
pub(crate) use require;

/// The edge routers of all domains. Their ids are the numbers below this.
pub(crate) fn edge_count(network: &Network) -> usize {
    network.domains().iter().map(|domain| domain.edges.len()).sum()
}

impl Settings {
    /// The warm-up that applies.
    pub fn warmup(&self) -> Duration {
        self.warmup.unwrap_or(Duration::from_secs(2 * 3600).min(self.duration / 2))
    }

    pub(crate) fn has_broker(&self, now: Time) -> bool {
        !self.outage.is_some_and(|outage| outage.covers(now - Time::ZERO))
    }

    /// The demands that cross a link.
    pub(crate) fn matrix(&self) -> Option<impl Iterator<Item = &Traffic>> {
        Some(self.demands.as_ref()?.iter().filter(|d| d.from != d.to && !d.rate.is_zero()))
    }

    /// Requests per second at all edge routers together.
    pub(crate) fn total_arrivals(&self, network: &Network) -> f64 {
        let offered_bps = || self.matrix().into_iter().flatten().map(|d| d.rate.bps() as f64);
        match self.arrivals {
            Some(each) => each * edge_count(network) as f64,
            None => offered_bps().sum::<f64>() / self.rate.mean_bps() / self.holding.as_secs_f64(),
        }
    }

    /// Whether these settings can be run on a network.
    pub fn check(&self, network: &Network) -> Result<(), SimError> {
        self.check_times()?;
        self.check_traffic(network)?;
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
        let Self { duration, period, holding, reshuffle, .. } = *self;
        let spans = [
            ("duration", duration),
            ("period", period),
            ("holding", holding),
            ("reshuffle", reshuffle),
        ];
        for (name, span) in spans {
            require!(span.as_millis() > 0, "the {name} time is too short; write 1ms or more");
        }
        let whole = format_duration(duration);
        require!(
            self.warmup() + Duration::from_micros(100) < duration,
            "a warm-up of {} leaves nothing of {whole} to measure; shorten it, or run for longer",
            format_duration(self.warmup())
        );
        require!(
            self.outage.is_none_or(|outage| outage.start < duration),
            "the outage starts after the run of {whole} has ended; start it earlier"
        );
        let shifts = self.spread == Spread::Shifting;
        let shortest = if shifts { period.min(reshuffle) } else { period };
        require!(
            duration.div_duration_f64(shortest) <= MAX_INTERVALS,
            "{whole} holds over a million intervals of {}; lengthen them, or shorten the run",
            format_duration(shortest)
        );
        Ok(())
    }

    fn check_traffic(&self, network: &Network) -> Result<(), SimError> {
        let edges = edge_count(network);
        require!(edges >= 2, "traffic needs two edge routers, and there are {edges}; add some");
        require!(
            (1..edges).contains(&self.receivers),
            "a group's receivers are other edge routers; choose from 1 to {} receivers",
            edges - 1
        );
        require!(!self.rate.least.is_zero(), "a request's rate is zero; write 1 bps or more");
        let range = (self.rate.most - self.rate.least).bps();
        require!(
            self.rate_step.is_none_or(|step| range.checked_rem(step.bps()) == Some(0)),
            "steps of that size do not lead from the least rate to the largest; choose one that does"
        );
        require!(
            self.arrivals.is_none_or(|each| each.is_finite() && each > 0.0),
            "arrivals are requests per second per edge router; write a positive number, such as 4"
        );
        let Some(matrix) = self.matrix() else {
            require!(self.arrivals.is_some(), "no load is set; give arrivals, or a demand file");
            return Ok(());
        };
        let is_edge = |router: RouterId| router.index() < edges;
        let ends: Vec<bool> = matrix.map(|d| is_edge(d.from) && is_edge(d.to)).collect();
        require!(!ends.is_empty(), "no demand joins two different routers; add one that does");
        require!(!ends.contains(&false), "a demand ends at a core router; name edge routers only");
        require!(
            self.receivers == 1 && self.spread == Spread::Equal,
            "a demand file says who sends to whom; leave out the receivers and the spread"
        );
        Ok(())
    }

    fn check_size(&self, network: &Network) -> Result<(), SimError> {
        require!(
            edge_count(network) <= MAX_EDGE_ROUTERS,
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
