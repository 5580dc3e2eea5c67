//! Classification at the ingress: which policer and label a unicast packet gets.
//!
//! Reservations that match the same packets and have the same label share one policer. Where a
//! packet has several to choose from, each takes its share of every short window in turn. The
//! choice is only a good guess: it is the policers that keep each label to its rate.
//! Where one of them is split, a hash of the addresses and ports chooses instead, so that the
//! packets of one transport flow stay in order.

use std::collections::BTreeMap;

use flowlane_model::{Bandwidth, Endpoint, Filter, FlowLabel, Network};
use flowlane_protocol::FlowRule;

use crate::Error;
use crate::address::address;
use crate::fragment::{Fragment, Policers};
use crate::port::Port;
use crate::ruleset::Mark;
use crate::shaping::{Class, FLOW_BURST, bytes_in};

/// The packets that a reservation covers. A pair's [`Filter::Any`] sorts first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Match {
    input: Port,
    from: Endpoint,
    to: Endpoint,
    filter: Filter,
}

impl Match {
    pub(crate) fn of(rule: &FlowRule) -> Self {
        let &FlowRule { from, to, filter, entry, .. } = rule;
        Self { input: Port::entered(entry, from), from, to, filter }
    }

    /// All the packets between the same ends.
    pub(crate) fn any(self) -> Self {
        Self { filter: Filter::Any, ..self }
    }

    fn key(self, network: &Network) -> String {
        let (from, to) = (address(network, self.from), address(network, self.to));
        let pair = format!("{} . {from} . {to}", Mark::Input(self.input));
        match self.filter {
            Filter::Any => pair,
            Filter::Udp(port) => format!("{pair} . udp . {port}"),
            Filter::Tcp(port) => format!("{pair} . tcp . {port}"),
        }
    }
}

/// The values of the hash by which transport flows are divided among lanes.
const BUCKETS: u128 = 1 << 16;

/// What is reserved for one match.
#[derive(Debug, Default)]
struct Reserved {
    /// By label and class type.
    rates: BTreeMap<(FlowLabel, u8), Bandwidth>,
    /// How many of the reservations are split.
    split: usize,
}

#[derive(Debug, Default)]
pub(crate) struct Flows(BTreeMap<Match, Reserved>);

impl Flows {
    /// Counts a rule in, or out again. Returns the matches whose fragments may change.
    pub(crate) fn count(&mut self, rule: &FlowRule, is_in: bool) -> Vec<Match> {
        let (matched, any) = (Match::of(rule), Match::of(rule).any());
        let had_any = self.0.contains_key(&any);
        let Reserved { rates, split } = self.0.entry(matched).or_default();
        let whole = rule.parts.is_empty().then_some((rule.label, rule.rate));
        for &(label, part) in rule.parts.iter().chain(&whole) {
            let rate = rates.entry((label, rule.class)).or_default();
            *rate = if is_in { *rate + part } else { *rate - part };
        }
        let is_split = usize::from(whole.is_none());
        *split = if is_in { *split + is_split } else { *split - is_split };
        rates.retain(|_, rate| !rate.is_zero());
        if rates.is_empty() {
            self.0.remove(&matched);
        }
        let mut touched = vec![matched, any];
        if had_any != self.0.contains_key(&any) {
            touched.extend(self.between_the_ends_of(any));
        }
        touched
    }

    fn between_the_ends_of(&self, matched: Match) -> impl Iterator<Item = Match> {
        let any = matched.any();
        self.0.range(any..).map(|(&other, _)| other).take_while(move |other| other.any() == any)
    }

