//! What callers have been told, and the checks that follow every event.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId, Name};
use flowlane_protocol::{
    Answer, Available, Call, CallError, CallId, Cause, Reservation, ReservationId, ReservationState,
};

use crate::audit::links_of;
use crate::world::World;
use crate::{Checked, ensure};

/// The protocol answers within 5 s on its own clock, which may be slow.
const ANSWER_DEADLINE: Duration = Duration::from_millis(5200);
/// A reservation with a shorter time to live is left to expire.
pub(crate) const LONG_TTL: Duration = Duration::from_secs(3600);

/// A reservation that its owner believes in.
#[derive(Debug)]
pub(crate) struct Held {
    pub(crate) leaf: usize,
    /// The rates that it may have: more than one while a resize has had no answer.
    pub(crate) rates: Vec<Bandwidth>,
    /// By ingress, the links that it is known to be on. An increase or a group's other members can
    /// move it before its owner hears, so those have none.
    links: Vec<(usize, Vec<LinkId>)>,
}

#[derive(Debug, Default)]
pub(crate) struct Clients {
    calls: CallId,
    open: BTreeMap<CallId, (usize, Duration, Call)>,
    /// By open call, the machines whose disks have been full ever since it was made.
    full_disks: BTreeMap<CallId, Vec<usize>>,
    pub(crate) held: BTreeMap<ReservationId, Held>,
    /// Those that a stronger class may take, whatever the faults.
    preemptible: BTreeSet<ReservationId>,
    pub(crate) last_answer: Option<(CallId, Answer)>,
    /// Every answer since a test began to keep them.
    pub(crate) answers: Option<BTreeMap<CallId, Answer>>,
    pub(crate) last_available: Option<Available>,
    pub(crate) requests: u64,
    pub(crate) confirmed: u64,
    /// Whether there has been a fault that may cost a reservation its path, or an edge its shares.
    pub(crate) may_lose: bool,
}

impl Clients {
    pub(crate) fn called(
        &mut self,
        at: usize,
        now: Duration,
        call: Call,
        full_disks: Vec<usize>,
    ) -> CallId {
        match call {
            Call::Reserve(_) => self.requests += 1,
            Call::Resize(id, rate) => {
                self.requests += 1;
                self.held.entry(id).and_modify(|held| {
                    held.rates.push(rate);
                    held.links.clear();
                });
            }
            Call::Release(id) => drop(self.held.remove(&id)),
            _ => {}
        }
        self.calls += 1;
        if !full_disks.is_empty() {
            self.full_disks.insert(self.calls, full_disks);
        }
        self.open.insert(self.calls, (at, now, call));
        self.calls
    }

    pub(crate) fn disk_mended(&mut self, at: usize) {
        self.full_disks.values_mut().for_each(|machines| machines.retain(|&full| full != at));
    }

    /// A process has died with its callers' connections, and perhaps with its memory of them.
    pub(crate) fn hang_up(&mut self, at: usize, has_forgotten: bool) {
        self.disk_mended(at);
        self.open.retain(|_, (machine, ..)| *machine != at);
        self.held.retain(|_, held| held.leaf != at || !has_forgotten);
    }
}

impl World {
    pub(crate) fn answered(&mut self, id: CallId, answer: Answer) -> Checked {
        let (at, _, call) = self.clients.open.remove(&id).ok_or("a call was answered twice")?;
        let full_disks = self.clients.full_disks.remove(&id).unwrap_or_default();
        match (&call, &answer) {
            (Call::Reserve(_), Ok(Some(reservation))) => {
                self.clients.confirmed += 1;
                self.check_stored(reservation, &full_disks)?;
                self.hold(at, reservation)?;
            }
            (Call::Resize(id, rate), Ok(_)) => {
                self.clients.confirmed += 1;
                self.clients.held.entry(*id).and_modify(|held| held.rates = vec![*rate]);
            }
            (Call::Resize(id, rate), Err(CallError::Refused(_) | CallError::Invalid(_))) => {
                self.clients.held.entry(*id).and_modify(|held| {
                    if let Some(at @ 1..) = held.rates.iter().rposition(|r| r == rate) {
                        held.rates.remove(at);
                    }
                });
            }
            (Call::Resize(id, _) | Call::Refresh(id), Err(CallError::Unknown)) => {
                let is_held = self.clients.held.contains_key(id);
                ensure(!is_held, || format!("promise 3: {id} has vanished"))?;
            }
            // An order whose sync failed may still reach the disk, so it may have taken effect.
            (Call::Retire(edge), answer)
                if answer.is_ok() || self.machines[at].disk.is_failing() =>
            {
                let retired = self.machine_of(*edge);
                self.machines[retired].is_retired = true;
                self.discard_backups(retired);
            }
            _ => {}
        }
        let is_preemptible = matches!(&call,
            Call::Resize(id, _) | Call::Refresh(id) if self.clients.preemptible.contains(id));
        match &answer {
            Err(CallError::Lost(loss)) if !self.clients.may_lose && !is_preemptible => {
                return Err(format!("promise 3: a reservation was lost for no cause: {loss}"));
            }
            Err(CallError::Refused(refusal)) if !self.clients.may_lose => {
                let needs_broker = matches!(refusal.cause, Cause::NoShare | Cause::Recovering);
                ensure(!needs_broker, || format!("promise 2: {refusal}"))?;
            }
            _ => {}
        }
        if let Some(answers) = &mut self.clients.answers {
            answers.insert(id, answer.clone());
        }
        self.clients.last_answer = Some((id, answer));
        Ok(())
    }

