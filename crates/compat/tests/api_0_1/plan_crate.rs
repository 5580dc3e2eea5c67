// Written by `scripts/freeze-api`.
use crate::*;

fn _0(x: &plan::ContractOptions) { let plan::ContractOptions { schedule: a0, start: a1, timezone: a2, .. } = x; let v = (a0, a1, a2); let _: (&Option<formats::Source>, &Option<String>, &Option<String>) = v; }
fn _1(x: plan::ContractOptions) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default { x }
fn _2(x: &plan::Contracts) { let plan::Contracts { span: a0, lead: a1, periods: a2, pipes: a3, notes: a4, .. } = x; let v = (a0, a1, a2, a3, a4); let _: (&plan::Window, &Duration, &Vec<plan::Period>, &Vec<plan::Pipe>, &Vec<String>) = v; }
fn _3() { let _: fn(&formats::Source, &model::Network, &plan::ContractOptions, i64) -> Result<plan::Contracts, formats::InputError> = <plan::Contracts>::parse; }
fn _4() { let _: fn(&plan::Contracts, i64) -> String = <plan::Contracts>::local_time; }
fn _5(x: plan::Contracts) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone { x }
fn _6(x: &plan::Failure) { let plan::Failure { link: a0, displaced: a1, cut_off: a2, max_utilisation: a3, busiest: a4, .. } = x; let v = (a0, a1, a2, a3, a4); let _: (&model::LinkId, &model::Bandwidth, &Vec<usize>, &f64, &model::LinkId) = v; }
fn _7(x: plan::Failure) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _8(x: &plan::Limits) { let plan::Limits { hops: a0, delay: a1, hop_delay: a2, .. } = x; let v = (a0, a1, a2); let _: (&Option<u32>, &Option<Duration>, &Duration) = v; }
fn _9() { let _: fn(Option<Duration>, Option<f64>, (Duration, f64)) -> plan::Limits = <plan::Limits>::new; }
fn _10() { let _: fn(&plan::Limits, &model::Network, &[model::LinkId]) -> bool = <plan::Limits>::allow_route; }
fn _11(x: plan::Limits) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + PartialEq + Eq { x }
fn _12(x: &plan::Objective) { match x {
    plan::Objective::Balanced(a0) => { let v = (a0,); let _: (&u32,) = v; }
    plan::Objective::MinMax => {}
    _ => {}
} }
fn _13(x: plan::Objective) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + Default { x }
fn _14(x: &plan::Options) { let plan::Options { objective: a0, failures: a1, labels: a2, .. } = x; let v = (a0, a1, a2); let _: (&plan::Objective, &Option<usize>, &usize) = v; }
fn _15(x: plan::Options) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default { x }
fn _16(x: &plan::Period) { let plan::Period { name: a0, windows: a1, history: a2, .. } = x; let v = (a0, a1, a2); let _: (&model::Name, &Vec<plan::Window>, &Vec<std::path::PathBuf>) = v; }
fn _17(x: plan::Period) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _18(x: &plan::PeriodPlan) { let plan::PeriodPlan { name: a0, trunks: a1, routing: a2, failures: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&Option<model::Name>, &Vec<plan::Trunk>, &plan::Routing, &Vec<plan::Failure>) = v; }
fn _19(x: plan::PeriodPlan) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _20(x: &plan::Pinned) { let plan::Pinned { pools: a0, loads: a1, unrouted: a2, labels: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&Vec<plan::Pool>, &Vec<Vec<model::Bandwidth>>, &Vec<plan::Pipe>, &usize) = v; }
fn _21() { let _: fn(&plan::Pinned, &model::Network) -> bool = <plan::Pinned>::fits; }
fn _22(x: plan::Pinned) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _23(x: &plan::Pipe) { let plan::Pipe { contract: a0, from: a1, to: a2, rate: a3, class: a4, oversubscription: a5, limits: a6, windows: a7, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7); let _: (&model::Name, &model::RouterId, &model::RouterId, &model::Bandwidth, &model::Name, &f64, &plan::Limits, &std::sync::Arc<[plan::Window]>) = v; }
fn _24(x: plan::Pipe) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _25(x: &plan::Plan) { let plan::Plan { objective: a0, periods: a1, contracts: a2, .. } = x; let v = (a0, a1, a2); let _: (&plan::Objective, &Vec<plan::PeriodPlan>, &Option<(plan::Contracts, plan::Pinned)>) = v; }
fn _26() { let _: fn(&model::Network, Vec<plan::Trunk>, &plan::Options) -> plan::Plan = <plan::Plan>::for_trunks; }
fn _27() { let _: fn(&model::Network, plan::Contracts, &[Vec<Vec<formats::Traffic>>], &plan::Options) -> plan::Plan = <plan::Plan>::for_contracts; }
fn _28(x: plan::Plan) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone { x }
fn _29(x: &plan::Pool) { let plan::Pool { links: a0, pipes: a1, peaks: a2, .. } = x; let v = (a0, a1, a2); let _: (&Box<[model::LinkId]>, &Vec<plan::Pipe>, &Vec<model::Bandwidth>) = v; }
fn _30(x: plan::Pool) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _31(x: &plan::Route) { let plan::Route { links: a0, rate: a1, .. } = x; let v = (a0, a1); let _: (&Box<[model::LinkId]>, &model::Bandwidth) = v; }
fn _32(x: plan::Route) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq { x }
fn _33(x: &plan::Routing) { let plan::Routing { routes: a0, loads: a1, initial_loads: a2, steps: a3, lower_bound: a4, .. } = x; let v = (a0, a1, a2, a3, a4); let _: (&Vec<Vec<plan::Route>>, &Vec<model::Bandwidth>, &Vec<model::Bandwidth>, &Vec<plan::Utilisation>, &Option<f64>) = v; }
fn _34(x: plan::Routing) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _35(x: &plan::Trunk) { let plan::Trunk { from: a0, to: a1, class: a2, demand: a3, limits: a4, contracts: a5, .. } = x; let v = (a0, a1, a2, a3, a4, a5); let _: (&model::RouterId, &model::RouterId, &model::Name, &model::Bandwidth, &plan::Limits, &Vec<model::Name>) = v; }
fn _36() { let _: fn(model::RouterId, model::RouterId, model::Name, model::Bandwidth) -> plan::Trunk = <plan::Trunk>::new; }
fn _37() { let _: fn(&[formats::Traffic], &str) -> Vec<plan::Trunk> = <plan::Trunk>::from_matrix; }
fn _38(x: plan::Trunk) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _39(x: &plan::Utilisation) { let plan::Utilisation { max: a0, mean: a1, deviation: a2, .. } = x; let v = (a0, a1, a2); let _: (&f64, &f64, &f64) = v; }
fn _40() { let _: fn(&model::Network, &[model::Bandwidth]) -> plan::Utilisation = <plan::Utilisation>::of; }
fn _41(x: plan::Utilisation) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + PartialEq { x }
fn _42(x: (plan::Window,)) -> (std::ops::Range<i64>,) { x }
fn _43() { let _: fn(&[Vec<formats::Traffic>]) -> Vec<formats::Traffic> = plan::extrapolate; }
fn _44() { let _: fn(&plan::Contracts, &[Vec<Vec<formats::Traffic>>]) -> Vec<Vec<plan::Trunk>> = plan::forecast; }
fn _45() { let _: fn(&model::Network, &[plan::Trunk], plan::Objective) -> plan::Routing = plan::optimise; }
use plan::report as _;
fn _47(x: &plan::report::Boundary) { let plan::report::Boundary { period: a0, at: a1, at_s: a2, .. } = x; let v = (a0, a1, a2); let _: (&model::Name, &String, &i64) = v; }
fn _48(x: plan::report::Boundary) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize { x }
fn _49(x: &plan::report::Cell) { match x {
    plan::report::Cell::Text(a0) => { let v = (a0,); let _: (&String,) = v; }
    plan::report::Cell::Part(a0) => { let v = (a0,); let _: (&f64,) = v; }
} }
fn _50(x: plan::report::Cell) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + std::fmt::Display { x }
fn _51(x: &plan::report::ContractRow) { let plan::report::ContractRow { name: a0, class: a1, rate_bps: a2, path: a3, windows_s: a4, .. } = x; let v = (a0, a1, a2, a3, a4); let _: (&model::Name, &model::Name, &model::Bandwidth, &Vec<model::Name>, &Vec<[i64; 2]>) = v; }
fn _52(x: plan::report::ContractRow) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize { x }
fn _53(x: &plan::report::FailureRow) { let plan::report::FailureRow { period: a0, link: a1, displaced_bps: a2, max_utilisation: a3, busiest: a4, cut_off_trunks: a5, cut_off_bps: a6, cut_off: a7, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7); let _: (&Option<model::Name>, &[model::Name; 2], &model::Bandwidth, &f64, &[model::Name; 2], &usize, &model::Bandwidth, &Vec<[model::Name; 2]>) = v; }
fn _54(x: plan::report::FailureRow) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize { x }
fn _55(x: &plan::report::LinkRow) { let plan::report::LinkRow { period: a0, from: a1, to: a2, capacity_bps: a3, load_bps: a4, utilisation: a5, initial_utilisation: a6, class_bps: a7, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7); let _: (&Option<model::Name>, &model::Name, &model::Name, &model::Bandwidth, &model::Bandwidth, &f64, &f64, &std::collections::BTreeMap<model::Name, model::Bandwidth>) = v; }
fn _56(x: plan::report::LinkRow) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize { x }
fn _57(x: &plan::report::PeriodRow) { let plan::report::PeriodRow { name: a0, trunks: a1, demand_bps: a2, iterations: a3, max_utilisation: a4, initial_max_utilisation: a5, mean_utilisation: a6, initial_mean_utilisation: a7, pinned_max_utilisation: a8, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8); let _: (&Option<model::Name>, &usize, &model::Bandwidth, &usize, &f64, &f64, &f64, &f64, &Option<f64>) = v; }
fn _58(x: plan::report::PeriodRow) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize { x }
fn _59(x: &plan::report::Report) { let plan::report::Report { objective: a0, exponent: a1, feasible: a2, max_utilisation: a3, initial_max_utilisation: a4, lower_bound: a5, periods: a6, schedule: a7, unmet: a8, trunks: a9, links: a10, failures: a11, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11); let _: (&&'static str, &Option<u32>, &bool, &f64, &f64, &Option<f64>, &Vec<plan::report::PeriodRow>, &Option<plan::report::Schedule>, &Vec<plan::report::Unmet>, &Vec<plan::report::TrunkRow>, &Vec<plan::report::LinkRow>, &Vec<plan::report::FailureRow>) = v; }
fn _60() { let _: fn(&plan::report::Report, &str) -> String = <plan::report::Report>::html; }
fn _61() { let _: fn(&plan::report::Report, usize) -> Vec<plan::report::Sheet> = <plan::report::Report>::sheets; }
fn _62() { let _: fn(&plan::report::Report) -> Vec<String> = <plan::report::Report>::summary; }
fn _63() { let _: fn(&model::Network, &plan::Plan) -> plan::report::Report = <plan::report::Report>::new; }
fn _64(x: plan::report::Report) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize { x }
fn _65(x: &plan::report::RouteRow) { let plan::report::RouteRow { path: a0, rate_bps: a1, .. } = x; let v = (a0, a1); let _: (&Vec<model::Name>, &model::Bandwidth) = v; }
fn _66(x: plan::report::RouteRow) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize { x }
fn _67(x: &plan::report::Schedule) { let plan::report::Schedule { start: a0, end: a1, lead_s: a2, labels_per_pair: a3, boundaries: a4, contracts: a5, .. } = x; let v = (a0, a1, a2, a3, a4, a5); let _: (&String, &String, &u64, &usize, &Vec<plan::report::Boundary>, &Vec<plan::report::ContractRow>) = v; }
fn _68(x: plan::report::Schedule) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize { x }
fn _69(x: &plan::report::Sheet) { let plan::report::Sheet { title: a0, heading: a1, rows: a2, .. } = x; let v = (a0, a1, a2); let _: (&String, &Vec<&'static str>, &Vec<Vec<plan::report::Cell>>) = v; }
fn _70(x: plan::report::Sheet) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _71(x: &plan::report::TrunkRow) { let plan::report::TrunkRow { period: a0, from: a1, to: a2, class: a3, demand_bps: a4, max_hops: a5, contracts: a6, routes: a7, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7); let _: (&Option<model::Name>, &model::Name, &model::Name, &model::Name, &model::Bandwidth, &Option<u32>, &Vec<model::Name>, &Vec<plan::report::RouteRow>) = v; }
fn _72(x: plan::report::TrunkRow) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize { x }
fn _73(x: &plan::report::Unmet) { let plan::report::Unmet { period: a0, from: a1, to: a2, class: a3, contracts: a4, unmet_bps: a5, reason: a6, links: a7, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7); let _: (&Option<model::Name>, &model::Name, &model::Name, &model::Name, &Vec<model::Name>, &model::Bandwidth, &String, &Vec<[model::Name; 2]>) = v; }
fn _74(x: plan::report::Unmet) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize { x }
use plan::workload as _;
fn _76(x: &plan::workload::Backbone) { match x {
    plan::workload::Backbone::Random => {}
    plan::workload::Backbone::TransitStub => {}
} }
fn _77(x: plan::workload::Backbone) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq { x }
fn _78(x: &plan::workload::Load) { match x {
    plan::workload::Load::Medium => {}
    plan::workload::Load::High => {}
} }
fn _79(x: plan::workload::Load) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq { x }
fn _80() { let _: fn(plan::workload::Backbone, usize, u64) -> Result<model::Network, Box<dyn std::error::Error>> = plan::workload::network; }
fn _81() { let _: fn(&model::Network, plan::workload::Load, u64) -> Vec<plan::Trunk> = plan::workload::trunks; }
