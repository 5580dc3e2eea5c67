//! With all faults undone, ends the last requests and waits for every node to be empty.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Duration;

use flowlane_client::api::{NodeRole, Reservation, Status, Tables};
use flowlane_client::{Client, ClientError};
use flowlane_model::{Bandwidth, NodeId, RouterId};
use futures_util::future::try_join_all;
use tokio::time::{Instant, sleep};

use crate::history::{Answer, Finding, Flow, Injected};
use flowlane_lab_core::parts::Nodes;
use flowlane_lab_core::{LabError, Result};

const PAUSE: Duration = Duration::from_millis(100);
/// A slower look counts as only this much waiting, so a stalled machine uses up no patience.
const PROMPT: Duration = Duration::from_millis(300);
/// Covers reconnecting, the hold deadline and a few refreshes.
const MARGIN: Duration = Duration::from_secs(15);
const UNANSWERED: Duration = Duration::from_secs(60);

/// What the clients know of the reservations that may be left.
struct Owners<'a> {
    /// Whether each confirmed reservation has been released.
    released: HashMap<&'a str, bool>,
    /// How many requests of each leaf and rate had no answer, and so may have been confirmed.
    unanswered: BTreeMap<(RouterId, Bandwidth), usize>,
    seen: BTreeSet<String>,
}

/// Returns what has leaked.
pub(crate) async fn drain(
    lab: &Nodes,
    start: Instant,
    lifetime: Duration,
    flows: &[Flow],
    faults: &[Injected],
) -> Result<Vec<Finding>> {
    // State whose owner has vanished expires in one domain after another.
    let patience = (lifetime + lifetime / 4) * lab.network().domains().len() as u32 + MARGIN;
    let (mut owners, mut leaks) = (Owners::of(flows), Vec::new());
    let mut waiting: BTreeMap<NodeId, Duration> =
        lab.network().nodes().map(|node| (node, Duration::ZERO)).collect();
    let mut answered = BTreeMap::new();
    while !waiting.is_empty() {
        let (nodes, began) = (Vec::from_iter(waiting.keys().copied()), Instant::now());
        let looks = lab.survey(&nodes, look).await;
        answered.extend(looks.keys().map(|&node| (node, began)));
        let mut is_gone = |node| answered.entry(node).or_insert(began).elapsed() > UNANSWERED;
        if let Some(name) = nodes.iter().find(|&&node| is_gone(node)).map(|&n| lab.name(n)) {
            return Err(LabError::Failed(format!(
                "{name} does not answer, so there is no verdict"
            )));
        }
        // What the others hold may be waiting for a node that is silent.
        let is_whole = looks.len() == nodes.len();
        // Releasing what has only now been listed is not waiting.
        let all_listed = looks.values().flat_map(|(_, _, listed)| listed).map(|r| r.id.clone());
        let fresh: BTreeSet<String> = all_listed.filter(|id| !owners.seen.contains(id)).collect();
        let mut found = |node, text| {
            leaks.push(Finding { at: start.elapsed(), node: lab.name(node).into(), text });
        };
        for (&node, (_, _, listed)) in &looks {
            let NodeId::Router(leaf) = node else { continue };
            // An old store brings back what has been released since, until its time to live ends.
            let is_restored = faults.iter().any(|injected| injected.fault.restored() == Some(node));
            let disowned = listed.iter().filter_map(|held| owners.disown(leaf, held));
            disowned.filter(|_| !is_restored).for_each(|text| found(node, text));
            // What is not released now is listed again.
            drop(
                try_join_all(listed.iter().take(64).map(|r| lab.client(leaf).release(&r.id))).await,
            );
        }
        sleep(PAUSE).await;
        for (node, (status, tables, listed)) in looks {
            let waited = waiting.entry(node).or_default();
            if is_whole {
                *waited += if listed.iter().any(|r| fresh.contains(&r.id)) {
                    Duration::ZERO
                } else {
                    began.elapsed().min(PROMPT)
                };
            }
            match leftover(&status, &tables).or(listed.first().map(|r| format!("lists {}", r.id))) {
                Some(_) if *waited < patience => continue,
                Some(what) => {
                    let (name, seconds) = (&status.name, patience.as_secs());
                    found(node, format!("{seconds} s after the last request ended, {name} {what}"));
                }
                None => {}
            }
            waiting.remove(&node);
        }
    }
    Ok(leaks)
}

async fn look(
    node: Client,
) -> std::result::Result<(Status, Tables, Vec<Reservation>), ClientError> {
    let node = node.with_timeout(UNANSWERED / 4);
    let status = node.status().await?;
    let is_router = status.role != NodeRole::Broker;
    let tables = if is_router { node.tables().await? } else { Tables::default() };
    let listed =
        if status.edge.is_some() { node.page(None, 64).await?.reservations } else { vec![] };
    Ok((status, tables, listed))
}

fn leftover(status: &Status, tables: &Tables) -> Option<String> {
    if let Some(edge) = &status.edge {
        if let Some(link) = edge.links.iter().find(|link| link.reserved_bps > 0) {
            let rate = Bandwidth::from_bps(link.reserved_bps);
            return Some(format!("still has {rate} reserved on {} > {}", link.from, link.to));
        }
        if edge.sessions + edge.claims + edge.reservations > 0 {
            return Some(format!("still keeps {} flows and {} claims", edge.sessions, edge.claims));
        }
    }
    match (tables.groups.len() + tables.aggregates.len(), status.missing.first()) {
        (0, None) => status.not_ready.as_ref().map(|why| format!("is still not ready: {why}")),
        (0, Some(peer)) => Some(format!("has still not reconnected to {peer}")),
        (entries, _) => Some(format!("still has {entries} entries for traffic in its tables")),
    }
}

impl<'a> Owners<'a> {
    fn of(flows: &'a [Flow]) -> Self {
        let (mut released, mut unanswered) = (HashMap::new(), BTreeMap::new());
        for flow in flows {
            match &flow.answer {
                Answer::Confirmed(held) => drop(released.insert(&*held.id, held.is_released)),
                Answer::Failed(why) if why.at.is_none() => {
                    *unanswered.entry((flow.to, flow.rate)).or_default() += 1;
                }
                Answer::Failed(_) | Answer::Refused(_) => {}
            }
        }
        Self { released, unanswered, seen: BTreeSet::new() }
    }

    /// Why a reservation that a leaf lists should not be there.
    fn disown(&mut self, leaf: RouterId, listed: &Reservation) -> Option<String> {
        let (id, rate) = (&listed.id, Bandwidth::from_bps(listed.rate_bps));
        if !self.seen.insert(id.clone()) {
            return None;
        }
        match (self.released.get(&**id), self.unanswered.get_mut(&(leaf, rate))) {
            (Some(false), _) => None,
            (Some(true), _) => Some(format!("{id} was released, and is listed again")),
            (None, Some(count @ 1..)) => {
                *count -= 1;
                None
            }
            (None, _) => Some(format!("{id} holds {rate}, though its client was told no")),
        }
    }
}
