//! What an edge router keeps for contracts.
//!
//! The unused part of each set-aside is booked like a reservation, so admission, lending and the
//! hand-over all leave it alone. It is given up only for a flow that names its contract.

use std::collections::BTreeMap;
use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId, Time};

use super::Placement;
use crate::{Admission, Contract, Pipe, Pool, Stake, Timetable};

type ByLink = BTreeMap<LinkId, Bandwidth>;

/// What the flows that name one contract hold together.
#[derive(Debug, Default)]
struct Flows {
    rate: Bandwidth,
    loads: ByLink,
}

#[derive(Debug, Default)]
pub(super) struct SetAsides {
    table: Timetable,
    /// By pipe, the index of its pool in the timetable and its own index in that pool.
    places: BTreeMap<Pipe, (usize, usize)>,
    /// When the rates below were worked out, and when they next change.
    since: Time,
    pub(super) next_change: Option<Time>,
    /// By pool, what it needs now, and at most within the lead.
    rates: Vec<[Bandwidth; 2]>,
    flows: BTreeMap<Pipe, Flows>,
    /// What the broker wants kept from new flows, for other routers' contracts.
    owed: ByLink,
    /// What should be booked, and what is.
    wanted: ByLink,
    held: ByLink,
    is_short: bool,
}

impl SetAsides {
    pub(super) fn table(&self) -> &Timetable {
        &self.table
    }

    pub(super) fn set_table(&mut self, admission: &mut Admission, table: Timetable, now: Time) {
        self.places.clear();
        for (at, pool) in table.pools.iter().enumerate() {
            let place = |(n, c): (usize, &Contract)| ((c.name.clone(), c.from, c.to), (at, n));
            self.places.extend(pool.contracts.iter().enumerate().map(place));
        }
        self.table = table;
        self.pass_boundary(admission, now);
    }

    pub(super) fn pass_boundary(&mut self, admission: &mut Admission, now: Time) {
        let rates = |pool: &Pool| self.horizons().map(|within| pool.peak(now, within));
        self.rates = self.table.pools.iter().map(rates).collect();
        (self.since, self.next_change) = (now, self.table.next_change(now));
        self.review(admission);
    }

    pub(super) fn set_owed(&mut self, admission: &mut Admission, owed: ByLink) {
        if std::mem::replace(&mut self.owed, owed) != self.owed {
            self.review(admission);
        }
    }

    fn horizons(&self) -> [Duration; 2] {
        [Duration::ZERO, self.table.lead]
    }

    pub(super) fn find(&self, pipe: &Pipe) -> Option<(&Pool, &Contract)> {
        let &(pool, at) = self.places.get(pipe)?;
        Some((&self.table.pools[pool], &self.table.pools[pool].contracts[at]))
    }

    fn is_due(&self, pipe: &Pipe, within: Duration) -> bool {
        self.find(pipe).is_some_and(|(_, contract)| contract.is_due(self.since, within))
    }

    pub(super) fn is_in_force(&self, pipe: &Pipe) -> bool {
        self.is_due(pipe, Duration::ZERO)
    }

    /// What a pipe's flows hold.
    pub(super) fn used(&self, pipe: &Pipe) -> Bandwidth {
        self.flows.get(pipe).map_or(Bandwidth::ZERO, |flows| flows.rate)
    }

    /// Adds or removes a flow of a pipe. Call [`review`](Self::review) after adding it back.
    pub(super) fn set(&mut self, pipe: &Pipe, placement: &Placement, is_held: bool) {
        let apply =
            |sum: &mut Bandwidth, part| *sum = if is_held { *sum + part } else { *sum - part };
        let flows = self.flows.entry(pipe.clone()).or_default();
        placement.rates().for_each(|(_, rate)| apply(&mut flows.rate, rate));
        placement
            .loads()
            .for_each(|(link, load)| apply(flows.loads.entry(link).or_default(), load));
        flows.loads.retain(|_, load| !load.is_zero());
        if flows.rate.is_zero() {
            self.flows.remove(pipe);
        }
    }

    /// What is booked on a link and carries no flow.
    pub(super) fn held_on(&self, link: LinkId) -> Bandwidth {
        self.held.get(&link).copied().unwrap_or_default()
    }

    /// By pool and link, what its flows leave of it: now, or at most within the lead.
    fn unused_by_pool(&self, horizon: usize) -> Vec<ByLink> {
        let whole = |(pool, rates): (&Pool, &[Bandwidth; 2])| {
            pool.all_links().map(|link| (link, rates[horizon])).collect()
        };
        let mut unused: Vec<ByLink> = self.table.pools.iter().zip(&self.rates).map(whole).collect();
        let is_due = |(pipe, _): &(&Pipe, &Flows)| self.is_due(pipe, self.horizons()[horizon]);
        for (pipe, flows) in self.flows.iter().filter(is_due) {
            for (&link, &load) in &flows.loads {
                unused[self.places[pipe].0].entry(link).and_modify(|left| *left -= load);
            }
        }
        unused
    }

