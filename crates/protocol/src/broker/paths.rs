//! Computes the domain's labelled paths, adds detours around dead links, and distributes them.
//!
//! SURVEY sends a router the digests of the paths that it should hold. It answers with LACKING, and
//! gets ROUTES for each ingress whose digest differs.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use flowlane_model::{DomainId, FlowLabel, LinkId, MAX_PATHS, Network, RouterId, Time};
use flowlane_te::{LabelledPath, PathTable, shortest_paths};

use crate::RestoreError;
use crate::context::Context;
use crate::digest;
use crate::message::{Body, IngressPaths, LabelDistribution};
use crate::record::{Key, Records};
use crate::settings::RETRY;

/// How many ROUTES messages a router is sent before it is surveyed again, which bounds its queue.
const ROUTES_PER_SURVEY: usize = 16;

/// A SURVEY that the router has not yet answered with an empty LACKING.
#[derive(Debug)]
struct PendingSurvey {
    nonce: u64,
    retry: Time,
}

#[derive(Debug)]
pub(super) struct PathManager {
    domain: DomainId,
    pub(super) table: Arc<PathTable>,
    /// The labels that plans have added.
    pub(super) planned: BTreeMap<FlowLabel, Arc<[LinkId]>>,
    /// By router and ingress, the digest of the paths that the router should hold.
    digests: BTreeMap<RouterId, Vec<u64>>,
    surveys: BTreeMap<RouterId, PendingSurvey>,
    /// The ingresses that may still use a label that was withdrawn.
    pub(super) withdrawing: BTreeSet<u8>,
}

impl PathManager {
    pub(super) fn new(
        cx: &mut Context,
        domain: DomainId,
        records: &mut Records,
    ) -> Result<Self, RestoreError> {
        let (network, k) = (cx.network.clone(), cx.settings.k);
        let mut table = PathTable::with_disjoint_pairs(&network, domain, k);
        let mut withdrawing = BTreeSet::new();
        let pick = |key| if let Key::Detours(ingress) = key { Some(ingress) } else { None };
        for (ingress, (stored_k, paths)) in
            records.take_all::<_, (usize, Vec<LabelledPath>)>(pick)?
        {
            if stored_k == k {
                let computed: Vec<FlowLabel> =
                    table.from_ingress(ingress).map(|p| p.label).collect();
                computed.into_iter().for_each(|label| table.remove(label));
                paths.into_iter().for_each(|path| table.insert(path));
                withdrawing.insert(ingress);
            }
        }
        let edges = network[domain].edges.len();
        let digests = network[domain].routers().map(|router| (router, vec![0; edges])).collect();
        let (table, surveys) = (Arc::new(table), BTreeMap::new());
        let planned = records.take(Key::PlanLabels)?.unwrap_or_default();
        let mut paths = Self { domain, table, planned, digests, surveys, withdrawing };
        (0..=u8::MAX).take(edges).for_each(|ingress| paths.update_digests(cx, ingress));
        Ok(paths)
    }

    pub(super) fn table(&self) -> Arc<PathTable> {
        self.table.clone()
    }

    pub(super) fn count(&self) -> usize {
        self.table.iter().count()
    }

    pub(super) fn is_busy(&self, cx: &Context) -> bool {
        self.surveys.keys().any(|&router| cx.is_connected(router))
    }

    /// Recomputes what each router should hold of one ingress's paths, and marks those that differ.
    fn update_digests(&mut self, cx: &Context, ingress: u8) {
        let mut sums = vec![0_u64; cx.network.routers().len()];
        for path in self.table.from_ingress(ingress) {
            let digest = digest::of_paths([path]);
            for router in routers_on(&cx.network, path) {
                sums[router.index()] = sums[router.index()].wrapping_add(digest);
            }
        }
        for (&router, digests) in &mut self.digests {
            let sum = sums[router.index()];
            if std::mem::replace(&mut digests[usize::from(ingress)], sum) != sum {
                self.surveys.insert(router, PendingSurvey { nonce: 0, retry: cx.now });
            }
        }
    }

    /// A router that has just connected may have restarted, so no earlier answer of its counts.
    pub(super) fn survey_afresh(&mut self, cx: &mut Context, router: RouterId) {
        self.surveys.remove(&router);
        self.survey(cx, router);
    }

