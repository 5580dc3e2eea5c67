//! What a pair would carry in the next period, were nothing refused.

use crate::PairStats;

/// The weight that a period's requests keep after one more, while the rate holds steady.
const KEPT_PER_PERIOD: f64 = 0.85;
/// A count this many standard deviations from the expected one means that the rate has changed.
const CHANGE_THRESHOLD: f64 = 3.0;
/// A pair that has been quiet for this many of its usual gaps between requests has stopped asking.
const QUIET_GAPS: f64 = 10.0;
/// How far into the next period a forecast looks: a little past its middle.
const HORIZON: f64 = 0.6;

/// One pair's forecast load, in bit/s.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Forecast {
    /// The load of all its flows.
    pub(crate) offered: f64,
    /// The part of them that is yet to arrive.
    pub(crate) arriving: f64,
    /// What it carries now.
    pub(crate) carried: f64,
    /// The mean size of its requests.
    pub(crate) size: f64,
}

/// A pair's requests since it started asking.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Trend {
    /// Sums since the rate last changed, with older periods fading.
    seconds: f64,
    requests: f64,
    requested_bps: f64,
    /// The refused flows that would still be live. With the carried ones they are the offered
    /// load, which is steady even where a period is too short to count arrivals in.
    lost_bps: f64,
    all_requests: f64,
    /// From the poll that saw the first request to the one that saw the last.
    asking_s: f64,
    quiet_s: f64,
}

/// The times that a trend is measured against, in seconds.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TimeScales {
    pub(crate) period_s: f64,
    pub(crate) holding_s: f64,
}

impl Trend {
    pub(crate) fn add(
        &mut self,
        delta: &PairStats,
        refused_bps: f64,
        elapsed_s: f64,
        scales: TimeScales,
    ) {
        let (requests, expected) = (delta.requests as f64, self.per_second() * elapsed_s);
        let has_changed = (requests - expected).abs() > CHANGE_THRESHOLD * (expected + 1.0).sqrt();
        let keep =
            if has_changed { 0.0 } else { KEPT_PER_PERIOD.powf(elapsed_s / scales.period_s) };
        // A burst just before an extra poll says little about the rate over a whole period.
        self.seconds = (self.seconds * keep + elapsed_s).max(scales.period_s);
        self.requests = self.requests * keep + requests;
        self.requested_bps = self.requested_bps * keep + delta.requested.bps() as f64;

        let (staying, staying_of_new) = survival(elapsed_s, scales.holding_s);
        self.lost_bps = self.lost_bps * staying + refused_bps * staying_of_new;
        self.quiet_s += elapsed_s;
        if delta.requests > 0 {
            self.asking_s += if self.all_requests > 0.0 { self.quiet_s } else { 0.0 };
            self.all_requests += requests;
            self.quiet_s = 0.0;
        }
    }

    /// Resets the trend of a pair that has stopped asking, so that a burst of retries does not
    /// count as demand for a whole holding time.
    pub(crate) fn forget_if_quiet(&mut self) {
        if self.all_requests > 0.0 && self.quiet_s * self.all_requests >= QUIET_GAPS * self.asking_s
        {
            *self = Self { seconds: self.seconds, ..Self::default() };
        }
    }

    /// The mean of an M/M/infinity queue that starts from the present load.
    pub(crate) fn forecast(&self, active: u64, carried: f64, scales: TimeScales) -> Forecast {
        let horizon_s = scales.period_s * HORIZON;
        let (staying, staying_of_new) = survival(horizon_s, scales.holding_s);
        let size = if self.requests > 0.0 { self.requested_bps / self.requests } else { 0.0 };
        let arriving = self.per_second() * horizon_s * size * staying_of_new;
        // Small requests are admitted more often. What the carried flows fall short of the mean
        // size, the refused ones exceed it by.
        let larger = (active as f64 * size - carried).clamp(0.0, self.lost_bps / 2.0);
        let offered = (carried + self.lost_bps + larger) * staying + arriving;
        Forecast { offered, arriving, carried, size }
    }

    fn per_second(&self) -> f64 {
        if self.seconds > 0.0 { self.requests / self.seconds } else { 0.0 }
    }
}

/// The part of the flows that is still live after a span: of those that were live at its start,
/// and of those that arrive evenly during it.
fn survival(span_s: f64, holding_s: f64) -> (f64, f64) {
    let lives = (span_s / holding_s.max(1e-9)).max(f64::EPSILON);
    ((-lives).exp(), -(-lives).exp_m1() / lives)
}
