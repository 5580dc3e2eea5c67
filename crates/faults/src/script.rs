//! What happens in one seeded run: storms of requests and faults, with a calm after each.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use flowlane_model::{Bandwidth, Endpoint, Filter, GroupMode, HostId, LinkId, NodeId};
use flowlane_protocol::{Call, Cause, Request, ReservationState, Settings, Terms};
use flowlane_te::policy::{DelayBound, Policy};
use flowlane_te::{Allocator, Floor, Lending};
use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::clients::LONG_TTL;
use crate::contracts::has_limits;
use crate::impairments::Impairments;
use crate::restore::Restore;
use crate::topology::random_network;
use crate::world::{Death, Log, World};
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

    fn add_terms(&mut self, request: &mut Request) {
        let (rng, network, mut terms) = (&mut self.rng, &self.world.network, Terms::default());
        terms.split = rng.random_bool(0.35);
        // Few flows would need splitting or find backups in every domain, if left to chance.
        if terms.split && rng.random_bool(0.7) {
            request.rate = Bandwidth::from_mbps(rng.random_range(15..70));
        }
        let nearby = network[network[network.edge_of(request.to)].domain].edges.choose(rng);
        if let Some(&edge) = nearby.filter(|_| rng.random()) {
            request.from = Endpoint::Edge(edge);
        }
        let rate = request.rate;
        terms.class = rng.random_range(0..network.classes().types().len()) as u8;
        terms.mean =
            rng.random_bool(0.3).then(|| Bandwidth::from_bps(rng.random_range(1..=rate.bps())));
        terms.protect = !terms.split && rng.random_bool(0.5);
        terms.delay = (!terms.split && rng.random_bool(0.5)).then(|| DelayBound {
            budget: Duration::from_micros(rng.random_range(1_000..40_000)),
            burst: rng.random_range(200..3_000),
        });
        request.terms = Some(Box::new(terms));
    }

    /// Now and then fills a request's paths with weaker classes, so that it must pre-empt.
    fn crowd_out(&mut self, request: &Request) -> Checked {
        let classes = self.world.network.classes().types();
        let setup = classes[request.terms.as_ref().map_or(0, |t| t.class.into())].setup_priority;
        let weaker = (0..).zip(classes).filter(|(_, class)| class.holding_priority > setup);
        let weaker: Vec<u8> = weaker.map(|(number, _)| number).take(2).collect();
        if weaker.is_empty() || self.rng.random() {
            return Ok(());
        }
        let leaf = self.world.machine_of(self.world.network.edge_of(request.to));
        for (mbps, &class) in [32, 32, 16, 16, 8, 8, 4, 2].into_iter().zip(weaker.iter().cycle()) {
            let mut filler = Request::new(request.from, request.to, Bandwidth::from_mbps(mbps));
            filler.ttl = LONG_TTL;
            filler.terms.get_or_insert_default().class = class;
            self.world.call(leaf, Call::Reserve(filler))?;
        }
        self.world.run_for(Duration::from_millis(20))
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

    fn endpoint(&mut self, among: usize) -> Endpoint {
        let host =
            HostId::new(self.rng.random_range(0..self.world.network.hosts().len().min(among)));
        if self.rng.random_bool(0.9) {
            Endpoint::Host(host)
        } else {
            Endpoint::Edge(self.world.network[host].at)
        }
    }

    fn request(&mut self) -> Checked {
        let rate = Bandwidth::from_bps(self.rng.random_range(1..=24_u64).pow(2) * 40_000);
        let held = self.world.clients.held.iter().choose(&mut self.rng);
        let (leaf, call) = match (self.rng.random_range(0..10), held) {
            (0..=1, Some((&id, held))) => (held.leaf, Call::Release(id)),
            (2..=3, Some((&id, held))) => (held.leaf, Call::Resize(id, rate)),
            (4, Some((&id, held))) => (held.leaf, Call::Refresh(id)),
            (5, _) if !self.world.contracts.is_empty() => {
                let routed =
                    &self.world.contracts[self.rng.random_range(0..self.world.contracts.len())];
                let part = routed.contract.rate.bps() / self.rng.random_range(1..=4);
                let mut request = routed.request(Bandwidth::from_bps(part));
                request.ttl = LONG_TTL;
                (self.world.machine_of(routed.contract.to), Call::Reserve(request))
            }
            (6, _) if self.rng.random_bool(0.2) => {
                let [from, to] = [(); 2].map(|()| self.endpoint(usize::MAX));
                (self.world.machine_of(self.world.network.edge_of(to)), Call::Available(from, to))
            }
            (kind, _) => {
                let is_join = kind % 2 == 1;
                let from = self.endpoint(if is_join { 2 } else { usize::MAX });
                let mut request = Request::new(from, self.endpoint(usize::MAX), rate);
                request.ttl =
                    if self.rng.random_bool(0.85) { LONG_TTL } else { Duration::from_secs(1) };
                if is_join {
                    let number = self.rng.random_range(0..3);
                    let modes = [GroupMode::OneToMany, GroupMode::OneSpeaker, GroupMode::AllAtOnce];
                    let mode =
                        modes[(usize::from(number) + usize::from(self.rng.random_bool(0.03))) % 3];
                    request.group = Some((Ipv6Addr::new(0xff3e, 0, 0, 0, 0, 0, 0, number), mode));
                } else {
                    request.filter = Filter::Udp(self.rng.random_range(1..=u16::MAX));
                    if self.rng.random_bool(0.6) {
                        self.add_terms(&mut request);
                        self.crowd_out(&request)?;
                    }
                }
                (
                    self.world.machine_of(self.world.network.edge_of(request.to)),
                    Call::Reserve(request),
                )
            }
        };
        self.world.call(leaf, call).map(drop)
    }

    fn fault(&mut self) -> Checked {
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
