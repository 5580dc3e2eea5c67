//! Plans the flows that carry the most of the forecast demand, and moves the shares towards them.

mod flows;
mod shares;

use flowlane_model::{Bandwidth, FlowLabel};

use self::flows::Commodity;
use self::shares::ExpectedLoads;
use super::greedy::{self, Pair};
use super::{Floor, Problem, ShareTable};
use crate::LabelledPath;
use crate::demand::Forecast;

/// A request above 1/`LARGE_PARTS` of a link counts as large, and gets its room in one piece on one
/// path.
const LARGE_PARTS: u64 = 32;
/// The headroom above the expected load, in standard deviations. It applies to an edge router's
/// shares, and to the path weights of a pair that is carried in full.
const MARGIN: f64 = 4.0;
/// The fraction of the remaining capacity that is divided by demand. The rest is divided equally
/// among the pairs.
const DEMAND_WEIGHTED_PART: f64 = 0.5;
/// Demand above this many times the width of a pair's paths changes nothing but the rounding.
const MAX_OVERLOAD: f64 = 4.0;

type PathWeights = Vec<(FlowLabel, Bandwidth)>;

/// Fills the share table, and returns each edge router's path weights.
pub(super) fn allocate(
    problem: &Problem,
    floor: Floor,
    table: &mut ShareTable,
) -> Vec<PathWeights> {
    let capacity = usable_capacity(problem, table);
    let pairs = greedy::by_urgency(problem);
    let (mut busy, mut commodities, mut idle) = (Vec::new(), Vec::new(), Vec::new());
    for (&pair, forecast) in pairs.iter().zip(forecasts(problem, table, &pairs)) {
        match commodity(pair.1, forecast.offered, &capacity) {
            Some(commodity) => {
                busy.push((pair, forecast));
                commodities.push(commodity);
            }
            None => idle.push(pair),
        }
    }
    flows::solve(&mut commodities, &capacity, &table.shares, floor.ratio());

    let mut loads = ExpectedLoads::new(table);
    let mut plans = vec![PathWeights::new(); table.shares.len()];
    for (&(pair, forecast), commodity) in busy.iter().zip(&commodities) {
        let ((ingress, _), _) = pair;
        for &(path, flow) in commodity.routes.iter().filter(|&&(_, flow)| flow > 0.0) {
            let arriving = forecast.arriving * flow / forecast.offered;
            loads.add(ingress, &path.links, flow, arriving, forecast.size);
        }
        let promised = give_whole(problem, floor, table, (pair, forecast), commodity);
        plans[usize::from(ingress)].extend(weights(commodity, forecast.size, promised));
    }
    plans.iter_mut().for_each(|plan| plan.sort_unstable());

    let step = greedy::first_step(table, &pairs);
    greedy::give_least(table, step, &idle);
    loads.meet(table, MARGIN);
    loads.spread(table, DEMAND_WEIGHTED_PART);
    greedy::give_rest(table, step, &pairs);
    loads.spread(table, 1.0);
    plans
}

/// Each pair's forecast. The branches of a multicast group are counted as separate pairs but share
/// links. So where an edge router holds less than its pairs would need as unicast, its forecasts
/// are scaled down to match.
fn forecasts(problem: &Problem, table: &ShareTable, pairs: &[Pair]) -> Vec<Forecast> {
    let mut forecasts: Vec<Forecast> =
        pairs.iter().map(|&((i, j), _)| problem.demand.forecast(i, j)).collect();
    let mut as_unicasts = vec![0.0; table.shares.len()];
    for (&((ingress, _), paths), forecast) in pairs.iter().zip(&forecasts) {
        let hops = paths.iter().map(|path| path.links.len()).min().unwrap_or(0);
        as_unicasts[usize::from(ingress)] += forecast.carried * hops as f64;
    }
    let part = |(held, as_unicasts): (&Vec<Bandwidth>, f64)| {
        let held = held.iter().copied().sum::<Bandwidth>().bps() as f64;
        if 0.0 < held && held < as_unicasts { held / as_unicasts } else { 1.0 }
    };
    let parts: Vec<f64> = table.shares.iter().zip(as_unicasts).map(part).collect();
    for (&((ingress, _), _), forecast) in pairs.iter().zip(&mut forecasts) {
        forecast.offered *= parts[usize::from(ingress)];
        forecast.arriving *= parts[usize::from(ingress)];
    }
    forecasts
}

