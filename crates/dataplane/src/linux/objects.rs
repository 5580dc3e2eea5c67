//! The chains, set elements and policers that one part of the FIB needs, and the difference between
//! two such collections. A batch then costs what it changes, not what the FIB holds.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::IpAddr;

use flowlane_model::{Bandwidth, FlowLabel, LinkId};

use super::family::Prefix;
use super::netlink::nftables::{Element, Table, Value};
use super::netlink::routing::octets;
use super::netlink::rule::{Rule, Verdict};
use super::policers::{PolicerId, PolicerIds};
use crate::fib::{FibKey, TreeId};
use crate::port::Port;

/// A set or a map, by its table and name.
type Set = (Table, &'static str);

/// The map that says what each policer is for.
pub(super) const PURPOSES: Set = (Table::Inet, "policer_purposes");

/// The key of an element. Each part of one that has several takes a multiple of four bytes.
#[derive(Debug, Clone)]
pub(super) struct Key(pub(super) Vec<u8>);

impl Key {
    pub(super) fn interface(name: &str) -> Self {
        let mut bytes = name.as_bytes().to_vec();
        bytes.resize(16, 0);
        Self(bytes)
    }

    /// A mark or a priority.
    pub(super) fn number(number: u32) -> Self {
        Self(number.to_ne_bytes().into())
    }

    pub(super) fn address(self, address: IpAddr) -> Self {
        self.then(&octets(address))
    }

    pub(super) fn then(mut self, part: &[u8]) -> Self {
        self.0.extend(part);
        self.0.resize(self.0.len().next_multiple_of(4), 0);
        self
    }
}

impl Value {
    /// A mark or a priority.
    pub(super) fn number(number: u32) -> Self {
        Self::Data(number.to_ne_bytes().into())
    }

    pub(super) fn goto(chain: &str) -> Self {
        Self::Verdict(Verdict::Goto(chain.into()))
    }
}

/// What a policer is for, within its part of the FIB.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Purpose {
    /// The packets of a flow that get this label and class type.
    Path(FlowLabel, u8),
    TreeInput(TreeId, Port),
    TreeOutput(TreeId, Port),
}

/// Something that several parts of the FIB may need, and that is there while any does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Shared {
    /// The chains that pass this many bytes of each policer in each window of time.
    Quota(u32),
    /// The chain that polices to this many bytes in each window, for policers without a queue.
    Rate(u32),
    /// The element that writes this label on IPv4 packets.
    Label(u32),
}

/// What one part of the FIB needs in the kernel. No two parts have the same chain or element.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Objects {
    chains: BTreeMap<(Table, String), Vec<Rule>>,
    elements: BTreeMap<(Set, Vec<u8>), Value>,
    pub(super) policers: BTreeMap<Purpose, (PolicerId, Bandwidth)>,
    pub(super) shared: BTreeSet<Shared>,
}

impl Objects {
    pub(super) fn add(&mut self, table: Table, set: &'static str, key: Key, value: Value) {
        self.elements.insert(((table, set), key.0), value);
    }

    pub(super) fn add_chain(&mut self, table: Table, name: &str, rules: Vec<Rule>) {
        self.chains.insert((table, name.into()), rules);
    }

    /// Adds a chain, and sends to it the packets that have `key` in a verdict map.
    pub(super) fn add_goto(&mut self, (table, map): Set, key: Key, name: &str, rules: Vec<Rule>) {
        self.add_chain(table, name, rules);
        self.add(table, map, key, Value::goto(name));
    }
}

/// Gives ids to the policers of one part of the FIB. A policer keeps the id that it had `before`.
pub(super) struct PolicerAllocator<'a> {
    pub(super) ids: &'a mut PolicerIds,
    pub(super) part: FibKey,
    pub(super) before: &'a Objects,
}

impl PolicerAllocator<'_> {
    /// Adds a policer to `out`. A new one takes the place of a `spare` one, if there is any.
    pub(super) fn add(
        &mut self,
        (purpose, rate): (Purpose, Bandwidth),
        spare: &mut Vec<PolicerId>,
        out: &mut Objects,
    ) -> PolicerId {
        let mut hash = DefaultHasher::new();
        (self.part, purpose).hash(&mut hash);
        let fingerprint = hash.finish().to_ne_bytes();
        let known = self.before.policers.get(&purpose).map(|&(id, _)| id);
        let id = known.or_else(|| spare.pop()).unwrap_or_else(|| self.ids.allocate(fingerprint));
        out.policers.insert(purpose, (id, rate));
        out.add(PURPOSES.0, PURPOSES.1, Key(fingerprint.into()), Value::number(id.0));
        id
    }
}

/// What one batch changes in the kernel.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Diff {
    /// Those that are new, or have a new rate.
    pub(super) policers: BTreeMap<PolicerId, Bandwidth>,
    /// Those that a part of the FIB no longer needs.
    pub(super) retired: Vec<(FibKey, PolicerId)>,
    pub(super) peering_rates: BTreeMap<LinkId, Bandwidth>,
    /// Those that are new, or have new rules.
    pub(super) chains: BTreeMap<(Table, String), Vec<Rule>>,
    pub(super) old_chains: Vec<(Table, String)>,
    pub(super) elements: BTreeMap<Set, Vec<Element>>,
    /// Those that go, or get a new value.
    pub(super) old_elements: BTreeMap<Set, Vec<Vec<u8>>>,
    /// Best-effort routes, each with its link unless it is unreachable.
    pub(super) routes: BTreeMap<Prefix, Option<LinkId>>,
}

impl Diff {
    pub(super) fn add(&mut self, before: &Objects, after: &Objects) {
        let is_new = |policer: &&_| !before.policers.values().any(|old| old == *policer);
        self.policers.extend(after.policers.values().filter(is_new).copied());
        let gone = before.chains.keys().filter(|&name| !after.chains.contains_key(name));
        self.old_chains.extend(gone.cloned());
        for (name, rules) in differing(&after.chains, &before.chains) {
            self.chains.insert(name.clone(), rules.clone());
        }
        for ((set, key), _) in differing(&before.elements, &after.elements) {
            self.old_elements.entry(*set).or_default().push(key.clone());
        }
        for ((set, key), value) in differing(&after.elements, &before.elements) {
            self.elements.entry(*set).or_default().push((key.clone(), value.clone()));
        }
    }
}

/// The entries of `these` that `those` lacks, or has with another value.
pub(super) fn differing<'a, K: Ord, V: PartialEq>(
    these: &'a BTreeMap<K, V>,
    those: &'a BTreeMap<K, V>,
) -> impl Iterator<Item = (&'a K, &'a V)> {
    these.iter().filter(|&(key, value)| those.get(key) != Some(value))
}
