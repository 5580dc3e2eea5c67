//! The nftables entries for a router's interfaces: its ports, and the way through its policers.

use std::collections::BTreeSet;

use flowlane_model::{Endpoint, LinkId};

use super::netlink::nftables::{Table, Value};
use super::netlink::rule::{Statement, Verdict};
use super::objects::{Key, Objects};
use super::policers::{PolicerId, SHARD_SIZE};
use super::router::Router;
use super::ruleset::ADD_HOP;
use crate::port::Port;

/// Each policer's class within its shard, and the chain for packets that come back from one.
pub(super) fn render_shards(router: &Router, out: &mut Objects) {
    for place in 0..SHARD_SIZE {
        let class = Value::number(PolicerId(place).class().handle());
        out.add(Table::Inet, "policer_classes", Key::number(place), class);
    }
    for &family in router.families {
        // To add 1 is to invert the lowest 0 and the 1s below it.
        let add_one = |bit: u8| {
            let bits = u8::MAX >> (7 - bit);
            let (field, mask, value) = (family.hops(), bits.into(), (bits >> 1).into());
            let invert = family.rewrite_hops(u8::MAX, bits);
            vec![Statement::Match { field, mask, value }, invert, Statement::Then(Verdict::Return)]
        };
        out.add_chain(family.table(), ADD_HOP, (0..8).map(add_one).collect());
    }
}

/// Tells the rules what each interface is, and which are down.
pub(super) fn render(router: &Router, dead: &BTreeSet<LinkId>, out: &mut Objects) {
    for (&family, port) in router.families.iter().flat_map(|f| router.ports().map(move |p| (f, p)))
    {
        let (table, name) = (family.table(), || Key::interface(&port.interface()));
        let (arrival, departure) = match port {
            Port::Link(link) if dead.contains(&link) => ("from_dead_link", Some("to_dead_link")),
            Port::Link(_) if router.is_interior(port) => ("from_interior", Some("to_link")),
            Port::Link(_) => ("from_outside", Some("to_link")),
            Port::Host(_) => ("from_host", None),
            Port::Own => ("from_outside", None),
        };
        out.add(table, "arrivals", name(), Value::goto(arrival));
        out.add(table, "own_ways", name(), Value::Nothing);
        if let Some(departure) = departure {
            out.add(Table::Inet, "departures", name(), Value::goto(departure));
        }
        if let Port::Host(host) = port
            && let Some(source) = router.address(family, Endpoint::Host(host))
        {
            out.add(table, "senders", name().address(source), Value::Nothing);
        }
    }
}
