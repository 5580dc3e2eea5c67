//! The fixed rules of a router's nftables table, and the sets that describe its ports.

use std::collections::BTreeSet;

use flowlane_model::{ClassType, Endpoint, LinkId};

use super::device::POLICER_OUT;
use super::htb::{self, BEST_EFFORT, FLOW_BURST, UNQUEUED};
use super::mark::{CLASS_SHIFT, COPY, EGRESS, KIND_MASK, Mark, OUTPUT, WITHOUT_CLASS};
use super::nft::{TABLE, declared, set_label};
use super::objects::Objects;
use crate::address::{EDGE_MASK, OVERLAY, address, edge_prefix};
use crate::fib::FIRST_TWO_WAY_LABEL;
use crate::port::{LocalRouter, Port};

/// Matches the echoes by which neighbours watch a link. They pass even while it counts as down.
const PROBE: &str = "ip6 daddr fe80::/64 ip6 length 8 icmpv6 type { echo-request, echo-reply }";

/// The script that leaves the table with its fixed rules and no entries. It flushes the table and
/// does not delete it, or a packet in flight would find its entry in neither the old maps nor
/// the new.
pub(super) fn base(router: &LocalRouter) -> String {
    let classes = || (0..).zip(router.network.classes().types());
    let code_points: Vec<String> = classes().map(|(_, class)| class.dscp.to_string()).collect();
    let mark_class = |(number, class): (u8, &ClassType)| {
        let (mask, bits) = (!WITHOUT_CLASS, u32::from(number) << CLASS_SHIFT);
        format!("\t\tmeta mark & {mask:#x} == {bits:#x} ip6 dscp set {}\n", class.dscp)
    };
    let queue_class = |(number, class): (u8, &ClassType)| {
        let queue = htb::class_queue(router.network.classes(), number);
        format!("\t\toifname \"fl-link*\" ip6 dscp {} meta priority set {queue}\n", class.dscp)
    };
    let values = [
        ("$code_points", code_points.join(", ")),
        ("$mark_classes", classes().map(mark_class).collect()),
        ("$queue_classes", classes().map(queue_class).collect()),
        ("$without_class", format!("{WITHOUT_CLASS:#x}")),
        ("$no_label", set_label(0)),
        ("$probe", PROBE.into()),
        ("$kind", format!("{KIND_MASK:#x}")),
        ("$output", format!("{OUTPUT:#x}")),
        ("$egress", format!("{EGRESS:#x}")),
        ("$copy", format!("{COPY:#x}")),
        ("$first_two_way", format!("{FIRST_TWO_WAY_LABEL:#x}")),
        ("$own", Mark::Input(Port::Own).to_string()),
        ("$overlay", OVERLAY.into()),
        ("$edge_mask", EDGE_MASK.into()),
        ("$attached", format!("{}/48", edge_prefix(&router.network, router.id))),
        ("$policed", POLICER_OUT.into()),
        ("$best_effort", BEST_EFFORT.to_string()),
        ("$unqueued", UNQUEUED.to_string()),
        ("$window", format!("{}ms", FLOW_BURST.as_millis())),
        ("$two_windows", format!("{}ms", 2 * FLOW_BURST.as_millis())),
    ];
    let template = include_str!("ruleset.nft").to_owned();
    let text = values.iter().fold(template, |text, (name, value)| text.replace(name, value));
    let flush =
        |kind| declared(kind, &text).map(move |name| format!("flush {kind} {TABLE} {name}\n"));
    let flushes: String = flush("set").chain(flush("map")).collect();
    text + &flushes
}

/// Tells the ruleset what each interface is, and which are down.
pub(super) fn render_ports(router: &LocalRouter, dead: &BTreeSet<LinkId>, out: &mut Objects) {
    for port in router.ports() {
        let name = format!("\"{}\"", port.interface());
        out.add_to_map("inputs", &name, Mark::Input(port));
        out.add_to_set("ports", &name);
        if router.is_interior(port) {
            out.add_to_set("interior", &name);
        }
        match port {
            Port::Link(link) if dead.contains(&link) => out.add_to_set("dead", &name),
            // A forged source would use up another host's reservation in the next domain.
            Port::Host(host) => {
                let source = address(&router.network, Endpoint::Host(host));
                out.add_to_set("hosts", format!("{name} . {source}"));
            }
            _ => {}
        }
    }
}
