//! What a simulation measures.

use std::time::Duration;

use flowlane_model::{Bandwidth, Name, Network, RouterId, Time};
use serde::Serialize;

use crate::scheme::Delays;
use crate::{Estimate, Request, Settings};

const SLICES: usize = 20;

/// The results of one run, from the end of its warm-up. Ratios are from 0 to 1.
///
/// Each receiver of a group joins, and is counted, by itself.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// Requests offered. A group is one request.
    pub requests: u64,
    /// The part of the bandwidth asked for that was refused.
    pub bandwidth_blocking: f64,
    /// Half the width of its 95% confidence interval, by the means of the timeline's slices.
    pub bandwidth_blocking_ci95: Option<f64>,
    /// The part of the receivers that were refused.
    pub call_blocking: f64,
    /// The bandwidth blocking of the pair of edge routers that fared worst.
    pub worst_pair_blocking: f64,
    /// That pair's sender and receiver, if anything was refused.
    pub worst_pair: Option<[Name; 2]>,
    /// Reserved over reservable bandwidth, averaged over time and links.
    pub mean_utilisation: f64,
    /// The most that any link reached at a sampled instant.
    pub peak_utilisation: f64,
    /// The standard deviation of utilisation among the links, averaged over time.
    pub utilisation_deviation: f64,
    /// Under a bound for best-effort traffic, its mean delay by the bound's model.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub best_effort_delay_s: Option<f64>,
    /// The most that this reached at a sampled instant.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub peak_best_effort_delay_s: Option<f64>,
    /// Under a path policy, the mean round trip of reserved traffic, with M/M/1 queues.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub round_trip_s: Option<f64>,
    /// Of the admitted requests, the part that waited for share to be gathered.
    pub gathered_fraction: f64,
    /// The mean wait of those, if there were any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gather_wait_s: Option<f64>,
    /// Where classes pre-empt, the part of the admitted requests that lost their flows to that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub preempted_fraction: Option<f64>,
    /// The most flows that were live at once, the warm-up included.
    pub peak_flows: usize,
    /// The measured time in twenty equal parts.
    pub timeline: Vec<Slice>,
}

/// A part of a run.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Slice {
    /// When it starts.
    pub start_s: f64,
    /// The part of the bandwidth asked for in it that was refused.
    pub bandwidth_blocking: f64,
}

/// A part of a whole that grows. Doubles, since a day's bandwidth can pass 2^64.
#[derive(Clone, Copy, Default)]
struct Ratio {
    part: f64,
    whole: f64,
}

impl Ratio {
    fn add(&mut self, part: f64, whole: f64) {
        self.part += part;
        self.whole += whole;
    }

    fn measured(self) -> Option<f64> {
        (self.whole > 0.0).then(|| self.part / self.whole)
    }

    fn value(self) -> f64 {
        self.measured().unwrap_or(0.0)
    }
}

pub(crate) struct Tally<'a> {
    network: &'a Network,
    edges: usize,
    start: Time,
    slice: Duration,
    requests: u64,
    calls: Ratio,
    slices: [Ratio; SLICES],
    pairs: Vec<Ratio>,
    utilisation: Ratio,
    peak: f64,
    deviation: Ratio,
    best_effort: Ratio,
    peak_best_effort: Option<f64>,
    round_trip: Ratio,
    admitted: u64,
    /// Seconds of waiting, over the admitted requests that waited.
    waits: Ratio,
    preempted: Option<u64>,
}

impl<'a> Tally<'a> {
    pub(crate) fn new(network: &'a Network, settings: &Settings) -> Self {
        let edges = network.edge_routers().count();
        Self {
            network,
            edges,
            start: Time::ZERO + settings.warmup(),
            slice: (settings.duration - settings.warmup()) / SLICES as u32,
            requests: 0,
            calls: Ratio::default(),
            slices: Default::default(),
            pairs: vec![Ratio::default(); edges * edges],
            utilisation: Ratio::default(),
            peak: 0.0,
            deviation: Ratio::default(),
            best_effort: Ratio::default(),
            peak_best_effort: None,
            round_trip: Ratio::default(),
            admitted: 0,
            waits: Ratio::default(),
            preempted: settings.service.preempt.then_some(0),
        }
    }

