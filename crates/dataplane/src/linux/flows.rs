//! Classification at the ingress: which policer and label a unicast packet gets.
//!
//! A flow is an element that leads to its largest policer, in each family. A flow with several
//! fills them in turn: each has a quota of bytes for every short window of time. The quotas only
//! steer packets; it is the policers that keep each label to its rate. In a split flow a hash of
//! the addresses and ports chooses instead, so that the packets of one transport flow stay in order.
//!
//! A flow for a UDP or TCP port spills over into the wildcard flow between the same endpoints.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use flowlane_model::{Bandwidth, Filter};

use super::family::Family;
use super::mark;
use super::netlink::nftables::{Table, Value};
use super::netlink::rule::{Statement, Verdict};
use super::objects::{Key, Objects, PolicerAllocator, Purpose, Shared};
use super::queues::burst_quota;
use super::router::Router;
use crate::fib::{Flow, FlowMatch};
use crate::port::Port;

/// The number of values of the hash that divides a split flow among its policers.
pub(super) const HASH_BUCKETS: u32 = 128;

type Flows = BTreeMap<FlowMatch, Flow>;

/// One policer of a flow, and the mark that leads to it.
#[derive(Clone, Copy)]
struct Policer {
    rate: Bandwidth,
    mark: u32,
}

/// The flows that differ from `matched` only in their ports, the wildcard first.
pub(super) fn of_same_pair(flows: &Flows, matched: FlowMatch) -> impl Iterator<Item = FlowMatch> {
    let wildcard = matched.wildcard();
    let from_wildcard = flows.range(wildcard..).map(|(&other, _)| other);
    from_wildcard.take_while(move |other| other.wildcard() == wildcard)
}

pub(super) fn render(
    router: &Router,
    flows: &Flows,
    matched: FlowMatch,
    allocator: &mut PolicerAllocator,
    out: &mut Objects,
) {
    let Some(flow) = flows.get(&matched) else { return };
    let policers = allocate(flow, allocator, out);
    let Some(largest) = policers.first() else { return };
    let has_spillover =
        flows.contains_key(&matched.wildcard()) && of_same_pair(flows, matched).nth(1).is_some();
    for &family in router.families {
        let Some((map, key)) = map_key(router, family, matched) else { continue };
        out.add(family.table(), map, key, Value::number(largest.mark));
        if flow.is_split() {
            render_split(family.table(), &policers, out);
        } else if policers.len() > 1 || has_spillover {
            render_quotas(router, family.table(), &policers, out);
        }
    }
}

/// A flow's policers, the largest first. One that moves to another path stays the same policer.
fn allocate(flow: &Flow, allocator: &mut PolicerAllocator, out: &mut Objects) -> Vec<Policer> {
    let is_kept = |purpose: &Purpose| matches!(*purpose, Purpose::Path(label, class) if flow.policers.contains_key(&(label, class)));
    let unused = allocator.before.policers.iter().filter(|(purpose, _)| !is_kept(purpose));
    let mut spare = unused.map(|(_, &(id, _))| id).collect();
    let mut policers = Vec::new();
    for (&(label, class), &rate) in &flow.policers {
        let id = allocator.add((Purpose::Path(label, class), rate), &mut spare, out);
        policers.push(Policer { rate, mark: mark::police(id, label, class) });
    }
    policers.sort_by_key(|policer| Reverse(policer.rate));
    policers
}

/// The map and key that match a flow's packets, if both its ends have an address in this family.
fn map_key(router: &Router, family: Family, matched: FlowMatch) -> Option<(&'static str, Key)> {
    // The router's own packets come in by no interface.
    let input = if matched.input == Port::Own { String::new() } else { matched.input.interface() };
    let (from, to) = (router.address(family, matched.from)?, router.address(family, matched.to)?);
    let ends = Key::interface(&input).address(from).address(to);
    let (key, destination) = match matched.filter {
        Filter::Any => return Some(("by_ends", ends)),
        Filter::Tcp(port) => (ends.then(&[6]), port),
        Filter::Udp(port) => (ends.then(&[17]), port),
    };
    Some(match (matched.source_port.map(u16::to_be_bytes), destination.to_be_bytes()) {
        (None, destination) => ("by_destination_port", key.then(&destination)),
        (Some(source), [0, 0]) => ("by_source_port", key.then(&source)),
        (Some(source), destination) => ("by_ports", key.then(&source).then(&destination)),
    })
}

/// Gives each policer a range of the hash in proportion to its rate.
fn render_split(table: Table, policers: &[Policer], out: &mut Objects) {
    let total: u128 = policers.iter().map(|policer| u128::from(policer.rate.bps())).sum();
    let first = Key::number(policers[0].mark);
    out.add(table, "splits", first.clone(), Value::Nothing);
    // A bucket that has no element stays with the first policer.
    let end_of = |sum: u128| ((u128::from(HASH_BUCKETS) * sum + total / 2) / total.max(1)) as u32;
    let mut sum = u128::from(policers[0].rate.bps());
    for policer in &policers[1..] {
        let start = end_of(sum);
        sum += u128::from(policer.rate.bps());
        for bucket in start..end_of(sum) {
            let key = first.clone().then(&bucket.to_ne_bytes());
            out.add(table, "buckets", key, Value::number(policer.mark));
        }
    }
}

/// Gives each policer its quota and the one to try next. What is over them all goes to the first.
fn render_quotas(router: &Router, table: Table, policers: &[Policer], out: &mut Objects) {
    let next_marks = policers.iter().skip(1).map(|policer| policer.mark).chain([0]);
    for (policer, next) in policers.iter().zip(next_marks) {
        let quota = burst_quota(policer.rate, router.options.accounting);
        out.shared.insert(Shared::Quota(quota));
        out.add(table, "quotas", Key::number(policer.mark), Value::number(quota));
        out.add(table, "next_policer", Key::number(policer.mark), Value::number(next));
    }
}

/// The chain for all the policers that have this quota. A window is a set element with a quota,
/// which the first packet after its timeout adds again.
pub(super) fn render_quota_chain(router: &Router, quota: u32, out: &mut Objects) {
    for family in router.families {
        let (table, name) = (family.table(), format!("quota_{quota}"));
        let pass = Statement::Then(Verdict::Goto("to_policer".into()));
        out.add_chain(table, &name, vec![vec![Statement::WithinQuota(quota), pass]]);
        out.add(table, "quota_chains", Key::number(quota), Value::Verdict(Verdict::Jump(name)));
    }
}
