//! A router's forwarding table, as the data plane is told of it.

use flowlane_model::{Bandwidth, Endpoint, Filter, FlowLabel, Group, GroupMode, LinkId, RouterId};
use serde::{Deserialize, Serialize};

/// A batch of changes for the data plane, to be made all together or not at all.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Install {
    /// Whether `changes` is the whole table, so that anything else must go. The first batch is,
    /// and so is the one after a failure.
    pub replace: bool,
    /// The changes, at most one for each key.
    pub changes: Vec<Change>,
}

/// One change to a router's table.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Change {
    /// Replaces all the labels that start at the edge router with this number.
    Labels(u8, Vec<NextHop>),
    /// Sets, or with `None` removes, what an ingress of this domain put under a key.
    Entry(RouterId, EntryKey, Option<Entry>),
    /// Replaces the list of links, of this domain or its peerings, that are down.
    DeadLinks(Vec<LinkId>),
}

/// Where a router sends the packets that carry a label.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct NextHop {
    /// The label.
    pub label: FlowLabel,
    /// The outgoing link, or `None` at the egress, where the destination address takes over.
    pub link: Option<LinkId>,
}

/// What an entry is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum EntryKey {
    /// A unicast flow. Only its ingress has this entry, and only with a data plane.
    Flow(u64),
    /// A group's tree, and the peering by which it enters the domain. After a peering fails one
    /// group can enter a domain twice, so a router tells trees apart by their incoming link.
    Group(Group, Option<LinkId>),
    /// At an egress, the traffic that leaves over a peering: unicast for the given edge router of
    /// another domain, or else multicast.
    Aggregate(LinkId, Option<RouterId>),
}

/// The value under an [`EntryKey`].
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Entry {
    /// Classify, police and label a unicast flow.
    Flow(FlowRule),
    /// Replicate a group's packets to its outgoing links and members.
    Group(GroupEntry),
    /// Shape the peering to the sum of these rates over all keys and ingresses.
    Aggregate(Bandwidth),
    /// As [`Flow`](Self::Flow), for the packets from one source port. A port of 0 in the rule's
    /// filter stands for any.
    FlowFromPort(u16, FlowRule),
}

impl Entry {
    /// The rule of a unicast flow, and its source port if it has one.
    pub fn flow(&self) -> Option<(&FlowRule, Option<u16>)> {
        match self {
            Self::Flow(rule) => Some((rule, None)),
            Self::FlowFromPort(port, rule) => Some((rule, Some(*port))),
            Self::Group(_) | Self::Aggregate(_) => None,
        }
    }
}

/// What an ingress does with a unicast flow. Several flows can match the same packets.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct FlowRule {
    /// The sender.
    pub from: Endpoint,
    /// The receiver.
    pub to: Endpoint,
    /// Which of their packets.
    pub filter: Filter,
    /// The peering that they arrive on, or `None` if the sender is attached here.
    pub entry: Option<LinkId>,
    /// The label to set.
    pub label: FlowLabel,
    /// The rate to police to.
    pub rate: Bandwidth,
    /// The class, which gives the code point and the queue.
    pub class: u8,
    /// For a flow that is split, the label and the rate of every part, which stand in for those
    /// above. Each transport flow keeps to one part. Empty for any other flow.
    pub parts: Vec<(FlowLabel, Bandwidth)>,
}

/// One router's part of a multicast tree.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct GroupEntry {
    /// Who may send. In a two-way mode a packet may come in on any of the links and members below,
    /// and goes out on all the others.
    pub mode: GroupMode,
    /// The link from the source's side: a peering at the root, or `None` if the source is here.
    pub incoming: Option<LinkId>,
    /// The most that may arrive from the source's side.
    pub rate: Bandwidth,
    /// The links away from the source, peerings included, and what is reserved on each.
    pub outgoing: Vec<(LinkId, Bandwidth)>,
    /// The members attached here, each once, and their rates.
    pub members: Vec<(Endpoint, Bandwidth)>,
}
