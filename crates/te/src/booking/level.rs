//! The pre-emptible reservations of one holding priority and class, indexed by route and rate.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use flowlane_model::{Bandwidth, LinkId};

use super::Holding;
use crate::Admission;
use crate::backups::BackupPools;
use crate::load::Load;

/// The peering that a reservation arrives on, and one of its paths.
type Route = (Option<LinkId>, Arc<[LinkId]>);
/// What a reservation holds on a route, and its id.
type Entry = (Bandwidth, u64);

#[derive(Debug, Default)]
pub(super) struct PriorityLevel {
    routes: BTreeMap<Route, BTreeSet<Entry>>,
    /// By link, their load without the shared backup pools.
    loads: Vec<Load>,
    backups: BackupPools,
}

/// How far one search for victims has got through a level.
#[derive(Debug, Default)]
pub(super) struct Search {
    taken: BTreeSet<u64>,
    /// By a route's position, its largest entry that may not have been taken yet.
    tops: BTreeMap<usize, Entry>,
}

impl PriorityLevel {
    pub(super) fn is_empty(&self) -> bool {
        self.routes.is_empty()
    }

    /// Adds a reservation to the index, or removes it.
    pub(super) fn set(&mut self, id: u64, holding: Holding, is_held: bool) {
        match holding {
            Holding::Tree(tree) => {
                for branch in tree.branches() {
                    if let Some(path) = &branch.path {
                        self.index_route(
                            (tree.entry(), path.links.clone()),
                            (branch.rate, id),
                            is_held,
                        );
                    }
                }
                for (link, rate) in tree.loads() {
                    self.count(link, Load { held: rate, mean: rate }, is_held);
                }
            }
            Holding::Booking(booking) => {
                for leg in booking.all_legs() {
                    self.index_route(
                        (booking.entry, leg.path.links.clone()),
                        (leg.held, id),
                        is_held,
                    );
                }
                for (link, load) in booking.own_loads() {
                    self.count(link, load, is_held);
                }
                for (link, primary, load) in booking.shared_loads() {
                    let change = if is_held { BackupPools::add } else { BackupPools::remove };
                    change(&mut self.backups, link, booking.class, primary, load);
                }
            }
        }
    }

    fn index_route(&mut self, route: Route, entry: Entry, is_held: bool) {
        if is_held {
            self.routes.entry(route).or_default().insert(entry);
        } else if let Some(entries) = self.routes.get_mut(&route) {
            entries.remove(&entry);
            if entries.is_empty() {
                self.routes.remove(&route);
            }
        }
    }

    fn count(&mut self, link: LinkId, load: Load, is_held: bool) {
        self.loads.resize(self.loads.len().max(link.index() + 1), Load::default());
        let sum = &mut self.loads[link.index()];
        *sum = sum.zip(load, |sum, load| if is_held { sum + load } else { sum - load });
    }

    /// Frees in `admission` all that the level holds, in a time that does not grow with its size.
    pub(super) fn clear(&self, admission: &mut Admission, class: u8) {
        for (link, &load) in self.loads.iter().enumerate() {
            admission.remove(LinkId::new(link), class, load);
        }
        let mut backups = std::mem::take(&mut admission.backups);
        backups.subtract(&self.backups, |link, class, freed| admission.remove(link, class, freed));
        admission.backups = backups;
    }

    /// The next victim, given the bandwidth that each link lacks. It crosses the most of those
    /// links, and is the smallest that is enough, or else the largest. Of equals it is the newest.
    pub(super) fn take(&self, search: &mut Search, lacks: &[(LinkId, Bandwidth)]) -> Option<u64> {
        let mut best = None;
        for (at, ((entry, links), entries)) in self.routes.iter().enumerate() {
            let crossed = lacks.iter().filter(|(l, _)| *entry == Some(*l) || links.contains(l));
            let Some(lack) = crossed.clone().map(|&(_, lack)| lack).max() else { continue };
            let Some((rate, id)) = search.candidate(at, entries, lack) else { continue };
            let fit = if rate >= lack { u64::MAX - rate.bps() } else { rate.bps() };
            best = best.max(Some((crossed.count(), fit, id)));
        }
        let (.., id) = best?;
        search.taken.insert(id);
        Some(id)
    }
}

impl Search {
    fn candidate(&mut self, at: usize, all: &BTreeSet<Entry>, lack: Bandwidth) -> Option<Entry> {
        let is_open = |entry: &&Entry| !self.taken.contains(&entry.1);
        let top = self.tops.get(&at).copied().unwrap_or((Bandwidth::from_bps(u64::MAX), u64::MAX));
        let largest = *all.range(..=top).rev().find(is_open)?;
        let mut found = largest;
        if largest.0 >= lack {
            let &(rate, _) = all.range((lack, 0)..=largest).find(is_open)?;
            found = *all.range(..=largest.min((rate, u64::MAX))).rev().find(is_open)?;
        }
        self.tops.insert(at, largest);
        Some(found)
    }
}
