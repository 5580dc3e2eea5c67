//! Edge routers, core routers and brokers as state machines with no I/O, clock or threads.
//!
//! A driver makes a [`Node`], tells it what happens through the `handle_*` methods, and then
//! carries out what [`Node::drain`] returns. The daemon and the fault simulation are both such
//! drivers. Messages may be lost, repeated, delayed or reordered without harm.

mod broker;
mod call;
pub mod codec;
mod context;
mod digest;
mod edge;
mod forwarding;
mod job;
mod linkstate;
mod message;
mod node;
mod output;
#[doc(hidden)]
pub mod probe;
mod record;
mod refusal;
mod router;
mod settings;
mod signal;
mod status;
mod terms;
mod validate;

pub use call::{Answer, Call, CallError, CallId, Request, Reservation, ReservationId};
pub use call::{Available, ReservationState, Segment};
pub use flowlane_te::Terms;
pub use forwarding::{Change, Entry, EntryKey, FlowRule, GroupEntry, Install, NextHop};
pub use job::{Job, JobDone};
pub use message::Message;
pub use node::{Node, Stored};
pub use output::{Note, Output, Write};
pub use record::{RestoreError, STORE_VERSION};
pub use refusal::{Cause, Refusal};
#[cfg(feature = "planted-bugs")]
pub use settings::PlantedBug;
pub use settings::Settings;
pub use status::{BrokerStatus, Counters, EdgeStatus, PlanStatus, Status};
pub use terms::{Provision, Strand};
pub use validate::{Violation, peers};
