//! The fixed rules of a router's nftables tables, which `nft` loads.

use flowlane_model::{ClassType, LinkId, MAX_PATHS};

use super::carrier::VXLAN_PORT;
use super::family::{Family, LABEL_MASK, label_address};
use super::flows::HASH_BUCKETS;
use super::mark::{
    CLASS_MASK, CLASS_SHIFT, COPY, KIND_MASK, OUTPUT, PATH_MASK, POLICE, POLICER_MASK,
};
use super::netlink::nftables::{TABLE_NAME, Table};
use super::netlink::tc::ClassId;
use super::policers::SHARD_SIZE;
use super::queues::{self, BEST_EFFORT, FLOW_BURST, PROBES};
use super::router::Router;
use super::tools;
use crate::error::Error;
use crate::fib::FIRST_TWO_WAY_LABEL;
use crate::port::Port;

/// Matches the echoes by which neighbours watch a link. They pass even while it counts as down.
const PROBE: &str = "ip6 daddr fe80::/64 ip6 length 8 icmpv6 type { echo-request, echo-reply }";
/// The chain that gives back the hop which the way through a policer costs.
pub(super) const ADD_HOP: &str = "add_hop";

/// One table's fixed rules.
#[derive(Debug)]
pub(super) struct Ruleset {
    pub(super) table: Table,
    text: String,
}

impl Ruleset {
    pub(super) fn all(router: &Router) -> Vec<Self> {
        let arrival = router.families.iter().map(|&family| Self::arrival(router, family));
        let labelling = router.carries(Family::V4).then(|| Self::labelling(router));
        arrival.chain([Self::departure(router)]).chain(labelling).collect()
    }

    fn arrival(router: &Router, family: Family) -> Self {
        let classes = || (0..).zip(router.network.classes().types());
        let mark_class = |(number, class): (u8, &ClassType)| {
            let bits = u32::from(number) << CLASS_SHIFT;
            format!("\t\tmeta mark & {CLASS_MASK:#x} == {bits:#x} $ip dscp set {}\n", class.dscp)
        };
        // nftables has no loops, so there is a step for each policer that a flow can have.
        let step = "\t\tmeta priority set meta mark map @quotas meta priority vmap @quota_chains\n\
                    \t\tmeta mark set meta mark map @next_policer meta mark 0 return\n";
        let attached = router.edge_prefix(family, router.id);
        let common = [
            ("$fill", step.repeat(MAX_PATHS * classes().count())),
            ("$mark_classes", classes().map(mark_class).collect()),
            ("$output", format!("{OUTPUT:#x}")),
            ("$copy", format!("{COPY:#x}")),
            ("$kind_mask", format!("{KIND_MASK:#x}")),
            ("$path_mask", format!("{PATH_MASK:#x}")),
            ("$buckets", HASH_BUCKETS.to_string()),
            ("$overlay", family.overlay().to_string()),
            ("$attached", attached.map(|prefix| prefix.to_string()).unwrap_or_default()),
            ("$vxlan_port", VXLAN_PORT.to_string()),
            ("$window", format!("{}ms", FLOW_BURST.as_millis())),
            ("$two_windows", format!("{}ms", 2 * FLOW_BURST.as_millis())),
        ];
        let applies = |line: &&str| {
            (family == Family::V6 || !line.contains("$probe "))
                && (attached.is_some() || !line.contains("$attached"))
        };
        let lines = include_str!("arrival.nft").split_inclusive('\n').filter(applies);
        Self::filled(family.table(), lines.collect(), common.into_iter().chain(phrases(family)))
    }

    fn departure(router: &Router) -> Self {
        let classes = router.network.classes();
        let queue_class = |(number, class): (u8, &ClassType)| {
            let (queue, dscp) = (queues::class_queue(classes, number), class.dscp);
            ["ip6", "ip"].map(|ip| {
                format!(
                    "		{ip} dscp {dscp} meta priority set {queue} accept
"
                )
            })
        };
        let values = [
            ("$queue_classes", (0..).zip(classes.types()).flat_map(queue_class).collect()),
            ("$policer", format!("{POLICER_MASK:#x}")),
            ("$police", format!("{POLICE:#x}")),
            ("$class_in_shard", format!("{:#x}", SHARD_SIZE - 1)),
            ("$no_class", ClassId::ROOT.to_string()),
            ("$best_effort", BEST_EFFORT.to_string()),
            ("$probes", PROBES.to_string()),
            ("$probe", PROBE.into()),
            ("$window", format!("{}ms", FLOW_BURST.as_millis())),
        ];
        Self::filled(Table::Inet, include_str!("departure.nft").into(), values)
    }

