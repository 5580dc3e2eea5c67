//! A router's forwarding state, in terms that hold for every back end.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv6Addr;

use flowlane_model::{Bandwidth, Endpoint, Filter, FlowLabel, GroupMode, LinkId, RouterId};
use flowlane_protocol::NextHop;
use flowlane_te::Routes;

use crate::port::Port;

/// Multicast packets with this flow label or a higher one belong to two-way groups.
pub(crate) const FIRST_TWO_WAY_LABEL: u32 = 0x40000;

/// A router's forwarding information base: all that changes while the router runs. Interfaces and
/// the capacities of their queues are fixed, and a back end takes them from the network.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fib {
    /// Both directions of each link that is down. Nothing but probes is sent or accepted on one.
    pub dead_links: BTreeSet<LinkId>,
    /// The routes of best-effort traffic.
    pub routes: Routes,
    /// The peering by which reserved traffic leaves the domain here, by the number of its ingress
    /// and by the edge router of its destination.
    pub exits: BTreeMap<(u8, RouterId), LinkId>,
    /// What is reserved on each of the router's peerings. Its queues hold reserved traffic to that.
    pub peering_rates: BTreeMap<LinkId, Bandwidth>,
    /// The next hop of each label, by the number of the ingress at which its path starts.
    pub labels: BTreeMap<u8, Vec<NextHop>>,
    /// The unicast flows that this router classifies, polices and labels.
    pub flows: BTreeMap<FlowMatch, Flow>,
    /// The multicast trees of each group address, such as `ff3e::8000:1`. An IPv4 group has the
    /// IPv4-mapped address.
    pub trees: BTreeMap<Ipv6Addr, BTreeMap<TreeId, Tree>>,
}

impl Fib {
    /// The key of each part that this FIB has.
    pub fn keys(&self) -> BTreeSet<FibKey> {
        [FibKey::DeadLinks, FibKey::Routes, FibKey::Exits, FibKey::PeeringRates]
            .into_iter()
            .chain(self.labels.keys().copied().map(FibKey::Labels))
            .chain(self.flows.keys().copied().map(FibKey::Flow))
            .chain(self.trees.keys().copied().map(FibKey::Trees))
            .collect()
    }
}

/// A part of a [`Fib`] that changes as a unit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum FibKey {
    /// All of [`Fib::dead_links`].
    DeadLinks,
    /// All of [`Fib::routes`].
    Routes,
    /// All of [`Fib::exits`].
    Exits,
    /// All of [`Fib::peering_rates`].
    PeeringRates,
    /// One ingress's entry in [`Fib::labels`].
    Labels(u8),
    /// One entry in [`Fib::flows`].
    Flow(FlowMatch),
    /// One group address's entry in [`Fib::trees`].
    Trees(Ipv6Addr),
}

/// The packets of a unicast flow. Matches that differ only in their ports sort together, with
/// [`Filter::Any`] first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct FlowMatch {
    /// The port on which they arrive.
    pub input: Port,
    /// The sender.
    pub from: Endpoint,
    /// The receiver.
    pub to: Endpoint,
    /// Their protocol and destination port.
    pub filter: Filter,
    /// Their source port, if it matters. A destination port of 0 then stands for any.
    pub source_port: Option<u16>,
}

impl FlowMatch {
    /// The match for all packets from the same input and sender to the same receiver.
    pub(crate) fn wildcard(self) -> Self {
        Self { filter: Filter::Any, source_port: None, ..self }
    }
}

/// The sum of the reservations that have the same [`FlowMatch`].
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flow {
    /// The rate of each policer, by the label and the class type that it gives to what conforms.
    pub policers: BTreeMap<(FlowLabel, u8), Bandwidth>,
    /// How many of the reservations are split over several paths.
    pub(crate) split_reservations: usize,
}

impl Flow {
    /// Whether a hash of addresses and ports chooses a packet's policer. If not, a packet may use
    /// any that has room, and then those of the flow with the same ends and [`Filter::Any`].
    pub fn is_split(&self) -> bool {
        self.split_reservations > 0
    }
}

/// Tells apart the trees of one group address.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct TreeId {
    /// The source, or the initiator of a two-way group.
    pub source: Endpoint,
    /// The edge router at which the tree starts in this domain.
    pub ingress: RouterId,
    /// The peering by which it enters the domain, unless the source is inside.
    pub peering: Option<LinkId>,
}

/// One router's part of a multicast tree. A packet that is accepted on one port is copied to the
/// other ports that forward.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tree {
    /// Who may send.
    pub mode: GroupMode,
    /// The flow label of its packets inside the domain.
    pub label: u32,
    /// The port towards the source, then the downstream links, then the members.
    pub ports: Vec<TreePort>,
}

/// One port of a [`Tree`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct TreePort {
    /// The port.
    pub port: Port,
    /// The source or member on it, unless it is a link.
    pub endpoint: Option<Endpoint>,
    /// Whether the group's packets are accepted on it.
    pub accepts: bool,
    /// Whether copies are sent out of it.
    pub forwards: bool,
    /// The rate to which the packets that it accepts are policed, if they are.
    pub input_rate: Option<Bandwidth>,
    /// The rate to which the copies that it forwards are policed, if they are.
    pub output_rate: Option<Bandwidth>,
}