/// The flow above which each of a pair's paths gives way to other pairs.
fn weights(
    commodity: &Commodity,
    size: f64,
    promised: Option<(FlowLabel, Bandwidth)>,
) -> PathWeights {
    let planned = commodity.demand - commodity.refused;
    let is_rationed = commodity.refused > 1e-3 * commodity.demand;
    let margin = if is_rationed { 0.0 } else { MARGIN };
    let headroom = 1.0 + margin * (size / planned.max(1.0)).sqrt();
    let weight = |&(path, flow): &(&LabelledPath, f64)| {
        let promised = promised.filter(|&(label, _)| label == path.label).map(|(_, all)| all);
        (
            path.label,
            Bandwidth::from_bps((flow * headroom) as u64).max(promised.unwrap_or_default()),
        )
    };
    let mut plan: PathWeights =
        commodity.routes.iter().map(weight).filter(|w| !w.1.is_zero()).collect();
    if plan.is_empty() {
        // An edge router applies no trunk reservation to a pair with no weight, so a pair that is
        // planned to carry nothing gets a token one.
        plan.push((commodity.routes[0].0.label, Bandwidth::from_bps(1)));
    }
    plan
}

/// By link, what the edge routers that are present can have between them, in bit/s.
fn usable_capacity(problem: &Problem, table: &ShareTable) -> Vec<f64> {
    let mut usable = table.capacity.clone();
    for (edge, held) in table.shares.iter().enumerate() {
        if problem.present.get(edge) != Some(&true) {
            usable.iter_mut().zip(held).for_each(|(usable, held)| *usable -= *held);
        }
    }
    usable.iter().map(|usable| usable.bps() as f64).collect()
}

/// `None` for a pair with no demand, or with no path that could carry any.
fn commodity<'a>(
    paths: &'a [LabelledPath],
    offered: f64,
    capacity: &[f64],
) -> Option<Commodity<'a>> {
    let width = |path: &LabelledPath| {
        path.links.iter().map(|link| capacity[link.index()]).reduce(f64::min).unwrap_or(0.0)
    };
    let demand = offered.min(paths.iter().map(width).sum::<f64>() * MAX_OVERLOAD);
    let routes = paths.iter().filter(|path| width(path) > 0.0).map(|path| (path, 0.0));
    let mut commodity = Commodity { demand, routes: routes.collect(), refused: 0.0 };
    commodity.routes.sort_by_key(|(path, _)| path.links.len());
    (demand >= 1.0).then_some(commodity)
}

/// Gives a refused pair room for one whole request on one path, which dividing each link by itself
/// might not. It applies to a stranded or large flow, and to a pair below the floor. Returns the
/// path, and the flow that the plan must allow on it.
fn give_whole(
    problem: &Problem,
    floor: Floor,
    table: &mut ShareTable,
    (((ingress, egress), _), forecast): (Pair, Forecast),
    commodity: &Commodity,
) -> Option<(FlowLabel, Bandwidth)> {
    if problem.demand.unmet(ingress, egress).is_zero() {
        return None;
    }
    let (stranded, _) = problem.demand.urgency(ingress, egress);
    let request_size = problem.demand.request_size(ingress, egress);
    let fitting =
        commodity.routes.iter().filter(|(path, _)| table.room_on(&path.links) >= request_size);
    let (path, _) = fitting.min_by(|a, b| b.1.total_cmp(&a.1))?;
    let is_large = path
        .links
        .iter()
        .any(|link| request_size.bps() > table.capacity[link.index()].bps() / LARGE_PARTS);
    let is_starved = forecast.carried < floor.ratio() * commodity.demand;
    (is_large || is_starved || !stranded.is_zero()).then(|| {
        table.give(ingress, &path.links, request_size);
        (path.label, Bandwidth::from_bps(forecast.carried as u64) + request_size)
    })
}
