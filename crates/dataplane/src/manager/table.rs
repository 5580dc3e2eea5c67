//! A router's table as the kernel has it, and the plan that takes the kernel through one batch.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::Ipv6Addr;

use flowlane_model::{Bandwidth, LinkId, RouterId};
use flowlane_protocol::{Change, Entry, EntryKey, FlowRule, NextHop};

use crate::flows::{Flows, Match};
use crate::fragment::{Classes, Difference, Fragment, Policers};
use crate::labels::{self, Aggregates};
use crate::port::Site;
use crate::shaping::{self, Class};
use crate::trees::{self, Trees};
use crate::{Error, routes, ruleset};

/// Scripts to run in this order. Packets see the batch all at once, when `ruleset` commits.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Plan {
    /// For `tc`: the policers that the new rules name, and the peerings' aggregates.
    pub(crate) queues: String,
    /// For `nft`.
    pub(crate) ruleset: String,
    /// For `ip`: best effort.
    pub(crate) routes: String,
    /// For `tc`: the policers that only the old rules named.
    pub(crate) leftovers: String,
}

/// A part of the table that has a [`Fragment`] to itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Ports,
    Exits,
    Labels(u8),
    Flows(Match),
    Trees(Ipv6Addr),
}

#[derive(Debug)]
pub(crate) struct Table {
    site: Site,
    labels: BTreeMap<u8, Vec<NextHop>>,
    rules: HashMap<(RouterId, u64), FlowRule>,
    flows: Flows,
    groups: BTreeMap<Ipv6Addr, Trees>,
    aggregates: Aggregates,
    dead: BTreeSet<LinkId>,
    dirty: BTreeSet<Part>,
    /// What the next plan must do before it adds entries.
    preamble: String,
    fragments: BTreeMap<Part, Fragment>,
    classes: Classes,
    routes: BTreeSet<String>,
    peerings: BTreeSet<String>,
}

impl Table {
    /// An empty table, whose first plan replaces all that the kernel has. The policers `found`
    /// there go on serving the old rules until the new ones are in force.
    pub(crate) fn new(site: Site, found: BTreeSet<Class>) -> Self {
        let own_labels = site.network[site.me].edge_index.map(Part::Labels);
        Self {
            dirty: [Part::Ports, Part::Exits].into_iter().chain(own_labels).collect(),
            preamble: ruleset::skeleton(&site),
            classes: Classes::replacing(found),
            site,
            labels: BTreeMap::new(),
            rules: HashMap::new(),
            flows: Flows::default(),
            groups: BTreeMap::new(),
            aggregates: Aggregates::new(),
            dead: BTreeSet::new(),
            fragments: BTreeMap::new(),
            routes: BTreeSet::new(),
            peerings: BTreeSet::new(),
        }
    }

    pub(crate) fn plan(&mut self, changes: &[Change]) -> Result<Plan, Error> {
        changes.iter().for_each(|change| self.apply(change));
        let dirty = std::mem::take(&mut self.dirty);
        let mut difference = Difference::default();
        for &part in &dirty {
            let before = self.fragments.remove(&part).unwrap_or_default();
            let after = self.render(part, &before)?;
            difference.add(&before, &after, &mut self.classes);
            if after != Fragment::default() {
                self.fragments.insert(part, after);
            }
        }
        let mut plan = Plan {
            ruleset: std::mem::take(&mut self.preamble) + &difference.ruleset(),
            queues: difference.policers,
            leftovers: self.classes.sweep()?,
            routes: String::new(),
        };
        if dirty.contains(&Part::Exits) {
            let peerings = self.peering_queues();
            plan.queues += &renew(&mut self.peerings, peerings);
        }
        if dirty.contains(&Part::Ports) {
            plan.routes = renew(&mut self.routes, routes::best_effort(&self.site, &self.dead));
        }
        Ok(plan)
    }

    /// The commands that delete those of the kernel's chains that this table does not have.
    pub(crate) fn delete_other_chains(&self, mut found: BTreeSet<&str>) -> String {
        let skeleton = ruleset::skeleton(&self.site);
        let parts = self.fragments.values().flat_map(Fragment::chains);
        for name in ruleset::declared("chain", &skeleton).chain(parts) {
            found.remove(name);
        }
        found.iter().map(|name| format!("delete chain {} {name}\n", ruleset::TABLE)).collect()
    }

