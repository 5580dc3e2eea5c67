//! The entries that the protocol has given a router, and the FIB that they add up to.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::Ipv6Addr;

use flowlane_model::{Bandwidth, FlowLabel, LinkId, RouterId};
use flowlane_protocol::{Change, Entry, EntryKey, FlowRule, GroupEntry, NextHop};
use flowlane_te::Routes;

use super::multicast;
use crate::fib::{Fib, FibKey, FlowMatch, TreeId};
use crate::port::{LocalRouter, Port};

#[derive(Debug)]
pub(crate) struct Table {
    router: LocalRouter,
    fib: Fib,
    /// By ingress and flow number, so that a rule's rates can be taken out of the FIB again.
    flow_rules: HashMap<(RouterId, u64), (FlowMatch, FlowRule)>,
    /// What leaves over each peering: by ingress, peering and, for unicast, the far edge router.
    aggregates: BTreeMap<(RouterId, LinkId, Option<RouterId>), Bandwidth>,
    /// What each two-way tree sends back towards its source, and on which link.
    upstream_rates: BTreeMap<(Ipv6Addr, TreeId), (LinkId, Bandwidth)>,
    /// The parts of the FIB that the batch under way has touched.
    changed: BTreeSet<FibKey>,
}

impl Table {
    /// A table with no entries. Its first batch fills in the routes and the peerings' rates.
    pub(crate) fn new(router: LocalRouter) -> Self {
        let fib = Fib::default();
        let mut table = Self {
            router,
            changed: fib.keys(),
            fib,
            flow_rules: HashMap::new(),
            aggregates: BTreeMap::new(),
            upstream_rates: BTreeMap::new(),
        };
        if let Some(ingress) = table.router.edge_index() {
            table.set_labels(ingress, &[]);
        }
        table
    }

    pub(crate) fn fib(&self) -> &Fib {
        &self.fib
    }

    /// Applies a batch, and returns the parts of the FIB that it may have changed.
    pub(crate) fn apply(
        &mut self,
        changes: &[Change],
        routes: impl FnOnce(&BTreeSet<LinkId>) -> Routes,
    ) -> BTreeSet<FibKey> {
        for change in changes {
            match change {
                Change::Labels(ingress, hops) => self.set_labels(*ingress, hops),
                Change::DeadLinks(links) => self.set_dead_links(links),
                Change::Entry(ingress, key, entry) => {
                    self.set_entry(*ingress, *key, entry.as_ref())
                }
                _ => {}
            }
        }
        let changed = std::mem::take(&mut self.changed);
        if changed.contains(&FibKey::Routes) {
            self.fib.routes = routes(&self.fib.dead_links);
        }
        if changed.contains(&FibKey::Exits) {
            self.fib.exits = self.exits();
        }
        if changed.contains(&FibKey::PeeringRates) {
            self.fib.peering_rates = self.peering_rates();
        }
        changed
    }

    fn set_labels(&mut self, ingress: u8, hops: &[NextHop]) {
        let mut hops = hops.to_vec();
        if self.router.edge_index() == Some(ingress) {
            // A flow whose ingress is its egress has a label too, which no broker hands out.
            hops.push(NextHop { label: FlowLabel::new(ingress, ingress, 0), link: None });
        }
        if hops.is_empty() {
            self.fib.labels.remove(&ingress);
        } else {
            self.fib.labels.insert(ingress, hops);
        }
        self.changed.insert(FibKey::Labels(ingress));
    }

    fn set_dead_links(&mut self, links: &[LinkId]) {
        self.fib.dead_links = links.iter().flat_map(|&link| [link, link.reverse()]).collect();
        self.changed.extend([FibKey::DeadLinks, FibKey::Routes, FibKey::Exits]);
    }

    fn set_entry(&mut self, ingress: RouterId, key: EntryKey, entry: Option<&Entry>) {
        match key {
            EntryKey::Flow(number) => {
                if let Some((matched, old)) = self.flow_rules.remove(&(ingress, number)) {
                    self.remove_flow_rule(matched, &old);
                }
                if let Some((rule, source_port)) = entry.and_then(Entry::flow) {
                    let matched = flow_match(rule, source_port);
                    self.add_flow_rule(matched, rule);
                    self.flow_rules.insert((ingress, number), (matched, rule.clone()));
                }
            }
            EntryKey::Group(group, peering) => {
                let id = TreeId { source: group.source, ingress, peering };
                self.remove_tree(group.address, id);
                if let Some(Entry::Group(entry)) = entry {
                    self.add_tree(group.address, id, entry);
                }
                self.changed.extend([FibKey::Trees(group.address), FibKey::PeeringRates]);
            }
            EntryKey::Aggregate(peering, far_edge) => {
                let key = (ingress, peering, far_edge);
                match entry {
                    Some(&Entry::Aggregate(rate)) => self.aggregates.insert(key, rate),
                    _ => self.aggregates.remove(&key),
                };
                self.changed.extend([FibKey::Exits, FibKey::PeeringRates]);
            }
            _ => {}
        }
    }

