// Written by `scripts/freeze-api`.
use crate::*;

fn _0(x: &dataplane::Dataplane) { let _ = x; }
fn _1() { let _: fn(std::sync::Arc<model::Network>, model::RouterId, &dataplane::Underlay) -> Result<dataplane::Dataplane, dataplane::Error> = <dataplane::Dataplane>::start; }
fn _2() { let _: fn(&dataplane::Dataplane) -> bool = <dataplane::Dataplane>::ignores_delay; }
fn _3() { let _: fn(&mut dataplane::Dataplane, &protocol::Install) -> Result<(), dataplane::Error> = <dataplane::Dataplane>::install; }
fn _4(x: dataplane::Dataplane) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug { x }
const _: &str = dataplane::ENDPOINT_INTERFACE;
fn _6(x: &dataplane::Error) { match x {
    dataplane::Error::Probe(a0) => { let v = (a0,); let _: (&std::io::Error,) = v; }
    dataplane::Error::Tool { tool: a0, cause: a1 } => { let v = (a0, a1); let _: (&&'static str, &std::io::Error) = v; }
    dataplane::Error::Forbidden { tool: a0, message: a1 } => { let v = (a0, a1); let _: (&&'static str, &String) = v; }
    dataplane::Error::Rejected { tool: a0, message: a1 } => { let v = (a0, a1); let _: (&&'static str, &String) = v; }
    dataplane::Error::Sysctl { name: a0, value: a1 } => { let v = (a0, a1); let _: (&String, &&'static str) = v; }
    dataplane::Error::NoTunnel(a0) => { let v = (a0,); let _: (&model::Name,) = v; }
    dataplane::Error::TooManyPolicers(a0) => { let v = (a0,); let _: (&usize,) = v; }
    _ => {}
} }
fn _7(x: dataplane::Error) -> impl Send + Sync + Unpin + Debug + std::error::Error + std::fmt::Display { x }
fn _8(x: &dataplane::Probes) { let _ = x; }
fn _9() { let _: fn(&model::Network, model::RouterId) -> Result<dataplane::Probes, dataplane::Error> = <dataplane::Probes>::new; }
fn _10() { let _: fn(&mut dataplane::Probes) -> Vec<(model::LinkId, bool)> = <dataplane::Probes>::round; }
fn _11(x: dataplane::Probes) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug { x }
fn _12(x: (dataplane::Underlay,)) -> (std::collections::BTreeMap<model::Name, std::net::IpAddr>,) { x }
fn _13() { let _: fn(&model::Network, model::Endpoint) -> std::net::Ipv6Addr = dataplane::address; }
fn _14() { let _: fn(model::LinkId, bool) -> String = dataplane::cut_script; }
fn _15() { let _: fn(&model::Network, model::HostId, std::net::IpAddr) -> String = dataplane::host_script; }
fn _16() { let _: fn(model::LinkId) -> String = dataplane::link_interface; }
fn _17() { let _: fn(&model::Network, model::RouterId) -> std::net::Ipv6Addr = dataplane::router_address; }
