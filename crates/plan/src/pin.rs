//! Puts each contract on one route.
//!
//! The optimiser splits trunks freely and anew in each period. A contract's flow cannot be split,
//! and must not lose its route at a boundary. So each pipe, largest first, gives up its part of the
//! split trunks and takes the one route that adds least to the cost over all of its periods.

use std::collections::{BTreeMap, HashMap};

use flowlane_model::{Bandwidth, LinkId, Name, Network, RouterId};

use crate::forecast::{TrunkGroup, Usage};
use crate::optimise::{Cost, Search};
use crate::{Contracts, PeriodPlan, Pipe, Route};

/// Far above any cost of a link that the contracts fit on.
const OVERBOOKED: f64 = 1e18;

/// The pipes of one trunk that take the same route, and share what is set aside on it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Pool {
    /// The route.
    pub links: Box<[LinkId]>,
    /// The pipes. There is at least one.
    pub pipes: Vec<Pipe>,
    /// By period, the most that is set aside.
    pub peaks: Vec<Bandwidth>,
}

/// Every contract on one route.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Pinned {
    /// The routes, with their pipes.
    pub pools: Vec<Pool>,
    /// By period and link, the most that is set aside, which may be more than the link has.
    pub loads: Vec<Vec<Bandwidth>>,
    /// The pipes for which no labelled route keeps to their limits.
    pub unrouted: Vec<Pipe>,
    /// The most labels that any pair of edge routers needs.
    pub labels: usize,
}

impl Pinned {
    /// Whether every contract has a route, and room on it.
    pub fn fits(&self, network: &Network) -> bool {
        let mut loads = self.loads.iter().flat_map(|loads| loads.iter().zip(network.links()));
        self.unrouted.is_empty() && loads.all(|(&load, link)| load <= link.reservable())
    }
}

/// A group's trunk in one period, as the optimiser split it.
struct Split<'a> {
    period: usize,
    routes: &'a [Route],
    contracts: &'a [Name],
    /// What those contracts' rates add up to.
    contracted: f64,
}

struct Pinner<'a> {
    network: &'a Network,
    search: Search<'a>,
    /// By period and link, the pools and all that is still split, in bit/s.
    expected: Vec<Vec<f64>>,
    /// By period and link, the pools alone.
    loads: Vec<Vec<Bandwidth>>,
    /// By ingress and egress of a domain, the paths that have a label.
    labelled: BTreeMap<(RouterId, RouterId), Vec<Box<[LinkId]>>>,
    most_labels: usize,
}

/// Pins every pipe, on at most `most_labels` paths between any two edge routers of a domain.
pub(crate) fn pin(
    network: &Network,
    contracts: &Contracts,
    periods: &[PeriodPlan],
    most_labels: usize,
) -> Pinned {
    let in_bps = |plan: &PeriodPlan| plan.routing.loads.iter().map(|l| l.bps() as f64).collect();
    let mut pinner = Pinner {
        network,
        search: Search::new(network),
        expected: periods.iter().map(in_bps).collect(),
        loads: vec![vec![Bandwidth::ZERO; network.links().len()]; periods.len()],
        labelled: BTreeMap::new(),
        most_labels,
    };
    let groups = TrunkGroup::all(contracts);
    let splits = splits(&groups, periods);
    let mut order: Vec<(usize, &Pipe)> = groups
        .iter()
        .enumerate()
        .flat_map(|(at, g)| g.pipes.iter().map(move |&p| (at, p)))
        .collect();
    order.sort_by_key(|(_, pipe)| std::cmp::Reverse(pipe.rate));

    let mut pools: Vec<Vec<(Pool, Usage)>> = vec![Vec::new(); groups.len()];
    let mut unrouted = Vec::new();
    for (at, pipe) in order {
        let mut candidates: Vec<&[LinkId]> = Vec::new();
        for split in splits[at].iter().filter(|split| split.contracts.contains(&pipe.contract)) {
            for route in split.routes {
                let part = route.rate.bps() as f64 * pipe.rate.bps() as f64 / split.contracted;
                route.links.iter().for_each(|l| pinner.expected[split.period][l.index()] -= part);
                candidates.extend((!candidates.contains(&&*route.links)).then_some(&*route.links));
            }
        }
        if !pinner.place(&groups[at], &mut pools[at], pipe, &candidates) {
            unrouted.push(pipe.clone());
        }
    }
    let pools =
        pools.into_iter().flatten().map(|(pool, usage)| Pool { peaks: usage.peaks, ..pool });
    let labels = pinner.labelled.values().map(Vec::len).max().unwrap_or(0);
    Pinned { pools: pools.collect(), loads: pinner.loads, unrouted, labels }
}

/// By group, its trunk in each period.
fn splits<'a>(groups: &[TrunkGroup], periods: &'a [PeriodPlan]) -> Vec<Vec<Split<'a>>> {
    let key = |(at, group): (usize, &TrunkGroup)| {
        ((group.pipes[0].from, group.pipes[0].to, group.pipes[0].class.clone()), at)
    };
    let index: HashMap<_, usize> = groups.iter().enumerate().map(key).collect();
    let pipes = groups.iter().flat_map(|group| &group.pipes);
    let rates: HashMap<_, _> = pipes.map(|p| ((p.from, p.to, &p.contract), p.rate)).collect();
    let mut splits: Vec<Vec<Split>> = groups.iter().map(|_| Vec::new()).collect();
    for (period, plan) in periods.iter().enumerate() {
        for (trunk, routes) in plan.trunks.iter().zip(&plan.routing.routes) {
            let Some(&at) = index.get(&(trunk.from, trunk.to, trunk.class.clone())) else {
                continue;
            };
            let rate = |contract| rates[&(trunk.from, trunk.to, contract)].bps() as f64;
            let contracted = trunk.contracts.iter().map(rate).sum();
            splits[at].push(Split { period, routes, contracts: &trunk.contracts, contracted });
        }
    }
    splits
}

