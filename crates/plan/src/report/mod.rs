//! A plan by name and in figures: the command's JSON, and what its tables and page are made from.

mod html;
mod sheets;
mod unmet;

use std::collections::BTreeMap;

use flowlane_model::{Bandwidth, LinkId, Name, Network};
use serde::Serialize;

pub use self::sheets::{Cell, Sheet};
pub use self::unmet::Unmet;
use crate::{Contracts, Objective, PeriodPlan, Pinned, Plan, Trunk, Utilisation};

/// Declares a row of the report. Its fields are those of the JSON, which docs/reference/planning.md lists.
macro_rules! row {
    ($(#[$doc:meta])* $name:ident { $($(#[$attribute:meta])* $field:ident: $kind:ty,)+ }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Serialize)]
        #[non_exhaustive]
        #[allow(missing_docs)]
        pub struct $name { $($(#[$attribute])* pub $field: $kind,)+ }
    };
}
use row;

row!(
    /// A whole plan. Utilisations are the worst of any period, and the lists hold every period.
    Report {
        objective: &'static str,
        exponent: Option<u32>,
        feasible: bool,
        max_utilisation: f64,
        initial_max_utilisation: f64,
        lower_bound: Option<f64>,
        periods: Vec<PeriodRow>,
        #[serde(skip_serializing_if = "Option::is_none")]
        schedule: Option<Schedule>,
        unmet: Vec<Unmet>,
        trunks: Vec<TrunkRow>,
        links: Vec<LinkRow>,
        failures: Vec<FailureRow>,
    }
);
row!(
    /// One forecasting period, or the one matrix.
    PeriodRow {
        name: Option<Name>,
        trunks: usize,
        demand_bps: Bandwidth,
        iterations: usize,
        max_utilisation: f64,
        initial_max_utilisation: f64,
        mean_utilisation: f64,
        initial_mean_utilisation: f64,
        pinned_max_utilisation: Option<f64>,
    }
);
row!(
    /// The provisioning period, and the one route of each contract.
    Schedule {
        start: String,
        end: String,
        lead_s: u64,
        labels_per_pair: usize,
        boundaries: Vec<Boundary>,
        contracts: Vec<ContractRow>,
    }
);
row!(
    /// The start of a forecasting period.
    Boundary {
        period: Name,
        at: String,
        at_s: i64,
    }
);
row!(
    /// One direction of a contract.
    ContractRow {
        name: Name,
        class: Name,
        rate_bps: Bandwidth,
        path: Vec<Name>,
        windows_s: Vec<[i64; 2]>,
    }
);
row!(
    /// A trunk and its routes.
    TrunkRow {
        period: Option<Name>,
        from: Name,
        to: Name,
        class: Name,
        demand_bps: Bandwidth,
        max_hops: Option<u32>,
        contracts: Vec<Name>,
        routes: Vec<RouteRow>,
    }
);
row!(
    /// A route and its rate.
    RouteRow {
        path: Vec<Name>,
        rate_bps: Bandwidth,
    }
);
row!(
    /// One direction of a link. Its capacity is what may be reserved on it.
    LinkRow {
        period: Option<Name>,
        from: Name,
        to: Name,
        capacity_bps: Bandwidth,
        load_bps: Bandwidth,
        utilisation: f64,
        initial_utilisation: f64,
        class_bps: BTreeMap<Name, Bandwidth>,
    }
);
row!(
    /// What the failure of a link, in both directions, would do.
    FailureRow {
        period: Option<Name>,
        link: [Name; 2],
        displaced_bps: Bandwidth,
        max_utilisation: f64,
        busiest: [Name; 2],
        cut_off_trunks: usize,
        cut_off_bps: Bandwidth,
        /// The ends of the 20 largest.
        cut_off: Vec<[Name; 2]>,
    }
);

fn link_ends(network: &Network, link: LinkId) -> [Name; 2] {
    [network[link].from, network[link].to].map(|router| network[router].name.clone())
}

fn utilisation(network: &Network, link: LinkId, loads: &[Bandwidth]) -> f64 {
    loads[link.index()].bps() as f64 / network[link].reservable().bps().max(1) as f64
}

impl Report {
    /// Puts names and figures to a plan.
    pub fn new(network: &Network, plan: &Plan) -> Self {
        let pinned = plan.contracts.as_ref().map(|(_, pinned)| pinned);
        let period = |(at, period): (usize, &PeriodPlan)| {
            period_row(network, period, pinned.map(|pinned| &*pinned.loads[at]))
        };
        let periods: Vec<PeriodRow> = plan.periods.iter().enumerate().map(period).collect();
        let worst = |figure: fn(&PeriodRow) -> f64| periods.iter().map(figure).fold(0.0, f64::max);
        let unmet = unmet::find(network, plan);
        let (objective, exponent) = match plan.objective {
            Objective::Balanced(exponent) => ("balanced", Some(exponent)),
            Objective::MinMax => ("min-max", None),
        };
        Self {
            objective,
            exponent,
            feasible: unmet.is_empty(),
            max_utilisation: worst(|period| period.max_utilisation),
            initial_max_utilisation: worst(|period| period.initial_max_utilisation),
            lower_bound: plan.periods.iter().filter_map(|p| p.routing.lower_bound).reduce(f64::max),
            periods,
            schedule: plan.contracts.as_ref().map(|(c, pinned)| schedule(network, c, pinned)),
            unmet,
            trunks: plan.periods.iter().flat_map(|period| trunk_rows(network, period)).collect(),
            links: plan.periods.iter().flat_map(|period| link_rows(network, period)).collect(),
            failures: plan
                .periods
                .iter()
                .flat_map(|period| failure_rows(network, period))
                .collect(),
        }
    }

    /// The links, fullest first.
    fn busiest_links(&self) -> Vec<&LinkRow> {
        let mut links: Vec<&LinkRow> = self.links.iter().collect();
        links.sort_by(|a, b| b.utilisation.total_cmp(&a.utilisation));
        links
    }

    /// The failures, by the demand that they cut off and then by the utilisation that they leave.
    fn worst_failures(&self) -> Vec<&FailureRow> {
        let mut failures: Vec<&FailureRow> = self.failures.iter().collect();
        failures.sort_by_key(|f| std::cmp::Reverse((f.cut_off_bps, f.max_utilisation.to_bits())));
        failures
    }

    /// The trunks, largest first.
    fn largest_trunks(&self) -> Vec<&TrunkRow> {
        let mut trunks: Vec<&TrunkRow> = self.trunks.iter().collect();
        trunks.sort_by_key(|trunk| std::cmp::Reverse(trunk.demand_bps));
        trunks
    }
}

fn period_row(network: &Network, plan: &PeriodPlan, pinned: Option<&[Bandwidth]>) -> PeriodRow {
    let [before, after] = [&plan.routing.initial_loads, &plan.routing.loads]
        .map(|loads| Utilisation::of(network, loads));
    PeriodRow {
        name: plan.name.clone(),
        trunks: plan.trunks.len(),
        demand_bps: plan.trunks.iter().map(|trunk| trunk.demand).sum(),
        iterations: plan.routing.steps.len() - 1,
        max_utilisation: after.max,
        initial_max_utilisation: before.max,
        mean_utilisation: after.mean,
        initial_mean_utilisation: before.mean,
        pinned_max_utilisation: pinned.map(|loads| Utilisation::of(network, loads).max),
    }
}

fn schedule(network: &Network, contracts: &Contracts, pinned: &Pinned) -> Schedule {
    let mut boundaries = Vec::new();
    for period in &contracts.periods {
        boundaries.extend(period.windows.iter().map(|window| Boundary {
            period: period.name.clone(),
            at: contracts.local_time(window.start),
            at_s: window.start,
        }));
    }
    boundaries.sort_by_key(|boundary| boundary.at_s);
    let mut rows = Vec::new();
    for pool in &pinned.pools {
        rows.extend(pool.pipes.iter().map(|pipe| ContractRow {
            name: pipe.contract.clone(),
            class: pipe.class.clone(),
            rate_bps: pipe.rate,
            path: network.path_names(pipe.from, &pool.links),
            windows_s: pipe.windows.iter().map(|window| [window.start, window.end]).collect(),
        }));
    }
    rows.sort_by(|a, b| a.name.cmp(&b.name));
    Schedule {
        start: contracts.local_time(contracts.span.start),
        end: contracts.local_time(contracts.span.end),
        lead_s: contracts.lead.as_secs(),
        labels_per_pair: pinned.labels,
        boundaries,
        contracts: rows,
    }
}

fn trunk_rows(network: &Network, plan: &PeriodPlan) -> impl Iterator<Item = TrunkRow> {
    plan.trunks.iter().zip(&plan.routing.routes).map(|(trunk, routes)| {
        let route = |route: &crate::Route| RouteRow {
            path: network.path_names(trunk.from, &route.links),
            rate_bps: route.rate,
        };
        TrunkRow {
            period: plan.name.clone(),
            from: network[trunk.from].name.clone(),
            to: network[trunk.to].name.clone(),
            class: trunk.class.clone(),
            demand_bps: trunk.demand,
            max_hops: trunk.limits.hops,
            contracts: trunk.contracts.clone(),
            routes: routes.iter().map(route).collect(),
        }
    })
}

fn link_rows(network: &Network, plan: &PeriodPlan) -> impl Iterator<Item = LinkRow> {
    let mut classes = vec![BTreeMap::<&Name, Bandwidth>::new(); network.links().len()];
    for (trunk, routes) in plan.trunks.iter().zip(&plan.routing.routes) {
        for route in routes {
            for link in &route.links {
                *classes[link.index()].entry(&trunk.class).or_default() += route.rate;
            }
        }
    }
    network.link_ids().zip(classes).map(|(link, classes)| {
        let [from, to] = link_ends(network, link);
        LinkRow {
            period: plan.name.clone(),
            from,
            to,
            capacity_bps: network[link].reservable(),
            load_bps: plan.routing.loads[link.index()],
            utilisation: utilisation(network, link, &plan.routing.loads),
            initial_utilisation: utilisation(network, link, &plan.routing.initial_loads),
            class_bps: classes.into_iter().map(|(class, rate)| (class.clone(), rate)).collect(),
        }
    })
}

fn failure_rows(network: &Network, plan: &PeriodPlan) -> impl Iterator<Item = FailureRow> {
    plan.failures.iter().map(|failure| {
        let mut cut_off: Vec<&Trunk> = failure.cut_off.iter().map(|&at| &plan.trunks[at]).collect();
        cut_off.sort_by_key(|trunk| std::cmp::Reverse(trunk.demand));
        let ends = |trunk: &&Trunk| [trunk.from, trunk.to].map(|end| network[end].name.clone());
        FailureRow {
            period: plan.name.clone(),
            link: link_ends(network, failure.link),
            displaced_bps: failure.displaced,
            max_utilisation: failure.max_utilisation,
            busiest: link_ends(network, failure.busiest),
            cut_off_trunks: cut_off.len(),
            cut_off_bps: cut_off.iter().map(|trunk| trunk.demand).sum(),
            cut_off: cut_off.iter().take(20).map(ends).collect(),
        }
    })
}
