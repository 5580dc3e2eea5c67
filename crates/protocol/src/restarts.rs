//! Graceful restart: a router that announces its stop may be silent for longer than a lifetime.
//!
//! Its neighbours keep the state that depends on it until they hear over each hop again, or the
//! grace ends. The router itself does the same for all its neighbours when it returns, since they
//! may have stopped after it did. A grace runs only while the node that grants it is running.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use flowlane_model::{NodeId, RouterId, Time};

use crate::context::Context;
use crate::message::{Body, RestartMessage};
use crate::record::{Key, Records};
use crate::{RestoreError, validate};

/// What is heard this soon after an announcement may have been sent before the router stopped.
const LAST_WORDS: Duration = Duration::from_secs(5);
/// A router that is stopping has little time, so it repeats itself sooner than others do.
const RETRY: Duration = Duration::from_millis(200);

#[derive(Debug)]
struct Grace {
    since: Time,
    length: Duration,
    /// Whether any state has depended on it since the timers last ran.
    is_needed: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Restarts {
    /// By the router that is away. This router's own entry covers all its neighbours.
    graces: BTreeMap<RouterId, Grace>,
    /// The peers that have yet to acknowledge this router's own announcement.
    unacknowledged: BTreeSet<RouterId>,
    next_retransmit: Time,
}

impl Restarts {
    /// Whether this router is back from a planned restart, and still waits for a neighbour.
    pub(crate) fn is_waking(&self, me: RouterId) -> bool {
        self.graces.contains_key(&me)
    }

    /// When to give up on state that was last refreshed at `heard`, and that needs `routers`.
    /// `patience` says how long to wait, given the lifetime or a grace.
    pub(crate) fn deadline(
        &mut self,
        routers: &[RouterId],
        (heard, lifetime): (Time, Duration),
        patience: fn(Duration) -> Duration,
    ) -> Time {
        let mut deadline = heard + patience(lifetime);
        for router in routers {
            if let Some(grace) = self.graces.get_mut(router)
                && heard <= grace.since + LAST_WORDS
            {
                grace.is_needed = true;
                deadline = deadline.max(grace.since + patience(grace.length));
            }
        }
        deadline
    }
}

/// A node that stopped during a grace starts one of its own. So does one whose store is from a
/// release that could not announce its stop.
pub(crate) fn resume(
    cx: &mut Context,
    me: RouterId,
    records: &mut Records,
) -> Result<(), RestoreError> {
    if records.take::<()>(Key::Restarting)?.is_some() || records.version() == Some(1) {
        begin_grace(cx, me, cx.settings.restart_grace);
    }
    Ok(())
}

fn begin_grace(cx: &mut Context, router: RouterId, asked: Duration) {
    let length = asked.min(cx.settings.restart_grace);
    if !length.is_zero() {
        cx.restarts.graces.insert(router, Grace { since: cx.now, length, is_needed: true });
        cx.store(Key::Restarting, &());
    }
}

/// Tells the connected routers that this one is about to stop.
pub(crate) fn announce(cx: &mut Context, me: RouterId) {
    if cx.settings.restart_grace.is_zero() {
        return;
    }
    begin_grace(cx, me, cx.settings.restart_grace);
    cx.restarts.unacknowledged = router_peers(cx).collect();
    cx.restarts.next_retransmit = cx.now;
    cx.wake_at(cx.now);
}

/// Whether every connected router has acknowledged the announcement.
pub(crate) fn is_acknowledged(cx: &Context) -> bool {
    !cx.restarts.unacknowledged.iter().any(|&peer| cx.is_connected(peer))
}

fn router_peers(cx: &Context) -> impl Iterator<Item = RouterId> + use<> {
    let peers = validate::peers(&cx.network, cx.me).into_iter();
    peers.filter_map(|peer| if let NodeId::Router(router) = peer { Some(router) } else { None })
}

pub(crate) fn receive(cx: &mut Context, me: RouterId, from: RouterId, message: RestartMessage) {
    let RestartMessage::Restarting { router, grace } = message else {
        cx.restarts.unacknowledged.remove(&from);
        return;
    };
    if cx.restarts.graces.get(&router).is_none_or(|old| cx.now > old.since + LAST_WORDS) {
        cx.note(format!("{} has announced a restart", cx.name(router)));
    }
    begin_grace(cx, router, grace);
    if router != from {
        return;
    }
    cx.send(from, Body::Restart(RestartMessage::Noted));
    // The two ends of a hop between domains are not peers, so the egress between them passes it on.
    let network = cx.network.clone();
    let is_edge = |router: RouterId| network[router].edge_index.is_some();
    let is_inside = |router: RouterId| network[router].domain == network[me].domain;
    if is_edge(me) && is_edge(router) {
        for peer in router_peers(cx).filter(|&p| is_edge(p) && is_inside(p) != is_inside(router)) {
            cx.send(peer, Body::Restart(message));
        }
    }
}

/// Repeats the announcement, and ends the graces that nothing depends on. Call it after all that
/// asks for a [deadline](Restarts::deadline).
pub(crate) fn tick(cx: &mut Context, me: RouterId) {
    if !is_acknowledged(cx) && cx.is_due(cx.restarts.next_retransmit) {
        let message = RestartMessage::Restarting { router: me, grace: cx.settings.restart_grace };
        for peer in cx.restarts.unacknowledged.clone() {
            cx.send(peer, Body::Restart(message));
        }
        cx.restarts.next_retransmit = cx.now + RETRY;
        cx.wake_at(cx.restarts.next_retransmit);
    }
    let (now, graces) = (cx.now, &mut cx.restarts.graces);
    if graces.is_empty() {
        return;
    }
    graces.retain(|_, grace| {
        let is_needed = std::mem::take(&mut grace.is_needed);
        now <= grace.since + LAST_WORDS || is_needed && now <= grace.since + grace.length * 2
    });
    if graces.is_empty() {
        cx.erase(Key::Restarting);
    }
}
