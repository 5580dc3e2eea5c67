//! `flowlane usage`.

use anyhow::Result;
use flowlane_node::api::{Usage, UsageQuery};

use crate::live::{LabArgs, block_on};
use crate::output::Output;
use crate::table::Table;

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  flowlane usage r4-18f3481e1c5be03b

The sender's edge router counts the packets, so this needs a Docker lab. A join shows what the
source has sent to the group, or in a two-way group what the member has sent.")]
pub(crate) struct Args {
    /// A reservation or join, as `flowlane list` names it
    id: String,
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn run(Args { id, lab }: &Args, out: &Output) -> Result<()> {
    let lab = lab.open()?;
    let (held, usage) = block_on(async {
        let held = lab.reservation(id).await?;
        let usage = lab.usage(&held).await?;
        Ok((held, usage))
    })?;
    out.show(&usage, || {
        let (query, Usage { passed_packets, passed_bytes, dropped_packets, .. }) =
            (UsageQuery::of(&held), usage);
        let to = query.group.map_or(held.to, |group| group.to_string());
        let mut table = Table::new(["FROM", "TO", "PASSED PACKETS", "BYTES", "DROPPED PACKETS"]);
        table.row([&query.sender(), &to, &passed_packets, &passed_bytes, &dropped_packets]);
        table.to_string()
    })
}
