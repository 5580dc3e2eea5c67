// Written by `scripts/freeze-api`.
use crate::*;

fn _0(x: &node::Addresses) { let node::Addresses { quic: a0, quic_listen: a1, http_listen: a2, tunnels: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&String, &std::net::SocketAddr, &std::net::SocketAddr, &std::collections::BTreeMap<model::Name, std::net::IpAddr>) = v; }
fn _1(a0: impl Into<String>, a1: std::net::SocketAddr, a2: std::net::SocketAddr) -> node::Addresses { <node::Addresses>::new(a0, a1, a2) }
fn _2() { let _: fn(u16, u16) -> node::Addresses = <node::Addresses>::loopback; }
fn _3() { let _: fn(node::Addresses, node::Addresses, Vec<String>) -> node::Addresses = <node::Addresses>::with_standby; }
fn _4() { let _: fn(&[String], &std::collections::BTreeMap<String, String>, u16, std::net::IpAddr) -> Result<std::collections::BTreeMap<String, node::Addresses>, String> = <node::Addresses>::assign; }
fn _5(x: node::Addresses) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq { x }
fn _6(x: &node::Client) { let _ = x; }
fn _7() { let _: fn(&str, &str) -> node::Client = <node::Client>::new; }
fn _8() { let _: fn(&node::Client, Duration) -> node::Client = <node::Client>::with_timeout; }
fn _9() { let _: for<'this> fn(&'this node::Client) -> &'this str = <node::Client>::url; }
async fn _10(a0: &node::Client, a1: &node::api::Reserve) -> Result<node::api::Reservation, node::ClientError> { <node::Client>::reserve(a0, a1).await }
fn _11(a0: &node::Client, a1: &node::api::Reserve) -> impl Send { <node::Client>::reserve(a0, a1) }
async fn _12(a0: &node::Client, a1: &node::api::Reserve, a2: &str) -> Result<node::api::Reservation, node::ClientError> { <node::Client>::reserve_once(a0, a1, a2).await }
fn _13(a0: &node::Client, a1: &node::api::Reserve, a2: &str) -> impl Send { <node::Client>::reserve_once(a0, a1, a2) }
async fn _14(a0: &node::Client, a1: &str) -> Result<node::api::Reservation, node::ClientError> { <node::Client>::reservation(a0, a1).await }
fn _15(a0: &node::Client, a1: &str) -> impl Send { <node::Client>::reservation(a0, a1) }
async fn _16(a0: &node::Client, a1: &str, a2: model::Bandwidth) -> Result<node::api::Reservation, node::ClientError> { <node::Client>::resize(a0, a1, a2).await }
fn _17(a0: &node::Client, a1: &str, a2: model::Bandwidth) -> impl Send { <node::Client>::resize(a0, a1, a2) }
async fn _18(a0: &node::Client, a1: &str) -> Result<node::api::Reservation, node::ClientError> { <node::Client>::refresh(a0, a1).await }
fn _19(a0: &node::Client, a1: &str) -> impl Send { <node::Client>::refresh(a0, a1) }
async fn _20(a0: &node::Client, a1: &str) -> Result<(), node::ClientError> { <node::Client>::release(a0, a1).await }
fn _21(a0: &node::Client, a1: &str) -> impl Send { <node::Client>::release(a0, a1) }
async fn _22(a0: &node::Client, a1: Option<&str>, a2: usize) -> Result<node::api::Page, node::ClientError> { <node::Client>::page(a0, a1, a2).await }
fn _23(a0: &node::Client, a1: Option<&str>, a2: usize) -> impl Send { <node::Client>::page(a0, a1, a2) }
async fn _24(a0: &node::Client) -> Result<Vec<node::api::Reservation>, node::ClientError> { <node::Client>::reservations(a0).await }
fn _25(a0: &node::Client) -> impl Send { <node::Client>::reservations(a0) }
async fn _26(a0: &node::Client) -> Result<node::api::Status, node::ClientError> { <node::Client>::status(a0).await }
fn _27(a0: &node::Client) -> impl Send { <node::Client>::status(a0) }
async fn _28(a0: &node::Client) -> Result<node::api::Tables, node::ClientError> { <node::Client>::tables(a0).await }
fn _29(a0: &node::Client) -> impl Send { <node::Client>::tables(a0) }
async fn _30(a0: &node::Client, a1: &str, a2: bool) -> Result<(), node::ClientError> { <node::Client>::set_link(a0, a1, a2).await }
fn _31(a0: &node::Client, a1: &str, a2: bool) -> impl Send { <node::Client>::set_link(a0, a1, a2) }
async fn _32(a0: &node::Client, a1: bool) -> Result<(), node::ClientError> { <node::Client>::set_isolated(a0, a1).await }
fn _33(a0: &node::Client, a1: bool) -> impl Send { <node::Client>::set_isolated(a0, a1) }
async fn _34(a0: &node::Client, a1: Vec<String>) -> Result<(), node::ClientError> { <node::Client>::set_deaf_to(a0, a1).await }
fn _35(a0: &node::Client, a1: Vec<String>) -> impl Send { <node::Client>::set_deaf_to(a0, a1) }
async fn _36(a0: &node::Client, a1: &str) -> Result<(), node::ClientError> { <node::Client>::retire(a0, a1).await }
fn _37(a0: &node::Client, a1: &str) -> impl Send { <node::Client>::retire(a0, a1) }
async fn _38(a0: &node::Client, a1: &node::api::Plan) -> Result<(), node::ClientError> { <node::Client>::apply_plan(a0, a1).await }
fn _39(a0: &node::Client, a1: &node::api::Plan) -> impl Send { <node::Client>::apply_plan(a0, a1) }
async fn _40(a0: &node::Client) -> Result<node::api::Matrix, node::ClientError> { <node::Client>::traffic(a0).await }
fn _41(a0: &node::Client) -> impl Send { <node::Client>::traffic(a0) }
async fn _42(a0: &node::Client) -> Result<node::api::Health, node::ClientError> { <node::Client>::health(a0).await }
fn _43(a0: &node::Client) -> impl Send { <node::Client>::health(a0) }
async fn _44(a0: &node::Client) -> Result<String, node::ClientError> { <node::Client>::metrics(a0).await }
fn _45(a0: &node::Client) -> impl Send { <node::Client>::metrics(a0) }
fn _46(x: node::Client) -> impl Send + Sync + Unpin + Clone + Debug { x }
fn _47(x: &node::ClientError) { match x {
    node::ClientError::Rejected { status: a0, body: a1 } => { let v = (a0, a1); let _: (&u16, &Box<node::api::ErrorBody>) = v; }
    node::ClientError::Unreachable { url: a0, problem: a1 } => { let v = (a0, a1); let _: (&String, &String) = v; }
    node::ClientError::NoAnswer { url: a0, problem: a1 } => { let v = (a0, a1); let _: (&String, &String) = v; }
    _ => {}
} }
fn _48() { let _: fn(&node::ClientError) -> Option<u16> = <node::ClientError>::status; }
fn _49() { let _: for<'this> fn(&'this node::ClientError) -> Option<&'this node::api::Refusal> = <node::ClientError>::refusal; }
fn _50(x: node::ClientError) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + std::error::Error + std::fmt::Display { x }
fn _51(x: &node::Config) { let _ = x; }
fn _52(a0: impl AsRef<std::path::Path>) -> Result<node::Config, formats::InputError> { <node::Config>::load(a0) }
fn _53() { let _: for<'this> fn(&'this node::Config) -> &'this str = <node::Config>::name; }
fn _54() { let _: fn(&node::Config) -> node::api::NodeRole = <node::Config>::role; }
fn _55(x: node::Config) -> impl Send + Sync + Unpin + Clone + Debug { x }
fn _56(x: &node::DaemonError) { let _ = x; }
fn _57(x: node::DaemonError) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + std::error::Error + std::fmt::Display { x }
fn _58(x: &node::Layout) { let _ = x; }
fn _59() { let _: fn(&model::Network, &std::path::Path) -> node::Layout = <node::Layout>::new; }
fn _60() { let _: for<'this> fn(&'this node::Layout, model::NodeId) -> &'this str = <node::Layout>::folder_name; }
fn _61() { let _: fn(&node::Layout, model::NodeId) -> std::path::PathBuf = <node::Layout>::folder; }
fn _62() { let _: fn(&node::Layout, model::NodeId) -> std::path::PathBuf = <node::Layout>::config; }
fn _63() { let _: fn(&node::Layout, model::DomainId) -> std::path::PathBuf = <node::Layout>::standby_folder; }
fn _64() { let _: fn(&node::Layout, model::DomainId) -> std::path::PathBuf = <node::Layout>::standby_config; }
fn _65() { let _: fn(&node::Layout, model::NodeId) -> std::path::PathBuf = <node::Layout>::store; }
fn _66() { let _: fn(&node::Layout) -> std::path::PathBuf = <node::Layout>::token_file; }
fn _67() { let _: fn(&node::Layout) -> std::path::PathBuf = <node::Layout>::authorities; }
fn _68(x: node::Layout) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone { x }
fn _69(x: &node::ProvisionError) { match x {
    node::ProvisionError::Input(a0) => { let v = (a0,); let _: (&formats::InputError,) = v; }
    node::ProvisionError::Write { path: a0, problem: a1 } => { let v = (a0, a1); let _: (&std::path::PathBuf, &std::io::Error) = v; }
    node::ProvisionError::Keys(a0) => { let v = (a0,); let _: (&String,) = v; }
    _ => {}
} }
fn _70(x: node::ProvisionError) -> impl Send + Sync + Unpin + Debug + std::error::Error + std::fmt::Display + From<formats::InputError> { x }
fn _71(x: &node::Renewed) { let node::Renewed { nodes: a0, skipped: a1, .. } = x; let v = (a0, a1); let _: (&Vec<model::NodeId>, &Vec<model::DomainId>) = v; }
fn _72(x: node::Renewed) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default { x }
use node::api as _;
fn _74(x: &node::api::Aggregate) { let node::api::Aggregate { ingress: a0, link: a1, destination: a2, rate_bps: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&String, &node::api::LinkEnds, &Option<String>, &u64) = v; }
fn _75(x: node::api::Aggregate) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _76(x: &node::api::Branch) { let node::api::Branch { to: a0, rate_bps: a1, .. } = x; let v = (a0, a1); let _: (&String, &u64) = v; }
fn _77(x: node::api::Branch) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _78(x: &node::api::BrokerStatus) { let node::api::BrokerStatus { epoch: a0, links: a1, ledger: a2, retired: a3, plan: a4, .. } = x; let v = (a0, a1, a2, a3, a4); let _: (&u64, &Vec<node::api::LinkRate>, &Vec<node::api::LedgerRow>, &Vec<String>, &Option<node::api::PlanStatus>) = v; }
fn _79(x: node::api::BrokerStatus) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _80(x: &node::api::Contract) { let node::api::Contract { name: a0, from: a1, to: a2, rate_bps: a3, windows_s: a4 } = x; let v = (a0, a1, a2, a3, a4); let _: (&String, &String, &String, &u64, &Vec<[u64; 2]>) = v; }
fn _81(x: node::api::Contract) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _82(x: &node::api::Counters) { let node::api::Counters { admitted: a0, refused: a1, rerouted: a2, dropped: a3, lent: a4, borrowed: a5, expired: a6, signals_sent: a7, tree_updates_sent: a8, messages_sent: a9, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8, a9); let _: (&u64, &std::collections::BTreeMap<String, u64>, &u64, &u64, &u64, &u64, &u64, &u64, &u64, &u64) = v; }
fn _83(x: node::api::Counters) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _84(x: &node::api::EdgeStatus) { let node::api::EdgeStatus { epoch: a0, links: a1, broker_heard_s: a2, reservations: a3, sessions: a4, claims: a5, aggregates: a6, set_aside: a7, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7); let _: (&u64, &Vec<node::api::LinkUse>, &Option<f64>, &u64, &u64, &u64, &Vec<node::api::LinkRate>, &Vec<node::api::SetAside>) = v; }
fn _85(x: node::api::EdgeStatus) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _86(x: &node::api::ErrorBody) { let node::api::ErrorBody { error: a0, refusal: a1, .. } = x; let v = (a0, a1); let _: (&String, &Option<node::api::Refusal>) = v; }
fn _87(x: node::api::ErrorBody) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _88(x: &node::api::GroupEntry) { let node::api::GroupEntry { source: a0, group: a1, mode: a2, ingress: a3, entry: a4, incoming: a5, rate_bps: a6, outgoing: a7, members: a8, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8); let _: (&String, &std::net::Ipv6Addr, &model::GroupMode, &String, &Option<node::api::LinkEnds>, &Option<String>, &u64, &Vec<node::api::Branch>, &Vec<node::api::Branch>) = v; }
fn _89(x: node::api::GroupEntry) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _90(x: &node::api::Health) { let node::api::Health { name: a0, role: a1, ready: a2, .. } = x; let v = (a0, a1, a2); let _: (&String, &node::api::NodeRole, &bool) = v; }
fn _91(x: node::api::Health) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _92(x: &node::api::LabelEntry) { let node::api::LabelEntry { label: a0, next_hop: a1, .. } = x; let v = (a0, a1); let _: (&String, &Option<String>) = v; }
fn _93(x: node::api::LabelEntry) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _94(x: &node::api::LedgerRow) { let node::api::LedgerRow { edge: a0, share_bps: a1, .. } = x; let v = (a0, a1); let _: (&String, &Option<Vec<u64>>) = v; }
fn _95(x: node::api::LedgerRow) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _96(x: &node::api::LinkEnds) { let node::api::LinkEnds { from: a0, to: a1 } = x; let v = (a0, a1); let _: (&String, &String) = v; }
fn _97(x: node::api::LinkEnds) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _98(x: &node::api::LinkRate) { let node::api::LinkRate { from: a0, to: a1, rate_bps: a2, .. } = x; let v = (a0, a1, a2); let _: (&String, &String, &u64) = v; }
fn _99(x: node::api::LinkRate) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _100(x: &node::api::LinkUse) { let node::api::LinkUse { from: a0, to: a1, share_bps: a2, reserved_bps: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&String, &String, &u64, &u64) = v; }
fn _101(x: node::api::LinkUse) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _102(x: &node::api::Matrix) { let node::api::Matrix { pairs: a0, .. } = x; let v = (a0,); let _: (&Vec<node::api::PairTraffic>,) = v; }
fn _103(x: node::api::Matrix) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _104(x: &node::api::NodeRole) { match x {
    node::api::NodeRole::Edge => {}
    node::api::NodeRole::Core => {}
    node::api::NodeRole::Broker => {}
} }
fn _105() { let _: fn(&model::Network, model::NodeId) -> node::api::NodeRole = <node::api::NodeRole>::of; }
fn _106() { let _: fn(node::api::NodeRole) -> &'static str = <node::api::NodeRole>::name; }
const fn _107(a0: node::api::NodeRole) -> &'static str { <node::api::NodeRole>::name(a0) }
fn _108(x: node::api::NodeRole) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _109(x: &node::api::Page) { let node::api::Page { reservations: a0, next: a1, .. } = x; let v = (a0, a1); let _: (&Vec<node::api::Reservation>, &Option<String>) = v; }
fn _110(x: node::api::Page) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _111(x: &node::api::PairTraffic) { let node::api::PairTraffic { from: a0, to: a1, reserved_bps: a2, offered_bps: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&String, &String, &u64, &u64) = v; }
fn _112(x: node::api::PairTraffic) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _113(x: &node::api::Plan) { let node::api::Plan { version: a0, lead_s: a1, pools: a2, .. } = x; let v = (a0, a1, a2); let _: (&u32, &u32, &Vec<node::api::Pool>) = v; }
const _: u32 = <node::api::Plan>::VERSION;
fn _115() { let _: fn(u32) -> node::api::Plan = <node::api::Plan>::new; }
fn _116(x: node::api::Plan) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _117(x: &node::api::PlanStatus) { let node::api::PlanStatus { contracts: a0, ends_s: a1, in_force: a2, .. } = x; let v = (a0, a1, a2); let _: (&usize, &Option<u64>, &bool) = v; }
fn _118(x: node::api::PlanStatus) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _119(x: &node::api::Pool) { let node::api::Pool { path: a0, oversubscription: a1, contracts: a2 } = x; let v = (a0, a1, a2); let _: (&Vec<String>, &f64, &Vec<node::api::Contract>) = v; }
fn _120(x: node::api::Pool) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _121(x: &node::api::Refusal) { let node::api::Refusal { reason: a0, refused_at: a1, cause: a2, link: a3, free_bps: a4, .. } = x; let v = (a0, a1, a2, a3, a4); let _: (&String, &String, &String, &Option<node::api::LinkEnds>, &Option<u64>) = v; }
fn _122(x: node::api::Refusal) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _123(x: &node::api::Reservation) { let node::api::Reservation { id: a0, from: a1, to: a2, rate_bps: a3, ttl_s: a4, expires_in_s: a5, state: a6, segments: a7, answered_by: a8, udp: a9, tcp: a10, group: a11, mode: a12, class: a13, max_delay_s: a14, burst_bytes: a15, mean_rate_bps: a16, protect: a17, split: a18, contract: a19, loss: a20, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11, a12, a13, a14, a15, a16, a17, a18, a19, a20); let _: (&String, &String, &String, &u64, &f64, &f64, &node::api::ReservationState, &Vec<node::api::Segment>, &String, &Option<u16>, &Option<u16>, &Option<std::net::Ipv6Addr>, &Option<model::GroupMode>, &Option<String>, &Option<f64>, &Option<u32>, &Option<u64>, &bool, &bool, &Option<String>, &Option<node::api::Refusal>) = v; }
fn _124(x: node::api::Reservation) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _125(x: &node::api::ReservationState) { match x {
    node::api::ReservationState::Active => {}
    node::api::ReservationState::Repairing => {}
    node::api::ReservationState::Lost => {}
    _ => {}
} }
fn _126() { let _: fn(node::api::ReservationState) -> &'static str = <node::api::ReservationState>::name; }
const fn _127(a0: node::api::ReservationState) -> &'static str { <node::api::ReservationState>::name(a0) }
fn _128(x: node::api::ReservationState) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _129(x: &node::api::Reserve) { let node::api::Reserve { from: a0, to: a1, rate_bps: a2, ttl_s: a3, udp: a4, tcp: a5, group: a6, mode: a7, class: a8, max_delay_s: a9, burst_bytes: a10, mean_rate_bps: a11, protect: a12, split: a13, contract: a14, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11, a12, a13, a14); let _: (&String, &String, &u64, &Option<f64>, &Option<u16>, &Option<u16>, &Option<std::net::Ipv6Addr>, &Option<model::GroupMode>, &Option<String>, &Option<f64>, &Option<u32>, &Option<u64>, &bool, &bool, &Option<String>) = v; }
fn _130(a0: impl Into<String>, a1: impl Into<String>, a2: model::Bandwidth) -> node::api::Reserve { <node::api::Reserve>::new(a0, a1, a2) }
fn _131(x: node::api::Reserve) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _132(x: &node::api::Resize) { let node::api::Resize { rate_bps: a0, .. } = x; let v = (a0,); let _: (&u64,) = v; }
fn _133(x: node::api::Resize) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _134(x: &node::api::Segment) { let node::api::Segment { domain: a0, label: a1, path: a2, reserved_bps: a3, max_delay_s: a4, backup: a5, parts: a6, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6); let _: (&String, &Option<String>, &Vec<String>, &Option<u64>, &Option<f64>, &Option<node::api::Strand>, &Vec<node::api::Strand>) = v; }
fn _135(x: node::api::Segment) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _136(x: &node::api::SetAside) { let node::api::SetAside { from: a0, to: a1, held_bps: a2, lacking_bps: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&String, &String, &u64, &u64) = v; }
fn _137(x: node::api::SetAside) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _138(x: &node::api::Status) { let node::api::Status { name: a0, role: a1, domain: a2, version: a3, pid: a4, uptime_s: a5, ready: a6, not_ready: a7, standby: a8, isolated: a9, connected: a10, missing: a11, dead_links: a12, labels: a13, counters: a14, edge: a15, broker: a16, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11, a12, a13, a14, a15, a16); let _: (&String, &node::api::NodeRole, &String, &String, &u32, &f64, &bool, &Option<String>, &bool, &bool, &Vec<String>, &Vec<String>, &Vec<node::api::LinkEnds>, &u64, &node::api::Counters, &Option<node::api::EdgeStatus>, &Option<node::api::BrokerStatus>) = v; }
fn _139(x: node::api::Status) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _140(x: &node::api::Strand) { let node::api::Strand { label: a0, path: a1, reserved_bps: a2, .. } = x; let v = (a0, a1, a2); let _: (&String, &Vec<String>, &u64) = v; }
fn _141(x: node::api::Strand) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _142(x: &node::api::Tables) { let node::api::Tables { labels: a0, groups: a1, aggregates: a2, .. } = x; let v = (a0, a1, a2); let _: (&Vec<node::api::LabelEntry>, &Vec<node::api::GroupEntry>, &Vec<node::api::Aggregate>) = v; }
fn _143(x: node::api::Tables) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> + utoipa::ToSchema { x }
fn _144(a0: &model::Network, a1: &protocol::Settings, a2: impl Fn(model::NodeId) -> node::Addresses, a3: &std::path::Path) -> Result<node::Layout, node::ProvisionError> { node::provision(a0, a1, a2, a3) }
fn _145() { let _: fn(&model::Network, &std::path::Path) -> Result<node::Renewed, node::ProvisionError> = node::renew; }
async fn _146(a0: node::Config, a1: impl Future<Output = ()>) -> Result<(), node::DaemonError> { node::run(a0, a1).await }
fn _147() { let _: fn(&model::Network, model::DomainId) -> String = node::standby_name; }
