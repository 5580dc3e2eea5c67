//! A flow's links inside one domain: a tree of labelled paths rooted at the ingress.
//!
//! A unicast flow is a tree with one branch, so joining, resizing and rerouting share one account.
//! Every change either fits the router's shares whole or leaves everything as it was.

use std::sync::Arc;

use flowlane_model::{Bandwidth, FlowLabel, LinkId, Network, RouterId};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::{Admission, LabelledPath, Shortfall};

/// The path from the root to one egress.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Branch {
    /// The egress, as numbered in flow labels.
    pub egress: u8,
    /// What its receivers asked for.
    pub rate: Bandwidth,
    /// Its links from the root, or `None` while a failure has left it without a path. Where the
    /// labelled path would give a router a second incoming link, the branch follows the tree up to
    /// the last router that the two share, and the label from there.
    pub path: Option<LabelledPath>,
}

/// The tree, and what it holds on each link.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tree {
    root: u8,
    entry: Option<LinkId>,
    outside: Option<Bandwidth>,
    branches: SmallVec<[Branch; 1]>,
}

type Loads = SmallVec<[(LinkId, Bandwidth); 24]>;

impl Tree {
    /// An empty tree at edge router number `root`. `entry` is the peering that the traffic arrives
    /// on, which the root admits too. Each link carries the largest rate downstream of it.
    pub fn new(root: u8, entry: Option<LinkId>) -> Self {
        Self { root, entry, outside: None, branches: SmallVec::new() }
    }

    /// As [`new`](Self::new), for a group whose members all send at once. A branch's rate is what
    /// its members send, and a link carries every sender that is not downstream of it.
    pub fn all_at_once(root: u8, entry: Option<LinkId>) -> Self {
        Self { outside: Some(Bandwidth::ZERO), ..Self::new(root, entry) }
    }

    /// The peering that the traffic arrives on.
    pub fn entry(&self) -> Option<LinkId> {
        self.entry
    }

    /// In an all-at-once group, what is sent from beyond the root.
    pub fn outside(&self) -> Option<Bandwidth> {
        self.outside
    }

    /// The branches, oldest first.
    pub fn branches(&self) -> &[Branch] {
        &self.branches
    }

    /// The branch to an egress.
    pub fn branch(&self, egress: u8) -> Option<&Branch> {
        self.branches.iter().find(|branch| branch.egress == egress)
    }

    /// What the tree holds on each link that it uses, in order of link id.
    pub fn loads(&self) -> impl Iterator<Item = (LinkId, Bandwidth)> + use<> {
        self.sorted_loads().into_iter()
    }

    /// Books a tree that was read back from storage.
    pub fn restore(&self, admission: &mut Admission) {
        self.loads().for_each(|(link, load)| admission.take(&[link], load));
        self.label_rates().for_each(|(label, rate)| admission.count(label, rate));
    }

    /// Adds the branch to `egress`, or changes its rate. A branch keeps its path while that fits
    /// and is otherwise [placed](Self::place) anew. Lowering a rate cannot fail.
    pub fn set(
        &mut self,
        network: &Network,
        admission: &mut Admission,
        egress: u8,
        rate: Bandwidth,
    ) -> Result<(), Shortfall> {
        let Some(at) = self.position(egress) else {
            return self.place(network, admission, egress, rate);
        };
        let branch = &self.branches[at];
        if branch.path.is_none() && rate > branch.rate {
            return self.place(network, admission, egress, rate);
        }
        self.attempt(admission, |tree| tree.branches[at].rate = rate).or_else(|stuck| {
            self.place(network, admission, egress, rate).map_err(|other| stuck.nearer(other))
        })
    }

    /// Changes what is sent from beyond the root of an all-at-once group.
    pub fn set_outside(
        &mut self,
        admission: &mut Admission,
        rate: Bandwidth,
    ) -> Result<(), Shortfall> {
        self.attempt(admission, |tree| tree.outside = tree.outside.and(Some(rate)))
    }

    /// Removes a branch and frees what no other branch uses.
    pub fn remove(&mut self, admission: &mut Admission, egress: u8) {
        let Some(at) = self.position(egress) else { return };
        if self.outside.is_some() {
            self.unbook(admission);
            self.branches.remove(at);
            return self.restore(admission);
        }
        let Branch { rate, path, .. } = self.branches.remove(at);
        let links = path.as_ref().map_or(&[][..], |path| &path.links);
        self.each_extra(links, rate, |link, extra| admission.give_back(&[link], extra));
        if let Some(path) = path {
            admission.uncount(path.label, rate);
        }
    }

