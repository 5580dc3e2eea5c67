//! A back end that forwards nothing, for tests.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::backend::Backend;
use crate::counters::{Counters, Meter};
use crate::error::Error;
use crate::fib::{Fib, FibKey};

/// Keeps what is installed in memory. Clones share their state, so a test can give one away and
/// watch through another.
#[derive(Debug, Clone, Default)]
pub struct MemoryBackend(Arc<Mutex<State>>);

#[derive(Debug, Default)]
struct State {
    installed: Fib,
    last_changed: BTreeSet<FibKey>,
    next_error: Option<Error>,
    counted: BTreeMap<Meter, Counters>,
    is_wiped: bool,
    repair_error: Option<fn() -> Error>,
}

impl MemoryBackend {
    /// What is installed now.
    pub fn installed(&self) -> Fib {
        self.state().installed.clone()
    }

    /// The parts that the last successful call wrote or removed.
    pub fn last_changed(&self) -> BTreeSet<FibKey> {
        self.state().last_changed.clone()
    }

    /// Makes the next replacement or update fail with `error`, and change nothing.
    pub fn fail_next(&self, error: Error) {
        self.state().next_error = Some(error);
    }

    /// Counts packets of `size` bytes at a meter. What a policer passes or drops also counts in
    /// [`Meter::Policers`].
    pub fn count(&self, meter: Meter, size: u64, passed_packets: u64, dropped_packets: u64) {
        let more =
            Counters { passed_packets, passed_bytes: passed_packets * size, dropped_packets };
        let is_policer = matches!(meter, Meter::Flow(..) | Meter::TreeInput(..));
        for meter in [meter].into_iter().chain(is_policer.then_some(Meter::Policers)) {
            *self.state().counted.entry(meter).or_default() += more;
        }
    }

    /// Removes all that is installed, as another program might, until the next repair.
    pub fn wipe(&self) {
        let state = &mut *self.state();
        (state.installed, state.is_wiped) = (Fib::default(), true);
    }

    /// Makes every repair fail with what `error` returns, or with `None` ends that.
    pub fn fail_repairs(&self, error: Option<fn() -> Error>) {
        self.state().repair_error = error;
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Backend for MemoryBackend {
    fn replace(&mut self, fib: &Fib) -> Result<(), Error> {
        let old_and_new = &self.state().installed.keys() | &fib.keys();
        self.update(fib, &old_and_new)
    }

    /// Copies only the `changed` parts, so that a test notices one that was not named.
    fn update(&mut self, fib: &Fib, changed: &BTreeSet<FibKey>) -> Result<(), Error> {
        let State { installed, last_changed, next_error, counted, .. } = &mut *self.state();
        if let Some(error) = next_error.take() {
            return Err(error);
        }
        for &key in changed {
            match key {
                FibKey::DeadLinks => installed.dead_links.clone_from(&fib.dead_links),
                FibKey::Routes => installed.routes.clone_from(&fib.routes),
                FibKey::Exits => installed.exits.clone_from(&fib.exits),
                FibKey::PeeringRates => installed.peering_rates.clone_from(&fib.peering_rates),
                FibKey::Labels(ingress) => copy_entry(ingress, &fib.labels, &mut installed.labels),
                FibKey::Flow(matched) => copy_entry(matched, &fib.flows, &mut installed.flows),
                FibKey::Trees(group) => copy_entry(group, &fib.trees, &mut installed.trees),
            }
        }
        counted.retain(|&meter, _| has_meter(installed, meter));
        last_changed.clone_from(changed);
        Ok(())
    }

    fn repair(&mut self, fib: &Fib) -> Result<Option<String>, Error> {
        let state = &mut *self.state();
        if let Some(error) = state.repair_error {
            return Err(error());
        }
        Ok(std::mem::take(&mut state.is_wiped).then(|| {
            state.installed.clone_from(fib);
            "the whole table".into()
        }))
    }

    fn counters(&mut self, meter: Meter) -> Result<Counters, Error> {
        Ok(self.state().counted.get(&meter).copied().unwrap_or_default())
    }
}

fn has_meter(fib: &Fib, meter: Meter) -> bool {
    match meter {
        Meter::Flow(on) => fib.flows.contains_key(&on),
        Meter::TreeInput(group, id, port) => {
            let tree = fib.trees.get(&group).and_then(|trees| trees.get(&id));
            tree.is_some_and(|tree| tree.ports.iter().any(|p| p.port == port && p.accepts))
        }
        Meter::Policers | Meter::Reserved(_) | Meter::BestEffort(_) => true,
    }
}

fn copy_entry<K: Ord, V: Clone>(key: K, from: &BTreeMap<K, V>, to: &mut BTreeMap<K, V>) {
    match from.get(&key) {
        Some(value) => to.insert(key, value.clone()),
        None => to.remove(&key),
    };
}
