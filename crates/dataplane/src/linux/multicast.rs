//! The nftables chains that copy a group's packets to the other ports of its tree.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;

use flowlane_model::Bandwidth;

use super::device::{LinkEnd, POLICER_IN};
use super::mark::Mark;
use super::nft::set_label;
use super::objects::{Objects, PolicerAllocator};
use crate::address::address;
use crate::error::Error;
use crate::fib::{Tree, TreeId, TreePort};
use crate::port::{LocalRouter, Port};

/// Programs send multicast with a hop limit of 1 unless told otherwise. A reservation says that
/// the packets are meant to travel, so the first router gives them this one.
const HOP_LIMIT: u8 = 128;

/// One chain for each input port and sender of the address `group`. Its trees are rendered together
/// because two of them can share a chain.
pub(super) fn render(
    router: &LocalRouter,
    group: Ipv6Addr,
    trees: &BTreeMap<TreeId, Tree>,
    allocator: &mut PolicerAllocator,
    out: &mut Objects,
) -> Result<(), Error> {
    let mut chains: BTreeMap<(Port, Option<Ipv6Addr>), Vec<String>> = BTreeMap::new();
    for (id, tree) in trees {
        let tree_name = format!("{:?}", (id.source, id.ingress, id.peering));
        let mut police = |name: String, rate: Option<Bandwidth>, then: Vec<String>| match rate {
            Some(rate) => {
                through_policer(format!("{tree_name} {name}"), rate, then, allocator, out)
            }
            None => Ok(then),
        };
        let mut copies = Vec::new();
        for output in tree.ports.iter().filter(|port| port.forwards) {
            let port = output.port;
            let rules = police(format!("to {port:?}"), output.output_rate, vec![copy_to(port)])?;
            copies.extend(rules.into_iter().map(|rule| (port, rule)));
        }
        for input in tree.ports.iter().filter(|port| port.accepts) {
            let others = copies.iter().filter(|(port, _)| *port != input.port);
            let others = others.map(|(_, rule)| rule.clone()).collect();
            let rules = police(format!("from {:?}", input.port), input.input_rate, others)?;
            // On a link of a two-way tree any member may be the sender.
            let sender = input.endpoint.or((!tree.mode.is_two_way()).then_some(id.source));
            let sender = sender.map(|sender| address(&router.network, sender));
            let label_match = if sender.is_none() || router.is_interior(input.port) {
                format!("ip6 flowlabel {:#x} ", tree.label)
            } else {
                String::new()
            };
            let rules = ingress_marking(router, input, tree.label).into_iter().chain(rules);
            let chain = chains.entry((input.port, sender)).or_default();
            chain.extend(rules.map(|rule| format!("{label_match}{rule}")));
        }
    }
    for ((port, sender), rules) in chains {
        let (input, from) = (Mark::Input(port), sender.map_or(0, Ipv6Addr::to_bits));
        let name = format!("tree_{:x}_{from:x}_{:x}", port.number(), group.to_bits());
        let (map, key) = match sender {
            Some(sender) => ("sources", format!("{input} . {sender} . {group}")),
            None => ("two_way", format!("{input} . {group}")),
        };
        out.add_goto(map, key, &name, then_drop(rules));
    }
    Ok(())
}

/// The rule that gives the tree's label and code point to what comes from outside the domain.
fn ingress_marking(router: &LocalRouter, input: &TreePort, label: u32) -> Option<String> {
    let code_point = router.network.classes().types()[0].dscp;
    let marking = format!("{} ip6 dscp set {code_point}", set_label(label));
    match input.endpoint {
        Some(_) => Some(format!("{marking} ip6 hoplimit set {HOP_LIMIT}")),
        None => (!router.is_interior(input.port)).then_some(marking),
    }
}

/// Each copy costs a hop, which ends a loop that two routers' tables may form for a moment.
fn duplicate(mark: Mark, gateway: &str, device: &str) -> String {
    format!("ip6 hoplimit > 1 meta mark set {mark} dup to {gateway} device \"{device}\"")
}

fn copy_to(port: Port) -> String {
    duplicate(Mark::Copy(None), &port.gateway(), &port.interface())
}

/// The rule that sends a copy through a policer, and on to the rules `then` if it conforms.
fn through_policer(
    name: String,
    rate: Bandwidth,
    then: Vec<String>,
    allocator: &mut PolicerAllocator,
    out: &mut Objects,
) -> Result<Vec<String>, Error> {
    let id = allocator.add(name, rate, out)?;
    let mark = Mark::Copy(Some(id));
    out.add_goto("copies", mark, &format!("copy_{:x}", id.0), then_drop(then));
    let send = duplicate(mark, &LinkEnd::Second.link_local(), POLICER_IN);
    Ok(vec![format!("meta priority set {id} {send}")])
}

/// Drops the original packet at the end of a chain, so that only its copies travel on.
fn then_drop(mut rules: Vec<String>) -> Vec<String> {
    rules.push("drop".into());
    rules
}