    /// A template with its names replaced, in this order.
    fn filled(
        table: Table,
        template: String,
        values: impl IntoIterator<Item = (&'static str, String)>,
    ) -> Self {
        let text = values.into_iter().fold(template, |text, (name, to)| text.replace(name, &to));
        Self { table, text }
    }

    /// The table that writes the label of an IPv4 packet into its Ethernet header.
    fn labelling(router: &Router) -> Self {
        let write =
            format!("meta protocol ip @ll,48,48 set meta mark & {LABEL_MASK:#x} map @labels");
        let chain = |link: LinkId| {
            let port = Port::Link(link);
            let hook =
                format!("type filter hook egress device \"{}\" priority 0;", port.interface());
            format!("\tchain link{} {{\n\t\t{hook}\n\t\t{write}\n\t}}\n", port.number())
        };
        let chains: String = router.links().map(chain).collect();
        let map = "\tmap labels { typeof meta mark : @ll,48,48; }\n";
        Self {
            table: Table::Netdev,
            text: format!("table netdev {TABLE_NAME} {{\n{map}{chains}}}\n"),
        }
    }

    /// The names of its objects of one `kind`, such as `chain`.
    pub(super) fn declared(&self, kind: &str) -> impl Iterator<Item = &str> {
        self.text.lines().filter_map(move |line| {
            let mut words = line.split_whitespace();
            (words.next()? == kind).then(|| words.next())?
        })
    }

    /// The script that puts its rules in place of the same chains' earlier ones, and leaves the
    /// elements and the other chains alone.
    fn script(&self) -> String {
        let table = format!("{} {TABLE_NAME}", self.table.family());
        // A chain that has a hook must be added with it.
        let renew = |chain: &str| {
            let body = self.text.split_once(&format!("chain {chain} {{\n"));
            let first = body.and_then(|(_, body)| body.lines().next()).unwrap_or_default().trim();
            let hook =
                if first.starts_with("type ") { format!(" {{ {first} }}") } else { "".into() };
            format!("add chain {table} {chain}{hook}\nflush chain {table} {chain}\n")
        };
        let add_hop = self.text.contains(ADD_HOP).then(|| format!("add chain {table} {ADD_HOP}\n"));
        let chains: String = add_hop.into_iter().chain(self.declared("chain").map(renew)).collect();
        format!("add table {table}\n{chains}{}", self.text)
    }
}

/// Loads the fixed rules. If that fails, as when a map has another type, the tables are made anew.
pub(super) fn load(rulesets: &[Ruleset]) -> Result<(), Error> {
    let script: String = rulesets.iter().map(Ruleset::script).collect();
    tools::nft(&script).or_else(|_| {
        let delete = |ruleset: &Ruleset| {
            let table = format!("table {} {TABLE_NAME}", ruleset.table.family());
            format!("add {table}\ndelete {table}\n")
        };
        tools::nft(&(rulesets.iter().map(delete).collect::<String>() + &script))
    })
}

/// Whether nftables has the hook on departure that IPv4's labels need, which came in Linux 5.16.
pub(super) fn has_egress_hook() -> bool {
    let chain = "chain out { type filter hook egress device \"lo\" priority 0; }";
    let script = format!("table netdev {TABLE_NAME}_trial {{ {chain}; }}\n");
    !matches!(tools::run("nft", &["--check", "-f", "-"], &script), Err(Error::Rejected { .. }))
}

/// How `nft` says the same things in each family.
fn phrases(family: Family) -> [(&'static str, String); 12] {
    let either = |v6: &str, v4: &str| String::from(if family == Family::V6 { v6 } else { v4 });
    let two_way = label_address(FIRST_TWO_WAY_LABEL).map(|byte| format!("{byte:02x}")).join(":");
    let two_way =
        [format!("ip6 flowlabel >= {FIRST_TWO_WAY_LABEL}"), format!("ether saddr >= {two_way}")];
    [
        ("$probe", PROBE.into()),
        ("$address", either("ipv6_addr", "ipv4_addr")),
        ("$edge_mask", either("ffff:ffff:ffff::", "255.255.255.0")),
        ("$multicast", either("ip6 daddr ff00::/8", "ip daddr 224.0.0.0/4")),
        ("$link_local", either("ip6 daddr fe80::/64", "ip daddr 169.254.241.0/30")),
        ("$label", either("ip6 flowlabel", "ether saddr")),
        ("$two_way_label", either(&two_way[0], &two_way[1])),
        // The label and the code point, but not the congestion bits.
        ("$clear", either("@nh,0,32 set @nh,0,32 & 0xf0300000", "ip dscp set cs0")),
        ("$fragment_id", either("frag id", "ip id")),
        ("$first_fragment", either("frag frag-off 0", "ip frag-off & 0x3fff == 0x2000")),
        ("$later_fragment", either("frag frag-off != 0", "ip frag-off & 0x1fff != 0")),
        ("$ip", either("ip6", "ip")),
    ]
}
