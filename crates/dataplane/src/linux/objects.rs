//! The kernel state that one part of the table asks for, and the commands from one such state to
//! the next. A batch then costs what it changes, not what the table holds.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use flowlane_model::Bandwidth;

use crate::Error;
use crate::ruleset::TABLE;
use crate::shaping::{self, Class};

/// Half of HTB's 16-bit class numbers, so that a whole new table fits beside the old one.
pub(crate) const MAX_POLICERS: usize = 32_000;

/// The class numbers that are in use in the kernel.
#[derive(Debug, Default)]
pub(crate) struct Classes {
    /// Those that the table needs.
    live: BTreeSet<Class>,
    /// Those that the rules in force may still name, and that go at the end of the batch.
    stale: BTreeSet<Class>,
    last: u16,
}

impl Classes {
    pub(crate) fn replacing(stale: BTreeSet<Class>) -> Self {
        Self { stale, ..Self::default() }
    }

    /// Numbers are used in turn, so that a new flow meets nothing that an old one left in a set.
    fn take(&mut self) -> Result<Class, Error> {
        let is_free = |class: &Class| !self.live.contains(class) && !self.stale.contains(class);
        let mut in_turn = (self.last + 1..u16::MAX).chain(1..=self.last).map(Class);
        let class = in_turn.find(is_free).ok_or(Error::TooManyPolicers(MAX_POLICERS))?;
        self.live.insert(class);
        self.last = class.0;
        Ok(class)
    }

    /// Ends a batch, and returns the commands that delete what it left unused.
    pub(crate) fn sweep(&mut self) -> Result<String, Error> {
        if self.live.len() > MAX_POLICERS {
            return Err(Error::TooManyPolicers(MAX_POLICERS));
        }
        Ok(std::mem::take(&mut self.stale).into_iter().map(shaping::delete_policer).collect())
    }
}

/// Gives a fragment its policers, keeping the class of each that it had before.
pub(crate) struct Policers<'a> {
    pub(crate) classes: &'a mut Classes,
    pub(crate) before: &'a Fragment,
}

impl Policers<'_> {
    pub(crate) fn get(
        &mut self,
        out: &mut Fragment,
        name: String,
        rate: Bandwidth,
    ) -> Result<Class, Error> {
        let class = match out.policers.get(&name).or(self.before.policers.get(&name)) {
            Some(&(class, _)) => class,
            None => self.classes.take()?,
        };
        out.policers.insert(name, (class, rate));
        Ok(class)
    }
}

/// Chains, elements and policers that no other fragment has.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Fragment {
    chains: BTreeMap<String, Vec<String>>,
    /// By set and key. The value is empty, or a colon and what the key maps to.
    elements: BTreeMap<(&'static str, String), String>,
    policers: BTreeMap<String, (Class, Bandwidth)>,
}

impl Fragment {
    pub(crate) fn member(&mut self, set: &'static str, key: impl Display) {
        self.elements.insert((set, key.to_string()), String::new());
    }

    pub(crate) fn map(&mut self, map: &'static str, key: impl Display, value: impl Display) {
        self.elements.insert((map, key.to_string()), format!(" : {value}"));
    }

    pub(crate) fn chain(&mut self, name: &str, rules: Vec<String>) {
        self.chains.insert(name.into(), rules);
    }

    pub(crate) fn chains(&self) -> impl Iterator<Item = &str> {
        self.chains.keys().map(String::as_str)
    }

    /// Adds a chain, and sends to it the packets that have `key` in a verdict map.
    pub(crate) fn branch(
        &mut self,
        map: &'static str,
        key: impl Display,
        name: &str,
        rules: Vec<String>,
    ) {
        self.chain(name, rules);
        self.map(map, key, format!("goto {name}"));
    }
}

/// The commands of one batch, kept apart so that nothing is named before it exists or after it
/// has gone.
#[derive(Debug, Default)]
pub(crate) struct Difference {
    /// For `tc`, before the ruleset changes.
    pub(crate) policers: String,
    new_chains: String,
    rules: String,
    old_elements: BTreeMap<&'static str, Vec<String>>,
    new_elements: BTreeMap<&'static str, Vec<String>>,
    old_chains: String,
}

impl Difference {
    pub(crate) fn add(&mut self, before: &Fragment, after: &Fragment, classes: &mut Classes) {
        for (_, &(class, rate)) in changed(&after.policers, &before.policers) {
            self.policers += &shaping::set_policer(class, rate);
        }
        for (name, (class, _)) in &before.policers {
            if !after.policers.contains_key(name) {
                classes.live.remove(class);
                classes.stale.insert(*class);
            }
        }
        for (name, _) in changed(&before.chains, &after.chains) {
            self.rules += &format!("flush chain {TABLE} {name}\n");
            if !after.chains.contains_key(name) {
                self.old_chains += &format!("delete chain {TABLE} {name}\n");
            }
        }
        for (name, rules) in changed(&after.chains, &before.chains) {
            self.new_chains += &format!("add chain {TABLE} {name}\n");
            self.rules.extend(rules.iter().map(|rule| format!("add rule {TABLE} {name} {rule}\n")));
        }
        for ((set, key), _) in changed(&before.elements, &after.elements) {
            self.old_elements.entry(set).or_default().push(key.clone());
        }
        for ((set, key), value) in changed(&after.elements, &before.elements) {
            self.new_elements.entry(set).or_default().push(format!("{key}{value}"));
        }
    }

    /// For `nft`, as one transaction.
    pub(crate) fn ruleset(&self) -> String {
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

/// What `these` holds and `those` lacks or holds otherwise.
fn changed<'a, K: Ord, V: PartialEq>(
    these: &'a BTreeMap<K, V>,
    those: &'a BTreeMap<K, V>,
) -> impl Iterator<Item = (&'a K, &'a V)> {
    these.iter().filter(|&(key, value)| those.get(key) != Some(value))
}
