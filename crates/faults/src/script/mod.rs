//! What happens in one seeded run: storms of requests and faults, with a calm after each.

mod faults;
mod requests;

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use flowlane_model::NodeId;
use flowlane_protocol::{Call, Cause, ReservationState, Settings};
use flowlane_te::policy::Policy;
use flowlane_te::{Allocator, Floor, Lending};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::contracts::has_limits;
use crate::impairments::Impairments;
use crate::topology::random_network;
use crate::world::{Log, World};
use crate::{Checked, Verdict};

const LIFETIME: Duration = Duration::from_secs(8);
const RESTART_GRACE: Duration = Duration::from_secs(16);

/// How bad a run gets. Each kind allows all the faults of those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Severity {
    /// Unreliable messages, any fault of a broker, clock steps, and routers killed for less than a
    /// lifetime. None of this may cost a reservation.
    Gentle,
    /// Links fail too.
    Links,
    /// Long outages, partitions, lost and restored stores, failing disks and data planes too.
    Harsh,
}

impl Severity {
    pub(crate) fn of(seed: u64) -> Self {
        [Self::Gentle, Self::Links, Self::Harsh, Self::Harsh][(seed % 4) as usize]
    }
}

pub(crate) fn play(seed: u64, mut settings: Settings, log: Option<Log>) -> Verdict {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    // Of every three rounds of the four severities, one has contracts.
    let has_contracts = seed / 4 % 3 == 2;
    let mut network = random_network(&mut rng);
    while has_contracts && seed % 4 != 3 && has_limits(&network) {
        network = random_network(&mut rng);
    }
    settings.k = *[1, 2, 4].choose(&mut rng).unwrap_or(&1);
    settings.period = Duration::from_millis(rng.random_range(300..2_000));
    settings.lifetime = LIFETIME;
    settings.restart_grace = RESTART_GRACE;
    settings.dataplane = rng.random();
    if seed.is_multiple_of(3) {
        settings.lending = Lending::Always;
    }
    settings.gather = seed % 7 != 6;
    if seed.is_multiple_of(5) {
        settings.allocator = Allocator::Planned(Floor::DEFAULT);
    }
    settings.policy = Policy::ALL.choose(&mut rng).copied().filter(|_| rng.random_bool(0.25));
    let mut world = World::new(network, settings, rng.random());
    world.log = log;
    if has_contracts {
        world.set_clocks_together();
    }
    let mut script = Script {
        world,
        rng,
        severity: Severity::of(seed),
        has_contracts,
        faults: 0,
        has_announced: false,
        audited: BTreeMap::new(),
    };
    let outcome = catch_unwind(AssertUnwindSafe(|| script.perform()));
    let Script { world, faults, audited, .. } = script;
    let violation = outcome.unwrap_or_else(|_| Err("a node panicked".into())).err();
    Verdict {
        events: world.events,
        faults,
        requests: world.clients.requests,
        confirmed: world.clients.confirmed,
        audited,
        violation: violation.map(|text| format!("at {:.3} s: {text}", world.now.as_secs_f64())),
    }
}

struct Script {
    world: World,
    rng: ChaCha8Rng,
    severity: Severity,
    has_contracts: bool,
    faults: u64,
    /// Whether a router has announced a restart since the last calm.
    has_announced: bool,
    audited: BTreeMap<&'static str, u64>,
}

impl Script {
    fn perform(&mut self) -> Checked {
        self.revive()?;
        self.world.run_for(Duration::from_secs(1))?;
        self.world.audit_emptiness()?;
        self.world.clients.may_lose = self.severity > Severity::Gentle;
        for _ in 0..2 {
            if self.has_contracts {
                self.world.replan(&mut self.rng)?;
            }
            for at in 0..self.world.machines.len() {
                let is_broker = matches!(self.world.machines[at].id, NodeId::Broker(_));
                if (is_broker || self.severity == Severity::Harsh) && self.rng.random_bool(0.3) {
                    self.world.back_up(at);
                }
            }
            self.storm()?;
            self.calm()?;
            self.world.audit()?;
            if self.rng.random_bool(0.15) {
                self.note("slept");
                // A contract that starts meanwhile may pre-empt.
                self.world.sleep_and_wake(&mut self.rng, !self.has_contracts)?;
                if self.has_contracts {
                    self.calm()?;
                }
                self.world.audit()?;
            }
            self.count_kinds();
            for _ in 0..self.world.audit_contracts()? {
                self.note("contracted");
            }
            if self.world.settings.gather {
                for _ in 0..self.world.audit_room(&mut self.rng)? {
                    self.note("gathered");
                }
            }
        }
        if self.world.settings.dataplane
            && self.severity > Severity::Gentle
            && self.world.audit_detours(&mut self.rng)?
        {
            self.note("detoured");
            self.calm()?;
            self.world.audit()?;
        }
        // The tear-downs must get through an impaired network too.
        self.world.impairments = self.impairments();
        self.world.impairments.failed_installs = 0.0;
        for reservation in self.world.reservations() {
            let leaf = self.world.machine_of(reservation.id.leaf());
            self.world.call(leaf, Call::Release(reservation.id))?;
        }
        self.world.run_for(Duration::from_secs(1))?;
        self.calm()?;
        self.world.audit_emptiness()
    }

