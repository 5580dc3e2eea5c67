//! The chains, set elements and policers that one part of the FIB needs, and the commands that turn
//! one such collection into another. A batch then costs what it changes, not what the FIB holds.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use flowlane_model::Bandwidth;

use super::htb::{self, ClassId};
use super::nft::TABLE;
use crate::error::Error;

/// Half of HTB's 16-bit class ids, so that a whole new table fits beside the old one.
pub(super) const MAX_POLICERS: usize = 32_000;

/// The HTB class ids that policers have in the kernel.
#[derive(Debug, Default)]
pub(super) struct PolicerIds {
    /// Those that the FIB needs.
    live: BTreeSet<ClassId>,
    /// Those that the rules in force may still name, and that go at the end of the batch.
    stale: BTreeSet<ClassId>,
    last: u16,
}

impl PolicerIds {
    pub(super) fn replacing(stale: BTreeSet<ClassId>) -> Self {
        Self { stale, ..Self::default() }
    }

    /// Ids are handed out in rotation, so that a new flow does not inherit the quota that a deleted
    /// one has left in an nftables set.
    fn allocate(&mut self) -> Result<ClassId, Error> {
        let is_free = |id: &ClassId| !self.live.contains(id) && !self.stale.contains(id);
        let mut rotation = (self.last + 1..u16::MAX).chain(1..=self.last).map(ClassId);
        let id = rotation.find(is_free).ok_or(Error::TooManyPolicers(MAX_POLICERS))?;
        self.live.insert(id);
        self.last = id.0;
        Ok(id)
    }

    /// Ends a batch, and returns the commands that delete what it left unused.
    pub(super) fn delete_stale(&mut self) -> Result<String, Error> {
        if self.live.len() > MAX_POLICERS {
            return Err(Error::TooManyPolicers(MAX_POLICERS));
        }
        Ok(std::mem::take(&mut self.stale).into_iter().map(htb::delete_policer).collect())
    }
}

/// Gives ids to the policers of one part of the FIB. A policer keeps the id that it had `before`.
pub(super) struct PolicerAllocator<'a> {
    pub(super) ids: &'a mut PolicerIds,
    pub(super) before: &'a Objects,
}

impl PolicerAllocator<'_> {
    /// Adds a policer to `out`. Its `name` identifies it within that part from batch to batch.
    pub(super) fn add(
        &mut self,
        name: String,
        rate: Bandwidth,
        out: &mut Objects,
    ) -> Result<ClassId, Error> {
        let id = match out.policers.get(&name).or(self.before.policers.get(&name)) {
            Some(&(id, _)) => id,
            None => self.ids.allocate()?,
        };
        out.policers.insert(name, (id, rate));
        Ok(id)
    }
}

/// The chains, elements and policers of one part of the FIB. No two parts share any.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Objects {
    chains: BTreeMap<String, Vec<String>>,
    /// By set and key. The value is empty, or a colon and what the key maps to.
    elements: BTreeMap<(&'static str, String), String>,
    policers: BTreeMap<String, (ClassId, Bandwidth)>,
}

impl Objects {
    pub(super) fn add_to_set(&mut self, set: &'static str, key: impl Display) {
        self.elements.insert((set, key.to_string()), String::new());
    }

    pub(super) fn add_to_map(&mut self, map: &'static str, key: impl Display, value: impl Display) {
        self.elements.insert((map, key.to_string()), format!(" : {value}"));
    }

    pub(super) fn add_chain(&mut self, name: &str, rules: Vec<String>) {
        self.chains.insert(name.into(), rules);
    }

    pub(super) fn chains(&self) -> impl Iterator<Item = &str> {
        self.chains.keys().map(String::as_str)
    }

    /// Adds a chain, and sends to it the packets that have `key` in a verdict map.
    pub(super) fn add_goto(
        &mut self,
        map: &'static str,
        key: impl Display,
        name: &str,
        rules: Vec<String>,
    ) {
        self.add_chain(name, rules);
        self.add_to_map(map, key, format!("goto {name}"));
    }
}

/// The commands of one batch, grouped so that none refers to an object before it is created or
/// after it is deleted.
#[derive(Debug, Default)]
pub(super) struct Diff {
    /// For `tc`, before the ruleset changes.
    pub(super) policers: String,
    new_chains: String,
    rules: String,
    old_elements: BTreeMap<&'static str, Vec<String>>,
    new_elements: BTreeMap<&'static str, Vec<String>>,
    old_chains: String,
}

impl Diff {
    pub(super) fn add(&mut self, before: &Objects, after: &Objects, ids: &mut PolicerIds) {
        for (_, &(id, rate)) in differing(&after.policers, &before.policers) {
            self.policers += &htb::set_policer(id, rate);
        }
        for (name, (id, _)) in &before.policers {
            if !after.policers.contains_key(name) {
                ids.live.remove(id);
                ids.stale.insert(*id);
            }
        }
        for (name, _) in differing(&before.chains, &after.chains) {
            self.rules += &format!("flush chain {TABLE} {name}\n");
            if !after.chains.contains_key(name) {
                self.old_chains += &format!("delete chain {TABLE} {name}\n");
            }
        }
        for (name, rules) in differing(&after.chains, &before.chains) {
            self.new_chains += &format!("add chain {TABLE} {name}\n");
            self.rules.extend(rules.iter().map(|rule| format!("add rule {TABLE} {name} {rule}\n")));
        }
        for ((set, key), _) in differing(&before.elements, &after.elements) {
            self.old_elements.entry(set).or_default().push(key.clone());
        }
        for ((set, key), value) in differing(&after.elements, &before.elements) {
            self.new_elements.entry(set).or_default().push(format!("{key}{value}"));
        }
    }

    /// For `nft`, as one transaction.
    pub(super) fn ruleset(&self) -> String {
        let elements = |verb: &str, sets: &BTreeMap<&str, Vec<String>>| -> String {
            let command = |(set, items): (&&str, &Vec<String>)| {
                format!("{verb} element {TABLE} {set} {{\n\t{}\n}}\n", items.join(",\n\t"))
            };
            sets.iter().map(command).collect()
        };
        let (old, new) =
            (elements("delete", &self.old_elements), elements("add", &self.new_elements));
        [&*self.new_chains, &self.rules, &old, &new, &self.old_chains].concat()
    }
}

/// The entries of `these` that `those` lacks, or has with another value.
fn differing<'a, K: Ord, V: PartialEq>(
    these: &'a BTreeMap<K, V>,
    those: &'a BTreeMap<K, V>,
) -> impl Iterator<Item = (&'a K, &'a V)> {
    these.iter().filter(|&(key, value)| those.get(key) != Some(value))
}