    fn survey(&mut self, cx: &mut Context, router: RouterId) {
        let Some(digests) = self.digests.get(&router).cloned() else { return };
        let (nonce, retry) = (cx.serial(), cx.now + RETRY);
        // A slow router's answer to an earlier survey of the same paths is as good.
        let open = self.surveys.entry(router).or_insert(PendingSurvey { nonce, retry });
        open.retry = retry;
        if open.nonce == 0 {
            open.nonce = nonce;
        }
        cx.send(router, Body::LabelDistribution(LabelDistribution::Survey { nonce, digests }));
        cx.wake_at(retry);
    }

    /// Sends a router what it lacks. Returns whether its answer has freed withdrawn labels.
    pub(super) fn surveyed(
        &mut self,
        cx: &mut Context,
        router: RouterId,
        nonce: u64,
        lacking: &[u8],
    ) -> bool {
        if !self.surveys.get(&router).is_some_and(|open| (1..=nonce).contains(&open.nonce)) {
            return false;
        }
        self.surveys.remove(&router);
        if lacking.is_empty() {
            return cx.network[router].edge_index.is_some_and(|n| self.withdrawing.remove(&n));
        }
        for &ingress in lacking.iter().take(ROUTES_PER_SURVEY) {
            let passes = |path: &&LabelledPath| routers_on(&cx.network, path).any(|r| r == router);
            let paths = self.table.from_ingress(ingress).filter(passes).cloned().collect();
            let message = IngressPaths { version: cx.serial(), paths };
            cx.send(router, Body::LabelDistribution(LabelDistribution::Routes(ingress, message)));
        }
        self.survey(cx, router);
        false
    }

    pub(super) fn tick(&mut self, cx: &mut Context) {
        let connected = self.surveys.iter().filter(|(router, _)| cx.is_connected(**router));
        let open: Vec<(RouterId, Time)> = connected.map(|(&r, survey)| (r, survey.retry)).collect();
        for (router, retry) in open {
            if cx.is_due(retry) {
                self.survey(cx, router);
            }
        }
    }

    /// Gives new paths to each pair whose paths are all dead, if any other way is left.
    pub(super) fn repair(&mut self, cx: &mut Context, dead: &[LinkId]) {
        let network = cx.network.clone();
        let edges = || (0..=u8::MAX).zip(network[self.domain].edges.iter().copied());
        let (edges, is_dead) = (edges().collect::<Vec<_>>(), |l| dead.binary_search(&l).is_ok());
        for &(ingress, from) in edges.iter().filter(|_| !dead.is_empty()) {
            if self.withdrawing.contains(&ingress) {
                continue;
            }
            let mut has_changed = false;
            for &(egress, to) in edges.iter().filter(|&&(egress, _)| egress != ingress) {
                let paths = self.table.paths(ingress, egress);
                if paths.iter().all(|path| path.links.iter().any(|&link| is_dead(link))) {
                    let detours = shortest_paths(&network, from, to, cx.settings.k, is_dead);
                    has_changed |= !detours.is_empty();
                    self.add_detours(ingress, egress, detours);
                }
            }
            if has_changed {
                cx.note(format!("{} gets new paths around dead links", cx.name(from)));
                self.save(cx, ingress);
            }
        }
    }

    /// Stores one ingress's paths after a change, and has them sent out.
    pub(super) fn save(&mut self, cx: &mut Context, ingress: u8) {
        let paths: Vec<&LabelledPath> = self.table.from_ingress(ingress).collect();
        cx.store_synced(Key::Detours(ingress), &(cx.settings.k, paths));
        self.update_digests(cx, ingress);
    }

    /// Labels detours with path numbers that are free. With none free, it withdraws dead paths,
    /// whose labels are used again only once the ingress has confirmed that it has dropped them.
    fn add_detours(&mut self, ingress: u8, egress: u8, detours: Vec<Arc<[LinkId]>>) {
        let used: Vec<FlowLabel> =
            self.table.paths(ingress, egress).iter().map(|p| p.label).collect();
        if used.len() == MAX_PATHS && !detours.is_empty() {
            let table = Arc::make_mut(&mut self.table);
            let count = detours.len().min(MAX_PATHS / 4);
            used.iter().rev().take(count).for_each(|&label| table.remove(label));
            self.withdrawing.insert(ingress);
            return;
        }
        let labels = (0..).take(MAX_PATHS).map(|number| FlowLabel::new(ingress, egress, number));
        for (label, links) in labels.filter(|label| !used.contains(label)).zip(detours) {
            Arc::make_mut(&mut self.table).insert(LabelledPath { label, links });
        }
    }
}

fn routers_on(network: &Network, path: &LabelledPath) -> impl Iterator<Item = RouterId> {
    let first = path.links.first().map(|&link| network[link].from);
    first.into_iter().chain(path.links.iter().map(|&link| network[link].to))
}
