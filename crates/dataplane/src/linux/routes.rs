//! Best-effort routes, as `ip` commands.

use std::collections::BTreeSet;

use flowlane_model::{LinkId, Network};
use flowlane_te::{Destination, Routes};

use crate::address::{domain_prefix, edge_prefix, router_address};
use crate::port::Port;

/// One command for each route, which replaces any other route to the same prefix.
pub(super) fn commands(network: &Network, routes: &Routes) -> BTreeSet<String> {
    routes.iter().filter_map(|(&to, &link)| Some(command(&prefix(network, to)?, link))).collect()
}

fn prefix(network: &Network, destination: Destination) -> Option<String> {
    match destination {
        Destination::Router(router) if network[router].edge_index.is_some() => {
            Some(format!("{}/48", edge_prefix(network, router)))
        }
        Destination::Router(core) => Some(format!("{}/128", router_address(network, core))),
        Destination::Domain(domain) => Some(format!("{}/32", domain_prefix(domain))),
        _ => None,
    }
}

fn command(prefix: &str, link: Option<LinkId>) -> String {
    match link.map(Port::Link) {
        Some(port) => {
            format!("route replace {prefix} via {} dev {}\n", port.gateway(), port.interface())
        }
        None => format!("route replace unreachable {prefix}\n"),
    }
}
