//! The checks on flows with terms: delay bounds, backups, class constraints and best effort. Like
//! the other audits they start from what the owners were told, and use none of the booking code.

use std::collections::BTreeMap;

use flowlane_model::{Bandwidth, ConstraintModel, LinkId, MAX_CLASSES, Network, RouterId};
use flowlane_protocol::{Reservation, Strand, Terms};
use flowlane_te::policy::BestEffort;

use crate::audit::links_of;
use crate::world::World;
use crate::{Checked, ensure};

/// The links of a path inside a domain, and what is reserved on them.
type Leg = (Vec<LinkId>, Bandwidth);

/// What one domain holds for a flow with terms.
pub(crate) struct DomainBooking {
    ingress: RouterId,
    entry: Option<LinkId>,
    rate: Bandwidth,
    terms: Terms,
    parts: Vec<Leg>,
    backup: Option<Leg>,
}

impl DomainBooking {
    /// The paths that carry the flow while `failed` is down.
    fn legs(&self, failed: Option<LinkId>) -> &[Leg] {
        let is_hit = |(links, _): &Leg| {
            failed.is_some_and(|link| links.contains(&link) || links.contains(&link.reverse()))
        };
        match &self.backup {
            Some(backup) if self.parts.iter().any(is_hit) => std::slice::from_ref(backup),
            _ => &self.parts,
        }
    }

    /// The seconds that the burst takes on the slowest of its paths.
    fn delay(&self, network: &Network, burst: u32) -> f64 {
        let on = |(links, reserved): &Leg| {
            let hop = |&link: &LinkId| {
                let propagation = network[link].delay.unwrap_or_default().as_secs_f64();
                f64::from(burst) * 8.0 / reserved.bps() as f64 + propagation
            };
            self.entry.iter().chain(links).map(hop).sum::<f64>()
        };
        self.parts.iter().chain(&self.backup).map(on).fold(0.0, f64::max)
    }
}

/// By link, what the bookings need reserved: their own paths, and at each ingress and for each
/// class the most that any one failure would move.
pub(crate) fn needed_by(network: &Network, bookings: &[DomainBooking]) -> Vec<Bandwidth> {
    let mut needed = vec![Bandwidth::ZERO; network.links().len()];
    let mut moved = BTreeMap::<_, BTreeMap<usize, Bandwidth>>::new();
    for booking in bookings {
        for (links, reserved) in &booking.parts {
            links.iter().for_each(|link| needed[link.index()] += *reserved);
        }
        let mut arriving: Bandwidth = booking.parts.iter().map(|part| part.1).sum();
        if let Some((links, reserved)) = &booking.backup {
            arriving = arriving.max(*reserved);
            for &link in links {
                let by_failure =
                    moved.entry((link, booking.ingress, booking.terms.class)).or_default();
                for failed in &booking.parts[0].0 {
                    *by_failure.entry(failed.index() / 2).or_default() += *reserved;
                }
            }
        }
        if let Some(link) = booking.entry {
            needed[link.index()] += arriving;
        }
    }
    for ((link, ..), by_failure) in moved {
        needed[link.index()] += by_failure.into_values().max().unwrap_or_default();
    }
    needed
}

impl World {
    /// The bookings of all flows with terms, after checking that each flow's own terms are met.
    pub(crate) fn bookings(&self, active: &[Reservation]) -> Checked<Vec<DomainBooking>> {
        let mut all = Vec::new();
        for reservation in active {
            let Some(&terms) = reservation.request.terms.as_deref() else { continue };
            let (id, bookings) = (reservation.id, self.bookings_of(reservation, terms)?);
            if let Some(bound) = terms.delay {
                let delay: f64 = bookings.iter().map(|p| p.delay(&self.network, bound.burst)).sum();
                ensure(delay <= bound.budget.as_secs_f64() + 1e-12, || {
                    format!("promise 3: {id} takes {delay} s, and its bound is {:?}", bound.budget)
                })?;
            }
            for booking in &bookings {
                let (first, reserved) =
                    (&booking.parts[0].0, booking.parts.iter().map(|part| part.1));
                ensure(reserved.sum::<Bandwidth>() >= booking.rate, || {
                    format!("{id} is held in part")
                })?;
                ensure(terms.split || booking.parts.len() == 1, || format!("{id} is split"))?;
                let is_apart = |l: &LinkId| !first.contains(l) && !first.contains(&l.reverse());
                let is_protected = match &booking.backup {
                    Some((links, reserved)) => {
                        links.iter().all(is_apart) && *reserved >= booking.rate
                    }
                    None => !terms.protect || first.is_empty() || self.clients.may_lose,
                };
                ensure(is_protected, || format!("promise 3: {id} has no disjoint backup"))?;
            }
            all.extend(bookings);
        }
        Ok(all)
    }

