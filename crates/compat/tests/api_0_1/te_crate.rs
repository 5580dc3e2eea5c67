// Written by `scripts/freeze-api`.
use crate::*;

fn _0(x: &te::Admission) { let _ = x; }
fn _1() { let _: fn(usize) -> te::Admission = <te::Admission>::new; }
fn _2() { let _: fn(&model::Network, model::DomainId) -> te::Admission = <te::Admission>::with_limits; }
fn _3(a0: &mut te::Admission, a1: impl IntoIterator<Item = te::LabelledPath>) { <te::Admission>::set_paths(a0, a1) }
fn _4() { let _: fn(&mut te::Admission, &[(model::FlowLabel, model::Bandwidth)]) = <te::Admission>::set_plan; }
fn _5() { let _: fn(&te::Admission, model::FlowLabel) -> model::Bandwidth = <te::Admission>::carried; }
fn _6() { let _: for<'this> fn(&'this te::Admission, u8) -> &'this [te::LabelledPath] = <te::Admission>::paths_to; }
fn _7() { let _: fn(&mut te::Admission, model::LinkId, bool) = <te::Admission>::set_dead; }
fn _8() { let _: fn(&te::Admission, &[model::LinkId]) -> bool = <te::Admission>::is_alive; }
fn _9() { let _: for<'this> fn(&'this te::Admission) -> &'this [model::Bandwidth] = <te::Admission>::shares; }
fn _10() { let _: for<'this> fn(&'this te::Admission) -> &'this [model::Bandwidth] = <te::Admission>::reserved; }
fn _11() { let _: fn(&te::Admission, model::LinkId) -> model::Bandwidth = <te::Admission>::free; }
fn _12() { let _: fn(&te::Admission, model::LinkId, u8) -> model::Bandwidth = <te::Admission>::class_room; }
fn _13() { let _: fn(&te::Admission, model::LinkId) -> model::Bandwidth = <te::Admission>::floor; }
fn _14() { let _: fn(&te::Admission) -> Vec<model::Bandwidth> = <te::Admission>::floors; }
fn _15() { let _: fn(&te::Admission) -> bool = <te::Admission>::has_limits; }
fn _16() { let _: fn(&te::Admission, model::LinkId) -> model::Bandwidth = <te::Admission>::slack; }
fn _17() { let _: fn(&mut te::Admission, &[model::Bandwidth]) = <te::Admission>::shrink; }
fn _18() { let _: fn(&mut te::Admission, &[model::Bandwidth]) = <te::Admission>::raise; }
fn _19() { let _: for<'this> fn(&'this te::Admission, u8, model::Bandwidth) -> Result<&'this te::LabelledPath, te::Shortfall> = <te::Admission>::choose; }
fn _20(a0: &te::Admission, a1: impl Iterator<Item = (model::LinkId, model::Bandwidth)>) -> Result<(), te::Shortfall> { <te::Admission>::check(a0, a1) }
fn _21() { let _: fn(&mut te::Admission, &[model::LinkId], model::Bandwidth) = <te::Admission>::take; }
fn _22() { let _: fn(&mut te::Admission, &[model::LinkId], model::Bandwidth) = <te::Admission>::give_back; }
fn _23() { let _: fn(&te::Admission, &model::Network, &te::Need) -> Result<te::Booking, te::Unmet> = <te::Admission>::plan; }
fn _24() { let _: fn(&te::Admission, &model::Network, &te::Need, &te::Booking) -> Result<te::Booking, te::Unmet> = <te::Admission>::replan; }
fn _25() { let _: fn(&te::Admission, &model::Network, &te::Need, &te::Booking) -> Result<te::Booking, te::Unmet> = <te::Admission>::protect; }
fn _26() { let _: fn(&te::Admission, &model::Network, &te::Need) -> Vec<(model::LinkId, model::Bandwidth)> = <te::Admission>::wanted_for; }
fn _27() { let _: fn(&te::Admission, &model::Network, &te::Need, Vec<te::Holder<'_>>) -> Option<(te::Booking, Vec<u64>)> = <te::Admission>::preempt; }
fn _28() { let _: fn(&mut te::Admission, &te::Booking) = <te::Admission>::book; }
fn _29() { let _: fn(&mut te::Admission, &te::Booking) = <te::Admission>::unbook; }
fn _30() { let _: fn(&mut te::Admission, &te::Booking) -> bool = <te::Admission>::could_hold; }
fn _31(a0: &te::Admission, a1: u8, a2: model::Bandwidth, a3: impl FnMut(model::LinkId)) { <te::Admission>::running_low(a0, a1, a2, a3) }
fn _32() { let _: fn(&te::Admission, model::LinkId, model::Bandwidth) -> model::Bandwidth = <te::Admission>::offer; }
fn _33() { let _: fn(&mut te::Admission, model::LinkId, model::Bandwidth) -> model::Bandwidth = <te::Admission>::lend; }
fn _34() { let _: fn(&mut te::Admission, model::LinkId, model::Bandwidth) = <te::Admission>::borrow; }
fn _35(x: te::Admission) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone { x }
fn _36(x: &te::Allocation) { let te::Allocation { shares: a0, plans: a1 } = x; let v = (a0, a1); let _: (&Vec<Vec<model::Bandwidth>>, &Vec<Vec<(model::FlowLabel, model::Bandwidth)>>) = v; }
fn _37(x: te::Allocation) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq + Eq { x }
fn _38(x: &te::Allocator) { match x {
    te::Allocator::Greedy => {}
    te::Allocator::Planned(a0) => { let v = (a0,); let _: (&te::Floor,) = v; }
    _ => {}
} }
fn _39() { let _: fn(te::Allocator, &te::Problem<'_>) -> te::Allocation = <te::Allocator>::allocate; }
fn _40(x: te::Allocator) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> + std::str::FromStr<Err = te::AllocatorError> + std::fmt::Display + TryFrom<String, Error = te::AllocatorError> { x }
fn _41(x: String) -> impl From<te::Allocator> { x }
fn _42(x: &te::AllocatorError) { let _ = x; }
fn _43(x: te::AllocatorError) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + std::error::Error + std::fmt::Display { x }
fn _44(x: &te::Booking) { let _ = x; }
fn _45() { let _: for<'this> fn(&'this te::Booking) -> &'this [te::Leg] = <te::Booking>::legs; }
fn _46() { let _: for<'this> fn(&'this te::Booking) -> Option<&'this te::Leg> = <te::Booking>::backup; }
fn _47() { let _: fn(&te::Booking) -> Option<Duration> = <te::Booking>::allotted; }
fn _48() { let _: fn(&te::Booking) -> model::Bandwidth = <te::Booking>::rate; }
fn _49() { let _: fn(&te::Booking, &model::Network) -> te::Reach = <te::Booking>::reach; }
fn _50() { let _: fn(&te::Booking) -> te::Booking = <te::Booking>::unprotected; }
fn _51() { let _: fn(&te::Booking) -> Option<te::Booking> = <te::Booking>::switched; }
fn _52() { let _: fn(&te::Booking, &model::Network, &te::Need) -> te::Booking = <te::Booking>::lowered; }
fn _53(a0: &te::Booking) -> impl Iterator<Item = model::LinkId> { <te::Booking>::links(a0) }
fn _54(x: te::Booking) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _55(x: &te::Branch) { let te::Branch { egress: a0, rate: a1, path: a2 } = x; let v = (a0, a1, a2); let _: (&u8, &model::Bandwidth, &Option<te::LabelledPath>) = v; }
fn _56(x: te::Branch) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _57(x: &te::Contract) { let te::Contract { name: a0, from: a1, to: a2, rate: a3, windows: a4 } = x; let v = (a0, a1, a2, a3, a4); let _: (&model::Name, &model::RouterId, &model::RouterId, &model::Bandwidth, &Vec<std::ops::Range<model::Time>>) = v; }
fn _58() { let _: for<'this> fn(&'this te::Contract, model::Time) -> &'this [std::ops::Range<model::Time>] = <te::Contract>::ahead; }
fn _59() { let _: fn(&te::Contract, model::Time, Duration) -> bool = <te::Contract>::is_due; }
fn _60(x: te::Contract) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _61(x: &te::Demand) { let _ = x; }
fn _62() { let _: fn(usize, f64) -> te::Demand = <te::Demand>::new; }
fn _63() { let _: fn(&mut te::Demand, u8, u8, &te::PairStats, Duration) = <te::Demand>::observe; }
fn _64() { let _: fn(&te::Demand, u8, u8) -> model::Bandwidth = <te::Demand>::wanted; }
fn _65() { let _: fn(&te::Demand, u8, u8) -> [model::Bandwidth; 2] = <te::Demand>::measured; }
fn _66(x: te::Demand) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone { x }
fn _67(x: &te::Floor) { let _ = x; }
const _: te::Floor = <te::Floor>::DEFAULT;
fn _69() { let _: fn(f64) -> Option<te::Floor> = <te::Floor>::new; }
fn _70() { let _: fn(te::Floor) -> f64 = <te::Floor>::ratio; }
fn _71(x: te::Floor) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq { x }
fn _72<'a>(x: &te::Holder<'a>) { let te::Holder { id: a0, priority: a1, holding: a2 } = x; let v = (a0, a1, a2); let _: (&u64, &u8, &te::Holding<'a>) = v; }
fn _73<'a>(x: te::Holder<'a>) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy { x }
fn _74<'a>(x: &te::Holding<'a>) { match x {
    te::Holding::Tree(a0) => { let v = (a0,); let _: (&&'a te::Tree,) = v; }
    te::Holding::Booking(a0) => { let v = (a0,); let _: (&&'a te::Booking,) = v; }
} }
fn _75<'a>(x: te::Holding<'a>) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy { x }
fn _76(x: &te::LabelledPath) { let te::LabelledPath { label: a0, links: a1 } = x; let v = (a0, a1); let _: (&model::FlowLabel, &std::sync::Arc<[model::LinkId]>) = v; }
fn _77(x: te::LabelledPath) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> + AsRef<[model::LinkId]> { x }
fn _78(x: &te::Leg) { let te::Leg { path: a0, rate: a1, held: a2, mean: a3 } = x; let v = (a0, a1, a2, a3); let _: (&te::LabelledPath, &model::Bandwidth, &model::Bandwidth, &model::Bandwidth) = v; }
fn _79(x: te::Leg) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _80(x: &te::Lending) { match x {
    te::Lending::Auto => {}
    te::Lending::Always => {}
    te::Lending::Never => {}
} }
fn _81() { let _: fn(te::Lending, bool) -> bool = <te::Lending>::is_on; }
fn _82(x: te::Lending) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> + std::str::FromStr<Err = te::LendingError> + std::fmt::Display + TryFrom<String, Error = te::LendingError> { x }
fn _83(x: String) -> impl From<te::Lending> { x }
fn _84(x: &te::LendingError) { let te::LendingError = x;  }
fn _85(x: te::LendingError) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + std::error::Error + std::fmt::Display { x }
fn _86(x: &te::Need) { let te::Need { root: a0, egress: a1, entry: a2, class: a3, ask: a4, beyond: a5, protect: a6, split: a7, policy: a8 } = x; let v = (a0, a1, a2, a3, a4, a5, a6, a7, a8); let _: (&u8, &u8, &Option<model::LinkId>, &u8, &te::policy::Ask, &te::Reach, &bool, &bool, &te::policy::Policy) = v; }
fn _87() { let _: fn(u8, u8, Option<model::LinkId>, model::Bandwidth) -> te::Need = <te::Need>::new; }
fn _88(x: te::Need) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq { x }
fn _89(x: &te::PairStats) { let te::PairStats { requests: a0, requested: a1, holding: a2, completed: a3, active: a4, carried: a5, stranded: a6 } = x; let v = (a0, a1, a2, a3, a4, a5, a6); let _: (&u64, &model::Bandwidth, &Duration, &u64, &u64, &model::Bandwidth, &model::Bandwidth) = v; }
fn _90() { let _: fn(&mut te::PairStats, model::Bandwidth) = <te::PairStats>::offered; }
fn _91() { let _: fn(&mut te::PairStats, Duration) = <te::PairStats>::completed; }
fn _92() { let _: fn(&te::PairStats, &te::PairStats) -> te::PairStats = <te::PairStats>::since; }
fn _93(x: te::PairStats) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _94(x: &te::PathTable) { let _ = x; }
fn _95() { let _: fn(&model::Network, model::DomainId, usize) -> te::PathTable = <te::PathTable>::with_disjoint_pairs; }
fn _96() { let _: fn(&model::Network, model::DomainId, usize) -> te::PathTable = <te::PathTable>::compute; }
fn _97() { let _: for<'this> fn(&'this te::PathTable, u8, u8) -> &'this [te::LabelledPath] = <te::PathTable>::paths; }
fn _98<'this>(a0: &'this te::PathTable, a1: u8) -> impl Iterator<Item = &'this te::LabelledPath> { <te::PathTable>::from_ingress(a0, a1) }
fn _99<'this>(a0: &'this te::PathTable) -> impl Iterator<Item = &'this te::LabelledPath> { <te::PathTable>::iter(a0) }
fn _100() { let _: fn(&mut te::PathTable, te::LabelledPath) = <te::PathTable>::insert; }
fn _101() { let _: fn(&mut te::PathTable, model::FlowLabel) = <te::PathTable>::remove; }
fn _102(x: te::PathTable) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq + Eq { x }
fn _103(x: &te::Pool) { let te::Pool { ingress: a0, egress: a1, entry: a2, links: a3, oversubscription: a4, contracts: a5 } = x; let v = (a0, a1, a2, a3, a4, a5); let _: (&u8, &u8, &Option<model::LinkId>, &std::sync::Arc<[model::LinkId]>, &f64, &Vec<te::Contract>) = v; }
fn _104(a0: &te::Pool) -> impl Iterator<Item = model::LinkId> { <te::Pool>::all_links(a0) }
fn _105() { let _: fn(&te::Pool, model::Time, Duration) -> model::Bandwidth = <te::Pool>::peak; }
fn _106(x: te::Pool) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _107<'a>(x: &te::Problem<'a>) { let te::Problem { network: a0, domain: a1, paths: a2, demand: a3, held: a4, present: a5, dead: a6 } = x; let v = (a0, a1, a2, a3, a4, a5, a6); let _: (&&'a model::Network, &model::DomainId, &&'a te::PathTable, &&'a te::Demand, &&'a [Vec<model::Bandwidth>], &&'a [bool], &&'a [bool]) = v; }
fn _108<'a>(x: te::Problem<'a>) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy { x }
fn _109(x: &te::Reach) { let te::Reach { hops: a0, propagation: a1 } = x; let v = (a0, a1); let _: (&u16, &Duration) = v; }
fn _110() { let _: fn(te::Reach, te::Reach) -> te::Reach = <te::Reach>::then; }
fn _111(x: te::Reach) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _112(x: &te::Ruling) { let te::Ruling { share: a0, preempt: a1, owed: a2 } = x; let v = (a0, a1, a2); let _: (&model::Bandwidth, &model::Bandwidth, &model::Bandwidth) = v; }
fn _113(x: te::Ruling) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + PartialEq + Eq { x }
fn _114(x: &te::Shortfall) { match x {
    te::Shortfall::NoPath => {}
    te::Shortfall::Link { link: a0, free: a1, needed: a2 } => { let v = (a0, a1, a2); let _: (&model::LinkId, &model::Bandwidth, &model::Bandwidth) = v; }
    _ => {}
} }
fn _115(x: te::Shortfall) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq { x }
fn _116(x: &te::Stake) { let te::Stake { flows: a0, due: a1, soon: a2, firm: a3, overdue: a4 } = x; let v = (a0, a1, a2, a3, a4); let _: (&model::Bandwidth, &model::Bandwidth, &model::Bandwidth, &model::Bandwidth, &model::Bandwidth) = v; }
fn _117(x: te::Stake) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + Default + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _118(x: &te::Timetable) { let te::Timetable { lead: a0, pools: a1 } = x; let v = (a0, a1); let _: (&Duration, &Vec<te::Pool>) = v; }
fn _119<'this>(a0: &'this te::Timetable) -> impl Iterator<Item = &'this te::Contract> { <te::Timetable>::contracts(a0) }
fn _120() { let _: fn(&te::Timetable, u8, model::Time) -> te::Timetable = <te::Timetable>::ahead_for; }
fn _121() { let _: fn(&te::Timetable, model::Time) -> Option<model::Time> = <te::Timetable>::next_change; }
fn _122(x: te::Timetable) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _123(x: &te::Tree) { let _ = x; }
fn _124() { let _: fn(u8, Option<model::LinkId>) -> te::Tree = <te::Tree>::new; }
fn _125() { let _: fn(u8, Option<model::LinkId>) -> te::Tree = <te::Tree>::all_at_once; }
fn _126() { let _: fn(&te::Tree) -> Option<model::LinkId> = <te::Tree>::entry; }
fn _127() { let _: fn(&te::Tree) -> Option<model::Bandwidth> = <te::Tree>::outside; }
fn _128() { let _: for<'this> fn(&'this te::Tree) -> &'this [te::Branch] = <te::Tree>::branches; }
fn _129() { let _: for<'this> fn(&'this te::Tree, u8) -> Option<&'this te::Branch> = <te::Tree>::branch; }
fn _130(a0: &te::Tree) -> impl Iterator<Item = (model::LinkId, model::Bandwidth)> + use<> { <te::Tree>::loads(a0) }
fn _131() { let _: fn(&te::Tree, &mut te::Admission) = <te::Tree>::restore; }
fn _132() { let _: fn(&mut te::Tree, &model::Network, &mut te::Admission, u8, model::Bandwidth) -> Result<(), te::Shortfall> = <te::Tree>::set; }
fn _133() { let _: fn(&mut te::Tree, &mut te::Admission, model::Bandwidth) -> Result<(), te::Shortfall> = <te::Tree>::set_outside; }
fn _134() { let _: fn(&mut te::Tree, &mut te::Admission, u8) = <te::Tree>::remove; }
fn _135(a0: &mut te::Tree, a1: &mut te::Admission, a2: impl Fn(&te::Admission, &te::LabelledPath) -> bool) -> bool { <te::Tree>::detach(a0, a1, a2) }
fn _136() { let _: fn(&mut te::Tree, &model::Network, &mut te::Admission, u8, model::Bandwidth) -> Result<(), te::Shortfall> = <te::Tree>::place; }
fn _137() { let _: fn(&mut te::Tree, &mut te::Admission, te::LabelledPath, model::Bandwidth) -> Result<(), te::Shortfall> = <te::Tree>::put; }
fn _138(x: te::Tree) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _139(x: &te::Unmet) { match x {
    te::Unmet::Unfit(a0) => { let v = (a0,); let _: (&te::policy::Unfit,) = v; }
    te::Unmet::Backup(a0) => { let v = (a0,); let _: (&te::policy::Unfit,) = v; }
    te::Unmet::NoDisjointPair => {}
    te::Unmet::Together(a0) => { let v = (a0,); let _: (&model::Bandwidth,) = v; }
} }
fn _140(x: te::Unmet) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + From<te::policy::Unfit> { x }
fn _141() { let _: fn(&[model::LinkId], &[model::LinkId]) -> bool = te::are_disjoint; }
use te::constraints as _;
fn _143(x: (te::constraints::ByClass,)) -> ([model::Bandwidth; 8],) { x }
fn _144() { let _: fn(&model::Classes, &te::constraints::ByClass) -> model::Bandwidth = te::constraints::least_capacity; }
fn _145() { let _: fn(&model::Classes, model::Bandwidth, &te::constraints::ByClass, u8) -> model::Bandwidth = te::constraints::room; }
fn _146(a0: &model::Network, a1: model::DomainId, a2: model::DomainId, a3: impl Fn(model::LinkId) -> bool) -> Option<Vec<model::LinkId>> { te::domain_route(a0, a1, a2, a3) }
fn _147() { let _: fn(f64, u64) -> f64 = te::erlang_b; }
fn _148() { let _: fn(model::Bandwidth, &[te::Stake]) -> Vec<te::Ruling> = te::make_room; }
use te::policy as _;
fn _150(x: &te::policy::Ask) { let te::policy::Ask { rate: a0, mean: a1, delay: a2, max_hops: a3 } = x; let v = (a0, a1, a2, a3); let _: (&model::Bandwidth, &model::Bandwidth, &Option<te::policy::DelayBound>, &Option<u16>) = v; }
fn _151() { let _: fn(model::Bandwidth) -> te::policy::Ask = <te::policy::Ask>::new; }
const fn _152(a0: model::Bandwidth) -> te::policy::Ask { <te::policy::Ask>::new(a0) }
fn _153() { let _: fn(&te::policy::Ask, usize, Duration) -> Option<model::Bandwidth> = <te::policy::Ask>::amount; }
fn _154(x: te::policy::Ask) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _155(x: &te::policy::BestEffort) { let _ = x; }
fn _156(a0: &model::Network, a1: model::DomainId, a2: model::BestEffortBound, a3: impl Fn(model::LinkId) -> model::Bandwidth) -> te::policy::BestEffort { <te::policy::BestEffort>::new(a0, a1, a2, a3) }
fn _157() { let _: fn(&te::policy::BestEffort) -> Duration = <te::policy::BestEffort>::max_delay; }
fn _158() { let _: fn(&te::policy::BestEffort, model::LinkId) -> model::Bandwidth = <te::policy::BestEffort>::ceiling; }
fn _159() { let _: fn(&te::policy::BestEffort, model::LinkId, model::Bandwidth) -> model::Bandwidth = <te::policy::BestEffort>::allowance; }
fn _160() { let _: fn(&te::policy::BestEffort, model::LinkId, model::Bandwidth) -> model::Bandwidth = <te::policy::BestEffort>::cover; }
fn _161() { let _: fn(&te::policy::BestEffort, &[model::Bandwidth]) -> f64 = <te::policy::BestEffort>::delay; }
fn _162(x: te::policy::BestEffort) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone { x }
fn _163(x: (te::policy::BestEffortBound,)) -> (model::BestEffortBound,) { x }
fn _164<P>(x: &te::policy::Choice<P>) { let te::policy::Choice { path: a0, amount: a1 } = x; let v = (a0, a1); let _: (&P, &model::Bandwidth) = v; }
fn _165<P>(x: te::policy::Choice<P>) -> impl Send where P: Send { x }
fn _166<P>(x: te::policy::Choice<P>) -> impl Sync where P: Sync { x }
fn _167<P>(x: te::policy::Choice<P>) -> impl Unpin where P: Unpin { x }
fn _168<P>(x: te::policy::Choice<P>) -> impl UnwindSafe where P: UnwindSafe { x }
fn _169<P>(x: te::policy::Choice<P>) -> impl RefUnwindSafe where P: RefUnwindSafe { x }
fn _170<P: Debug>(x: te::policy::Choice<P>) -> impl Debug { x }
fn _171<P: Clone>(x: te::policy::Choice<P>) -> impl Clone { x }
fn _172<P: Copy>(x: te::policy::Choice<P>) -> impl Copy { x }
fn _173<P: PartialEq>(x: te::policy::Choice<P>) -> impl PartialEq { x }
fn _174<P: Eq>(x: te::policy::Choice<P>) -> impl Eq { x }
fn _175(x: &te::policy::Codec) { let _ = x; }
const _: te::policy::Codec = <te::policy::Codec>::G711;
fn _177() { let _: fn(te::policy::Codec) -> u32 = <te::policy::Codec>::payload; }
const fn _178(a0: te::policy::Codec) -> u32 { <te::policy::Codec>::payload(a0) }
fn _179() { let _: fn(te::policy::Codec) -> u32 = <te::policy::Codec>::packet; }
const fn _180(a0: te::policy::Codec) -> u32 { <te::policy::Codec>::packet(a0) }
fn _181() { let _: fn(te::policy::Codec) -> model::Bandwidth = <te::policy::Codec>::peak; }
const fn _182(a0: te::policy::Codec) -> model::Bandwidth { <te::policy::Codec>::peak(a0) }
fn _183() { let _: fn(te::policy::Codec) -> model::Bandwidth = <te::policy::Codec>::mean; }
const fn _184(a0: te::policy::Codec) -> model::Bandwidth { <te::policy::Codec>::mean(a0) }
fn _185() { let _: fn(te::policy::Codec, u16, Option<Duration>) -> te::policy::Ask = <te::policy::Codec>::trunk; }
fn _186(x: te::policy::Codec) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq { x }
fn _187(x: &te::policy::DelayBound) { let te::policy::DelayBound { budget: a0, burst: a1 } = x; let v = (a0, a1); let _: (&Duration, &u32) = v; }
fn _188() { let _: fn(te::policy::DelayBound, usize, Duration) -> Option<model::Bandwidth> = <te::policy::DelayBound>::rate; }
fn _189() { let _: fn(te::policy::DelayBound, usize, Duration, model::Bandwidth) -> Duration = <te::policy::DelayBound>::spent; }
fn _190(x: te::policy::DelayBound) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _191<'a, F>(x: &te::policy::Links<'a, F>) { let te::policy::Links { network: a0, shares: a1, free: a2, sparing: a3 } = x; let v = (a0, a1, a2, a3); let _: (&&'a model::Network, &&'a [model::Bandwidth], &F, &Option<te::policy::Sparing<'a>>) = v; }
fn _192<'any, F: Fn(model::LinkId) -> model::Bandwidth>() { let _: fn(&te::policy::Links<'any, F>, &[model::LinkId]) -> Duration = <te::policy::Links<'any, F>>::propagation; }
fn _193<'any, F: Fn(model::LinkId) -> model::Bandwidth>() { let _: fn(&te::policy::Links<'any, F>, model::LinkId) -> model::Bandwidth = <te::policy::Links<'any, F>>::mean_room; }
fn _194<'any, F: Fn(model::LinkId) -> model::Bandwidth>() { let _: fn(&te::policy::Links<'any, F>, &[model::LinkId], &te::policy::Ask) -> Result<model::Bandwidth, te::policy::Unfit> = <te::policy::Links<'any, F>>::fit; }
fn _195<'a, F>(x: te::policy::Links<'a, F>) -> impl Send where F: Send { x }
fn _196<'a, F>(x: te::policy::Links<'a, F>) -> impl Sync where F: Sync { x }
fn _197<'a, F>(x: te::policy::Links<'a, F>) -> impl Unpin where F: Unpin { x }
fn _198<'a, F>(x: te::policy::Links<'a, F>) -> impl UnwindSafe where F: UnwindSafe { x }
fn _199<'a, F>(x: te::policy::Links<'a, F>) -> impl RefUnwindSafe where F: RefUnwindSafe { x }
fn _200<'a, F: Debug>(x: te::policy::Links<'a, F>) -> impl Debug { x }
fn _201<'a, F: Clone>(x: te::policy::Links<'a, F>) -> impl Clone { x }
fn _202<'a, F: Copy>(x: te::policy::Links<'a, F>) -> impl Copy { x }
fn _203<P>(x: &te::policy::Part<P>) { let te::policy::Part { path: a0, rate: a1 } = x; let v = (a0, a1); let _: (&P, &model::Bandwidth) = v; }
fn _204<P>(x: te::policy::Part<P>) -> impl Send where P: Send { x }
fn _205<P>(x: te::policy::Part<P>) -> impl Sync where P: Sync { x }
fn _206<P>(x: te::policy::Part<P>) -> impl Unpin where P: Unpin { x }
fn _207<P>(x: te::policy::Part<P>) -> impl UnwindSafe where P: UnwindSafe { x }
fn _208<P>(x: te::policy::Part<P>) -> impl RefUnwindSafe where P: RefUnwindSafe { x }
fn _209<P: Debug>(x: te::policy::Part<P>) -> impl Debug { x }
fn _210<P: Clone>(x: te::policy::Part<P>) -> impl Clone { x }
fn _211<P: Copy>(x: te::policy::Part<P>) -> impl Copy { x }
fn _212<P: PartialEq>(x: te::policy::Part<P>) -> impl PartialEq { x }
fn _213<P: Eq>(x: te::policy::Part<P>) -> impl Eq { x }
fn _214(x: &te::policy::Policy) { match x {
    te::policy::Policy::ShortestHop => {}
    te::policy::Policy::WidestShortest => {}
    te::policy::Policy::ShortestWidest => {}
    te::policy::Policy::ShortestDistance => {}
    te::policy::Policy::ShortestDelay => {}
    te::policy::Policy::Linear => {}
    te::policy::Policy::Exponential => {}
    te::policy::Policy::BestEffort => {}
} }
fn _215<P: AsRef<[model::LinkId]>>(a0: te::policy::Policy, a1: impl IntoIterator<Item = P>, a2: &te::policy::Ask, a3: &te::policy::Links<'_, impl Fn(model::LinkId) -> model::Bandwidth>) -> Result<te::policy::Choice<P>, te::policy::Unfit> { <te::policy::Policy>::choose::<P>(a0, a1, a2, a3) }
fn _216(a0: te::policy::Policy, a1: &[model::LinkId], a2: &te::policy::Ask, a3: &te::policy::Links<'_, impl Fn(model::LinkId) -> model::Bandwidth>) -> Result<f64, te::policy::Unfit> { <te::policy::Policy>::cost(a0, a1, a2, a3) }
const _: [te::policy::Policy; 8] = <te::policy::Policy>::ALL;
fn _218() { let _: fn(te::policy::Policy) -> &'static str = <te::policy::Policy>::name; }
const fn _219(a0: te::policy::Policy) -> &'static str { <te::policy::Policy>::name(a0) }
fn _220(a0: te::policy::Policy, a1: model::RouterId, a2: model::RouterId, a3: &te::policy::Ask, a4: &te::policy::Links<'_, impl Fn(model::LinkId) -> model::Bandwidth>) -> Option<te::policy::Choice<Vec<model::LinkId>>> { <te::policy::Policy>::search(a0, a1, a2, a3, a4) }
fn _221(x: te::policy::Policy) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + std::hash::Hash + serde::Serialize + for<'de> serde::Deserialize<'de> + std::fmt::Display + std::str::FromStr<Err = te::policy::UnknownPolicy> + TryFrom<String, Error = te::policy::UnknownPolicy> { x }
fn _222(x: &'static str) -> impl From<te::policy::Policy> { x }
fn _223(x: &te::policy::Protected) { let te::policy::Protected { active: a0, backup: a1, rate: a2 } = x; let v = (a0, a1, a2); let _: (&Vec<model::LinkId>, &Vec<model::LinkId>, &model::Bandwidth) = v; }
fn _224(x: te::policy::Protected) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq { x }
fn _225(x: (te::policy::Queue,)) -> (model::Queue,) { x }
fn _226(x: &te::policy::Restoration) { let _ = x; }
fn _227() { let _: fn(usize) -> te::policy::Restoration = <te::policy::Restoration>::new; }
fn _228() { let _: fn(&te::policy::Restoration, model::LinkId) -> model::Bandwidth = <te::policy::Restoration>::spare; }
fn _229() { let _: fn(&mut te::policy::Restoration, &te::policy::Protected) = <te::policy::Restoration>::add; }
fn _230() { let _: fn(&mut te::policy::Restoration, &te::policy::Protected) = <te::policy::Restoration>::remove; }
fn _231(a0: &te::policy::Restoration, a1: model::RouterId, a2: model::RouterId, a3: &te::policy::Ask, a4: &te::policy::Links<'_, impl Fn(model::LinkId) -> model::Bandwidth>) -> Option<te::policy::Protected> { <te::policy::Restoration>::route(a0, a1, a2, a3, a4) }
fn _232(x: te::policy::Restoration) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone { x }
fn _233(x: &te::policy::Shift) { let te::policy::Shift { from: a0, to: a1, rate: a2 } = x; let v = (a0, a1, a2); let _: (&usize, &usize, &model::Bandwidth) = v; }
fn _234(x: te::policy::Shift) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq { x }
fn _235<'a>(x: &te::policy::Sparing<'a>) { let te::policy::Sparing { bound: a0, means: a1 } = x; let v = (a0, a1); let _: (&&'a te::policy::BestEffort, &&'a [model::Bandwidth]) = v; }
fn _236<'a>(x: te::policy::Sparing<'a>) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy { x }
fn _237(x: &te::policy::Unfit) { match x {
    te::policy::Unfit::MeanAboveRate => {}
    te::policy::Unfit::Room(a0) => { let v = (a0,); let _: (&te::Shortfall,) = v; }
    te::policy::Unfit::Hops { fewest: a0 } => { let v = (a0,); let _: (&usize,) = v; }
    te::policy::Unfit::Delay { least: a0 } => { let v = (a0,); let _: (&Duration,) = v; }
    te::policy::Unfit::BestEffort { link: a0, room: a1, needed: a2 } => { let v = (a0, a1, a2); let _: (&model::LinkId, &model::Bandwidth, &model::Bandwidth) = v; }
} }
fn _238(x: te::policy::Unfit) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq { x }
fn _239(x: &te::policy::UnknownPolicy) { let _ = x; }
fn _240(x: te::policy::UnknownPolicy) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + PartialEq + Eq + std::error::Error + std::fmt::Display { x }
fn _241<P: AsRef<[model::LinkId]>>(a0: &[te::policy::Part<P>], a1: &[Duration], a2: impl Fn(model::LinkId) -> model::Bandwidth) -> Option<te::policy::Shift> { te::policy::rebalance::<P>(a0, a1, a2) }
fn _242(a0: &model::Network, a1: model::RouterId, a2: model::RouterId, a3: model::Bandwidth, a4: impl Fn(model::LinkId) -> model::Bandwidth) -> Result<Vec<te::policy::Part<Vec<model::LinkId>>>, model::Bandwidth> { te::policy::search_split(a0, a1, a2, a3, a4) }
fn _243<P: AsRef<[model::LinkId]>>(a0: impl IntoIterator<Item = P>, a1: model::Bandwidth, a2: impl Fn(model::LinkId) -> model::Bandwidth) -> Result<Vec<te::policy::Part<P>>, model::Bandwidth> { te::policy::split::<P>(a0, a1, a2) }
fn _244() { let _: fn(model::Bandwidth, model::Bandwidth, f64) -> model::Bandwidth = te::pooled_rate; }
fn _245() { let _: fn(f64, f64) -> u64 = te::servers_for; }
fn _246(a0: &model::Network, a1: model::RouterId, a2: model::RouterId, a3: usize, a4: impl Fn(model::LinkId) -> bool) -> Vec<std::sync::Arc<[model::LinkId]>> { te::shortest_paths(a0, a1, a2, a3, a4) }
