//! Opens what earlier releases wrote. `scripts/freeze-stores` made each release's folder here.

#[path = "../common/mod.rs"]
mod common;
mod files;
mod frozen;
#[path = "../daemon/site.rs"]
#[allow(dead_code, reason = "only its addresses and its `Daemon` are needed")]
mod site;
mod stores;
#[path = "../common/uneven.rs"]
mod uneven;
mod upgrade;
