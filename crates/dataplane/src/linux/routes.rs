//! Best-effort routes, and the routes and policy rules by which a mark selects an interface.

use std::collections::BTreeMap;

use flowlane_model::{Endpoint, LinkId};
use flowlane_te::{Destination, Routes};

use super::device::LinkEnd;
use super::family::{Family, Prefix};
use super::mark::{self, LINK_MASK, POLICE};
use super::netlink::Requests;
use super::netlink::routing::{MAIN_TABLE, PolicyRule};
use super::policers::{PolicerId, SHARD_SIZE, SHARDS};
use super::router::Router;
use crate::address::{cores_prefix4, domain_prefix};
use crate::port::Port;

/// A link's routing table is this plus its number.
const FIRST_LINK_TABLE: u32 = 1000;
const FIRST_SHARD_TABLE: u32 = 1_000_000;
const LINK_PRIORITY: u32 = 900;
const SHARD_PRIORITY: u32 = 901;
/// The priority of all the rules of version 0.1, whose policers had the first table.
const RELEASED_PRIORITY: u32 = 1000;

/// The link towards each prefix, or none if it is unreachable.
pub(super) fn best_effort(router: &Router, routes: &Routes) -> BTreeMap<Prefix, Option<LinkId>> {
    let mut links = BTreeMap::new();
    // The edge routers of a domain are covered with it, unless they have routes of their own.
    let (routers, domains): (Vec<_>, Vec<_>) =
        routes.iter().partition(|(to, _)| matches!(to, Destination::Router(_)));
    for (&to, &link) in domains.into_iter().chain(routers) {
        for &family in router.families {
            links.extend(prefixes(router, family, to).into_iter().map(|prefix| (prefix, link)));
        }
    }
    links
}

fn prefixes(router: &Router, family: Family, destination: Destination) -> Vec<Prefix> {
    match (destination, family) {
        (Destination::Router(far), _) => {
            let core = || router.router_address(family, far).map(Prefix::only);
            router.edge_prefix(family, far).or_else(core).into_iter().collect()
        }
        (Destination::Domain(domain), Family::V6) => vec![Prefix::new(domain_prefix(domain), 32)],
        (Destination::Domain(domain), Family::V4) => {
            let edges = router.network[domain].edges.iter();
            let cores = cores_prefix4(domain).map(|cores| Prefix::new(cores, 22));
            edges.filter_map(|&edge| router.edge_prefix(family, edge)).chain(cores).collect()
        }
        _ => Vec::new(),
    }
}

/// Sets the routes that never change: to hosts, of each link's table, and one that rejects the
/// plan's unknown addresses. A tunnel's outer packet inherits the mark, so the rules hold for the
/// plan's addresses only. `index` finds a port's interface.
pub(super) fn put_fixed(router: &Router, index: impl Fn(Port) -> u32, out: &mut Requests) {
    for &family in router.families {
        let to = family.overlay();
        let by = |port: Port| Some((port.gateway(family), index(port)));
        out.put_route(MAIN_TABLE, to, None);
        for (position, port) in router.links().map(Port::Link).enumerate() {
            let (mark, table) = (mark::output(position, 0), FIRST_LINK_TABLE + port.number());
            out.put_route(table, to, by(port));
            out.put_rule(PolicyRule { priority: LINK_PRIORITY, to, mark, mask: LINK_MASK, table });
        }
        for port in router.ports() {
            if let Port::Host(host) = port
                && let Some(address) = router.address(family, Endpoint::Host(host))
            {
                out.put_route(MAIN_TABLE, Prefix::only(address), by(port));
            }
        }
    }
}

/// Leads the packets for a shard's policers to its interface.
pub(super) fn put_shard(router: &Router, shard: u32, interface: u32, out: &mut Requests) {
    let mark = mark::police_copy(PolicerId(shard * SHARD_SIZE));
    let (mask, table) = (POLICE | ((SHARDS - 1) * SHARD_SIZE), FIRST_SHARD_TABLE + shard);
    for &family in router.families {
        let to = family.overlay();
        out.put_route(table, to, Some((LinkEnd::Second.link_local(family), interface)));
        out.put_rule(PolicyRule { priority: SHARD_PRIORITY, to, mark, mask, table });
    }
}

/// Deletes the policy rules that version 0.1 made.
pub(super) fn delete_released_rules(router: &Router, out: &mut Requests) {
    for number in router.links().map(|link| Port::Link(link).number()).chain([0]) {
        out.delete_rule(RELEASED_PRIORITY, Family::V6.overlay(), FIRST_LINK_TABLE + number);
    }
}
