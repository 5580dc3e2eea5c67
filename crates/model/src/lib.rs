//! The vocabulary that every other Flowlane crate shares: names, units, topology and flow labels.
//!
//! A [`NetworkBuilder`] checks a topology and makes a [`Network`], which is indexed by dense ids.
//! Each domain's nodes work on its [view](Network::view), which hides the others' interiors.
//!
//! ```
//! use flowlane_model::{Bandwidth, LinkSpec, NetworkBuilder, Role};
//!
//! let mut builder = NetworkBuilder::default();
//! let (a, b) = (builder.domain("A")?, builder.domain("B")?);
//! builder.router(a, "A.E1", Role::Edge, None)?;
//! builder.router(a, "A.C1", Role::Core, None)?;
//! builder.router(a, "A.E2", Role::Edge, None)?;
//! builder.router(b, "B.E1", Role::Edge, None)?;
//! for (from, to) in [("A.E1", "A.C1"), ("A.C1", "A.E2"), ("A.E2", "B.E1")] {
//!     builder.link(from, to, LinkSpec::duplex("1 Gbit/s".parse()?))?;
//! }
//! builder.vpn("bank", &["A.E2", "B.E1"], Bandwidth::from_mbps(100), false)?;
//! let network = builder.build();
//!
//! // A link between two domains is a peering. What the VPN takes of it cannot be reserved.
//! let link = network.link_between(network.router("A.E2")?, network.router("B.E1")?).unwrap();
//! assert!(network[link].peering);
//! assert_eq!(network[link].reservable().to_string(), "900 Mbit/s");
//!
//! // Domain B knows A's edge routers, but not its core.
//! assert!(network.view(b).router("A.E1").is_ok());
//! assert!(network.view(b).router("A.C1").is_err());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod accounting;
mod bandwidth;
mod best_effort;
mod builder;
mod class;
mod error;
mod flow;
mod group_address;
mod ids;
mod label;
mod network;
mod payload;
mod time;
mod view;

pub use accounting::{Accounting, MAX_LINK_OVERHEAD, PROBE_PERCENT};
pub use bandwidth::{Bandwidth, UnitError};
pub use best_effort::{BestEffortBound, Queue};
pub use builder::{LinkSpec, NetworkBuilder};
pub use class::{ClassType, Classes, ConstraintModel, LOWEST_PRIORITY, MAX_CLASSES, Percent};
pub use error::{NetworkError, closest};
pub use flow::{Endpoint, Filter, Group, GroupMode};
pub use group_address::{GroupAddressError, parse_group_address};
pub use ids::{DomainId, HostId, LinkId, Name, NodeId, RouterId};
pub use label::{FlowLabel, LabelError, MAX_EDGES, MAX_PATHS};
pub use network::{Domain, Host, Link, Network, Position, Role, Router, Vpn};
pub use payload::Payload;
pub use time::{Time, format_duration, parse_duration};
