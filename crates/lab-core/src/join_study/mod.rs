//! The `multicast-join` experiment: receivers join and leave one at a time, and each step is timed
//! and counted on the live nodes. The same receivers then get unicast flows, for comparison.

mod results;

use std::net::Ipv6Addr;
use std::time::{Duration, Instant};

use flowlane_client::api::Reserve;
use flowlane_model::{Bandwidth, Endpoint, Name, Network, NodeId};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use self::results::{Action, Event};
pub use self::results::{JoinResults, JoinSummary};
use crate::load::reachable;
use crate::nodes::Nodes;
use crate::reservations::Reservations;
use crate::tree::trees;
use crate::{LabError, Result};

const MOST_ROUNDS: u64 = 1_000;
/// A step is over when the routers' counts have been the same in this many readings in a row.
const QUIET_READINGS: usize = 3;
const READING_GAP: Duration = Duration::from_millis(10);
const SETTLE_DEADLINE: Duration = Duration::from_secs(10);
/// Outlasts any round, and frees the lab if the experiment is killed.
const TTL: Duration = Duration::from_secs(900);

/// How to run the experiment.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct JoinStudy {
    /// The group's source. The default is the first host, or else the first edge router.
    pub source: Option<String>,
    /// What each receiver asks for. The default is a thousandth of the narrowest link.
    pub rate: Option<Bandwidth>,
    /// How many orders of joining and leaving are tried.
    pub rounds: u64,
    /// The same seed gives the same orders.
    pub seed: u64,
}

impl Default for JoinStudy {
    fn default() -> Self {
        Self { source: None, rate: None, rounds: 10, seed: 1 }
    }
}

/// Totals over all routers.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
struct Reading {
    signals: u64,
    tree_updates: u64,
    reserved_bps: u64,
}

struct Run<'a> {
    nodes: &'a Nodes,
    routers: Vec<NodeId>,
    /// What the lab held before the experiment, and after its latest step.
    first: Reading,
    last: Reading,
    /// Each receiver that is in, with its reservation.
    held: Vec<(Name, String)>,
    results: JoinResults,
}

pub(crate) async fn run(
    nodes: &Nodes,
    study: &JoinStudy,
    cancel: impl Future<Output = ()>,
    mut progress: impl FnMut(u64),
) -> Result<JoinResults> {
    let results = prepare(nodes.network(), study, unused_group(nodes).await?)?;
    let routers = nodes.network().router_ids().map(NodeId::from).collect();
    let (first, last, held) = Default::default();
    let mut run = Run { nodes, routers, first, last, held, results };
    run.first = run.settle(|_| true).await?;
    (run.last, run.results.background) = (run.first, Bandwidth::from_bps(run.first.reserved_bps));

    let (mut rng, mut cancel) = (ChaCha8Rng::seed_from_u64(study.seed), std::pin::pin!(cancel));
    // Only between steps, so that no request is left in the air.
    let mut go_on = async || match tokio::time::timeout(Duration::ZERO, &mut cancel).await {
        Ok(()) => {
            Err(LabError::Failed("interrupted; all that the experiment held is released".into()))
        }
        Err(_) => Ok(()),
    };
    let rounds = async {
        for round in 1..=study.rounds {
            progress(round);
            let mut order = run.results.receivers.clone();
            order.shuffle(&mut rng);
            let mut leaving = order.clone();
            leaving.shuffle(&mut rng);
            for (enter, exit) in [(Action::Join, Action::Leave), (Action::Reserve, Action::Release)]
            {
                let steps =
                    order.iter().map(|to| (enter, to)).chain(leaving.iter().map(|to| (exit, to)));
                for (action, receiver) in steps {
                    go_on().await?;
                    run.step(round, action, receiver).await?;
                }
            }
        }
        Ok(())
    };
    let outcome: Result<()> = rounds.await;
    for (_, id) in &run.held {
        // One that cannot be released expires.
        drop(Reservations { nodes }.release(id).await);
    }
    outcome.map(|()| run.results)
}

/// A source-specific address (RFC 4607) that no group of the lab has.
async fn unused_group(nodes: &Nodes) -> Result<Ipv6Addr> {
    let highest = trees(nodes).await?.iter().map(|tree| tree.group.segments()[7]).max();
    Ok(Ipv6Addr::new(0xff3e, 0, 0, 0, 0, 0, 0x8e00, highest.unwrap_or(0).wrapping_add(1)))
}

