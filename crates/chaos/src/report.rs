//! A run in figures.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use flowlane_model::NodeId;
use serde::Serialize;

use crate::check::Judge;
use crate::history::{Answer, Flow, Injected};
use crate::{Checked, Scenario, Violation};
use flowlane_lab_core::{Latency, RuntimeKind};

/// How long an order that a broker sent before it was struck may still be on its way.
const IN_FLIGHT: Duration = Duration::from_millis(200);

/// Far above the few milliseconds that a request takes, and the tens with a data plane.
const SLOW_S: f64 = 0.5;

/// The verdict on a run, and what the load made of the faults.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ChaosReport {
    /// The scenario's name.
    pub scenario: String,
    /// What ran the nodes.
    pub runtime: RuntimeKind,
    /// The seed.
    pub seed: u64,
    /// One, as `chaos --simulate` counts its seeds here.
    pub runs: u64,
    /// How many faults were injected.
    pub faults: usize,
    /// How many violations were found. The run has passed if there are none.
    pub violations: usize,
    /// The violations, in order of time.
    pub broken: Vec<Violation>,
    /// What was checked.
    pub checks: Vec<Checked>,
    /// The faults, in order of time.
    pub injected: Vec<FaultReport>,
    /// The requests after the warm-up that were made while no fault held.
    pub healthy: Phase,
    /// Those that were made while one did.
    pub faulted: Phase,
    /// The page that shows the run.
    pub timeline: PathBuf,
}

/// A fault as it happened. Times count from the start of the load.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct FaultReport {
    /// What was done.
    pub fault: String,
    /// When it had taken effect.
    pub at_s: f64,
    /// When its undoing began.
    pub until_s: f64,
    /// For a broker, how soon another reallocated in its place. Null if none did.
    pub takeover_s: Option<f64>,
}

/// What became of some requests.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Phase {
    /// How many were made.
    pub requests: u64,
    /// Those that were confirmed.
    pub admitted: u64,
    /// Those that a router decided against.
    pub refused: u64,
    /// Those that nobody decided.
    pub failed: u64,
    /// Those that were confirmed, and had been lost when their owner came to release them.
    pub lost: u64,
    /// Refusals and failures, by cause.
    pub causes: BTreeMap<String, u64>,
    /// Refused bandwidth over decided bandwidth.
    pub bandwidth_blocking: f64,
    /// From sending a request until its confirmation. Null if none was confirmed.
    pub latency: Option<Latency>,
}

impl Phase {
    pub(crate) fn of<'a>(flows: impl IntoIterator<Item = &'a Flow>) -> Self {
        let (mut phase, mut times) = (Self::default(), Vec::new());
        let (mut admitted_bps, mut refused_bps) = (0.0, 0.0);
        for flow in flows {
            phase.requests += 1;
            let why = match &flow.answer {
                Answer::Confirmed(held) => {
                    (phase.admitted, phase.lost) =
                        (phase.admitted + 1, phase.lost + u64::from(held.loss.is_some()));
                    admitted_bps += flow.rate.bps() as f64;
                    times.push(flow.answered - flow.asked);
                    continue;
                }
                Answer::Refused(why) => {
                    phase.refused += 1;
                    refused_bps += flow.rate.bps() as f64;
                    why
                }
                Answer::Failed(why) => {
                    phase.failed += 1;
                    why
                }
            };
            *phase.causes.entry(why.cause.clone()).or_default() += 1;
        }
        let bandwidth_blocking = refused_bps / (admitted_bps + refused_bps).max(1.0);
        Self { bandwidth_blocking, latency: Latency::of(times), ..phase }
    }
}

impl ChaosReport {
    /// A warning if the lab was slow even with no fault, so that a pass says less than it seems to.
    pub fn caveat(&self) -> Option<&'static str> {
        self.healthy.latency.filter(|times| times.median_s > SLOW_S).map(|_| {
            "Requests were slow even with no fault, so the checks had less to judge. Lower \
             `arrivals`, or use a quieter machine."
        })
    }

    pub(crate) fn new(scenario: &Scenario, runtime: RuntimeKind, judge: &Judge) -> Self {
        let ((checks, broken), history) = (judge.verdict(), judge.history);
        let (faults, flows) = (&history.faults, || history.flows.iter().filter(|f| f.is_measured));
        let is_faulted =
            |f: &&Flow| faults.iter().any(|i| (i.struck..i.mending).contains(&f.asked));
        let is_healthy = |f: &&Flow| !faults.iter().any(|i| (i.began..i.ended).contains(&f.asked));
        let fault = |injected: &Injected| FaultReport {
            fault: injected.fault.describe(judge.network),
            at_s: injected.struck.as_secs_f64(),
            until_s: injected.mending.as_secs_f64(),
            takeover_s: takeover(judge, injected).map(|time| time.as_secs_f64()),
        };
        Self {
            scenario: scenario.name.clone(),
            runtime,
            seed: scenario.seed,
            runs: 1,
            faults: faults.len(),
            violations: broken.len(),
            broken,
            checks,
            injected: faults.iter().map(fault).collect(),
            healthy: Phase::of(flows().filter(is_healthy)),
            faulted: Phase::of(flows().filter(is_faulted)),
            timeline: PathBuf::new(),
        }
    }
}

/// From the strike at a broker until one of its edge routers is seen in a new epoch.
fn takeover(judge: &Judge, injected: &Injected) -> Option<Duration> {
    let Some(NodeId::Broker(domain)) = injected.fault.removed() else { return None };
    let edges = || judge.network[domain].edges.iter();
    let readings = || edges().filter_map(|edge| judge.history.readings.get(edge)).flatten();
    let before = readings().filter(|r| r.asked <= injected.struck + IN_FLIGHT);
    let epoch = before.map(|reading| reading.version.0).max()?;
    let later = readings().filter(|r| r.version.0 > epoch && r.answered < injected.mending);
    later.map(|reading| reading.answered - injected.began).min()
}
