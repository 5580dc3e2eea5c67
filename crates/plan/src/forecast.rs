//! Aggregation and forecasting (section 4.3.1): pipes become each period's trunks.

use std::collections::BTreeMap;

use flowlane_formats::Traffic;
use flowlane_model::{Bandwidth, RouterId};
use flowlane_te::pooled_rate;

use crate::calendar::Window;
use crate::{Contracts, Period, Pipe, Trunk};

/// The class of the trunks that stand for measured traffic beyond the contracts.
const ON_DEMAND: &str = "on-demand";

/// The pipes of one class between two edge routers, and the stretches of time in which none of
/// them starts or stops.
#[derive(Debug)]
pub(crate) struct TrunkGroup<'a> {
    pub(crate) pipes: Vec<&'a Pipe>,
    /// The start of each stretch, and its period.
    slots: Vec<(i64, usize)>,
    periods: usize,
}

/// What some of a group's pipes need together.
#[derive(Debug, Clone)]
pub(crate) struct Usage {
    /// By stretch, the sum of the rates in force and the largest of them.
    slots: Vec<(Bandwidth, Bandwidth)>,
    /// By period.
    pub(crate) peaks: Vec<Bandwidth>,
}

impl<'a> TrunkGroup<'a> {
    pub(crate) fn all(contracts: &'a Contracts) -> Vec<Self> {
        let mut groups: BTreeMap<_, Vec<&Pipe>> = BTreeMap::new();
        for pipe in &contracts.pipes {
            groups.entry((pipe.from, pipe.to, &pipe.class)).or_default().push(pipe);
        }
        let starts =
            |(at, period): (usize, &'a Period)| period.windows.iter().map(move |w| (w.start, at));
        let mut changes: Vec<_> = contracts.periods.iter().enumerate().flat_map(starts).collect();
        changes.sort_unstable();
        let group = |pipes: Vec<&'a Pipe>| {
            let ends = pipes.iter().flat_map(|p| p.windows.iter()).flat_map(|w| [w.start, w.end]);
            let period_at = |time| changes[changes.partition_point(|c| c.0 <= time) - 1].1;
            let mut slots = changes.clone();
            slots.extend(ends.map(|time| (time, period_at(time))));
            slots.sort_unstable();
            slots.dedup();
            Self { pipes, slots, periods: contracts.periods.len() }
        };
        groups.into_values().map(group).collect()
    }

    pub(crate) fn unused(&self) -> Usage {
        let slots = vec![Default::default(); self.slots.len()];
        Usage { slots, peaks: vec![Bandwidth::ZERO; self.periods] }
    }

    fn slots_of(&self, pipe: &Pipe) -> impl Iterator<Item = usize> {
        let slot = |time: i64| self.slots.partition_point(|slot| slot.0 < time);
        pipe.windows.iter().flat_map(move |window: &Window| slot(window.start)..slot(window.end))
    }

    /// By period, what `usage` would peak at with one more pipe.
    pub(crate) fn peaks_with(&self, usage: &Usage, pipe: &Pipe) -> Vec<Bandwidth> {
        let mut peaks = usage.peaks.clone();
        for slot in self.slots_of(pipe) {
            let ((sum, largest), peak) = (usage.slots[slot], &mut peaks[self.slots[slot].1]);
            let needed =
                pooled_rate(sum + pipe.rate, largest.max(pipe.rate), pipe.oversubscription);
            *peak = needed.max(*peak);
        }
        peaks
    }

    pub(crate) fn add(&self, usage: &mut Usage, pipe: &Pipe) {
        usage.peaks = self.peaks_with(usage, pipe);
        for slot in self.slots_of(pipe) {
            let (sum, largest) = &mut usage.slots[slot];
            (*sum, *largest) = (*sum + pipe.rate, pipe.rate.max(*largest));
        }
    }

    /// By period, the group's trunk, if any of its pipes is in force then.
    fn trunks(&self) -> Vec<Option<Trunk>> {
        let (mut usage, mut trunks) = (self.unused(), vec![None; self.periods]);
        self.pipes.iter().for_each(|pipe| self.add(&mut usage, pipe));
        for pipe in &self.pipes {
            for period in self.slots_of(pipe).map(|slot| self.slots[slot].1) {
                let new =
                    || Trunk::new(pipe.from, pipe.to, pipe.class.clone(), usage.peaks[period]);
                let trunk = trunks[period].get_or_insert_with(new);
                if trunk.contracts.last() != Some(&pipe.contract) {
                    trunk.contracts.push(pipe.contract.clone());
                    trunk.limits = trunk.limits.and(pipe.limits);
                }
            }
        }
        trunks
    }
}

/// By period, the trunks to plan for.
///
/// A trunk's demand is the most that its contracts need at one instant, so those that never
/// overlap share it. `history` has measured matrices for each period, oldest first. What they lead
/// to beyond a pair's contracts becomes a trunk of the class `on-demand`.
pub fn forecast(contracts: &Contracts, history: &[Vec<Vec<Traffic>>]) -> Vec<Vec<Trunk>> {
    let mut periods = vec![Vec::new(); contracts.periods.len()];
    for group in TrunkGroup::all(contracts) {
        periods.iter_mut().zip(group.trunks()).for_each(|(trunks, trunk)| trunks.extend(trunk));
    }
    for (trunks, matrices) in periods.iter_mut().zip(history) {
        let mut contracted: BTreeMap<_, Bandwidth> = BTreeMap::new();
        trunks.iter().for_each(|t| *contracted.entry((t.from, t.to)).or_default() += t.demand);
        let mut expected = extrapolate(matrices);
        for row in &mut expected {
            row.rate -= contracted.get(&(row.from, row.to)).copied().unwrap_or_default();
        }
        trunks.extend(Trunk::from_matrix(&expected, ON_DEMAND));
    }
    periods
}

/// The next of a series of evenly spaced matrices, by a least-squares line through each pair's
/// rates. A line, since a polynomial of higher degree swings wildly on noisy measurements.
pub fn extrapolate(matrices: &[Vec<Traffic>]) -> Vec<Traffic> {
    let count = matrices.len() as f64;
    let (middle, spread) = ((count - 1.0) / 2.0, count * (count * count - 1.0) / 12.0);
    let mut next: BTreeMap<(RouterId, RouterId), f64> = BTreeMap::new();
    for (at, matrix) in matrices.iter().enumerate() {
        let trend =
            if spread > 0.0 { (at as f64 - middle) * (count - middle) / spread } else { 0.0 };
        for row in matrix {
            *next.entry((row.from, row.to)).or_default() +=
                row.rate.bps() as f64 * (1.0 / count + trend);
        }
    }
    let row = |((from, to), bps): (_, f64)| {
        Traffic::new(from, to, Bandwidth::from_bps(bps.round() as u64).min(Bandwidth::MAX))
    };
    next.into_iter().map(row).collect()
}
