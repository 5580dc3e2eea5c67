//! What a store that was wiped or restored may cost.

use std::time::Duration;

use flowlane_model::{DomainId, NodeId, RouterId};

use super::{ECHO, Judge};
use crate::history::{Flow, Injected};

impl Judge<'_> {
    fn begun_before(&self, time: Duration) -> impl Iterator<Item = &Injected> {
        self.history.faults.iter().filter(move |injected| injected.began < time)
    }

    pub(super) fn was_restored(&self, node: NodeId, before: Duration) -> bool {
        self.begun_before(before).any(|injected| injected.fault.restored() == Some(node))
    }

    /// Whether it was wiped or restored.
    pub(super) fn was_set_back(&self, node: NodeId, before: Duration) -> bool {
        self.begun_before(before).any(|injected| injected.fault.set_back() == Some(node))
    }

    /// From when one of the edge routers on a flow's way may have forgotten it.
    pub(super) fn forgotten(&self, flow: &Flow, edges: &[RouterId]) -> Duration {
        let forgets = |injected: &&Injected| match injected.fault.set_back() {
            Some(NodeId::Router(edge)) if edges.contains(&edge) => {
                let is_restore = injected.fault.restored().is_some();
                flow.asked
                    < if is_restore { self.found_out(edge, injected) } else { injected.mending }
            }
            _ => false,
        };
        let faults = self.history.faults.iter().filter(forgets);
        faults.map(|injected| injected.began).min().unwrap_or(Duration::MAX)
    }

    /// By when a restored edge router has heard its broker. That may be the only witness to its
    /// store's age, and the router then also drops the flows that it has admitted meanwhile.
    fn found_out(&self, edge: RouterId, restore: &Injected) -> Duration {
        let (broker, edge) = (NodeId::Broker(self.network[edge].domain), edge.into());
        let parts = |f: &&Injected| f.fault.cuts(edge, broker) || f.fault.cuts(broker, edge);
        let extend = |until: Duration, cut: &Injected| {
            if cut.began < until { until.max(cut.ended + ECHO) } else { until }
        };
        self.history.faults.iter().filter(parts).fold(restore.ended + ECHO, extend)
    }

    /// Whether a broker may have had to shed flows. A restore goes unnoticed only if a witness in
    /// the same domain has been set back too.
    pub(super) fn may_have_shed(&self, domain: DomainId, before: Duration) -> bool {
        let nodes = || self.network.nodes().filter(|&node| self.network.domain_of(node) == domain);
        nodes().any(|node| self.was_restored(node, before))
            && nodes().filter(|&node| self.was_set_back(node, before)).count() > 1
    }
}
