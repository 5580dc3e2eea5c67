//! What operators do on purpose: set clocks, and stop nodes and start them again.

use std::collections::BTreeSet;
use std::time::Duration;

use flowlane_model::Time;
use flowlane_protocol::{Node, ReservationId, ReservationState};
use rand::Rng;
use rand::seq::SliceRandom;

use crate::world::{Death, World};
use crate::{Checked, ensure};

/// A daemon that is stopping waits this long for its neighbours.
const FAREWELL: Duration = Duration::from_secs(1);

impl World {
    /// Moves a machine's wall clock by so many seconds.
    pub(crate) fn step_clock(&mut self, at: usize, seconds: i64) -> Checked {
        self.tell(at, || format!("has its wall clock stepped by {seconds} s"));
        let origin = &mut self.machines[at].wall.origin;
        let stepped =
            Time::from_nanos(origin.nanos().saturating_add_signed(seconds * 1_000_000_000));
        *origin = stepped.max(Time::ZERO + Duration::from_secs(1_000));
        self.report_clocks(at)
    }

    /// Stops a process as SIGTERM does.
    pub(crate) fn stop_gracefully(&mut self, at: usize) -> Checked {
        if self.machines[at].is_running() {
            self.act(at, |node, now| node.announce_restart(now))?;
            let deadline = self.now + FAREWELL;
            let is_waiting = |world: &Self| {
                world.machines[at].process.as_ref().is_some_and(|n| !n.is_restart_acknowledged())
            };
            while self.now < deadline && is_waiting(self) {
                self.run_for(Duration::from_millis(10))?;
            }
        }
        self.stop(at, Death::Planned);
        Ok(())
    }

    /// The active reservations that have at least this long to live.
    fn active(&self, least: Duration) -> BTreeSet<ReservationId> {
        let of_node = |node: &Node| -> Vec<ReservationId> {
            let all = node.reservations(None).filter(|held| held.expires - node.now() >= least);
            all.filter(|held| held.state == ReservationState::Active).map(|held| held.id).collect()
        };
        self.processes().flat_map(|(_, node)| of_node(node)).collect()
    }

    /// At rest, stops some or all nodes one after another, and starts them unevenly, after longer
    /// than a lifetime. If `must_keep`, that may cost no reservation.
    pub(crate) fn sleep_and_wake(&mut self, rng: &mut impl Rng, must_keep: bool) -> Checked {
        let before = self.active(self.settings.restart_grace * 30);
        let mut machines: Vec<usize> = (0..self.machines.len()).collect();
        machines.shuffle(rng);
        let is_whole: bool = rng.random();
        if !is_whole {
            machines.truncate(rng.random_range(1..=4));
        }
        // The stops and the starts each take most of a grace, or together do if others run on.
        let spread = self.settings.restart_grace.mul_f64(if is_whole { 0.8 } else { 0.1 });
        let gaps = |rng: &mut dyn FnMut() -> f64, count: usize| -> Vec<Duration> {
            let weights: Vec<f64> = (0..count).map(|_| rng().powi(8)).collect();
            let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            weights.iter().map(|weight| spread.mul_f64(weight / total)).collect()
        };
        for (&at, gap) in machines.iter().zip(gaps(&mut || rng.random(), machines.len())) {
            self.stop_gracefully(at)?;
            self.run_for(gap)?;
        }
        let night = self.settings.restart_grace.mul_f64(if is_whole { 20.0 } else { 0.65 });
        self.run_for(night)?;
        machines.shuffle(rng);
        for (&at, gap) in machines.iter().zip(gaps(&mut || rng.random(), machines.len())) {
            if rng.random_bool(0.3) {
                self.machines[at].reboot(self.now);
            }
            self.start(at)?;
            self.run_for(gap)?;
        }
        self.run_for(self.settings.lifetime * 3 / 2)?;
        let lost =
            before.difference(&self.active(Duration::ZERO)).next().copied().filter(|_| must_keep);
        ensure(lost.is_none(), || format!("promise 3: a planned stop has cost {lost:?}"))
    }
}
