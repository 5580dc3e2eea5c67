//! Puts a lab's status together from what each node says of itself.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use flowlane_client::api::{LedgerRow, NodeRole, Status};
use flowlane_model::{Bandwidth, DomainId, Link, LinkId, Name, NodeId};

use super::{DomainStatus, LabStatus, LinkStatus, NodeStatus, Overbooking};
use crate::Result;
use crate::brokers::status_if_running;
use crate::nodes::Nodes;
use crate::runtime::{Helper, Process};
use crate::site::Machine;

const MOST_READINGS: usize = 12;

type Reading = BTreeMap<NodeId, Status>;

/// Reads every node of a lab.
#[derive(Debug, Clone, Copy)]
pub(crate) struct StatusReader<'a> {
    pub(crate) nodes: &'a Nodes,
}

impl StatusReader<'_> {
    pub(crate) async fn status(&self) -> Result<LabStatus> {
        let processes = self.nodes.processes()?;
        let runs =
            |&node: &NodeId| processes.get(self.nodes.site.name(node)).is_some_and(|p| !p.paused);
        let running: Vec<_> = self.nodes.network().nodes().filter(runs).collect();
        let mut reading = self.nodes.statuses(&running).await;
        let is_still = self.read_until_still(&mut reading).await;
        let mut nodes = self.node_rows(&reading, &processes);
        reading.extend(self.show_helpers(&mut nodes, &processes).await);
        let domain = |id: DomainId| DomainStatus {
            name: self.nodes.network()[id].name.clone(),
            epoch: self.of_domain(&reading, id).map(|(_, s)| epoch(s)).max().unwrap_or(0),
            overbookings: reading.get(&NodeId::Broker(id)).map_or(0, |s| s.counters.overbookings),
        };
        let links = self.link_rows(&reading);
        let stale = links.iter().flat_map(LinkStatus::recorded).map(|(edge, _)| edge);
        Ok(LabStatus {
            consistent: is_still && !links.iter().any(LinkStatus::has_outdated_record),
            stale: BTreeSet::from_iter(stale).into_iter().cloned().collect(),
            runtime: self.nodes.kind,
            nodes,
            links,
            domains: self.nodes.network().domain_ids().map(domain).collect(),
            token_file: self.nodes.site.layout.token_file(),
        })
    }

    /// Nodes cannot all be read at once, so a share that is changing hands could be seen at both
    /// the giver and the taker. Two equal readings in a row were all true between the two.
    async fn read_until_still(&self, reading: &mut Reading) -> bool {
        let mut moving: HashSet<DomainId> = self.nodes.network().domain_ids().collect();
        for _ in 1..MOST_READINGS {
            let holders = moving.iter().flat_map(|&domain| self.of_domain(reading, domain));
            let holders = holders.filter(|(_, status)| status.role != NodeRole::Core);
            let holders: Vec<NodeId> = holders.map(|(&node, _)| node).collect();
            let mut again = self.nodes.statuses(&holders).await;
            moving.clear();
            for node in holders {
                let (before, now) = (reading.remove(&node), again.remove(&node));
                if before.as_ref().map(shares) != now.as_ref().map(shares) {
                    moving.insert(self.nodes.network().domain_of(node));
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
        reading.iter().filter(move |&(&node, _)| self.nodes.network().domain_of(node) == domain)
    }

    fn node_rows(
        &self,
        reading: &Reading,
        processes: &BTreeMap<String, Process>,
    ) -> Vec<NodeStatus> {
        let network = self.nodes.network();
        let has_packets = self.nodes.runtime().packets().is_some();
        let row = |name: &Name, machine, role, domain: DomainId| {
            let (address, address4) =
                if has_packets { self.nodes.site.addresses(machine) } else { (None, None) };
            let (domain, process) = (network[domain].name.clone(), processes.get(&**name));
            NodeStatus {
                address,
                address4,
                ..NodeStatus::of_process(name.clone(), role, domain, process)
            }
        };
        let nodes = network.nodes().map(|node| NodeStatus {
            http: Some(self.nodes.client(node).url().into()),
            leader: matches!(node, NodeId::Broker(_))
                .then(|| reading.get(&node).is_some_and(|status| !status.standby)),
            ..row(
                network.node_name(node),
                Machine::Node(node),
                NodeRole::of(network, node).name(),
                network.domain_of(node),
            )
            .with_answer(reading.get(&node))
        });
        let hosts = network.host_ids().filter(|_| has_packets).map(|id| {
            row(&network[id].name, Machine::Host(id), "host", network[network[id].at].domain)
        });
        nodes.chain(hosts).collect()
    }

    /// Adds the helpers to `rows`, and returns the status of each second broker that leads.
    async fn show_helpers(
        &self,
        rows: &mut Vec<NodeStatus>,
        processes: &BTreeMap<String, Process>,
    ) -> Vec<(NodeId, Status)> {
        let mut leaders = Vec::new();
        for helper in self.nodes.site.helpers() {
            let name = helper.name(&self.nodes.site);
            let process = processes.get(&name);
            let row = NodeStatus::of_process(name.into(), "etcd", "".into(), process);
            let Helper::Standby(domain) = helper else {
                rows.push(row);
                continue;
            };
            let (client, first) =
                (&self.nodes.standbys[&domain], &self.nodes.network()[domain].broker);
            let status = status_if_running(client, process).await;
            let after_first = rows.iter().position(|row| row.name == *first).map_or(0, |at| at + 1);
            let row = NodeStatus {
                role: "broker",
                domain: self.nodes.network()[domain].name.clone(),
                leader: Some(status.as_ref().is_some_and(|status| !status.standby)),
                http: Some(client.url().into()),
                ..row.with_answer(status.as_ref())
            };
            rows.insert(after_first, row);
            leaders.extend(status.filter(|s| !s.standby).map(|s| (NodeId::Broker(domain), s)));
        }
        leaders
    }

    fn link_rows(&self, reading: &Reading) -> Vec<LinkStatus> {
        let network = self.nodes.network();
        let row = |link: &Link| LinkStatus {
            from: network[link.from].name.clone(),
            to: network[link.to].name.clone(),
            capacity_bps: link.capacity.unwrap_or_default(),
            reservable_bps: link.reservable(),
            up: true,
            share_bps: BTreeMap::new(),
            reserved_bps: BTreeMap::new(),
            set_aside_bps: BTreeMap::new(),
            overbooking: None,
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
            for found in &broker.overbookings {
                let Some(at) = owned(node, &found.from, &found.to) else { continue };
                rows[at].overbooking = Some(Overbooking {
                    excess_bps: Bandwidth::from_bps(found.excess_bps),
                    ongoing: found.ongoing,
                    ago_s: found.ago_s,
                });
            }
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
