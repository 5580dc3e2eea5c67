//! The random faults of a storm.

use std::time::Duration;

use flowlane_model::{LinkId, NodeId};
use flowlane_protocol::Call;
use rand::Rng;
use rand::seq::{IndexedRandom, IteratorRandom};

use super::{Script, Severity};
use crate::Checked;
use crate::restore::Restore;
use crate::world::Death;

impl Script {
    pub(super) fn fault(&mut self) -> Checked {
        let machines = self.world.machines.len();
        let is_faulty = |&at: &usize| {
            let machine = &self.world.machines[at];
            !machine.is_running() || machine.disk.is_failing()
        };
        if let Some(at) = (0..machines).filter(is_faulty).choose(&mut self.rng)
            && self.rng.random_bool(0.45)
        {
            return self.mend(at);
        }
        self.faults += 1;
        let at = self.rng.random_range(0..machines);
        let broker = NodeId::Broker(self.world.network.domain_of(self.world.machines[at].id));
        let broker = self.world.machine_of(broker);
        match (self.rng.random_range(0..11), self.severity) {
            // Contracts go by the wall clock, so their audit needs the clocks together.
            (8, _) if !self.has_contracts => {
                self.note("clock-stepped");
                self.world.step_clock(at, self.rng.random_range(-7_200..7_200))
            }
            (9..=10, Severity::Harsh) => self.roll_back(at, broker),
            (9, _) => self.roll_back(broker, broker),
            (0..=3, Severity::Links) | (0..=1, Severity::Harsh) => self.flip_link(),
            (2..=5, Severity::Harsh) => self.harm(at, broker),
            (kind, _) if kind % 2 == 0 => self.harm(broker, broker),
            _ => {
                self.world.stop(at, Death::Kill);
                Ok(())
            }
        }
    }

    /// Backs a store up, or puts an earlier backup of one in place.
    fn roll_back(&mut self, at: usize, broker: usize) -> Checked {
        let world = &mut self.world;
        let saved = (0..world.machines.len()).filter(|&at| world.machines[at].history.has_backup());
        let Some(saved) = saved.choose(&mut self.rng).filter(|_| self.rng.random_bool(0.6)) else {
            let ledger = world.machines[broker].process.as_ref().and_then(|n| n.status().broker);
            if ledger.is_some_and(|ledger| ledger.retired.is_empty()) {
                world.back_up(at);
            }
            return Ok(());
        };
        let mut ways = vec![Restore::Command, Restore::Copy, Restore::Copy, Restore::Snapshot];
        ways.extend((self.severity == Severity::Harsh).then_some(Restore::Traceless));
        // A plan's labels go back with the broker's store.
        world.clients.may_lose |= self.has_contracts;
        let how = *ways.choose(&mut self.rng).unwrap_or(&Restore::Copy);
        let is_detectable = world.restore(saved, how);
        self.note(if is_detectable { "restored" } else { "restored-unwitnessed" });
        Ok(())
    }

    fn flip_link(&mut self) -> Checked {
        match self.world.dead_links.iter().choose(&mut self.rng) {
            Some(&link) if self.rng.random_bool(0.4) => self.world.set_link(link, true),
            _ => {
                let link = LinkId::new(self.rng.random_range(0..self.world.network.links().len()));
                self.world.set_link(link, false)
            }
        }
    }

    fn harm(&mut self, at: usize, broker: usize) -> Checked {
        let world = &mut self.world;
        let peers: Vec<usize> = world.machines[at].peers.keys().copied().collect();
        // Only the broker's store says that a retired router's old shares are void.
        let has_retired = peers.iter().any(|&peer| world.machines[peer].is_retired);
        match self.rng.random_range(0..11) {
            0 => world.stop(at, Death::Kill),
            1 => world.stop(at, Death::PowerCut),
            2 if at != broker || !has_retired => {
                // A plan's labels go with the broker's store.
                world.clients.may_lose |= self.has_contracts;
                world.stop(at, Death::Wipe);
            }
            3 => world.pause(at),
            4 => peers.iter().for_each(|&peer| world.block(at, peer)),
            5 => {
                if let Some(&peer) = peers.choose(&mut self.rng) {
                    world.block(peer, at);
                }
            }
            6 => world.machines[at].disk.is_full = true,
            8 if world.machines[at].is_running() => {
                world.machines[at].disk.fail_next_sync();
                self.note("sync-failed");
            }
            9 => {
                self.has_announced = true;
                world.stop_gracefully(at)?;
            }
            7 if world.machines[at].edge_status.is_some()
                && !world.machines[broker].disk.is_failing() =>
            {
                world.stop(at, Death::Kill);
                world.run_for(Duration::from_secs(3))?;
                if let NodeId::Router(edge) = world.machines[at].id {
                    world.call(broker, Call::Retire(edge))?;
                }
            }
            _ => world.heal(),
        }
        Ok(())
    }
}
