// Written by `scripts/freeze-api`.
use crate::*;

fn _0(x: &model::Bandwidth) { let _ = x; }
const _: model::Bandwidth = <model::Bandwidth>::ZERO;
const _: model::Bandwidth = <model::Bandwidth>::MAX;
fn _3() { let _: fn(u64) -> model::Bandwidth = <model::Bandwidth>::from_bps; }
const fn _4(a0: u64) -> model::Bandwidth { <model::Bandwidth>::from_bps(a0) }
fn _5() { let _: fn(u64) -> model::Bandwidth = <model::Bandwidth>::from_mbps; }
const fn _6(a0: u64) -> model::Bandwidth { <model::Bandwidth>::from_mbps(a0) }
fn _7() { let _: fn(model::Bandwidth) -> u64 = <model::Bandwidth>::bps; }
const fn _8(a0: model::Bandwidth) -> u64 { <model::Bandwidth>::bps(a0) }
fn _9() { let _: fn(model::Bandwidth) -> bool = <model::Bandwidth>::is_zero; }
const fn _10(a0: model::Bandwidth) -> bool { <model::Bandwidth>::is_zero(a0) }
fn _11() { let _: fn(model::Bandwidth) -> String = <model::Bandwidth>::exact; }
fn _12(x: model::Bandwidth) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + PartialEq + Eq + PartialOrd + Ord + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> + std::fmt::Display + std::str::FromStr<Err = model::UnitError> + std::ops::Add<Output = model::Bandwidth> + std::ops::Sub<Output = model::Bandwidth> + std::ops::AddAssign + std::ops::SubAssign + std::iter::Sum { x }
fn _13(x: &model::BestEffortBound) { let model::BestEffortBound { max_delay: a0, queue: a1, packet: a2, hops: a3 } = x; let v = (a0, a1, a2, a3); let _: (&Duration, &model::Queue, &u32, &f64) = v; }
fn _14() { let _: fn(Duration) -> model::BestEffortBound = <model::BestEffortBound>::new; }
const fn _15(a0: Duration) -> model::BestEffortBound { <model::BestEffortBound>::new(a0) }
fn _16(x: model::BestEffortBound) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _17(x: &model::ClassType) { let model::ClassType { name: a0, dscp: a1, limit: a2, setup_priority: a3, holding_priority: a4, .. } = x; let v = (a0, a1, a2, a3, a4); let _: (&model::Name, &u8, &model::Percent, &u8, &u8) = v; }
fn _18() { let _: fn(&str, u8) -> model::ClassType = <model::ClassType>::new; }
fn _19(x: model::ClassType) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq { x }
fn _20(x: &model::Classes) { let _ = x; }
fn _21() { let _: fn(model::ConstraintModel, Vec<model::ClassType>) -> Result<model::Classes, (usize, model::NetworkError)> = <model::Classes>::new; }
fn _22() { let _: fn(&model::Classes) -> model::ConstraintModel = <model::Classes>::model; }
fn _23() { let _: for<'this> fn(&'this model::Classes) -> &'this [model::ClassType] = <model::Classes>::types; }
fn _24() { let _: fn(&model::Classes, &str) -> Result<u8, model::NetworkError> = <model::Classes>::find; }
fn _25(x: model::Classes) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + Default { x }
fn _26(x: &model::ConstraintModel) { match x {
    model::ConstraintModel::RussianDolls => {}
    model::ConstraintModel::MaximumAllocation => {}
    model::ConstraintModel::AllocationWithReservation(a0) => { let v = (a0,); let _: (&model::Percent,) = v; }
} }
fn _27() { let _: fn(model::ConstraintModel) -> &'static str = <model::ConstraintModel>::name; }
const fn _28(a0: model::ConstraintModel) -> &'static str { <model::ConstraintModel>::name(a0) }
fn _29(x: model::ConstraintModel) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + PartialEq + Eq { x }
fn _30(x: &model::Domain) { let model::Domain { name: a0, broker: a1, edges: a2, cores: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&model::Name, &model::Name, &Vec<model::RouterId>, &Vec<model::RouterId>) = v; }
fn _31<'this>(a0: &'this model::Domain) -> impl Iterator<Item = model::RouterId> + 'this { <model::Domain>::routers(a0) }
fn _32(x: model::Domain) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _33(x: &model::DomainId) { let _ = x; }
fn _34() { let _: fn(usize) -> model::DomainId = <model::DomainId>::new; }
const fn _35(a0: usize) -> model::DomainId { <model::DomainId>::new(a0) }
fn _36() { let _: fn(model::DomainId) -> usize = <model::DomainId>::index; }
const fn _37(a0: model::DomainId) -> usize { <model::DomainId>::index(a0) }
fn _38(x: model::DomainId) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _39(x: model::Network) -> impl std::ops::Index<model::DomainId, Output = model::Domain> { x }
fn _40(x: &model::Endpoint) { match x {
    model::Endpoint::Host(a0) => { let v = (a0,); let _: (&model::HostId,) = v; }
    model::Endpoint::Edge(a0) => { let v = (a0,); let _: (&model::RouterId,) = v; }
} }
fn _41(x: model::Endpoint) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _42(x: &model::Filter) { match x {
    model::Filter::Any => {}
    model::Filter::Udp(a0) => { let v = (a0,); let _: (&u16,) = v; }
    model::Filter::Tcp(a0) => { let v = (a0,); let _: (&u16,) = v; }
} }
fn _43(x: model::Filter) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + PartialEq + Eq + PartialOrd + Ord + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _44(x: &model::FlowLabel) { let _ = x; }
fn _45() { let _: fn(u8, u8, u8) -> model::FlowLabel = <model::FlowLabel>::new; }
const fn _46(a0: u8, a1: u8, a2: u8) -> model::FlowLabel { <model::FlowLabel>::new(a0, a1, a2) }
fn _47() { let _: fn(model::FlowLabel) -> u8 = <model::FlowLabel>::ingress; }
const fn _48(a0: model::FlowLabel) -> u8 { <model::FlowLabel>::ingress(a0) }
fn _49() { let _: fn(model::FlowLabel) -> u8 = <model::FlowLabel>::egress; }
const fn _50(a0: model::FlowLabel) -> u8 { <model::FlowLabel>::egress(a0) }
fn _51() { let _: fn(model::FlowLabel) -> u8 = <model::FlowLabel>::path; }
const fn _52(a0: model::FlowLabel) -> u8 { <model::FlowLabel>::path(a0) }
fn _53(x: model::FlowLabel) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> + TryFrom<u32, Error = model::LabelError> + std::fmt::Display + std::str::FromStr<Err = model::LabelError> { x }
fn _54(x: u32) -> impl From<model::FlowLabel> { x }
fn _55(x: &model::Group) { let model::Group { source: a0, address: a1 } = x; let v = (a0, a1); let _: (&model::Endpoint, &std::net::Ipv6Addr) = v; }
fn _56(x: model::Group) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _57(x: &model::GroupMode) { match x {
    model::GroupMode::OneToMany => {}
    model::GroupMode::OneSpeaker => {}
    model::GroupMode::AllAtOnce => {}
} }
fn _58() { let _: fn(model::GroupMode) -> &'static str = <model::GroupMode>::name; }
const fn _59(a0: model::GroupMode) -> &'static str { <model::GroupMode>::name(a0) }
fn _60() { let _: fn(model::GroupMode) -> bool = <model::GroupMode>::is_two_way; }
const fn _61(a0: model::GroupMode) -> bool { <model::GroupMode>::is_two_way(a0) }
fn _62(x: model::GroupMode) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + PartialEq + Eq + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _63(x: &model::Host) { let model::Host { name: a0, at: a1, .. } = x; let v = (a0, a1); let _: (&model::Name, &model::RouterId) = v; }
fn _64(x: model::Host) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _65(x: &model::HostId) { let _ = x; }
fn _66() { let _: fn(usize) -> model::HostId = <model::HostId>::new; }
const fn _67(a0: usize) -> model::HostId { <model::HostId>::new(a0) }
fn _68() { let _: fn(model::HostId) -> usize = <model::HostId>::index; }
const fn _69(a0: model::HostId) -> usize { <model::HostId>::index(a0) }
fn _70(x: model::HostId) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _71(x: model::Network) -> impl std::ops::Index<model::HostId, Output = model::Host> { x }
const _: u8 = model::LOWEST_PRIORITY;
fn _73(x: &model::LabelError) { let _ = x; }
fn _74(x: model::LabelError) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + std::error::Error + std::fmt::Display { x }
fn _75(x: &model::Link) { let model::Link { from: a0, to: a1, capacity: a2, cap: a3, set_aside: a4, delay: a5, best_effort: a6, peering: a7, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7); let _: (&model::RouterId, &model::RouterId, &Option<model::Bandwidth>, &Option<model::Bandwidth>, &model::Bandwidth, &Option<Duration>, &model::Bandwidth, &bool) = v; }
fn _76() { let _: fn(&model::Link) -> model::Bandwidth = <model::Link>::reservable; }
fn _77(x: model::Link) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _78(x: &model::LinkId) { let _ = x; }
fn _79() { let _: fn(usize) -> model::LinkId = <model::LinkId>::new; }
const fn _80(a0: usize) -> model::LinkId { <model::LinkId>::new(a0) }
fn _81() { let _: fn(model::LinkId) -> usize = <model::LinkId>::index; }
const fn _82(a0: model::LinkId) -> usize { <model::LinkId>::index(a0) }
fn _83() { let _: fn(model::LinkId) -> model::LinkId = <model::LinkId>::reverse; }
const fn _84(a0: model::LinkId) -> model::LinkId { <model::LinkId>::reverse(a0) }
fn _85(x: model::LinkId) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _86(x: model::Network) -> impl std::ops::Index<model::LinkId, Output = model::Link> { x }
fn _87(x: &model::LinkSpec) { let model::LinkSpec { capacity: a0, cap: a1, delay: a2, best_effort: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&[Option<model::Bandwidth>; 2], &Option<model::Bandwidth>, &Option<Duration>, &[model::Bandwidth; 2]) = v; }
fn _88() { let _: fn(&model::Network, model::LinkId) -> model::LinkSpec = <model::LinkSpec>::of; }
fn _89() { let _: fn(model::Bandwidth) -> model::LinkSpec = <model::LinkSpec>::duplex; }
fn _90(x: model::LinkSpec) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + PartialEq { x }
const _: usize = model::MAX_CLASSES;
const _: usize = model::MAX_EDGES;
const _: usize = model::MAX_PATHS;
fn _94(x: (model::Name,)) -> (std::sync::Arc<str>,) { x }
fn _95(x: &model::Network) { let _ = x; }
fn _96() { let _: for<'this> fn(&'this model::Network) -> &'this [model::Domain] = <model::Network>::domains; }
fn _97(a0: &model::Network) -> impl Iterator<Item = model::DomainId> + use<> { <model::Network>::domain_ids(a0) }
fn _98() { let _: for<'this> fn(&'this model::Network) -> &'this [model::Router] = <model::Network>::routers; }
fn _99(a0: &model::Network) -> impl Iterator<Item = model::RouterId> + use<> { <model::Network>::router_ids(a0) }
fn _100() { let _: for<'this> fn(&'this model::Network) -> &'this [model::Link] = <model::Network>::links; }
fn _101(a0: &model::Network) -> impl Iterator<Item = model::LinkId> + use<> { <model::Network>::link_ids(a0) }
fn _102() { let _: for<'this> fn(&'this model::Network) -> &'this [model::Host] = <model::Network>::hosts; }
fn _103(a0: &model::Network) -> impl Iterator<Item = model::HostId> + use<> { <model::Network>::host_ids(a0) }
fn _104() { let _: for<'this> fn(&'this model::Network) -> &'this [model::Vpn] = <model::Network>::vpns; }
fn _105() { let _: for<'this> fn(&'this model::Network) -> &'this model::Classes = <model::Network>::classes; }
fn _106() { let _: fn(&model::Network) -> Option<model::BestEffortBound> = <model::Network>::best_effort; }
fn _107<'this>(a0: &'this model::Network) -> impl Iterator<Item = model::NodeId> + 'this { <model::Network>::nodes(a0) }
fn _108() { let _: for<'this> fn(&'this model::Network, model::NodeId) -> &'this model::Name = <model::Network>::node_name; }
fn _109() { let _: fn(&model::Network, model::NodeId) -> model::DomainId = <model::Network>::domain_of; }
fn _110() { let _: fn(&model::Network, &str) -> Result<model::NodeId, model::NetworkError> = <model::Network>::node; }
fn _111() { let _: fn(&model::Network, &str) -> Result<model::RouterId, model::NetworkError> = <model::Network>::router; }
fn _112() { let _: fn(&model::Network, &str) -> Result<model::Endpoint, model::NetworkError> = <model::Network>::endpoint; }
fn _113() { let _: for<'this> fn(&'this model::Network, model::Endpoint) -> &'this model::Name = <model::Network>::endpoint_name; }
fn _114() { let _: fn(&model::Network, model::Endpoint) -> model::RouterId = <model::Network>::edge_of; }
fn _115() { let _: fn(&model::Network, model::RouterId, model::RouterId) -> Option<model::LinkId> = <model::Network>::link_between; }
fn _116() { let _: fn(&model::Network, model::LinkId) -> model::DomainId = <model::Network>::owner; }
fn _117() { let _: fn(&model::Network, model::RouterId, &[model::LinkId]) -> Vec<model::Name> = <model::Network>::path_names; }
fn _118() { let _: fn(&model::Network, model::DomainId) -> model::Network = <model::Network>::view; }
fn _119() { let _: fn(&model::Network) -> u64 = <model::Network>::public_fingerprint; }
fn _120() { let _: fn(&model::Network) -> u64 = <model::Network>::fingerprint; }
fn _121(x: model::Network) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq + std::ops::Index<model::RouterId, Output = model::Router> { x }
fn _122(x: &model::NetworkBuilder) { let _ = x; }
fn _123() { let _: fn(&mut model::NetworkBuilder, &str) -> Result<model::DomainId, model::NetworkError> = <model::NetworkBuilder>::domain; }
fn _124() { let _: fn(&mut model::NetworkBuilder, model::DomainId, &str, model::Role, Option<model::Position>) -> Result<(), model::NetworkError> = <model::NetworkBuilder>::router; }
fn _125() { let _: fn(&mut model::NetworkBuilder, &str, &str, model::LinkSpec) -> Result<(), model::NetworkError> = <model::NetworkBuilder>::link; }
fn _126() { let _: fn(&mut model::NetworkBuilder, &str, &str) -> Result<(), model::NetworkError> = <model::NetworkBuilder>::host; }
fn _127() { let _: fn(&mut model::NetworkBuilder, &str, &[&str], model::Bandwidth, bool) -> Result<(), model::NetworkError> = <model::NetworkBuilder>::vpn; }
fn _128() { let _: fn(&mut model::NetworkBuilder, model::Classes) = <model::NetworkBuilder>::classes; }
fn _129() { let _: fn(&mut model::NetworkBuilder, Option<model::BestEffortBound>) = <model::NetworkBuilder>::best_effort; }
fn _130() { let _: fn(model::NetworkBuilder) -> model::Network = <model::NetworkBuilder>::build; }
fn _131(x: model::NetworkBuilder) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Default { x }
fn _132(x: &model::NetworkError) { match x {
    model::NetworkError::Unknown { kind: a0, name: a1, remedy: a2 } => { let v = (a0, a1, a2); let _: (&&'static str, &String, &String) = v; }
    model::NetworkError::Duplicate(a0) => { let v = (a0,); let _: (&String,) = v; }
    model::NetworkError::BadName(a0) => { let v = (a0,); let _: (&String,) = v; }
    model::NetworkError::TooManyEdges(a0) => { let v = (a0,); let _: (&String,) = v; }
    model::NetworkError::TooLarge { what: a0, limit: a1 } => { let v = (a0, a1); let _: (&&'static str, &usize) = v; }
    model::NetworkError::SelfLoop(a0) => { let v = (a0,); let _: (&String,) = v; }
    model::NetworkError::ParallelLink(a0, a1) => { let v = (a0, a1); let _: (&String, &String) = v; }
    model::NetworkError::CorePeering(a0) => { let v = (a0,); let _: (&String,) = v; }
    model::NetworkError::NotAnEndpoint(a0) => { let v = (a0,); let _: (&String,) = v; }
    model::NetworkError::CapAboveCapacity { cap: a0, capacity: a1 } => { let v = (a0, a1); let _: (&model::Bandwidth, &model::Bandwidth) = v; }
    model::NetworkError::NotLinked(a0, a1) => { let v = (a0, a1); let _: (&String, &String) = v; }
    model::NetworkError::BadVpnPath => {}
    model::NetworkError::VpnTooLarge { from: a0, to: a1, left: a2 } => { let v = (a0, a1, a2); let _: (&String, &String, &model::Bandwidth) = v; }
    model::NetworkError::BadClass(a0) => { let v = (a0,); let _: (&String,) = v; }
    model::NetworkError::Overloaded { load: a0, capacity: a1 } => { let v = (a0, a1); let _: (&model::Bandwidth, &model::Bandwidth) = v; }
    _ => {}
} }
fn _133(x: model::NetworkError) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + std::error::Error + std::fmt::Display { x }
fn _134(x: &model::NodeId) { match x {
    model::NodeId::Router(a0) => { let v = (a0,); let _: (&model::RouterId,) = v; }
    model::NodeId::Broker(a0) => { let v = (a0,); let _: (&model::DomainId,) = v; }
} }
fn _135(x: model::NodeId) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> + From<model::RouterId> { x }
fn _136(x: &model::Percent) { let _ = x; }
const _: model::Percent = <model::Percent>::WHOLE;
fn _138() { let _: fn(u8) -> model::Percent = <model::Percent>::new; }
fn _139() { let _: fn(model::Percent, model::Bandwidth) -> model::Bandwidth = <model::Percent>::of; }
fn _140() { let _: fn(model::Percent, model::Bandwidth) -> model::Bandwidth = <model::Percent>::whole_for; }
fn _141(x: model::Percent) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + std::fmt::Display + std::str::FromStr<Err = model::UnitError> { x }
fn _142(x: &model::Position) { let model::Position { latitude: a0, longitude: a1 } = x; let v = (a0, a1); let _: (&f64, &f64) = v; }
fn _143(x: model::Position) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq { x }
fn _144(x: &model::Queue) { match x {
    model::Queue::Mm1 => {}
    model::Queue::Gg1 { deviation: a0 } => { let v = (a0,); let _: (&Duration,) = v; }
} }
fn _145(x: model::Queue) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _146(x: &model::Role) { match x {
    model::Role::Edge => {}
    model::Role::Core => {}
} }
fn _147(x: model::Role) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq { x }
fn _148(x: &model::Router) { let model::Router { name: a0, domain: a1, edge_index: a2, position: a3, links: a4, .. } = x; let v = (a0, a1, a2, a3, a4); let _: (&model::Name, &model::DomainId, &Option<u8>, &Option<model::Position>, &Vec<model::LinkId>) = v; }
fn _149() { let _: fn(&model::Router) -> model::Role = <model::Router>::role; }
fn _150(x: model::Router) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _151(x: &model::RouterId) { let _ = x; }
fn _152() { let _: fn(usize) -> model::RouterId = <model::RouterId>::new; }
const fn _153(a0: usize) -> model::RouterId { <model::RouterId>::new(a0) }
fn _154() { let _: fn(model::RouterId) -> usize = <model::RouterId>::index; }
const fn _155(a0: model::RouterId) -> usize { <model::RouterId>::index(a0) }
fn _156(x: model::RouterId) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _157(x: &model::Time) { let _ = x; }
const _: model::Time = <model::Time>::ZERO;
fn _159() { let _: fn(u64) -> model::Time = <model::Time>::from_nanos; }
const fn _160(a0: u64) -> model::Time { <model::Time>::from_nanos(a0) }
fn _161() { let _: fn(model::Time) -> u64 = <model::Time>::nanos; }
const fn _162(a0: model::Time) -> u64 { <model::Time>::nanos(a0) }
fn _163(x: model::Time) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + PartialEq + Eq + PartialOrd + Ord + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> + std::ops::Add<Duration, Output = model::Time> + std::ops::Sub<Output = Duration> { x }
fn _164(x: &model::UnitError) { let _ = x; }
fn _165(x: model::UnitError) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + std::error::Error + std::fmt::Display { x }
fn _166(x: &model::Vpn) { let model::Vpn { name: a0, path: a1, rate: a2, one_way: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&model::Name, &Vec<model::RouterId>, &model::Bandwidth, &bool) = v; }
fn _167(x: model::Vpn) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq { x }
fn _168<'a>(a0: &str, a1: impl Iterator<Item = &'a str>) -> Option<&'a str> { model::closest(a0, a1) }
fn _169() { let _: fn(Duration) -> String = model::format_duration; }
fn _170() { let _: fn(&str) -> Result<Duration, model::UnitError> = model::parse_duration; }
