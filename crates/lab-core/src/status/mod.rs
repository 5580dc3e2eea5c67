//! One picture of a lab.

mod read;

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::path::PathBuf;

use flowlane_client::api::Status;
use flowlane_model::{Bandwidth, Name};
use serde::Serialize;

pub(crate) use self::read::StatusReader;
use crate::RuntimeKind;
use crate::runtime::Process;

/// A lab now.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct LabStatus {
    /// What runs the nodes.
    pub runtime: RuntimeKind,
    /// Brokers and routers, then hosts if the runtime has them.
    pub nodes: Vec<NodeStatus>,
    /// Each direction of each link.
    pub links: Vec<LinkStatus>,
    /// The domains.
    pub domains: Vec<DomainStatus>,
    /// The file with the token for the HTTP API.
    pub token_file: PathBuf,
    /// Whether the shares were all in force at one instant. If they never held still for long
    /// enough to be read, one that was changing hands may be counted twice. So may one that a
    /// `stale` router has lent.
    pub consistent: bool,
    /// The edge routers that do not answer, and whose shares are their broker's record. That leaves
    /// out the loans since its last round.
    pub stale: Vec<Name>,
}

/// A node or host.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct NodeStatus {
    /// Its name.
    pub name: Name,
    /// `edge`, `core`, `broker`, `host` or `etcd`.
    pub role: &'static str,
    /// Its domain. Empty for etcd.
    pub domain: Name,
    /// Whether it answers.
    pub up: bool,
    /// Whether it is frozen.
    pub paused: bool,
    /// Whether its control traffic is cut.
    pub isolated: bool,
    /// Why it cannot do its job, if it is up and cannot.
    pub not_ready: Option<String>,
    /// Whether it is an edge router that holds back its stored shares, as they may be out of date.
    pub in_doubt: bool,
    /// How often it has found its store out of date since it started.
    pub rollbacks: u64,
    /// Its process id as this machine sees it, unless it is dead.
    pub pid: Option<u32>,
    /// Its base URL. A host has none.
    pub http: Option<String>,
    /// The IPv6 address of a router or host, in a lab that carries packets.
    pub address: Option<Ipv6Addr>,
    /// Its IPv4 address, likewise.
    pub address4: Option<Ipv4Addr>,
    /// For a broker, whether it answers and leads its domain.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub leader: Option<bool>,
}

impl NodeStatus {
    /// What can be told without asking it.
    fn of_process(name: Name, role: &'static str, domain: Name, process: Option<&Process>) -> Self {
        Self {
            name,
            role,
            domain,
            up: process.is_some_and(|process| !process.paused),
            paused: process.is_some_and(|process| process.paused),
            not_ready: None,
            in_doubt: false,
            rollbacks: 0,
            pid: process.map(|process| process.pid),
            http: None,
            leader: None,
            isolated: false,
            address: None,
            address4: None,
        }
    }

    /// Adds what it says of itself, if it has answered.
    fn with_answer(self, answer: Option<&Status>) -> Self {
        let Some(status) = answer else { return Self { up: false, ..self } };
        Self {
            up: true,
            isolated: status.isolated,
            not_ready: status.not_ready.clone(),
            in_doubt: status.edge.as_ref().is_some_and(|edge| edge.in_doubt),
            rollbacks: status.counters.rollbacks,
            ..self
        }
    }
}

/// One direction of a link.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct LinkStatus {
    /// The sending router.
    pub from: Name,
    /// The receiving router.
    pub to: Name,
    /// Its speed.
    pub capacity_bps: Bandwidth,
    /// What a broker may hand out of it.
    pub reservable_bps: Bandwidth,
    /// False if a node of the domain that hands it out knows it to be down.
    pub up: bool,
    /// Each edge router's share. That of a router which does not answer is its broker's record.
    pub share_bps: BTreeMap<Name, Bandwidth>,
    /// What each edge router that answers has reserved.
    pub reserved_bps: BTreeMap<Name, Bandwidth>,
    /// What each of them keeps for contracts beyond that, if anything.
    pub set_aside_bps: BTreeMap<Name, Bandwidth>,
    /// Present if its broker finds it overbooked, or did in the last hour.
    pub overbooking: Option<Overbooking>,
}

/// Shares of a link that added up to more than may be reserved on it.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct Overbooking {
    /// By how much, at the worst.
    pub excess_bps: Bandwidth,
    /// Whether the excess has yet to be shed.
    pub ongoing: bool,
    /// How many seconds ago the broker last saw it.
    pub ago_s: f64,
}

impl LinkStatus {
    /// What all edge routers have reserved.
    pub fn reserved(&self) -> Bandwidth {
        self.reserved_bps.values().copied().sum()
    }

    /// The shares that are a broker's record, as their routers said nothing.
    fn recorded(&self) -> impl Iterator<Item = (&Name, &Bandwidth)> {
        self.share_bps.iter().filter(|(edge, _)| !self.reserved_bps.contains_key(*edge))
    }

    /// Whether the shares that routers reported fit the link, but not together with the recorded.
    fn has_outdated_record(&self) -> bool {
        let all: Bandwidth = self.share_bps.values().copied().sum();
        let recorded: Bandwidth = self.recorded().map(|(_, &share)| share).sum();
        all > self.reservable_bps && all - recorded <= self.reservable_bps
    }
}

/// A domain.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct DomainStatus {
    /// Its name.
    pub name: Name,
    /// The latest hand-over of shares that any of its nodes knows of.
    pub epoch: u64,
    /// How often its broker has found a link overbooked since it began to lead.
    pub overbookings: u64,
}
