//! The limits inside an edge router's shares: the class constraints, and the bound for best effort.
//! Both scale with the share, so if every router keeps them they hold on the whole link.

use flowlane_model::{Bandwidth, Classes, ConstraintModel, LinkId};

use crate::Rules;
use crate::constraints::{self, ByClass};
use crate::load::Load;
use crate::policy::{BestEffort, Sparing};

#[derive(Debug, Clone)]
pub(crate) struct Limits {
    classes: Classes,
    bound: Option<BestEffort>,
    /// By link.
    used: Vec<ByClass>,
    means: Vec<Bandwidth>,
}

impl Limits {
    /// `None` for a network in which only shares limit a request.
    pub(crate) fn of(rules: &Rules, links: usize) -> Option<Self> {
        let (classes, bound) = (rules.classes.clone(), rules.best_effort.clone());
        (bound.is_some() || classes != Classes::default() || rules.counts_means).then(|| Self {
            classes,
            bound,
            used: vec![ByClass::default(); links],
            means: vec![Bandwidth::ZERO; links],
        })
    }

    pub(crate) fn add(&mut self, link: LinkId, class: u8, load: Load) {
        self.used[link.index()][usize::from(class)] += load.held;
        self.means[link.index()] += load.mean;
    }

    pub(crate) fn remove(&mut self, link: LinkId, class: u8, load: Load) {
        self.used[link.index()][usize::from(class)] -= load.held;
        self.means[link.index()] -= load.mean;
    }

    /// What a class may still take of a `share` of a link.
    pub(crate) fn room(&self, link: LinkId, share: Bandwidth, class: u8) -> Load {
        let allowance = self.bound.as_ref().map(|bound| bound.allowance(link, share));
        Load {
            held: constraints::room(&self.classes, share, &self.used[link.index()], class),
            mean: allowance.map_or(Bandwidth::MAX, |most| most - self.means[link.index()]),
        }
    }

    /// The least share of a link under which all that is reserved on it keeps the limits.
    pub(crate) fn floor(&self, link: LinkId) -> Bandwidth {
        let least = constraints::least_capacity(&self.classes, &self.used[link.index()]);
        let cover = self.bound.as_ref().map(|bound| bound.cover(link, self.means[link.index()]));
        least.max(cover.unwrap_or_default())
    }

    /// The part of a `share` that MAR keeps from classes that are past their limits.
    pub(crate) fn threshold(&self, share: Bandwidth) -> Bandwidth {
        match self.classes.model() {
            ConstraintModel::AllocationWithReservation(kept) => kept.of(share),
            _ => Bandwidth::ZERO,
        }
    }

    pub(crate) fn means(&self) -> &[Bandwidth] {
        &self.means
    }

    /// Whether all that is reserved on a link keeps the limits of a `share` of it.
    pub(crate) fn hold(&self, link: LinkId, share: Bandwidth) -> bool {
        let means = self.means[link.index()];
        self.floor(link) <= share && self.bound.iter().all(|bound| means <= bound.ceiling(link))
    }

    pub(crate) fn sparing(&self) -> Option<Sparing<'_>> {
        self.bound.as_ref().map(|bound| Sparing { bound, means: &self.means })
    }
}
