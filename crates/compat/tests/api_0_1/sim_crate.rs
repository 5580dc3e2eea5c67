// Written by `scripts/freeze-api`.
use crate::*;

fn _0(x: &sim::Estimate) { let sim::Estimate { mean: a0, ci95: a1, samples: a2, .. } = x; let v = (a0, a1, a2); let _: (&f64, &Option<f64>, &usize) = v; }
fn _1() { let _: fn(&[f64]) -> sim::Estimate = <sim::Estimate>::of; }
fn _2(x: sim::Estimate) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + serde::Serialize { x }
fn _3(x: &sim::Outage) { let _ = x; }
fn _4(x: sim::Outage) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + std::str::FromStr<Err = sim::SimError> + std::fmt::Display { x }
fn _5(x: &sim::Outcome) { let sim::Outcome { requests: a0, bandwidth_blocking: a1, bandwidth_blocking_ci95: a2, call_blocking: a3, worst_pair_blocking: a4, worst_pair: a5, mean_utilisation: a6, peak_utilisation: a7, utilisation_deviation: a8, best_effort_delay_s: a9, peak_best_effort_delay_s: a10, round_trip_s: a11, peak_flows: a12, timeline: a13, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11, a12, a13); let _: (&u64, &f64, &Option<f64>, &f64, &f64, &Option<[model::Name; 2]>, &f64, &f64, &f64, &Option<f64>, &Option<f64>, &Option<f64>, &usize, &Vec<sim::Slice>) = v; }
fn _6(x: sim::Outcome) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize { x }
fn _7(x: &sim::RateRange) { let _ = x; }
fn _8() { let _: fn(model::Bandwidth, model::Bandwidth) -> sim::RateRange = <sim::RateRange>::new; }
fn _9() { let _: fn(sim::RateRange) -> (model::Bandwidth, model::Bandwidth) = <sim::RateRange>::bounds; }
fn _10(x: sim::RateRange) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + std::str::FromStr<Err = model::UnitError> + std::fmt::Display { x }
fn _11(x: &sim::Request) { let sim::Request { at: a0, from: a1, rate: a2, holding: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&model::Time, &model::RouterId, &model::Bandwidth, &Duration) = v; }
fn _12() { let _: for<'this> fn(&'this sim::Request) -> &'this [model::RouterId] = <sim::Request>::receivers; }
fn _13(x: sim::Request) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq { x }
fn _14(x: &sim::Scheme) { match x {
    sim::Scheme::Broker(a0) => { let v = (a0,); let _: (&te::Allocator,) = v; }
    sim::Scheme::Static => {}
    sim::Scheme::Cspf => {}
    sim::Scheme::Unicast => {}
    _ => {}
} }
fn _15(x: sim::Scheme) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + std::str::FromStr<Err = sim::SimError> + std::fmt::Display { x }
fn _16(x: &sim::Service) { let sim::Service { policy: a0, max_delay: a1, burst: a2, max_hops: a3, mean_ratio: a4, best_effort_load: a5, best_effort_delay: a6, best_effort_deviation: a7, classes: a8, protect: a9, split: a10, rebalance: a11, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11); let _: (&Option<te::policy::Policy>, &Option<Duration>, &Option<u32>, &Option<u16>, &Option<f64>, &Option<model::Bandwidth>, &Option<Duration>, &Option<Duration>, &Option<model::Classes>, &bool, &bool, &bool) = v; }
fn _17() { let _: fn(&sim::Service) -> Vec<String> = <sim::Service>::phrases; }
fn _18(x: sim::Service) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq { x }
fn _19(x: &sim::Settings) { let sim::Settings { scheme: a0, service: a1, arrivals: a2, spread: a3, spread_seed: a4, reshuffle: a5, demands: a6, receivers: a7, rate: a8, rate_step: a9, holding: a10, k: a11, period: a12, blocking_target: a13, outage: a14, lending: a15, duration: a16, warmup: a17, seed: a18, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11, a12, a13, a14, a15, a16, a17, a18); let _: (&sim::Scheme, &sim::Service, &Option<f64>, &sim::Spread, &Option<u64>, &Duration, &Option<std::sync::Arc<[formats::Traffic]>>, &usize, &sim::RateRange, &Option<model::Bandwidth>, &Duration, &usize, &Duration, &f64, &Option<sim::Outage>, &te::Lending, &Duration, &Option<Duration>, &u64) = v; }
fn _20() { let _: fn(&sim::Settings) -> Duration = <sim::Settings>::warmup; }
fn _21() { let _: fn(&sim::Settings, &model::Network) -> Result<(), sim::SimError> = <sim::Settings>::check; }
fn _22(x: sim::Settings) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Default { x }
fn _23(x: &sim::SimError) { let _ = x; }
fn _24(x: sim::SimError) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + std::error::Error + std::fmt::Display { x }
fn _25(x: &sim::Slice) { let sim::Slice { start_s: a0, bandwidth_blocking: a1, .. } = x; let v = (a0, a1); let _: (&f64, &f64) = v; }
fn _26(x: sim::Slice) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + serde::Serialize { x }
fn _27(x: &sim::Spread) { match x {
    sim::Spread::Equal => {}
    sim::Spread::Uniform => {}
    sim::Spread::Shifting => {}
    _ => {}
} }
fn _28(x: sim::Spread) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + PartialEq + Eq + std::str::FromStr<Err = sim::SimError> + std::fmt::Display { x }
fn _29(x: &sim::Workload) { let _ = x; }
fn _30() { let _: fn(&model::Network, &sim::Settings) -> Result<sim::Workload, sim::SimError> = <sim::Workload>::new; }
fn _31(x: sim::Workload) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Iterator<Item = sim::Request> { x }
use sim::experiment as _;
const _: [&str; 12] = sim::experiment::BUILT_IN;
fn _34(x: &sim::experiment::Experiment) { let _ = x; }
fn _35(a0: impl AsRef<std::path::Path>, a1: &sim::experiment::Options) -> Result<sim::experiment::Experiment, formats::InputError> { <sim::experiment::Experiment>::load(a0, a1) }
fn _36() { let _: fn(&sim::experiment::Experiment) -> usize = <sim::experiment::Experiment>::runs; }
fn _37(a0: &sim::experiment::Experiment, a1: usize, a2: impl FnMut(sim::experiment::Progress)) -> Result<sim::report::Report, sim::SimError> { <sim::experiment::Experiment>::run(a0, a1, a2) }
fn _38(x: sim::experiment::Experiment) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe { x }
fn _39(x: &sim::experiment::Options) { let sim::experiment::Options { quick: a0, seeds: a1, duration: a2, .. } = x; let v = (a0, a1, a2); let _: (&bool, &Option<u64>, &Option<Duration>) = v; }
fn _40(x: sim::experiment::Options) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default { x }
fn _41(x: &sim::experiment::Progress) { let sim::experiment::Progress { finished: a0, fraction: a1, .. } = x; let v = (a0, a1); let _: (&usize, &f64) = v; }
fn _42(x: sim::experiment::Progress) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy { x }
fn _43() { let _: fn(&model::Network, &sim::Settings) -> Result<f64, sim::SimError> = sim::fluid_bound; }
use sim::provisioning as _;
fn _45(a0: bool, a1: Option<u64>, a2: impl Fn(&str)) -> Result<sim::report::Report, sim::SimError> { sim::provisioning::run(a0, a1, a2) }
use sim::report as _;
fn _47(x: &sim::report::Axis) { let sim::report::Axis { column: a0, label: a1, scale: a2, .. } = x; let v = (a0, a1, a2); let _: (&String, &String, &f64) = v; }
fn _48() { let _: fn(&str, &str, f64) -> sim::report::Axis = <sim::report::Axis>::new; }
fn _49(x: sim::report::Axis) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq + serde::Serialize { x }
fn _50(x: &sim::report::Figure) { let sim::report::Figure { name: a0, title: a1, caption: a2, x: a3, y: a4, series: a5, .. } = x; let v = (a0, a1, a2, a3, a4, a5); let _: (&String, &String, &String, &sim::report::Axis, &sim::report::Axis, &Vec<sim::report::Series>) = v; }
fn _51() { let _: fn(&str, &str, sim::report::Axis, sim::report::Axis) -> sim::report::Figure = <sim::report::Figure>::new; }
fn _52(x: sim::report::Figure) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq + serde::Serialize { x }
fn _53(x: &sim::report::Report) { let sim::report::Report { title: a0, notes: a1, figures: a2, tables: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&String, &Vec<String>, &Vec<sim::report::Figure>, &Vec<sim::report::Table>) = v; }
fn _54() { let _: fn(&str) -> sim::report::Report = <sim::report::Report>::new; }
fn _55() { let _: fn(&sim::report::Report, &std::path::Path) -> std::io::Result<Vec<std::path::PathBuf>> = <sim::report::Report>::write; }
fn _56(x: sim::report::Report) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq + serde::Serialize { x }
fn _57(x: &sim::report::Series) { let sim::report::Series { label: a0, points: a1, .. } = x; let v = (a0, a1); let _: (&String, &Vec<(f64, sim::Estimate)>) = v; }
fn _58() { let _: fn(&str, Vec<(f64, sim::Estimate)>) -> sim::report::Series = <sim::report::Series>::new; }
fn _59(x: sim::report::Series) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq + serde::Serialize { x }
fn _60(x: &sim::report::Table) { let _ = x; }
fn _61() { let _: fn(&str, &[&str]) -> sim::report::Table = <sim::report::Table>::new; }
fn _62(a0: &mut sim::report::Table, a1: impl IntoIterator<Item = impl ToString>) { <sim::report::Table>::row(a0, a1) }
fn _63() { let _: fn(&sim::report::Table) -> std::io::Result<Vec<u8>> = <sim::report::Table>::csv; }
fn _64(x: sim::report::Table) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq + serde::Serialize { x }
fn _65() { let _: fn(&model::Network, &sim::Settings) -> Result<sim::Outcome, sim::SimError> = sim::simulate; }
fn _66() { let _: fn(&model::Network, &sim::Settings, &mut dyn FnMut(Duration)) -> Result<sim::Outcome, sim::SimError> = sim::simulate_watched; }