    /// By link, what is set aside and unused: now, and at most within the lead.
    pub(super) fn unused(&self) -> BTreeMap<LinkId, [Bandwidth; 2]> {
        let mut sums = BTreeMap::<LinkId, [Bandwidth; 2]>::new();
        for (due, soon) in self.unused_by_pool(0).into_iter().zip(self.unused_by_pool(1)) {
            for ((link, due), (_, soon)) in due.into_iter().zip(soon) {
                let sum = sums.entry(link).or_default();
                *sum = [sum[0] + due, sum[1] + soon.max(due)];
            }
        }
        sums
    }

    /// Works out what should be booked, and frees what is booked beyond that.
    pub(super) fn review(&mut self, admission: &mut Admission) {
        let mut wanted = self.owed.clone();
        self.unused().into_iter().for_each(|(l, [_, soon])| *wanted.entry(l).or_default() += soon);
        wanted.retain(|_, rate| !rate.is_zero());
        self.held.retain(|&link, held| {
            let kept = wanted.get(&link).map_or(Bandwidth::ZERO, |&wanted| wanted.min(*held));
            admission.give_back(&[link], std::mem::replace(held, kept) - kept);
            !kept.is_zero()
        });
        (self.is_short, self.wanted) = (!wanted.is_empty(), wanted);
    }

    /// Books as much of what is wanted as is free.
    #[inline]
    pub(super) fn fill(&mut self, admission: &mut Admission) {
        if !std::mem::take(&mut self.is_short) {
            return;
        }
        for (&link, &wanted) in &self.wanted {
            let held = self.held.entry(link).or_default();
            let more = (wanted - *held).min(admission.free(link));
            admission.take(&[link], more);
            *held += more;
            self.is_short |= *held < wanted;
        }
    }

    /// Frees all that is booked, until the next [`fill`](Self::fill).
    pub(super) fn unbook_all(&mut self, admission: &mut Admission) {
        let held = std::mem::take(&mut self.held);
        held.into_iter().for_each(|(link, held)| admission.give_back(&[link], held));
        self.is_short = !self.wanted.is_empty();
    }

    /// As [`unbook_all`](Self::unbook_all), for only what a pipe in force may use.
    pub(super) fn unbook_for(&mut self, admission: &mut Admission, pipe: &Pipe) {
        if !self.is_in_force(pipe) {
            return;
        }
        for (link, unused) in self.unused_by_pool(0).swap_remove(self.places[pipe].0) {
            let held = self.held.entry(link).or_default();
            admission.give_back(&[link], unused.min(*held));
            (*held, self.is_short) = (*held - unused, true);
        }
    }

    /// What this router needs of each link that a contract crosses. Call
    /// [`unbook_all`](Self::unbook_all) first.
    pub(super) fn stakes(&self, admission: &mut Admission) -> BTreeMap<LinkId, Stake> {
        let mut stake = |link, [due, soon]: [Bandwidth; 2]| {
            let [flows, with_due, with_soon] =
                [Bandwidth::ZERO, due, soon].map(|extra| floor_with(admission, link, extra));
            Stake { flows, due: with_due, soon: with_soon, firm: due, overdue: Bandwidth::ZERO }
        };
        let mut stakes: BTreeMap<_, _> =
            self.unused().into_iter().map(|(link, unused)| (link, stake(link, unused))).collect();
        for (pipe, flows) in &self.flows {
            let is_due = self.is_in_force(pipe);
            for (&link, &load) in &flows.loads {
                let stake = stakes.entry(link).or_insert_with(|| stake(link, Default::default()));
                *if is_due { &mut stake.firm } else { &mut stake.overdue } += load;
            }
        }
        stakes
    }

    /// Each link on which something should be booked, with what is and what is lacking.
    pub(super) fn booked(&self) -> impl Iterator<Item = (LinkId, Bandwidth, Bandwidth)> {
        self.wanted.iter().map(|(&link, &wanted)| {
            let held = self.held_on(link);
            (link, held, wanted - held - self.owed.get(&link).copied().unwrap_or_default())
        })
    }
}

/// The floor of a link if `extra` more were reserved on it.
pub(super) fn floor_with(admission: &mut Admission, link: LinkId, extra: Bandwidth) -> Bandwidth {
    admission.take(&[link], extra);
    let floor = admission.floor(link);
    admission.give_back(&[link], extra);
    floor
}
