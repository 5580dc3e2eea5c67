//! One request.

use std::time::Duration;

use flowlane_model::{Bandwidth, RouterId, Time};
use flowlane_te::policy::DelayBound;
use smallvec::SmallVec;

/// A request for bandwidth from one edge router to one or more others.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// When it arrives, from the start of the run.
    pub at: Time,
    /// The sender's edge router.
    pub from: RouterId,
    /// Its bandwidth.
    pub rate: Bandwidth,
    /// How long it lasts if it is admitted.
    pub holding: Duration,
    /// How many came before it.
    #[doc(hidden)]
    pub number: u64,
    /// The delay bound that it asks for.
    #[doc(hidden)]
    pub delay: Option<DelayBound>,
    pub(crate) class: u8,
    pub(crate) receivers: SmallVec<[RouterId; 10]>,
}

impl Request {
    /// The receivers' edge routers, in the order in which they join.
    pub fn receivers(&self) -> &[RouterId] {
        &self.receivers
    }

    /// Its class, by position. A run without classes ignores it.
    pub fn class(&self) -> u8 {
        self.class
    }
}