/// Results with no events yet. Each edge router that the source can reach has one receiver.
fn prepare(network: &Network, study: &JoinStudy, group: Ipv6Addr) -> Result<JoinResults> {
    let bad = |problem: String| Err(LabError::BadInput(problem));
    if !(1..=MOST_ROUNDS).contains(&study.rounds) {
        return bad(format!("give --seeds a number of rounds from 1 to {MOST_ROUNDS}"));
    }
    let mut endpoints =
        network.host_ids().map(Endpoint::Host).chain(network.edge_routers().map(Endpoint::Edge));
    let named = study.source.as_deref().map(|name| network.endpoint(name)).transpose()?;
    let Some(source) = named.or_else(|| endpoints.next()) else {
        return bad("the lab has no edge router".into());
    };
    let (root, source) = (network.edge_of(source), network.endpoint_name(source).clone());
    let others = reachable(network, root);
    let receiver = |edge| {
        network
            .hosts()
            .iter()
            .find(|host| host.at == edge)
            .map_or(&network[edge].name, |host| &host.name)
    };
    let receivers: Vec<Name> = network
        .edge_routers()
        .filter(|edge| others.contains(edge))
        .map(receiver)
        .cloned()
        .collect();
    if receivers.is_empty() {
        return bad(format!("{source} can reach no other edge router; choose another --source"));
    }
    let narrowest =
        network.links().iter().map(|link| link.reservable().bps()).filter(|&bps| bps > 0).min();
    let rate = study.rate.unwrap_or(Bandwidth::from_bps(narrowest.unwrap_or(1).div_ceil(1_000)));
    let (root, study) = (network[root].name.clone(), study.clone());
    Ok(JoinResults {
        study,
        source,
        root,
        group,
        rate,
        receivers,
        background: Bandwidth::ZERO,
        events: vec![],
    })
}

impl Run<'_> {
    fn reservations(&self) -> Reservations<'_> {
        Reservations { nodes: self.nodes }
    }

    async fn step(&mut self, round: u64, action: Action, receiver: &Name) -> Result<()> {
        let JoinResults { source, group, rate, .. } = &self.results;
        let mut event = Event::new(round, action, receiver.clone());
        let start = Instant::now();
        if matches!(action, Action::Join | Action::Reserve) {
            let mut request = Reserve::new(&**source, &**receiver, *rate);
            (request.ttl_s, request.group) =
                (Some(TTL.as_secs_f64()), (action == Action::Join).then_some(*group));
            match self.reservations().reserve(&request).await {
                Ok(reservation) => {
                    event.answered_by = Some(reservation.answered_by.into());
                    self.held.push((receiver.clone(), reservation.id));
                }
                Err(LabError::Refused(refusal)) => event.refused = Some(refusal.cause),
                Err(error) => return Err(error),
            }
        } else {
            let Some(at) = self.held.iter().position(|(name, _)| name == receiver) else {
                return Ok(());
            };
            let (_, id) = self.held.remove(at);
            self.reservations().release(&id).await?;
        }
        event.latency = start.elapsed();

        let (empty, background) = (self.held.is_empty(), self.first.reserved_bps);
        let now = self.settle(|reading| !empty || reading.reserved_bps <= background).await?;
        event.receivers = self.held.len();
        event.signals = now.signals.saturating_sub(self.last.signals);
        event.tree_updates = now.tree_updates.saturating_sub(self.last.tree_updates);
        event.reserved_bps = now.reserved_bps.saturating_sub(background);
        self.last = now;
        self.results.events.push(event);
        Ok(())
    }

    /// Waits for the routers to fall quiet in a state that `expected` accepts.
    async fn settle(&self, expected: impl Fn(&Reading) -> bool) -> Result<Reading> {
        let deadline = Instant::now() + SETTLE_DEADLINE;
        let (mut latest, mut repeats) = (self.read().await?, 1);
        while repeats < QUIET_READINGS || !expected(&latest) {
            if Instant::now() > deadline {
                return Err(LabError::Failed(match expected(&latest) {
                    false => "bandwidth is still reserved after the last receiver left; if nothing else is using the lab, it has leaked",
                    true => "the lab does not fall quiet, so messages cannot be counted; end other load on it first",
                }.into()));
            }
            tokio::time::sleep(READING_GAP).await;
            let now = self.read().await?;
            (latest, repeats) = (now, if now == latest { repeats + 1 } else { 1 });
        }
        Ok(latest)
    }

    async fn read(&self) -> Result<Reading> {
        let statuses = self.nodes.statuses(&self.routers).await;
        let mut total = Reading::default();
        for router in &self.routers {
            let status = statuses.get(router).ok_or_else(|| {
                let name = self.nodes.site.name(*router);
                LabError::Failed(format!("{name} does not answer, and every router must be counted; see `flowlane status`"))
            })?;
            total.signals += status.counters.signals_sent;
            total.tree_updates += status.counters.tree_updates_sent;
            let links = status.edge.iter().flat_map(|edge| &edge.links);
            total.reserved_bps =
                links.fold(total.reserved_bps, |sum, link| sum.saturating_add(link.reserved_bps));
        }
        Ok(total)
    }
}
