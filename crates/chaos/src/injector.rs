//! Injects the faults and undoes them, one step at a time.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use flowlane_model::{LinkId, NodeId};
use flowlane_protocol::peers;
use tokio::sync::mpsc::UnboundedSender;
use tokio::time::{Instant, sleep_until};

use crate::backup::Backup;
use crate::fault::{Fault, Scheduled};
use crate::history::{Finding, Injected};
use flowlane_lab_core::parts::Nodes;
use flowlane_lab_core::{NodeFault, Result};

pub(crate) struct Injector<'a> {
    pub(crate) lab: &'a Nodes,
    pub(crate) start: Instant,
    /// Of the brokers.
    pub(crate) period: Duration,
    news: UnboundedSender<String>,
    /// Each with the time at which to undo it.
    active: Vec<(Duration, Injected)>,
    /// By when each was due, and its node.
    backups: BTreeMap<(Duration, NodeId), Backup>,
    pub(crate) done: Vec<Injected>,
    pub(crate) crashes: Vec<Finding>,
}

impl<'a> Injector<'a> {
    pub(crate) fn new(
        lab: &'a Nodes,
        start: Instant,
        period: Duration,
        news: UnboundedSender<String>,
    ) -> Self {
        let (active, backups, done, crashes) = Default::default();
        Self { lab, start, period, news, active, backups, done, crashes }
    }

    /// On a slow machine a fault comes late, but none is left out or cut short.
    pub(crate) async fn carry_out(&mut self, schedule: Vec<Scheduled>) -> Result<()> {
        let mut copies: BTreeSet<_> = schedule.iter().filter_map(Scheduled::backup).collect();
        let mut schedule = VecDeque::from(schedule);
        loop {
            let undo = (0..self.active.len()).map(|at| (self.active[at].0, at)).min();
            let is_next = |next: &mut Scheduled| {
                let is_free = self.faults().all(|fault| !fault.clashes_with(&next.fault));
                is_free && undo.is_none_or(|(due, _)| next.at < due)
            };
            let is_injection = schedule.front_mut().is_some_and(is_next);
            let step = if is_injection { Some(schedule[0].at) } else { undo.map(|(due, _)| due) };
            if let Some(&(due, node)) = copies.first().filter(|copy| Some(copy.0) <= step) {
                sleep_until(self.start + due).await;
                self.backups.insert((due, node), Backup::of(&self.lab.store_dir(node))?);
                copies.pop_first();
            } else if is_injection && let Some(next) = schedule.pop_front() {
                sleep_until(self.start + next.at).await;
                self.inject(next).await?;
            } else if let Some((due, at)) = undo {
                sleep_until(self.start + due).await;
                let (_, injected) = self.active.remove(at);
                self.undo(injected).await?;
            } else {
                return Ok(());
            }
        }
    }

    fn faults(&self) -> impl Iterator<Item = &Fault> {
        self.active.iter().map(|(_, injected)| &injected.fault)
    }

    pub(crate) fn tell(&self, text: &str) {
        let _ = self.news.send(format!("{:6.1} s  {text}", self.start.elapsed().as_secs_f64()));
    }

    async fn inject(&mut self, scheduled: Scheduled) -> Result<()> {
        let (backup, Scheduled { lasts, mut fault, .. }) = (scheduled.backup(), scheduled);
        let victim = match &fault {
            Fault::Helper { name, .. } => Some(name.clone()),
            _ => fault.stopped().map(|node| self.lab.name(node).into()),
        };
        self.revive_crashed(victim).await?;
        let (lab, began) = (self.lab, self.start.elapsed());
        match fault {
            Fault::Kill(node) => self.apply(node, NodeFault::Kill).await?,
            Fault::Pause(node) => self.apply(node, NodeFault::Pause).await?,
            Fault::KillInHandover(domain) => fault = self.kill_in_handover(domain).await?,
            Fault::Wipe(node) | Fault::Restore { node, .. } => {
                self.apply(node, NodeFault::Kill).await?;
                let files = backup.map(|backup| &self.backups[&backup]);
                files.unwrap_or(&Backup::default()).put_back(&lab.store_dir(node))?;
            }
            Fault::Helper { ref name, is_pause } => {
                lab.faults()
                    .inject(name, if is_pause { NodeFault::Pause } else { NodeFault::Kill })
                    .await?;
            }
            Fault::LinkDown(link) => self.set_link(link, false).await?,
            Fault::Isolate(_) | Fault::Partition { .. } => {}
        }
        let injected =
            Injected { fault: fault.clone(), began, struck: began, mending: began, ended: began };
        self.active.push((began, injected));
        self.update_cuts(&fault).await?;
        let struck = self.start.elapsed();
        if let Some((due, injected)) = self.active.last_mut() {
            (*due, injected.struck) = (struck + lasts, struck);
        }
        self.tell(&fault.describe(lab.network()));
        Ok(())
    }

