//! Cheapest routes from one router, with and without limits on hops and delay.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use flowlane_model::{DomainId, LinkId, Network, RouterId};
use flowlane_te::domain_route;

use crate::trunk::{Limits, propagation};

/// The most partial paths to one router that a search under limits keeps. Hop limits alone never
/// need more than one for each number of hops, so they are met exactly on any route of up to this
/// length.
const MAX_PARTIALS: usize = 64;
const NONE: u32 = u32::MAX;

#[derive(Debug, Clone, Copy)]
struct Adjacency {
    link: LinkId,
    to: u32,
    is_peering: bool,
    propagation: u64,
}

/// A route from the source, as its last link and the partial path before that.
#[derive(Debug, Clone, Copy)]
struct PartialPath {
    price: f64,
    propagation: u64,
    hops: u32,
    router: u32,
    link: LinkId,
    before: u32,
}

/// By router: the targets that wait there, and the hops and propagation of the partial paths kept
/// to it.
type Scratch = (Vec<Vec<usize>>, Vec<Vec<(u32, u64)>>);

/// A route that the last search found.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Found(u32);

/// A network's usable links, and room to search them.
#[derive(Debug)]
pub(crate) struct Search<'a> {
    network: &'a Network,
    adjacencies: Vec<Vec<Adjacency>>,
    dead: Option<LinkId>,
    crossings: HashMap<(DomainId, DomainId), Vec<LinkId>>,
    /// The peerings that the present source's traffic takes.
    open: Vec<LinkId>,
    partials: Vec<PartialPath>,
    /// Prices are not negative, so their bits sort as they do.
    heap: BinaryHeap<Reverse<(u64, u32)>>,
    scratch: Scratch,
}

impl<'a> Search<'a> {
    pub(crate) fn new(network: &'a Network) -> Self {
        let adjacency = |&link: &LinkId| Adjacency {
            link,
            to: network[link].to.index() as u32,
            is_peering: network[link].peering,
            propagation: propagation(network, link),
        };
        let routers = network.routers().len();
        let is_usable = |link: &&LinkId| !network[**link].reservable().is_zero();
        let adjacencies =
            network.routers().iter().map(|r| r.links.iter().filter(is_usable).map(adjacency));
        Self {
            network,
            adjacencies: adjacencies.map(Iterator::collect).collect(),
            dead: None,
            crossings: HashMap::new(),
            open: Vec::new(),
            partials: Vec::new(),
            heap: BinaryHeap::new(),
            scratch: (vec![Vec::new(); routers], vec![Vec::new(); routers]),
        }
    }

    /// Takes both directions of one link out of use, and puts any other back.
    pub(super) fn fail(&mut self, link: LinkId) {
        if self.dead.into_iter().chain([link]).any(|link| self.network[link].peering) {
            self.crossings.clear();
        }
        self.dead = Some(link);
    }

    /// Opens the peerings that requests would take. They form a tree, so no route can stray.
    fn open_peerings(&mut self, from: RouterId, targets: &[(RouterId, Limits)]) {
        let (network, dead) = (self.network, self.dead);
        self.open.clear();
        for &(to, _) in targets.iter().filter(|(to, _)| network[*to].domain != network[from].domain)
        {
            let ends = (network[from].domain, network[to].domain);
            self.open.extend(&*self.crossings.entry(ends).or_insert_with(|| {
                let is_dead = |link: LinkId| dead == Some(link) || dead == Some(link.reverse());
                domain_route(network, ends.0, ends.1, is_dead).unwrap_or_default()
            }));
        }
        self.open.sort_unstable();
        self.open.dedup();
    }

    #[inline]
    fn is_open(&self, adjacency: &Adjacency) -> bool {
        self.dead.is_none_or(|dead| dead != adjacency.link && dead != adjacency.link.reverse())
            && (!adjacency.is_peering || self.open.binary_search(&adjacency.link).is_ok())
    }

    /// The links that the last search could take from a router.
    pub(super) fn links_from(&self, router: usize) -> impl Iterator<Item = LinkId> {
        self.adjacencies[router]
            .iter()
            .filter(|adjacency| self.is_open(adjacency))
            .map(|adjacency| adjacency.link)
    }

    /// The last search's least price to a router, whatever the limits.
    pub(super) fn distance(&self, router: usize) -> f64 {
        self.partials[router].price
    }

    /// The cheapest route to each target that keeps to its limits, if there is one.
    pub(crate) fn cheapest(
        &mut self,
        from: RouterId,
        targets: &[(RouterId, Limits)],
        price: impl Fn(LinkId) -> f64,
    ) -> Vec<Option<Found>> {
        self.open_peerings(from, targets);
        self.dijkstra(from, targets, &price);
        let (mut found, mut waiting) = (vec![None; targets.len()], Vec::new());
        for (at, (to, limits)) in targets.iter().enumerate() {
            let partial = self.partials[to.index()];
            if partial.price.is_finite() && limits.allow(partial.hops, partial.propagation) {
                found[at] = Some(Found(to.index() as u32));
            } else if partial.price.is_finite() {
                waiting.push(at);
            }
        }
        if !waiting.is_empty() {
            self.within_limits(from, targets, waiting, &mut found, &price);
        }
        found
    }

