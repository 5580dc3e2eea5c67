//! What a back end counts.

use std::net::Ipv6Addr;
use std::ops::AddAssign;

use flowlane_model::LinkId;

use crate::fib::{FlowMatch, TreeId};
use crate::port::Port;

/// A place where packets are counted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Meter {
    /// All the policers that a flow has had, through changes of its rate and its paths.
    Flow(FlowMatch),
    /// The policer of what a tree accepts on a port.
    TreeInput(Ipv6Addr, TreeId, Port),
    /// All the policers that the router has and has had.
    Policers,
    /// The reserved traffic that leaves on a link.
    Reserved(LinkId),
    /// The best-effort traffic that leaves on a link.
    BestEffort(LinkId),
}

/// What has met a [`Meter`] since it was made. One that does not exist reads zero.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// The packets that were let through.
    pub passed_packets: u64,
    /// Their size: that of the IP packets at a policer, and with all that the wire adds on a link.
    /// Segments that travel as one batch count a few percent high.
    pub passed_bytes: u64,
    /// The packets that found the queue full.
    pub dropped_packets: u64,
}

impl AddAssign for Counters {
    fn add_assign(&mut self, other: Self) {
        self.passed_packets += other.passed_packets;
        self.passed_bytes += other.passed_bytes;
        self.dropped_packets += other.dropped_packets;
    }
}
