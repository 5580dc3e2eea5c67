//! What can be broken.

use std::time::Duration;

use flowlane_model::{DomainId, LinkId, Network, NodeId};
use flowlane_protocol::peers;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Fault {
    Kill(NodeId),
    /// Kills a broker after it has asked for shares back, and before it has granted them.
    KillInHandover(DomainId),
    /// Kills a node and deletes its store.
    Wipe(NodeId),
    /// Kills a node and puts back the store that it had this long before, or as the load began.
    Restore {
        node: NodeId,
        age: Duration,
    },
    Pause(NodeId),
    Isolate(NodeId),
    Partition {
        from: Side,
        to: Side,
        is_one_way: bool,
    },
    /// Both directions.
    LinkDown(LinkId),
    /// Kills or pauses a second broker or etcd, which are no nodes of the network.
    Helper {
        name: String,
        is_pause: bool,
    },
}

/// One side of a partition.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Side {
    pub(crate) name: String,
    pub(crate) nodes: Vec<NodeId>,
}

/// A fault, and when it is to happen.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Scheduled {
    pub(crate) at: Duration,
    pub(crate) lasts: Duration,
    pub(crate) fault: Fault,
}

impl Fault {
    /// The node whose process it ends or freezes.
    pub(crate) fn stopped(&self) -> Option<NodeId> {
        match *self {
            Self::Kill(node) | Self::Wipe(node) | Self::Pause(node) => Some(node),
            Self::Restore { node, .. } => Some(node),
            Self::KillInHandover(domain) => Some(NodeId::Broker(domain)),
            _ => None,
        }
    }

    /// The node that it gives an old store.
    pub(crate) fn restored(&self) -> Option<NodeId> {
        if let Self::Restore { node, .. } = *self { Some(node) } else { None }
    }

    /// The node that it makes forget what it has stored.
    pub(crate) fn set_back(&self) -> Option<NodeId> {
        if let Self::Wipe(node) = *self { Some(node) } else { self.restored() }
    }

    /// The node that it takes away from all others.
    pub(crate) fn removed(&self) -> Option<NodeId> {
        if let Self::Isolate(node) = *self { Some(node) } else { self.stopped() }
    }

    /// Whether it keeps what `from` sends from reaching `to`.
    pub(crate) fn cuts(&self, from: NodeId, to: NodeId) -> bool {
        let Self::Partition { from: near, to: far, is_one_way } = self else {
            return self.removed().is_some_and(|node| node == from || node == to);
        };
        let crosses = |a, b| near.nodes.contains(&a) && far.nodes.contains(&b);
        crosses(from, to) || !is_one_way && crosses(to, from)
    }

    /// Whether undoing one would undo the other.
    pub(crate) fn clashes_with(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::LinkDown(a), Self::LinkDown(b)) => a == b || *a == b.reverse(),
            (Self::Isolate(a), Self::Isolate(b)) => a == b,
            (Self::Helper { name: a, .. }, Self::Helper { name: b, .. }) => a == b,
            _ => self.stopped().is_some() && self.stopped() == other.stopped(),
        }
    }

    /// Whether it takes a domain to have one broker, with a store of its own.
    pub(crate) fn needs_one_broker(&self, network: &Network) -> bool {
        let parts = |broker| {
            let mut routers = peers(network, broker).into_iter();
            routers.any(|router| self.cuts(router, broker) || self.cuts(broker, router))
        };
        match self {
            Self::KillInHandover(_) => true,
            Self::Partition { .. } => network.domain_ids().map(NodeId::Broker).any(parts),
            _ => matches!(self.set_back(), Some(NodeId::Broker(_))),
        }
    }

    pub(crate) fn describe(&self, network: &Network) -> String {
        let name = |node| network.node_name(node);
        match self {
            Self::Kill(node) => format!("kill {}", name(*node)),
            Self::KillInHandover(domain) => {
                format!("kill {} in a hand-over", network[*domain].broker)
            }
            Self::Wipe(node) => format!("wipe {}", name(*node)),
            Self::Restore { node, .. } => format!("restore {}", name(*node)),
            Self::Pause(node) => format!("pause {}", name(*node)),
            Self::Helper { name, is_pause } => {
                format!("{} {name}", if *is_pause { "pause" } else { "kill" })
            }
            Self::Isolate(node) => format!("isolate {}", name(*node)),
            Self::Partition { from, to, is_one_way } => {
                format!(
                    "partition {} {} {}",
                    from.name,
                    if *is_one_way { ">" } else { "|" },
                    to.name
                )
            }
            Self::LinkDown(link) => {
                let (from, to) = (network[*link].from, network[*link].to);
                format!("link-down {} - {}", network[from].name, network[to].name)
            }
        }
    }
}

impl Scheduled {
    /// When to copy which node's store, if the fault needs that.
    pub(crate) fn backup(&self) -> Option<(Duration, NodeId)> {
        let Fault::Restore { node, age } = self.fault else { return None };
        Some((self.at.saturating_sub(age), node))
    }

    pub(crate) fn clashes_with(&self, other: &Self) -> bool {
        let overlaps = self.at < other.at + other.lasts && other.at < self.at + self.lasts;
        (overlaps || self.at == other.at) && self.fault.clashes_with(&other.fault)
    }
}