    async fn undo(&mut self, mut injected: Injected) -> Result<()> {
        injected.mending = self.start.elapsed();
        if let Some(node) = injected.fault.stopped() {
            self.restart(node).await?;
        } else if let Fault::LinkDown(link) = injected.fault {
            self.set_link(link, true).await?;
        } else if let Fault::Helper { name, .. } = &injected.fault {
            self.lab.faults().inject(name, NodeFault::Start).await?;
        }
        self.update_cuts(&injected.fault).await?;
        injected.ended = self.start.elapsed();
        self.tell(&format!("undone: {}", injected.fault.describe(self.lab.network())));
        self.done.push(injected);
        Ok(())
    }

    pub(crate) async fn apply(&self, node: NodeId, fault: NodeFault) -> Result<()> {
        self.lab.faults().inject(self.lab.name(node), fault).await.map(drop)
    }

    async fn restart(&self, node: NodeId) -> Result<()> {
        self.apply(node, NodeFault::Start).await?;
        self.tell_cuts(node, &[]).await
    }

    async fn set_link(&self, link: LinkId, up: bool) -> Result<()> {
        let network = self.lab.network();
        let [a, b] = [network[link].from, network[link].to].map(|end| &*network[end].name);
        self.lab.faults().set_link(a, b, up).await.map(drop)
    }

    /// Tells the nodes whose hearing `changed` affects. A stopped one is told when it returns.
    async fn update_cuts(&self, changed: &Fault) -> Result<()> {
        let nodes = match changed {
            Fault::Isolate(node) => vec![*node],
            Fault::Partition { from, to, .. } => [&from.nodes[..], &to.nodes].concat(),
            _ => return Ok(()),
        };
        for node in self.lab.running(nodes)? {
            self.tell_cuts(node, &[]).await?;
        }
        Ok(())
    }

    /// Makes a node as deaf as the active faults say, and to `also`.
    pub(crate) async fn tell_cuts(&self, node: NodeId, also: &[NodeId]) -> Result<()> {
        let is_cut = |&peer: &NodeId| {
            let mut partitions = self.faults().filter(|f| matches!(f, Fault::Partition { .. }));
            also.contains(&peer) || partitions.any(|fault| fault.cuts(peer, node))
        };
        let unheard = peers(self.lab.network(), node).into_iter().filter(is_cut);
        let names = unheard.map(|peer| self.lab.name(peer).into()).collect();
        let is_isolated = self.faults().any(|fault| *fault == Fault::Isolate(node));
        let client = self.lab.client(node).with_timeout(Duration::from_secs(60));
        let told = tokio::try_join!(client.set_deaf_to(names), client.set_isolated(is_isolated));
        told.map(drop).map_err(self.lab.failure_at(node))
    }

    /// Notes which of these have died by themselves, and starts them so that the run can go on.
    pub(crate) async fn revive_crashed(
        &mut self,
        names: impl IntoIterator<Item = String>,
    ) -> Result<()> {
        let (lab, mut names) = (self.lab, Vec::from_iter(names));
        if !names.is_empty() {
            let processes = lab.processes()?;
            names.retain(|name| !processes.contains_key(name));
        }
        for name in names {
            let (at, mut text) = (self.start.elapsed(), format!("{name} had stopped by itself"));
            if let Ok(node) = lab.network().node(&name) {
                text += &format!(". Its log ends:\n  {}", lab.log_tail(node));
                self.restart(node).await?;
            } else {
                lab.faults().inject(&name, NodeFault::Start).await?;
            }
            self.crashes.push(Finding { at, node: name, text });
        }
        Ok(())
    }
}
