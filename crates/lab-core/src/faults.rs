//! Breaks and mends nodes and links.

use std::time::Duration;

use flowlane_model::{Endpoint, LinkId, NodeId, RouterId};

use crate::brokers::Brokers;
use crate::folder::LinkFault;
use crate::nodes::{Nodes, START_DEADLINE};
use crate::runtime::Helper;
use crate::{LabError, Result};

/// How long `start` waits for a node that answers to become ready, which may take a dead peer.
const READY_GRACE: Duration = Duration::from_secs(5);

/// What can be done to a node.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum NodeFault {
    /// Ends it at once, as a crash would. Its store stays.
    Kill,
    /// Starts it again, however it ended.
    Start,
    /// Freezes it, so that it is silent but keeps its memory and sockets.
    Pause,
    /// Lets it go on.
    Resume,
    /// Cuts all its control traffic until it is healed or started anew. It still answers HTTP.
    Isolate,
    /// Lets that traffic pass again.
    Heal,
}

impl Nodes {
    /// The means to break and mend them.
    pub fn faults(&self) -> Faults<'_> {
        Faults { nodes: self }
    }
}

/// Breaks and mends a lab's nodes and links.
#[derive(Debug, Clone, Copy)]
pub struct Faults<'a> {
    pub(crate) nodes: &'a Nodes,
}

