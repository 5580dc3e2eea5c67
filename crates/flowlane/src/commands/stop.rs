//! `flowlane stop` and `flowlane start`.

use std::time::Duration;

use anyhow::Result;
use flowlane_lab_core::{Lab, StartOptions};
use flowlane_model::parse_duration;
use serde_json::json;

use crate::live::{Interrupt, LabArgs, block_on};
use crate::output::{Output, counted, note};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowlane stop
  flowlane stop --lab mci-lab

Reservations and the hosts' files stay. Each reservation's time to live goes on running.")]
pub(crate) struct Args {
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn run(Args { lab }: &Args, out: &Output) -> Result<()> {
    let stopped = block_on(async {
        // The nodes of a lab that is half stopped would be of no use, so Ctrl-C does not end this.
        let _ignored = Interrupt::catch()?;
        Ok(Lab::stop(&lab.dir).await?)
    })?;
    out.show(&json!({ "stopped": stopped }), || {
        let done = match stopped {
            0 => format!("The lab in {} was not running.", lab.dir.display()),
            _ => format!("Stopped {}.", counted(stopped, "node")),
        };
        format!("{done} Wake the lab with `flowlane start`, or delete it with `flowlane down`.")
    })
}

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowlane start
  flowlane start --lab mci-lab --timeout 10min

The nodes run this program, so `stop` and `start` also upgrade a lab.")]
pub(crate) struct StartArgs {
    /// Another image for the routers and brokers of a Docker lab
    #[arg(long, value_name = "NAME")]
    image: Option<String>,
    /// How long the nodes may take to become ready [default: 2min]
    #[arg(long, value_name = "T", value_parser = parse_duration)]
    timeout: Option<Duration>,
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn start(args: &StartArgs, out: &Output) -> Result<()> {
    let mut options = StartOptions::default();
    options.image.clone_from(&args.image);
    options.timeout = args.timeout.unwrap_or(options.timeout);
    let status = block_on(async {
        let lab = Lab::start(&args.lab.dir, &options, Interrupt::catch()?.wait()).await?;
        Ok(lab.status().await?)
    })?;
    let up = status.nodes.iter().filter(|node| node.up).count();
    if up < status.nodes.len() {
        note("note: some nodes are down; revive them with `flowlane fault start`");
    }
    out.show(&status, || {
        format!(
            "The lab in {} is running, with {} up.",
            args.lab.dir.display(),
            counted(up, "node")
        )
    })
}
