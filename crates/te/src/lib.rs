//! Traffic engineering as plain functions on the model. The daemons and the simulator both make
//! their decisions here.
//!
//! A broker labels the paths between its edge routers ([`PathTable`]), estimates their [`Demand`],
//! and has an [`Allocator`] divide each link into shares. Each edge router then admits flows within
//! its own shares, through [`EdgeAdmission`].
//!
//! ```
//! use std::sync::Arc;
//!
//! use flowlane_model::{Bandwidth, LinkSpec, NetworkBuilder, Role, Time};
//! use flowlane_te::{Allocator, Decision, Demand, EdgeAdmission, PathTable, Problem, Rules, Want};
//!
//! // Two edge routers, joined directly and through a core router.
//! let mut builder = NetworkBuilder::default();
//! let domain = builder.domain("A")?;
//! for (name, role) in [("west", Role::Edge), ("east", Role::Edge), ("core", Role::Core)] {
//!     builder.router(domain, name, role, None)?;
//! }
//! for (from, to) in [("west", "east"), ("west", "core"), ("core", "east")] {
//!     builder.link(from, to, LinkSpec::duplex(Bandwidth::from_mbps(100)))?;
//! }
//! let network = Arc::new(builder.build());
//!
//! // The broker labels two paths for each pair, and divides the links.
//! let paths = PathTable::compute(&network, domain, 2);
//! let allocation = Allocator::Greedy.allocate(&Problem {
//!     network: &network,
//!     domain,
//!     paths: &paths,
//!     demand: &Demand::new(2, 0.01),
//!     held: &[],
//!     present: &[true, true],
//!     dead: &[],
//! });
//!
//! // Edge routers are numbered in order of declaration: west is 0, and east is 1.
//! let mut west = EdgeAdmission::new(network.clone(), network.router("west")?, Rules::default());
//! west.set_paths(paths.from_ingress(0).cloned());
//! west.raise(&allocation.shares[0]);
//!
//! // Of three 60 Mbit/s flows, one goes direct, one takes the detour, and one is refused.
//! let want = Want::new(1, Bandwidth::from_mbps(60), Time::ZERO);
//! let hops = [1, 2, 3].map(|id| {
//!     let mut flow = west.new_flow(id, None, want.egress, None);
//!     match west.decide(&mut flow, &want, Time::ZERO, |_| None) {
//!         Decision::Held => flow.path_to(want.egress).map(|path| path.links.len()),
//!         _ => None,
//!     }
//! });
//! assert_eq!(hops, [Some(1), Some(2), None]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod admission;
mod allocator;
mod backups;
mod booking;
mod central;
pub mod constraints;
mod demand;
mod disjoint;
mod edge;
mod erlang;
mod gather;
mod interdomain;
mod lending;
mod limits;
mod load;
mod paths;
pub mod policy;
mod routes;
mod rules;
mod set_aside;
mod shortfall;
mod terms;
mod tree;

pub use admission::Admission;
pub use allocator::{Allocation, Allocator, AllocatorError, Floor, Problem};
pub use booking::{Booking, Holder, Holding, Leg, Need, Reach, Unmet};
pub use central::{CentralAdmission, CentralFlow};
pub use demand::{Demand, PairStats};
pub use disjoint::are_disjoint;
pub use edge::{Decision, Denial, EdgeAdmission, Goal, Placement, Preemption};
pub use edge::{PollReport, Switchover, Want};
pub use erlang::{erlang_b, servers_for};
pub use gather::{Errand, Loan, ShareReport, Survey};
pub use interdomain::domain_route;
pub use lending::{Lending, LendingError};
pub use paths::{LabelledPath, PathTable, shortest_paths};
pub use routes::{Destination, Routes, best_effort_routes};
pub use rules::Rules;
pub use set_aside::{Contract, Pipe, Pool, Ruling, Stake, Timetable, make_room, pooled_rate};
pub use shortfall::{Restriction, Shortfall};
pub use terms::{Asked, Terms};
pub use tree::{Branch, Tree};
