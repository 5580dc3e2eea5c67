//! `flowlane backup` and `flowlane restore`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use flowlane_lab_core::parts;
use flowlane_node::{BackupError, BackupSummary};
use serde_json::json;

use crate::exit::Status;
use crate::live::{LabArgs, block_on};
use crate::output::{Output, counted};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowlane backup A.broker --out broker.backup
  flowlane backup --config site/nodes/A.E1/node.toml --out A.E1.backup --force

The node may be running or stopped.")]
pub(crate) struct Args {
    /// A router or broker of the lab
    #[arg(required_unless_present = "config", conflicts_with = "config")]
    node: Option<String>,
    /// The node's node.toml, for a node that is in no lab
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Replace that file if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    lab: LabArgs,
}

#[derive(clap::Args)]
#[command(
    allow_missing_positional = true,
    after_help = "\
Examples:
  flowlane fault kill A.broker
  flowlane restore A.broker broker.backup
  flowlane fault start A.broker

  flowlane restore --config site/nodes/A.E1/node.toml A.E1.backup

The node must be stopped. Its present state is kept aside."
)]
pub(crate) struct RestoreArgs {
    /// A router or broker of the lab
    #[arg(required_unless_present = "config", conflicts_with = "config")]
    node: Option<String>,
    /// What `flowlane backup` wrote
    file: PathBuf,
    /// The node's node.toml, for a node that is in no lab
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn run(args: &Args, out: &Output) -> Result<()> {
    let config = config_file(&args.config, &args.node, &args.lab)?;
    let done = finish(flowlane_node::backup(&config, &args.out, args.force))?;
    let records = counted(done.records, "record");
    let text = format!("Wrote {records} of {} to {}.", done.node, args.out.display());
    show(&done, &args.out, text, out)
}

pub(crate) fn restore(args: &RestoreArgs, out: &Output) -> Result<()> {
    let config = config_file(&args.config, &args.node, &args.lab)?;
    let done = finish(flowlane_node::restore(&config, &args.file))?;
    let aside = done.replaced.as_ref().map(|place| format!(" What it had is now in {place}."));
    let text = format!(
        "Restored {} of {}.{}\nWhen it starts, it will resynchronise with its peers first.",
        counted(done.records, "record"),
        done.node,
        aside.unwrap_or_default()
    );
    show(&done, &args.file, text, out)
}

fn config_file(config: &Option<PathBuf>, node: &Option<String>, lab: &LabArgs) -> Result<PathBuf> {
    match config {
        Some(config) => Ok(config.clone()),
        None => Ok(parts::config_file(&lab.dir, node.as_deref().unwrap_or_default())?),
    }
}

fn finish(work: impl Future<Output = Result<BackupSummary, BackupError>>) -> Result<BackupSummary> {
    block_on(async {
        work.await.map_err(|error| match error {
            BackupError::Input(error) => (*error).into(),
            error => Status::Failed.because(error),
        })
    })
}

fn show(done: &BackupSummary, file: &Path, text: String, out: &Output) -> Result<()> {
    let mut value = json!(done);
    value["file"] = file.display().to_string().into();
    out.show(&value, || text)
}
