//! The data plane in a real kernel: `three-domains` in network namespaces that have no name and no
//! way out, and that vanish with the test. The tables are written here, with no daemon.
#![cfg(target_os = "linux")]

mod batches;
mod counters;
mod iperf;
mod matching;
mod multicast;
mod namespace;
mod on_demand;
mod repair;
mod start;
mod testbed;
mod traffic;
mod unicast;
mod wire;
