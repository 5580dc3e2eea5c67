//! The decisions of a run, for whoever asks to be told of each.

use flowlane_model::{LinkId, RouterId};

/// One decision. Requests are numbered from 0, in the order in which they were offered.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A request has been admitted for one of its receivers.
    #[non_exhaustive]
    Admitted {
        /// Its number.
        request: u64,
        /// The receiver's edge router.
        receiver: RouterId,
        /// The links from the sender to the receiver, peerings included. A split flow has those of
        /// each part in turn. A backup is left out.
        links: Vec<LinkId>,
    },
    /// A request has been refused for one of its receivers.
    #[non_exhaustive]
    Refused {
        /// Its number.
        request: u64,
        /// The receiver's edge router.
        receiver: RouterId,
    },
    /// A flow has been ended for a stronger request, which is admitted next.
    #[non_exhaustive]
    Preempted {
        /// The number of the request that has lost its flow.
        request: u64,
        /// That of the stronger one.
        by: u64,
    },
}
