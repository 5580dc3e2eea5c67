//! The nftables entries that forward by flow label, and out of the domain at a path's end.

use std::collections::BTreeMap;

use flowlane_model::{LinkId, Network, RouterId};
use flowlane_protocol::NextHop;

use super::mark::Mark;
use super::nft::set_label;
use super::objects::Objects;
use crate::address::edge_prefix;
use crate::port::LocalRouter;

/// The labels that start at edge router number `ingress`. That router also gets a chain for each,
/// which writes the label into the packets that come back from their policers.
pub(super) fn render(router: &LocalRouter, ingress: u8, hops: &[NextHop], out: &mut Objects) {
    for hop in hops {
        let label = u32::from(hop.label);
        let next = hop.link.map_or(Mark::Egress(ingress), Mark::Output);
        out.add_to_map("labels", format!("{label:#x}"), next);
        if router.edge_index() == Some(ingress) {
            let (chain, rule) = (format!("stamp_{label:x}"), set_label(label) + " goto switch");
            out.add_goto("stamps", Mark::Police(hop.label, 0), &chain, vec![rule]);
        }
    }
}

/// The peering by which reserved traffic leaves, for each ingress and far edge router.
pub(super) fn render_exits(
    network: &Network,
    exits: &BTreeMap<(u8, RouterId), LinkId>,
    out: &mut Objects,
) {
    for (&(ingress, far_edge), &peering) in exits {
        let key = format!("{} . {}", edge_prefix(network, far_edge), Mark::Egress(ingress));
        out.add_to_map("exits", key, Mark::Output(peering));
    }
}
