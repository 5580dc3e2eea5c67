//! The checks for a network at rest. What each link should hold is worked out here from the
//! reservations alone, without the code that does the booking.

mod detours;
mod packets;
mod room;
mod terms;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use flowlane_model::{Bandwidth, Group, GroupMode, LinkId, Network, NodeId, RouterId};
use flowlane_protocol::{Cause, Entry, EntryKey, Node, Reservation, ReservationState};

use self::terms::needed_by;
use crate::machine::Machine;
use crate::world::World;
use crate::{Checked, ensure};

/// The links that one ingress holds for a reservation, its peering first.
pub(crate) struct SegmentLinks {
    pub(crate) ingress: RouterId,
    pub(crate) entry: Option<LinkId>,
    pub(crate) links: Vec<LinkId>,
}

pub(crate) fn links_of(network: &Network, reservation: &Reservation) -> Checked<Vec<SegmentLinks>> {
    let broken = || format!("{} has segments that are no path", reservation.id);
    let mut segments = Vec::new();
    let mut at = network.edge_of(reservation.request.from);
    for segment in &reservation.segments {
        let routers = segment.path.iter().map(|name| network.router(name));
        let routers: Vec<RouterId> = routers.collect::<Result<_, _>>().map_err(|_| broken())?;
        let ingress = *routers.first().ok_or_else(broken)?;
        ensure((ingress == at) == segments.is_empty(), broken)?;
        let mut links = Vec::new();
        for &next in routers.iter().skip(usize::from(segments.is_empty())) {
            links.push(network.link_between(at, next).ok_or_else(broken)?);
            at = next;
        }
        let entry = links.first().copied().filter(|&link| network[link].peering);
        segments.push(SegmentLinks { ingress, entry, links });
    }
    ensure(at == network.edge_of(reservation.request.to), broken).map(|()| segments)
}

pub(crate) fn group_of(reservation: &Reservation) -> Option<(Group, GroupMode)> {
    let (address, mode) = reservation.request.group?;
    Some((Group { source: reservation.request.from, address }, mode))
}

impl World {
    pub(crate) fn processes(&self) -> impl Iterator<Item = (&Machine, &Node)> {
        self.machines.iter().filter_map(|machine| Some((machine, machine.process.as_ref()?)))
    }

    pub(crate) fn reservations(&self) -> Vec<Reservation> {
        self.processes().flat_map(|(_, node)| node.reservations(None)).collect()
    }

    /// Checks that every running node has settled, and that all of them tell the same story.
    pub(crate) fn audit(&self) -> Checked {
        for (machine, node) in self.processes() {
            let (status, name) = (node.status(), machine.name());
            let not_ready = status.not_ready.as_deref();
            not_ready.map_or(Ok(()), |why| Err(format!("{name} has not settled: {why}")))?;
            for held in node.reservations(None) {
                // After a reboot a node may resume from a time that is a second old.
                let most = node.now() + held.request.ttl + Duration::from_secs(1);
                ensure(held.expires <= most, || {
                    format!("promise 4: {} expires too late", held.id)
                })?;
            }
            let is_known = |link: &&LinkId| {
                let ends = [self.network[**link].from, self.network[**link].to];
                ends.iter()
                    .any(|&end| self.network[end].domain == self.network.domain_of(machine.id))
            };
            let dead: BTreeSet<_> =
                status.dead_links.iter().map(|l| &machine.links[l.index()]).collect();
            let is_current = dead.into_iter().eq(self.dead_links.iter().filter(is_known));
            ensure(is_current, || format!("{name} is wrong about which links are down"))?;
        }
        let active = self.audit_owners()?;
        self.audit_bandwidth(&active)?;
        self.follow_packets(&active)
    }

    /// Returns the reservations that stand.
    fn audit_owners(&self) -> Checked<Vec<Reservation>> {
        let mut all = self.reservations();
        for (id, held) in &self.clients.held {
            let shown = all.iter().find(|reservation| reservation.id == *id);
            let rate = shown.ok_or_else(|| format!("promise 3: {id} has vanished"))?.request.rate;
            ensure(held.rates.contains(&rate), || {
                format!("promise 3: {id} has changed to {rate}")
            })?;
        }
        for Reservation { id, state, request, .. } in &all {
            match state {
                ReservationState::Active => {}
                // An ingress that restarts forgets why it dropped a flow, so any cause will do.
                ReservationState::Lost(_) if self.may_preempt(request) => {}
                ReservationState::Lost(loss)
                    if self.clients.may_lose && loss.cause != Cause::Preempted => {}
                _ => {
                    return Err(format!(
                        "promise 3: with no fault to explain it, {id} is {state:?}"
                    ));
                }
            }
        }
        all.retain(|reservation| reservation.state == ReservationState::Active);
        Ok(all)
    }

    /// What the edge routers have reserved on each link, all together.
    pub(crate) fn reserved(&self) -> Vec<Bandwidth> {
        let mut sums = vec![Bandwidth::ZERO; self.network.links().len()];
        for machine in &self.machines {
            let reserved = machine.edge_status.iter().flat_map(|edge_status| &edge_status.reserved);
            machine.links.iter().zip(reserved).for_each(|(link, &rate)| sums[link.index()] += rate);
        }
        sums
    }

