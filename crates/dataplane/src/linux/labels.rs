//! Forwarding by flow label, and the way out of the domain at a path's end.

use std::collections::{BTreeMap, BTreeSet};

use flowlane_model::{Bandwidth, FlowLabel, LinkId, RouterId};
use flowlane_protocol::NextHop;

use crate::address::edge_prefix;
use crate::fragment::Fragment;
use crate::port::Site;
use crate::ruleset::{Mark, set_label};

/// What leaves over each peering: by ingress, peering and, for unicast, the far edge router.
pub(crate) type Aggregates = BTreeMap<(RouterId, LinkId, Option<RouterId>), Bandwidth>;

/// The labels that start at edge router number `ingress`.
pub(crate) fn render(site: &Site, ingress: u8, hops: &[NextHop], out: &mut Fragment) {
    let starts_here = site.network[site.me].edge_index == Some(ingress);
    // A flow whose ingress is its egress has a label too, which no broker hands out.
    let stays_here = NextHop { label: FlowLabel::new(ingress, ingress, 0), link: None };
    for hop in hops.iter().chain(starts_here.then_some(&stays_here)) {
        let bits = u32::from(hop.label);
        out.map(
            "labels",
            format!("{bits:#x}"),
            hop.link.map_or(Mark::Egress(ingress), Mark::Leave),
        );
        if starts_here {
            let stamp = format!("{} goto switch", set_label(bits));
            out.branch(
                "stamps",
                Mark::Police(hop.label, 0),
                &format!("stamp_{bits:x}"),
                vec![stamp],
            );
        }
    }
}

/// The peering by which reserved traffic leaves, for each ingress and far edge router. An egress
/// cannot tell flows apart, so of two peerings it takes the live one that carries more.
pub(crate) fn exits(site: &Site, all: &Aggregates, dead: &BTreeSet<LinkId>, out: &mut Fragment) {
    let mut worst_first: Vec<_> = all.iter().collect();
    worst_first.sort_by_key(|&(&(_, link, _), &rate)| (!dead.contains(&link), rate));
    for (&(ingress, link, edge), _) in worst_first {
        if let (Some(edge), Some(ingress)) = (edge, site.network[ingress].edge_index) {
            let key = format!("{} . {}", edge_prefix(&site.network, edge), Mark::Egress(ingress));
            out.map("exits", key, Mark::Leave(link));
        }
    }
}
