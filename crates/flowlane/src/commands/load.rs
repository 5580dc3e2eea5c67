//! `flowlane load`.

use std::time::Duration;

use anyhow::{Result, bail};
use flowlane_lab_core::{Latency, LoadOptions, LoadReport, Progress, Workload};
use flowlane_model::{Network, parse_duration};
use flowlane_sim::{RateRange, Spread};

use super::sim::{advance, progress_bar};
use crate::describe::span;
use crate::live::{Interrupt, LabArgs, block_on};
use crate::output::{Output, counted, note};
use crate::table::Table;

/// Where no bar can be drawn, progress is printed this many times.
const PROGRESS_LINES: f64 = 10.0;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowlane load --arrivals 20 --duration 10s
  flowlane load --arrivals 50 --duration 1min --from S --to R1,R2 --rate 100kbps..1Mbps --holding 5s
  flowlane load --arrivals 10 --duration 1min --spread shifting --holding 4s --json

All that the load holds is released when it ends, also on Ctrl-C.")]
pub(crate) struct Args {
    /// Requests a second from each sender
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    arrivals: f64,
    /// How long requests keep coming
    #[arg(long, value_name = "T", value_parser = parse_duration, allow_hyphen_values = true)]
    duration: Duration,
    /// The first part of the duration, which blocking and latency leave out
    #[arg(long, value_name = "T", value_parser = parse_duration, default_value = "0s")]
    warmup: Duration,
    /// Each request's bandwidth, or a range such as 100kbps..1Mbps [default: enough to overload the lab]
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    rate: Option<RateRange>,
    /// The mean time for which a flow is held [default: the duration]
    #[arg(long, value_name = "T", value_parser = parse_duration, allow_hyphen_values = true)]
    holding: Option<Duration>,
    /// The edge routers that send, by their names or their hosts' [default: all]
    #[arg(long, value_name = "NAME,...")]
    from: Vec<String>,
    /// Those that receive [default: all]
    #[arg(long, value_name = "NAME,...")]
    to: Vec<String>,
    /// How requests are divided among senders: equal, uniform or shifting
    #[arg(long, value_name = "NAME", default_value_t)]
    spread: Spread,
    /// How often a shifting spread is dealt again [default: a third of the duration]
    #[arg(long, value_name = "T", value_parser = parse_duration)]
    reshuffle: Option<Duration>,
    /// The same seed gives the same requests
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn run(args: &Args, out: &Output) -> Result<()> {
    let lab = args.lab.open()?;
    let mut options = LoadOptions::new(args.arrivals, args.duration);
    (options.rate, options.holding, options.seed) = (args.rate, args.holding, args.seed);
    (options.spread, options.reshuffle, options.warmup) =
        (args.spread, args.reshuffle, args.warmup);
    (options.from, options.to) = (names(lab.network(), &args.from), names(lab.network(), &args.to));
    let workload = Workload::new(lab.network(), &options)?;

    let (bar, mut lines) = (progress_bar(), 0.0);
    let progress = |passed: Duration, counts: Progress| {
        let fraction = passed.div_duration_f64(args.duration);
        bar.set_message(format!("({})", tally(counts)));
        advance(&bar, fraction);
        if bar.is_hidden() && fraction * PROGRESS_LINES >= lines + 1.0 {
            lines = (fraction * PROGRESS_LINES).floor();
            note(format_args!("{} s: {}", passed.as_secs(), tally(counts)));
        }
    };
    let report =
        block_on(async { Ok(lab.load(&workload, Interrupt::catch()?.wait(), progress).await) })?;
    bar.finish_and_clear();
    out.show(&report, || as_text(&report))?;
    if report.totals.failed > 0 && report.totals.failed == report.totals.offered {
        bail!("no request was decided; see `flowlane status`");
    }
    Ok(())
}

/// Splits lists at commas, except those inside a name such as `Washington, DC`.
fn names(network: &Network, lists: &[String]) -> Vec<String> {
    let mut names = Vec::new();
    for list in lists {
        let mut rest = &Vec::from_iter(list.split(','))[..];
        while !rest.is_empty() {
            let name = |parts: usize| rest[..parts].join(",").trim().to_owned();
            let parts = (1..=rest.len().min(8))
                .rfind(|&parts| network.endpoint(&name(parts)).is_ok())
                .unwrap_or(1);
            names.push(name(parts));
            rest = &rest[parts..];
        }
    }
    names
}

fn tally(Progress { admitted, refused, failed, .. }: Progress) -> String {
    format!("{admitted} admitted, {refused} refused, {failed} failed")
}

pub(super) fn latency(Latency { median_s, p99_s, max_s, .. }: Latency) -> String {
    let [median, p99, max] = [median_s, p99_s, max_s].map(|seconds| seconds * 1e3);
    format!("median {median:.2} ms, 99th percentile {p99:.2} ms, longest {max:.2} ms")
}

fn as_text(report: &LoadReport) -> String {
    let percent = |ratio: f64| format!("{:.2}%", ratio * 100.0);
    let mut table = Table::new(["Requests", &tally(report.totals)]);
    table.row([&"Call blocking", &percent(report.call_blocking)]);
    table.row([&"Bandwidth blocking", &percent(report.bandwidth_blocking)]);
    if let Some(times) = report.latency {
        table.row([&"Latency", &latency(times)]);
    }
    let causes: Vec<_> =
        report.causes.iter().map(|(cause, count)| format!("{cause} {count}")).collect();
    if !causes.is_empty() {
        table.row([&"Causes", &causes.join(", ")]);
    }
    if report.unreleased > 0 {
        table.row([&"Left to expire", &report.unreleased]);
    }
    let [least, most] = report.rate_range_bps;
    format!(
        "{} in {}, of {least} to {most}, held for {} on average (seed {})\n\n{table}",
        counted(report.totals.offered as usize, "request"),
        span(report.duration_s),
        span(report.holding_s),
        report.seed,
    )
}
