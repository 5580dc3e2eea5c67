//! An active path and a link-disjoint backup, routed on partial information and reserved exactly:
//! Kodialam and Lakshman's PI-ER, as Spitler and Lee state it in their section V.

use flowlane_model::{Bandwidth, LinkId, RouterId};

use super::choose::Ranker;
use super::search::GraphSearch;
use super::{Ask, Links, Policy};
use crate::backups::BackupPools;
use crate::load::Load;
use crate::shortest_paths;

/// How many active paths are tried when each of the cheapest ones cuts off every backup.
const DETOURS: usize = 16;

/// A flow's two paths, which share no link in either direction.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Protected {
    /// The path in use.
    pub active: Vec<LinkId>,
    /// The path that takes over when a link of the other fails.
    pub backup: Vec<LinkId>,
    /// The flow's bandwidth.
    pub rate: Bandwidth,
}

/// The backup bandwidth on each link, shared among flows that no single failure hits together.
#[derive(Debug, Clone)]
pub struct Restoration {
    /// By two-way link, the protected flows that its failure hits.
    exposed: Vec<Bandwidth>,
    /// The shared backup pools, of the same kind as an edge router's.
    backups: BackupPools,
    /// By link, the most that one failure would move on to it.
    spare: Vec<Bandwidth>,
}

/// A failure takes both directions of a link.
fn two_way(link: LinkId) -> usize {
    link.index() / 2
}

impl Restoration {
    /// No flows, in a network with this many one-way links.
    pub fn new(links: usize) -> Self {
        Self {
            exposed: vec![Bandwidth::ZERO; links / 2],
            backups: BackupPools::default(),
            spare: vec![Bandwidth::ZERO; links],
        }
    }

    /// What is kept on a link for backups. The caller counts it as not free.
    #[inline]
    pub fn spare(&self, link: LinkId) -> Bandwidth {
        self.spare[link.index()]
    }

    /// Keeps exactly what a flow's backup needs. The caller books its active path.
    pub fn add(&mut self, flow: &Protected) {
        let load = Load { held: flow.rate, ..Load::default() };
        flow.active.iter().for_each(|&link| self.exposed[two_way(link)] += flow.rate);
        for &link in &flow.backup {
            self.spare[link.index()] += self.backups.add(link, 0, &flow.active, load).held;
        }
    }

    /// Undoes an [`add`](Self::add).
    pub fn remove(&mut self, flow: &Protected) {
        let load = Load { held: flow.rate, ..Load::default() };
        flow.active.iter().for_each(|&link| self.exposed[two_way(link)] -= flow.rate);
        for &link in &flow.backup {
            self.spare[link.index()] -= self.backups.remove(link, 0, &flow.active, load).held;
        }
    }

    /// The active and backup paths that reserve the least together, as far as each link's totals
    /// can tell. Of equals, the active path is the one that delays best-effort traffic least
    /// (equation 55).
    ///
    /// The paper's M is the most protected bandwidth that one failure on the active path hits. Each
    /// value of M that gives another active path is tried, and a backup is then found for that
    /// path. This replaces the paper's dual-based search for both. `ask` has no delay bound, and
    /// its hop limit applies to the active path.
    pub fn route(
        &self,
        from: RouterId,
        to: RouterId,
        ask: &Ask,
        links: &Links<impl Fn(LinkId) -> Bandwidth>,
    ) -> Option<Protected> {
        let ranker = Ranker::new(Policy::BestEffort, ask, links);
        let (mut best, mut least) = (None, (f64::INFINITY, 0.0));
        let mut below = Bandwidth::from_bps(u64::MAX);
        while let Some((active, metrics)) =
            ranker.search(from, to, |link| self.exposed[two_way(link)] < below)
        {
            let (reserved, delay) = ranker.rank(&metrics, active.amount);
            if reserved > least.0 || active.path.is_empty() {
                break;
            }
            below = self.exposure(&active.path);
            if let Some((flow, added)) = self.back_up(active.path, active.amount, links)
                && (reserved + added, delay) < least
            {
                (best, least) = (Some(flow), (reserved + added, delay));
            }
        }
        best.or_else(|| {
            let is_full = |link| (links.free)(link) < ask.rate || links.mean_room(link) < ask.mean;
            let mut paths = shortest_paths(links.network, from, to, DETOURS, is_full).into_iter();
            let protect =
                |path: &[LinkId]| self.back_up(path.into(), links.fit(path, ask).ok()?, links);
            paths.find_map(|path| protect(&path)).map(|(flow, _)| flow)
        })
    }

    fn exposure(&self, active: &[LinkId]) -> Bandwidth {
        active.iter().map(|&link| self.exposed[two_way(link)]).max().unwrap_or_default()
    }

    /// The cheapest backup of an active path, and the most bit/s that it adds over all its links.
    fn back_up(
        &self,
        active: Vec<LinkId>,
        rate: Bandwidth,
        links: &Links<impl Fn(LinkId) -> Bandwidth>,
    ) -> Option<(Protected, f64)> {
        let network = links.network;
        let (from, to) = (network[*active.first()?].from, network[*active.last()?].to);
        let worst = self.exposure(&active) + rate;
        let step = |(cost, hops): (f64, f64), link| {
            // The paper's c_e, capped: a flow never needs more than its own rate added.
            let added = (worst - self.spare(link)).min(rate);
            let is_disjoint = active.iter().all(|&own| two_way(own) != two_way(link));
            let rank = (cost + added.bps() as f64, hops + 1.0);
            (is_disjoint && added <= (links.free)(link)).then_some((rank, rank))
        };
        let (backup, (added, _)) =
            GraphSearch::new(network, from, (0.0, 0.0), step).cheapest(to)?;
        Some((Protected { active, backup, rate }, added))
    }
}
