//! Turns a router's forwarding table into forwarding state. `docs/reference/dataplane.md` follows a packet
//! through it.
//!
//! A [`FibManager`] takes the protocol's batches, and best-effort routes that its caller computes.
//! From them it keeps a [`Fib`], and has a [`Backend`] install what changes. [`LinuxBackend`]
//! programs the kernel, and [`MemoryBackend`] only remembers, for tests. [`Dataplane`] is a
//! manager, the Linux back end and fewest-hop routes in one.
//!
//! ```
//! use std::sync::Arc;
//!
//! use flowlane_dataplane::{FibManager, MemoryBackend};
//! use flowlane_formats::{NetworkOptions, read_network};
//! use flowlane_protocol::Install;
//! use flowlane_te::{Destination, best_effort_routes};
//!
//! let network = read_network("three-domains", &NetworkOptions::default())?.network;
//! let view = Arc::new(network.view(network[network.router("A.E1")?].domain));
//! let (me, core) = (view.router("A.E1")?, view.router("A.C1")?);
//!
//! let backend = MemoryBackend::default();
//! let mut manager = FibManager::new(view.clone(), me, backend.clone());
//! let batch = Install { replace: true, changes: vec![] };
//! manager.install(&batch, |dead| best_effort_routes(&view, me, dead))?;
//! assert_eq!(backend.installed().routes[&Destination::Router(core)], view.link_between(me, core));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod address;
mod backend;
mod counters;
mod dataplane;
mod error;
mod fib;
mod linux;
mod manager;
mod memory;
mod port;

pub use address::{address, address4, router_address, router_address4};
pub use backend::Backend;
pub use counters::{Counters, Meter};
pub use dataplane::Dataplane;
pub use error::Error;
pub use fib::{Fib, FibKey, Flow, FlowMatch, Tree, TreeId, TreePort};
pub use linux::{
    Carrier, LinuxOptions, Underlay, attach_host, cut_script, detach_host, host_script,
};
pub use linux::{ENDPOINT_INTERFACE, LinuxBackend, Probes, link_interface};
pub use manager::{FibManager, Stream};
pub use memory::MemoryBackend;
pub use port::Port;
