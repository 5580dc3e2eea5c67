//! Which links are down, flooded through a domain without the broker's help.
//!
//! Each end of a link numbers its own adverts, and a link is down while either end says so.

use std::collections::BTreeMap;

use flowlane_model::{LinkId, NodeId, Time};

use crate::context::Context;
use crate::message::{Advert, Body};
use crate::record::{Key, Records};
use crate::{RestoreError, validate};

const ADVERTS_PER_MESSAGE: usize = 10_000;

#[derive(Debug)]
pub(crate) struct LinkState {
    /// The latest advert for each link. A link that has never changed state has none.
    adverts: BTreeMap<LinkId, Advert>,
    /// The peers in this domain.
    domain: Vec<NodeId>,
    /// The peers to which other routers' adverts are flooded, and all are repeated: a router's
    /// adjacent routers and its broker.
    neighbours: Vec<NodeId>,
    next_reflood: Time,
}

impl LinkState {
    pub(crate) fn new(cx: &Context, records: &mut Records) -> Result<Self, RestoreError> {
        let network = &cx.network;
        let mut domain = validate::peers(network, cx.me);
        domain.retain(|&peer| network.domain_of(peer) == network.domain_of(cx.me));
        let mut neighbours = domain.clone();
        neighbours.retain(|&peer| match (cx.me, peer) {
            (NodeId::Router(me), NodeId::Router(peer)) => network.link_between(me, peer).is_some(),
            _ => true,
        });
        let adverts =
            records.take_all(|key| if let Key::Advert(link) = key { Some(link) } else { None })?;
        let adverts = adverts.into_iter().collect();
        Ok(Self { adverts, domain, neighbours, next_reflood: cx.now })
    }

    /// The links that are down, both directions of each, in order.
    pub(crate) fn dead_links(&self) -> Vec<LinkId> {
        let down = self.adverts.values().filter(|advert| !advert.up);
        let mut dead: Vec<LinkId> = down.flat_map(|a| [a.link, a.link.reverse()]).collect();
        dead.sort_unstable();
        dead.dedup();
        dead
    }

    fn is_dead(&self, link: LinkId) -> bool {
        [link, link.reverse()].iter().any(|end| self.adverts.get(end).is_some_and(|a| !a.up))
    }

    /// Tells the domain of a link that leaves this router. Returns whether its state changed.
    pub(crate) fn originate(&mut self, cx: &mut Context, link: LinkId, up: bool) -> bool {
        let known = self.adverts.get(&link).map_or(0, |advert| advert.seq);
        let advert = Advert { link, seq: cx.serial().max(known.saturating_add(1)), up };
        let has_changed = self.record(cx, advert);
        flood(cx, &self.domain, &[advert]);
        has_changed
    }

    /// Stores and floods the adverts that are new. Returns whether any link's state changed.
    pub(crate) fn receive(&mut self, cx: &mut Context, mut adverts: Vec<Advert>) -> bool {
        let mut has_changed = false;
        adverts.retain(|&advert| {
            let is_new = self.adverts.get(&advert.link).is_none_or(|old| old.seq < advert.seq);
            has_changed |= is_new && self.record(cx, advert);
            is_new
        });
        flood(cx, &self.neighbours, &adverts);
        has_changed
    }

    fn record(&mut self, cx: &mut Context, advert: Advert) -> bool {
        let was_dead = self.is_dead(advert.link);
        self.adverts.insert(advert.link, advert);
        cx.store(Key::Advert(advert.link), &advert);
        let has_changed = was_dead != self.is_dead(advert.link);
        if has_changed {
            let state = if was_dead { "up" } else { "down" };
            cx.note(format!("link {} is {state}", cx.link_name(advert.link)));
        }
        has_changed
    }

    pub(crate) fn peer_up(&self, cx: &mut Context, peer: NodeId) {
        if self.domain.contains(&peer) {
            self.flood_all(cx, &[peer]);
        }
    }

    /// Repeats all adverts now and then, in case one was lost.
    pub(crate) fn tick(&mut self, cx: &mut Context) {
        if cx.is_refresh_due(&mut self.next_reflood) {
            self.flood_all(cx, &self.neighbours);
        }
    }

    fn flood_all(&self, cx: &mut Context, peers: &[NodeId]) {
        flood(cx, peers, &self.adverts.values().copied().collect::<Vec<_>>());
    }
}

fn flood(cx: &mut Context, peers: &[NodeId], adverts: &[Advert]) {
    for chunk in adverts.chunks(ADVERTS_PER_MESSAGE) {
        peers.iter().for_each(|&peer| cx.send(peer, Body::Adverts(chunk.to_vec())));
    }
}
