//! Best-effort routes: fewest hops, over the links that are not known to be down.

use std::collections::{BTreeSet, VecDeque};

use flowlane_model::{DomainId, LinkId, RouterId};
use flowlane_te::domain_route;

use crate::address::{domain_prefix, edge_prefix, router_address};
use crate::port::{Port, Site};

/// One `ip` command for every other router of the domain and for every other domain.
pub(crate) fn best_effort(site: &Site, dead: &BTreeSet<LinkId>) -> BTreeSet<String> {
    let (network, me) = (&*site.network, site.me);
    let home = network[me].domain;
    let first_hops = first_hops(site, dead);
    let is_cut_off = |router: RouterId| {
        router != me && network[router].domain == home && first_hops[router.index()].is_none()
    };
    let towards = |domain: DomainId| {
        let avoided = |link: LinkId| dead.contains(&link) || is_cut_off(network[link].from);
        let &peering = domain_route(network, home, domain, avoided)?.first()?;
        first_hops[network[peering].from.index()].or(Some(peering))
    };
    let routers = network[home].routers().filter(|&router| router != me).map(|router| {
        let prefix = match network[router].edge_index {
            Some(_) => format!("{}/48", edge_prefix(network, router)),
            None => format!("{}/128", router_address(network, router)),
        };
        route(&prefix, first_hops[router.index()])
    });
    let domains = network.domain_ids().filter(|&domain| domain != home);
    let domains =
        domains.map(|domain| route(&format!("{}/32", domain_prefix(domain)), towards(domain)));
    routers.chain(domains).collect()
}

fn route(prefix: &str, link: Option<LinkId>) -> String {
    match link.map(Port::Link) {
        Some(port) => {
            format!("route replace {prefix} via {} dev {}\n", port.gateway(), port.interface())
        }
        None => format!("route replace unreachable {prefix}\n"),
    }
}

/// The first link towards each router of the domain. Ties go to the lower router ids, as they do
/// among labelled paths, so best effort shares a pair's first path.
fn first_hops(site: &Site, dead: &BTreeSet<LinkId>) -> Vec<Option<LinkId>> {
    let network = &*site.network;
    let mut first = vec![None; network.routers().len()];
    let mut queue = VecDeque::from([site.me]);
    while let Some(router) = queue.pop_front() {
        for &link in &network[router].links {
            let next = network[link].to;
            let is_new = next != site.me && first[next.index()].is_none();
            if is_new && !network[link].peering && !dead.contains(&link) {
                first[next.index()] = first[router.index()].or(Some(link));
                queue.push_back(next);
            }
        }
    }
    first
}
