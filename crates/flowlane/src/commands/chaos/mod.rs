//! `flowlane chaos`.

mod simulate;
mod verdict;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use flowlane_chaos::{ChaosOptions, Scenario};
use flowlane_lab_core::RuntimeKind;

use self::simulate::Seeds;
use crate::live::{Interrupt, LabArgs, block_on};
use crate::output::{Output, counted, note};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowlane chaos broker-handover
  flowlane chaos random --seed 7 --runtime docker
  flowlane chaos my-scenario.toml --out results --json
  flowlane chaos --simulate --seeds 0..1000

A scenario starts a lab of its own, and takes it down again. The exit status is 1 if a promise
was broken.")]
pub(crate) struct Args {
    #[arg(help = scenario_help(), required_unless_present = "simulate")]
    scenario: Option<PathBuf>,
    /// What runs the nodes
    #[arg(long, value_name = "NAME", default_value_t)]
    runtime: RuntimeKind,
    /// The containers' image [default: one made from this program and this machine's tools]
    #[arg(long, value_name = "NAME")]
    image: Option<String>,
    /// The seed of the requests and of the seeded faults [default: the scenario's]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Run the load alone, to compare with
    #[arg(long)]
    no_faults: bool,
    /// The folder for the run's lab, logs and timeline [default: chaos/SCENARIO in the --lab folder]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Run no lab, but the same state machines on virtual time, under faults drawn from seeds
    #[arg(long, conflicts_with_all = ["scenario", "runtime", "image", "no_faults", "out"])]
    simulate: bool,
    /// The seeds to simulate: one, A..B without B, or A..=B [default: 0..100]
    #[arg(long, value_name = "A..B", requires = "simulate", conflicts_with_all = ["scenario", "seed"])]
    seeds: Option<Seeds>,
    /// Print every event of one simulated seed on standard error
    #[arg(long, conflicts_with = "scenario")]
    trace: bool,
    #[command(flatten)]
    lab: LabArgs,
}

fn scenario_help() -> String {
    format!(
        "A scenario file, or a built-in name: {}",
        Vec::from_iter(Scenario::built_in()).join(", ")
    )
}

pub(crate) fn run(args: &Args, out: &Output) -> Result<()> {
    let Some(path) = &args.scenario else {
        let seeds = args.seeds.or(args.seed.map(Seeds::one)).unwrap_or(Seeds::USUAL);
        return simulate::run(seeds, args.trace, out);
    };
    let mut scenario = Scenario::read(path)?;
    scenario.seed = args.seed.unwrap_or(scenario.seed);
    if args.no_faults {
        scenario.remove_faults();
    }
    let usual = || args.lab.dir.join("chaos").join(&scenario.name);
    let mut options = ChaosOptions::new(args.out.clone().unwrap_or_else(usual));
    (options.up.runtime, options.up.image) = (args.runtime, args.image.clone());
    let report = block_on(async {
        Ok(scenario.run(&options, Interrupt::catch()?.wait(), |line| note(line)).await?)
    })?;
    report.caveat().inspect(|text| note(format_args!("note: {text}")));
    out.show(&report, || verdict::as_text(&report))?;
    ensure!(
        report.violations == 0,
        "{}; the nodes' logs are shown by `flowlane logs --lab {}`",
        counted(report.violations, "violation"),
        options.dir.display()
    );
    Ok(())
}
