//! What a figure plots.

use flowlane_model::Network;
use serde::Deserialize;

use crate::report::Axis;
use crate::{Outcome, Settings};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Metric {
    #[default]
    BandwidthBlocking,
    CallBlocking,
    WorstPairBlocking,
    MeanUtilisation,
    PeakUtilisation,
    UtilisationDeviation,
    BestEffortDelay,
    PeakBestEffortDelay,
    RoundTrip,
    GatheredFraction,
    GatherWait,
    PreemptedFraction,
}

impl Metric {
    pub(super) const ALL: [Self; 12] = [
        Self::BandwidthBlocking,
        Self::CallBlocking,
        Self::WorstPairBlocking,
        Self::MeanUtilisation,
        Self::PeakUtilisation,
        Self::UtilisationDeviation,
        Self::BestEffortDelay,
        Self::PeakBestEffortDelay,
        Self::RoundTrip,
        Self::GatheredFraction,
        Self::GatherWait,
        Self::PreemptedFraction,
    ];

    pub(super) fn axis(self) -> Axis {
        let (column, label) = match self {
            Self::BandwidthBlocking => ("bandwidth_blocking", "Bandwidth blocking (%)"),
            Self::CallBlocking => ("call_blocking", "Call blocking (%)"),
            Self::WorstPairBlocking => ("worst_pair_blocking", "Blocking of the worst pair (%)"),
            Self::MeanUtilisation => ("mean_utilisation", "Mean link utilisation (%)"),
            Self::PeakUtilisation => ("peak_utilisation", "Peak link utilisation (%)"),
            Self::UtilisationDeviation => {
                ("utilisation_deviation", "Deviation of link utilisation (points)")
            }
            Self::BestEffortDelay => ("best_effort_delay_s", "Mean best-effort delay (ms)"),
            Self::PeakBestEffortDelay => {
                ("peak_best_effort_delay_s", "Peak best-effort delay (ms)")
            }
            Self::RoundTrip => ("round_trip_s", "Mean round trip (ms)"),
            Self::GatheredFraction => ("gathered_fraction", "Admitted requests that gathered (%)"),
            Self::GatherWait => ("gather_wait_s", "Mean wait for a gather (ms)"),
            Self::PreemptedFraction => ("preempted_fraction", "Admitted requests pre-empted (%)"),
        };
        Axis::new(column, label, if column.ends_with("_s") { 1e3 } else { 100.0 })
    }

    pub(super) fn of(self, outcome: &Outcome) -> Option<f64> {
        match self {
            Self::BandwidthBlocking => Some(outcome.bandwidth_blocking),
            Self::CallBlocking => Some(outcome.call_blocking),
            Self::WorstPairBlocking => Some(outcome.worst_pair_blocking),
            Self::MeanUtilisation => Some(outcome.mean_utilisation),
            Self::PeakUtilisation => Some(outcome.peak_utilisation),
            Self::UtilisationDeviation => Some(outcome.utilisation_deviation),
            Self::BestEffortDelay => outcome.best_effort_delay_s,
            Self::PeakBestEffortDelay => outcome.peak_best_effort_delay_s,
            Self::RoundTrip => outcome.round_trip_s,
            Self::GatheredFraction => Some(outcome.gathered_fraction),
            Self::GatherWait => outcome.gather_wait_s,
            Self::PreemptedFraction => outcome.preempted_fraction,
        }
    }

    /// Why runs with these settings would not measure it, if they would not.
    pub(super) fn missing(self, settings: &Settings, network: &Network) -> Option<&'static str> {
        let service = &settings.service;
        match self {
            Self::BestEffortDelay | Self::PeakBestEffortDelay
                if service.is_plain() || service.best_effort(network).is_none() =>
            {
                Some("this metric needs a bound for best effort; set `best_effort_delay`")
            }
            Self::RoundTrip if service.is_plain() => {
                Some("round trips are measured under a path policy; set `policy`")
            }
            Self::GatherWait if !settings.gather => {
                Some("requests wait only where edge routers gather; set `gather = \"on\"`")
            }
            Self::PreemptedFraction if !service.preempt => {
                Some("this metric needs classes that pre-empt; set `preempt`")
            }
            _ => None,
        }
    }
}