/// A route's paths inside each domain.
fn segments<'a>(network: &Network, links: &'a [LinkId]) -> impl Iterator<Item = &'a [LinkId]> {
    links.chunk_by(|&a, &b| !network[a].peering && !network[b].peering)
}

fn ends(network: &Network, segment: &[LinkId]) -> (RouterId, RouterId) {
    (network[segment[0]].from, network[segment[segment.len() - 1]].to)
}

impl Pinner<'_> {
    /// What it costs to set `extra` more aside on a link in each period.
    fn price(&self, link: LinkId, extra: &[Bandwidth]) -> f64 {
        let capacity = self.network[link].reservable();
        let part = |bps: f64| bps / capacity.bps() as f64;
        let in_period = |(period, &extra): (usize, &Bandwidth)| {
            let before = self.expected[period][link.index()];
            let cost = |bps| Cost::Queue(2).at(part(bps))[0];
            let over = (self.loads[period][link.index()] + extra - capacity).min(extra);
            let penalty = OVERBOOKED * part(over.bps() as f64).ceil();
            cost(before + extra.bps() as f64) - cost(before) + penalty
        };
        extra.iter().enumerate().filter(|(_, extra)| !extra.is_zero()).map(in_period).sum()
    }

    fn price_of(&self, links: &[LinkId], extra: &[Bandwidth]) -> f64 {
        links.iter().map(|&link| self.price(link, extra)).sum()
    }

    /// The route, with a labelled path in place of each part for which no label is left.
    fn with_labels(&self, route: &[LinkId], extra: &[Bandwidth]) -> Box<[LinkId]> {
        let labelled = |segment| {
            let known = self.labelled.get(&ends(self.network, segment));
            let full = known.filter(|known| known.len() >= self.most_labels);
            let others = full.filter(|known| known.iter().all(|path| **path != *segment));
            let price = |path: &[LinkId]| self.price_of(path, extra);
            let cheapest =
                others.into_iter().flatten().min_by(|a, b| price(a).total_cmp(&price(b)));
            cheapest.map_or(segment, |path| path)
        };
        segments(self.network, route).flat_map(labelled).copied().collect()
    }

    /// Adds a pipe to one of its group's pools, old or new. Returns whether any route would do.
    fn place(
        &mut self,
        group: &TrunkGroup,
        pools: &mut Vec<(Pool, Usage)>,
        pipe: &Pipe,
        candidates: &[&[LinkId]],
    ) -> bool {
        let alone = group.peaks_with(&group.unused(), pipe);
        let offer = |this: &Self, route: &[LinkId]| {
            let links = this.with_labels(route, &alone);
            let extra = match pools.iter().find(|(pool, _)| pool.links == links) {
                Some((_, usage)) => {
                    let peaks = group.peaks_with(usage, pipe).into_iter().zip(&usage.peaks);
                    peaks.map(|(with, &without)| with - without).collect()
                }
                None => alone.clone(),
            };
            let is_allowed = pipe.limits.allow_route(this.network, &links);
            is_allowed.then(|| (this.price_of(&links, &extra), links, extra))
        };
        let routes = pools.iter().map(|(pool, _)| &*pool.links).chain(candidates.iter().copied());
        let mut offers: Vec<_> = routes.filter_map(|route| offer(self, route)).collect();
        if offers.iter().all(|offer| offer.0 >= OVERBOOKED) {
            // The one route that has room for the whole pipe may be none of the trunk's.
            let prices: Vec<f64> = self.network.link_ids().map(|l| self.price(l, &alone)).collect();
            let price = |link: LinkId| prices[link.index()].max(1e-9);
            let found = self.search.cheapest(pipe.from, &[(pipe.to, pipe.limits)], price)[0];
            offers.extend(found.and_then(|found| offer(self, &self.search.links(found))));
        }
        let Some((_, links, extra)) = offers.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)) else {
            return false;
        };
        self.book(&links, &extra);
        let at = pools.iter().position(|(pool, _)| pool.links == links).unwrap_or_else(|| {
            pools.push((Pool { links, pipes: Vec::new(), peaks: Vec::new() }, group.unused()));
            pools.len() - 1
        });
        group.add(&mut pools[at].1, pipe);
        pools[at].0.pipes.push(pipe.clone());
        true
    }

    fn book(&mut self, links: &[LinkId], extra: &[Bandwidth]) {
        for (period, &extra) in extra.iter().enumerate() {
            for link in links {
                self.expected[period][link.index()] += extra.bps() as f64;
                self.loads[period][link.index()] += extra;
            }
        }
        for segment in segments(self.network, links).filter(|s| !self.network[s[0]].peering) {
            let known = self.labelled.entry(ends(self.network, segment)).or_default();
            if known.iter().all(|path| **path != *segment) {
                known.push(segment.into());
            }
        }
    }
}
