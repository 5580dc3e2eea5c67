// Written by `scripts/freeze-api`.
use crate::*;

fn _0(x: (protocol::Answer,)) -> (Result<Option<protocol::Reservation>, protocol::CallError>,) { x }
fn _1(x: &protocol::BrokerStatus) { let protocol::BrokerStatus { epoch: a0, ledger: a1, retired: a2, plan: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&u64, &Vec<(model::RouterId, Option<Vec<model::Bandwidth>>)>, &Vec<model::RouterId>, &Option<protocol::PlanStatus>) = v; }
fn _2(x: protocol::BrokerStatus) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq { x }
fn _3(x: &protocol::Call) { match x {
    protocol::Call::Reserve(a0) => { let v = (a0,); let _: (&protocol::Request,) = v; }
    protocol::Call::Resize(a0, a1) => { let v = (a0, a1); let _: (&protocol::ReservationId, &model::Bandwidth) = v; }
    protocol::Call::Refresh(a0) => { let v = (a0,); let _: (&protocol::ReservationId,) = v; }
    protocol::Call::Release(a0) => { let v = (a0,); let _: (&protocol::ReservationId,) = v; }
    protocol::Call::SetLink(a0, a1) => { let v = (a0, a1); let _: (&model::LinkId, &bool) = v; }
    protocol::Call::Retire(a0) => { let v = (a0,); let _: (&model::RouterId,) = v; }
    protocol::Call::Plan(a0) => { let v = (a0,); let _: (&Box<te::Timetable>,) = v; }
    _ => {}
} }
fn _4(x: protocol::Call) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _5(x: &protocol::CallError) { match x {
    protocol::CallError::Invalid(a0) => { let v = (a0,); let _: (&String,) = v; }
    protocol::CallError::Conflict(a0) => { let v = (a0,); let _: (&String,) = v; }
    protocol::CallError::Unknown => {}
    protocol::CallError::Refused(a0) => { let v = (a0,); let _: (&Box<protocol::Refusal>,) = v; }
    protocol::CallError::Lost(a0) => { let v = (a0,); let _: (&Box<protocol::Refusal>,) = v; }
    _ => {}
} }
fn _6(x: protocol::CallError) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + std::error::Error + std::fmt::Display { x }
fn _7(x: (protocol::CallId,)) -> (u64,) { x }
fn _8(x: &protocol::Cause) { match x {
    protocol::Cause::NoBandwidth => {}
    protocol::Cause::NoShare => {}
    protocol::Cause::NoPath => {}
    protocol::Cause::LinkDown => {}
    protocol::Cause::Unreachable => {}
    protocol::Cause::Timeout => {}
    protocol::Cause::Recovering => {}
    protocol::Cause::ModeConflict => {}
    protocol::Cause::Overloaded => {}
    protocol::Cause::Storage => {}
    protocol::Cause::Install => {}
    protocol::Cause::Retired => {}
    protocol::Cause::Delay => {}
    protocol::Cause::NoDisjointPath => {}
    protocol::Cause::BestEffort => {}
    protocol::Cause::Preempted => {}
    protocol::Cause::Contract => {}
    _ => {}
} }
fn _9() { let _: fn(protocol::Cause) -> &'static str = <protocol::Cause>::name; }
const fn _10(a0: protocol::Cause) -> &'static str { <protocol::Cause>::name(a0) }
fn _11() { let _: fn(protocol::Cause) -> bool = <protocol::Cause>::is_unavailable; }
const fn _12(a0: protocol::Cause) -> bool { <protocol::Cause>::is_unavailable(a0) }
fn _13(x: protocol::Cause) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _14(x: &protocol::Change) { match x {
    protocol::Change::Labels(a0, a1) => { let v = (a0, a1); let _: (&u8, &Vec<protocol::NextHop>) = v; }
    protocol::Change::Entry(a0, a1, a2) => { let v = (a0, a1, a2); let _: (&model::RouterId, &protocol::EntryKey, &Option<protocol::Entry>) = v; }
    protocol::Change::DeadLinks(a0) => { let v = (a0,); let _: (&Vec<model::LinkId>,) = v; }
    _ => {}
} }
fn _15(x: protocol::Change) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _16(x: &protocol::Counters) { let protocol::Counters { admitted: a0, refused: a1, rerouted: a2, dropped: a3, lent: a4, borrowed: a5, expired: a6, signals_sent: a7, tree_updates_sent: a8, messages_sent: a9, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8, a9); let _: (&u64, &std::collections::BTreeMap<protocol::Cause, u64>, &u64, &u64, &u64, &u64, &u64, &u64, &u64, &u64) = v; }
fn _17(x: protocol::Counters) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq { x }
fn _18(x: &protocol::EdgeStatus) { let protocol::EdgeStatus { epoch: a0, shares: a1, reserved: a2, floors: a3, set_aside: a4, broker_heard: a5, reservations: a6, sessions: a7, claims: a8, aggregates: a9, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8, a9); let _: (&u64, &Vec<model::Bandwidth>, &Vec<model::Bandwidth>, &Vec<model::Bandwidth>, &Vec<(model::LinkId, model::Bandwidth, model::Bandwidth)>, &Option<model::Time>, &usize, &usize, &usize, &Vec<(model::LinkId, model::Bandwidth)>) = v; }
fn _19(x: protocol::EdgeStatus) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq { x }
fn _20(x: &protocol::Entry) { match x {
    protocol::Entry::Flow(a0) => { let v = (a0,); let _: (&protocol::FlowRule,) = v; }
    protocol::Entry::Group(a0) => { let v = (a0,); let _: (&protocol::GroupEntry,) = v; }
    protocol::Entry::Aggregate(a0) => { let v = (a0,); let _: (&model::Bandwidth,) = v; }
    _ => {}
} }
fn _21(x: protocol::Entry) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _22(x: &protocol::EntryKey) { match x {
    protocol::EntryKey::Flow(a0) => { let v = (a0,); let _: (&u64,) = v; }
    protocol::EntryKey::Group(a0, a1) => { let v = (a0, a1); let _: (&model::Group, &Option<model::LinkId>) = v; }
    protocol::EntryKey::Aggregate(a0, a1) => { let v = (a0, a1); let _: (&model::LinkId, &Option<model::RouterId>) = v; }
    _ => {}
} }
fn _23(x: protocol::EntryKey) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _24(x: &protocol::FlowRule) { let protocol::FlowRule { from: a0, to: a1, filter: a2, entry: a3, label: a4, rate: a5, class: a6, parts: a7 } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7); let _: (&model::Endpoint, &model::Endpoint, &model::Filter, &Option<model::LinkId>, &model::FlowLabel, &model::Bandwidth, &u8, &Vec<(model::FlowLabel, model::Bandwidth)>) = v; }
fn _25(x: protocol::FlowRule) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _26(x: &protocol::GroupEntry) { let protocol::GroupEntry { mode: a0, incoming: a1, rate: a2, outgoing: a3, members: a4 } = x; let v = (a0, a1, a2, a3, a4); let _: (&model::GroupMode, &Option<model::LinkId>, &model::Bandwidth, &Vec<(model::LinkId, model::Bandwidth)>, &Vec<(model::Endpoint, model::Bandwidth)>) = v; }
fn _27(x: protocol::GroupEntry) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _28(x: &protocol::Install) { let protocol::Install { replace: a0, changes: a1 } = x; let v = (a0, a1); let _: (&bool, &Vec<protocol::Change>) = v; }
fn _29(x: protocol::Install) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq { x }
fn _30(x: &protocol::Job) { let _ = x; }
fn _31() { let _: fn(protocol::Job) -> protocol::JobDone = <protocol::Job>::run; }
fn _32(x: protocol::Job) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug { x }
fn _33(x: &protocol::JobDone) { let _ = x; }
fn _34(x: protocol::JobDone) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug { x }
fn _35(x: &protocol::Message) { let _ = x; }
fn _36() { let _: fn(&protocol::Message) -> Option<(&'static str, protocol::ReservationId)> = <protocol::Message>::request; }
fn _37() { let _: fn(&protocol::Message) -> &'static str = <protocol::Message>::kind; }
fn _38(x: protocol::Message) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _39(x: &protocol::NextHop) { let protocol::NextHop { label: a0, link: a1 } = x; let v = (a0, a1); let _: (&model::FlowLabel, &Option<model::LinkId>) = v; }
fn _40(x: protocol::NextHop) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _41(x: &protocol::Node) { let _ = x; }
fn _42() { let _: fn(std::sync::Arc<model::Network>, model::NodeId, protocol::Settings, protocol::Stored, model::Time) -> Result<protocol::Node, protocol::RestoreError> = <protocol::Node>::new; }
fn _43() { let _: fn(&mut protocol::Node, model::Time, model::NodeId, bool) = <protocol::Node>::handle_peer; }
fn _44() { let _: fn(&mut protocol::Node, model::Time, model::NodeId, protocol::Message) -> Result<(), protocol::Violation> = <protocol::Node>::handle_message; }
fn _45() { let _: fn(&mut protocol::Node, model::Time, protocol::CallId, protocol::Call) = <protocol::Node>::handle_call; }
fn _46() { let _: fn(&mut protocol::Node, model::Time, Result<(), String>) = <protocol::Node>::handle_installed; }
fn _47() { let _: fn(&mut protocol::Node, model::Time, protocol::JobDone) = <protocol::Node>::handle_job; }
fn _48() { let _: fn(&mut protocol::Node, model::Time, Result<(), String>) = <protocol::Node>::handle_storage; }
fn _49() { let _: fn(&protocol::Node) -> model::Time = <protocol::Node>::poll_timeout; }
fn _50() { let _: fn(&mut protocol::Node, model::Time) -> protocol::Output = <protocol::Node>::drain; }
fn _51() { let _: fn(&protocol::Node) -> protocol::Status = <protocol::Node>::status; }
fn _52() { let _: fn(&protocol::Node, protocol::ReservationId) -> Option<protocol::Reservation> = <protocol::Node>::reservation; }
fn _53(a0: &protocol::Node, a1: Option<protocol::ReservationId>) -> impl Iterator<Item = protocol::Reservation> { <protocol::Node>::reservations(a0, a1) }
fn _54(a0: &protocol::Node) -> impl Iterator<Item = protocol::NextHop> { <protocol::Node>::labels(a0) }
fn _55<'this>(a0: &'this protocol::Node) -> impl Iterator<Item = (model::RouterId, protocol::EntryKey, &'this protocol::Entry)> { <protocol::Node>::entries(a0) }
fn _56() { let _: fn(&protocol::Node) -> Vec<([model::RouterId; 2], [model::Bandwidth; 2])> = <protocol::Node>::traffic; }
fn _57(x: protocol::Node) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug { x }
fn _58(x: &protocol::Note) { let protocol::Note { warning: a0, text: a1, .. } = x; let v = (a0, a1); let _: (&bool, &String) = v; }
fn _59(x: protocol::Note) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq { x }
fn _60(x: &protocol::Output) { let protocol::Output { writes: a0, sync: a1, messages: a2, after_sync: a3, answers: a4, install: a5, job: a6, notes: a7, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7); let _: (&Vec<protocol::Write>, &bool, &Vec<(model::NodeId, protocol::Message)>, &Vec<(model::NodeId, protocol::Message)>, &Vec<(protocol::CallId, protocol::Answer)>, &Option<protocol::Install>, &Option<protocol::Job>, &Vec<protocol::Note>) = v; }
fn _61(x: protocol::Output) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Default { x }
fn _62(x: &protocol::PlanStatus) { let protocol::PlanStatus { contracts: a0, ends: a1, is_in_force: a2, .. } = x; let v = (a0, a1, a2); let _: (&usize, &Option<model::Time>, &bool) = v; }
fn _63(x: protocol::PlanStatus) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq { x }
fn _64(x: &protocol::Provision) { let protocol::Provision { parts: a0, backup: a1, delay: a2, .. } = x; let v = (a0, a1, a2); let _: (&Vec<protocol::Strand>, &Option<protocol::Strand>, &Option<Duration>) = v; }
fn _65(x: protocol::Provision) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _66(x: &protocol::Refusal) { let protocol::Refusal { cause: a0, at: a1, link: a2, free: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&protocol::Cause, &model::Name, &Option<[model::Name; 2]>, &Option<model::Bandwidth>) = v; }
fn _67(x: protocol::Refusal) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> + std::fmt::Display { x }
fn _68(x: &protocol::Request) { let protocol::Request { from: a0, to: a1, rate: a2, ttl: a3, filter: a4, group: a5, idempotency_key: a6, terms: a7, contract: a8, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8); let _: (&model::Endpoint, &model::Endpoint, &model::Bandwidth, &Duration, &model::Filter, &Option<(std::net::Ipv6Addr, model::GroupMode)>, &Option<model::Name>, &Option<Box<protocol::Terms>>, &Option<model::Name>) = v; }
const _: Duration = <protocol::Request>::DEFAULT_TTL;
const _: Duration = <protocol::Request>::MAX_TTL;
fn _71() { let _: fn(model::Endpoint, model::Endpoint, model::Bandwidth) -> protocol::Request = <protocol::Request>::new; }
fn _72(x: protocol::Request) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _73(x: &protocol::Reservation) { let protocol::Reservation { id: a0, request: a1, expires: a2, state: a3, segments: a4, answered_by: a5, .. } = x; let v = (a0, a1, a2, a3, a4, a5); let _: (&protocol::ReservationId, &protocol::Request, &model::Time, &protocol::ReservationState, &Vec<protocol::Segment>, &model::RouterId) = v; }
fn _74(x: protocol::Reservation) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _75(x: &protocol::ReservationId) { let _ = x; }
fn _76() { let _: fn(protocol::ReservationId) -> model::RouterId = <protocol::ReservationId>::leaf; }
fn _77(x: protocol::ReservationId) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> + std::fmt::Display + std::str::FromStr<Err = protocol::CallError> { x }
fn _78(x: &protocol::ReservationState) { match x {
    protocol::ReservationState::Active => {}
    protocol::ReservationState::Repairing => {}
    protocol::ReservationState::Lost(a0) => { let v = (a0,); let _: (&Box<protocol::Refusal>,) = v; }
    _ => {}
} }
fn _79(x: protocol::ReservationState) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _80(x: &protocol::RestoreError) { match x {
    protocol::RestoreError::Damaged(a0) => { let v = (a0,); let _: (&String,) = v; }
    protocol::RestoreError::Newer(a0) => { let v = (a0,); let _: (&u32,) = v; }
    protocol::RestoreError::OtherNode(a0) => { let v = (a0,); let _: (&model::Name,) = v; }
    protocol::RestoreError::OtherNetwork => {}
    _ => {}
} }
fn _81() { let _: fn(&protocol::RestoreError) -> bool = <protocol::RestoreError>::is_damage; }
fn _82(x: protocol::RestoreError) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + std::error::Error + std::fmt::Display { x }
const _: u32 = protocol::STORE_VERSION;
fn _84(x: &protocol::Segment) { let protocol::Segment { domain: a0, label: a1, path: a2, provision: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&model::DomainId, &Option<model::FlowLabel>, &Vec<model::Name>, &Option<Box<protocol::Provision>>) = v; }
fn _85(x: protocol::Segment) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _86(x: &protocol::Settings) { let protocol::Settings { k: a0, period: a1, blocking_target: a2, allocator: a3, lending: a4, policy: a5, link_probe: a6, lifetime: a7, max_reservations: a8, dataplane: a9, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8, a9); let _: (&usize, &Duration, &f64, &te::Allocator, &te::Lending, &Option<te::policy::Policy>, &Option<Duration>, &Duration, &usize, &bool) = v; }
fn _87() { let _: fn(&protocol::Settings) -> Result<(), (&'static str, String)> = <protocol::Settings>::check; }
fn _88(x: protocol::Settings) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Default { x }
fn _89(x: &protocol::Status) { let protocol::Status { not_ready: a0, connected: a1, missing: a2, dead_links: a3, labels: a4, counters: a5, edge: a6, broker: a7, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7); let _: (&Option<String>, &Vec<model::NodeId>, &Vec<model::NodeId>, &Vec<model::LinkId>, &usize, &protocol::Counters, &Option<protocol::EdgeStatus>, &Option<protocol::BrokerStatus>) = v; }
fn _90(x: protocol::Status) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq { x }
fn _91(x: &protocol::Stored) { let protocol::Stored { pairs: a0, may_be_stale: a1 } = x; let v = (a0, a1); let _: (&Vec<(Vec<u8>, Vec<u8>)>, &bool) = v; }
fn _92(x: protocol::Stored) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default { x }
fn _93(x: &protocol::Strand) { let protocol::Strand { label: a0, path: a1, reserved: a2, .. } = x; let v = (a0, a1, a2); let _: (&model::FlowLabel, &Vec<model::Name>, &model::Bandwidth) = v; }
fn _94(x: protocol::Strand) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _95(x: &protocol::Terms) { let protocol::Terms { class: a0, delay: a1, mean: a2, protect: a3, split: a4, .. } = x; let v = (a0, a1, a2, a3, a4); let _: (&u8, &Option<te::policy::DelayBound>, &Option<model::Bandwidth>, &bool, &bool) = v; }
const _: Duration = <protocol::Terms>::MAX_DELAY;
const _: u32 = <protocol::Terms>::DEFAULT_BURST;
const _: u32 = <protocol::Terms>::MAX_BURST;
fn _99(x: protocol::Terms) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _100(x: &protocol::Violation) { let _ = x; }
fn _101(x: protocol::Violation) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + std::error::Error + std::fmt::Display { x }
fn _102(x: &protocol::Write) { let protocol::Write { key: a0, value: a1 } = x; let v = (a0, a1); let _: (&Vec<u8>, &Option<Vec<u8>>) = v; }
fn _103(x: protocol::Write) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq { x }
use protocol::codec as _;
fn _105(x: &protocol::codec::DecodeError) { let _ = x; }
fn _106(x: protocol::codec::DecodeError) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + std::error::Error + std::fmt::Display { x }
const _: usize = protocol::codec::MAX_MESSAGE;
const _: u32 = protocol::codec::WIRE_VERSION;
fn _109() { let _: fn(&[u8]) -> Result<protocol::Message, protocol::codec::DecodeError> = protocol::codec::decode; }
fn _110() { let _: fn(&protocol::Message, &mut Vec<u8>) = protocol::codec::encode; }
fn _111() { let _: fn(&model::Network, model::NodeId) -> Vec<model::NodeId> = protocol::peers; }