    fn add_flow_rule(&mut self, matched: FlowMatch, rule: &FlowRule) {
        let flow = self.fib.flows.entry(matched).or_default();
        for (label, rate) in label_rates(rule) {
            *flow.policers.entry((label, rule.class)).or_default() += rate;
        }
        flow.split_reservations += usize::from(!rule.parts.is_empty());
        self.prune_flow(matched);
    }

    fn remove_flow_rule(&mut self, matched: FlowMatch, rule: &FlowRule) {
        let Some(flow) = self.fib.flows.get_mut(&matched) else { return };
        for (label, rate) in label_rates(rule) {
            flow.policers.entry((label, rule.class)).and_modify(|sum| *sum -= rate);
        }
        flow.split_reservations -= usize::from(!rule.parts.is_empty());
        self.prune_flow(matched);
    }

    /// Drops a changed flow's policers that have no rate, and the flow itself if none is left.
    fn prune_flow(&mut self, matched: FlowMatch) {
        if let Some(flow) = self.fib.flows.get_mut(&matched) {
            flow.policers.retain(|_, rate| !rate.is_zero());
            if flow.policers.is_empty() {
                self.fib.flows.remove(&matched);
            }
        }
        self.changed.insert(FibKey::Flow(matched));
    }

    fn add_tree(&mut self, group: Ipv6Addr, id: TreeId, entry: &GroupEntry) {
        let tree = multicast::tree(&self.router, id, entry);
        self.fib.trees.entry(group).or_default().insert(id, tree);
        if let Some(upstream) = multicast::upstream_rate(&self.router.network, entry) {
            self.upstream_rates.insert((group, id), upstream);
        }
    }

    fn remove_tree(&mut self, group: Ipv6Addr, id: TreeId) {
        self.upstream_rates.remove(&(group, id));
        if let Some(trees) = self.fib.trees.get_mut(&group) {
            trees.remove(&id);
            if trees.is_empty() {
                self.fib.trees.remove(&group);
            }
        }
    }

    /// An egress cannot tell flows apart, so of two peerings towards one far edge router it takes
    /// the live one that carries more.
    fn exits(&self) -> BTreeMap<(u8, RouterId), LinkId> {
        let mut worst_first: Vec<_> = self.aggregates.iter().collect();
        let is_live = |link: LinkId| !self.fib.dead_links.contains(&link);
        worst_first.sort_by_key(|&(&(_, peering, _), &rate)| (is_live(peering), rate));
        let mut exits = BTreeMap::new();
        for (&(ingress, peering, far_edge), _) in worst_first {
            if let Some(key) = self.router.network[ingress].edge_index.zip(far_edge) {
                exits.insert(key, peering);
            }
        }
        exits
    }

    fn peering_rates(&self) -> BTreeMap<LinkId, Bandwidth> {
        let peerings = self.router.links().filter(|&link| self.router.network[link].peering);
        let mut sums: BTreeMap<_, _> = peerings.map(|link| (link, Bandwidth::ZERO)).collect();
        let downstream = self.aggregates.iter().map(|(&(_, link, _), &rate)| (link, rate));
        for (link, rate) in downstream.chain(self.upstream_rates.values().copied()) {
            sums.entry(link).and_modify(|sum| *sum += rate);
        }
        sums
    }
}

fn flow_match(rule: &FlowRule, source_port: Option<u16>) -> FlowMatch {
    let &FlowRule { from, to, filter, entry, .. } = rule;
    FlowMatch { input: Port::of_input(entry, from), from, to, filter, source_port }
}

/// What a rule reserves on each label: on one, unless it is split.
fn label_rates(rule: &FlowRule) -> impl Iterator<Item = (FlowLabel, Bandwidth)> {
    let unsplit = rule.parts.is_empty().then_some((rule.label, rule.rate));
    rule.parts.iter().copied().chain(unsplit)
}
