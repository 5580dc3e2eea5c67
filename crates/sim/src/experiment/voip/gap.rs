//! The modified Dijkstra against a choice among all loop-free paths, on small graphs.

use flowlane_model::{Bandwidth, LinkId, RouterId};
use flowlane_te::policy::{Links, Policy};
use flowlane_te::shortest_paths;
use rand::seq::index::sample;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{calls, graph, routers_axis};
use crate::Estimate;
use crate::report::{Axis, Figure, Series};

const SIZES: [usize; 4] = [8, 12, 16, 20];
const GRAPHS: u64 = 100;
const QUICK_GRAPHS: u64 = 10;
const REQUESTS: usize = 100;
/// The most that is free on a link: scarce enough for a trunk to fit on some paths only.
const MOST_FREE: Bandwidth = Bandwidth::from_mbps(2);

/// Of the requests on one graph that some path can carry, the part that the search refuses, the
/// part that it gives a dearer path than the best, and by what part each of those is dearer.
fn compare(routers: usize, seed: u64, policy: Policy) -> [Vec<f64>; 3] {
    let network = graph::random(routers, 3.0, seed);
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(1);
    let shares = vec![graph::CAPACITY; network.links().len()];
    let (mut feasible, mut refused, mut excess) = (0.0_f64, 0.0, Vec::new());
    for _ in 0..REQUESTS {
        let free: Vec<u64> = shares.iter().map(|_| rng.random_range(0..=MOST_FREE.bps())).collect();
        let free = |link: LinkId| Bandwidth::from_bps(free[link.index()]);
        let links = Links { network: &network, shares: &shares, free, sparing: None };
        let ends = sample(&mut rng, routers, 2);
        let [from, to] = [0, 1].map(|at| RouterId::new(ends.index(at)));
        let ask = calls::trunk(&mut rng);
        let all = shortest_paths(&network, from, to, usize::MAX, |link| free(link) < ask.rate);
        let cost = |path: &[LinkId]| policy.cost(path, &ask, &links).ok();
        let Some(least) = all.iter().filter_map(|path| cost(path)).reduce(f64::min) else {
            continue;
        };
        feasible += 1.0;
        match policy.search(from, to, &ask, &links).and_then(|choice| cost(&choice.path)) {
            None => refused += 1.0,
            Some(found) => excess.extend(Some(found / least - 1.0).filter(|&part| part > 1e-9)),
        }
    }
    [vec![refused / feasible.max(1.0)], vec![excess.len() as f64 / feasible.max(1.0)], excess]
}

/// How often the search fails, and by how much.
pub(super) fn figures(quick: bool) -> Vec<Figure> {
    let graphs = if quick { QUICK_GRAPHS } else { GRAPHS };
    let figure = |name, title, y| {
        let mut figure = Figure::new(name, title, routers_axis(), y);
        figure.caption = format!(
            "{graphs} random graphs of each size, with {REQUESTS} trunks on each, and up to \
             {MOST_FREE} free on each link, drawn anew for each trunk"
        );
        figure
    };
    let mut misses = figure(
        "search-misses",
        "The modified Dijkstra against exhaustive search",
        Axis::new("part", "Of requests that some path can carry (%)", 100.0),
    );
    let mut excess = figure(
        "search-excess",
        "How much dearer the dearer paths are",
        Axis::new("excess", "Cost above the least (%)", 100.0),
    );
    for policy in [Policy::Linear, Policy::Exponential] {
        let runs = SIZES.map(|routers| {
            (routers, (1..=graphs).map(|seed| compare(routers, seed, policy)).collect::<Vec<_>>())
        });
        let series = |label: String, at: usize| {
            let points = runs.iter().map(|(routers, runs)| {
                let samples: Vec<f64> = runs.iter().flat_map(|run| &run[at]).copied().collect();
                (*routers as f64, Estimate::of(&samples))
            });
            Series::new(&label, points.filter(|(_, estimate)| estimate.samples > 0).collect())
        };
        misses.series.push(series(format!("{policy}, refused"), 0));
        misses.series.push(series(format!("{policy}, dearer path"), 1));
        excess.series.push(series(policy.to_string(), 2));
    }
    vec![misses, excess]
}
