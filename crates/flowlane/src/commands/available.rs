//! `flowlane available`.

use anyhow::Result;

use crate::describe;
use crate::live::{LabArgs, block_on};
use crate::output::Output;

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  flowlane available --from S --to R1

It reserves nothing, so another request may take the room first.")]
pub(crate) struct Args {
    /// The sender: a host or an edge router
    #[arg(long, value_name = "X")]
    from: String,
    /// The receiver: a host or an edge router
    #[arg(long, value_name = "Y")]
    to: String,
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn run(Args { from, to, lab }: &Args, out: &Output) -> Result<()> {
    let lab = lab.open()?;
    let room = block_on(async { Ok(lab.available(from, to).await?) })?;
    out.show(&room, || describe::available(from, to, &room))
}
