//! The fifth promise: what fits is admitted. The room on each path is worked out here from the
//! routers' label tables and the reservations, without the code that gathers.

use std::time::Duration;

use flowlane_model::{Bandwidth, Endpoint, LinkId, NodeId, RouterId};
use flowlane_protocol::{Call, CallError, Cause, Refusal, Request};
use flowlane_te::Allocator;
use rand::Rng;
use rand::seq::IteratorRandom;

use crate::contracts::has_limits;
use crate::world::{Death, World};
use crate::{Checked, ensure};

/// How far out of date a router's knowledge of the others may be.
const STALE: Duration = Duration::from_millis(1100);

impl World {
    /// The links of each path between two edge routers that has a label, and is up.
    pub(super) fn labelled_paths(&self, from: RouterId, to: RouterId) -> Vec<Vec<LinkId>> {
        let ingress = &self.machines[self.machine_of(from)];
        let ends = [from, to].map(|end| self.network[end].edge_index);
        let labels = ingress.process.iter().flat_map(|node| node.labels()).map(|hop| hop.label);
        // The further labels of a plan that has been replaced take no new flows.
        let is_open = |number| self.contracts.is_empty() || usize::from(number) < self.settings.k;
        let follow = |label| {
            let (mut machine, mut links) = (ingress, Vec::new());
            while let Some(link) = self.next_hop(machine, label)?.link {
                links.push(machine.links[link.index()]);
                machine = &self.machines[self.machine_of(self.network[*links.last()?].to)];
            }
            Some(links).filter(|links| links.iter().all(|link| !self.dead_links.contains(link)))
        };
        let own =
            labels.filter(|l| [l.ingress(), l.egress()].map(Some) == ends && is_open(l.path()));
        own.filter_map(follow).collect()
    }

    /// The most that is unreserved on any one labelled path.
    pub(crate) fn room_between(&self, from: RouterId, to: RouterId) -> Bandwidth {
        let reserved = self.reserved();
        let free = |link: &LinkId| self.network[*link].reservable() - reserved[link.index()];
        let width = |links: &Vec<LinkId>| links.iter().map(free).min();
        self.labelled_paths(from, to).iter().filter_map(width).max().unwrap_or_default()
    }

    /// Whether a refusal names a rule that this network has.
    fn names_a_rule(&self, refusal: &Refusal, has_killed_broker: bool) -> bool {
        let limits = has_limits(&self.network);
        let rules = [
            ("for class", limits),
            ("best effort", limits),
            ("best-effort", limits),
            ("the network's limits", limits),
            ("set aside for contracts", !self.contracts.is_empty()),
            ("the broker's plan", self.settings.allocator != Allocator::Greedy),
            ("has not granted it again", has_killed_broker),
        ];
        rules.iter().any(|&(words, applies)| applies && refusal.to_string().contains(words))
    }

    /// At rest, asks for all the room that there is between some pairs of edge routers, with their
    /// broker alive or dead. Returns how many of the requests had to gather.
    pub(crate) fn audit_room(&mut self, rng: &mut impl Rng) -> Checked<u64> {
        let mut gathered = 0;
        for domain in self.network.domain_ids() {
            let broker = self.machine_of(NodeId::Broker(domain));
            let kills_broker = rng.random_bool(0.4);
            if kills_broker {
                self.stop(broker, Death::Kill);
                self.run_for(Duration::from_secs(3))?;
            }
            for _ in 0..2 {
                let edges = self.network[domain].edges.iter().copied();
                let [mut from, mut to] = edges.choose_multiple(rng, 2)[..] else { break };
                if rng.random() {
                    std::mem::swap(&mut from, &mut to);
                }
                gathered += u64::from(self.take_all_room(from, to, kills_broker)?);
            }
            self.start(broker)?;
        }
        self.run_for(Duration::from_millis(500)).map(|()| gathered)
    }

    /// Returns whether the request was admitted by gathering.
    pub(crate) fn take_all_room(
        &mut self,
        from: RouterId,
        to: RouterId,
        has_killed_broker: bool,
    ) -> Checked<bool> {
        self.run_for(STALE)?;
        let (room, ingress, leaf) =
            (self.room_between(from, to), self.machine_of(from), self.machine_of(to));
        let gathers = |world: &Self| {
            world.machines[ingress].process.as_ref().map(|n| n.status().counters.gathered)
        };
        let (before, reserved) = (gathers(self), self.reserved());
        if room.is_zero() {
            return Ok(false);
        }
        let request = Request::new(Endpoint::Edge(from), Endpoint::Edge(to), room);
        let refusal = match self.ask(leaf, Call::Reserve(request))? {
            Ok(flow) => {
                let id = flow.ok_or("a reservation was not shown")?.id;
                self.call(leaf, Call::Release(id))?;
                return Ok(gathers(self) != before);
            }
            Err(CallError::Refused(refusal)) => refusal,
            Err(error) => return Err(format!("promise 5: {error}")),
        };
        let is_for_room = matches!(refusal.cause, Cause::NoBandwidth | Cause::BestEffort);
        // A flow that lacked a backup may have taken the room meanwhile.
        let is_excused = is_for_room
            && (self.names_a_rule(&refusal, has_killed_broker) || self.reserved() != reserved);
        let pair = [from, to].map(|end| &self.network[end].name);
        ensure(is_excused, || {
            format!("promise 5: {room} is free between {pair:?}, and {refusal}")
        })?;
        Ok(false)
    }
}
