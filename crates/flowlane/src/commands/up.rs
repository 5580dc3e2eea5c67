//! `flowlane up` and `flowlane down`.

use std::time::{Duration, Instant};

use anyhow::Result;
use flowlane_lab_core::{Lab, RuntimeKind, UpOptions};
use flowlane_model::parse_duration;
use serde_json::json;

use crate::args::NetworkArgs;
use crate::live::{Interrupt, LabArgs, block_on};
use crate::output::{Output, counted, note};
use crate::settings::SettingsArgs;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowlane up three-domains
  flowlane up three-domains --runtime docker
  flowlane up Internetmci.graphml --capacity 2.4Gbps --period 2s --lab mci-lab")]
pub(crate) struct Args {
    #[command(flatten)]
    network: NetworkArgs,
    /// What runs the nodes: process, or docker for hosts and real packets
    #[arg(long, value_name = "NAME", default_value_t)]
    runtime: RuntimeKind,
    /// The containers' image [default: one made from this program and this machine's tools]
    #[arg(long, value_name = "NAME")]
    image: Option<String>,
    #[command(flatten)]
    settings: SettingsArgs,
    /// Brokers in each domain; with 2, one stands by and the ledger is kept in etcd
    #[arg(long, value_name = "N", default_value_t = 1)]
    brokers: u8,
    /// An etcd cluster for two brokers [default: the lab runs its own]
    #[arg(long, value_name = "URL,...", value_delimiter = ',')]
    etcd: Vec<String>,
    /// How long the nodes may take to become ready [default: 2min]
    #[arg(long, value_name = "T", value_parser = parse_duration)]
    timeout: Option<Duration>,
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn run(args: &Args, out: &Output) -> Result<()> {
    let network = args.network.load()?;
    let mut options = UpOptions::default();
    (options.runtime, options.settings) = (args.runtime, args.settings.settings()?);
    options.image.clone_from(&args.image);
    options.timeout = args.timeout.unwrap_or(options.timeout);
    (options.brokers, options.etcd) = (args.brokers, args.etcd.clone());
    let (start, nodes) = (Instant::now(), counted(network.nodes().count(), "node"));
    note(format_args!("Starting {nodes}"));
    let status = block_on(async {
        let lab = Lab::up(&args.lab.dir, &network, &options, Interrupt::catch()?.wait()).await?;
        if let Some(file) = lab.compose_file() {
            note(format_args!("Its compose file is {}", file.display()));
        }
        if lab.ignores_delay() {
            note("note: this kernel lacks netem, so links have their capacity but not their delay");
        }
        if let Some(overload) = lab.overload() {
            note(format_args!("warning: {overload}"));
        }
        Ok(lab.status().await?)
    })?;
    out.show(&status, || {
        format!(
            "The lab in {} is up: {nodes} in {}, ready after {:.1} s.\n\
             See it with `flowlane status`, and end it with `flowlane down`.",
            args.lab.dir.display(),
            counted(network.domains().len(), "domain"),
            start.elapsed().as_secs_f64(),
        )
    })
}

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  flowlane down\n  flowlane down --lab mci-lab")]
pub(crate) struct DownArgs {
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn down(DownArgs { lab }: &DownArgs, out: &Output) -> Result<()> {
    let stopped = block_on(async { Ok(flowlane_lab_core::down(&lab.dir).await?) })?;
    out.show(&json!({ "stopped": stopped }), || match stopped {
        0 => format!("Nothing was running in {}.", lab.dir.display()),
        _ => format!("Stopped {}.", counted(stopped, "node")),
    })
}