    /// Takes the path from each branch that is `broken`, and says whether there was one. All go
    /// at once, so that none is then grafted onto another's dead links.
    pub fn detach(
        &mut self,
        admission: &mut Admission,
        broken: impl Fn(&Admission, &LabelledPath) -> bool,
    ) -> bool {
        let is_broken =
            |branch: &Branch| branch.path.as_ref().is_some_and(|p| broken(admission, p));
        if !self.branches.iter().any(is_broken) {
            return false;
        }
        let before = self.clone();
        self.branches.iter_mut().filter(|b| is_broken(b)).for_each(|branch| branch.path = None);
        before.unbook(admission);
        self.restore(admission);
        true
    }

    /// Puts the branch to `egress` on the shortest live path where `rate` fits. A first branch
    /// follows the broker's plan instead, if there is one, except in an all-at-once group.
    pub fn place(
        &mut self,
        network: &Network,
        admission: &mut Admission,
        egress: u8,
        rate: Bandwidth,
    ) -> Result<(), Shortfall> {
        if egress == self.root {
            let label = FlowLabel::new(egress, egress, 0);
            return self.put(admission, LabelledPath { label, links: Arc::default() }, rate);
        }
        if self.branches.is_empty() && self.outside.is_none() {
            admission.check(self.entry.iter().map(|&link| (link, rate)))?;
            let path = admission.choose(egress, rate)?.clone();
            admission.take(self.entry.as_slice(), rate);
            admission.take(&path.links, rate);
            admission.count(path.label, rate);
            self.branches.push(Branch { egress, rate, path: Some(path) });
            return Ok(());
        }
        let mut nearest = Shortfall::NoPath;
        let routers = self.routers(network);
        for index in 0..admission.paths_to(egress).len() {
            let path = self.graft(network, routers, admission.paths_to(egress), index);
            if admission.is_alive(&path.links) {
                match self.put(admission, path, rate) {
                    Ok(()) => return Ok(()),
                    Err(shortfall) => nearest = nearest.nearer(shortfall),
                }
            }
        }
        Err(nearest)
    }

    /// Puts the branch to the end of `path` on it, if there is room. The path must enter the
    /// tree's routers only as the other branches do.
    pub fn put(
        &mut self,
        admission: &mut Admission,
        path: LabelledPath,
        rate: Bandwidth,
    ) -> Result<(), Shortfall> {
        let egress = path.label.egress();
        let branch = |path| Branch { egress, rate, path: Some(path) };
        match self.position(egress) {
            Some(at) => self.attempt(admission, |tree| tree.branches[at] = branch(path)),
            None if self.outside.is_some() => {
                self.attempt(admission, |tree| tree.branches.push(branch(path)))
            }
            // The common case changes only the new branch's own links, and needs no copy.
            None => {
                let mut extra = Loads::new();
                self.each_extra(&path.links, rate, |link, more| extra.push((link, more)));
                admission.check(extra.iter().copied())?;
                extra.iter().for_each(|&(link, extra)| admission.take(&[link], extra));
                admission.count(path.label, rate);
                self.branches.push(branch(path));
                Ok(())
            }
        }
    }

    /// Visits each link whose load a new branch over `links` raises, with the increase. A link
    /// carries the rate of its largest branch, and two branches share only a prefix of their links.
    #[inline]
    fn each_extra(
        &self,
        links: &[LinkId],
        rate: Bandwidth,
        mut visit: impl FnMut(LinkId, Bandwidth),
    ) {
        let shared = |branch: &Branch| {
            let other = branch.path.as_ref().map_or(&[][..], |path| &path.links);
            other.iter().zip(links).take_while(|(a, b)| a == b).count()
        };
        // The links before `paid` already carry a branch at least as large, and those from `new` on
        // carry none.
        let (mut paid, mut new, mut largest) = (0, 0, Bandwidth::ZERO);
        for branch in &self.branches {
            let shared = shared(branch);
            paid = paid.max(if branch.rate >= rate { shared } else { 0 });
            (new, largest) = (new.max(shared), largest.max(branch.rate));
        }
        if let Some(entry) = self.entry {
            visit(entry, rate - largest);
        }
        for (at, &link) in links.iter().enumerate().skip(paid) {
            let others = self.branches.iter().filter(|branch| shared(branch) > at);
            let held = if at < new { others.map(|branch| branch.rate).max() } else { None };
            visit(link, rate - held.unwrap_or_default());
        }
    }

