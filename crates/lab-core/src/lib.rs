//! A lab is every node of a network, running on one machine. This crate starts one, and watches,
//! loads and breaks it through the nodes' own HTTP API.

mod brokers;
mod capture;
mod error;
mod exec;
mod faults;
mod folder;
mod join_study;
mod lab;
mod lifecycle;
mod load;
mod nodes;
mod overload;
mod reservations;
mod runtime;
mod site;
mod sleep;
mod status;
mod trace;
mod tree;

pub use capture::{CaptureOptions, Captured};
pub use error::{LabError, Result};
pub use faults::NodeFault;
pub use join_study::{JoinResults, JoinStudy, JoinSummary};
pub use lab::Lab;
pub use lifecycle::{UpOptions, down};
pub use load::{Latency, LoadOptions, LoadReport, Progress, Workload};
pub use overload::Overload;
pub use reservations::Listing;
pub use runtime::RuntimeKind;
pub use runtime::docker::build_image;
#[doc(hidden)]
pub use runtime::docker::{keep_daemon, set_up_ready_lab};
pub use sleep::StartOptions;
pub use status::{DomainStatus, LabStatus, LinkStatus, NodeStatus, Overbooking};
pub use trace::Trace;
pub use tree::{GroupTree, Member, TreeLink};

/// What an experiment in another Flowlane crate works with. It may change in any release.
#[doc(hidden)]
pub mod parts {
    pub use crate::faults::Faults;
    pub use crate::lifecycle::config_file;
    pub use crate::load::{Arrival, Ending, Record, record_load};
    pub use crate::nodes::Nodes;
    pub use crate::runtime::Process;
}
