//! Finds each domain's leading broker, and gives it the operator's commands.

use std::time::{Duration, Instant};

use flowlane_client::Client;
use flowlane_client::api::{Matrix, Plan, Status};
use flowlane_model::{DomainId, NodeId, Role};

use crate::nodes::{Nodes, POLL, START_DEADLINE, STATUS_TIMEOUT};
use crate::runtime::{Helper, Process};
use crate::{LabError, NodeFault, Result};

/// A round takes milliseconds, or seconds if an edge router is slow to answer.
const ROUND_PATIENCE: Duration = Duration::from_secs(15);

/// A lab's brokers, of which a domain has one or two.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Brokers<'a> {
    pub(crate) nodes: &'a Nodes,
}

impl Brokers<'_> {
    /// The name and client of the broker that leads a domain now, if one does and answers.
    async fn leader(&self, domain: DomainId) -> Result<Option<(String, &Client)>> {
        let processes = self.nodes.processes()?;
        let first = (
            self.nodes.network()[domain].broker.to_string(),
            self.nodes.client(NodeId::Broker(domain)),
        );
        let second = self
            .nodes
            .standbys
            .get(&domain)
            .map(|c| (Helper::Standby(domain).name(&self.nodes.site), c));
        for (name, client) in [first].into_iter().chain(second) {
            if status_if_running(client, processes.get(&name))
                .await
                .is_some_and(|status| !status.standby)
            {
                return Ok(Some((name, client)));
            }
        }
        Ok(None)
    }

    /// The first brokers lead by now, so that a lab always starts in the same state.
    pub(crate) async fn start_standbys(&self) -> Result<()> {
        let standbys = || self.nodes.standbys.keys().map(|&domain| Helper::Standby(domain));
        standbys().try_for_each(|standby| standby.apply(&self.nodes.site, NodeFault::Start))?;
        for standby in standbys() {
            self.wait_for_helper(standby, |status| status.ready).await?;
        }
        Ok(())
    }

    pub(crate) async fn wait_for_helper(
        &self,
        helper: Helper,
        is_done: impl Fn(&Status) -> bool,
    ) -> Result<()> {
        // The brokers wait for etcd themselves.
        let Helper::Standby(domain) = helper else { return Ok(()) };
        let (name, deadline) = (helper.name(&self.nodes.site), Instant::now() + START_DEADLINE);
        loop {
            let process = self.nodes.processes()?.remove(&name);
            if status_if_running(&self.nodes.standbys[&domain], process.as_ref())
                .await
                .is_some_and(|s| is_done(&s))
            {
                return Ok(());
            }
            if process.is_none() || Instant::now() > deadline {
                let log = helper.log(&self.nodes.site).unwrap_or_default();
                let last = log.lines().last().unwrap_or_default();
                return Err(LabError::Failed(format!(
                    "{name} did not start. Its log ends:\n  {last}"
                )));
            }
            tokio::time::sleep(POLL).await;
        }
    }

    /// The name of the broker that leads a domain, and a client for it.
    async fn broker_of(&self, domain: DomainId) -> Result<(String, &Client)> {
        let first = (
            self.nodes.network()[domain].broker.to_string(),
            self.nodes.client(NodeId::Broker(domain)),
        );
        Ok(self.leader(domain).await?.unwrap_or(first))
    }

    pub(crate) async fn apply_plan(&self, domain: DomainId, plan: &Plan) -> Result<bool> {
        let (broker, client) = self.broker_of(domain).await?;
        client.apply_plan(plan).await.map_err(|error| LabError::from_node(&broker, &error))?;
        let deadline = Instant::now() + ROUND_PATIENCE;
        while Instant::now() < deadline {
            let status = client.status().await.ok().filter(|status| status.ready);
            if status.and_then(|status| status.broker?.plan).is_some_and(|plan| plan.in_force) {
                return Ok(true);
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        Ok(false)
    }

    pub(crate) async fn traffic(&self, domain: DomainId) -> Result<Matrix> {
        let (broker, client) = self.broker_of(domain).await?;
        client.traffic().await.map_err(|error| LabError::from_node(&broker, &error))
    }

    pub(crate) async fn retire(&self, name: &str) -> Result<()> {
        let edge = match self.nodes.network().node(name)? {
            NodeId::Router(router) if self.nodes.network()[router].role() == Role::Edge => router,
            _ => {
                return Err(LabError::BadInput(format!(
                    "`{name}` holds no shares; name an edge router"
                )));
            }
        };
        // A paused router would wake with shares that have been given to others.
        if self.nodes.processes()?.contains_key(name) {
            let problem =
                format!("{name} is still running; end it first with `flowlane fault kill`");
            return Err(LabError::Failed(problem));
        }
        let (broker, client) = self.broker_of(self.nodes.network()[edge].domain).await?;
        client.retire(name).await.map_err(|error| LabError::from_node(&broker, &error))
    }
}

/// Nobody waits for a process that is dead or paused.
pub(crate) async fn status_if_running(
    client: &Client,
    process: Option<&Process>,
) -> Option<Status> {
    process.filter(|process| !process.paused)?;
    client.with_timeout(STATUS_TIMEOUT).status().await.ok()
}