    fn audit_bandwidth(&self, active: &[Reservation]) -> Checked {
        let (needed, bookings) = (self.needed(active)?, self.bookings(active)?);
        let with_terms = needed_by(&self.network, &bookings);
        let mut sent = vec![Bandwidth::ZERO; needed.len()];
        for reservation in active.iter().filter(|flow| flow.request.terms.is_some()) {
            let entries = links_of(&self.network, reservation)?.into_iter().filter_map(|s| s.entry);
            entries.for_each(|link| sent[link.index()] += reservation.request.rate);
        }
        let mut leaving = vec![Bandwidth::ZERO; needed.len()];
        for machine in &self.machines {
            for &(link, rate) in
                machine.edge_status.iter().flat_map(|edge_status| &edge_status.aggregates)
            {
                leaving[machine.links[link.index()].index()] += rate;
            }
        }
        for (link, reserved) in self.network.link_ids().zip(self.reserved()) {
            let ([forward, back], name) = (needed[link.index()], self.link_name(link));
            let needed = forward + back + with_terms[link.index()];
            let (forward, leaving) = (forward + sent[link.index()], leaving[link.index()]);
            let promise = if reserved < needed { 3 } else { 4 };
            ensure(reserved == needed, || {
                format!(
                    "promise {promise}: {name} has {reserved} reserved and should have {needed}"
                )
            })?;
            ensure(needed.is_zero() || !self.dead_links.contains(&link), || {
                format!("promise 3: {name} is down, and reservations still count on it")
            })?;
            ensure(!self.network[link].peering || leaving == forward, || {
                format!("the egress shapes {name} to {leaving} and should to {forward}")
            })?;
        }
        let plain: Vec<Bandwidth> = needed.iter().map(|&[forward, back]| forward + back).collect();
        self.audit_limits(&bookings, &plain)
    }

    /// By link, what the reservations with no terms need from their senders, and on their
    /// members' reverse paths.
    fn needed(&self, active: &[Reservation]) -> Checked<Vec<[Bandwidth; 2]>> {
        let mut needed = vec![[Bandwidth::ZERO; 2]; self.network.links().len()];
        // By group, link, tree, and for a reverse path the place where its branch leaves the
        // domain.
        let mut shared = BTreeMap::<_, (GroupMode, Vec<Bandwidth>)>::new();
        let mut senders = BTreeMap::<Group, Bandwidth>::new();
        for reservation in active.iter().filter(|flow| flow.request.terms.is_none()) {
            let (rate, segments) =
                (reservation.request.rate, links_of(&self.network, reservation)?);
            let Some((group, mode)) = group_of(reservation) else {
                segments.iter().flat_map(|s| &s.links).for_each(|l| needed[l.index()][0] += rate);
                continue;
            };
            *senders.entry(group).or_insert_with(|| self.initiator_rate(group)) += rate;
            for (at, crossed) in segments.iter().enumerate() {
                let mut add = |link: LinkId, exit| {
                    let key = (group, link, (crossed.ingress, crossed.entry), exit);
                    shared.entry(key).or_insert((mode, Vec::new())).1.push(rate);
                };
                crossed.links.iter().for_each(|&link| add(link, None));
                let onward = segments.get(at + 1).and_then(|next| next.entry);
                let inside = &crossed.links[usize::from(crossed.entry.is_some())..];
                for link in inside.iter().chain(&onward).filter(|_| mode.is_two_way()) {
                    add(link.reverse(), Some((inside.last().copied(), onward)));
                }
            }
        }
        for ((group, link, _, exit), (mode, rates)) in shared {
            let sum: Bandwidth = rates.iter().copied().sum();
            needed[link.index()][usize::from(exit.is_some())] += match (mode, exit) {
                (GroupMode::AllAtOnce, None) => senders[&group] - sum,
                (GroupMode::AllAtOnce, Some(_)) => sum,
                _ => rates.into_iter().max().unwrap_or_default(),
            };
        }
        Ok(needed)
    }

    /// What a group's source is allowed to send.
    fn initiator_rate(&self, group: Group) -> Bandwidth {
        let root = &self.machines[self.machine_of(self.network.edge_of(group.source))];
        let mut entries = root.process.iter().flat_map(Node::entries);
        let rate = entries.find_map(|(_, key, entry)| match entry {
            Entry::Group(entry) if key == EntryKey::Group(group, None) => Some(entry.rate),
            _ => None,
        });
        rate.unwrap_or_default()
    }

    /// Checks that nothing at all is left of any request.
    pub(crate) fn audit_emptiness(&self) -> Checked {
        self.audit()?;
        for (machine, node) in self.processes().filter(|(m, _)| matches!(m.id, NodeId::Router(_))) {
            let kept = machine
                .edge_status
                .as_ref()
                .map_or(0, |edge_status| edge_status.sessions + edge_status.claims)
                + node.reservations(None).count()
                + node.entries().count()
                + machine.kernel.entries.len();
            ensure(kept == 0, || format!("promise 4: {} keeps {kept} leftovers", machine.name()))?;
        }
        Ok(())
    }
}
