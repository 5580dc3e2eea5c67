//! Edge routers, core routers and brokers as state machines with no I/O, clock or threads.
//!
//! A driver makes a [`Node`], tells it what happens through the `handle_*` methods, and then
//! carries out what [`Node::drain`] returns. The daemon and the fault simulation are both such
//! drivers. Messages may be lost, repeated, delayed or reordered without harm.
//!
//! This driver runs a broker and two edge routers in memory, up to a confirmed reservation. A real
//! one also commits [`Output::writes`] before it sends, and drains at [`Node::poll_timeout`].
//!
//! ```
//! use std::collections::BTreeMap;
//! use std::sync::Arc;
//!
//! use flowlane_model::{Bandwidth, LinkSpec, NetworkBuilder, NodeId, Role, Time};
//! use flowlane_protocol::{Answer, Call, Node, Request, ReservationState, Settings, Stored, peers};
//!
//! const NOW: Time = Time::ZERO;
//!
//! /// Delivers messages until no node has any more, and returns the answers to calls.
//! fn run(nodes: &mut BTreeMap<NodeId, Node>) -> Vec<Answer> {
//!     let (mut to_drain, mut answers) = (Vec::from_iter(nodes.keys().copied()), Vec::new());
//!     while let Some(id) = to_drain.pop() {
//!         let node = nodes.get_mut(&id).unwrap();
//!         let output = node.drain(NOW);
//!         if let Some(job) = output.job {
//!             node.handle_job(NOW, job.run());
//!             to_drain.push(id);
//!         }
//!         for (to, message) in output.messages.into_iter().chain(output.after_sync) {
//!             nodes.get_mut(&to).unwrap().handle_message(NOW, id, message).unwrap();
//!             to_drain.push(to);
//!         }
//!         answers.extend(output.answers.into_iter().map(|(_, answer)| answer));
//!     }
//!     answers
//! }
//!
//! let mut builder = NetworkBuilder::default();
//! let domain = builder.domain("A")?;
//! builder.router(domain, "west", Role::Edge, None)?;
//! builder.router(domain, "east", Role::Edge, None)?;
//! builder.link("west", "east", LinkSpec::duplex(Bandwidth::from_mbps(100)))?;
//! let network = Arc::new(builder.build());
//!
//! let mut nodes = BTreeMap::new();
//! for id in network.nodes() {
//!     let mut node = Node::new(network.clone(), id, Settings::default(), Stored::default(), NOW)?;
//!     for peer in peers(&network, id) {
//!         node.handle_peer(NOW, peer, true);
//!     }
//!     nodes.insert(id, node);
//! }
//! run(&mut nodes); // The broker hands out labelled paths and shares.
//!
//! // The receiver's edge router takes the call. It sends PATH to the sender's, and gets RESV.
//! let (from, to) = (network.endpoint("west")?, network.endpoint("east")?);
//! let call = Call::Reserve(Request::new(from, to, Bandwidth::from_mbps(30)));
//! nodes.get_mut(&network.node("east")?).unwrap().handle_call(NOW, 1, call);
//!
//! let reservation = run(&mut nodes).remove(0)?.unwrap();
//! assert_eq!(reservation.state, ReservationState::Active);
//! assert_eq!(reservation.segments[0].path, ["west".into(), "east".into()]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod broker;
mod call;
mod clock;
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
mod ports;
#[doc(hidden)]
pub mod probe;
mod record;
mod refusal;
mod request;
mod restarts;
mod router;
mod settings;
mod signal;
mod start;
mod status;
mod terms;
mod validate;

pub use call::{Answer, Call, CallError, CallId, Reservation, ReservationId};
pub use call::{Available, ReservationState, Segment};
pub use clock::ClockReading;
pub use flowlane_te::Terms;
pub use forwarding::{Change, Entry, EntryKey, FlowRule, GroupEntry, Install, NextHop};
pub use job::{Job, JobDone};
pub use message::Message;
pub use node::Node;
pub use output::{Note, Output, Write};
pub use record::{RestoreError, STORE_VERSION};
pub use refusal::{Cause, Refusal};
pub use request::Request;
#[cfg(feature = "planted-bugs")]
pub use settings::PlantedBug;
pub use settings::Settings;
pub use start::{Provenance, Start, Stored, backup_mark};
pub use status::{BrokerStatus, Counters, EdgeStatus, Overbooking, PlanStatus, Status};
pub use terms::{Provision, Strand};
pub use validate::{Violation, peers};
