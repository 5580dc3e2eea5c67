//! Multicast: copying a group's packets to the other ports of its tree.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;

use flowlane_model::{Bandwidth, Endpoint, GroupMode, LinkId, RouterId};
use flowlane_protocol::GroupEntry;

use crate::Error;
use crate::address::address;
use crate::fragment::{Fragment, Policers};
use crate::port::{End, POLICER_IN, Port, Site};
use crate::ruleset::{Mark, set_label};

/// Programs send multicast with a hop limit of 1 unless told otherwise. A reservation says that
/// the packets are meant to travel, so the first router gives them this one.
const HOP_LIMIT: u8 = 128;

/// The labels from here up are those of two-way groups.
pub(crate) const TWO_WAY: usize = 0x40000;

/// The trees of one group address, by source, ingress and the peering that they enter by.
pub(crate) type Trees = BTreeMap<(Endpoint, RouterId, Option<LinkId>), GroupEntry>;

/// One port of a tree.
struct Arm {
    port: Port,
    /// The endpoint on the port, unless it is a link.
    endpoint: Option<Endpoint>,
    speaks: bool,
    listens: bool,
    /// What its packets are policed to, and what the copies for it are.
    limit_in: Option<Bandwidth>,
    limit_out: Option<Bandwidth>,
}

/// The most that a two-way tree sends back over a peering, towards its source.
pub(crate) fn upstream(site: &Site, entry: &GroupEntry) -> Option<(LinkId, Bandwidth)> {
    let back = entry.incoming?.reverse();
    match entry.mode {
        GroupMode::OneToMany => None,
        GroupMode::OneSpeaker => Some((back, entry.rate)),
        // Each speaker was policed where it is attached; their sum is not known here.
        GroupMode::AllAtOnce => Some((back, site.network[back].reservable())),
    }
}

fn arms(site: &Site, source: Endpoint, entry: &GroupEntry) -> Vec<Arm> {
    let (two_way, all_at_once) = (entry.mode.is_two_way(), entry.mode == GroupMode::AllAtOnce);
    let unless_trusted = |port: Port, rate| (!site.trusts(port)).then_some(rate);
    // A one-way stream has met the tree's rate already, so only a narrower branch needs a policer.
    let narrowed = |rate: Bandwidth| (two_way || rate < entry.rate).then_some(rate);
    let port = Port::entered(entry.incoming, source);
    let mut arms = vec![Arm {
        port,
        endpoint: entry.incoming.is_none().then_some(source),
        speaks: true,
        listens: two_way,
        limit_in: unless_trusted(port, entry.rate),
        limit_out: narrowed(entry.rate).filter(|_| !all_at_once),
    }];
    arms.extend(entry.outgoing.iter().map(|&(link, rate)| Arm {
        port: Port::Link(link),
        endpoint: None,
        speaks: two_way,
        listens: true,
        limit_in: unless_trusted(Port::Link(link), rate).filter(|_| !all_at_once),
        limit_out: narrowed(rate),
    }));
    let members = entry.members.iter().filter(|&&(member, _)| Port::of(member) != port);
    arms.extend(members.map(|&(member, rate)| Arm {
        port: Port::of(member),
        endpoint: Some(member),
        speaks: two_way,
        listens: true,
        limit_in: Some(rate),
        limit_out: narrowed(rate).filter(|_| !all_at_once),
    }));
    arms
}

/// Any member of a two-way group may be the source, so its label says whose group it is. That of
/// a one-way group names the peering that it entered by, since two of its trees can share a link.
fn label(mode: GroupMode, initiator: Endpoint, peering: Option<LinkId>) -> usize {
    match initiator {
        _ if !mode.is_two_way() => peering.map_or(0, |link| (link.index() + 1) % TWO_WAY),
        Endpoint::Edge(edge) => TWO_WAY + edge.index(),
        Endpoint::Host(host) => 2 * TWO_WAY + host.index(),
    }
}