impl Faults<'_> {
    /// As [`inject`](Self::inject), and gives a node that returns time to rejoin its peers.
    pub(crate) async fn inject_and_settle(&self, name: &str, fault: NodeFault) -> Result<bool> {
        let has_changed = self.inject(name, fault).await?;
        let has_returned = has_changed && matches!(fault, NodeFault::Start | NodeFault::Resume);
        if let (true, Ok(node)) = (has_returned, self.nodes.network().node(name)) {
            self.let_rejoin(node).await?;
        }
        Ok(has_changed)
    }

    /// Does `fault` to a node, and returns whether that changed anything. It waits until a node
    /// that returns answers.
    pub async fn inject(&self, name: &str, fault: NodeFault) -> Result<bool> {
        use NodeFault::{Heal, Isolate, Kill, Pause, Resume, Start};
        if let (Some(runtime), Ok(Endpoint::Host(_))) =
            (self.nodes.runtime().packets(), self.nodes.network().endpoint(name))
        {
            let _lock = self.nodes.site.folder.lock().await?;
            return runtime.apply_to_host(&self.nodes.site, name, fault);
        }
        let helper = self.nodes.site.helper(name);
        if helper.is_none() {
            self.nodes.network().node(name)?;
        }
        let lock = self.nodes.site.folder.lock().await?;
        let paused = self.nodes.processes()?.get(name).map(|process| process.paused);
        let fault = match (fault, paused) {
            (Kill, None) | (Pause, Some(true)) | (Start | Resume, Some(false)) => return Ok(false),
            (Pause | Resume | Isolate | Heal, None) => return Err(LabError::not_running(name)),
            (Isolate | Heal, Some(true)) => {
                let problem = format!("{name} is paused; wake it with `flowlane fault resume`");
                return Err(LabError::Failed(problem));
            }
            (Isolate | Heal, Some(false)) => {
                drop(lock);
                return self.set_isolated(name, fault == Isolate).await;
            }
            (Start, Some(true)) => Resume,
            _ => fault,
        };
        if let Some(helper) = helper {
            helper.apply(&self.nodes.site, fault)?;
            if matches!(fault, Start | Resume) {
                Brokers { nodes: self.nodes }.wait_for_helper(helper, |_| true).await?;
            }
            return Ok(true);
        }
        let node = self.nodes.network().node(name)?;
        self.nodes.runtime().apply(&self.nodes.site, node, fault)?;
        if matches!(fault, Start | Resume) {
            self.nodes.wait_for(vec![node], START_DEADLINE, |_| None).await?;
            self.retell_links(node).await?;
        }
        Ok(true)
    }

    async fn set_isolated(&self, name: &str, isolated: bool) -> Result<bool> {
        let (client, node) = match self.nodes.site.helper(name) {
            None => {
                self.nodes.network().node(name).map(|node| (self.nodes.client(node), Some(node)))?
            }
            Some(Helper::Standby(domain)) => (&self.nodes.standbys[&domain], None),
            Some(_) => {
                let problem = format!("{name} cannot be isolated; use `flowlane fault pause`");
                return Err(LabError::BadInput(problem));
            }
        };
        let failure = |error| LabError::from_node(name, &error);
        if client.status().await.map_err(failure)?.isolated == isolated {
            return Ok(false);
        }
        client.set_isolated(isolated).await.map_err(failure)?;
        if let (Some(node), false) = (node, isolated) {
            self.let_rejoin(node).await?;
        }
        Ok(true)
    }

    /// Gives a node time to become ready and to meet the peers that are running.
    async fn let_rejoin(&self, node: NodeId) -> Result<()> {
        let running = self.nodes.running(self.nodes.network().nodes())?;
        let runs = |peer: &&String| running.iter().any(|&node| self.nodes.site.name(node) == *peer);
        let rejoined = self.nodes.wait_for(vec![node], READY_GRACE, |status| {
            status.not_ready.clone().or_else(|| status.missing.iter().find(runs).cloned())
        });
        // It is running, which is what was asked for; `status` shows what it still lacks.
        drop(rejoined.await);
        Ok(())
    }

    /// Takes a link down or brings it up, and returns the ends that are not running.
    pub async fn set_link(&self, a: &str, b: &str, up: bool) -> Result<Vec<String>> {
        let ends = [self.nodes.network().router(a)?, self.nodes.network().router(b)?];
        let link = self.nodes.network().link_between(ends[0], ends[1]).ok_or_else(|| {
            let problem = format!(
                "there is no link between `{a}` and `{b}`; `flowlane status` lists the links"
            );
            LabError::BadInput(problem)
        })?;
        let _lock = self.nodes.site.folder.lock().await?;
        if let Some(mut state) = self.nodes.site.folder.read()? {
            state.links.retain(|fault| fault.ends != [a, b] && fault.ends != [b, a]);
            state.links.push(LinkFault { ends: [a.into(), b.into()], up });
            self.nodes.site.folder.write(&state)?;
        }
        self.set_wire(link, up)?;
        let running = self.nodes.running(ends.map(NodeId::from))?;
        let tell = async |end: RouterId, neighbour: &str| {
            if !running.contains(&end.into()) {
                return Ok(Some(self.nodes.network()[end].name.to_string()));
            }
            self.nodes
                .client(end)
                .set_link(neighbour, up)
                .await
                .map(|()| None)
                .map_err(self.nodes.failure_at(end))
        };
        let (first, second) = tokio::join!(tell(ends[0], b), tell(ends[1], a));
        Ok(first?.into_iter().chain(second?).collect())
    }

    /// Cuts or mends a link for packets, if the lab carries any.
    fn set_wire(&self, link: LinkId, up: bool) -> Result<()> {
        let runtime = self.nodes.runtime().packets();
        runtime.map_or(Ok(()), |runtime| runtime.set_link(&self.nodes.site, link, up))
    }

    /// A router senses its own links when it starts. In a lab it has to be told of them.
    pub(crate) async fn retell_links(&self, node: NodeId) -> Result<()> {
        let name = self.nodes.site.name(node);
        for LinkFault { ends, up } in
            self.nodes.site.folder.read()?.into_iter().flat_map(|s| s.links)
        {
            if let Some(side) = ends.iter().position(|end| end == name) {
                let [a, b] = [
                    self.nodes.network().router(&ends[0])?,
                    self.nodes.network().router(&ends[1])?,
                ];
                if let Some(link) = self.nodes.network().link_between(a, b) {
                    self.set_wire(link, up)?;
                }
                self.nodes
                    .client(node)
                    .set_link(&ends[1 - side], up)
                    .await
                    .map_err(self.nodes.failure_at(node))?;
            }
        }
        Ok(())
    }
}