    pub(crate) fn render(
        &self,
        network: &Network,
        matched: Match,
        policers: &mut Policers,
        out: &mut Fragment,
    ) -> Result<(), Error> {
        let Some(Reserved { rates, split }) = self.0.get(&matched) else { return Ok(()) };
        let mut lanes = Vec::new();
        for (&(label, kind), &rate) in rates {
            // A lone lane keeps its policer when its label changes, so a switch-over is one step.
            let name = if rates.len() == 1 { String::new() } else { format!("{label} {kind}") };
            lanes.push(Lane { rate, label, kind, class: policers.get(out, name, rate)? });
        }
        let key = matched.key(network);
        let is_any = matched.filter == Filter::Any;
        if *split > 0 {
            let map = if is_any { "pair_choice" } else { "port_choice" };
            out.branch(map, &key, &format!("split_{:x}", lanes[0].class.0), by_hash(&lanes));
            return Ok(());
        }
        // The widest comes last, and takes whatever does not fit a window.
        lanes.sort();
        let Some(widest) = lanes.last() else { return Ok(()) };
        // A port's excess may use the pair's reservation for all packets.
        let overlaps = self.0.contains_key(&matched.any())
            && self.between_the_ends_of(matched).nth(1).is_some();
        if lanes.len() == 1 && !overlaps {
            let maps =
                if is_any { ["pair_class", "pair_label"] } else { ["port_class", "port_label"] };
            out.map(maps[0], &key, widest.class);
            out.map(maps[1], &key, widest.mark());
        } else if is_any {
            choose_for_pair(&key, &lanes, widest, out);
        } else {
            let mut rules: Vec<String> = lanes.iter().map(Lane::if_room).collect();
            rules.push("meta mark . ip6 saddr . ip6 daddr vmap @pair_spare".into());
            rules.push(widest.always());
            out.branch("port_choice", &key, &format!("port_{:x}", widest.class.0), rules);
        }
        Ok(())
    }
}

/// Gives each lane a range of the hash in proportion to its rate. Packets with no ports, later
/// fragments among them, are hashed by their addresses alone.
fn by_hash(lanes: &[Lane]) -> Vec<String> {
    let total: u128 = lanes.iter().map(|lane| u128::from(lane.rate.bps())).sum();
    let hashes = [
        "meta l4proto { tcp, udp } jhash ip6 saddr . ip6 daddr . th sport . th dport",
        "jhash ip6 saddr . ip6 daddr",
    ];
    let mut rules = Vec::new();
    for hash in hashes {
        let mut sum = 0;
        for lane in lanes {
            sum += u128::from(lane.rate.bps());
            let last = (BUCKETS * sum).div_ceil(total) - 1;
            rules.push(format!("{hash} mod {BUCKETS} seed 0x1 <= {last} {}", lane.always()));
        }
    }
    rules
}

/// The pair's own packets come first: while they overflow, no port's excess is let in.
fn choose_for_pair(key: &str, lanes: &[Lane], widest: &Lane, out: &mut Fragment) {
    let class = widest.class;
    let [pair, spare] = ["pair", "spare"].map(|kind| format!("{kind}_{:x}", class.0));
    let windows = || lanes.iter().map(Lane::if_room);
    let overflow = format!("meta priority set {class} update @full {{ meta priority }}");
    out.branch("pair_choice", key, &pair, windows().chain([overflow, widest.always()]).collect());
    let unless_full = format!("meta priority set {class} meta priority @full return");
    out.chain(&spare, [unless_full].into_iter().chain(windows()).collect());
    out.map("pair_spare", key, format!("jump {spare}"));
}

/// One policer, and the label of what passes it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Lane {
    rate: Bandwidth,
    label: FlowLabel,
    /// The class type.
    kind: u8,
    class: Class,
}

impl Lane {
    fn mark(&self) -> Mark {
        Mark::Police(self.label, self.kind)
    }

    fn always(&self) -> String {
        format!("meta priority set {} meta mark set {} accept", self.class, self.mark())
    }

    /// A window is a set element with a quota, which is made anew each time that it has expired.
    fn if_room(&self) -> String {
        let (class, mark) = (self.class, self.mark());
        let quota = bytes_in(FLOW_BURST, self.rate);
        let window = format!("add @windows {{ meta priority quota until {quota} bytes }}");
        format!("meta priority set {class} {window} meta mark set {mark} accept")
    }
}
