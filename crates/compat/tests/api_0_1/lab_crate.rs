// Written by `scripts/freeze-api`.
use crate::*;

fn _0(x: &lab::CaptureOptions) { let lab::CaptureOptions { duration: a0, count: a1, filter: a2, .. } = x; let v = (a0, a1, a2); let _: (&Option<Duration>, &Option<u64>, &String) = v; }
fn _1(x: lab::CaptureOptions) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default { x }
fn _2(x: &lab::Captured) { let lab::Captured { packets: a0, missed: a1, .. } = x; let v = (a0, a1); let _: (&u64, &u64) = v; }
fn _3(x: lab::Captured) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy { x }
fn _4(x: &lab::DomainStatus) { let lab::DomainStatus { name: a0, epoch: a1, .. } = x; let v = (a0, a1); let _: (&model::Name, &u64) = v; }
fn _5(x: lab::DomainStatus) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + serde::Serialize { x }
fn _6(x: &lab::GroupTree) { let lab::GroupTree { source: a0, group: a1, mode: a2, root: a3, links: a4, members: a5, problems: a6, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6); let _: (&String, &std::net::Ipv6Addr, &model::GroupMode, &model::Name, &Vec<lab::TreeLink>, &Vec<lab::Member>, &Vec<String>) = v; }
fn _7(x: lab::GroupTree) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + serde::Serialize { x }
fn _8(x: &lab::JoinResults) { let _ = x; }
fn _9() { let _: fn(&lab::JoinResults) -> lab::JoinSummary = <lab::JoinResults>::summary; }
fn _10() { let _: fn(&lab::JoinResults) -> sim::report::Report = <lab::JoinResults>::report; }
fn _11(x: lab::JoinResults) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone { x }
fn _12(x: &lab::JoinStudy) { let lab::JoinStudy { source: a0, rate: a1, rounds: a2, seed: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&Option<String>, &Option<model::Bandwidth>, &u64, &u64) = v; }
fn _13(x: lab::JoinStudy) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default { x }
fn _14(x: &lab::JoinSummary) { let lab::JoinSummary { joins: a0, refused: a1, latency: a2, messages_per_join: a3, answered_by: a4, multicast_bps: a5, unicast_bps: a6, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6); let _: (&usize, &usize, &Option<lab::Latency>, &f64, &std::collections::BTreeMap<model::Name, usize>, &Option<u64>, &Option<u64>) = v; }
fn _15(x: lab::JoinSummary) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + serde::Serialize { x }
fn _16(x: &lab::Lab) { let _ = x; }
async fn _17(a0: &lab::Lab, a1: &str, a2: lab::NodeFault) -> lab::Result<bool> { <lab::Lab>::fault(a0, a1, a2).await }
async fn _18(a0: &lab::Lab, a1: &str, a2: &str, a3: bool) -> lab::Result<Vec<String>> { <lab::Lab>::set_link(a0, a1, a2, a3).await }
fn _19(a0: &lab::Lab, a1: &str, a2: &str, a3: bool) -> impl Send { <lab::Lab>::set_link(a0, a1, a2, a3) }
async fn _20(a0: &lab::Lab, a1: &str) -> lab::Result<()> { <lab::Lab>::retire(a0, a1).await }
fn _21(a0: &lab::Lab, a1: &str) -> impl Send { <lab::Lab>::retire(a0, a1) }
async fn _22(a0: &lab::Lab, a1: &lab::JoinStudy, a2: impl Future<Output = ()>, a3: impl FnMut(u64)) -> lab::Result<lab::JoinResults> { <lab::Lab>::join_study(a0, a1, a2, a3).await }
fn _23() { let _: fn(&std::path::Path) -> lab::Result<lab::Lab> = <lab::Lab>::open; }
fn _24() { let _: fn(&std::path::Path, &[String]) -> lab::Result<Vec<(String, String)>> = <lab::Lab>::logs; }
fn _25() { let _: for<'this> fn(&'this lab::Lab) -> &'this model::Network = <lab::Lab>::network; }
fn _26<'this>(a0: &'this lab::Lab, a1: impl Into<model::NodeId>) -> &'this node::Client { <lab::Lab>::client(a0, a1) }
fn _27() { let _: fn(&lab::Lab) -> std::path::PathBuf = <lab::Lab>::token_file; }
async fn _28(a0: &std::path::Path, a1: &model::Network, a2: &lab::UpOptions, a3: impl Future<Output = ()>) -> lab::Result<lab::Lab> { <lab::Lab>::up(a0, a1, a2, a3).await }
async fn _29(a0: &lab::Lab, a1: &lab::Workload, a2: impl Future<Output = ()>, a3: impl FnMut(Duration, lab::Progress)) -> lab::LoadReport { <lab::Lab>::load(a0, a1, a2, a3).await }
async fn _30(a0: &lab::Lab, a1: model::DomainId, a2: &node::api::Plan) -> lab::Result<bool> { <lab::Lab>::apply_plan(a0, a1, a2).await }
fn _31(a0: &lab::Lab, a1: model::DomainId, a2: &node::api::Plan) -> impl Send { <lab::Lab>::apply_plan(a0, a1, a2) }
async fn _32(a0: &lab::Lab, a1: model::DomainId) -> lab::Result<node::api::Matrix> { <lab::Lab>::traffic(a0, a1).await }
fn _33(a0: &lab::Lab, a1: model::DomainId) -> impl Send { <lab::Lab>::traffic(a0, a1) }
async fn _34(a0: &lab::Lab, a1: &node::api::Reserve) -> lab::Result<node::api::Reservation> { <lab::Lab>::reserve(a0, a1).await }
fn _35(a0: &lab::Lab, a1: &node::api::Reserve) -> impl Send { <lab::Lab>::reserve(a0, a1) }
async fn _36(a0: &lab::Lab, a1: &str) -> lab::Result<node::api::Reservation> { <lab::Lab>::reservation(a0, a1).await }
fn _37(a0: &lab::Lab, a1: &str) -> impl Send { <lab::Lab>::reservation(a0, a1) }
async fn _38(a0: &lab::Lab, a1: &str) -> lab::Result<node::api::Reservation> { <lab::Lab>::refresh(a0, a1).await }
fn _39(a0: &lab::Lab, a1: &str) -> impl Send { <lab::Lab>::refresh(a0, a1) }
async fn _40(a0: &lab::Lab, a1: &str, a2: model::Bandwidth) -> lab::Result<node::api::Reservation> { <lab::Lab>::resize(a0, a1, a2).await }
fn _41(a0: &lab::Lab, a1: &str, a2: model::Bandwidth) -> impl Send { <lab::Lab>::resize(a0, a1, a2) }
async fn _42(a0: &lab::Lab, a1: &str) -> lab::Result<()> { <lab::Lab>::release(a0, a1).await }
fn _43(a0: &lab::Lab, a1: &str) -> impl Send { <lab::Lab>::release(a0, a1) }
async fn _44(a0: &lab::Lab) -> lab::Result<lab::Listing> { <lab::Lab>::list(a0).await }
async fn _45(a0: &lab::Lab, a1: &str, a2: &[std::ffi::OsString], a3: impl Future<Output = ()>) -> lab::Result<u8> { <lab::Lab>::exec(a0, a1, a2, a3).await }
async fn _46<W: std::io::Write + Send + 'static>(a0: &lab::Lab, a1: [&str; 2], a2: &lab::CaptureOptions, a3: impl FnOnce() -> lab::Result<W>, a4: impl Future<Output = ()>) -> lab::Result<lab::Captured> { <lab::Lab>::capture::<W>(a0, a1, a2, a3, a4).await }
fn _47() { let _: fn(&lab::Lab) -> Option<std::path::PathBuf> = <lab::Lab>::compose_file; }
fn _48() { let _: fn(&lab::Lab) -> bool = <lab::Lab>::ignores_delay; }
async fn _49(a0: &lab::Lab) -> lab::Result<lab::LabStatus> { <lab::Lab>::status(a0).await }
async fn _50(a0: &lab::Lab, a1: model::FlowLabel, a2: Option<&str>) -> lab::Result<Vec<lab::Trace>> { <lab::Lab>::trace_label(a0, a1, a2).await }
async fn _51(a0: &lab::Lab, a1: &str) -> lab::Result<Vec<lab::Trace>> { <lab::Lab>::trace_reservation(a0, a1).await }
async fn _52(a0: &lab::Lab) -> lab::Result<Vec<lab::GroupTree>> { <lab::Lab>::trees(a0).await }
fn _53(x: lab::Lab) -> impl Send + Sync + Unpin + Debug { x }
fn _54(x: &lab::LabError) { match x {
    lab::LabError::BadInput(a0) => { let v = (a0,); let _: (&String,) = v; }
    lab::LabError::Refused(a0) => { let v = (a0,); let _: (&Box<node::api::Refusal>,) = v; }
    lab::LabError::Unavailable(a0) => { let v = (a0,); let _: (&Box<node::api::Refusal>,) = v; }
    lab::LabError::Lost(a0) => { let v = (a0,); let _: (&Box<node::api::Refusal>,) = v; }
    lab::LabError::Failed(a0) => { let v = (a0,); let _: (&String,) = v; }
    _ => {}
} }
fn _55() { let _: for<'this> fn(&'this lab::LabError) -> Option<&'this node::api::Refusal> = <lab::LabError>::refusal; }
fn _56(x: lab::LabError) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + std::error::Error + std::fmt::Display + From<formats::InputError> + From<model::NetworkError> + From<node::ProvisionError> { x }
fn _57(x: &lab::LabStatus) { let lab::LabStatus { runtime: a0, nodes: a1, links: a2, domains: a3, token_file: a4, consistent: a5, .. } = x; let v = (a0, a1, a2, a3, a4, a5); let _: (&lab::RuntimeKind, &Vec<lab::NodeStatus>, &Vec<lab::LinkStatus>, &Vec<lab::DomainStatus>, &std::path::PathBuf, &bool) = v; }
fn _58(x: lab::LabStatus) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + serde::Serialize { x }
fn _59(x: &lab::Latency) { let lab::Latency { median_s: a0, p99_s: a1, max_s: a2, .. } = x; let v = (a0, a1, a2); let _: (&f64, &f64, &f64) = v; }
fn _60() { let _: fn(Vec<Duration>) -> Option<lab::Latency> = <lab::Latency>::of; }
fn _61(x: lab::Latency) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + serde::Serialize { x }
fn _62(x: &lab::LinkStatus) { let lab::LinkStatus { from: a0, to: a1, capacity_bps: a2, reservable_bps: a3, up: a4, share_bps: a5, reserved_bps: a6, set_aside_bps: a7, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7); let _: (&model::Name, &model::Name, &model::Bandwidth, &model::Bandwidth, &bool, &std::collections::BTreeMap<model::Name, model::Bandwidth>, &std::collections::BTreeMap<model::Name, model::Bandwidth>, &std::collections::BTreeMap<model::Name, model::Bandwidth>) = v; }
fn _63() { let _: fn(&lab::LinkStatus) -> model::Bandwidth = <lab::LinkStatus>::reserved; }
fn _64(x: lab::LinkStatus) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + serde::Serialize { x }
fn _65(x: &lab::Listing) { let lab::Listing { reservations: a0, silent: a1, .. } = x; let v = (a0, a1); let _: (&Vec<node::api::Reservation>, &Vec<String>) = v; }
fn _66(x: lab::Listing) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone { x }
fn _67(x: &lab::LoadOptions) { let lab::LoadOptions { arrivals: a0, duration: a1, warmup: a2, rate: a3, holding: a4, from: a5, to: a6, spread: a7, reshuffle: a8, seed: a9, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8, a9); let _: (&f64, &Duration, &Duration, &Option<sim::RateRange>, &Option<Duration>, &Vec<String>, &Vec<String>, &sim::Spread, &Option<Duration>, &u64) = v; }
fn _68() { let _: fn(f64, Duration) -> lab::LoadOptions = <lab::LoadOptions>::new; }
fn _69(x: lab::LoadOptions) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone { x }
fn _70(x: &lab::LoadReport) { let lab::LoadReport { totals: a0, requests: a1, call_blocking: a2, bandwidth_blocking: a3, causes: a4, latency: a5, unreleased: a6, duration_s: a7, warmup_s: a8, rate_range_bps: a9, holding_s: a10, seed: a11, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11); let _: (&lab::Progress, &u64, &f64, &f64, &std::collections::BTreeMap<String, u64>, &Option<lab::Latency>, &u64, &f64, &f64, &[model::Bandwidth; 2], &f64, &u64) = v; }
fn _71(x: lab::LoadReport) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + serde::Serialize { x }
fn _72(x: &lab::Member) { let lab::Member { name: a0, at: a1, rate_bps: a2, .. } = x; let v = (a0, a1, a2); let _: (&model::Name, &model::Name, &model::Bandwidth) = v; }
fn _73(x: lab::Member) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + serde::Serialize { x }
fn _74(x: &lab::NodeFault) { match x {
    lab::NodeFault::Kill => {}
    lab::NodeFault::Start => {}
    lab::NodeFault::Pause => {}
    lab::NodeFault::Resume => {}
    lab::NodeFault::Isolate => {}
    lab::NodeFault::Heal => {}
    _ => {}
} }
fn _75(x: lab::NodeFault) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq { x }
fn _76(x: &lab::NodeStatus) { let lab::NodeStatus { name: a0, role: a1, domain: a2, up: a3, paused: a4, isolated: a5, not_ready: a6, pid: a7, http: a8, address: a9, leader: a10, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8, a9, a10); let _: (&model::Name, &&'static str, &model::Name, &bool, &bool, &bool, &Option<String>, &Option<u32>, &Option<String>, &Option<std::net::Ipv6Addr>, &Option<bool>) = v; }
fn _77(x: lab::NodeStatus) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + serde::Serialize { x }
fn _78(x: &lab::Progress) { let lab::Progress { offered: a0, admitted: a1, refused: a2, failed: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&u64, &u64, &u64, &u64) = v; }
fn _79(x: lab::Progress) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + serde::Serialize { x }
fn _80<T>(x: (lab::Result<T>,)) -> (Result<T, lab::LabError>,) { x }
fn _81(x: &lab::RuntimeKind) { match x {
    lab::RuntimeKind::Process => {}
    lab::RuntimeKind::Docker => {}
    _ => {}
} }
fn _82(x: lab::RuntimeKind) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> + std::str::FromStr<Err = lab::LabError> + std::fmt::Display { x }
fn _83(x: &lab::Trace) { let lab::Trace { domain: a0, label: a1, path: a2, problem: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&model::Name, &Option<String>, &Vec<model::Name>, &Option<String>) = v; }
fn _84(x: lab::Trace) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + serde::Serialize { x }
fn _85(x: &lab::TreeLink) { let lab::TreeLink { from: a0, to: a1, rate_bps: a2, .. } = x; let v = (a0, a1, a2); let _: (&model::Name, &model::Name, &model::Bandwidth) = v; }
fn _86(x: lab::TreeLink) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + serde::Serialize { x }
fn _87(x: &lab::UpOptions) { let lab::UpOptions { runtime: a0, settings: a1, timeout: a2, brokers: a3, etcd: a4, image: a5, .. } = x; let v = (a0, a1, a2, a3, a4, a5); let _: (&lab::RuntimeKind, &protocol::Settings, &Duration, &u8, &Vec<String>, &Option<String>) = v; }
fn _88(x: lab::UpOptions) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default { x }
fn _89(x: &lab::Workload) { let _ = x; }
fn _90() { let _: fn(&model::Network, &lab::LoadOptions) -> lab::Result<lab::Workload> = <lab::Workload>::new; }
fn _91(x: lab::Workload) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone { x }
fn _92() { let _: fn(&str) -> lab::Result<Vec<String>> = lab::build_image; }
use lab::chaos as _;
fn _94(x: &lab::chaos::ChaosOptions) { let lab::chaos::ChaosOptions { dir: a0, up: a1, .. } = x; let v = (a0, a1); let _: (&std::path::PathBuf, &lab::UpOptions) = v; }
fn _95(a0: impl Into<std::path::PathBuf>) -> lab::chaos::ChaosOptions { <lab::chaos::ChaosOptions>::new(a0) }
fn _96(x: lab::chaos::ChaosOptions) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone { x }
fn _97(x: &lab::chaos::ChaosReport) { let lab::chaos::ChaosReport { scenario: a0, runtime: a1, seed: a2, runs: a3, faults: a4, violations: a5, broken: a6, checks: a7, injected: a8, healthy: a9, faulted: a10, timeline: a11, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11); let _: (&String, &lab::RuntimeKind, &u64, &u64, &usize, &usize, &Vec<lab::chaos::Violation>, &Vec<lab::chaos::Checked>, &Vec<lab::chaos::FaultReport>, &lab::chaos::Phase, &lab::chaos::Phase, &std::path::PathBuf) = v; }
fn _98() { let _: fn(&lab::chaos::ChaosReport) -> Option<&'static str> = <lab::chaos::ChaosReport>::caveat; }
fn _99(x: lab::chaos::ChaosReport) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + serde::Serialize { x }
fn _100(x: &lab::chaos::Checked) { let lab::chaos::Checked { promise: a0, check: a1, judged: a2, violations: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&lab::chaos::Promise, &&'static str, &u64, &usize) = v; }
fn _101(x: lab::chaos::Checked) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + serde::Serialize { x }
fn _102(x: &lab::chaos::FaultReport) { let lab::chaos::FaultReport { fault: a0, at_s: a1, until_s: a2, takeover_s: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&String, &f64, &f64, &Option<f64>) = v; }
fn _103(x: lab::chaos::FaultReport) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + serde::Serialize { x }
fn _104(x: &lab::chaos::Phase) { let lab::chaos::Phase { requests: a0, admitted: a1, refused: a2, failed: a3, lost: a4, causes: a5, bandwidth_blocking: a6, latency: a7, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7); let _: (&u64, &u64, &u64, &u64, &u64, &std::collections::BTreeMap<String, u64>, &f64, &Option<lab::Latency>) = v; }
fn _105(x: lab::chaos::Phase) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + serde::Serialize { x }
fn _106(x: &lab::chaos::Promise) { match x {
    lab::chaos::Promise::NoOverbooking => {}
    lab::chaos::Promise::LocalAdmission => {}
    lab::chaos::Promise::ReservationStands => {}
    lab::chaos::Promise::NothingLeaks => {}
    lab::chaos::Promise::NoCrash => {}
    _ => {}
} }
fn _107() { let _: fn(lab::chaos::Promise) -> &'static str = <lab::chaos::Promise>::title; }
const fn _108(a0: lab::chaos::Promise) -> &'static str { <lab::chaos::Promise>::title(a0) }
fn _109(x: lab::chaos::Promise) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + serde::Serialize { x }
fn _110(x: &lab::chaos::Scenario) { let lab::chaos::Scenario { name: a0, description: a1, settings: a2, seed: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&String, &String, &protocol::Settings, &u64) = v; }
async fn _111(a0: &lab::chaos::Scenario, a1: &lab::chaos::ChaosOptions, a2: impl Future<Output = ()>, a3: impl FnMut(&str)) -> lab::Result<lab::chaos::ChaosReport> { <lab::chaos::Scenario>::run(a0, a1, a2, a3).await }
fn _112() -> impl Iterator<Item = &'static str> { <lab::chaos::Scenario>::built_in() }
fn _113() { let _: fn(&std::path::Path) -> Result<lab::chaos::Scenario, formats::InputError> = <lab::chaos::Scenario>::read; }
fn _114() { let _: fn(&formats::Source, Option<&std::path::Path>) -> Result<lab::chaos::Scenario, formats::InputError> = <lab::chaos::Scenario>::parse; }
fn _115() { let _: fn(&mut lab::chaos::Scenario) = <lab::chaos::Scenario>::remove_faults; }
fn _116(x: lab::chaos::Scenario) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone { x }
fn _117(x: &lab::chaos::Violation) { let lab::chaos::Violation { promise: a0, at_s: a1, detail: a2, times: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&lab::chaos::Promise, &f64, &String, &u64) = v; }
fn _118(x: lab::chaos::Violation) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + serde::Serialize { x }
async fn _119(a0: &std::path::Path) -> lab::Result<usize> { lab::down(a0).await }
fn _120(a0: &std::path::Path) -> impl Send { lab::down(a0) }
