//! How a running lab's nodes are reached: their processes and their HTTP APIs.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use flowlane_client::api::Status;
use flowlane_client::{Client, ClientError};
use flowlane_formats::Source;
use flowlane_model::{DomainId, Network, NodeId};
use futures_util::{StreamExt, stream};

use crate::folder::{State, not_up};
use crate::runtime::{Helper, PacketRuntime, Process, Runtime};
use crate::site::Site;
use crate::{LabError, Result, RuntimeKind};

pub(crate) const POLL: Duration = Duration::from_millis(50);
pub(crate) const START_DEADLINE: Duration = Duration::from_secs(60);
const LOG_LINES_IN_ERROR: usize = 3;
/// How long a look at a node may take before the node counts as down.
pub(crate) const STATUS_TIMEOUT: Duration = Duration::from_secs(2);
/// Well within the usual limit of 1,024 open files.
const CALLS_AT_ONCE: usize = 128;

/// The nodes of a lab that is up. Some may be dead.
#[derive(Debug)]
pub struct Nodes {
    pub(crate) site: Site,
    pub(crate) kind: RuntimeKind,
    clients: BTreeMap<NodeId, Client>,
    /// The second broker of each domain, if there are two.
    pub(crate) standbys: BTreeMap<DomainId, Client>,
}

impl Nodes {
    pub(crate) fn new(site: Site, state: &State) -> Result<Self> {
        let token = Source::read(site.layout.token_file())?;
        let client = |node| {
            let url = state.http.get(site.name(node)).ok_or_else(|| not_up(site.folder.path()))?;
            Ok((node, Client::new(url, token.text())))
        };
        let clients = site.network.nodes().map(client).collect::<Result<_>>()?;
        let standby = |helper: Helper| {
            let Helper::Standby(domain) = helper else { return None };
            Some((domain, Client::new(state.http.get(&helper.name(&site))?, token.text())))
        };
        let standbys = site.helpers().filter_map(standby).collect();
        Ok(Self { site, kind: state.runtime, clients, standbys })
    }

    /// The whole network.
    pub fn network(&self) -> &Network {
        &self.site.network
    }

    /// A client for one of the network's nodes.
    pub fn client(&self, node: impl Into<NodeId>) -> &Client {
        &self.clients[&node.into()]
    }

    /// A node's name.
    pub fn name(&self, node: NodeId) -> &str {
        self.site.name(node)
    }

    /// The names of the network's nodes, and of the second brokers and etcd if the lab has them.
    pub fn process_names(&self) -> Vec<String> {
        self.site.process_names()
    }

    /// The lab's folder.
    pub fn dir(&self) -> &Path {
        self.site.folder.path()
    }

    /// The folder of a node's store.
    pub fn store_dir(&self, node: NodeId) -> PathBuf {
        self.site.layout.store(node)
    }

    pub(crate) fn runtime(&self) -> &'static dyn Runtime {
        self.kind.runtime()
    }

    /// The runtime, if it has the hosts and packets that the command `verb` needs.
    pub(crate) fn packets_for(&self, verb: &str) -> Result<&'static dyn PacketRuntime> {
        self.runtime().packets().ok_or_else(|| {
            LabError::BadInput(format!(
                "`{verb}` needs hosts and packets, and a lab of processes has neither; \
                 start one with `flowlane up NETWORK --runtime docker`"
            ))
        })
    }

    /// What exists now, by name.
    pub fn processes(&self) -> Result<BTreeMap<String, Process>> {
        self.runtime().processes(&self.site)
    }

    /// Those of `nodes` that are neither dead nor paused, so that nobody waits for the others.
    pub fn running(&self, nodes: impl IntoIterator<Item = NodeId>) -> Result<Vec<NodeId>> {
        let processes = self.processes()?;
        let runs = |&node: &NodeId| processes.get(self.site.name(node)).is_some_and(|p| !p.paused);
        Ok(nodes.into_iter().filter(runs).collect())
    }

    /// The routers that are neither dead nor paused.
    pub(crate) fn running_routers(&self) -> Result<Vec<NodeId>> {
        self.running(self.network().router_ids().map(NodeId::from))
    }

    /// Asks `nodes` all together, and returns the answers that come promptly.
    pub async fn survey<T, F>(
        &self,
        nodes: &[NodeId],
        ask: impl Fn(Client) -> F,
    ) -> BTreeMap<NodeId, T>
    where
        F: Future<Output = std::result::Result<T, ClientError>>,
    {
        let calls = nodes.iter().map(|&node| {
            let call = ask(self.client(node).with_timeout(STATUS_TIMEOUT));
            async move { call.await.ok().map(|answer| (node, answer)) }
        });
        let answers: Vec<_> = stream::iter(calls).buffer_unordered(CALLS_AT_ONCE).collect().await;
        answers.into_iter().flatten().collect()
    }

    pub(crate) async fn statuses(&self, nodes: &[NodeId]) -> BTreeMap<NodeId, Status> {
        self.survey(nodes, |node| async move { node.status().await }).await
    }

    /// For `map_err` on a call to `node`.
    pub fn failure_at(&self, node: impl Into<NodeId>) -> impl Fn(ClientError) -> LabError {
        let name = self.site.name(node.into());
        move |error| LabError::from_node(name, &error)
    }

    /// Waits until each of `nodes` answers with a status in which `lacks` finds nothing amiss.
    pub(crate) async fn wait_for(
        &self,
        mut nodes: Vec<NodeId>,
        timeout: Duration,
        lacks: impl Fn(&Status) -> Option<String>,
    ) -> Result<()> {
        let deadline = Instant::now() + timeout;
        loop {
            let asked = Instant::now();
            let statuses = self.statuses(&nodes).await;
            let lack = |node: &NodeId| {
                statuses.get(node).map_or(Some("it does not answer".into()), &lacks)
            };
            nodes.retain(|node| lack(node).is_some());
            let Some(first) = nodes.first() else { return Ok(()) };
            let processes = self.processes()?;
            let mut all =
                nodes.iter().filter(|&&node| !processes.contains_key(self.site.name(node)));
            if let Some(&dead) = all.next() {
                return Err(self.died(dead));
            }
            if Instant::now() > deadline {
                let (name, lack) = (self.site.name(*first), lack(first).unwrap_or_default());
                let problem = format!("{name} was not ready in time: {lack}; see `flowlane logs`");
                return Err(LabError::Failed(problem));
            }
            // Nodes that are slow to answer are short of time, so asking must not take much of it.
            tokio::time::sleep(POLL.max(asked.elapsed())).await;
        }
    }

    /// The end of a node's log.
    pub fn log_tail(&self, node: NodeId) -> String {
        let log = self.runtime().log(&self.site, node).unwrap_or_default();
        let lines: Vec<&str> = log.lines().collect();
        lines[lines.len().saturating_sub(LOG_LINES_IN_ERROR)..].join("\n  ")
    }

    fn died(&self, node: NodeId) -> LabError {
        let last = self.log_tail(node);
        LabError::Failed(format!(
            "{} stopped as it started. Its log ends:\n  {last}",
            self.site.name(node)
        ))
    }
}
