//! Notices a link whose shares add up to more than it has, and sheds the excess.
//!
//! That takes a fault which the protocol cannot prevent, such as a rollback that nobody witnessed.
//! Unused share goes in the hand-over that finds it. If the reservations are too many, the edge
//! router that has reserved the most on the link ends its newest flows there, until they fit.

use std::collections::BTreeMap;
use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId};

use crate::Overbooking;
use crate::context::Context;
use crate::message::{Kept, Reclaim, Report};

/// How long the status goes on showing an overbooking that has ended.
const SHOWN_FOR: Duration = Duration::from_secs(3600);

#[derive(Debug, Default)]
pub(super) struct Overbookings(BTreeMap<LinkId, Overbooking>);

impl Overbookings {
    /// Adds up the answers to one SHRINK, which all describe the same moment. Returns whether any
    /// link is still overbooked.
    pub(super) fn check(&mut self, cx: &mut Context, answers: &BTreeMap<u8, Kept>) -> bool {
        let mut after = vec![Bandwidth::ZERO; cx.network.links().len()];
        for shares in answers.values().flat_map(|kept| &kept.shares) {
            after.iter_mut().zip(shares).for_each(|(sum, share)| *sum += *share);
        }
        let mut before = after.clone();
        for &(link, rate) in answers.values().flat_map(|kept| &kept.released) {
            before[link.index()] += rate;
        }
        for link in cx.network.link_ids() {
            let capacity = cx.network[link].reservable();
            let (excess, is_ongoing) =
                (before[link.index()] - capacity, after[link.index()] > capacity);
            let earlier = self.0.get_mut(&link).filter(|earlier| earlier.is_ongoing);
            if let Some(earlier) = earlier {
                (earlier.excess, earlier.seen) = (earlier.excess.max(excess), cx.now);
                earlier.is_ongoing = is_ongoing;
                if !is_ongoing {
                    cx.note(format!("{} is no longer overbooked", cx.link_name(link)));
                }
            } else if !excess.is_zero() {
                let name = cx.link_name(link);
                let remedy = if is_ongoing { "flows will be shed" } else { "that was unused" };
                cx.warn(format!(
                    "{name} is overbooked: its shares exceed it by {excess}; {remedy}"
                ));
                cx.counters.overbookings += 1;
                self.0.insert(link, Overbooking { link, excess, is_ongoing, seen: cx.now });
            }
        }
        self.0.values().any(|found| found.is_ongoing)
    }

    /// Picks the edge router that must shed on each link where too much is reserved, and lowers
    /// what it is taken to hold.
    pub(super) fn shed(
        &self,
        cx: &Context,
        reports: &BTreeMap<u8, Report>,
        held: &mut [Vec<Bandwidth>],
    ) -> Vec<(u8, Reclaim)> {
        let certain = || reports.iter().filter(|(_, report)| !report.recovering);
        let reclaim = |link: LinkId| {
            let reserved = |report: &Report| report.reserved[link.index()];
            let total: Bandwidth = certain().map(|(_, report)| reserved(report)).sum();
            let excess = total - cx.network[link].reservable();
            // A contract's flows and its set-aside are never shed.
            let sheddable = |report: &Report| {
                let stake = report.stakes.as_ref().and_then(|stakes| stakes.links.get(&link));
                stake.map_or(reserved(report), |stake| stake.due - stake.firm)
            };
            let (&edge, report) = certain().max_by_key(|(_, report)| sheddable(report))?;
            let ceiling = reserved(report) - excess;
            let reclaim =
                Reclaim { link, ceiling: Some(ceiling), owed: Bandwidth::ZERO, is_excess: true };
            (!excess.is_zero()).then_some((edge, reclaim))
        };
        let ongoing = self.0.values().filter(|found| found.is_ongoing);
        let reclaims: Vec<_> = ongoing.filter_map(|found| reclaim(found.link)).collect();
        for (edge, Reclaim { link, ceiling, .. }) in &reclaims {
            held[usize::from(*edge)][link.index()] = ceiling.unwrap_or_default();
        }
        reclaims
    }

    pub(super) fn describe(&self, cx: &Context) -> Vec<Overbooking> {
        let is_shown = |found: &Overbooking| found.is_ongoing || cx.now - found.seen < SHOWN_FOR;
        self.0.values().copied().filter(is_shown).collect()
    }
}