    /// Counts a request that has arrived. All that becomes of it counts at that time.
    pub(crate) fn request(&mut self, request: &Request) {
        self.requests += u64::from(request.at >= self.start);
    }

    /// Counts the answer for one of its receivers.
    pub(crate) fn receiver(&mut self, request: &Request, to: RouterId, is_admitted: bool) {
        if request.at < self.start {
            return;
        }
        let slice = (request.at.nanos() - self.start.nanos()) / self.slice.as_nanos() as u64;
        let (bps, refused) = (request.rate.bps() as f64, f64::from(!is_admitted));
        self.calls.add(refused, 1.0);
        self.slices[(slice as usize).min(SLICES - 1)].add(refused * bps, bps);
        self.pairs[request.from.index() * self.edges + to.index()].add(refused * bps, bps);
    }

    /// Counts a request that was admitted for any receiver, after a `wait` for all its answers.
    pub(crate) fn admitted(&mut self, request: &Request, wait: Duration) {
        if request.at >= self.start {
            self.admitted += 1;
            if !wait.is_zero() {
                self.waits.add(wait.as_secs_f64(), 1.0);
            }
        }
    }

    /// Counts a pre-empted flow whose request `arrived` at that time.
    pub(crate) fn preempted(&mut self, arrived: Time) {
        if let Some(count) = &mut self.preempted {
            *count += u64::from(arrived >= self.start);
        }
    }

    /// Counts what is reserved on each link at one instant.
    pub(crate) fn sample(&mut self, reserved: &[Bandwidth], delays: Delays) {
        let (mut mean, mut square) = (Ratio::default(), Ratio::default());
        for (link, reserved) in self.network.links().iter().zip(reserved) {
            if !link.reservable().is_zero() {
                let utilisation = reserved.bps() as f64 / link.reservable().bps() as f64;
                self.utilisation.add(utilisation, 1.0);
                self.peak = self.peak.max(utilisation);
                mean.add(utilisation, 1.0);
                square.add(utilisation * utilisation, 1.0);
            }
        }
        self.deviation.add((square.value() - mean.value().powi(2)).max(0.0).sqrt(), 1.0);
        if let Some(delay) = delays.best_effort_s {
            self.best_effort.add(delay, 1.0);
            self.peak_best_effort = Some(delay.max(self.peak_best_effort.unwrap_or(0.0)));
        }
        if let Some(time) = delays.round_trip_s {
            self.round_trip.add(time, 1.0);
        }
    }

    pub(crate) fn finish(self, peak_flows: usize) -> Outcome {
        let mut all = Ratio::default();
        self.slices.iter().for_each(|slice| all.add(slice.part, slice.whole));
        let busy = self.slices.iter().filter(|slice| slice.whole > 0.0);
        let batches: Vec<f64> = busy.map(|slice| slice.value()).collect();
        let blocked = self.pairs.iter().map(|pair| pair.value()).enumerate();
        let worst = blocked.filter(|&(_, ratio)| ratio > 0.0).max_by(|a, b| a.1.total_cmp(&b.1));
        let name = |index: usize| self.network[RouterId::new(index)].name.clone();
        let timeline = (0..).zip(self.slices).map(|(number, slice)| Slice {
            start_s: (self.start + self.slice * number - Time::ZERO).as_secs_f64(),
            bandwidth_blocking: slice.value(),
        });
        let of_admitted = |part: f64| Ratio { part, whole: self.admitted as f64 }.value();
        Outcome {
            requests: self.requests,
            bandwidth_blocking: all.value(),
            bandwidth_blocking_ci95: Estimate::of(&batches).ci95,
            call_blocking: self.calls.value(),
            worst_pair_blocking: worst.map_or(0.0, |(_, ratio)| ratio),
            worst_pair: worst.map(|(at, _)| [name(at / self.edges), name(at % self.edges)]),
            mean_utilisation: self.utilisation.value(),
            peak_utilisation: self.peak,
            utilisation_deviation: self.deviation.value(),
            best_effort_delay_s: self.best_effort.measured(),
            peak_best_effort_delay_s: self.peak_best_effort,
            round_trip_s: self.round_trip.measured(),
            gathered_fraction: of_admitted(self.waits.whole),
            gather_wait_s: self.waits.measured(),
            preempted_fraction: self.preempted.map(|count| of_admitted(count as f64)),
            peak_flows,
            timeline: timeline.collect(),
        }
    }
}