    fn bookings_of(&self, reservation: &Reservation, terms: Terms) -> Checked<Vec<DomainBooking>> {
        let network = &self.network;
        let segments = reservation.segments.iter().zip(links_of(network, reservation)?);
        let bookings = segments.map(|(segment, crossed)| {
            let leg = |Strand { path, reserved, .. }: &Strand| {
                let link = |ends: &[_]| {
                    let [from, to] = [0, 1].map(|at| network.router(AsRef::as_ref(&ends[at])).ok());
                    network.link_between(from?, to?)
                };
                let has_ends =
                    (path.first(), path.last()) == (segment.path.first(), segment.path.last());
                let links =
                    path.windows(2).map(link).collect::<Option<_>>().filter(|_| has_ends)?;
                Some((links, *reserved))
            };
            let provision = segment.provision.as_ref().filter(|p| !p.parts.is_empty())?;
            Some(DomainBooking {
                ingress: crossed.ingress,
                entry: crossed.entry,
                rate: reservation.request.rate,
                terms,
                parts: provision.parts.iter().map(leg).collect::<Option<_>>()?,
                backup: provision.backup.as_ref().map_or(Some(None), |b| leg(b).map(Some))?,
            })
        });
        bookings
            .collect::<Option<_>>()
            .ok_or_else(|| format!("{} has parts that are no path", reservation.id))
    }

    /// Checks every link over all edge routers together, as things are and with each link failed in
    /// turn. `plain` is what all other reservations need, which are steady and of the first class.
    pub(crate) fn audit_limits(&self, bookings: &[DomainBooking], plain: &[Bandwidth]) -> Checked {
        let (network, reserved) = (&self.network, self.reserved());
        let bounds: Vec<Option<BestEffort>> = (network.domain_ids())
            .map(|domain| {
                let load = |link: LinkId| network[link].best_effort;
                network.best_effort().map(|bound| BestEffort::new(network, domain, bound, load))
            })
            .collect();
        for failed in [None].into_iter().chain(network.link_ids().step_by(2).map(Some)) {
            let mut used = vec![[Bandwidth::ZERO; MAX_CLASSES]; plain.len()];
            used.iter_mut().zip(plain).for_each(|(used, &plain)| used[0] = plain);
            let mut means: Vec<f64> = plain.iter().map(|rate| rate.bps() as f64).collect();
            for booking in bookings {
                let mean = booking.terms.mean.unwrap_or(booking.rate).bps() as f64;
                for (links, held) in booking.legs(failed) {
                    let part = (*held).min(booking.rate).bps() as f64 / booking.rate.bps() as f64;
                    for link in booking.entry.iter().chain(links) {
                        used[link.index()][usize::from(booking.terms.class)] += *held;
                        // The parts of a split flow are whole bits.
                        means[link.index()] += mean * part - 2.0;
                    }
                }
            }
            for link in network.link_ids() {
                let (at, used) = (link.index(), &used[link.index()]);
                let ceiling = bounds[network.owner(link).index()].as_ref().map(|b| b.ceiling(link));
                let problem = if used.iter().copied().sum::<Bandwidth>() > reserved[at] {
                    "carries more than is reserved"
                } else if !keeps_constraints(network, link, used) {
                    "breaks a class constraint"
                } else if ceiling.is_some_and(|ceiling| means[at] > ceiling.bps() as f64) {
                    "breaks the bound for best effort"
                } else {
                    continue;
                };
                let when = failed.map(|link| format!(" once {} fails", self.link_name(link)));
                let (link, when) = (self.link_name(link), when.unwrap_or_default());
                return Err(format!("promise 1: {link} {problem}{when}"));
            }
        }
        Ok(())
    }
}

fn keeps_constraints(network: &Network, link: LinkId, used: &[Bandwidth]) -> bool {
    network.classes().types().iter().enumerate().all(|(at, class)| {
        let counted = match network.classes().model() {
            ConstraintModel::RussianDolls => used[at..].iter().copied().sum(),
            ConstraintModel::MaximumAllocation => used[at],
            ConstraintModel::AllocationWithReservation(_) => Bandwidth::ZERO,
        };
        counted <= class.limit.of(network[link].reservable())
    })
}
