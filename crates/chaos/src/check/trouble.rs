//! When some edge routers may not have been able to talk to each other.
//!
//! That is any time at which a fault was between them, and any time at which they were not seen to
//! be running and connected. The second kind covers an overloaded machine.

use std::time::Duration;

use flowlane_model::RouterId;

use super::Judge;
use crate::history::Reading;

/// A router whose readings are further apart than this may have been stalled in between.
const STALL: Duration = Duration::from_millis(250);

/// Spans that do not overlap, in order.
pub(super) struct Trouble(Vec<(Duration, Duration)>);

impl Judge<'_> {
    pub(super) fn trouble(&self, edges: &[RouterId]) -> Trouble {
        let mut spans = Vec::new();
        for injected in &self.history.faults {
            let cuts =
                |&a: &RouterId| edges.iter().any(|&b| injected.fault.cuts(a.into(), b.into()));
            spans.extend(edges.iter().any(cuts).then_some((injected.began, injected.ended)));
        }
        let is_connected = |r: &Reading| !r.missing.iter().any(|peer| edges.contains(peer));
        for edge in edges {
            let readings = self.history.readings.get(edge).map_or(&[][..], Vec::as_slice);
            let first = readings.first().map_or(Duration::MAX, |first| first.answered);
            spans.extend((first > STALL).then_some((Duration::ZERO, first)));
            spans.extend(readings.last().map(|last| (last.asked, Duration::MAX)));
            for (first, second) in readings.iter().zip(readings.iter().skip(1)) {
                let is_well = second.answered <= first.asked + STALL
                    && second.continues(first)
                    && is_connected(first)
                    && is_connected(second);
                spans.extend((!is_well).then_some((first.asked, second.answered)));
            }
        }
        spans.sort_unstable();
        spans.dedup_by(|next, span| {
            let touches = next.0 <= span.1;
            span.1 = if touches { span.1.max(next.1) } else { span.1 };
            touches
        });
        Trouble(spans)
    }
}

impl Trouble {
    fn since(&self, from: Duration) -> impl Iterator<Item = (Duration, Duration)> {
        let first = self.0.partition_point(|span| span.1 < from);
        self.0[first..].iter().map(move |span| (span.0.max(from), span.1))
    }

    pub(super) fn touches(&self, from: Duration, until: Duration) -> bool {
        self.since(from).next().is_some_and(|span| span.0 <= until)
    }

    /// When there has been `amount` of it since `from`.
    pub(super) fn adds_up_to(&self, mut amount: Duration, from: Duration) -> Duration {
        for (start, end) in self.since(from) {
            match amount.checked_sub(end - start) {
                Some(rest) => amount = rest,
                None => return start + amount,
            }
        }
        Duration::MAX
    }
}
