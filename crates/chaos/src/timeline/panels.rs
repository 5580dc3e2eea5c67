//! What the timeline shows: faults, answers, latency and the fullest link.

use std::collections::BTreeMap;
use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId};
use flowlane_report::palette::{BLUE, INK, ORANGE, PINK, SKY, VERMILION};
use flowlane_report::timeline::{Panel, Timeline, round_up};

use crate::check::Judge;
use crate::{ChaosReport, Phase};
use flowlane_lab_core::Latency;

const MOST_SLICES: f64 = 100.0;
const LANE: f64 = 20.0;

/// The requests that were made in one slice of time.
struct Slice {
    span: (f64, f64),
    phase: Phase,
}

pub(super) fn timeline(report: &ChaosReport, judge: &Judge) -> Timeline {
    let history = judge.history;
    // A long wait for the last state to expire would squeeze the rest.
    let ends =
        history.flows.iter().map(|flow| flow.asked).chain(history.faults.iter().map(|f| f.ended));
    let busy = ends.max().unwrap_or_default().as_secs_f64().max(1.0);
    let seconds = history.end.as_secs_f64().clamp(busy, busy * 1.1);
    let width = round_up(seconds / MOST_SLICES).max(0.2);
    let slice = |n: u32| {
        let span = (f64::from(n) * width, f64::from(n + 1) * width);
        let [from, to] = [span.0, span.1]
            .map(|at| history.flows.partition_point(|f| f.asked.as_secs_f64() < at));
        Slice { span, phase: Phase::of(&history.flows[from..to]) }
    };
    let slices: Vec<_> = (0..(seconds / width).ceil() as u32).map(slice).collect();
    let mut timeline = Timeline::new(seconds);
    timeline.shaded.extend(report.injected.iter().map(|fault| (fault.at_s, fault.until_s)));
    timeline.alarms.extend(report.broken.iter().map(|violation| violation.at_s));
    timeline.panels.extend(faults(report));
    timeline.panels.extend([
        answers(&slices, width),
        latency(&slices),
        fullest_link(&slices, judge),
    ]);
    timeline
}

fn faults(report: &ChaosReport) -> Option<Panel> {
    let mut lanes: Vec<&str> = Vec::new();
    for fault in &report.injected {
        lanes.extend((!lanes.contains(&&*fault.fault)).then_some(&*fault.fault));
    }
    if lanes.is_empty() {
        return None;
    }
    let count = lanes.len() as f64;
    let mut panel = Panel::new("Faults", (LANE * count) as u16, &[]);
    for (lane, name) in lanes.into_iter().enumerate() {
        let middle = 1.0 - (lane as f64 + 0.5) / count;
        panel.level(middle, name);
        for fault in report.injected.iter().filter(|fault| fault.fault == name) {
            let tip = format!("{name}, from {:.2} s to {:.2} s", fault.at_s, fault.until_s);
            let parts = (middle - 0.3 / count, middle + 0.3 / count);
            panel.bar((fault.at_s, fault.until_s), parts, PINK, &tip);
        }
    }
    Some(panel)
}

fn answers(slices: &[Slice], width: f64) -> Panel {
    let legend = [
        (SKY, "admitted"),
        (INK, "admitted, then lost"),
        (ORANGE, "refused"),
        (VERMILION, "failed"),
    ];
    let mut panel = Panel::new("Requests a second", 140, &legend);
    let most = slices.iter().map(|slice| slice.phase.requests).max().unwrap_or(0).max(1) as f64;
    let step = round_up(most / width / 4.0).max(1.0);
    let steps = (most / width / step).ceil();
    for n in (0..=steps as u32).map(f64::from) {
        panel.level(n / steps, &(n * step).to_string());
    }
    for Slice { span, phase } in slices {
        let counts = [phase.admitted - phase.lost, phase.lost, phase.refused, phase.failed];
        let causes = phase.causes.iter().map(|(cause, count)| format!(", {count} {cause}"));
        let tip =
            format!("{:.1} s: {} admitted{}", span.0, phase.admitted, String::from_iter(causes));
        let mut below = 0.0;
        for (count, (colour, _)) in counts.into_iter().zip(legend).filter(|(count, _)| *count > 0) {
            let above = below + count as f64 / width / (step * steps);
            panel.bar((span.0, span.1 - width * 0.1), (below, above), colour, &tip);
            below = above;
        }
    }
    panel
}

fn latency(slices: &[Slice]) -> Panel {
    let mut panel = Panel::new("Time to admit", 110, &[(BLUE, "median"), (ORANGE, "longest")]);
    let all = || slices.iter().filter_map(|slice| slice.phase.latency);
    let decade = |seconds: f64| seconds.max(1e-6).log10();
    let low = all().map(|l| decade(l.median_s)).fold(-3.0, f64::min).floor();
    let high = all().map(|l| decade(l.max_s)).fold(-2.0, f64::max).ceil();
    for power in low as i32..=high as i32 {
        let label =
            flowlane_model::format_duration(Duration::from_nanos(10u64.pow((power + 9) as u32)));
        panel.level((f64::from(power) - low) / (high - low), &label);
    }
    for (colour, is_median) in [(ORANGE, false), (BLUE, true)] {
        let pick = |times: Latency| if is_median { times.median_s } else { times.max_s };
        let point = |Slice { span, phase }: &Slice| {
            Some(((span.0 + span.1) / 2.0, (decade(pick(phase.latency?)) - low) / (high - low)))
        };
        panel.curve(slices.iter().map(point), colour);
    }
    panel
}

/// From each edge router's latest reading, so it is a picture and no proof.
fn fullest_link(slices: &[Slice], judge: &Judge) -> Panel {
    let mut panel = Panel::new("Reserved on the fullest link", 80, &[]);
    [0, 50, 100].into_iter().for_each(|n| panel.level(f64::from(n) / 100.0, &format!("{n}%")));
    let point = |&Slice { span: (from, to), .. }: &Slice| {
        let (at, mut sums) = ((from + to) / 2.0, BTreeMap::<LinkId, Bandwidth>::new());
        for readings in judge.history.readings.values() {
            let seen = &readings[..readings.partition_point(|r| r.answered.as_secs_f64() <= at)];
            for &(link, held) in seen.last().into_iter().flat_map(|reading| &reading.links) {
                *sums.entry(link).or_default() += held.reserved;
            }
        }
        let part = |(link, sum): (LinkId, Bandwidth)| {
            sum.bps() as f64 / judge.network[link].reservable().bps().max(1) as f64
        };
        Some((at, sums.into_iter().map(part).fold(0.0, f64::max)))
    };
    panel.curve(slices.iter().map(point), BLUE);
    panel
}
