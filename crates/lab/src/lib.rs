//! A lab is every node of a network, running on one machine. This crate starts one, and watches,
//! loads and breaks it through the nodes' own HTTP API.
//!
//! It has no code of its own. It joins `flowlane-lab-core` and `flowlane-chaos`, which is built on
//! that, so that a program needs one dependency for both.

pub use flowlane_chaos as chaos;
pub use flowlane_lab_core::{
    CaptureOptions, Captured, DomainStatus, GroupTree, JoinResults, JoinStudy, JoinSummary, Lab,
    LabError, LabStatus, Latency, LinkStatus, Listing, LoadOptions, LoadReport, Member, NodeFault,
    NodeStatus, Progress, Result, RuntimeKind, StartOptions, Trace, TreeLink, UpOptions, Workload,
    build_image, down,
};
#[doc(hidden)]
pub use flowlane_lab_core::{keep_daemon, set_up_ready_lab};
