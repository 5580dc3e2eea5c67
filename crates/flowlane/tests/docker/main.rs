//! Labs in Docker, judged by iperf3 and tcpdump. `docker/test.sh` runs them, one at a time.

mod classes;
#[path = "../common/mod.rs"]
mod common;
mod detours;
mod faults;
#[path = "../common/guide.rs"]
mod guide;
mod guides;
mod lifecycle;
mod packets;
mod repairs;
mod stops;
mod tools;
mod usage;