    /// A 64-bit Bloom filter of the routers that the branches enter.
    fn routers(&self, network: &Network) -> u64 {
        let paths = self.branches.iter().filter_map(|branch| branch.path.as_ref());
        paths.flat_map(|path| &*path.links).fold(0, |bits, &link| bits | bit(network[link].to))
    }

    /// Grafts `paths[index]` on to the tree: it follows the tree up to the last router that the two
    /// share, so that no router gets a second incoming link.
    fn graft(
        &self,
        network: &Network,
        routers: u64,
        paths: &[LabelledPath],
        index: usize,
    ) -> LabelledPath {
        let path = &paths[index];
        let others = self.branches.iter().filter(|branch| branch.egress != path.label.egress());
        let others = others.filter_map(|branch| branch.path.as_ref());
        for (at, &link) in path.links.iter().enumerate().rev() {
            let router = network[link].to;
            if routers & bit(router) == 0 {
                continue;
            }
            let Some(trunk) = others.clone().find_map(|other| {
                let end = other.links.iter().position(|&link| network[link].to == router)?;
                Some(&other.links[..=end])
            }) else {
                continue;
            };
            if trunk == &path.links[..=at] {
                break;
            }
            let links: Arc<[LinkId]> = trunk.iter().chain(&path.links[at + 1..]).copied().collect();
            let label = paths.iter().find(|whole| whole.links == links).unwrap_or(path).label;
            return LabelledPath { label, links };
        }
        path.clone()
    }

    fn position(&self, egress: u8) -> Option<usize> {
        self.branches.iter().position(|branch| branch.egress == egress)
    }

    /// Applies `change` if the links whose load it raises have the room.
    fn attempt(
        &mut self,
        admission: &mut Admission,
        change: impl FnOnce(&mut Self),
    ) -> Result<(), Shortfall> {
        let mut changed = self.clone();
        change(&mut changed);
        let (before, after) = (self.sorted_loads(), changed.sorted_loads());
        let held = |link: LinkId| {
            before
                .binary_search_by_key(&link, |load| load.0)
                .map_or(Bandwidth::ZERO, |at| before[at].1)
        };
        admission.check(after.iter().map(|&(link, load)| (link, load - held(link))))?;
        before.iter().for_each(|&(link, load)| admission.give_back(&[link], load));
        after.iter().for_each(|&(link, load)| admission.take(&[link], load));
        self.label_rates().for_each(|(label, rate)| admission.uncount(label, rate));
        changed.label_rates().for_each(|(label, rate)| admission.count(label, rate));
        *self = changed;
        Ok(())
    }

    pub(crate) fn unbook(&self, admission: &mut Admission) {
        self.loads().for_each(|(link, load)| admission.give_back(&[link], load));
        self.label_rates().for_each(|(label, rate)| admission.uncount(label, rate));
    }

    /// The label and rate of each branch that has a path.
    fn label_rates(&self) -> impl Iterator<Item = (FlowLabel, Bandwidth)> {
        self.branches.iter().filter_map(|branch| Some((branch.path.as_ref()?.label, branch.rate)))
    }

    fn sorted_loads(&self) -> Loads {
        let mut loads = Loads::new();
        for branch in &self.branches {
            let links = branch.path.iter().flat_map(|path| path.links.iter());
            for &link in self.entry.iter().chain(links) {
                match loads.binary_search_by_key(&link, |load| load.0) {
                    Ok(at) if self.outside.is_some() => loads[at].1 += branch.rate,
                    Ok(at) => loads[at].1 = loads[at].1.max(branch.rate),
                    Err(at) => loads.insert(at, (link, branch.rate)),
                }
            }
        }
        if let Some(outside) = self.outside {
            // A branch with no path sends nothing, so losing one never raises another link's load.
            let everyone = outside + self.label_rates().map(|(_, rate)| rate).sum();
            for (link, load) in &mut loads {
                *load = if self.entry == Some(*link) { outside } else { everyone - *load };
            }
        }
        loads
    }
}

fn bit(router: RouterId) -> u64 {
    1 << (router.index() % 64)
}