    fn note(&mut self, kind: &'static str) {
        *self.audited.entry(kind).or_default() += 1;
    }

    fn count_kinds(&mut self) {
        for reservation in self.world.reservations() {
            let terms = reservation.request.terms.as_deref().copied().unwrap_or_default();
            let provisions = || reservation.segments.iter().flat_map(|s| &s.provision);
            let is_held = provisions().next().is_some();
            let is_preempted = matches!(&reservation.state,
                ReservationState::Lost(loss) if loss.cause == Cause::Preempted);
            let kinds = [
                ("classed", is_held && terms.class > 0),
                ("delay-bound", is_held && terms.delay.is_some()),
                ("mean-rate", is_held && terms.mean.is_some()),
                ("pre-empted", is_preempted),
                ("protected", provisions().any(|provision| provision.backup.is_some())),
                ("split", provisions().any(|provision| provision.parts.len() > 1)),
            ];
            for (kind, _) in kinds.into_iter().filter(|&(_, is_met)| is_met) {
                self.note(kind);
            }
        }
    }

    fn impairments(&mut self) -> Impairments {
        let is_harsh = self.severity == Severity::Harsh;
        let mut chance = |most: f64| {
            if self.rng.random_bool(0.7) { most * self.rng.random::<f64>() } else { 0.0 }
        };
        Impairments {
            loss: chance(0.2),
            duplication: chance(0.2),
            reordering: chance(0.5),
            longest_delay: Duration::from_secs(if is_harsh { 4 } else { 2 }),
            failed_installs: if is_harsh { chance(0.1) } else { 0.0 },
        }
    }

    fn storm(&mut self) -> Checked {
        self.world.impairments = self.impairments();
        let is_long = self.severity == Severity::Harsh && self.rng.random();
        let (steps, longest_step) = if is_long { (150, 200) } else { (120, 60) };
        let faultiness = self.rng.random_range(0.02..0.2);
        for _ in 0..steps {
            if self.rng.random_bool(faultiness) { self.fault() } else { self.request() }?;
            // Often no time passes at all, so that requests race.
            let pause =
                self.rng.random_range(0..longest_step * 2) * u64::from(self.rng.random_bool(0.45));
            self.world.run_for(Duration::from_millis(pause))?;
        }
        Ok(())
    }

    /// Ends all faults but those of links, and waits as long as any of them can linger.
    fn calm(&mut self) -> Checked {
        self.world.impairments = Impairments::default();
        self.world.heal();
        self.revive()?;
        // A retired router is told so by its broker, which therefore gets a head start.
        self.world.run_for(Duration::from_secs(4))?;
        for at in 0..self.world.machines.len() {
            self.world.start(at)?;
        }
        let longest =
            if std::mem::take(&mut self.has_announced) { RESTART_GRACE } else { LIFETIME };
        self.world.run_for(longest + longest / 2 + Duration::from_secs(2))?;
        if !self.world.may_overbook.is_empty() {
            // The broker counts a router's shares once it has recovered, and then sheds in rounds.
            self.world.run_for(Duration::from_secs(8))?;
            self.world.may_overbook.clear();
        }
        (0..self.world.machines.len()).try_for_each(|at| self.world.check_shares(at))
    }

    fn revive(&mut self) -> Checked {
        (0..self.world.machines.len()).try_for_each(|at| self.mend(at))
    }

    fn mend(&mut self, at: usize) -> Checked {
        if !self.world.machines[at].is_retired {
            self.world.start(at)?;
        }
        self.world.make_room(at)
    }
}
