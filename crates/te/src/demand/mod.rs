//! The broker's estimate of demand (Bakiras and Li, section 3.4).

mod forecast;
mod stats;

use std::time::Duration;

use flowlane_model::Bandwidth;

pub(crate) use self::forecast::Forecast;
use self::forecast::{TimeScales, Trend};
pub use self::stats::PairStats;
use crate::servers_for;

/// The weight that a period's requests keep after one more period.
const KEPT_PER_PERIOD: f64 = 0.25;
/// A count that has faded below this is forgotten: a lone request lasts for four periods.
const FORGOTTEN: f64 = 0.01;
/// How many completions a pair's holding time looks back over.
const PAIR_WINDOW: f64 = 500.0;
/// The same for the whole domain.
const DOMAIN_WINDOW: f64 = 5_000.0;
/// The weight of the domain's mean holding time in a pair's estimate, counted in completions.
const PRIOR_COMPLETIONS: f64 = 4.0;
const SHORTEST_PERIOD_S: f64 = 1e-3;

/// A running estimate of the mean holding time.
///
/// The paper's t/c counts only flows that have ended, so it is too low until the long ones do. The
/// time spent by all flows, live ones too, divided by the completions has no such bias. But that
/// time is sampled at polls, which miss flows shorter than a period. So the larger of the two
/// estimates is used.
#[derive(Debug, Clone, Copy, Default)]
struct HoldingTime {
    sampled_s: f64,
    completed_s: f64,
    completed: f64,
}

impl HoldingTime {
    fn add(&mut self, sampled_s: f64, delta: &PairStats, window: f64) {
        let keep = window / (window + delta.completed as f64);
        self.sampled_s = (self.sampled_s + sampled_s) * keep;
        self.completed_s = (self.completed_s + delta.holding.as_secs_f64()) * keep;
        self.completed = (self.completed + delta.completed as f64) * keep;
    }

    fn seconds(&self) -> f64 {
        self.sampled_s.max(self.completed_s)
    }
}

/// Sums over recent periods, with older ones fading.
#[derive(Debug, Clone, Copy, Default)]
struct PairEstimate {
    /// The usual time between polls, so that an extra round does not count as a whole period.
    period_s: f64,
    seconds: f64,
    requests: f64,
    requested_bps: f64,
    refused: f64,
    trend: Trend,
    holding: HoldingTime,
    active: u64,
    carried: Bandwidth,
    stranded: Bandwidth,
}

impl PairEstimate {
    fn mean_bps(&self) -> f64 {
        if self.requests < FORGOTTEN { 0.0 } else { self.requested_bps / self.requests }
    }
}

/// The broker's estimate of what each pair of its edge routers needs.
#[derive(Debug, Clone)]
pub struct Demand {
    edges: usize,
    blocking_target: f64,
    pairs: Vec<PairEstimate>,
    holding: HoldingTime,
}

impl Demand {
    /// No demand yet. Each pair will be sized to block less than `blocking_target`, such as 0.01.
    pub fn new(edges: usize, blocking_target: f64) -> Self {
        let pairs = vec![PairEstimate::default(); edges * edges];
        Self { edges, blocking_target, pairs, holding: HoldingTime::default() }
    }

    /// Records what happened to a pair over the last `elapsed`. Call it at every poll, for quiet
    /// pairs too, since that is how demand fades. A pair outside the domain is ignored.
    pub fn observe(&mut self, ingress: u8, egress: u8, delta: &PairStats, elapsed: Duration) {
        let Some(at) = self.position(ingress, egress) else { return };
        let (pair, elapsed_s) = (&mut self.pairs[at], elapsed.as_secs_f64());
        pair.period_s = elapsed_s.max(pair.period_s / 2.0).max(SHORTEST_PERIOD_S);
        let keep = KEPT_PER_PERIOD.powf(elapsed_s / pair.period_s);
        let admitted = delta.active.saturating_add(delta.completed).saturating_sub(pair.active);
        pair.seconds = pair.seconds * keep + elapsed_s;
        pair.requests = pair.requests * keep + delta.requests as f64;
        pair.requested_bps = pair.requested_bps * keep + delta.requested.bps() as f64;
        let refused = delta.requests.saturating_sub(admitted) as f64;
        pair.refused = pair.refused * keep + refused;

        let sampled_s = (pair.active as f64 + delta.active as f64) / 2.0 * elapsed_s;
        pair.holding.add(sampled_s, delta, PAIR_WINDOW);
        self.holding.add(sampled_s, delta, DOMAIN_WINDOW);
        (pair.active, pair.carried, pair.stranded) = (delta.active, delta.carried, delta.stranded);

        let scales = self.scales(&self.pairs[at]);
        let pair = &mut self.pairs[at];
        pair.trend.add(delta, refused * pair.mean_bps(), elapsed_s, scales);
        if pair.requests < FORGOTTEN {
            pair.trend.forget_if_quiet();
        }
    }

