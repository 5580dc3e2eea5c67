//! `flowlane experiment`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, thread};

use anyhow::{Context, Result};
use flowlane_model::parse_duration;
use flowlane_sim::experiment::{Experiment, Options, Progress};
use flowlane_sim::report::Report;
use serde_json::{Value, json};

use super::multicast_join;
use super::sim::{advance, progress_bar};
use crate::exit::Status;
use crate::output::{Output, counted, note};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowlane experiment paper --out results --quick
  flowlane experiment voip --out results
  flowlane experiment my-sweep.toml --out results --seeds 10
  flowlane experiment multicast-join --out results    (on a lab that is up)")]
pub(crate) struct Args {
    /// A TOML file, or a built-in study: paper, fig5 to fig11, allocators, gathering, voip, best-effort,
    /// multipath, provisioning, multicast-join
    name: PathBuf,
    /// The folder for the tables, the plots and report.html
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Short runs and few points, for a first look
    #[arg(long)]
    quick: bool,
    /// Runs per point [default: the study's own]
    #[arg(long, value_name = "N")]
    seeds: Option<u64>,
    /// The simulated time of every run [default: the study's own]
    #[arg(long, value_name = "T", value_parser = parse_duration)]
    duration: Option<Duration>,
    /// Runs at once [default: one per core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    #[command(flatten)]
    live: multicast_join::Args,
}

pub(crate) fn run(args: &Args, out: &Output) -> Result<()> {
    if args.name == Path::new(multicast_join::NAME) {
        refuse_simulation_flags(args)?;
        return multicast_join::run(&args.live, args.seeds, args.quick, &args.out, out);
    } else if args.live.any_given() {
        let remedy = "--source, --rate and --seed are only for multicast-join; leave them out";
        return Err(Status::BadInput.because(remedy));
    }
    if args.name == Path::new("provisioning") {
        return provisioning(args, out);
    }
    let mut options = Options::default();
    (options.quick, options.seeds, options.duration) = (args.quick, args.seeds, args.duration);
    let experiment = Experiment::load(&args.name, &options)?;
    prepare(&args.out)?;

    let threads = args.threads.or(thread::available_parallelism().ok()).map_or(1, usize::from);
    let (runs, bar, mut tenths) = (experiment.runs(), progress_bar(), 0);
    note(format_args!("{} on {}", counted(runs, "run"), counted(threads, "thread")));
    let report = experiment.run(threads, |Progress { finished, fraction, .. }| {
        bar.set_message(format!("({finished} of {runs} runs)"));
        advance(&bar, fraction);
        if bar.is_hidden() && (fraction * 10.0) as u32 > tenths {
            tenths = (fraction * 10.0) as u32;
            note(format_args!("{:.0}% done, {finished} of {runs} runs", fraction * 100.0));
        }
    });
    bar.finish_and_clear();
    let (value, text) = write(&report?, &args.out)?;
    out.show(&value, || text)
}

fn refuse_simulation_flags(args: &Args) -> Result<()> {
    match args.duration.map(|_| "--duration").or(args.threads.map(|_| "--threads")) {
        Some(flag) => {
            Err(Status::BadInput.because(format!("{flag} is for simulations; leave it out")))
        }
        None => Ok(()),
    }
}

fn provisioning(args: &Args, out: &Output) -> Result<()> {
    refuse_simulation_flags(args)?;
    prepare(&args.out)?;
    let report = flowlane_sim::provisioning::run(args.quick, args.seeds, |figure| note(figure));
    let (value, text) =
        write(&report.map_err(|error| Status::BadInput.because(error))?, &args.out)?;
    out.show(&value, || text)
}

/// Finds a folder that cannot be written to before the runs, not after them.
pub(super) fn prepare(dir: &Path) -> Result<()> {
    let probe = dir.join(format!(".flowlane-{}", std::process::id()));
    let written = fs::create_dir_all(dir).and_then(|()| fs::write(&probe, ""));
    written.and_then(|()| fs::remove_file(&probe)).map_err(|error| {
        let dir = dir.display();
        Status::BadInput
            .because(format!("cannot write to {dir}: {error}; give --out another folder"))
    })
}

/// Writes a report's files, and says where they are, as JSON and as text.
pub(super) fn write(report: &Report, dir: &Path) -> Result<(Value, String)> {
    let files = report.write(dir).with_context(|| format!("cannot write to {}", dir.display()))?;
    let files: Vec<String> = files.iter().map(|file| file.display().to_string()).collect();
    let page = files.last().cloned().unwrap_or_default();
    let value =
        json!({ "title": report.title, "report": page, "files": files, "figures": report.figures });
    let figures = report.figures.iter().map(|f| format!("  {}: {}\n", f.name, f.title));
    Ok((value, format!("{}\n{}Open {page}", report.title, figures.collect::<String>())))
}
