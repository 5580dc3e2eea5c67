//! The Flowlane daemon, the files that it starts from, and its HTTP server.
//!
//! [`provision`] writes a folder for each node, [`Config::load`] reads one, and [`run`] drives that
//! node's [state machine](flowlane_protocol::Node) with QUIC, a store and a clock.

mod backup;
mod config;
mod daemon;
mod driver;
mod forwarder;
mod http;
mod identity;
mod metrics;
mod monitor;
#[cfg(feature = "planted-bugs")]
mod planted;
#[doc(hidden)]
pub mod probe;
mod provision;
mod repairs;
mod standby;
mod transport;

pub use backup::{BackupError, BackupSummary, backup, restore};
pub use config::{Config, LinkProbe, resolve_gather};
#[doc(hidden)]
pub use config::{check_interface, check_interface_name, far_ends};
pub use daemon::{DaemonError, run};
pub use flowlane_client::{Client, ClientError, api};
pub use provision::{Addresses, Layout, ProvisionError, Renewed, provision, renew, standby_name};
