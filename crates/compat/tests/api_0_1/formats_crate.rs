// Written by `scripts/freeze-api`.
use crate::*;

fn _0(x: &formats::Column) { let _ = x; }
fn _1() { let _: fn(&'static [&'static str]) -> formats::Column = <formats::Column>::text; }
const fn _2(a0: &'static [&'static str]) -> formats::Column { <formats::Column>::text(a0) }
fn _3() { let _: fn(&'static [&'static str]) -> formats::Column = <formats::Column>::number; }
const fn _4(a0: &'static [&'static str]) -> formats::Column { <formats::Column>::number(a0) }
fn _5(x: formats::Column) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy { x }
fn _6(x: &formats::Demands) { let formats::Demands { traffic: a0, format: a1, notes: a2, .. } = x; let v = (a0, a1, a2); let _: (&Vec<formats::Traffic>, &&'static str, &Vec<String>) = v; }
fn _7(x: formats::Demands) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone { x }
fn _8(x: &formats::InputError) { let _ = x; }
fn _9(a0: impl std::fmt::Display, a1: impl std::fmt::Display) -> formats::InputError { <formats::InputError>::new(a0, a1) }
fn _10(x: formats::InputError) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + std::fmt::Display + std::error::Error + miette::Diagnostic { x }
fn _11(x: &formats::Join) { let _ = x; }
fn _12() { let _: fn(&mut formats::Join, model::Network, Option<&str>) = <formats::Join>::add; }
fn _13() { let _: fn(&mut formats::Join, &str, &str, model::Bandwidth) = <formats::Join>::peer; }
fn _14() { let _: fn(&formats::Join, &[String]) -> Result<model::Network, formats::InputError> = <formats::Join>::build; }
fn _15(x: formats::Join) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Default { x }
fn _16(x: &formats::LinkRecords) { let formats::LinkRecords { listed: a0, without_capacity: a1, .. } = x; let v = (a0, a1); let _: (&usize, &usize) = v; }
fn _17(x: formats::LinkRecords) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq { x }
fn _18(x: &formats::Loaded) { let formats::Loaded { network: a0, format: a1, records: a2, listed_demands: a3, notes: a4, obstacles: a5, .. } = x; let v = (a0, a1, a2, a3, a4, a5); let _: (&model::Network, &&'static str, &Option<formats::LinkRecords>, &usize, &Vec<String>, &Vec<formats::InputError>) = v; }
fn _19(x: formats::Loaded) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone { x }
fn _20(x: &formats::NetworkOptions) { let formats::NetworkOptions { capacity: a0, default_capacity: a1, capacity_unit: a2, edges: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&Option<model::Bandwidth>, &Option<model::Bandwidth>, &Option<String>, &Vec<String>) = v; }
fn _21(x: formats::NetworkOptions) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default { x }
fn _22(x: &formats::RandomNetwork) { let formats::RandomNetwork { routers: a0, edges: a1, degree: a2, capacity: a3, .. } = x; let v = (a0, a1, a2, a3); let _: (&usize, &Option<usize>, &f64, &model::Bandwidth) = v; }
fn _23() { let _: fn(&formats::RandomNetwork, u64) -> Result<model::Network, formats::InputError> = <formats::RandomNetwork>::generate; }
fn _24(x: formats::RandomNetwork) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default { x }
fn _25<'a>(x: &formats::Record<'a>) { let _ = x; }
fn _26<'any>() { let _: for<'this> fn(&'this formats::Record<'any>, &str) -> Option<&'this str> = <formats::Record<'any>>::text; }
fn _27<'any, T, E: std::fmt::Display>(a0: &formats::Record<'any>, a1: &str, a2: impl FnOnce(&str) -> Result<T, E>) -> Result<Option<T>, formats::InputError> { <formats::Record<'any>>::read::<T, E>(a0, a1, a2) }
fn _28<'any>(a0: &formats::Record<'any>, a1: &str, a2: impl std::fmt::Display) -> formats::InputError { <formats::Record<'any>>::error(a0, a1, a2) }
fn _29<'a>(x: formats::Record<'a>) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone { x }
fn _30(x: &formats::Source) { let _ = x; }
fn _31() { let _: for<'this> fn(&'this formats::Source, formats::TomlRecord, &[formats::Column]) -> Result<formats::Record<'this>, formats::InputError> = <formats::Source>::record; }
fn _32() { let _: for<'this> fn(&'this formats::Source, &[formats::Column]) -> Result<Option<(Vec<formats::Record<'this>>, Vec<String>)>, formats::InputError> = <formats::Source>::rows; }
fn _33(a0: impl AsRef<std::path::Path>) -> Result<formats::Source, formats::InputError> { <formats::Source>::read(a0) }
fn _34(a0: impl Into<String>, a1: &[u8]) -> Result<formats::Source, formats::InputError> { <formats::Source>::from_bytes(a0, a1) }
fn _35() { let _: for<'this> fn(&'this formats::Source) -> &'this str = <formats::Source>::name; }
fn _36() { let _: for<'this> fn(&'this formats::Source) -> &'this str = <formats::Source>::text; }
fn _37(a0: &formats::Source, a1: impl std::fmt::Display) -> formats::InputError { <formats::Source>::error(a0, a1) }
fn _38(a0: &formats::Source, a1: std::ops::Range<usize>, a2: impl std::fmt::Display) -> formats::InputError { <formats::Source>::error_at(a0, a1, a2) }
fn _39<T: serde::de::DeserializeOwned>(a0: &formats::Source) -> Result<T, formats::InputError> { <formats::Source>::parse_toml::<T>(a0) }
fn _40() { let _: fn(&formats::Source, u32) -> Result<(), formats::InputError> = <formats::Source>::check_toml_version; }
fn _41(x: formats::Source) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone { x }
fn _42(x: &formats::TomlRecord) { let _ = x; }
fn _43(x: formats::TomlRecord) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + for<'de> serde::Deserialize<'de> { x }
fn _44(x: &formats::Traffic) { let formats::Traffic { from: a0, to: a1, rate: a2, .. } = x; let v = (a0, a1, a2); let _: (&model::RouterId, &model::RouterId, &model::Bandwidth) = v; }
fn _45() { let _: fn(model::RouterId, model::RouterId, model::Bandwidth) -> formats::Traffic = <formats::Traffic>::new; }
fn _46(x: formats::Traffic) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq { x }
fn _47(x: &formats::TransitStub) { let formats::TransitStub { transit_domains: a0, transit_routers: a1, stubs: a2, stub_routers: a3, degree: a4, transit_capacity: a5, capacity: a6, .. } = x; let v = (a0, a1, a2, a3, a4, a5, a6); let _: (&usize, &usize, &usize, &usize, &f64, &model::Bandwidth, &model::Bandwidth) = v; }
fn _48() { let _: fn(&formats::TransitStub, u64) -> Result<model::Network, formats::InputError> = <formats::TransitStub>::generate; }
fn _49(x: formats::TransitStub) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default { x }
fn _50() -> impl Iterator<Item = &'static str> { formats::built_in_networks() }
fn _51() { let _: fn(&model::Network, &str) -> Result<model::RouterId, String> = formats::edge_named; }
fn _52() { let _: fn(&formats::Source, &model::Network) -> Result<formats::Demands, formats::InputError> = formats::inspect_demands; }
fn _53(a0: impl AsRef<std::path::Path>, a1: &formats::NetworkOptions) -> Result<formats::Loaded, formats::InputError> { formats::inspect_network(a0, a1) }
fn _54() { let _: fn(&formats::Source, &model::Network) -> Result<Vec<formats::Traffic>, formats::InputError> = formats::parse_demands; }
fn _55() { let _: fn(&formats::Source, &formats::NetworkOptions) -> Result<formats::Loaded, formats::InputError> = formats::parse_network; }
fn _56(a0: impl AsRef<std::path::Path>, a1: &model::Network) -> Result<Vec<formats::Traffic>, formats::InputError> { formats::read_demands(a0, a1) }
fn _57(a0: impl AsRef<std::path::Path>, a1: &formats::NetworkOptions) -> Result<formats::Loaded, formats::InputError> { formats::read_network(a0, a1) }
use formats::units as _;
fn _59(x: &formats::units::Load) { let formats::units::Load(a0) = x; let v = (a0,); let _: (&model::Bandwidth,) = v; }
fn _60(x: formats::units::Load) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _61(x: &formats::units::Part) { let formats::units::Part(a0) = x; let v = (a0,); let _: (&model::Percent,) = v; }
fn _62(x: formats::units::Part) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _63(x: &formats::units::Rate) { let formats::units::Rate(a0) = x; let v = (a0,); let _: (&model::Bandwidth,) = v; }
fn _64(x: formats::units::Rate) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _65(x: &formats::units::Span) { let formats::units::Span(a0) = x; let v = (a0,); let _: (&Duration,) = v; }
fn _66(x: formats::units::Span) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy + PartialEq + Eq + serde::Serialize + for<'de> serde::Deserialize<'de> { x }
fn _67() { let _: fn(&model::Network) -> String = formats::write_dot; }
fn _68() { let _: fn(&model::Network) -> String = formats::write_graphml; }
fn _69() { let _: fn(&model::Network) -> String = formats::write_network; }
