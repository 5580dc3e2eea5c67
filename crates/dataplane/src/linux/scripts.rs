//! What the kernel holds, and the scripts that take it from there to a changed FIB.

use std::collections::{BTreeMap, BTreeSet};

use super::htb::{self, ClassId};
use super::objects::{Diff, Objects, PolicerAllocator, PolicerIds};
use super::{flows, labels, multicast, routes, ruleset};
use crate::error::Error;
use crate::fib::{Fib, FibKey};
use crate::port::LocalRouter;

/// Scripts to run in this order. Packets see the batch all at once, when `ruleset` commits.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Scripts {
    /// For `tc`: sets the policers that the new rules name, and the peerings' rates.
    pub(super) queues: String,
    /// For `nft`.
    pub(super) ruleset: String,
    /// For `ip`: sets the best-effort routes.
    pub(super) routes: String,
    /// For `tc`: deletes the policers that only the old rules named.
    pub(super) leftovers: String,
}

/// What the kernel holds once all the scripts so far have run.
#[derive(Debug)]
pub(super) struct KernelState {
    router: LocalRouter,
    /// No entry is empty.
    objects: BTreeMap<FibKey, Objects>,
    policer_ids: PolicerIds,
    /// The `ip` commands of the routes in force.
    routes: BTreeSet<String>,
    /// The `tc` commands of the peerings' rates in force.
    peering_rates: BTreeSet<String>,
}

impl KernelState {
    /// A kernel with an empty table. Its `old_policers` go on serving the old rules until the first
    /// update's are in force.
    pub(super) fn new(router: LocalRouter, old_policers: BTreeSet<ClassId>) -> Self {
        Self {
            router,
            objects: BTreeMap::new(),
            policer_ids: PolicerIds::replacing(old_policers),
            routes: BTreeSet::new(),
            peering_rates: BTreeSet::new(),
        }
    }

    /// The names of the chains that the FIB's entries have.
    pub(super) fn chains(&self) -> impl Iterator<Item = &str> {
        self.objects.values().flat_map(Objects::chains)
    }

    /// The scripts that install the `changed` parts of `fib`. From here on they count as run.
    pub(super) fn update(
        &mut self,
        fib: &Fib,
        changed: &BTreeSet<FibKey>,
    ) -> Result<Scripts, Error> {
        let mut diff = Diff::default();
        for key in self.with_dependants(fib, changed) {
            let before = self.objects.remove(&key).unwrap_or_default();
            let after = self.render(fib, key, &before)?;
            diff.add(&before, &after, &mut self.policer_ids);
            if after != Objects::default() {
                self.objects.insert(key, after);
            }
        }
        let mut scripts = Scripts {
            ruleset: diff.ruleset(),
            queues: diff.policers,
            leftovers: self.policer_ids.delete_stale()?,
            routes: String::new(),
        };
        let network = &*self.router.network;
        if changed.contains(&FibKey::PeeringRates) {
            let rates = fib.peering_rates.iter();
            let wanted = rates.map(|(&id, &rate)| htb::set_reserved_rate(id, &network[id], rate));
            scripts.queues += &new_commands(&mut self.peering_rates, wanted.collect());
        }
        if changed.contains(&FibKey::Routes) {
            scripts.routes = new_commands(&mut self.routes, routes::commands(network, &fib.routes));
        }
        Ok(scripts)
    }

    /// Adds the flows whose spillover rules a change may affect: a changed flow's wildcard, and all
    /// the flows of a pair whose wildcard has come or gone.
    fn with_dependants(&self, fib: &Fib, changed: &BTreeSet<FibKey>) -> BTreeSet<FibKey> {
        let mut keys = changed.clone();
        for key in changed {
            let &FibKey::Flow(matched) = key else { continue };
            keys.insert(FibKey::Flow(matched.wildcard()));
            if matched == matched.wildcard()
                && self.objects.contains_key(key) != fib.flows.contains_key(&matched)
            {
                keys.extend(flows::of_same_pair(&fib.flows, matched).map(FibKey::Flow));
            }
        }
        keys
    }

    fn render(&mut self, fib: &Fib, key: FibKey, before: &Objects) -> Result<Objects, Error> {
        let (router, mut out) = (&self.router, Objects::default());
        let mut allocator = PolicerAllocator { ids: &mut self.policer_ids, before };
        match key {
            FibKey::DeadLinks => ruleset::render_ports(router, &fib.dead_links, &mut out),
            FibKey::Exits => labels::render_exits(&router.network, &fib.exits, &mut out),
            FibKey::Labels(ingress) => {
                if let Some(hops) = fib.labels.get(&ingress) {
                    labels::render(router, ingress, hops, &mut out);
                }
            }
            FibKey::Flow(matched) => {
                flows::render(&router.network, &fib.flows, matched, &mut allocator, &mut out)?;
            }
            FibKey::Trees(group) => {
                if let Some(trees) = fib.trees.get(&group) {
                    multicast::render(router, group, trees, &mut allocator, &mut out)?;
                }
            }
            // These have no chains, elements or policers.
            FibKey::Routes | FibKey::PeeringRates => {}
        }
        Ok(out)
    }
}

/// The commands in `wanted` that are not in force yet. Each replaces an earlier one.
fn new_commands(in_force: &mut BTreeSet<String>, wanted: BTreeSet<String>) -> String {
    let commands = wanted.difference(in_force).map(String::as_str).collect();
    *in_force = wanted;
    commands
}
