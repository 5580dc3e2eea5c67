//! What a node shows of itself.

use std::collections::BTreeMap;

use flowlane_model::Accounting;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::extensible::extensible;

use super::{LinkEnds, NodeRole};

extensible! {
    /// A sign of life.
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
    pub struct Health {
        /// The node's name.
        pub name: String,
        /// What it does.
        pub role: NodeRole,
        /// Whether it can do its job.
        pub ready: bool,
    }
}

extensible! {
    /// A node's state now.
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
    pub struct Status {
        /// The node's name.
        pub name: String,
        /// What it does.
        pub role: NodeRole,
        /// Its domain.
        pub domain: String,
        /// The version of Flowlane that it runs.
        pub version: String,
        /// Its process id, as it sees it.
        pub pid: u32,
        /// How long it has been running.
        pub uptime_s: f64,
        /// Whether it can do its job.
        pub ready: bool,
        /// Why not, if it cannot.
        pub not_ready: Option<String>,
        /// Whether it is a broker that does not lead now. It then has no peers and no ledger.
        #[serde(default)]
        pub standby: bool,
        /// Whether it has been told to drop all its control traffic.
        #[serde(default)]
        pub isolated: bool,
        /// Which bytes its policers count: `ip` or `wire`.
        #[serde(default)]
        #[schema(value_type = String)]
        pub accounting: Accounting,
        /// The peers that are connected.
        pub connected: Vec<String>,
        /// The peers that should be connected and are not.
        pub missing: Vec<String>,
        /// The links known to be down, both directions of each.
        pub dead_links: Vec<LinkEnds>,
        /// How many labels a router's table holds, or a broker has assigned.
        pub labels: u64,
        /// Totals since the process started.
        pub counters: Counters,
        /// Present on an edge router.
        pub edge: Option<EdgeStatus>,
        /// Present on a broker.
        pub broker: Option<BrokerStatus>,
    }
}

extensible! {
    /// Totals since the process started.
    #[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
    pub struct Counters {
        /// Requests, and increases, that this router confirmed as an ingress.
        pub admitted: u64,
        /// Those that it refused itself, by cause.
        pub refused: BTreeMap<String, u64>,
        /// Branches that it moved to another path after a failure.
        pub rerouted: u64,
        /// Confirmed flows that it tore down as an ingress.
        pub dropped: u64,
        /// Loans that it made to other edge routers.
        pub lent: u64,
        /// Loans that it took.
        pub borrowed: u64,
        /// Requests and repairs that did not fit its shares, and waited for the other edge routers.
        #[serde(default)]
        pub gathered: u64,
        /// Reservations whose time to live ran out here.
        pub expired: u64,
        /// Times that it found its own store to be out of date.
        #[serde(default)]
        pub rollbacks: u64,
        /// Times that this broker found a link overbooked.
        #[serde(default)]
        pub overbookings: u64,
        /// Messages about one flow (PATH, RESV and the like) sent or relayed to another node.
        pub signals_sent: u64,
        /// INSERT and DELETE messages for multicast trees sent to another node.
        pub tree_updates_sent: u64,
        /// All messages sent to another node.
        pub messages_sent: u64,
    }
}

extensible! {
    /// An edge router's shares and load.
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
    pub struct EdgeStatus {
        /// The latest hand-over that it took part in.
        pub epoch: u64,
        /// Whether it holds back its stored shares, until it knows that they are not out of date.
        /// `links` then shows only as much share as its reservations need.
        #[serde(default)]
        pub in_doubt: bool,
        /// Every link that its domain hands out: the interior, and peerings that lead in.
        pub links: Vec<LinkUse>,
        /// How long ago it last heard its broker. Null if it has not since it started.
        pub broker_heard_s: Option<f64>,
        /// Reservations that it keeps as a leaf, not counting lost ones.
        pub reservations: u64,
        /// Flows and groups that it keeps as an ingress.
        pub sessions: u64,
        /// Requests that it has open or standing at other ingresses, or at itself.
        pub claims: u64,
        /// The reserved traffic that leaves the domain here, by peering.
        pub aggregates: Vec<LinkRate>,
        /// The links on which it sets capacity aside for contracts.
        #[serde(default)]
        pub set_aside: Vec<super::SetAside>,
    }
}

extensible! {
    /// One edge router's part of a link.
    #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
    pub struct LinkUse {
        /// The sending router.
        pub from: String,
        /// The receiving router.
        pub to: String,
        /// Its share in force.
        pub share_bps: u64,
        /// What it has reserved, tentative holds included.
        pub reserved_bps: u64,
    }
}

extensible! {
    /// A rate on a link.
    #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
    pub struct LinkRate {
        /// The sending router.
        pub from: String,
        /// The receiving router.
        pub to: String,
        /// The rate.
        pub rate_bps: u64,
    }
}

extensible! {
    /// A broker's ledger.
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
    pub struct BrokerStatus {
        /// The latest hand-over that it started.
        pub epoch: u64,
        /// The links that it hands out, each with what may be reserved on it.
        pub links: Vec<LinkRate>,
        /// One row for each edge router.
        pub ledger: Vec<LedgerRow>,
        /// The edge routers that are retired.
        pub retired: Vec<String>,
        /// The plan that it has stored. Null if it has never had one.
        pub plan: Option<super::PlanStatus>,
        /// The links that are overbooked, or were in the last hour.
        #[serde(default)]
        pub overbookings: Vec<Overbooking>,
    }
}

extensible! {
    /// A link whose shares added up to more than may be reserved on it.
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
    pub struct Overbooking {
        /// The sending router.
        pub from: String,
        /// The receiving router.
        pub to: String,
        /// By how much, at the worst.
        pub excess_bps: u64,
        /// Whether the excess has yet to be shed.
        pub ongoing: bool,
        /// How long ago the broker last saw it.
        pub ago_s: f64,
    }
}

extensible! {
    /// The most that one edge router may hold.
    #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
    pub struct LedgerRow {
        /// The edge router.
        pub edge: String,
        /// Its share of each of `links`, in that order. Null while the broker does not know.
        pub share_bps: Option<Vec<u64>>,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::*;

    #[test]
    fn an_older_nodes_status_is_read_as_having_no_rollback_or_overbooking() {
        let counters = json!({
            "admitted": 1, "refused": {}, "rerouted": 0, "dropped": 0, "lent": 0, "borrowed": 0,
            "expired": 0, "signals_sent": 0, "tree_updates_sent": 0, "messages_sent": 0,
        });
        let counters: Counters = from_value(counters).unwrap();
        assert_eq!((counters.rollbacks, counters.overbookings), (0, 0));
        let edge = json!({
            "epoch": 1, "links": [], "reservations": 0, "sessions": 0, "claims": 0,
            "aggregates": [],
        });
        assert!(!from_value::<EdgeStatus>(edge).unwrap().in_doubt);
        let broker = json!({ "epoch": 1, "links": [], "ledger": [], "retired": [] });
        assert_eq!(from_value::<BrokerStatus>(broker).unwrap().overbookings, []);
    }
}
