//! A leaf's joins, by the peering over which each gets its group.

use std::collections::{BTreeMap, BTreeSet};

use flowlane_model::{Endpoint, Group, LinkId};

use crate::signal::{SessionSpec, Traffic};

/// The receiver and the path state id of each join.
type Tree = BTreeSet<(Endpoint, u64)>;

/// By group, and the peering that it enters the domain on.
#[derive(Debug, Default)]
pub(super) struct Joins(BTreeMap<(Group, Option<LinkId>), Tree>);

fn key(spec: &SessionSpec) -> Option<((Group, Option<LinkId>), Endpoint)> {
    let Traffic::Group(group, _) = spec.traffic else { return None };
    Some(((group, spec.route.last().copied()), spec.receiver?))
}

impl Joins {
    /// Adds a path state to the index if it is a join, or removes it.
    pub(super) fn set(&mut self, path_id: u64, spec: &SessionSpec, is_open: bool) {
        let Some((key, receiver)) = key(spec) else { return };
        let tree = self.0.entry(key).or_default();
        let _ = if is_open {
            tree.insert((receiver, path_id))
        } else {
            tree.remove(&(receiver, path_id))
        };
        if tree.is_empty() {
            self.0.remove(&key);
        }
    }

    fn trees(&self, group: Group) -> impl Iterator<Item = (Option<LinkId>, &Tree)> {
        let trees =
            self.0.range((group, None)..).take_while(move |((other, _), _)| *other == group);
        trees.map(|(&(_, entry), tree)| (entry, tree))
    }

    /// One path state for each peering over which a group arrives.
    pub(super) fn one_of_each_tree(&self, group: Group) -> impl Iterator<Item = u64> {
        self.trees(group).filter_map(|(_, tree)| tree.first()).map(|&(_, path_id)| path_id)
    }

    /// The path states by which a join's receiver gets its group over another peering.
    pub(super) fn on_other_trees(&self, spec: &SessionSpec) -> impl Iterator<Item = u64> {
        key(spec).into_iter().flat_map(|((group, own), receiver)| {
            let others = self.trees(group).filter(move |&(entry, _)| entry != own);
            let joins =
                others.flat_map(move |(_, t)| t.range((receiver, 0)..=(receiver, u64::MAX)));
            joins.map(|&(_, path_id)| path_id)
        })
    }
}