    /// The bandwidth that a pair needs beyond what it carries: the paper's w = m b - s, and at
    /// least what is stranded or was lately refused.
    pub fn wanted(&self, ingress: u8, egress: u8) -> Bandwidth {
        let pair = self.pair(ingress, egress);
        let servers = servers_for(self.erlangs(&pair), self.blocking_target);
        let sized = bandwidth(servers as f64 * pair.mean_bps()) - pair.carried;
        sized.max(self.unmet(ingress, egress)).max(pair.stranded)
    }

    /// What a pair had reserved at the last poll, and an estimate of what it would with no
    /// refusals.
    pub fn measured(&self, ingress: u8, egress: u8) -> [Bandwidth; 2] {
        let pair = self.pair(ingress, egress);
        let reserved = pair.carried + pair.stranded;
        [reserved, bandwidth(self.erlangs(&pair) * pair.mean_bps()).max(reserved)]
    }

    /// What the pair will offer in the next period, if its recent arrivals go on.
    pub(crate) fn forecast(&self, ingress: u8, egress: u8) -> Forecast {
        let pair = self.pair(ingress, egress);
        let forecast =
            pair.trend.forecast(pair.active, pair.carried.bps() as f64, self.scales(&pair));
        Forecast { offered: forecast.offered + pair.stranded.bps() as f64, ..forecast }
    }

    fn scales(&self, pair: &PairEstimate) -> TimeScales {
        TimeScales { period_s: pair.period_s, holding_s: self.holding_s(pair) }
    }

    /// What is stranded, and room for the requests that were lately refused.
    pub(crate) fn unmet(&self, ingress: u8, egress: u8) -> Bandwidth {
        let pair = self.pair(ingress, egress);
        let refused = if pair.refused < FORGOTTEN { 0.0 } else { pair.refused.max(1.0) };
        pair.stranded + bandwidth(refused * pair.mean_bps())
    }

    /// The least bandwidth that is of use to a pair on one path, since a flow cannot be split.
    pub(crate) fn request_size(&self, ingress: u8, egress: u8) -> Bandwidth {
        let pair = self.pair(ingress, egress);
        bandwidth(pair.mean_bps()).max(pair.stranded)
    }

    /// The key by which pairs are served: stranded flows first, then the largest and latest
    /// refusals.
    pub(crate) fn urgency(&self, ingress: u8, egress: u8) -> (Bandwidth, Bandwidth) {
        let pair = self.pair(ingress, egress);
        (pair.stranded, bandwidth(pair.refused * pair.mean_bps()))
    }

    fn erlangs(&self, pair: &PairEstimate) -> f64 {
        if pair.requests < FORGOTTEN {
            return 0.0;
        }
        pair.requests / pair.seconds.max(SHORTEST_PERIOD_S) * self.holding_s(pair)
    }

    fn holding_s(&self, pair: &PairEstimate) -> f64 {
        // Until a flow has ended, all that is known is that flows last at least this long.
        let usual = if self.holding.completed > 0.0 {
            self.holding.seconds() / self.holding.completed
        } else {
            self.holding.seconds().max(pair.period_s)
        };
        (pair.holding.seconds() + usual * PRIOR_COMPLETIONS)
            / (pair.holding.completed + PRIOR_COMPLETIONS)
    }

    fn position(&self, ingress: u8, egress: u8) -> Option<usize> {
        let (ingress, egress) = (usize::from(ingress), usize::from(egress));
        (ingress.max(egress) < self.edges).then_some(ingress * self.edges + egress)
    }

    fn pair(&self, ingress: u8, egress: u8) -> PairEstimate {
        self.position(ingress, egress).map(|at| self.pairs[at]).unwrap_or_default()
    }
}

/// Rounds up, but not for the last digits of a quotient that should be whole.
fn bandwidth(bps: f64) -> Bandwidth {
    Bandwidth::from_bps((bps * (1.0 - 1e-13)).ceil() as u64)
}
