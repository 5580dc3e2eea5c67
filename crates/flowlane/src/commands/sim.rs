//! `flowlane sim`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use flowlane_model::{Network, format_duration, parse_duration};
use flowlane_sim::{
    Outage, Outcome, RateRange, Scheme, Settings, SimError, Spread, fluid_bound, simulate_watched,
};
use flowlane_te::Lending;
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use super::sim_service::ServiceArgs;
use crate::args::{NetworkArgs, load_demands, path_count};
use crate::exit::Status;
use crate::output::Output;
use crate::table::Table;

#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  flowlane sim mci --scheme greedy --arrivals 4 --bound
  flowlane sim mci --arrivals 0.002 --rate 50Mbps..500Mbps --gather on
  flowlane sim mci --arrivals 2.5 --spread shifting --outage 6h..12h
  flowlane sim mci --arrivals 1 --policy linear --max-delay 40ms
  flowlane sim mesh15 --scheme cspf --protect --arrivals 0.05 --rate 8Mbps --holding 1min"
)]
pub(crate) struct Args {
    #[command(flatten)]
    network: NetworkArgs,
    /// greedy, planned, static, cspf, or unicast (groups as separate flows)
    #[arg(long, default_value = "greedy")]
    scheme: Scheme,
    /// Mean requests per second per edge router
    #[arg(long, value_name = "N", required_unless_present = "demands")]
    arrivals: Option<f64>,
    /// How arrivals differ between routers: equal, uniform or shifting
    #[arg(long, default_value = "equal", conflicts_with = "demands")]
    spread: Spread,
    /// Draw the routers' rates from this seed instead of --seed
    #[arg(long, value_name = "N")]
    spread_seed: Option<u64>,
    /// The time between reshuffles of a shifting spread [default: 30min]
    #[arg(long, value_name = "T", value_parser = parse_duration)]
    reshuffle: Option<Duration>,
    /// Offer this traffic matrix (CSV, REPETITA, SNDlib or TopoHub), scaled to --arrivals if that is given
    #[arg(long, value_name = "FILE")]
    demands: Option<PathBuf>,
    /// Receivers per request; above 1 a request is a multicast group [default: 1]
    #[arg(long, value_name = "N")]
    receivers: Option<usize>,
    /// The bandwidth of a request: one rate, or a range [default: 100kbps..1Mbps]
    #[arg(long, value_name = "RATE[..RATE]")]
    rate: Option<RateRange>,
    /// The mean holding time [default: 20min]
    #[arg(long, value_name = "T", value_parser = parse_duration)]
    holding: Option<Duration>,
    /// Paths per pair of edge routers [default: 4]
    #[arg(short, value_parser = path_count)]
    k: Option<usize>,
    /// The time between reallocations [default: 10min]
    #[arg(long, value_name = "T", value_parser = parse_duration)]
    period: Option<Duration>,
    /// The blocking that each pair's demand is sized for [default: 0.01]
    #[arg(long, value_name = "RATIO")]
    blocking_target: Option<f64>,
    /// When no broker runs, such as 6h..9h, or 6h.. for the rest of the run
    #[arg(long, value_name = "T..T")]
    outage: Option<Outage>,
    /// When edge routers borrow from each other: auto (in an outage), always or never
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    lending: Lending,
    /// Whether a request that misses its edge router's shares waits for share from the others [default: off]
    #[arg(long, value_name = "on|off", value_parser = crate::args::on_off)]
    gather: Option<bool>,
    /// Simulated time, the warm-up included [default: 24h]
    #[arg(long, value_name = "T", value_parser = parse_duration)]
    duration: Option<Duration>,
    /// The time before anything is measured [default: 2h, or half of a run under 4h]
    #[arg(long, value_name = "T", value_parser = parse_duration)]
    warmup: Option<Duration>,
    /// The same seed offers every scheme the same requests [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Also give the fluid lower bound on blocking
    #[arg(long)]
    bound: bool,
    #[command(flatten)]
    service: ServiceArgs,
}

impl Args {
    fn settings(&self, network: &Network) -> Result<Settings> {
        let mut settings = Settings::default();
        settings.scheme = self.scheme;
        settings.service = self.service.service();
        settings.arrivals = self.arrivals;
        settings.spread = self.spread;
        settings.spread_seed = self.spread_seed;
        settings.reshuffle = self.reshuffle.unwrap_or(settings.reshuffle);
        settings.receivers = self.receivers.unwrap_or(settings.receivers);
        settings.rate = self.rate.unwrap_or(settings.rate);
        settings.holding = self.holding.unwrap_or(settings.holding);
        settings.k = self.k.unwrap_or(settings.k);
        settings.period = self.period.unwrap_or(settings.period);
        settings.blocking_target = self.blocking_target.unwrap_or(settings.blocking_target);
        settings.outage = self.outage;
        settings.lending = self.lending;
        settings.gather = self.gather.unwrap_or(settings.gather);
        settings.duration = self.duration.unwrap_or(settings.duration);
        settings.warmup = self.warmup;
        settings.seed = self.seed.unwrap_or(settings.seed);
        if let Some(path) = &self.demands {
            settings.demands = Some(load_demands(path, network)?.into());
        }
        Ok(settings)
    }
}

