//! Who asks for how much, how often and for how long.

use std::sync::Arc;
use std::time::Duration;

use flowlane_formats::Traffic;
use flowlane_model::{Bandwidth, Network, RouterId, format_duration};
use flowlane_te::policy::DelayBound;

use crate::{RateRange, SimError, Spread, require};

const MAX_INTERVALS: f64 = 1e6;

/// What a stream of [`Requests`](crate::Requests) is drawn from.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct OfferedLoad {
    /// Mean requests per second per edge router. Without it, `demands` are offered as they stand.
    pub arrivals: Option<f64>,
    /// A traffic matrix, which divides arrivals among the pairs.
    pub demands: Option<Arc<[Traffic]>>,
    /// How arrivals are divided among the routers, if there are no `demands`.
    pub spread: Spread,
    /// A seed for the routers' rates alone, so that runs with other seeds share them.
    pub spread_seed: Option<u64>,
    /// The time between reshuffles of a shifting spread.
    pub reshuffle: Duration,
    /// Receivers per request: 1 for unicast.
    pub receivers: usize,
    /// The bandwidth of a request.
    pub rate: RateRange,
    /// Makes the rates the least of the range plus whole multiples of this.
    pub rate_step: Option<Bandwidth>,
    /// The mean of the exponential holding time.
    pub holding: Duration,
    /// Each request is of one of this many classes, all equally likely.
    pub classes: u8,
    /// The delay bound that every request asks for.
    pub delay: Option<DelayBound>,
    /// How long requests keep coming, the warm-up included.
    pub duration: Duration,
    /// The time before anything is measured.
    pub warmup: Duration,
    /// The same seed gives the same requests.
    pub seed: u64,
}

impl OfferedLoad {
    /// Plain unicast requests with no warm-up. It still needs `arrivals` or `demands`.
    pub fn new(rate: RateRange, holding: Duration, duration: Duration) -> Self {
        Self {
            arrivals: None,
            demands: None,
            spread: Spread::Equal,
            spread_seed: None,
            reshuffle: duration,
            receivers: 1,
            rate,
            rate_step: None,
            holding,
            classes: 1,
            delay: None,
            duration,
            warmup: Duration::ZERO,
            seed: 1,
        }
    }

    /// The demands that cross a link.
    pub(crate) fn matrix(&self) -> Option<impl Iterator<Item = &Traffic>> {
        Some(self.demands.as_ref()?.iter().filter(|d| d.from != d.to && !d.rate.is_zero()))
    }

    /// Requests per second at all edge routers together.
    pub fn total_arrivals(&self, network: &Network) -> f64 {
        let offered_bps = || self.matrix().into_iter().flatten().map(|d| d.rate.bps() as f64);
        match self.arrivals {
            Some(each) => each * network.edge_routers().count() as f64,
            None => offered_bps().sum::<f64>() / self.rate.mean_bps() / self.holding.as_secs_f64(),
        }
    }

    /// Whether this can be offered to a network.
    pub fn check(&self, network: &Network) -> Result<(), SimError> {
        self.check_times()?;
        self.check_traffic(network)
    }

    fn check_times(&self) -> Result<(), SimError> {
        let Self { duration, holding, reshuffle, warmup, .. } = *self;
        for (name, span) in [("duration", duration), ("holding", holding), ("reshuffle", reshuffle)]
        {
            require!(span.as_millis() > 0, "the {name} time is too short; write 1ms or more");
        }
        require!(
            warmup + Duration::from_micros(100) < duration,
            "a warm-up of {} leaves nothing of {} to measure; shorten it, or run for longer",
            format_duration(warmup),
            format_duration(duration)
        );
        if self.spread == Spread::Shifting { check_intervals(duration, reshuffle) } else { Ok(()) }
    }

    fn check_traffic(&self, network: &Network) -> Result<(), SimError> {
        let edges = network.edge_routers().count();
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
}

/// Refuses something that would recur so often that a run could not end.
pub fn check_intervals(duration: Duration, interval: Duration) -> Result<(), SimError> {
    require!(
        duration.div_duration_f64(interval) <= MAX_INTERVALS,
        "{} holds over a million intervals of {}; lengthen them, or shorten the run",
        format_duration(duration),
        format_duration(interval)
    );
    Ok(())
}
