//! The flags of `flowlane sim` that bring in a path policy.

use std::time::Duration;

use flowlane_model::{Bandwidth, parse_duration};
use flowlane_sim::Service;
use flowlane_te::policy::Policy;

#[derive(clap::Args)]
#[command(next_help_heading = "Path policies (at the edges, or central with --scheme cspf)")]
pub(super) struct ServiceArgs {
    /// shortest-hop, widest-shortest, shortest-widest, shortest-distance, shortest-delay, linear, exponential or best-effort
    #[arg(long, value_name = "NAME")]
    policy: Option<Policy>,
    /// Every request's delay bound; a longer path then needs more bandwidth
    #[arg(long, value_name = "T", value_parser = parse_duration)]
    max_delay: Option<Duration>,
    /// The bytes that must arrive within the delay bound [default: 1500]
    #[arg(long, value_name = "BYTES")]
    burst: Option<u32>,
    /// The most links on a path
    #[arg(long, value_name = "N")]
    max_hops: Option<u16>,
    /// A request's mean rate over its effective rate [default: 1]
    #[arg(long, value_name = "RATIO")]
    mean_ratio: Option<f64>,
    /// Best-effort traffic on every link [default: the network file's]
    #[arg(long, value_name = "RATE")]
    best_effort_load: Option<Bandwidth>,
    /// The bound on best-effort traffic's mean delay [default: the network file's]
    #[arg(long, value_name = "T", value_parser = parse_duration)]
    best_effort_delay: Option<Duration>,
    /// Model best-effort queues as G/G/1, with this deviation of packets' gaps and sending times
    #[arg(long, value_name = "T", value_parser = parse_duration)]
    best_effort_deviation: Option<Duration>,
    /// Give each request a link-disjoint backup, by PI-ER (central only)
    #[arg(long)]
    protect: bool,
    /// Spread a request that no single path can carry over several
    #[arg(long)]
    split: bool,
    /// Move split requests' rate to their quicker paths once a period
    #[arg(long)]
    rebalance: bool,
    /// Let the network file's classes pre-empt those that they outrank (at the edges only)
    #[arg(long)]
    preempt: bool,
}

impl ServiceArgs {
    pub(super) fn service(&self) -> Service {
        let mut service = Service::default();
        service.policy = self.policy;
        service.max_delay = self.max_delay;
        service.burst = self.burst;
        service.max_hops = self.max_hops;
        service.mean_ratio = self.mean_ratio;
        service.best_effort_load = self.best_effort_load;
        service.best_effort_delay = self.best_effort_delay;
        service.best_effort_deviation = self.best_effort_deviation;
        service.protect = self.protect;
        service.split = self.split;
        service.rebalance = self.rebalance;
        service.preempt = self.preempt;
        service
    }
}
