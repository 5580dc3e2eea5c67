//! The fixed part of a router's nftables ruleset, and the packet marks that tie its steps together.

use std::fmt;

use flowlane_model::{ClassType, Endpoint, FlowLabel, LinkId};

use crate::address::{EDGE_MASK, OVERLAY, address, edge_prefix};
use crate::fragment::Fragment;
use crate::port::{POLICER_OUT, Port, Site};
use crate::shaping::{self, BEST_EFFORT, Class, FLOW_BURST, UNQUEUED};
use crate::trees::TWO_WAY;

/// The family and name of the one table that a router owns.
pub(crate) const TABLE: &str = "ip6 flowlane";

const KIND: u32 = 0xf0_0000;
const INPUT: u32 = 0x10_0000;
const POLICE: u32 = 0x20_0000;
const LEAVE: u32 = 0x30_0000;
const EGRESS: u32 = 0x40_0000;
const COPY: u32 = 0x50_0000;
const CLASS_SHIFT: u32 = 24;
const UNCLASSED: u32 = (1 << CLASS_SHIFT) - 1;
/// The small echoes by which neighbours watch a link. They pass also while it counts as down.
const PROBE: &str = "ip6 daddr fe80::/64 ip6 length 8 icmpv6 type { echo-request, echo-reply }";

/// What is known of a packet so far: four bits of kind and twenty of value. Above them is the
/// class of a packet on its way through a policer.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Mark {
    /// It came in by this port.
    Input(Port),
    /// It goes to its policer, and gets this label and this class's code point if it conforms.
    Police(FlowLabel, u8),
    /// It goes out on this link.
    Leave(LinkId),
    /// Its path, from the ingress with this number, ends here.
    Egress(u8),
    /// It is a multicast copy, perhaps on its way through a policer.
    Copy(Option<Class>),
}

impl Mark {
    /// Matches every [`Mark::Police`] in an `ip rule`.
    pub(crate) fn any_policed() -> String {
        format!("{POLICE:#x}/{KIND:#x}")
    }
}

impl fmt::Display for Mark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bits = match *self {
            Self::Input(port) => INPUT | port.number(),
            Self::Police(label, class) => {
                u32::from(class) << CLASS_SHIFT | POLICE | u32::from(label)
            }
            Self::Leave(link) => LEAVE | Port::Link(link).number(),
            Self::Egress(ingress) => EGRESS | u32::from(ingress),
            Self::Copy(class) => COPY | class.map_or(0, |class| class.0.into()),
        };
        write!(f, "{bits:#x}")
    }
}

/// Writes the header's whole first word. `ip6 flowlabel set` writes its last three bytes, which
/// Linux 7.3 accepts in a rule and then refuses for each packet.
pub(crate) fn set_label(label: u32) -> String {
    format!("@nh,0,32 set @nh,0,32 & 0xfff00000 | {label:#x}")
}

/// The names that follow a word such as `chain` at the start of a line, as `nft` lists them.
pub(crate) fn declared<'a>(kind: &'a str, listing: &'a str) -> impl Iterator<Item = &'a str> {
    listing.lines().filter_map(move |line| {
        let mut words = line.split_whitespace();
        (words.next()? == kind).then(|| words.next())?
    })
}

/// Leaves the table with its fixed rules and no entries. It is emptied and not deleted, since a
/// packet that is under way then would find its entry in neither the old maps nor the new.
pub(crate) fn skeleton(site: &Site) -> String {
    let classes = || (0..).zip(site.network.classes().types());
    let code_points: Vec<String> = classes().map(|(_, class)| class.dscp.to_string()).collect();
    let mark_class = |(number, class): (u8, &ClassType)| {
        let (mask, bits) = (!UNCLASSED, u32::from(number) << CLASS_SHIFT);
        format!("\t\tmeta mark & {mask:#x} == {bits:#x} ip6 dscp set {}\n", class.dscp)
    };
    let queue_class = |(number, class): (u8, &ClassType)| {
        let queue = shaping::queue_of(site.network.classes(), number);
        format!("\t\toifname \"fl-link*\" ip6 dscp {} meta priority set {queue}\n", class.dscp)
    };
    let values = [
        ("$code_points", code_points.join(", ")),
        ("$mark_classes", classes().map(mark_class).collect()),
        ("$queue_classes", classes().map(queue_class).collect()),
        ("$unclassed", format!("{UNCLASSED:#x}")),
        ("$no_label", set_label(0)),
        ("$probe", PROBE.into()),
        ("$kind", format!("{KIND:#x}")),
        ("$leave", format!("{LEAVE:#x}")),
        ("$egress", format!("{EGRESS:#x}")),
        ("$copy", format!("{COPY:#x}")),
        ("$first_two_way", format!("{TWO_WAY:#x}")),
        ("$own", Mark::Input(Port::Own).to_string()),
        ("$overlay", OVERLAY.into()),
        ("$edge_mask", EDGE_MASK.into()),
        ("$attached", format!("{}/48", edge_prefix(&site.network, site.me))),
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
pub(crate) fn ports(site: &Site, is_dead: impl Fn(LinkId) -> bool, out: &mut Fragment) {
    for port in site.ports() {
        let name = format!("\"{}\"", port.interface());
        out.map("inputs", &name, Mark::Input(port));
        out.member("ports", &name);
        if site.trusts(port) {
            out.member("interior", &name);
        }
        match port {
            Port::Link(link) if is_dead(link) => out.member("dead", &name),
            // A forged source would use up another host's reservation in the next domain.
            Port::Host(host) => {
                let source = address(&site.network, Endpoint::Host(host));
                out.member("hosts", format!("{name} . {source}"));
            }
            _ => {}
        }
    }
}
