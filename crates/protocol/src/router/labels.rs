//! A router's label table: the broker's paths that pass it, by ingress.

use std::collections::BTreeMap;
use std::sync::Arc;

use flowlane_model::{Network, RouterId};
use flowlane_te::LabelledPath;

use crate::context::Context;
use crate::message::{Body, IngressPaths, RouterReply};
use crate::record::{Key, Records};
use crate::{NextHop, RestoreError, digest};

#[derive(Debug)]
pub(crate) struct LabelTable {
    network: Arc<Network>,
    router: RouterId,
    by_ingress: BTreeMap<u8, IngressPaths>,
    /// Whether a survey has ever found nothing lacking.
    is_complete: bool,
    /// The latest such survey of this run. The broker surveys no more after it, so an earlier ROUTES
    /// that is still on its way must not spoil the table.
    confirmed_by: u64,
}

impl LabelTable {
    pub(crate) fn new(
        cx: &Context,
        router: RouterId,
        records: &mut Records,
    ) -> Result<Self, RestoreError> {
        let by_ingress =
            records.take_all(|key| if let Key::Routes(n) = key { Some(n) } else { None })?;
        let is_complete = records.take(Key::Routed)?.unwrap_or(false);
        let (network, by_ingress) = (cx.network.clone(), by_ingress.into_iter().collect());
        Ok(Self { network, router, by_ingress, is_complete, confirmed_by: 0 })
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.is_complete
    }

    pub(crate) fn count(&self) -> usize {
        self.by_ingress.values().map(|received| received.paths.len()).sum()
    }

    pub(crate) fn is_own(&self, ingress: u8) -> bool {
        self.network[self.router].edge_index == Some(ingress)
    }

    /// The paths that start here.
    pub(crate) fn own_paths(&self) -> &[LabelledPath] {
        self.network[self.router].edge_index.map_or(&[], |ingress| self.paths_from(ingress))
    }

    fn paths_from(&self, ingress: u8) -> &[LabelledPath] {
        self.by_ingress.get(&ingress).map_or(&[], |received| &received.paths)
    }

    pub(crate) fn ingresses(&self) -> impl Iterator<Item = u8> {
        self.by_ingress.keys().copied()
    }

    pub(crate) fn next_hops(&self) -> impl Iterator<Item = NextHop> {
        self.ingresses().flat_map(|ingress| self.next_hops_from(ingress))
    }

    pub(crate) fn next_hops_from(&self, ingress: u8) -> impl Iterator<Item = NextHop> {
        self.paths_from(ingress).iter().map(|path| NextHop {
            label: path.label,
            link: path.links.iter().copied().find(|&link| self.network[link].from == self.router),
        })
    }

    pub(crate) fn survey(&mut self, cx: &mut Context, nonce: u64, digests: &[u64]) {
        let differs = |&(n, &digest): &(u8, &u64)| digest::of_paths(self.paths_from(n)) != digest;
        let ingresses: Vec<u8> = (0..=u8::MAX).zip(digests).filter(differs).map(|d| d.0).collect();
        if ingresses.is_empty() {
            self.confirmed_by = self.confirmed_by.max(nonce);
        }
        if ingresses.is_empty() && !self.is_complete {
            self.is_complete = true;
            cx.store(Key::Routed, &true);
        }
        cx.send(cx.broker(), Body::Reply(RouterReply::Lacking { nonce, ingresses }));
    }

    /// Stores one ingress's paths unless they are outdated, and returns those that they replace.
    pub(crate) fn replace(
        &mut self,
        cx: &mut Context,
        ingress: u8,
        received: IngressPaths,
    ) -> Option<Vec<LabelledPath>> {
        let known = self.by_ingress.get(&ingress).map_or(0, |known| known.version);
        if received.version <= known.max(self.confirmed_by) {
            return None;
        }
        cx.store(Key::Routes(ingress), &received);
        Some(self.by_ingress.insert(ingress, received).map(|old| old.paths).unwrap_or_default())
    }
}
