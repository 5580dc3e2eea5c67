//! The vocabulary that every other Flowlane crate shares: names, units, topology and flow labels.

mod bandwidth;
mod best_effort;
mod builder;
mod class;
mod error;
mod flow;
mod ids;
mod label;
mod network;
mod time;
mod view;

pub use bandwidth::{Bandwidth, UnitError};
pub use best_effort::{BestEffortBound, Queue};
pub use builder::{LinkSpec, NetworkBuilder};
pub use class::{ClassType, Classes, ConstraintModel, LOWEST_PRIORITY, MAX_CLASSES, Percent};
pub use error::{NetworkError, closest};
pub use flow::{Endpoint, Filter, Group, GroupMode};
pub use ids::{DomainId, HostId, LinkId, Name, NodeId, RouterId};
pub use label::{FlowLabel, LabelError, MAX_EDGES, MAX_PATHS};
pub use network::{Domain, Host, Link, Network, Position, Role, Router, Vpn};
pub use time::{Time, format_duration, parse_duration};
