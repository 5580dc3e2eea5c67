//! `flowlane experiment multicast-join`, the one study that runs on a live lab.

use std::path::Path;

use anyhow::Result;
use flowlane_lab_core::{JoinStudy, JoinSummary};
use flowlane_model::Bandwidth;
use serde_json::json;

use super::load::latency;
use crate::live::{Interrupt, LabArgs, block_on};
use crate::output::{Output, note};
use crate::table::{Table, or_dash};

pub(super) const NAME: &str = "multicast-join";
const QUICK_ROUNDS: u64 = 2;

#[derive(clap::Args)]
#[group(id = "multicast_join")]
#[command(next_help_heading = "For multicast-join")]
pub(super) struct Args {
    /// The group's source [default: the first host, or else the first edge router]
    #[arg(long, value_name = "X")]
    source: Option<String>,
    /// What each receiver asks for [default: a thousandth of the narrowest link]
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    rate: Option<Bandwidth>,
    /// The same seed gives the same orders of joining and leaving [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    lab: LabArgs,
}

impl Args {
    pub(super) fn any_given(&self) -> bool {
        self.source.is_some() || self.rate.is_some() || self.seed.is_some()
    }
}

pub(super) fn run(
    args: &Args,
    rounds: Option<u64>,
    quick: bool,
    dir: &Path,
    out: &Output,
) -> Result<()> {
    let lab = args.lab.open()?;
    let mut study = JoinStudy::default();
    (study.source, study.rate) = (args.source.clone(), args.rate);
    study.rounds = rounds.or(quick.then_some(QUICK_ROUNDS)).unwrap_or(study.rounds);
    study.seed = args.seed.unwrap_or(study.seed);
    super::experiment::prepare(dir)?;
    let progress = |round| note(format_args!("Round {round} of {}", study.rounds));
    let results = block_on(async {
        Ok(lab.join_study(&study, Interrupt::catch()?.wait(), progress).await?)
    })?;

    let (report, summary) = (results.report(), results.summary());
    let (mut value, text) = super::experiment::write(&report, dir)?;
    value["summary"] = json!(summary);
    out.show(&value, || format!("{}\n{text}", as_table(&summary)))
}

fn as_table(summary: &JoinSummary) -> Table<2> {
    let rate = |bps: Option<u64>| or_dash(bps.map(Bandwidth::from_bps));
    let answered = summary.answered_by.iter().map(|(ingress, joins)| format!("{ingress} {joins}"));
    let mut table = Table::new(["Joins", &summary.joins.to_string()]);
    table.row([&"Refused requests", &summary.refused]);
    table.row([&"Join latency", &or_dash(summary.latency.map(latency))]);
    table.row([&"Messages per join", &format!("{:.1}", summary.messages_per_join)]);
    table.row([&"Answered by", &Vec::from_iter(answered).join(", ")]);
    table.row([&"The full tree reserves", &rate(summary.multicast_bps)]);
    table.row([&"Unicast flows reserve", &rate(summary.unicast_bps)]);
    table
}