#[derive(Serialize)]
struct Summary {
    scheme: String,
    seed: u64,
    duration_s: f64,
    warmup_s: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    bound: Option<f64>,
    #[serde(flatten)]
    outcome: Outcome,
}

pub(crate) fn run(args: &Args, out: &Output) -> Result<()> {
    let network = args.network.load()?;
    let settings = args.settings(&network)?;
    let bad_input = |error: SimError| Status::BadInput.because(error);
    let bound =
        args.bound.then(|| fluid_bound(&network, &settings)).transpose().map_err(bad_input)?;
    let bar = progress_bar();
    let mut watch = |passed: Duration| advance(&bar, passed.div_duration_f64(settings.duration));
    let outcome = simulate_watched(&network, &settings, &mut watch);
    bar.finish_and_clear();
    let summary = Summary {
        scheme: settings.scheme.to_string(),
        seed: settings.seed,
        duration_s: settings.duration.as_secs_f64(),
        warmup_s: settings.warmup().as_secs_f64(),
        bound,
        outcome: outcome.map_err(bad_input)?,
    };
    out.show(&summary, || as_text(&settings, &summary))
}

const BAR_STEPS: u64 = 10_000;

/// A bar on standard error, which is drawn only on a terminal.
pub(super) fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:40} {percent:>3}%, {eta} left {msg}");
    ProgressBar::new(BAR_STEPS).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}

pub(super) fn advance(bar: &ProgressBar, fraction: f64) {
    bar.set_position((fraction * BAR_STEPS as f64) as u64);
}

fn as_text(settings: &Settings, Summary { scheme, seed, bound, outcome, .. }: &Summary) -> String {
    let percent = |ratio: f64| format!("{:6.2}%", ratio * 100.0);
    let interval = outcome.bandwidth_blocking_ci95;
    let interval = interval.map(|ci| format!("± {:.2} with 95% confidence", ci * 100.0));
    let blocking = percent(outcome.bandwidth_blocking);
    let mut table = Table::new(["Bandwidth blocking", &blocking, &interval.unwrap_or_default()]);
    if let Some(bound) = *bound {
        table.row([&"Fluid lower bound", &percent(bound), &""]);
    }
    let worst = outcome.worst_pair.as_ref().map(|pair| pair.join(" > ")).unwrap_or_default();
    table.row([&"Call blocking", &percent(outcome.call_blocking), &""]);
    table.row([&"Worst pair's blocking", &percent(outcome.worst_pair_blocking), &worst]);
    table.row([&"Mean utilisation", &percent(outcome.mean_utilisation), &""]);
    table.row([&"Peak utilisation", &percent(outcome.peak_utilisation), &""]);
    let millis = |seconds: f64| format!("{:6.2} ms", seconds * 1e3);
    if let Some((mean, peak)) = outcome.best_effort_delay_s.zip(outcome.peak_best_effort_delay_s) {
        table.row([&"Best-effort delay", &millis(mean), &format!("at most {:.2} ms", peak * 1e3)]);
    }
    if let Some(time) = outcome.round_trip_s {
        table.row([&"Mean round trip", &millis(time), &""]);
    }
    let mut scheme = vec![scheme.clone()];
    if settings.gather && settings.scheme != Scheme::Cspf {
        scheme.push("gathering".into());
        let wait =
            outcome.gather_wait_s.map(|wait| format!(", after {:.2} ms on average", wait * 1e3));
        let note = format!("of the admitted{}", wait.unwrap_or_default());
        table.row([&"Gathered", &percent(outcome.gathered_fraction), &note]);
    }
    if let Some(part) = outcome.preempted_fraction {
        table.row([&"Pre-empted", &percent(part), &"of the admitted"]);
    }
    let scheme = [scheme, settings.service.phrases()].concat().join(", ");
    format!(
        "{scheme}, seed {seed}: {} requests in {}, after a warm-up of {}\n\n{table}",
        outcome.requests,
        format_duration(settings.duration - settings.warmup()),
        format_duration(settings.warmup()),
    )
}
