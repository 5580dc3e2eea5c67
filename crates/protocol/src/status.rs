//! What a node shows of itself.

use std::collections::BTreeMap;

use flowlane_model::{Bandwidth, LinkId, NodeId, RouterId, Time};

use crate::Cause;

/// A node's state now. Its size does not depend on the number of flows.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Status {
    /// Why the node cannot do its job yet, if it cannot.
    pub not_ready: Option<String>,
    /// The peers that are connected.
    pub connected: Vec<NodeId>,
    /// The peers that should be connected and are not.
    pub missing: Vec<NodeId>,
    /// The links known to be down, both directions of each.
    pub dead_links: Vec<LinkId>,
    /// How many labels a router's table holds, or a broker has assigned.
    pub labels: usize,
    /// Totals since the process started.
    pub counters: Counters,
    /// Present on an edge router.
    pub edge: Option<EdgeStatus>,
    /// Present on a broker.
    pub broker: Option<BrokerStatus>,
}

/// Totals since the process started.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Counters {
    /// Requests, and increases, that this router confirmed as an ingress.
    pub admitted: u64,
    /// Those that it refused itself.
    pub refused: BTreeMap<Cause, u64>,
    /// Branches that it moved to another path after a failure.
    pub rerouted: u64,
    /// Confirmed flows that it tore down as an ingress.
    pub dropped: u64,
    /// Loans that it made to other edge routers.
    pub lent: u64,
    /// Loans that it took.
    pub borrowed: u64,
    /// Requests and repairs that did not fit its shares, and waited for the other edge routers.
    pub gathered: u64,
    /// Reservations whose time to live ran out here.
    pub expired: u64,
    /// Times that it found its own store to be out of date.
    pub rollbacks: u64,
    /// Times that this broker found a link overbooked.
    pub overbookings: u64,
    /// Messages about one flow (PATH, RESV and the like) sent or relayed to another node.
    pub signals_sent: u64,
    /// INSERT and DELETE messages for multicast trees sent to another node.
    pub tree_updates_sent: u64,
    /// All messages sent to another node.
    pub messages_sent: u64,
}

/// An edge router's shares and load.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct EdgeStatus {
    /// The latest hand-over that it took part in.
    pub epoch: u64,
    /// Whether it holds back its stored shares, until it knows that they are not out of date.
    pub is_in_doubt: bool,
    /// Its share in force of each link, by link id. While it doubts a store that was replaced,
    /// only what it has reserved.
    pub shares: Vec<Bandwidth>,
    /// What it has reserved on each link, tentative holds included, by link id.
    pub reserved: Vec<Bandwidth>,
    /// The least share of each link under which those reservations keep the network's limits.
    pub floors: Vec<Bandwidth>,
    /// Each link with a set-aside: what is kept beyond the contracts' flows, and what is lacking.
    pub set_aside: Vec<(LinkId, Bandwidth, Bandwidth)>,
    /// When it last heard its broker.
    pub broker_heard: Option<Time>,
    /// Reservations that it keeps as a leaf, not counting lost ones.
    pub reservations: usize,
    /// Flows and groups that it keeps as an ingress.
    pub sessions: usize,
    /// The path states, pending or confirmed, that it keeps towards other ingresses or itself.
    pub claims: usize,
    /// The reserved traffic that leaves the domain here, by peering.
    pub aggregates: Vec<(LinkId, Bandwidth)>,
}

/// A broker's ledger.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct BrokerStatus {
    /// The latest hand-over that it started.
    pub epoch: u64,
    /// The most that each edge may hold of each link, by link id. `None` while that is not known.
    pub ledger: Vec<(RouterId, Option<Vec<Bandwidth>>)>,
    /// The edges that are retired.
    pub retired: Vec<RouterId>,
    /// The plan that it has stored, if it has ever had one.
    pub plan: Option<PlanStatus>,
    /// The links that are overbooked, or were in the last hour.
    pub overbookings: Vec<Overbooking>,
}

/// A link whose shares added up to more than it has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Overbooking {
    /// The link.
    pub link: LinkId,
    /// By how much, at the worst.
    pub excess: Bandwidth,
    /// Whether the excess has yet to be shed.
    pub is_ongoing: bool,
    /// When it was last seen.
    pub seen: Time,
}

/// A broker's plan.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct PlanStatus {
    /// How many contracts it has in this domain.
    pub contracts: usize,
    /// When the last of them ends.
    pub ends: Option<Time>,
    /// Whether a round has carried it to the edge routers.
    pub is_in_force: bool,
}
