//! Which ports of a multicast tree accept and forward packets, and where these are policed.

use flowlane_model::{Bandwidth, Endpoint, GroupMode, LinkId, Network};
use flowlane_protocol::GroupEntry;

use crate::fib::{FIRST_TWO_WAY_LABEL, Tree, TreeId, TreePort};
use crate::port::{LocalRouter, Port};

pub(super) fn tree(router: &LocalRouter, id: TreeId, entry: &GroupEntry) -> Tree {
    Tree { mode: entry.mode, label: label(entry.mode, id), ports: ports(router, id.source, entry) }
}

/// The link on which a two-way tree sends towards its source, and the most that it sends there.
pub(super) fn upstream_rate(network: &Network, entry: &GroupEntry) -> Option<(LinkId, Bandwidth)> {
    let upstream = entry.incoming?.reverse();
    match entry.mode {
        GroupMode::OneToMany => None,
        GroupMode::OneSpeaker => Some((upstream, entry.rate)),
        // Each speaker was policed where it is attached; their sum is not known here.
        GroupMode::AllAtOnce => Some((upstream, network[upstream].reservable())),
    }
}

/// Any member of a two-way group may send, so its label names the initiator. That of a one-way
/// group names the peering that it entered by, since two of its trees can share a link.
fn label(mode: GroupMode, id: TreeId) -> u32 {
    match id.source {
        _ if !mode.is_two_way() => {
            id.peering.map_or(0, |link| (link.index() as u32 + 1) % FIRST_TWO_WAY_LABEL)
        }
        Endpoint::Edge(edge) => FIRST_TWO_WAY_LABEL + edge.index() as u32,
        Endpoint::Host(host) => 2 * FIRST_TWO_WAY_LABEL + host.index() as u32,
    }
}

fn ports(router: &LocalRouter, source: Endpoint, entry: &GroupEntry) -> Vec<TreePort> {
    let (two_way, all_at_once) = (entry.mode.is_two_way(), entry.mode == GroupMode::AllAtOnce);
    let input_rate = |port: Port, rate| (!router.is_interior(port)).then_some(rate);
    // A one-way stream is held to the tree's rate already, so only a slower branch needs a policer.
    let output_rate = |rate: Bandwidth| (two_way || rate < entry.rate).then_some(rate);
    let upstream = Port::of_input(entry.incoming, source);
    let mut ports = vec![TreePort {
        port: upstream,
        endpoint: entry.incoming.is_none().then_some(source),
        accepts: true,
        forwards: two_way,
        input_rate: input_rate(upstream, entry.rate),
        output_rate: output_rate(entry.rate).filter(|_| !all_at_once),
    }];
    ports.extend(entry.outgoing.iter().map(|&(link, rate)| TreePort {
        port: Port::Link(link),
        endpoint: None,
        accepts: two_way,
        forwards: true,
        input_rate: input_rate(Port::Link(link), rate).filter(|_| !all_at_once),
        output_rate: output_rate(rate),
    }));
    let members = entry.members.iter().filter(|(member, _)| Port::of_endpoint(*member) != upstream);
    ports.extend(members.map(|&(member, rate)| TreePort {
        port: Port::of_endpoint(member),
        endpoint: Some(member),
        accepts: two_way,
        forwards: true,
        input_rate: Some(rate),
        output_rate: output_rate(rate).filter(|_| !all_at_once),
    }));
    ports
}
