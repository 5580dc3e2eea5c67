//! What each single link failure would do to a routing.

use flowlane_model::{Bandwidth, LinkId, Network};

use super::Routing;
use super::cost::{Cost, LoadedLink};
use super::search::Search;
use super::solver::{Flow, Links, Solver, TrunkRoutes, targets_of};
use crate::Trunk;

/// The network with both directions of one link down, once the trunks on it have moved.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Failure {
    /// One direction of the link.
    pub link: LinkId,
    /// What it carried, both ways together.
    pub displaced: Bandwidth,
    /// The trunks, by their place in the list, that have no route left within their limits.
    pub cut_off: Vec<usize>,
    /// The largest utilisation afterwards.
    pub max_utilisation: f64,
    /// The link that has it.
    pub busiest: LinkId,
}

/// Fails each of the `most` busiest links in turn. Only the trunks that used a link move, by the
/// `balanced` cost, so a whole new plan may do better.
pub(crate) fn failures(
    network: &Network,
    trunks: &[Trunk],
    routing: &Routing,
    most: usize,
) -> Vec<Failure> {
    let mut loaded = LoadedLink::all(network);
    loaded.iter_mut().zip(&routing.loads).for_each(|(link, load)| link.load = load.bps() as f64);
    let whole = Links::new(loaded, Cost::Queue(2));
    let mut order: Vec<usize> = (0..trunks.len()).collect();
    order.sort_by_key(|&index| trunks[index].from);
    // By pair of opposite links.
    let mut users = vec![Vec::new(); network.links().len() / 2];
    for index in order {
        for link in routing.routes[index].iter().flat_map(|route| &route.links) {
            let users = &mut users[link.index() / 2];
            users.extend((users.last() != Some(&index)).then_some(index));
        }
    }
    let carried =
        |link: LinkId| routing.loads[link.index()] + routing.loads[link.reverse().index()];
    let mut links: Vec<LinkId> = network.link_ids().step_by(2).collect();
    links.sort_by_key(|&link| std::cmp::Reverse(carried(link)));

    let mut search = Search::new(network);
    let fail = |link: LinkId| {
        let routed = |&index: &usize| {
            let flows = routing.routes[index].iter();
            let flows = flows.map(|r| Flow { links: r.links.clone(), rate: r.rate.bps() as f64 });
            TrunkRoutes { index, trunk: &trunks[index], flows: flows.collect() }
        };
        let routed_trunks = users[link.index() / 2].iter().map(routed).collect();
        let mut solver = Solver { routed_trunks, links: whole.clone() };
        search.fail(link);
        let cut_off = move_off(&mut solver, &mut search, link);
        solver.find_routes(&mut search);
        solver.level();
        let utilisation = |link: &LinkId| solver.links.all[link.index()].utilisation();
        let busiest = network.link_ids().max_by(|a, b| utilisation(a).total_cmp(&utilisation(b)));
        let (displaced, max_utilisation) = (carried(link), solver.links.peak());
        Failure { link, displaced, cut_off, max_utilisation, busiest: busiest.unwrap_or(link) }
    };
    links.into_iter().take(most).map(fail).collect()
}

/// Puts what crossed `dead` on the cheapest routes left. Returns the trunks that have none.
fn move_off(solver: &mut Solver, search: &mut Search, dead: LinkId) -> Vec<usize> {
    let Solver { routed_trunks, links } = solver;
    let is_broken =
        |flow: &mut Flow| flow.links.iter().any(|&link| link == dead || link == dead.reverse());
    for group in routed_trunks.chunk_by_mut(|a, b| a.trunk.from == b.trunk.from) {
        let mut displaced = vec![0.0; group.len()];
        for (routed, displaced) in group.iter_mut().zip(&mut displaced) {
            for flow in routed.flows.extract_if(.., is_broken) {
                links.add(&flow.links, -flow.rate);
                *displaced += flow.rate;
            }
        }
        let price = |link: LinkId| links.all[link.index()].price;
        let found = search.cheapest(group[0].trunk.from, &targets_of(group), price);
        for ((routed, found), rate) in group.iter_mut().zip(found).zip(displaced) {
            let survivor = || routed.flows.first().map(|flow| flow.links.clone());
            if let Some(route) = found.map(|found| search.links(found)).or_else(survivor) {
                links.add(&route, rate);
                routed.flows.push(Flow { links: route, rate });
            }
        }
    }
    routed_trunks
        .extract_if(.., |routed| routed.flows.is_empty())
        .map(|routed| routed.index)
        .collect()
}
