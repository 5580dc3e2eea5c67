//! `flowlane tree` and `flowlane trace`, which read the routers' own tables.

use std::net::Ipv6Addr;

use anyhow::{Result, bail};
use flowlane_model::parse_group_address;

use crate::describe;
use crate::exit::Status;
use crate::live::{LabArgs, block_on};
use crate::output::Output;
use crate::table::{Table, or_dash};

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  flowlane tree\n  flowlane tree --source S --group ff3e::8000:1"
)]
pub(crate) struct TreeArgs {
    /// Only the groups with this source
    #[arg(long, value_name = "X")]
    source: Option<String>,
    /// Only the groups with this address
    #[arg(long, value_name = "G", value_parser = parse_group_address)]
    group: Option<Ipv6Addr>,
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn tree(TreeArgs { source, group, lab }: &TreeArgs, out: &Output) -> Result<()> {
    let lab = lab.open()?;
    source.as_deref().map(|name| lab.network().endpoint(name)).transpose()?;
    let mut trees = block_on(async { Ok(lab.trees().await?) })?;
    trees.retain(|tree| {
        source.as_ref().is_none_or(|s| *s == tree.source) && group.is_none_or(|g| g == tree.group)
    });
    out.show(&trees, || match trees[..] {
        [] if source.is_none() && group.is_none() => "No router has a multicast entry.".into(),
        [] => "No router has an entry for such a group.".into(),
        _ => Vec::from_iter(trees.iter().map(describe::tree)).join("\n\n"),
    })
}

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowlane trace 0.2.1 --domain B
  flowlane trace r4-18f3481e1c5be03b

The exit status is 1 if a label does not lead to its egress.")]
pub(crate) struct TraceArgs {
    /// A flow label such as 0.2.1, or a reservation whose labels are to be followed
    #[arg(value_name = "LABEL|ID")]
    subject: String,
    /// The label's domain [default: each that has it]
    #[arg(long, value_name = "NAME")]
    domain: Option<String>,
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn trace(TraceArgs { subject, domain, lab }: &TraceArgs, out: &Output) -> Result<()> {
    let lab = lab.open()?;
    let traces = block_on(async {
        if subject.contains('.') || domain.is_some() {
            let label = subject.parse().map_err(|error| Status::BadInput.because(error))?;
            return Ok(lab.trace_label(label, domain.as_deref()).await?);
        }
        Ok(lab.trace_reservation(subject).await?)
    })?;
    out.show(&traces, || {
        let mut table = Table::new(["DOMAIN", "LABEL", "PATH", ""]);
        for trace in &traces {
            let problem = trace.problem.as_ref().map(|problem| format!("! {problem}"));
            table.row([
                &trace.domain,
                &or_dash(trace.label.as_ref()),
                &trace.path.join(" > "),
                &problem.unwrap_or_default(),
            ]);
        }
        table.to_string()
    })?;
    if let Some(problem) = traces.iter().find_map(|trace| trace.problem.as_ref()) {
        bail!("the trace does not reach the egress: {problem}");
    }
    Ok(())
}
