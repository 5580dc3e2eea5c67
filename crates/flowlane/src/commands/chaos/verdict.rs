//! A scenario's report as text for people.

use flowlane_chaos::ChaosReport;

use crate::output::counted;
use crate::table::{Table, or_dash};

const MOST_VIOLATIONS_SHOWN: usize = 10;

pub(super) fn as_text(report: &ChaosReport) -> String {
    let mut phases =
        Table::new(["", "REQUESTS", "ADMITTED", "REFUSED", "FAILED", "LOST", "BLOCKING", "MEDIAN"]);
    for (name, phase) in [("No fault", &report.healthy), ("In a fault", &report.faulted)] {
        let blocking = format!("{:.1}%", phase.bandwidth_blocking * 100.0);
        let median = or_dash(phase.latency.map(|times| format!("{:.2} ms", times.median_s * 1e3)));
        let (requests, admitted, refused) = (phase.requests, phase.admitted, phase.refused);
        phases.row([
            &name,
            &requests,
            &admitted,
            &refused,
            &phase.failed,
            &phase.lost,
            &blocking,
            &median,
        ]);
    }
    let mut checks = Table::new(["PROMISE", "RESULT", "CHECKED"]);
    for check in &report.checks {
        let result = match (check.violations, check.judged) {
            (0, 0) => "-",
            (0, _) => "kept",
            _ => "BROKEN",
        };
        checks.row([&check.promise.title(), &result, &format!("{} {}", check.judged, check.check)]);
    }
    let mut text = format!("\n{phases}\n{checks}\n");
    for fault in &report.injected {
        let line = |s| format!("Another broker reallocated {s:.1} s after `{}`.\n", fault.fault);
        text.extend(fault.takeover_s.map(line));
    }
    for violation in report.broken.iter().take(MOST_VIOLATIONS_SHOWN) {
        text += &format!("At {:.2} s {}\n", violation.at_s, violation.detail);
    }
    let [faults, violations] =
        [counted(report.faults, "fault"), counted(report.violations, "violation")];
    let (name, seed, timeline) = (&report.scenario, report.seed, report.timeline.display());
    text + &format!("{name}, seed {seed}: {faults}, {violations}. The timeline is {timeline}")
}
