//! Contracts at an edge router: the plan that it enforces, and what it gives up for other routers'.

use std::collections::BTreeMap;

use flowlane_model::{Bandwidth, LinkId, Time};

use super::set_asides::floor_with;
use super::{EdgeAdmission, Placement};
use crate::{Contract, LabelledPath, Pipe, Timetable};

impl EdgeAdmission {
    /// The contracts that enter at this router.
    pub fn timetable(&self) -> &Timetable {
        self.set_asides.table()
    }

    /// Replaces the contracts that enter at this router.
    pub fn set_timetable(&mut self, table: Timetable, now: Time) {
        self.set_asides.set_table(&mut self.admission, table, now);
        self.fill_set_asides();
    }

    /// When a contract next starts or ends, or its start comes within the lead.
    #[inline]
    pub fn next_boundary(&self) -> Option<Time> {
        self.set_asides.next_change
    }

    /// Sets aside what the contracts need at `now`. Call it at each boundary.
    pub fn pass_boundary(&mut self, now: Time) {
        self.set_asides.pass_boundary(&mut self.admission, now);
        self.fill_set_asides();
    }

    /// Sets what to keep from new flows on each link, for the contracts of other edge routers.
    pub fn set_owed(&mut self, owed: BTreeMap<LinkId, Bandwidth>) {
        self.set_asides.set_owed(&mut self.admission, owed);
        self.fill_set_asides();
    }

    /// Tops up the set-asides from whatever has come free, before any new flow can take it.
    #[inline]
    pub(super) fn fill_set_asides(&mut self) {
        if !self.is_recovering {
            self.set_asides.fill(&mut self.admission);
        }
    }

    /// Each link with a set-aside: what is kept beyond the contracts' flows, and what is lacking.
    pub fn set_asides(&self) -> impl Iterator<Item = (LinkId, Bandwidth, Bandwidth)> {
        self.set_asides.booked()
    }

    /// The contract that a flow names, and how much of its rate the other flows have left.
    pub fn contract_of(&self, placement: &Placement) -> Option<(&Contract, Bandwidth)> {
        let pipe = placement.contract()?;
        let (_, contract) = self.set_asides.find(pipe)?;
        let own: Bandwidth = placement.rates().map(|(_, rate)| rate).sum();
        Some((contract, contract.rate - (self.set_asides.used(pipe) - own)))
    }

    /// Whether a contract is in force.
    pub fn is_in_force(&self, pipe: &Pipe) -> bool {
        self.set_asides.is_in_force(pipe)
    }

    /// The smallest share of a link that covers its flows and its contracts in force.
    pub fn due_on(&mut self, link: LinkId) -> Bandwidth {
        let due = self.set_asides.unused().get(&link).map_or(Bandwidth::ZERO, |unused| unused[0]);
        let held = self.set_asides.held_on(link);
        self.admission.give_back(&[link], held);
        let floor = floor_with(&mut self.admission, link, due);
        self.admission.take(&[link], held);
        floor
    }

    /// The path that a contract's flow must take: its present one, or else the plan's route if that
    /// has its label and is up.
    pub(super) fn contract_path(&self, placement: &Placement, egress: u8) -> Option<LabelledPath> {
        let pipe = placement.contract()?;
        placement.path_to(egress).cloned().or_else(|| {
            let (pool, _) = self.set_asides.find(pipe)?;
            let path = self.admission.paths_to(egress).iter().find(|path| path.links == pool.links);
            path.filter(|path| self.admission.is_alive(&path.links)).cloned()
        })
    }
}