    /// Each ingress of a new flow must have stored it. A join may stop short of the earlier ones.
    fn check_stored(&self, reservation: &Reservation, full_disks: &[usize]) -> Checked {
        let segments = reservation.segments.iter().filter(|_| reservation.request.group.is_none());
        let mut ingresses = segments.filter_map(|segment| segment.path.first());
        let is_full =
            |name: &&Name| full_disks.iter().any(|&at| self.machines[at].name() == &***name);
        ingresses.find(is_full).map_or(Ok(()), |name| {
            Err(format!("promise 3: {name} has confirmed {}, and stored nothing", reservation.id))
        })
    }

    fn hold(&mut self, leaf: usize, reservation: &Reservation) -> Checked {
        let request = &reservation.request;
        if request.ttl < LONG_TTL || self.clients.held.contains_key(&reservation.id) {
            return Ok(());
        }
        let mut links = Vec::new();
        let mut provisions = reservation.segments.iter().flat_map(|segment| &segment.provision);
        let is_whole = request.group.is_none() && provisions.all(|p| p.parts.len() == 1);
        if self.may_preempt(request) {
            self.clients.preemptible.insert(reservation.id);
        } else if is_whole && reservation.state == ReservationState::Active {
            let segments = links_of(&self.network, reservation)?;
            links.extend(segments.into_iter().map(|s| (self.machine_of(s.ingress), s.links)));
        }
        self.clients.held.insert(reservation.id, Held { leaf, rates: vec![request.rate], links });
        Ok(())
    }

    pub(crate) fn check_callers(&mut self) -> Checked {
        for (at, since, call) in self.clients.open.values_mut() {
            if self.machines[*at].is_paused {
                *since = self.now;
            }
            ensure(self.now - *since <= ANSWER_DEADLINE, || {
                format!("promise 4: no answer to {call:?}")
            })?;
        }
        Ok(())
    }

    /// Checks all that an event at one machine can have changed.
    pub(crate) fn check_shares(&mut self, at: usize) -> Checked {
        let machine = &mut self.machines[at];
        let Some(edge_status) = &machine.edge_status else { return Ok(()) };
        machine.is_retired &=
            edge_status.is_in_doubt || edge_status.shares.iter().any(|share| !share.is_zero());

        let machine = &self.machines[at];
        let Some(edge_status) = &machine.edge_status else { return Ok(()) };
        let domain = self.machines.iter().filter(|other| {
            // A router that doubts an old store admits nothing from it.
            let is_in_doubt = other.edge_status.as_ref().is_some_and(|edge| edge.is_in_doubt);
            !(other.is_retired || other.history.is_rolled_back && is_in_doubt)
                && self.network.domain_of(other.id) == self.network.domain_of(machine.id)
        });
        let domain: Vec<_> = domain.filter_map(|other| other.edge_status.as_ref()).collect();
        let mut promised = vec![Bandwidth::ZERO; self.network.links().len()];
        for held in self.clients.held.values().filter(|_| !self.clients.may_lose) {
            let links = held.links.iter().filter(|(ingress, _)| *ingress == at);
            links.flat_map(|(_, links)| links).for_each(|l| promised[l.index()] += held.rates[0]);
        }
        for (local, &link) in machine.links.iter().enumerate() {
            let (name, here) = (machine.name(), || self.link_name(link));
            let (share, reserved) = (edge_status.shares[local], edge_status.reserved[local]);
            let shares: Bandwidth =
                domain.iter().map(|edge_status| edge_status.shares[local]).sum();
            let is_ours = self.network.owner(link) == self.network.domain_of(machine.id);
            let capacity = if is_ours { self.network[link].reservable() } else { Bandwidth::ZERO };
            let is_excused = self.may_overbook.contains(&self.network.domain_of(machine.id));
            ensure(shares <= capacity || is_excused, || {
                format!("promise 1: the shares of {} add up to {shares}, over {capacity}", here())
            })?;
            ensure(reserved <= share, || {
                format!("promise 1: {name} holds {reserved} of {} with a share of {share}", here())
            })?;
            ensure(edge_status.floors[local] <= share, || {
                format!("promise 1: {name} is past a limit on {} with a share of {share}", here())
            })?;
            let promised = promised[link.index()];
            ensure(promised <= reserved, || {
                format!("promise 3: {name} confirmed {promised} on {} and holds {reserved}", here())
            })?;
        }
        Ok(())
    }

    pub(crate) fn link_name(&self, link: LinkId) -> String {
        let link = &self.network[link];
        format!("{} -> {}", self.network[link.from].name, self.network[link.to].name)
    }
}
