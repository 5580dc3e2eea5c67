//! Traffic engineering as plain functions on the model. The daemons and the simulator both make
//! their decisions here.

mod admission;
mod allocator;
mod booking;
mod central;
pub mod constraints;
mod demand;
mod disjoint;
mod edge;
mod erlang;
mod forecast;
mod gather;
mod interdomain;
mod lending;
mod limits;
mod paths;
pub mod policy;
mod routes;
mod set_aside;
mod terms;
mod tree;

pub use admission::{Admission, LabelledPath, Shortfall};
pub use allocator::{Allocation, Allocator, AllocatorError, Floor, Problem};
pub use booking::{Booking, Holder, Holding, Leg, Need, Reach, Unmet};
pub use central::{CentralAdmission, CentralFlow};
pub use demand::{Demand, PairStats};
pub use disjoint::are_disjoint;
pub use edge::{Decision, Denial, EdgeAdmission, Goal, Keeper, Pipe, Placement, Preemption};
pub use edge::{Rules, Switch, Usage, Want};
pub use erlang::{erlang_b, servers_for};
pub use gather::{Errand, Loan, Spare, Survey};
pub use interdomain::domain_route;
pub use lending::{Lending, LendingError};
pub use paths::{PathTable, shortest_paths};
pub use routes::{Destination, Routes, best_effort_routes};
pub use set_aside::{Contract, Pool, Ruling, Stake, Timetable, make_room, pooled_rate};
pub use terms::{Asked, Terms};
pub use tree::{Branch, Tree};
