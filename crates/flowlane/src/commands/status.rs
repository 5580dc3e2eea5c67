//! `flowlane status`.

use std::cmp::Reverse;

use anyhow::Result;
use flowlane_lab_core::{LabStatus, LinkStatus, NodeStatus, Overbooking};

use crate::live::{LabArgs, block_on};
use crate::output::Output;
use crate::table::{Table, or_dash};

const SHARES_SHOWN: usize = 3;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowlane status
  watch flowlane status --busy
  flowlane status --json")]
pub(crate) struct Args {
    /// Show only the nodes and links in trouble, and the links with bandwidth reserved or set aside
    #[arg(long)]
    busy: bool,
    /// Show every share of a link, not just the three largest
    #[arg(long)]
    all_shares: bool,
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn run(args: &Args, out: &Output) -> Result<()> {
    let lab = args.lab.open()?;
    let mut status = block_on(async { Ok(lab.status().await?) })?;
    if args.busy {
        status.nodes.retain(|node| {
            !node.up || node.isolated || node.not_ready.is_some() || node.rollbacks > 0
        });
        status.links.retain(|link| {
            let is_in_trouble = !link.up || link.overbooking.is_some();
            is_in_trouble || !link.reserved().is_zero() || !link.set_aside_bps.is_empty()
        });
    }
    out.show(&status, || as_text(&status, if args.all_shares { usize::MAX } else { SHARES_SHOWN }))
}

fn as_text(status: &LabStatus, shares_shown: usize) -> String {
    let mut nodes = Table::new(["NODE", "ROLE", "PID", "HTTP", "STATE"]);
    for node in &status.nodes {
        nodes.row([
            &node.name,
            &node.role,
            &or_dash(node.pid),
            &or_dash(node.http.as_ref()),
            &state(node),
        ]);
    }
    let mut links = Table::new(["LINK", "CAPACITY", "RESERVED", "SHARES"]);
    for link in &status.links {
        let name = format!("{} > {}{}", link.from, link.to, mark(link));
        let reserved = Some(link.reserved()).filter(|rate| !rate.is_zero());
        let reserved = match link.set_aside_bps.values().copied().sum::<flowlane_model::Bandwidth>()
        {
            aside if aside.is_zero() => or_dash(reserved),
            aside => format!("{} + {aside} set aside", link.reserved()),
        };
        links.row([&name, &link.capacity_bps, &reserved, &shares(link, shares_shown)]);
    }
    let epochs: Vec<_> = status.domains.iter().map(|d| format!("{} {}", d.name, d.epoch)).collect();
    let mut text = String::new();
    text.extend((!status.nodes.is_empty()).then(|| format!("{nodes}\n")));
    text.extend((!status.links.is_empty()).then(|| format!("{links}\n")));
    text += &format!("Epochs: {}\nToken: {}\n", epochs.join(", "), status.token_file.display());
    text.extend(status.links.iter().filter_map(overbooking));
    text.extend(status.nodes.iter().filter_map(store_trouble));
    if !status.stale.is_empty() {
        text += &format!(
            "Stale: the shares of {} are the broker's record, and may have been lent since.\n",
            status.stale.join(", ")
        );
    } else if !status.consistent {
        text += "Shares were changing hands as they were read, so one may be shown twice.";
    }
    text
}

fn mark(link: &LinkStatus) -> &'static str {
    match link.overbooking {
        _ if !link.up => " (down)",
        Some(found) if found.ongoing => " (overbooked)",
        Some(_) => " (was overbooked)",
        None => "",
    }
}

fn overbooking(link: &LinkStatus) -> Option<String> {
    let Overbooking { excess_bps, ongoing, ago_s, .. } = link.overbooking?;
    let outcome = match ago_s as u64 {
        _ if ongoing => "The excess has yet to be shed".into(),
        seconds @ ..120 => format!("The excess was shed {seconds} s ago"),
        seconds => format!("The excess was shed {} min ago", seconds / 60),
    };
    Some(format!("Overbooked: {} > {}, by {excess_bps}. {outcome}.\n", link.from, link.to))
}

fn store_trouble(node: &NodeStatus) -> Option<String> {
    let name = &node.name;
    if node.in_doubt {
        Some(format!("In doubt: {name} holds back its shares, as its store may be out of date.\n"))
    } else {
        (node.rollbacks > 0).then(|| format!("Rolled back: {name} found its store out of date.\n"))
    }
}

fn state(node: &NodeStatus) -> String {
    match node {
        NodeStatus { paused: true, .. } => "paused".into(),
        NodeStatus { up: false, pid: None, .. } => "dead".into(),
        NodeStatus { up: false, .. } => "not answering".into(),
        NodeStatus { isolated: true, .. } => "isolated".into(),
        NodeStatus { not_ready: Some(why), .. } => format!("not ready: {why}"),
        NodeStatus { leader: Some(false), .. } => "standing by".into(),
        _ => "up".into(),
    }
}

/// The largest `most` shares of a link.
pub(super) fn shares(link: &LinkStatus, most: usize) -> String {
    let mut shares: Vec<_> = link.share_bps.iter().filter(|(_, share)| !share.is_zero()).collect();
    shares.sort_by_key(|&(_, share)| Reverse(share));
    let shown = shares.iter().take(most).map(|(edge, share)| format!("{edge} {share}"));
    let more = (shares.len() > most).then(|| format!("{} more", shares.len() - most));
    Vec::from_iter(shown.chain(more)).join(", ")
}
