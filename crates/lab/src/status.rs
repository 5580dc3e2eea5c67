//! One picture of a lab, put together from what each node says of itself.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::net::Ipv6Addr;
use std::path::PathBuf;

use flowlane_dataplane::{address, router_address};
use flowlane_model::{Bandwidth, DomainId, Link, LinkId, Name, NodeId};
use flowlane_node::api::{LedgerRow, NodeRole, Status};
use serde::Serialize;

use crate::runtime::Process;
use crate::{Lab, Result, RuntimeKind};

const MOST_READINGS: usize = 12;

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
    /// Its process id as this machine sees it, unless it is dead.
    pub pid: Option<u32>,
    /// Its base URL. A host has none.
    pub http: Option<String>,
    /// The address of a router or host, in a lab that carries packets.
    pub address: Option<Ipv6Addr>,
    /// For a broker, whether it answers and leads its domain.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub leader: Option<bool>,
}

impl NodeStatus {
    /// What can be told without asking it.
    pub(crate) fn of_process(
        name: Name,
        role: &'static str,
        domain: Name,
        process: Option<&Process>,
    ) -> Self {
        Self {
            name,
            role,
            domain,
            up: process.is_some_and(|process| !process.paused),
            paused: process.is_some_and(|process| process.paused),
            not_ready: None,
            pid: process.map(|process| process.pid),
            http: None,
            leader: None,
            isolated: false,
            address: None,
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
}

type Reading = BTreeMap<NodeId, Status>;

impl Lab {
    /// The lab now. A node that is dead, paused or stuck is shown as down.
    pub async fn status(&self) -> Result<LabStatus> {
        let processes = self.processes()?;
        let runs = |&node: &NodeId| processes.get(self.site.name(node)).is_some_and(|p| !p.paused);
        let running: Vec<_> = self.network().nodes().filter(runs).collect();
        let mut reading = self.statuses(&running).await;
        let is_still = self.read_until_still(&mut reading).await;
        let mut nodes = self.node_rows(&reading, &processes);
        reading.extend(self.show_helpers(&mut nodes, &processes).await);
        let domain = |id: DomainId| DomainStatus {
            name: self.network()[id].name.clone(),
            epoch: self.of_domain(&reading, id).map(|(_, s)| epoch(s)).max().unwrap_or(0),
        };
        let links = self.link_rows(&reading);
        let stale = links.iter().flat_map(LinkStatus::recorded).map(|(edge, _)| edge);
        Ok(LabStatus {
            consistent: is_still && !links.iter().any(LinkStatus::has_outdated_record),
            stale: BTreeSet::from_iter(stale).into_iter().cloned().collect(),
            runtime: self.runtime,
            nodes,
            links,
            domains: self.network().domain_ids().map(domain).collect(),
            token_file: self.token_file(),
        })
    }

    pub(crate) async fn statuses(&self, nodes: &[NodeId]) -> Reading {
        self.survey(nodes, |node| async move { node.status().await }).await
    }

    /// Nodes cannot all be read at once, so a share that is changing hands could be seen at both
    /// the giver and the taker. Two equal readings in a row were all true between the two.
    async fn read_until_still(&self, reading: &mut Reading) -> bool {
        let mut moving: HashSet<DomainId> = self.network().domain_ids().collect();
        for _ in 1..MOST_READINGS {
            let holders = moving.iter().flat_map(|&domain| self.of_domain(reading, domain));
            let holders = holders.filter(|(_, status)| status.role != NodeRole::Core);
            let holders: Vec<NodeId> = holders.map(|(&node, _)| node).collect();
            let mut again = self.statuses(&holders).await;
            moving.clear();
            for node in holders {
                let (before, now) = (reading.remove(&node), again.remove(&node));
                if before.as_ref().map(shares) != now.as_ref().map(shares) {
                    moving.insert(self.network().domain_of(node));
                }
                reading.extend(now.map(|status| (node, status)));
            }
        }
        moving.is_empty()
    }

    fn of_domain<'a>(
        &'a self,
        reading: &'a Reading,
        domain: DomainId,
    ) -> impl Iterator<Item = (&'a NodeId, &'a Status)> {
        reading.iter().filter(move |&(&node, _)| self.network().domain_of(node) == domain)
    }

    fn node_rows(
        &self,
        reading: &Reading,
        processes: &BTreeMap<String, Process>,
    ) -> Vec<NodeStatus> {
        let network = self.network();
        let row = |name: &Name, role, domain: DomainId| {
            let (domain, process) = (network[domain].name.clone(), processes.get(&**name));
            NodeStatus {
                address: self.address_of(name),
                ..NodeStatus::of_process(name.clone(), role, domain, process)
            }
        };
        let nodes = network.nodes().map(|node| NodeStatus {
            up: reading.contains_key(&node),
            not_ready: reading.get(&node).and_then(|status| status.not_ready.clone()),
            isolated: reading.get(&node).is_some_and(|status| status.isolated),
            http: Some(self.client(node).url().into()),
            leader: matches!(node, NodeId::Broker(_))
                .then(|| reading.get(&node).is_some_and(|status| !status.standby)),
            ..row(
                network.node_name(node),
                NodeRole::of(network, node).name(),
                network.domain_of(node),
            )
        });
        let hosts = network.hosts().iter().filter(|_| self.runtime != RuntimeKind::Process);
        nodes.chain(hosts.map(|host| row(&host.name, "host", network[host.at].domain))).collect()
    }

    fn address_of(&self, name: &str) -> Option<Ipv6Addr> {
        let network = Some(self.network()).filter(|_| self.runtime == RuntimeKind::Docker)?;
        let of_router = network.router(name).ok().map(|router| router_address(network, router));
        of_router.or_else(|| Some(address(network, network.endpoint(name).ok()?)))
    }

    fn link_rows(&self, reading: &Reading) -> Vec<LinkStatus> {
        let network = self.network();
        let row = |link: &Link| LinkStatus {
            from: network[link.from].name.clone(),
            to: network[link.to].name.clone(),
            capacity_bps: link.capacity.unwrap_or_default(),
            reservable_bps: link.reservable(),
            up: true,
            share_bps: BTreeMap::new(),
            reserved_bps: BTreeMap::new(),
            set_aside_bps: BTreeMap::new(),
        };
        let mut rows: Vec<_> = network.links().iter().map(row).collect();
        let ends = |id: LinkId| (&*network[network[id].from].name, &*network[network[id].to].name);
        let ids: HashMap<_, _> = network.link_ids().map(|id| (ends(id), id)).collect();
        // Only the domain that hands a link out speaks for it.
        let owned = |node: NodeId, from: &str, to: &str| {
            let id = *ids.get(&(from, to))?;
            (network.owner(id) == network.domain_of(node)).then_some(id.index())
        };
        for (&node, status) in reading {
            let name = network.node_name(node);
            for at in status.dead_links.iter().filter_map(|link| owned(node, &link.from, &link.to))
            {
                rows[at].up = false;
            }
            for link in status.edge.iter().flat_map(|edge| &edge.links) {
                let Some(at) = owned(node, &link.from, &link.to) else { continue };
                rows[at].share_bps.insert(name.clone(), Bandwidth::from_bps(link.share_bps));
                rows[at].reserved_bps.insert(name.clone(), Bandwidth::from_bps(link.reserved_bps));
            }
            for link in status.edge.iter().flat_map(|edge| &edge.set_aside) {
                let Some(at) = owned(node, &link.from, &link.to) else { continue };
                rows[at].set_aside_bps.insert(name.clone(), Bandwidth::from_bps(link.held_bps));
            }
            let Some(broker) = &status.broker else { continue };
            for LedgerRow { edge, share_bps, .. } in &broker.ledger {
                for (link, &share) in broker.links.iter().zip(share_bps.iter().flatten()) {
                    let Some(at) = owned(node, &link.from, &link.to) else { continue };
                    rows[at]
                        .share_bps
                        .entry(edge.as_str().into())
                        .or_insert(Bandwidth::from_bps(share));
                }
            }
        }
        rows
    }
}

fn epoch(status: &Status) -> u64 {
    let at_edge = status.edge.as_ref().map(|edge| edge.epoch);
    at_edge.or(status.broker.as_ref().map(|broker| broker.epoch)).unwrap_or(0)
}

/// The part of a status that a hand-over or a loan changes. The loans are counted, since a share
/// can go and come back between two readings.
fn shares(status: &Status) -> ([u64; 3], Vec<u64>) {
    let own = status.edge.iter().flat_map(|edge| &edge.links).map(|link| link.share_bps);
    let ledger = status.broker.iter().flat_map(|broker| &broker.ledger);
    let granted = ledger.flat_map(|row| row.share_bps.iter().flatten().copied());
    ([epoch(status), status.counters.lent, status.counters.borrowed], own.chain(granted).collect())
}
