//! A reallocation, packed so that it can run on another thread.

use std::sync::Arc;

use flowlane_model::{Bandwidth, DomainId, Network};
use flowlane_te::{Allocation, Allocator, Demand, PathTable, Problem};

/// A computation that can take seconds. Pass its result to [`Node::handle_job`](crate::Node::handle_job).
#[derive(Debug)]
pub struct Job {
    pub(crate) nonce: u64,
    pub(crate) allocator: Allocator,
    /// Whether all capacity is handed out. Edge routers that gather borrow only from each other, so
    /// they could not reach any that stayed with the broker.
    pub(crate) hands_out_all: bool,
    pub(crate) network: Arc<Network>,
    pub(crate) domain: DomainId,
    pub(crate) paths: Arc<PathTable>,
    pub(crate) demand: Demand,
    pub(crate) held: Vec<Vec<Bandwidth>>,
    pub(crate) present: Vec<bool>,
    pub(crate) dead: Vec<bool>,
}

/// The result of a [`Job`].
#[derive(Debug)]
pub struct JobDone {
    pub(crate) nonce: u64,
    pub(crate) allocation: Allocation,
}

impl Job {
    /// Does the computation.
    pub fn run(self) -> JobDone {
        let Self { network, domain, paths, demand, held, present, dead, .. } = &self;
        let problem = Problem { network, domain: *domain, paths, demand, held, present, dead };
        let allocate =
            if self.hands_out_all { Allocator::allocate_all } else { Allocator::allocate };
        JobDone { nonce: self.nonce, allocation: allocate(self.allocator, &problem) }
    }
}
