//! The k shortest loop-free paths between edge routers, and their labels (Bakiras and Li, 3.1).

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, VecDeque};
use std::sync::Arc;

use flowlane_model::{DomainId, FlowLabel, LinkId, MAX_PATHS, Network, RouterId};
use serde::{Deserialize, Serialize};

/// A path between two edge routers of a domain, and the label that names it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct LabelledPath {
    /// The label.
    pub label: FlowLabel,
    /// The links from ingress to egress.
    pub links: Arc<[LinkId]>,
}

impl AsRef<[LinkId]> for LabelledPath {
    fn as_ref(&self) -> &[LinkId] {
        &self.links
    }
}

/// Up to `k` loop-free paths inside the routers' domain, using no link that is `dead`.
///
/// They come by number of hops, and then in lexicographic order of router ids, so the first paths
/// from one source form a tree. There is none from a router to itself or to another domain.
pub fn shortest_paths(
    network: &Network,
    from: RouterId,
    to: RouterId,
    k: usize,
    dead: impl Fn(LinkId) -> bool,
) -> Vec<Arc<[LinkId]>> {
    Search::new(network, to, dead).paths_from(from, k)
}

const UNREACHABLE: u32 = u32::MAX;

/// The best of the routes that begin with `routers[..=fork]` and do not go on to one of `barred`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    length: usize,
    routers: Vec<RouterId>,
    fork: usize,
    barred: Vec<RouterId>,
}

/// Yen's algorithm towards one router. A candidate first follows the distances of the whole graph,
/// which is a lower bound. Only one that comes first and has a loop costs a search of its own.
struct Search<'a, D> {
    network: &'a Network,
    to: RouterId,
    dead: D,
    distance: Vec<u32>,
}

impl<'a, D: Fn(LinkId) -> bool> Search<'a, D> {
    fn new(network: &'a Network, to: RouterId, dead: D) -> Self {
        let mut search = Self { network, to, dead, distance: Vec::new() };
        search.distance = search.distances_without(&[]);
        search
    }

    fn is_usable(&self, link: LinkId) -> bool {
        !self.network[link].peering && !(self.dead)(link)
    }

    fn distances_without(&self, removed: &[RouterId]) -> Vec<u32> {
        let mut distance = vec![UNREACHABLE; self.network.routers().len()];
        distance[self.to.index()] = 0;
        let mut queue = VecDeque::from([self.to]);
        while let Some(router) = queue.pop_front() {
            for &link in &self.network[router].links {
                let next = self.network[link].to;
                let is_new = distance[next.index()] == UNREACHABLE;
                if is_new && self.is_usable(link.reverse()) && !removed.contains(&next) {
                    distance[next.index()] = distance[router.index()] + 1;
                    queue.push_back(next);
                }
            }
        }
        distance
    }

    fn neighbours(&self, router: RouterId) -> impl Iterator<Item = RouterId> {
        let usable = self.network[router].links.iter().filter(|&&link| self.is_usable(link));
        usable.map(|&link| self.network[link].to)
    }

    fn complete(
        &self,
        stem: &[RouterId],
        barred: Vec<RouterId>,
        distance: &[u32],
    ) -> Option<Reverse<Candidate>> {
        let hops = |router: RouterId| distance[router.index()];
        let fork = stem.len() - 1;
        let mut at = self
            .neighbours(stem[fork])
            .filter(|next| !barred.contains(next) && !stem.contains(next))
            .min_by_key(|&next| hops(next))
            .filter(|&next| hops(next) != UNREACHABLE)?;
        let length = stem.len() + 1 + hops(at) as usize;
        let mut routers = Vec::with_capacity(length);
        routers.extend(stem.iter().chain([&at]));
        while at != self.to {
            at = self.neighbours(at).find(|&next| hops(next) < hops(at))?;
            routers.push(at);
        }
        Some(Reverse(Candidate { length, routers, fork, barred }))
    }

    fn paths_from(&self, from: RouterId, k: usize) -> Vec<Arc<[LinkId]>> {
        let mut found = Vec::new();
        let mut heap = BinaryHeap::new();
        if from != self.to && k > 0 {
            heap.extend(self.complete(&[from], Vec::new(), &self.distance));
        }
        while let Some(Reverse(Candidate { routers, fork, mut barred, .. })) = heap.pop() {
            let (stem, rest) = routers.split_at(fork + 1);
            if rest.iter().any(|router| stem.contains(router)) {
                heap.extend(self.complete(stem, barred, &self.distances_without(stem)));
                continue;
            }
            let links = routers.windows(2).filter_map(|w| self.network.link_between(w[0], w[1]));
            found.push(links.collect());
            if found.len() == k {
                break;
            }
            for next in fork + 1..routers.len() {
                barred.push(routers[next]);
                let barred = std::mem::take(&mut barred);
                heap.extend(self.complete(&routers[..next], barred, &self.distance));
            }
        }
        found
    }
}

/// The labelled paths of one domain.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct PathTable {
    /// By ingress and egress, in order of label. No entry is empty.
    pairs: BTreeMap<(u8, u8), Vec<LabelledPath>>,
}

impl PathTable {
    /// The `k` shortest paths, at most 16, between each two edge routers of a domain.
    pub fn compute(network: &Network, domain: DomainId, k: usize) -> Self {
        let edges = || (0..=u8::MAX).zip(network[domain].edges.iter().copied());
        let mut table = Self::default();
        for (egress, to) in edges() {
            let search = Search::new(network, to, |_| false);
            for (ingress, from) in edges() {
                for (number, links) in (0..).zip(search.paths_from(from, k.min(MAX_PATHS))) {
                    let label = FlowLabel::new(ingress, egress, number);
                    table.insert(LabelledPath { label, links });
                }
            }
        }
        table
    }

    /// The paths of one pair, in order of label.
    pub fn paths(&self, ingress: u8, egress: u8) -> &[LabelledPath] {
        self.pairs.get(&(ingress, egress)).map_or(&[], Vec::as_slice)
    }

    /// The paths that start at one edge router, in order of label.
    pub fn from_ingress(&self, ingress: u8) -> impl Iterator<Item = &LabelledPath> {
        self.pairs.range((ingress, 0)..=(ingress, u8::MAX)).flat_map(|(_, paths)| paths)
    }

    /// Every path, in order of label.
    pub fn iter(&self) -> impl Iterator<Item = &LabelledPath> {
        self.pairs.values().flatten()
    }

    /// Adds a path, in place of any with the same label.
    pub fn insert(&mut self, path: LabelledPath) {
        let paths = self.pairs.entry((path.label.ingress(), path.label.egress())).or_default();
        match paths.binary_search_by_key(&path.label, |known| known.label) {
            Ok(at) => paths[at] = path,
            Err(at) => paths.insert(at, path),
        }
    }

    /// Removes the path with this label, if there is one.
    pub fn remove(&mut self, label: FlowLabel) {
        let pair = (label.ingress(), label.egress());
        if let Some(paths) = self.pairs.get_mut(&pair) {
            paths.retain(|path| path.label != label);
            if paths.is_empty() {
                self.pairs.remove(&pair);
            }
        }
    }

    /// Each pair that has a path, with its paths.
    pub(crate) fn by_pair(&self) -> impl Iterator<Item = ((u8, u8), &[LabelledPath])> {
        self.pairs.iter().map(|(&pair, paths)| (pair, paths.as_slice()))
    }
}
