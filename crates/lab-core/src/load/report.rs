//! Counts what became of a load's requests.

use std::collections::BTreeMap;
use std::time::Duration;

use flowlane_client::ClientError;
use flowlane_client::api::Reserve;
use flowlane_model::{Bandwidth, RouterId};
use serde::Serialize;

use super::{Arrival, Workload};

/// How far a load has got.
#[derive(Debug, Clone, Copy, Default, Serialize)]
#[non_exhaustive]
pub struct Progress {
    /// Requests that have come due.
    pub offered: u64,
    /// Those that were confirmed.
    pub admitted: u64,
    /// Those that a router decided against.
    pub refused: u64,
    /// Those that nobody decided, as a node was dead or too slow.
    pub failed: u64,
}

/// What became of a load.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct LoadReport {
    /// The counts over the whole load.
    #[serde(flatten)]
    pub totals: Progress,
    /// The requests after the warm-up that were decided. Blocking and latency are of these.
    pub requests: u64,
    /// The ratio that was refused.
    pub call_blocking: f64,
    /// The same by bandwidth.
    pub bandwidth_blocking: f64,
    /// Refusals and failures, by cause.
    pub causes: BTreeMap<String, u64>,
    /// From when a request was due until its decision. Null if none was decided.
    pub latency: Option<Latency>,
    /// Reservations that may still stand, as their router did not answer, and are left to expire.
    pub unreleased: u64,
    /// How long requests kept coming.
    pub duration_s: f64,
    /// The warm-up.
    pub warmup_s: f64,
    /// The least and the most that a request could ask for.
    pub rate_range_bps: [Bandwidth; 2],
    /// The mean holding time.
    pub holding_s: f64,
    /// The seed.
    pub seed: u64,
}

/// A summary of times, by nearest rank.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Latency {
    /// The median.
    pub median_s: f64,
    /// The 99th percentile.
    pub p99_s: f64,
    /// The longest.
    pub max_s: f64,
}

impl Latency {
    /// The summary of `times`, unless there are none.
    pub fn of(mut times: Vec<Duration>) -> Option<Self> {
        times.sort_unstable();
        let max_s = times.last()?.as_secs_f64();
        let percentile = |p: usize| times[(times.len() * p).div_ceil(100) - 1].as_secs_f64();
        Some(Self { median_s: percentile(50), p99_s: percentile(99), max_s })
    }
}

#[derive(Debug, Default)]
pub(super) struct Tally {
    pub(super) totals: Progress,
    pub(super) unreleased: u64,
    /// By the edge router that was asked, requests whose answer or release went unheard.
    pub(super) doubtful: BTreeMap<RouterId, Vec<Reserve>>,
    measured_refusals: u64,
    asked_bps: f64,
    refused_bps: f64,
    causes: BTreeMap<String, u64>,
    times: Vec<Duration>,
}

impl Tally {
    pub(super) fn admitted(&mut self, arrival: &Arrival, took: Duration) {
        self.totals.admitted += 1;
        self.measure(arrival, took, false);
    }

    fn measure(&mut self, arrival: &Arrival, took: Duration, refused: bool) {
        if arrival.measured {
            let bps = arrival.rate.bps() as f64;
            self.times.push(took);
            self.asked_bps += bps;
            self.measured_refusals += u64::from(refused);
            self.refused_bps += if refused { bps } else { 0.0 };
        }
    }

    pub(super) fn denied(&mut self, arrival: &Arrival, took: Duration, error: &ClientError) {
        match (error.status(), error.refusal()) {
            (Some(409), Some(refusal)) => {
                self.totals.refused += 1;
                self.measure(arrival, took, true);
                *self.causes.entry(refusal.cause.clone()).or_default() += 1;
            }
            (_, Some(refusal)) => self.failed(&refusal.cause),
            (Some(status), None) => self.failed(&format!("http_{status}")),
            (None, None) => self.failed("no_answer"),
        }
    }

    pub(super) fn failed(&mut self, cause: &str) {
        self.totals.failed += 1;
        *self.causes.entry(cause.into()).or_default() += 1;
    }

    pub(super) fn report(self, workload: &Workload, ran: Duration) -> LoadReport {
        let (settings, requests) = (&workload.offered, self.times.len() as u64);
        LoadReport {
            totals: self.totals,
            requests,
            call_blocking: self.measured_refusals as f64 / requests.max(1) as f64,
            bandwidth_blocking: self.refused_bps / self.asked_bps.max(1.0),
            causes: self.causes,
            latency: Latency::of(self.times),
            unreleased: self.unreleased,
            duration_s: ran.min(settings.duration).as_secs_f64(),
            warmup_s: settings.warmup.as_secs_f64(),
            rate_range_bps: settings.rate.bounds().into(),
            holding_s: settings.holding.as_secs_f64(),
            seed: settings.seed,
        }
    }
}