/// All the trees of the address `group`. They are done together because they can share an input.
pub(crate) fn render(
    site: &Site,
    group: Ipv6Addr,
    trees: &Trees,
    policers: &mut Policers,
    out: &mut Fragment,
) -> Result<(), Error> {
    let mut inputs: BTreeMap<(Port, Option<Ipv6Addr>), Vec<String>> = BTreeMap::new();
    for (key, entry) in trees {
        let (source, label) = (key.0, label(entry.mode, key.0, key.2));
        let arms = arms(site, source, entry);
        let mut police = |name: String, limit: Option<Bandwidth>, then: Vec<String>| match limit {
            Some(rate) => through_policer(format!("{key:?} {name}"), rate, then, policers, out),
            None => Ok(then),
        };
        let mut copies = Vec::new();
        for arm in arms.iter().filter(|arm| arm.listens) {
            let rules = police(format!("to {:?}", arm.port), arm.limit_out, vec![copy(arm.port)])?;
            copies.extend(rules.into_iter().map(|rule| (arm.port, rule)));
        }
        for arm in arms.iter().filter(|arm| arm.speaks) {
            let others = copies.iter().filter(|(port, _)| *port != arm.port);
            let others = others.map(|(_, rule)| rule.clone()).collect();
            let rules = police(format!("from {:?}", arm.port), arm.limit_in, others)?;
            let sender = arm.endpoint.or((!entry.mode.is_two_way()).then_some(source));
            let sender = sender.map(|sender| address(&site.network, sender));
            let only = if sender.is_none() || site.trusts(arm.port) {
                format!("ip6 flowlabel {label:#x} ")
            } else {
                "".into()
            };
            let rules = admit(site, arm, label).into_iter().chain(rules);
            let input = inputs.entry((arm.port, sender)).or_default();
            input.extend(rules.map(|rule| format!("{only}{rule}")));
        }
    }
    for ((port, sender), rules) in inputs {
        let (input, from) = (Mark::Input(port), sender.map_or(0, Ipv6Addr::to_bits));
        let name = format!("tree_{:x}_{from:x}_{:x}", port.number(), group.to_bits());
        match sender {
            Some(sender) => {
                out.branch(
                    "sources",
                    format!("{input} . {sender} . {group}"),
                    &name,
                    ending(rules),
                );
            }
            None => out.branch("two_way", format!("{input} . {group}"), &name, ending(rules)),
        }
    }
    Ok(())
}

/// Marks what comes from outside the domain.
fn admit(site: &Site, arm: &Arm, label: usize) -> Option<String> {
    let code_point = site.network.classes().types()[0].dscp;
    let marks = format!("{} ip6 dscp set {code_point}", set_label(label as u32));
    match arm.endpoint {
        Some(_) => Some(format!("{marks} ip6 hoplimit set {HOP_LIMIT}")),
        None => (!site.trusts(arm.port)).then_some(marks),
    }
}

/// Each copy costs a hop, which ends a loop that two routers' tables may form for a moment.
fn duplicate(mark: Mark, gateway: &str, device: &str) -> String {
    format!("ip6 hoplimit > 1 meta mark set {mark} dup to {gateway} device \"{device}\"")
}

fn copy(port: Port) -> String {
    duplicate(Mark::Copy(None), &port.gateway(), &port.interface())
}

/// The rule that sends a copy through a policer, and on to the rules `then` if it conforms.
fn through_policer(
    name: String,
    rate: Bandwidth,
    then: Vec<String>,
    policers: &mut Policers,
    out: &mut Fragment,
) -> Result<Vec<String>, Error> {
    let class = policers.get(out, name, rate)?;
    let mark = Mark::Copy(Some(class));
    out.branch("copies", mark, &format!("copy_{:x}", class.0), ending(then));
    let send = duplicate(mark, &End::Second.link_local(), POLICER_IN);
    Ok(vec![format!("meta priority set {class} {send}")])
}

/// Only the copies travel on.
fn ending(mut rules: Vec<String>) -> Vec<String> {
    rules.push("drop".into());
    rules
}