    fn apply(&mut self, change: &Change) {
        match change {
            Change::Labels(ingress, hops) => {
                self.labels.insert(*ingress, hops.clone());
                self.dirty.insert(Part::Labels(*ingress));
            }
            Change::DeadLinks(links) => {
                self.dead = links.iter().flat_map(|&link| [link, link.reverse()]).collect();
                self.dirty.extend([Part::Ports, Part::Exits]);
            }
            Change::Entry(ingress, key, entry) => self.set(*ingress, *key, entry.as_ref()),
            _ => {}
        }
    }

    fn set(&mut self, ingress: RouterId, key: EntryKey, entry: Option<&Entry>) {
        match key {
            EntryKey::Flow(id) => {
                if let Some(old) = self.rules.remove(&(ingress, id)) {
                    self.dirty.extend(self.flows.count(&old, false).into_iter().map(Part::Flows));
                }
                if let Some(Entry::Flow(rule)) = entry {
                    self.dirty.extend(self.flows.count(rule, true).into_iter().map(Part::Flows));
                    self.rules.insert((ingress, id), rule.clone());
                }
            }
            EntryKey::Group(group, peering) => {
                let trees = self.groups.entry(group.address).or_default();
                match entry {
                    Some(Entry::Group(tree)) => {
                        trees.insert((group.source, ingress, peering), tree.clone())
                    }
                    _ => trees.remove(&(group.source, ingress, peering)),
                };
                if trees.is_empty() {
                    self.groups.remove(&group.address);
                }
                self.dirty.extend([Part::Trees(group.address), Part::Exits]);
            }
            EntryKey::Aggregate(link, edge) => {
                match entry {
                    Some(&Entry::Aggregate(rate)) => {
                        self.aggregates.insert((ingress, link, edge), rate)
                    }
                    _ => self.aggregates.remove(&(ingress, link, edge)),
                };
                self.dirty.insert(Part::Exits);
            }
            _ => {}
        }
    }

    fn render(&mut self, part: Part, before: &Fragment) -> Result<Fragment, Error> {
        let (site, mut out) = (&self.site, Fragment::default());
        let mut policers = Policers { classes: &mut self.classes, before };
        match part {
            Part::Ports => ruleset::ports(site, |link| self.dead.contains(&link), &mut out),
            Part::Exits => labels::exits(site, &self.aggregates, &self.dead, &mut out),
            Part::Labels(ingress) => {
                let hops = self.labels.get(&ingress).map_or(&[][..], Vec::as_slice);
                labels::render(site, ingress, hops, &mut out);
            }
            Part::Flows(matched) => {
                self.flows.render(&site.network, matched, &mut policers, &mut out)?;
            }
            Part::Trees(group) => {
                if let Some(trees) = self.groups.get(&group) {
                    trees::render(site, group, trees, &mut policers, &mut out)?;
                }
            }
        }
        Ok(out)
    }

    /// Holds the expedited traffic on each peering to what is reserved on it.
    fn peering_queues(&self) -> BTreeSet<String> {
        let network = &*self.site.network;
        let peerings = self.site.links().filter(|&link| network[link].peering);
        let mut sums: BTreeMap<_, _> = peerings.map(|link| (link, Bandwidth::ZERO)).collect();
        let onward = self.aggregates.iter().map(|(&(_, link, _), &rate)| (link, rate));
        let trees = self.groups.values().flat_map(Trees::values);
        for (link, rate) in onward.chain(trees.filter_map(|tree| trees::upstream(&self.site, tree)))
        {
            sums.entry(link).and_modify(|sum| *sum += rate);
        }
        sums.into_iter().map(|(link, sum)| shaping::expedite(link, &network[link], sum)).collect()
    }
}

/// The commands in `wanted` that are not in force yet. Each replaces an earlier one.
fn renew(in_force: &mut BTreeSet<String>, wanted: BTreeSet<String>) -> String {
    let commands = wanted.difference(in_force).map(String::as_str).collect();
    *in_force = wanted;
    commands
}
