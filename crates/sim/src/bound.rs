//! The least blocking that any scheme could reach, were traffic a steady fluid.

use flowlane_model::Network;
use microlp::{ComparisonOp, LinearExpr, OptimizationDirection, Problem};

use crate::{Settings, SimError, Workload};

/// The most edge routers times one-way links. The solver's time grows with about the cube of this.
const MAX_VARIABLES: usize = 20_000;

/// Whether [`fluid_bound`] takes these settings.
pub(crate) fn check(network: &Network, settings: &Settings) -> Result<(), SimError> {
    settings.check(network)?;
    if !settings.service.is_plain() {
        return Err(SimError::new("the fluid bound knows no path policy; run it without one"));
    }
    let (edges, links) = (network.edge_routers().count(), network.links().len());
    if settings.receivers > 1 {
        return Err(SimError::new("the fluid bound is for unicast; leave out the receivers"));
    }
    if edges * links > MAX_VARIABLES {
        return Err(SimError::new(format!(
            "the fluid bound takes up to {MAX_VARIABLES} edge routers times one-way links, and \
             this has {edges} times {links}; choose fewer edge routers"
        )));
    }
    Ok(())
}

/// The bandwidth blocking that is left when a linear program carries as much of the long-run
/// offered load as it can, split freely over any paths.
pub fn fluid_bound(network: &Network, settings: &Settings) -> Result<f64, SimError> {
    check(network, settings)?;
    let rates = Workload::new(network, settings)?.0.long_run_rates();
    let (edges, links) = (network.edge_routers().count(), network.links());
    // The unit of flow is the mean load of a pair, which keeps the solver's numbers near 1.
    let pairs = rates.iter().filter(|&&rate| rate > 0.0).count() as f64;
    let unit = rates.iter().sum::<f64>() / pairs;
    let unit_bps = unit * settings.rate.mean_bps() * settings.holding.as_secs_f64();

    let mut program = Problem::new(OptimizationDirection::Maximize);
    let mut on_link = vec![LinearExpr::empty(); links.len()];
    for (sender, row) in rates.chunks(edges).enumerate() {
        // All of one sender's traffic is one commodity, which each receiver draws from.
        let mut kept = vec![LinearExpr::empty(); network.routers().len()];
        for (link, total) in links.iter().zip(&mut on_link) {
            let flow = program.add_var(0.0, (0.0, f64::INFINITY));
            total.add(flow, 1.0);
            kept[link.to.index()].add(flow, 1.0);
            kept[link.from.index()].add(flow, -1.0);
        }
        for (kept, rate) in kept.iter_mut().zip(row).filter(|&(_, &rate)| rate > 0.0) {
            kept.add(program.add_var(1.0, (0.0, rate / unit)), -1.0);
        }
        kept.swap_remove(sender);
        kept.into_iter().for_each(|kept| program.add_constraint(kept, ComparisonOp::Eq, 0.0));
    }
    for (link, total) in links.iter().zip(on_link) {
        let capacity = (link.reservable().bps() as f64 / unit_bps).min(pairs);
        program.add_constraint(total, ComparisonOp::Le, capacity);
    }
    let solution = program.solve().ok().and_then(|outcome| outcome.into_solution().ok());
    let failed = || SimError::new("the solver found no fluid bound; run without it");
    let blocking = 1.0 - solution.ok_or_else(failed)?.objective() / pairs;
    Ok(if blocking < 1e-9 { 0.0 } else { blocking })
}
