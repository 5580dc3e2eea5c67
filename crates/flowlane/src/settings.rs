//! The flags that set how a network's nodes behave.

use std::time::Duration;

use anyhow::Result;
use flowlane_model::{Accounting, parse_duration};
use flowlane_node::{LinkProbe, resolve_gather};
use flowlane_protocol::Settings;
use flowlane_te::policy::Policy;
use flowlane_te::{Allocator, Lending};

use crate::args::path_count;
use crate::exit::Status;

/// A flag that is left out keeps the protocol's default.
#[derive(clap::Args, Debug, Clone)]
pub(crate) struct SettingsArgs {
    /// Paths between each two edge routers of a domain, 1 to 16 [default: 4]
    #[arg(short, value_parser = path_count, allow_hyphen_values = true)]
    k: Option<usize>,
    /// The time between a broker's reallocations [default: 10s]
    #[arg(long, value_name = "T", value_parser = parse_duration)]
    period: Option<Duration>,
    /// How a broker divides the links [default: greedy]
    #[arg(long, value_name = "NAME")]
    allocator: Option<Allocator>,
    /// When edge routers borrow in the background: auto (while no broker answers), always or never
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    lending: Lending,
    /// Whether a request that does not fit its router's shares takes loans from the other edge
    /// routers before it is answered [default: on, or off with --lending never]
    #[arg(long, value_name = "on|off", value_parser = crate::args::on_off)]
    gather: Option<bool>,
    /// How an edge router chooses among its paths: shortest-hop, widest-shortest, shortest-widest,
    /// shortest-distance, shortest-delay, linear, exponential or best-effort [default: by request]
    #[arg(long, value_name = "NAME")]
    policy: Option<Policy>,
    /// With a data plane, whether routers probe their links, or the time between probes
    /// [default: on]
    #[arg(long, value_name = "on|off|T")]
    link_probe: Option<LinkProbe>,
    /// With a data plane, which bytes a rate counts: ip for IP packets, or wire for all that they
    /// take of a link, which keeps a fully booked link safe [default: ip]
    #[arg(long, value_name = "ip|wire")]
    accounting: Option<Accounting>,
    /// The blocking probability that demand is sized for, as 0.01 or 1% [default: 1%]
    #[arg(long, value_name = "RATIO", value_parser = ratio)]
    blocking_target: Option<f64>,
    /// How long reservations outlive silence between two routers [default: 15s]
    #[arg(long, value_name = "T", value_parser = parse_duration)]
    lifetime: Option<Duration>,
    /// How long they outlive a router that has announced its restart, up to 24h; 0 turns that off
    /// [default: 15min]
    #[arg(long, value_name = "T", value_parser = parse_duration)]
    restart_grace: Option<Duration>,
}

impl SettingsArgs {
    pub(crate) fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::default();
        settings.k = self.k.unwrap_or(settings.k);
        settings.period = self.period.unwrap_or(settings.period);
        settings.allocator = self.allocator.unwrap_or(settings.allocator);
        settings.lending = self.lending;
        settings.gather = resolve_gather(self.gather, self.lending)
            .map_err(|problem| Status::BadInput.because(format!("--gather on: {problem}")))?;
        settings.policy = self.policy;
        self.link_probe.unwrap_or_default().apply_to(&mut settings);
        settings.accounting = self.accounting.unwrap_or(settings.accounting);
        settings.blocking_target = self.blocking_target.unwrap_or(settings.blocking_target);
        settings.lifetime = self.lifetime.unwrap_or(settings.lifetime);
        settings.restart_grace = self.restart_grace.unwrap_or(settings.restart_grace);
        settings.check().map_err(|(_, problem)| Status::BadInput.because(problem))?;
        Ok(settings)
    }
}

fn ratio(text: &str) -> Result<f64, &'static str> {
    let (number, scale) = text.trim().strip_suffix('%').map_or((text, 1.0), |n| (n, 100.0));
    number
        .trim()
        .parse()
        .map(|value: f64| value / scale)
        .map_err(|_| "write a ratio such as 0.01 or 1%")
}
