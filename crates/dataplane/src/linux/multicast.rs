//! The nftables chains that copy a group's packets to the other ports of its tree.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv6Addr};

use flowlane_model::Bandwidth;

use super::device::{LinkEnd, shard_interface};
use super::family::Family;
use super::mark;
use super::netlink::rule::{Rule, Statement, Verdict};
use super::objects::{Key, Objects, PolicerAllocator, Purpose, Shared};
use super::router::Router;
use crate::fib::{Tree, TreeId, TreePort};
use crate::port::Port;

/// Programs send multicast with a hop limit of 1 unless told otherwise. A reservation says that
/// the packets are meant to travel, so the first router gives them this one.
const HOP_LIMIT: u8 = 128;

/// One chain for each input port and sender of the address `group`. Its trees are rendered together
/// because two of them can share a chain.
pub(super) fn render(
    router: &Router,
    group: Ipv6Addr,
    trees: &BTreeMap<TreeId, Tree>,
    allocator: &mut PolicerAllocator,
    out: &mut Objects,
) {
    let group = group.to_canonical();
    let family = Family::of(group);
    if !router.carries(family) {
        return;
    }
    let mut chains: BTreeMap<(Port, Option<IpAddr>), Vec<Rule>> = BTreeMap::new();
    for (&id, tree) in trees {
        if family == Family::V4 {
            out.shared.insert(Shared::Label(tree.label));
        }
        let mut police = |purpose, rate: Option<Bandwidth>, then| match rate {
            Some(rate) => vec![through_policer(family, (purpose, rate), then, allocator, out)],
            None => then,
        };
        let mut copies = Vec::new();
        for &TreePort { port, output_rate, .. } in tree.ports.iter().filter(|port| port.forwards) {
            let copy = duplicate(mark::copy(tree.label), port.gateway(family), port.interface());
            let rules = police(Purpose::TreeOutput(id, port), output_rate, vec![copy]);
            copies.extend(rules.into_iter().map(|rule| (port, rule)));
        }
        for input in tree.ports.iter().filter(|port| port.accepts) {
            // On a link of a two-way tree any member may be the sender.
            let sender = input.endpoint.or((!tree.mode.is_two_way()).then_some(id.source));
            let sender = match sender.map(|sender| router.address(family, sender)) {
                Some(None) => continue,
                sender => sender.flatten(),
            };
            let others = copies.iter().filter(|(port, _)| *port != input.port);
            let others = others.map(|(_, rule)| rule.clone()).collect();
            let rules = police(Purpose::TreeInput(id, input.port), input.input_rate, others);
            let has_label = sender.is_none() || router.is_interior(input.port);
            let label = has_label.then(|| family.match_label(tree.label));
            let rules = ingress_marking(router, family, input, tree.label).into_iter().chain(rules);
            let chain = chains.entry((input.port, sender)).or_default();
            chain.extend(rules.map(|rule| label.iter().cloned().chain(rule).collect()));
        }
    }
    for ((port, sender), rules) in chains {
        let input = Key::interface(&port.interface());
        let (map, key) = match sender {
            Some(sender) => ("one_way_trees", input.address(sender).address(group)),
            None => ("two_way_trees", input.address(group)),
        };
        let from = sender.map_or("any".into(), |sender| sender.to_string());
        let name = format!("group_{group}_from_{from}_on_{:x}", port.number()).replace(':', ".");
        out.add_goto((family.table(), map), key, &name, then_drop(rules));
    }
}

/// The rule that gives the tree's label and code point to what comes from outside the domain.
fn ingress_marking(router: &Router, family: Family, input: &TreePort, label: u32) -> Option<Rule> {
    let code_point = family.set_code_point(router.network.classes().types()[0].dscp);
    let hop_limit = input.endpoint.map(|_| family.rewrite_hops(0, HOP_LIMIT));
    let marking = [family.set_label(label), Some(code_point), hop_limit].into_iter().flatten();
    (!router.is_interior(input.port)).then(|| marking.collect())
}

/// Each copy costs a hop, which ends a loop that two routers' tables may form for a moment.
fn duplicate(mark: u32, gateway: IpAddr, interface: String) -> Rule {
    let has_hops = Statement::Above(Family::of(gateway).hops(), 1);
    vec![has_hops, Statement::SetMark(mark), Statement::Copy(gateway, interface)]
}

/// The rule that sends a copy through a policer, and on to the rules `then` if it conforms.
fn through_policer(
    family: Family,
    policer: (Purpose, Bandwidth),
    then: Vec<Rule>,
    allocator: &mut PolicerAllocator,
    out: &mut Objects,
) -> Rule {
    let id = allocator.add(policer, &mut Vec::new(), out);
    let (mark, name) = (mark::police_copy(id), format!("policed_{:x}", id.0));
    out.add_goto((family.table(), "policed_copies"), Key::number(mark), &name, then_drop(then));
    duplicate(mark, LinkEnd::Second.link_local(family), shard_interface(id.shard()))
}

/// Drops the original packet at the end of a chain, so that only its copies travel on.
fn then_drop(mut rules: Vec<Rule>) -> Vec<Rule> {
    rules.push(vec![Statement::Then(Verdict::Drop)]);
    rules
}