    /// Leaves the cheapest partial path to each router at that router's index. It stops at the last
    /// target.
    fn dijkstra(
        &mut self,
        from: RouterId,
        targets: &[(RouterId, Limits)],
        price: &impl Fn(LinkId) -> f64,
    ) {
        let link = LinkId::new(0);
        let far = PartialPath {
            price: f64::INFINITY,
            propagation: 0,
            hops: 0,
            router: 0,
            link,
            before: NONE,
        };
        self.partials.clear();
        self.partials.resize(self.adjacencies.len(), far);
        self.partials[from.index()] =
            PartialPath { price: 0.0, router: from.index() as u32, ..far };
        let mut is_wanted = vec![false; self.adjacencies.len()];
        targets.iter().for_each(|(to, _)| is_wanted[to.index()] = true);
        let mut left = is_wanted.iter().filter(|&&is| is).count();
        self.heap.clear();
        self.heap.push(Reverse((0, from.index() as u32)));
        while let Some(Reverse((bits, at))) = self.heap.pop() {
            let partial = self.partials[at as usize];
            if bits != partial.price.to_bits() {
                continue;
            }
            left -= usize::from(is_wanted[at as usize]);
            if left == 0 {
                break;
            }
            for adjacency in &self.adjacencies[at as usize] {
                let total = partial.price + price(adjacency.link);
                if total < self.partials[adjacency.to as usize].price && self.is_open(adjacency) {
                    self.partials[adjacency.to as usize] = partial.then(at, adjacency, total);
                    self.heap.push(Reverse((total.to_bits(), adjacency.to)));
                }
            }
        }
    }

    /// Takes partial paths in order of price, and keeps each that is shorter or quicker than all
    /// the cheaper ones to its router. The first that a target's limits allow is its cheapest.
    fn within_limits(
        &mut self,
        from: RouterId,
        targets: &[(RouterId, Limits)],
        waiting: Vec<usize>,
        found: &mut [Option<Found>],
        price: &impl Fn(LinkId) -> f64,
    ) {
        let mut kinds: Vec<Limits> = Vec::new();
        let (mut waiting_at, mut kept) = std::mem::take(&mut self.scratch);
        waiting_at.iter_mut().for_each(Vec::clear);
        kept.iter_mut().for_each(Vec::clear);
        for &at in &waiting {
            let (to, limits) = targets[at];
            waiting_at[to.index()].push(at);
            // Only the laxest limits decide how far to search.
            if kinds.iter().all(|kind| kind.and(limits) != limits) {
                kinds.retain(|kind| kind.and(limits) != *kind);
                kinds.push(limits);
            }
        }
        let minds_delay = kinds.iter().any(|limits| limits.delay.is_some());
        let is_beaten = |kept: &[(u32, u64)], partial: &PartialPath| {
            let beats = |&(hops, propagation): &(u32, u64)| {
                hops <= partial.hops && (!minds_delay || propagation <= partial.propagation)
            };
            kept.len() == MAX_PARTIALS || kept.iter().any(beats)
        };
        let mut left = waiting.len();
        self.heap.clear();
        self.heap.push(Reverse((0, from.index() as u32)));
        while let Some(Reverse((_, at))) = self.heap.pop().filter(|_| left > 0) {
            let partial = self.partials[at as usize];
            let router = partial.router as usize;
            if is_beaten(&kept[router], &partial) {
                continue;
            }
            kept[router].push((partial.hops, partial.propagation));
            waiting_at[router].retain(|&target| {
                let fits = targets[target].1.allow(partial.hops, partial.propagation);
                if fits {
                    (found[target], left) = (Some(Found(at)), left - 1);
                }
                !fits
            });
            for adjacency in &self.adjacencies[router] {
                let next = partial.then(at, adjacency, partial.price + price(adjacency.link));
                let is_allowed = kinds.iter().any(|kind| kind.allow(next.hops, next.propagation));
                if is_allowed
                    && self.is_open(adjacency)
                    && !is_beaten(&kept[adjacency.to as usize], &next)
                {
                    self.heap.push(Reverse((next.price.to_bits(), self.partials.len() as u32)));
                    self.partials.push(next);
                }
            }
        }
        self.scratch = (waiting_at, kept);
    }

    pub(super) fn price(&self, found: Found) -> f64 {
        self.partials[found.0 as usize].price
    }

    pub(crate) fn links(&self, found: Found) -> Box<[LinkId]> {
        let mut partial = self.partials[found.0 as usize];
        let mut links = vec![partial.link; partial.hops as usize].into_boxed_slice();
        for link in links.iter_mut().rev() {
            (*link, partial) = (partial.link, self.partials[partial.before as usize]);
        }
        links
    }
}

impl PartialPath {
    /// This partial path, which is at index `at`, and one more link.
    #[inline]
    fn then(&self, at: u32, adjacency: &Adjacency, price: f64) -> Self {
        let propagation = self.propagation.saturating_add(adjacency.propagation);
        Self {
            price,
            propagation,
            hops: self.hops + 1,
            router: adjacency.to,
            link: adjacency.link,
            before: at,
        }
    }
}
