//! Walks packets through the routers' own tables.

use std::collections::{BTreeMap, BTreeSet};

use flowlane_model::{Endpoint, FlowLabel, Group, LinkId, Name, RouterId};
use flowlane_protocol::{Entry, EntryKey, GroupEntry, NextHop, Reservation};

use crate::audit::{group_of, links_of};
use crate::machine::Machine;
use crate::world::World;
use crate::{Checked, ensure};

/// A group's tree in one domain: its root, and the peering that it enters by.
type TreeKey = (Group, RouterId, Option<LinkId>);

impl World {
    fn router(&self, router: RouterId) -> &Machine {
        &self.machines[self.machine_of(router)]
    }

    /// A router's entries as packets meet them: in the kernel, where there is a data plane.
    fn entries<'a>(&self, machine: &'a Machine) -> Vec<(RouterId, EntryKey, &'a Entry)> {
        if self.settings.dataplane {
            machine.kernel.entries.iter().map(|(&(root, key), entry)| (root, key, entry)).collect()
        } else {
            machine.process.iter().flat_map(|node| node.entries()).collect()
        }
    }

    pub(crate) fn next_hop(&self, machine: &Machine, label: FlowLabel) -> Option<NextHop> {
        if self.settings.dataplane {
            machine.kernel.labels.get(&label.ingress())?.iter().copied().find(|h| h.label == label)
        } else {
            machine.process.as_ref()?.labels().find(|hop| hop.label == label)
        }
    }

    pub(crate) fn follow_packets(&self, active: &[Reservation]) -> Checked {
        let mut members = BTreeMap::<Group, BTreeSet<Endpoint>>::new();
        let mut rules = 0;
        for reservation in active {
            match group_of(reservation) {
                Some((group, _)) => {
                    members.entry(group).or_default().insert(reservation.request.to);
                }
                None => {
                    self.follow_flow(reservation)?;
                    rules += reservation.segments.len() * usize::from(self.settings.dataplane);
                }
            }
        }
        let mut parts = 0;
        for (&group, members) in &members {
            let mut reached = Vec::new();
            let root = self.network.edge_of(group.source);
            parts += self.follow_group((group, root, None), root, None, &mut reached)?;
            reached.sort_unstable();
            ensure(reached.iter().eq(members), || {
                format!(
                    "a packet to {group:?} reaches {reached:?}, and the members are {members:?}"
                )
            })?;
        }
        let all = self.machines.iter().flat_map(|machine| self.entries(machine));
        let count = all.filter(|(_, key, _)| !matches!(key, EntryKey::Aggregate(..))).count();
        ensure(count == rules + parts, || {
            format!("promise 4: the tables hold {count} entries, and packets use {}", rules + parts)
        })
    }

    /// Checks that in each domain a flow gets its label, and that the label leads along its path.
    fn follow_flow(&self, reservation: &Reservation) -> Checked {
        let (id, request) = (reservation.id, &reservation.request);
        for (segment, crossed) in
            reservation.segments.iter().zip(links_of(&self.network, reservation)?)
        {
            let label = segment.label.ok_or_else(|| format!("{id} has no label"))?;
            let provision = segment.provision.as_deref();
            let split = provision.map(|provision| &provision.parts).filter(|parts| parts.len() > 1);
            let parts: Vec<_> =
                split.into_iter().flatten().map(|p| (p.label, p.reserved)).collect();
            let class = request.terms.as_ref().map_or(0, |terms| terms.class);
            let is_rule = |(.., entry): &(_, _, &Entry)| {
                matches!(entry.flow(), Some((rule, source_port))
                    if (rule.from, rule.to) == (request.from, request.to)
                    && source_port == request.source_port
                    && (rule.filter, rule.rate) == (request.filter, request.rate)
                    && (rule.label, rule.entry) == (label, crossed.entry)
                    && (rule.class, &rule.parts) == (class, &parts))
            };
            let has_rule = self.entries(self.router(crossed.ingress)).iter().any(is_rule);
            ensure(has_rule == self.settings.dataplane, || {
                format!("{id} has no rule for {label}")
            })?;
            let legs = provision.into_iter().flat_map(|p| p.parts.iter().chain(&p.backup));
            for (label, shown) in legs.map(|s| (s.label, &s.path)).chain([(label, &segment.path)]) {
                let path = self.follow_label(crossed.ingress, label);
                ensure(path == *shown, || format!("label {label} of {id} leads along {path:?}"))?;
            }
        }
        Ok(())
    }

    fn follow_label(&self, ingress: RouterId, label: FlowLabel) -> Vec<Name> {
        let onward = |&at: &RouterId| {
            let machine = self.router(at);
            Some(self.network[machine.links[self.next_hop(machine, label)?.link?.index()]].to)
        };
        let routers = std::iter::successors(Some(ingress), onward);
        let routers = routers.take(self.network.routers().len() + 1);
        routers.map(|router| self.network[router].name.clone()).collect()
    }

    /// Delivers a packet that arrives at a router, and returns how many entries it and its copies
    /// use.
    fn follow_group(
        &self,
        tree: TreeKey,
        router: RouterId,
        arrival: Option<LinkId>,
        reached: &mut Vec<Endpoint>,
    ) -> Checked<usize> {
        let (machine, (group, root, entry)) = (self.router(router), tree);
        let global = |link: LinkId| machine.links[link.index()];
        let is_tree =
            |&(by, key, _): &(_, _, _)| (by, key) == (root, EntryKey::Group(group, entry));
        let part: &GroupEntry = match self.entries(machine).into_iter().find(is_tree) {
            Some((.., Entry::Group(part))) if part.incoming.map(global) == arrival => part,
            _ => return Err(format!("{} drops a packet to {group:?}", machine.name())),
        };
        let is_end = part.outgoing.is_empty() && part.members.is_empty();
        ensure(!is_end, || format!("{} gets a packet to {group:?} in vain", machine.name()))?;
        reached.extend(part.members.iter().map(|&(member, _)| member));
        part.outgoing.iter().try_fold(1, |parts, &(link, _)| {
            let (link, next) = (global(link), self.network[global(link)].to);
            let tree = if self.network[link].peering { (group, next, Some(link)) } else { tree };
            Ok(parts + self.follow_group(tree, next, Some(link), reached)?)
        })
    }
}
