//! Reads every router again and again. Each has its own loop, so a stuck one hides no other.

use std::collections::BTreeMap;
use std::time::Duration;

use flowlane_client::api::{LinkUse, Status};
use flowlane_model::{Bandwidth, Network, Role, RouterId};
use futures_util::future::join_all;
use tokio::sync::watch;
use tokio::time::{Instant, MissedTickBehavior, interval, sleep};

use crate::history::{Holding, Reading};
use flowlane_lab_core::parts::Nodes;

const SHORTEST_INTERVAL: Duration = Duration::from_millis(50);
const LONGEST_REST: Duration = Duration::from_millis(200);
const CORE_INTERVAL: Duration = Duration::from_secs(1);
/// These bound the load that watching adds, and the memory of a long run.
const READINGS_PER_SECOND: f64 = 200.0;
const MOST_HOLDINGS: f64 = 5e7;

/// Reads until `stop` changes.
pub(crate) async fn watch(
    lab: &Nodes,
    start: Instant,
    duration: Duration,
    stop: watch::Receiver<bool>,
) -> BTreeMap<RouterId, Vec<Reading>> {
    let network = lab.network();
    let per_sweep = |edge: RouterId| {
        network.link_ids().filter(|&link| network.owner(link) == network[edge].domain).count()
    };
    let holdings =
        network.edge_routers().map(per_sweep).sum::<usize>() as f64 * duration.as_secs_f64();
    let seconds =
        (network.edge_routers().count() as f64 / READINGS_PER_SECOND).max(holdings / MOST_HOLDINGS);
    let edge_interval = SHORTEST_INTERVAL.max(Duration::from_secs_f64(seconds));
    let follow = async |router: RouterId| {
        let is_edge = network[router].role() == Role::Edge;
        let mut ticks = interval(if is_edge { edge_interval } else { CORE_INTERVAL });
        ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
        let (mut readings, mut stop) = (Vec::new(), stop.clone());
        let read = async {
            loop {
                ticks.tick().await;
                let asked = start.elapsed();
                if let Ok(status) = lab.client(router).status().await {
                    readings.push(reading(network, &status, asked, start.elapsed()));
                }
                // On a machine that cannot keep up, watching gives way to the load.
                sleep(LONGEST_REST.min((start.elapsed() - asked) * 2)).await;
            }
        };
        tokio::select! {
            _ = stop.changed() => {}
            () = read => {}
        }
        (router, readings)
    };
    join_all(network.router_ids().map(&follow)).await.into_iter().collect()
}

fn reading(network: &Network, status: &Status, asked: Duration, answered: Duration) -> Reading {
    let holding = |used: &LinkUse| {
        let (from, to) = (network.router(&used.from).ok()?, network.router(&used.to).ok()?);
        let [share, reserved] = [used.share_bps, used.reserved_bps].map(Bandwidth::from_bps);
        let holding = Some(Holding { share, reserved }).filter(|h| *h != Holding::default());
        network.link_between(from, to).zip(holding)
    };
    let mut links: Vec<_> = status.edge.iter().flat_map(|e| &e.links).filter_map(holding).collect();
    links.sort_unstable_by_key(|&(link, _)| link);
    Reading {
        asked,
        answered,
        uptime: Duration::try_from_secs_f64(status.uptime_s).unwrap_or_default(),
        version: (
            status.edge.as_ref().map_or(0, |edge| edge.epoch),
            status.counters.lent,
            status.counters.borrowed,
        ),
        is_recovering: !status.ready,
        missing: status.missing.iter().filter_map(|name| network.router(name).ok()).collect(),
        signals: status.counters.signals_sent,
        links,
    }
}
