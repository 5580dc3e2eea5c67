//! What the kernel should hold for a FIB, and what a change to the FIB changes in that.

use std::collections::{BTreeMap, BTreeSet};

use flowlane_model::{Bandwidth, LinkId};

use super::family::Prefix;
use super::objects::{Diff, Objects, PolicerAllocator, Purpose, Shared, differing};
use super::policers::{PolicerId, PolicerIds};
use super::router::Router;
use super::{flows, labels, multicast, on_demand, ports, routes};
use crate::error::Error;
use crate::fib::{Fib, FibKey};

#[derive(Debug, Default)]
pub(super) struct Plan {
    /// No entry is empty.
    objects: BTreeMap<FibKey, Objects>,
    /// How many parts need each.
    shared: BTreeMap<Shared, usize>,
    pub(super) policer_ids: PolicerIds,
    routes: BTreeMap<Prefix, Option<LinkId>>,
    peering_rates: BTreeMap<LinkId, Bandwidth>,
}

impl Plan {
    /// An empty plan, for a kernel whose policers go on serving the old rules until the new ones
    /// are in force.
    pub(super) fn new(policer_ids: PolicerIds) -> Self {
        Self { policer_ids, ..Self::default() }
    }

    /// Takes in the `changed` parts of `fib`, and returns what that changes. After an error the
    /// plan holds them too, and must be given a smaller FIB.
    pub(super) fn update(
        &mut self,
        router: &Router,
        fib: &Fib,
        changed: &BTreeSet<FibKey>,
    ) -> Result<Diff, Error> {
        let (mut diff, mut was_shared) = (Diff::default(), BTreeMap::new());
        for key in self.with_dependants(fib, changed) {
            let before = self.objects.remove(&key).unwrap_or_default();
            let after = self.render(router, fib, key, &before);
            diff.add(&before, &after);
            for (id, _) in before.policers.values() {
                if !after.policers.values().any(|(kept, _)| kept == id) {
                    self.policer_ids.retire(*id);
                    diff.retired.push((key, *id));
                }
            }
            for &shared in before.shared.symmetric_difference(&after.shared) {
                let users = self.shared.entry(shared).or_default();
                was_shared.entry(shared).or_insert(*users > 0);
                *users = if after.shared.contains(&shared) { *users + 1 } else { *users - 1 };
            }
            if after != Objects::default() {
                self.objects.insert(key, after);
            }
        }
        for (shared, was_there) in was_shared {
            let is_there = self.shared[&shared] > 0;
            let objects =
                |there| if there { render_shared(router, shared) } else { Objects::default() };
            diff.add(&objects(was_there), &objects(is_there));
            if !is_there {
                self.shared.remove(&shared);
            }
        }
        if changed.contains(&FibKey::PeeringRates) {
            diff.peering_rates = take_in(&mut self.peering_rates, fib.peering_rates.clone());
        }
        if changed.contains(&FibKey::Routes) {
            diff.routes = take_in(&mut self.routes, routes::best_effort(router, &fib.routes));
        }
        self.policer_ids.check_limit()?;
        Ok(diff)
    }

    /// Takes in a whole FIB in place of the last. Policers that it still needs stay as they are.
    pub(super) fn replace(&mut self, router: &Router, fib: &Fib) -> Result<Diff, Error> {
        let keys = fib.keys().into_iter().chain(self.objects.keys().copied()).collect();
        self.update(router, fib, &keys)
    }

    /// What an empty kernel needs.
    pub(super) fn everything(&self, router: &Router) -> Diff {
        let (routes, peering_rates) = (self.routes.clone(), self.peering_rates.clone());
        let mut diff = Diff { routes, peering_rates, ..Diff::default() };
        let mut fixed = Objects::default();
        ports::render_shards(router, &mut fixed);
        let shared: Vec<_> = self.shared.keys().map(|&each| render_shared(router, each)).collect();
        for objects in self.objects.values().chain(&shared).chain([&fixed]) {
            diff.add(&Objects::default(), objects);
        }
        diff
    }

    pub(super) fn policers(&self, part: FibKey) -> impl Iterator<Item = (Purpose, PolicerId)> {
        let policers = self.objects.get(&part).into_iter().flat_map(|objects| &objects.policers);
        policers.map(|(&purpose, &(id, _))| (purpose, id))
    }

    /// Adds the flows whose spillover a change may affect: a changed flow's wildcard, and all the
    /// flows of a pair whose wildcard has come or gone.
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

    fn render(&mut self, router: &Router, fib: &Fib, part: FibKey, before: &Objects) -> Objects {
        let mut out = Objects::default();
        let mut allocator = PolicerAllocator { ids: &mut self.policer_ids, part, before };
        match part {
            FibKey::DeadLinks => ports::render(router, &fib.dead_links, &mut out),
            FibKey::Exits => labels::render_exits(router, &fib.exits, &mut out),
            FibKey::Labels(ingress) => {
                if let Some(hops) = fib.labels.get(&ingress) {
                    labels::render(router, ingress, hops, &mut out);
                }
            }
            FibKey::Flow(matched) => {
                flows::render(router, &fib.flows, matched, &mut allocator, &mut out);
            }
            FibKey::Trees(group) => {
                if let Some(trees) = fib.trees.get(&group) {
                    multicast::render(router, group, trees, &mut allocator, &mut out);
                }
            }
            // These have no chains, elements or policers.
            FibKey::Routes | FibKey::PeeringRates => {}
        }
        for (id, rate) in Vec::from_iter(out.policers.values().copied()) {
            on_demand::render(id, rate, router.options.accounting, &mut out);
        }
        out
    }
}

fn render_shared(router: &Router, shared: Shared) -> Objects {
    let mut out = Objects::default();
    match shared {
        Shared::Quota(quota) => flows::render_quota_chain(router, quota, &mut out),
        Shared::Rate(quota) => on_demand::render_rate_chain(quota, &mut out),
        Shared::Label(label) => labels::render_label_address(router, label, &mut out),
    }
    out
}

/// Replaces what is `in_force` by what is `wanted`, and returns the entries that are new.
fn take_in<K: Ord + Copy, V: PartialEq + Copy>(
    in_force: &mut BTreeMap<K, V>,
    wanted: BTreeMap<K, V>,
) -> BTreeMap<K, V> {
    let new = differing(&wanted, in_force).map(|(&key, &value)| (key, value)).collect();
    *in_force = wanted;
    new
}
