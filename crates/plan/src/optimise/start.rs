//! Step 0: equal shares on the shortest paths, by a metric of 1 / capacity (section 6.2).

use flowlane_model::{LinkId, MAX_PATHS, Network, RouterId};

use super::search::Search;
use super::solver::{Flow, TrunkRoutes, targets_of};
use crate::trunk::{Trunk, propagation};

/// The routes of each trunk, by ingress. A trunk may have none within its limits.
pub(super) fn shortest_paths<'a>(
    network: &Network,
    search: &mut Search,
    trunks: &'a [Trunk],
) -> Vec<TrunkRoutes<'a>> {
    let capacities = || network.links().iter().map(|link| link.reservable().bps().max(1) as f64);
    let widest = capacities().fold(1.0, f64::max);
    // Whole numbers add up exactly, so ties are ties. The factor is a multiple of 1 to 16.
    let metric = |capacity: f64| (720_720.0 * widest / capacity).round().min(1e13);
    let metric: Vec<f64> = capacities().map(metric).collect();

    let empty = |(index, trunk)| TrunkRoutes { index, trunk, flows: Vec::new() };
    let mut routed_trunks: Vec<TrunkRoutes> = trunks.iter().enumerate().map(empty).collect();
    routed_trunks.sort_by_key(|routed| routed.trunk.from);
    for group in routed_trunks.chunk_by_mut(|a, b| a.trunk.from == b.trunk.from) {
        let (from, targets) = (group[0].trunk.from, targets_of(group));
        let found = search.cheapest(from, &targets, |link| metric[link.index()]);
        let equal_cost = EqualCostPaths::new(network, search, from, &metric);
        for (routed, found) in group.iter_mut().zip(found) {
            let Some(found) = found else { continue };
            let mut routes = equal_cost.paths_to(network, routed.trunk.to);
            routes.retain(|links| routed.trunk.limits.allow_route(network, links));
            if routes.is_empty() {
                routes.push(search.links(found));
            }
            spread(routed, routes);
        }
        if group.iter().any(|routed| routed.flows.is_empty()) {
            // In order of delay a search keeps few partial paths, so it cannot pass over the one
            // that fits.
            let found = search.cheapest(from, &targets, |link| propagation(network, link) as f64);
            for (routed, found) in group.iter_mut().zip(found).filter(|b| b.0.flows.is_empty()) {
                spread(routed, found.map(|found| search.links(found)).into_iter().collect());
            }
        }
    }
    routed_trunks
}

fn spread(routed: &mut TrunkRoutes, routes: Vec<Box<[LinkId]>>) {
    let rate = routed.trunk.demand.bps() as f64 / routes.len() as f64;
    routed.flows = routes.into_iter().map(|links| Flow { links, rate }).collect();
}

/// All the shortest paths from one router.
struct EqualCostPaths {
    /// By router, the last links of those paths.
    last_links: Vec<Vec<LinkId>>,
    /// By router, how many paths there are.
    counts: Vec<f64>,
}

impl EqualCostPaths {
    fn new(network: &Network, search: &Search, from: RouterId, metric: &[f64]) -> Self {
        let routers = network.routers().len();
        let mut order: Vec<usize> =
            (0..routers).filter(|&r| search.distance(r).is_finite()).collect();
        order.sort_by(|&a, &b| search.distance(a).total_cmp(&search.distance(b)));
        let mut equal_cost =
            Self { last_links: vec![Vec::new(); routers], counts: vec![0.0; routers] };
        equal_cost.counts[from.index()] = 1.0;
        for router in order {
            for link in search.links_from(router) {
                let next = network[link].to.index();
                if search.distance(router) + metric[link.index()] == search.distance(next) {
                    equal_cost.last_links[next].push(link);
                    equal_cost.counts[next] =
                        (equal_cost.counts[next] + equal_cost.counts[router]).min(1e300);
                }
            }
        }
        equal_cost
    }

    /// Every path, or 16 that are evenly spaced among them where there are more, as in a grid.
    fn paths_to(&self, network: &Network, to: RouterId) -> Vec<Box<[LinkId]>> {
        let count = self.counts[to.index()];
        let taken = count.min(MAX_PATHS as f64);
        let path = |number: usize| {
            let (mut rank, mut at) = ((number as f64 + 0.5) * count / taken, to);
            let mut links = Vec::new();
            while let Some((last, others)) = self.last_links[at.index()].split_last() {
                let holds_rank = |link: &&LinkId| {
                    let through = self.counts[network[**link].from.index()];
                    rank < through || {
                        rank -= through;
                        false
                    }
                };
                let link = *others.iter().find(holds_rank).unwrap_or(last);
                links.push(link);
                at = network[link].from;
            }
            links.into_iter().rev().collect()
        };
        (0..taken as usize).map(path).collect()
    }
}
