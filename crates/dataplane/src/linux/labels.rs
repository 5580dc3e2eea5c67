//! The nftables entries that forward by label, and out of the domain at a path's end.

use std::collections::BTreeMap;

use flowlane_model::{LinkId, RouterId};
use flowlane_protocol::NextHop;

use super::family::{Family, label_address};
use super::mark;
use super::netlink::nftables::{Table, Value};
use super::netlink::rule::{Statement, Verdict};
use super::objects::{Key, Objects, Shared};
use super::router::Router;

/// The labels that start at edge router number `ingress`. That router also gets a chain for each,
/// which writes the label into the packets that come back from their policers.
pub(super) fn render(router: &Router, ingress: u8, hops: &[NextHop], out: &mut Objects) {
    for hop in hops {
        let label = u32::from(hop.label);
        let next = match hop.link.map(|link| router.position(link)) {
            Some(Some(position)) => mark::output(position, label),
            Some(None) => continue,
            None => mark::egress(ingress),
        };
        out.shared.insert(Shared::Label(label));
        for &family in router.families {
            // Label 0.0.0 crosses no link, where it would stand for best effort.
            if label != 0 {
                let key = Key(family.label_key(label));
                out.add(family.table(), "next_hops", key, Value::number(next));
            }
            if router.edge_index() == Some(ingress) {
                let onward = Statement::Then(Verdict::Goto("labelled".into()));
                let rule = family.set_label(label).into_iter();
                let rule = rule.chain([Statement::SetMark(next), onward]).collect();
                let (key, chain) = (Key::number(mark::path(hop.label)), format!("label_{label:x}"));
                let rules = vec![rule, vec![Statement::Then(Verdict::Drop)]];
                out.add_goto((family.table(), "path_starts"), key, &chain, rules);
            }
        }
    }
}

/// The element that writes a label into the Ethernet header of IPv4 packets.
pub(super) fn render_label_address(router: &Router, label: u32, out: &mut Objects) {
    if label != 0 && router.carries(Family::V4) {
        let address = Value::Data(label_address(label).into());
        out.add(Table::Netdev, "labels", Key::number(label), address);
    }
}

/// The peering by which reserved traffic leaves, for each ingress and far edge router.
pub(super) fn render_exits(
    router: &Router,
    exits: &BTreeMap<(u8, RouterId), LinkId>,
    out: &mut Objects,
) {
    for (&(ingress, far_edge), &peering) in exits {
        for &family in router.families {
            let Some(far) = router.edge_prefix(family, far_edge) else { continue };
            let Some(position) = router.position(peering) else { continue };
            let key = Key(vec![]).address(far.address).then(&mark::egress(ingress).to_ne_bytes());
            out.add(family.table(), "peerings", key, Value::number(mark::output(position, 0)));
        }
    }
}
