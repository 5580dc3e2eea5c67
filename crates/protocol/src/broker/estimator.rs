//! Turns the edge routers' running totals into demand.

use flowlane_model::Time;
use flowlane_te::{Demand, PairStats};

use crate::context::Context;
use crate::message::Report;

/// An edge router's totals at its last report.
#[derive(Debug, Clone)]
struct Reading {
    incarnation: u64,
    at: Time,
    pairs: Vec<PairStats>,
}

#[derive(Debug)]
pub(super) struct DemandEstimator {
    pub(super) demand: Demand,
    readings: Vec<Option<Reading>>,
}

impl DemandEstimator {
    pub(super) fn new(cx: &Context, edges: usize) -> Self {
        Self {
            demand: Demand::new(edges, cx.settings.blocking_target),
            readings: vec![None; edges],
        }
    }

    pub(super) fn read(&mut self, cx: &Context, edge: u8, report: &Report) {
        let (incarnation, pairs) = (report.incarnation, report.pairs.clone());
        let last =
            self.readings[usize::from(edge)].replace(Reading { incarnation, at: cx.now, pairs });
        for (egress, total) in (0..=u8::MAX).zip(&report.pairs) {
            let (delta, elapsed) = match &last {
                Some(last) if last.incarnation == incarnation => {
                    (total.since(&last.pairs[usize::from(egress)]), cx.now - last.at)
                }
                Some(last) => (*total, cx.now - last.at),
                // Totals from before this broker started cover an unknown time, so they say
                // nothing.
                None => (total.since(total), cx.settings.period),
            };
            self.demand.observe(edge, egress, &delta, elapsed);
        }
    }
}
