//! Classification at the ingress: which policer and label a unicast packet gets.
//!
//! A flow with one policer is an element in two maps. A flow with several gets a chain, which fills
//! them in turn: each has a quota of bytes for every short window of time. The quotas only steer
//! packets; it is the policers that keep each label to its rate. In a split flow a hash of the
//! addresses and ports chooses instead, so that the packets of one transport flow stay in order.
//!
//! A flow for one UDP or TCP port is in the `port_` maps, and a wildcard flow, for all packets
//! between a pair of endpoints, is in the `pair_` maps. The former spills over into the latter.

use std::collections::BTreeMap;

use flowlane_model::{Bandwidth, Filter, FlowLabel, Network};

use super::htb::{ClassId, FLOW_BURST, bytes_in};
use super::mark::Mark;
use super::objects::{Objects, PolicerAllocator};
use crate::address::address;
use crate::error::Error;
use crate::fib::{Flow, FlowMatch};

/// The number of values of the hash that divides a split flow among its policers.
const HASH_BUCKETS: u128 = 1 << 16;

type Flows = BTreeMap<FlowMatch, Flow>;

/// The flows that differ from `matched` only in their filter, the wildcard first.
pub(super) fn of_same_pair(flows: &Flows, matched: FlowMatch) -> impl Iterator<Item = FlowMatch> {
    let wildcard = matched.wildcard();
    let from_wildcard = flows.range(wildcard..).map(|(&other, _)| other);
    from_wildcard.take_while(move |other| other.wildcard() == wildcard)
}

pub(super) fn render(
    network: &Network,
    flows: &Flows,
    matched: FlowMatch,
    allocator: &mut PolicerAllocator,
    out: &mut Objects,
) -> Result<(), Error> {
    let Some(flow) = flows.get(&matched) else { return Ok(()) };
    let mut policers = Vec::new();
    for (&(label, class), &rate) in &flow.policers {
        // A sole policer is not named for its label, so it survives a switch to another path.
        let name =
            if flow.policers.len() == 1 { String::new() } else { format!("{label} {class}") };
        policers.push(Policer { rate, label, class, id: allocator.add(name, rate, out)? });
    }
    let key = map_key(network, matched);
    let is_wildcard = matched.filter == Filter::Any;
    if flow.is_split() {
        let map = if is_wildcard { "pair_choice" } else { "port_choice" };
        out.add_goto(map, &key, &format!("split_{:x}", policers[0].id.0), hash_rules(&policers));
        return Ok(());
    }
    // The largest comes last, and takes whatever is over every quota.
    policers.sort();
    let Some(largest) = policers.last() else { return Ok(()) };
    let has_spillover =
        flows.contains_key(&matched.wildcard()) && of_same_pair(flows, matched).nth(1).is_some();
    if policers.len() == 1 && !has_spillover {
        let [class_map, label_map] =
            if is_wildcard { ["pair_class", "pair_label"] } else { ["port_class", "port_label"] };
        out.add_to_map(class_map, &key, largest.id);
        out.add_to_map(label_map, &key, largest.mark());
    } else if is_wildcard {
        render_wildcard_chains(&key, &policers, largest, out);
    } else {
        let mut rules: Vec<String> = policers.iter().map(Policer::select_within_quota).collect();
        rules.push("meta mark . ip6 saddr . ip6 daddr vmap @pair_spare".into());
        rules.push(largest.select());
        out.add_goto("port_choice", &key, &format!("port_{:x}", largest.id.0), rules);
    }
    Ok(())
}

fn map_key(network: &Network, matched: FlowMatch) -> String {
    let (from, to) = (address(network, matched.from), address(network, matched.to));
    let pair = format!("{} . {from} . {to}", Mark::Input(matched.input));
    match matched.filter {
        Filter::Any => pair,
        Filter::Udp(port) => format!("{pair} . udp . {port}"),
        Filter::Tcp(port) => format!("{pair} . tcp . {port}"),
    }
}

/// Gives each policer a range of the hash in proportion to its rate. Packets with no ports, later
/// fragments among them, are hashed by their addresses alone.
fn hash_rules(policers: &[Policer]) -> Vec<String> {
    let total: u128 = policers.iter().map(|policer| u128::from(policer.rate.bps())).sum();
    let hashes = [
        "meta l4proto { tcp, udp } jhash ip6 saddr . ip6 daddr . th sport . th dport",
        "jhash ip6 saddr . ip6 daddr",
    ];
    let mut rules = Vec::new();
    for hash in hashes {
        let mut sum = 0;
        for policer in policers {
            sum += u128::from(policer.rate.bps());
            let (last, select) = ((HASH_BUCKETS * sum).div_ceil(total) - 1, policer.select());
            rules.push(format!("{hash} mod {HASH_BUCKETS} seed 0x1 <= {last} {select}"));
        }
    }
    rules
}

/// One chain for a wildcard flow's own packets, and one for what spills over from the pair's other
/// flows. While its own packets exceed its quotas, it is in the set `full` and takes no others.
fn render_wildcard_chains(key: &str, policers: &[Policer], largest: &Policer, out: &mut Objects) {
    let id = largest.id;
    let [own, spillover] = ["pair", "spare"].map(|prefix| format!("{prefix}_{:x}", id.0));
    let within_quota = || policers.iter().map(Policer::select_within_quota);
    let note_full = format!("meta priority set {id} update @full {{ meta priority }}");
    let own_rules = within_quota().chain([note_full, largest.select()]).collect();
    out.add_goto("pair_choice", key, &own, own_rules);
    let return_if_full = format!("meta priority set {id} meta priority @full return");
    out.add_chain(&spillover, [return_if_full].into_iter().chain(within_quota()).collect());
    out.add_to_map("pair_spare", key, format!("jump {spillover}"));
}

/// One policer of a flow, with the label and the class type of what conforms.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Policer {
    rate: Bandwidth,
    label: FlowLabel,
    class: u8,
    id: ClassId,
}

impl Policer {
    fn mark(&self) -> Mark {
        Mark::Police(self.label, self.class)
    }

    /// The rule that sends a packet to this policer.
    fn select(&self) -> String {
        format!("meta priority set {} meta mark set {} accept", self.id, self.mark())
    }

    /// The same, while this window's quota lasts. A window is a set element with a quota, which the
    /// first packet after its timeout adds again.
    fn select_within_quota(&self) -> String {
        let (id, mark) = (self.id, self.mark());
        let quota = bytes_in(FLOW_BURST, self.rate);
        let window = format!("add @windows {{ meta priority quota until {quota} bytes }}");
        format!("meta priority set {id} {window} meta mark set {mark} accept")
    }
}
