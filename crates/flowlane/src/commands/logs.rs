//! `flowlane logs`.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Result;
use flowlane_lab_core::Lab;
use serde_json::{Value, json};

use crate::exit::Status;
use crate::live::LabArgs;
use crate::output::Output;

const FOLLOW_POLL: Duration = Duration::from_millis(300);

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowlane logs B.broker
  flowlane logs B.E1 B.E3 -n 20 --follow

The logs stay after `flowlane down`, until the next `up` in the same folder.")]
pub(crate) struct Args {
    /// Routers or brokers [default: all]
    #[arg(value_name = "NODE")]
    nodes: Vec<String>,
    /// Only this many of each node's last lines
    #[arg(short = 'n', long, value_name = "N")]
    tail: Option<usize>,
    /// Go on printing new lines until interrupted
    #[arg(short, long)]
    follow: bool,
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn run(args: &Args, out: &Output) -> Result<()> {
    if args.follow && out.is_json() {
        return Err(Status::BadInput
            .because("--follow never ends, so it has no JSON value; drop one of the two"));
    }
    let mut seen = BTreeMap::new();
    let first = new_lines(args, &mut seen)?;
    if out.is_json() {
        let logs = first.iter().map(|(node, lines)| json!({ "node": node, "lines": lines }));
        return out.show(&Value::from_iter(logs), String::new);
    }
    let print = |logs: Vec<(String, Vec<String>)>| {
        logs.iter().all(|(node, lines)| {
            let prefix = if args.nodes.len() == 1 { String::new() } else { format!("{node} | ") };
            lines.iter().all(|line| out.tell(format_args!("{prefix}{line}")))
        })
    };
    let mut read = print(first);
    while read && args.follow {
        std::thread::sleep(FOLLOW_POLL);
        read = print(new_lines(args, &mut seen)?);
    }
    Ok(())
}

/// Each node's whole lines past the count in `seen`, which is brought up to date.
fn new_lines(
    args: &Args,
    seen: &mut BTreeMap<String, usize>,
) -> Result<Vec<(String, Vec<String>)>> {
    let unseen = |(node, log): (String, String)| {
        let lines: Vec<&str> = log[..log.rfind('\n').map_or(0, |end| end + 1)].lines().collect();
        let start = match seen.insert(node.clone(), lines.len()) {
            None => lines.len().saturating_sub(args.tail.unwrap_or(usize::MAX)),
            // A log that has shrunk is a new lab's.
            Some(count) => {
                if count > lines.len() {
                    0
                } else {
                    count
                }
            }
        };
        (node, lines[start..].iter().map(|&line| line.into()).collect())
    };
    Ok(Lab::logs(&args.lab.dir, &args.nodes)?.into_iter().map(unseen).collect())
}
