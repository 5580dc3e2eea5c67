//! Traffic engineering as plain functions on the model. The daemons and the simulator both make
//! their decisions here.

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
pub use rules::Rules;
pub use set_aside::{Contract, Pipe, Pool, Ruling, Stake, Timetable, make_room, pooled_rate};
pub use shortfall::{Restriction, Shortfall};
pub use terms::{Asked, Terms};
pub use tree::{Branch, Tree};
