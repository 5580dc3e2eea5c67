//! `flowlane list`, `flowlane resize` and `flowlane release`.

use anyhow::{Result, bail};
use flowlane_lab_core::{Lab, LabError};
use flowlane_model::Bandwidth;
use flowlane_node::api::Reservation;
use serde_json::json;

use crate::describe;
use crate::live::{LabArgs, block_on};
use crate::output::{Output, counted, note};
use crate::packet_size::{PacketSize, explained_rate, payload};
use crate::table::{Table, or_dash};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowlane list
  flowlane list --json

A reservation that lost its path is listed, with the reason, until it expires or is released.")]
pub(crate) struct ListArgs {
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn list(args: &ListArgs, out: &Output) -> Result<()> {
    let lab = args.lab.open()?;
    let listing = block_on(async { Ok(lab.list().await?) })?;
    for edge in &listing.silent {
        note(format_args!(
            "warning: {edge} does not answer, so its receivers' reservations are missing"
        ));
    }
    out.show(&listing.reservations, || as_text(&listing.reservations))
}

fn as_text(reservations: &[Reservation]) -> String {
    if reservations.is_empty() {
        return "No reservations.".into();
    }
    let mut table =
        Table::new(["ID", "FROM", "TO", "RATE", "EXPIRES IN", "STATE", "LABELS OR REASON"]);
    for held in reservations {
        let labels =
            held.segments.iter().map(|s| format!("{} {}", s.domain, or_dash(s.label.as_ref())));
        let detail = match &held.loss {
            Some(loss) => format!("at {}: {}", loss.refused_at, loss.reason),
            None => Vec::from_iter(labels).join(", "),
        };
        let (rate, left) = (Bandwidth::from_bps(held.rate_bps), describe::span(held.expires_in_s));
        let ports = describe::ports(held).map(|ports| format!(" ({ports})")).unwrap_or_default();
        table.row([
            &held.id,
            &describe::sender(held),
            &format!("{}{ports}", held.to),
            &rate,
            &left,
            &held.state.name(),
            &detail,
        ]);
    }
    table.to_string()
}

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  flowlane resize r4-18f3481e1c5be03b --rate 8Mbps

After a refusal, which has exit status 3, the old rate stands.")]
pub(crate) struct ResizeArgs {
    /// A reservation or join, as `flowlane list` names it
    id: String,
    /// The new bandwidth, such as 8Mbps
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    rate: Bandwidth,
    #[command(flatten)]
    packet_size: PacketSize,
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn resize(args: &ResizeArgs, out: &Output) -> Result<()> {
    let lab = args.lab.open()?;
    let held = block_on(async {
        let mut rate = args.rate;
        if let Some(bytes) = args.packet_size.bytes {
            let held = lab.reservation(&args.id).await?;
            let payload = payload(bytes, held.tcp);
            rate = explained_rate(rate, payload, lab.accounting(&held.from).await?)?;
        }
        Ok(lab.resize(&args.id, rate).await?)
    })?;
    out.show(&held, || describe::reservation(&held))
}

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  flowlane release r4-18f3481e1c5be03b\n  flowlane release --all"
)]
pub(crate) struct ReleaseArgs {
    /// A reservation or join, as `flowlane list` names it
    #[arg(required_unless_present = "all")]
    id: Option<String>,
    /// Release every reservation and join in the lab
    #[arg(long, conflicts_with = "id")]
    all: bool,
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn release(args: &ReleaseArgs, out: &Output) -> Result<()> {
    let lab = args.lab.open()?;
    let Some(id) = &args.id else { return block_on(release_all(&lab, out)) };
    block_on(async { Ok(lab.release(id).await?) })?;
    out.show(&json!({ "released": [id] }), || format!("Released {id}."))
}

async fn release_all(lab: &Lab, out: &Output) -> Result<()> {
    let (listing, mut released) = (lab.list().await?, Vec::new());
    for Reservation { id, .. } in listing.reservations {
        match lab.release(&id).await {
            Ok(()) => released.push(id),
            // It has ended since it was listed.
            Err(LabError::BadInput(_)) => {}
            Err(error) => return Err(error.into()),
        }
    }
    out.show(&json!({ "released": released }), || {
        format!("Released {}.", counted(released.len(), "reservation"))
    })?;
    if !listing.silent.is_empty() {
        bail!(
            "no answer from {}, whose reservations stay; see `flowlane status`",
            listing.silent.join(", ")
        );
    }
    Ok(())
}
