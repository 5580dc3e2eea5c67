//! A router's best-effort routes, standing in for an interior gateway protocol and for BGP.

use std::collections::{BTreeMap, BTreeSet};

use flowlane_model::{DomainId, LinkId, Network, RouterId};

use crate::interdomain::domain_route;
use crate::paths::shortest_paths;

/// What a best-effort route leads to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Destination {
    /// Another router of the same domain, and the hosts attached to it.
    Router(RouterId),
    /// Everything in another domain.
    Domain(DomainId),
}

/// The outgoing link for each destination, or `None` for one that is unreachable.
pub type Routes = BTreeMap<Destination, Option<LinkId>>;

/// The routes from one router to every other router of its domain and to every other domain,
/// using no link that is `dead`.
///
/// Inside the domain they follow the first of the [`shortest_paths`], so best effort shares a
/// pair's first labelled path. Between domains they follow the [`domain_route`].
pub fn best_effort_routes(network: &Network, from: RouterId, dead: &BTreeSet<LinkId>) -> Routes {
    let home = network[from].domain;
    let first_link = |to: RouterId| {
        let paths = shortest_paths(network, from, to, 1, |link| dead.contains(&link));
        paths.first()?.first().copied()
    };
    let others = network[home].routers().filter(|&router| router != from);
    let interior: BTreeMap<_, _> = others.map(|router| (router, first_link(router))).collect();

    let is_cut_off = |router: RouterId| interior.get(&router) == Some(&None);
    let towards = |domain: DomainId| {
        let avoided = |link: LinkId| dead.contains(&link) || is_cut_off(network[link].from);
        let &peering = domain_route(network, home, domain, avoided)?.first()?;
        let egress = network[peering].from;
        if egress == from { Some(peering) } else { interior[&egress] }
    };
    let routers = interior.iter().map(|(&router, &link)| (Destination::Router(router), link));
    let domains = network.domain_ids().filter(|&domain| domain != home);
    routers.chain(domains.map(|domain| (Destination::Domain(domain), towards(domain)))).collect()
}
