//! The store on a simulated disk, under random commits, syncs, failures and crashes.

use std::io;

use flowlane_protocol::{Provenance, Stored, Write};

use super::{Bug, PLANTED};
use crate::simulation::{Dice, History, SimulatedDisk, SimulatedFolder};
use crate::{Store, Synced};

const SEEDS: u64 = 2_000;

/// A sync in the background: not yet run, or run and not yet reported.
enum Syncing {
    Started(Box<dyn FnOnce() -> io::Result<Synced>>),
    Done(io::Result<Synced>),
}

#[derive(Default)]
struct Run {
    dice: Dice,
    disk: SimulatedDisk,
    history: History,
    stale_starts: u32,
    stops: u32,
}

impl Run {
    fn new(seed: u64) -> Self {
        let mut run = Self::default();
        run.dice.stir(seed);
        run
    }

    fn batch(&mut self) -> Vec<Write> {
        // Frames of one size line up with those that were in the file before.
        let (count, size) = match self.dice.chance(0.7) {
            true => (1, 95),
            false => (self.dice.below(4), self.dice.below(700)),
        };
        let mut write = || Write {
            key: vec![self.dice.below(40) as u8],
            value: self.dice.chance(0.9).then(|| {
                let number = self.dice.below(usize::MAX).to_le_bytes();
                number.into_iter().cycle().take(size).collect()
            }),
        };
        (0..count).map(|_| write()).collect()
    }

    fn plant_fault(&mut self) {
        match self.dice.below(4) {
            0 => self.disk.set_full(true),
            1 => self.disk.kill_after(self.dice.below(12) as u32),
            _ => self.disk.fail_sync_after(self.dice.below(3) as u32),
        }
    }

    /// One process, from its start to its end.
    fn live(&mut self) -> Result<(), String> {
        self.disk.mend();
        let is_faulty = self.dice.chance(0.2);
        if is_faulty {
            self.plant_fault();
        }
        let (mut store, stored) = match Store::open(self.disk.folder()) {
            Ok(opened) => opened,
            Err(_) if is_faulty => return Ok(()),
            Err(error) => return Err(format!("the store does not open: {error}")),
        };
        self.history.recover(&stored)?;
        self.stale_starts += u32::from(stored.may_be_stale);
        if store.provenance() == Provenance::Replaced {
            return Err("the store takes itself for a copy".into());
        }
        self.work(&mut store);
        if self.dice.chance(0.2) && self.history.backlog().is_empty() && store.close().is_ok() {
            self.history.sync(self.history.position());
        }
        self.stops += u32::from(store.has_lost_commits());
        self.disk.kill_after(self.dice.below(3) as u32);
        Ok(())
    }

    fn work(&mut self, store: &mut Store<SimulatedFolder>) {
        let mut syncing = None;
        let longest = if self.dice.chance(0.3) { 4 } else { 150 };
        for _ in 0..self.dice.below(longest) {
            match self.dice.below(40) {
                0 => self.plant_fault(),
                1..=4 => self.disk.mend(),
                5 => self.disk.evict(),
                6..=12 => syncing = self.advance(store, syncing),
                kind => {
                    let batch = self.batch();
                    self.history.add(batch);
                    if store.commit(self.history.backlog(), kind < 16).is_ok() {
                        self.history.commit();
                        self.history.sync(if kind < 16 { self.history.position() } else { 0 });
                    }
                }
            }
        }
    }

    fn advance(
        &mut self,
        store: &mut Store<SimulatedFolder>,
        syncing: Option<(usize, Syncing)>,
    ) -> Option<(usize, Syncing)> {
        match syncing {
            None => Some((self.history.position(), Syncing::Started(Box::new(store.start_sync())))),
            Some((position, Syncing::Started(sync))) => Some((position, Syncing::Done(sync()))),
            Some((position, Syncing::Done(outcome))) => {
                if store.finish_sync(outcome).is_ok() {
                    self.history.sync(position);
                }
                None
            }
        }
    }

    fn run(mut self) -> Result<Self, String> {
        for _ in 0..12 {
            self.live()?;
            match self.dice.below(5) {
                0 | 1 => self.disk.lose_power(self.dice.below(101) as f64 / 100.0),
                2 => self.disk.evict(),
                _ => {}
            }
        }
        Ok(self)
    }
}

#[test]
fn recovery_gives_a_prefix_with_all_that_was_synced_and_admits_to_any_loss() {
    let (mut stale_starts, mut stops) = (0, 0);
    for seed in 0..SEEDS {
        let run = Run::new(seed).run().unwrap_or_else(|problem| panic!("seed {seed}: {problem}"));
        (stale_starts, stops) = (stale_starts + run.stale_starts, stops + run.stops);
    }
    assert!(stale_starts > 1_000 && stops > 100, "{stale_starts} stale starts, {stops} stops");
}

#[test]
fn each_safeguard_against_a_failed_sync_is_needed() {
    for bug in [Bug::RetrySync, Bug::ForgetFailure, Bug::TrustCache] {
        PLANTED.set(Some(bug));
        assert!((0..SEEDS).any(|seed| Run::new(seed).run().is_err()), "{bug:?} goes unnoticed");
    }
}

fn put(key: u8) -> Vec<Write> {
    vec![Write { key: vec![key], value: Some(vec![key]) }]
}

#[test]
fn a_kill_at_any_step_leaves_the_store_untouched() {
    for steps in 0..30 {
        let disk = SimulatedDisk::default();
        Store::open(disk.folder()).unwrap().0.commit(&put(1), false).unwrap();
        disk.kill_after(steps);
        let lived = Store::open(disk.folder())
            .is_ok_and(|(mut store, _)| store.commit(&put(2), false).and(store.close()).is_ok());
        assert!(lived || steps < 29, "some steps are never tried");
        disk.mend();
        let (store, _) = Store::open(disk.folder()).unwrap();
        assert_eq!(store.provenance(), Provenance::Untouched, "killed after {steps} steps");
    }
}

#[test]
fn a_sync_before_the_first_commit_does_not_hide_a_later_loss() {
    let disk = SimulatedDisk::default();
    Store::open(disk.folder()).unwrap().0.close().unwrap();
    let (mut store, _) = Store::open(disk.folder()).unwrap();
    store.finish_sync(store.start_sync()()).unwrap();
    (1..3).for_each(|key| store.commit(&put(key), false).unwrap());
    drop(store);
    disk.lose_power(0.0);
    assert!(Store::open(disk.folder()).unwrap().1.may_be_stale);
}

#[test]
fn the_history_refuses_gaps_lost_syncs_and_hidden_losses() {
    let mut history = History::default();
    for key in 1..=3 {
        history.add(put(key));
        history.commit();
    }
    history.sync(1);
    let accepts = |keys: &[u8], may_be_stale| {
        let pairs = keys.iter().map(|&key| (vec![key], vec![key])).collect();
        history.clone().recover(&Stored { pairs, may_be_stale }).is_ok()
    };
    assert!(accepts(&[1, 2, 3], false) && accepts(&[1], true));
    assert!(!accepts(&[1, 3], true) && !accepts(&[], true) && !accepts(&[1, 2], false));
}
