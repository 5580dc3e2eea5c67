//! A run as one page that needs no other file, and its requests as CSV.

mod panels;

use std::path::{Path, PathBuf};
use std::{fs, io};

use flowlane_report::Table;
use flowlane_report::page::{Grid, Inline, Page};

use super::check::Judge;
use super::history::Answer;
use super::{ChaosReport, Phase};
use flowlane_lab_core::{LabError, Result};

pub(super) const FILES: [&str; 2] = ["timeline.html", "requests.csv"];
const MOST_VIOLATIONS_SHOWN: usize = 100;

/// Writes both files, and returns the page's path.
pub(super) fn write(
    dir: &Path,
    description: &str,
    report: &ChaosReport,
    judge: &Judge,
) -> Result<PathBuf> {
    let [html, csv] = FILES.map(|name| dir.join(name));
    let rows = requests(judge).csv();
    rows.and_then(|rows| fs::write(&csv, rows)).map_err(LabError::io("write", &csv))?;
    page(description, report, judge)
        .and_then(|page| fs::write(&html, page))
        .map_err(LabError::io("write", &html))?;
    Ok(html)
}

fn requests(Judge { network, history, .. }: &Judge) -> Table {
    let columns = "asked_s answered_s from to rate_bps outcome cause id held_until_s";
    let mut table = Table::new("requests", &Vec::from_iter(columns.split(' ')));
    let seconds = |time: std::time::Duration| format!("{:.6}", time.as_secs_f64());
    for flow in &history.flows {
        let (outcome, why) = match &flow.answer {
            Answer::Confirmed(held) => match &held.loss {
                Some((_, why)) => ("lost", Some(why)),
                None => ("admitted", None),
            },
            Answer::Refused(why) => ("refused", Some(why)),
            Answer::Failed(why) => ("failed", Some(why)),
        };
        table.row([
            &*seconds(flow.asked),
            &seconds(flow.answered),
            &network[flow.from].name,
            &network[flow.to].name,
            &flow.rate.bps().to_string(),
            outcome,
            why.map_or("", |why| &why.cause),
            flow.held().map_or("", |held| &held.id),
            &flow.held().map(|held| seconds(held.until)).unwrap_or_default(),
        ]);
    }
    table
}

fn grid<const N: usize>(
    heading: [&str; N],
    numbers_from: usize,
    rows: impl IntoIterator<Item = [String; N]>,
) -> Grid {
    let mut grid = Grid::new(heading);
    (grid.numbers_from, grid.has_prose) = (Some(numbers_from), true);
    rows.into_iter().for_each(|row| grid.row(row));
    grid
}

fn page(description: &str, report: &ChaosReport, judge: &Judge) -> io::Result<String> {
    let ChaosReport { runtime, seed, faults, violations, .. } = report;
    let mut page = Page::new(&report.scenario);
    match violations {
        0 => page.verdict("No violation", true),
        1 => page.verdict("1 violation", false),
        _ => page.verdict(&format!("{violations} violations"), false),
    }
    page.paragraph(description);
    if let Some(caveat) = report.caveat() {
        page.warning(caveat);
    }
    let facts = format!("Faults: {faults}. Runtime: {runtime}. Seed: {seed}. Every request is in ");
    page.note(&[Inline::Text(&facts), Inline::Link(FILES[1], FILES[1]), Inline::Text(".")]);
    if *violations > 0 {
        let broken = report.broken.iter().take(MOST_VIOLATIONS_SHOWN).map(|v| {
            let first_seen = format!("{:.2} s", v.at_s);
            [first_seen, v.promise.title().into(), v.detail.clone(), v.times.to_string()]
        });
        page.grid(&grid(["First seen", "Promise", "What was seen", "Times"], 3, broken));
    }
    page.plot(&panels::timeline(report, judge).plot()?);

    page.heading("Requests", None);
    let phases = [("No fault", &report.healthy), ("In a fault", &report.faulted)].map(phase);
    let columns = ["", "Requests", "Admitted", "Refused", "Failed", "Lost", "Blocking", "Median"];
    page.grid(&grid(columns, 1, phases));

    page.heading("Checks", None);
    let checks = report.checks.iter().map(|c| {
        [c.promise.title().into(), c.check.into(), c.judged.to_string(), c.violations.to_string()]
    });
    page.grid(&grid(["Promise", "Checked", "Count", "Violations"], 2, checks));
    Ok(page.html())
}

fn phase((name, phase): (&str, &Phase)) -> [String; 8] {
    let Phase { requests, admitted, refused, failed, lost, .. } = *phase;
    let [requests, admitted, refused, failed, lost] =
        [requests, admitted, refused, failed, lost].map(|count| count.to_string());
    let blocking = format!("{:.1}%", phase.bandwidth_blocking * 100.0);
    let median = phase.latency.map_or("-".into(), |l| format!("{:.2} ms", l.median_s * 1e3));
    [name.into(), requests, admitted, refused, failed, lost, blocking, median]
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::Scenario;
    use crate::fault::{Fault, Side};
    use crate::history::{Finding, History, Injected};

    #[test]
    fn users_text_stays_text() {
        let (mut scenario, mark) = (Scenario::read(Path::new("random")).unwrap(), "<script>");
        scenario.name = mark.into();
        let side = || Side { name: mark.into(), nodes: vec![] };
        let (fault, at) =
            (Fault::Partition { from: side(), to: side(), is_one_way: true }, Duration::ZERO);
        let history = History {
            faults: vec![Injected { fault, began: at, struck: at, mending: at, ended: at }],
            crashes: vec![Finding { at, node: mark.into(), text: mark.into() }],
            ..History::default()
        };
        let judge = Judge::new(&scenario.network, &history, at, false);
        let html =
            page(mark, &ChaosReport::new(&scenario, Default::default(), &judge), &judge).unwrap();
        assert!(html.contains("1 violation") && html.contains("&lt;script&gt;"));
        assert!(!html.contains(mark) && !html.contains("NaN"), "{html}");
    }
}
