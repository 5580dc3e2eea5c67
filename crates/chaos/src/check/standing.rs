//! A confirmed reservation stands.
//!
//! Three things may cost a reservation or move it, and its owner may hear of that late: a link on
//! its path goes down, an edge router on its way loses its store or gets an old one, or two of them
//! are silent for a lifetime. Until one of these may have happened it is *firm*: it must hold its
//! confirmed path. None of them alone explains a loss to an overbooking.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId, RouterId};

use super::{Findings, Judge};
use crate::fault::Fault;
use crate::history::{Flow, PathSegment};

/// A flow that had to hold its legs throughout a span.
pub(super) struct Firm<'a> {
    pub(super) from: Duration,
    pub(super) until: Duration,
    pub(super) rate: Bandwidth,
    pub(super) legs: &'a [PathSegment],
}

impl<'a> Judge<'a> {
    /// The flows that were firm and not lost, and the losses that nothing explains.
    pub(super) fn firm_flows(&self) -> (Vec<Firm<'a>>, Findings) {
        let (mut firm, mut findings, mut troubles) = (vec![], Findings::default(), BTreeMap::new());
        let (flows, usual) = (&self.history.flows, self.usual_legs());
        for (flow, held) in flows.iter().filter_map(|flow| Some((flow, flow.held()?))) {
            let edges: Vec<_> =
                held.legs.iter().flat_map(|leg| [leg.ingress, leg.egress]).collect();
            if edges.is_empty() {
                continue;
            }
            let trouble = troubles.entry(edges.clone()).or_insert_with(|| self.trouble(&edges));
            // The silence that ends it may have begun before it was made. Half a lifetime of trouble
            // leaves the other half, which is four refreshes, as the margin.
            let since = flow.asked.saturating_sub(self.lifetime + self.lifetime / 4);
            let excused = [
                trouble.adds_up_to(self.lifetime / 2, since),
                self.forgotten(flow, &edges),
                held.legs.iter().map(|leg| self.broken(leg, &usual)).min().unwrap_or_default(),
                held.expires,
            ];
            let excused = excused.into_iter().min().unwrap_or_default();
            findings.judged += u64::from(held.until < excused);
            let may_be_shed = |at: Duration| {
                held.legs.iter().any(|leg| self.may_have_shed(self.network[leg.ingress].domain, at))
            };
            match &held.loss {
                Some((at, why)) if why.cause == "overbooked" && may_be_shed(*at) => {}
                Some((at, why)) if why.cause == "overbooked" || *at < excused => {
                    let node = why.at.as_deref().unwrap_or(&self.network[flow.to].name);
                    findings.add(node, *at, || {
                        format!("{} was lost, and no fault explains it: {}", held.id, why.reason)
                    });
                }
                _ => {
                    let (from, until) = (flow.answered, held.until.min(excused));
                    firm.push(Firm { from, until, rate: flow.rate, legs: &held.legs });
                }
            }
        }
        (firm, findings)
    }

    fn links_down(&self) -> impl Iterator<Item = (Duration, LinkId)> {
        self.history.faults.iter().filter_map(|injected| match injected.fault {
            Fault::LinkDown(link) => Some((injected.began, link)),
            _ => None,
        })
    }

    /// The legs that were confirmed before any link went down. Another may be a broker's stand-in
    /// for dead paths, which it can withdraw.
    fn usual_legs(&self) -> BTreeSet<&'a PathSegment> {
        let first = self.links_down().map(|(at, _)| at).min().unwrap_or(Duration::MAX);
        let early = self.history.flows.iter().filter(|flow| flow.answered < first);
        early.filter_map(Flow::held).flat_map(|held| &held.legs).collect()
    }

    /// From when a link failure may move or end a leg. News of one can be any time on its way, so
    /// the doubt outlasts the failure.
    fn broken(&self, leg: &PathSegment, usual: &BTreeSet<&PathSegment>) -> Duration {
        let domain = self.network[leg.ingress].domain;
        let affects = |link: LinkId| {
            let is_near = self.network.owner(link) == domain && !usual.contains(leg);
            is_near || leg.links.contains(&link)
        };
        let relevant = self.links_down().filter(|&(_, l)| affects(l) || affects(l.reverse()));
        relevant.map(|(at, _)| at).min().unwrap_or(Duration::MAX)
    }

    /// An ingress must have reserved at least the flows that were firm throughout its reading.
    pub(super) fn books(&self, firm: &[Firm]) -> Findings {
        // By ingress and reading, the flows that join and leave what is owed.
        let mut steps: BTreeMap<(RouterId, usize), Vec<_>> = BTreeMap::new();
        for (flow, leg) in firm.iter().flat_map(|flow| flow.legs.iter().map(move |leg| (flow, leg)))
        {
            let Some(readings) = self.history.readings.get(&leg.ingress) else { continue };
            let first = readings.partition_point(|reading| reading.asked < flow.from);
            let after = readings.partition_point(|reading| reading.answered < flow.until);
            if first < after {
                steps.entry((leg.ingress, first)).or_default().push((true, flow.rate, leg));
                steps.entry((leg.ingress, after)).or_default().push((false, flow.rate, leg));
            }
        }
        let mut findings = Findings::default();
        for (&edge, readings) in &self.history.readings {
            let (name, mut owed) = (&self.network[edge].name, BTreeMap::<_, Bandwidth>::new());
            for (at, reading) in readings.iter().enumerate() {
                for (joins, rate, leg) in steps.remove(&(edge, at)).unwrap_or_default() {
                    for &link in &leg.links {
                        let sum = owed.entry(link).or_default();
                        *sum = if joins { *sum + rate } else { *sum - rate };
                    }
                }
                owed.retain(|_, sum| !sum.is_zero());
                findings.judged += u64::from(!owed.is_empty());
                let short = owed.iter().find(|&(&link, &sum)| reading.on(link).reserved < sum);
                if let Some((&link, sum)) = short {
                    let (reserved, link) = (reading.on(link).reserved, self.link_name(link));
                    findings.add(name, reading.answered, || {
                        format!(
                            "{name} has {reserved} reserved on {link}, and confirmed {sum} there"
                        )
                    });
                }
            }
        }
        findings
    }
}
