//! A whole network of nodes on one virtual clock.

mod faults;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use flowlane_model::{DomainId, LinkId, Network, NodeId, RouterId, Time};
use flowlane_protocol::{
    Call, CallError, CallId, Install, JobDone, Message, Node, Provenance, Settings, codec, peers,
};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::clients::Clients;
use crate::contracts::RoutedContract;
use crate::impairments::Impairments;
use crate::machine::{Clock, Machine};
use crate::{Checked, ensure};

/// Many times what any run needs.
const MAX_EVENTS: u64 = 1_000_000;

pub(crate) type Log = Box<dyn FnMut(&str)>;
/// Given the sender's name, the receiver's and a message, says whether to lose it.
pub(crate) type Filter = Box<dyn FnMut(&str, &str, &Message) -> bool>;

enum Event {
    Message {
        from: usize,
        bytes: Vec<u8>,
    },
    Timer,
    /// Looks whether the connection with a peer works.
    Probe(usize),
    Installed {
        incarnation: u32,
        install: Install,
    },
    /// The disk has been synced for these messages.
    Synced {
        incarnation: u32,
        messages: Vec<(NodeId, Message)>,
    },
    Computed {
        incarnation: u32,
        done: JobDone,
    },
}

/// How a process ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Death {
    Kill,
    /// It has announced its stop, and closes its store.
    Planned,
    /// The machine goes too, with its kernel state and some of the unsynced writes.
    PowerCut,
    /// The store goes too.
    Wipe,
}

pub(crate) struct World {
    pub(crate) network: Network,
    pub(crate) settings: Settings,
    pub(crate) machines: Vec<Machine>,
    pub(crate) now: Duration,
    pub(crate) rng: ChaCha8Rng,
    pub(crate) impairments: Impairments,
    pub(crate) filter: Option<Filter>,
    pub(crate) log: Option<Log>,
    pub(crate) clients: Clients,
    /// What the brokers were last told to set aside.
    pub(crate) contracts: Vec<RoutedContract>,
    /// Whether a broker has gone back to an earlier plan since.
    pub(crate) has_old_plan: bool,
    /// Both directions of each link that is down.
    pub(crate) dead_links: BTreeSet<LinkId>,
    /// The senders and receivers between which nothing passes.
    pub(crate) blocked: BTreeSet<(usize, usize)>,
    /// The domains that have had a rollback which is beyond detection. Their links may be
    /// overbooked until the faults pause.
    pub(crate) may_overbook: BTreeSet<DomainId>,
    pub(crate) events: u64,
    /// The most records and messages that one turn has produced, and the bytes of all records.
    pub(crate) largest_turn: usize,
    pub(crate) stored_bytes: usize,
    /// The least time between a turn and the next that it asks for, so that events can come between
    /// the slices of long work.
    pub(crate) turn_time: Duration,
    queue: BTreeMap<(Duration, u64), (usize, Event)>,
    scheduled: u64,
    /// Whether only timers take any time.
    is_instant: bool,
    /// What paused processes will find when they go on.
    held: Vec<(usize, Event)>,
}

impl World {
    /// No process runs yet.
    pub(crate) fn new(network: Network, settings: Settings, seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let views: Vec<_> = network.domain_ids().map(|id| Arc::new(network.view(id))).collect();
        let nodes: Vec<NodeId> = network.nodes().collect();
        let machine = |&id: &NodeId| {
            let view = views[network.domain_of(id).index()].clone();
            let translate = |from: &Network, to: &Network, node| {
                to.node(from.node_name(node)).expect("a view has its own nodes, and all edges")
            };
            let local_id = translate(&network, &view, id);
            let position = |peer| nodes.iter().position(|&n| n == translate(&view, &network, peer));
            let router = |local: RouterId| network.router(&view[local].name).ok();
            let link = |link: &flowlane_model::Link| {
                network.link_between(router(link.from)?, router(link.to)?)
            };
            let origin = Time::ZERO + Duration::from_secs(rng.random_range(1_000..100_000));
            let clock = Clock { origin, speed: rng.random_range(0.98..1.02) };
            Machine {
                id,
                local_id,
                links: view.links().iter().filter_map(link).collect(),
                peers: peers(&view, local_id)
                    .into_iter()
                    .filter_map(|p| Some((position(p)?, p)))
                    .collect(),
                view,
                clock,
                wall: clock,
                booted: Duration::ZERO,
                provenance: Provenance::Untouched,
                history: Default::default(),
                disk: Default::default(),
                kernel: Default::default(),
                is_kernel_broken: false,
                process: None,
                incarnation: 0,
                is_paused: false,
                connections: BTreeMap::new(),
                timers: BTreeSet::new(),
                edge_status: None,
                is_retired: false,
            }
        };
        Self {
            machines: nodes.iter().map(machine).collect(),
            network,
            settings,
            now: Duration::ZERO,
            rng,
            impairments: Impairments::default(),
            filter: None,
            log: None,
            contracts: Vec::new(),
            has_old_plan: false,
            clients: Clients::default(),
            dead_links: BTreeSet::new(),
            blocked: BTreeSet::new(),
            may_overbook: BTreeSet::new(),
            events: 0,
            largest_turn: 0,
            stored_bytes: 0,
            turn_time: Duration::ZERO,
            queue: BTreeMap::new(),
            scheduled: 0,
            is_instant: false,
            held: Vec::new(),
        }
    }

    /// Makes all clocks true, and messages, syncs and reallocations instant.
    #[cfg(test)]
    pub(crate) fn make_instant(&mut self) {
        self.is_instant = true;
        self.machines.iter_mut().for_each(|m| m.wall = Clock { origin: Time::ZERO, speed: 1.0 });
    }

    pub(crate) fn machine_of(&self, node: impl Into<NodeId>) -> usize {
        let node = node.into();
        self.machines
            .iter()
            .position(|machine| machine.id == node)
            .expect("each node has a machine")
    }

    pub(crate) fn tell(&mut self, at: usize, line: impl FnOnce() -> String) {
        if let Some(log) = &mut self.log {
            log(&format!(
                "{:9.4} {:9} {}",
                self.now.as_secs_f64(),
                self.machines[at].name(),
                line()
            ));
        }
    }

    fn schedule(&mut self, delay: Duration, at: usize, event: Event) {
        let is_timer = matches!(event, Event::Timer);
        let delay = if self.is_instant && !is_timer { Duration::ZERO } else { delay };
        self.scheduled += 1;
        self.queue.insert((self.now + delay, self.scheduled), (at, event));
    }

    pub(crate) fn run_for(&mut self, span: Duration) -> Checked {
        let end = self.now + span;
        while let Some(next) = self.queue.first_entry().filter(|next| next.key().0 <= end) {
            let ((time, _), (at, event)) = next.remove_entry();
            self.now = time;
            self.deliver(at, event)?;
            ensure(self.events < MAX_EVENTS, || "promise 4: the nodes never come to rest".into())?;
        }
        self.now = end;
        self.check_callers()
    }

    fn deliver(&mut self, at: usize, event: Event) -> Checked {
        let machine = &mut self.machines[at];
        if machine.is_paused {
            self.held.push((at, event));
            return Ok(());
        }
        match event {
            Event::Message { from, bytes } if machine.connections.contains_key(&from) => {
                let (peer, mut verdict) = (machine.peers[&from], Ok(()));
                let message = codec::decode(&bytes).map_err(|error| error.to_string())?;
                let sender = machine.view.node_name(peer).clone();
                self.tell(at, || format!("from {sender}: {message:?}"));
                self.act(at, |node, now| verdict = node.handle_message(now, peer, message))?;
                verdict.map_err(|error| format!("a message from {sender} was refused: {error}"))
            }
            Event::Timer => {
                machine.timers.retain(|&time| time > self.now);
                self.act(at, |_, _| {})
            }
            Event::Probe(peer) => self.probe(at, peer),
            Event::Installed { incarnation, install } if incarnation == machine.incarnation => {
                let fails = self.rng.random_bool(self.impairments.failed_installs);
                let result = if fails || machine.is_kernel_broken {
                    Err("simulated failure".to_owned())
                } else {
                    machine.kernel.apply(install);
                    Ok(())
                };
                self.act(at, |node, now| node.handle_installed(now, result))
            }
            Event::Computed { incarnation, done } if incarnation == machine.incarnation => {
                self.act(at, |node, now| node.handle_job(now, done))
            }
            Event::Synced { incarnation, messages } if incarnation == machine.incarnation => {
                if !machine.disk.sync() {
                    return self.act(at, |node, now| {
                        node.handle_storage(now, Err("a sync failed".into()))
                    });
                }
                // A failure since then may have taken the writes that they wait for.
                if machine.disk.is_failing() {
                    return Ok(());
                }
                messages.iter().for_each(|(to, message)| self.send(at, *to, message));
                Ok(())
            }
            // It was for a process that has ended, or came over a connection that has.
            _ => Ok(()),
        }
    }

    /// Gives a process one event, does what a daemon would with its output, and checks the
    /// promises.
    pub(crate) fn act(&mut self, at: usize, event: impl FnOnce(&mut Node, Time)) -> Checked {
        let machine = &mut self.machines[at];
        let (incarnation, clock) = (machine.incarnation, machine.clock);
        let Some(node) = &mut machine.process else { return Ok(()) };
        self.events += 1;
        let now = clock.read(self.now);
        event(node, now);
        let mut output = node.drain(now);
        self.largest_turn = self.largest_turn.max(output.writes.len() + output.messages.len());
        self.stored_bytes +=
            output.writes.iter().flat_map(|w| &w.value).map(Vec::len).sum::<usize>();
        if !machine.disk.commit(std::mem::take(&mut output.writes), output.sync) {
            let problem = if machine.disk.is_full { "the disk is full" } else { "a sync failed" };
            node.handle_storage(now, Err(problem.into()));
            output.messages.clear();
            output.after_sync.clear();
            let failure = Err(CallError::Conflict(problem.into()));
            output.answers.iter_mut().for_each(|(_, answer)| *answer = failure.clone());
        }
        let wake = clock.reaches(node.poll_timeout()).max(self.now + self.turn_time);
        if matches!(machine.local_id, NodeId::Router(id) if machine.view[id].edge_index.is_some()) {
            let status = node.status();
            machine.history.count_loans(status.counters.lent);
            let is_in_doubt = status.edge.as_ref().is_some_and(|edge| edge.is_in_doubt);
            machine.history.is_rolled_back &= is_in_doubt;
            ensure(!machine.history.is_rolled_back || status.counters.admitted == 0, || {
                "promise 1: a router has admitted from a store that it doubts".into()
            })?;
            machine.edge_status = status.edge;
        }
        if machine.timers.first().is_none_or(|&first| wake < first) {
            machine.timers.insert(wake);
            self.schedule(wake - self.now, at, Event::Timer);
        }
        for (to, message) in output.messages {
            self.send(at, to, &message);
        }
        if !output.after_sync.is_empty() {
            let delay = Duration::from_millis(self.rng.random_range(1..30));
            self.schedule(delay, at, Event::Synced { incarnation, messages: output.after_sync });
        }
        if let Some(install) = output.install {
            let delay = Duration::from_millis(self.rng.random_range(1..20));
            self.schedule(delay, at, Event::Installed { incarnation, install });
        }
        if let Some(job) = output.job {
            let delay = self.impairments.delay(&mut self.rng);
            self.schedule(delay, at, Event::Computed { incarnation, done: job.run() });
        }
        for (call, answer) in output.answers {
            self.tell(at, || format!("answers call {call}: {answer:?}"));
            self.answered(call, answer)?;
        }
        for (call, available) in output.available {
            self.tell(at, || format!("answers call {call}: {available:?}"));
            self.clients.last_available = Some(available);
            self.answered(call, Ok(None))?;
        }
        self.check_shares(at)
    }

    fn send(&mut self, from: usize, to: NodeId, message: &Message) {
        let sender = &self.machines[from];
        let Some((&to, _)) = sender.peers.iter().find(|(_, peer)| **peer == to) else { return };
        let is_picked = |lose: &mut Filter| lose(sender.name(), self.machines[to].name(), message);
        if self.blocked.contains(&(from, to)) || self.filter.as_mut().is_some_and(is_picked) {
            return;
        }
        let mut bytes = Vec::new();
        codec::encode(message, &mut bytes);
        for delay in self.impairments.arrivals(&mut self.rng) {
            self.schedule(delay, to, Event::Message { from, bytes: bytes.clone() });
        }
    }

    /// Tells both ends of a connection the truth about it.
    fn probe(&mut self, a: usize, b: usize) -> Checked {
        let is_open = [(a, b), (b, a)]
            .iter()
            .all(|pair| self.machines[pair.0].is_running() && !self.blocked.contains(pair));
        let is_known = |(x, y): (usize, usize)| {
            self.machines[x].connections.get(&y) == Some(&self.machines[y].incarnation)
        };
        if is_open && is_known((a, b)) && is_known((b, a)) {
            return Ok(());
        }
        for (me, other) in [(a, b), (b, a)] {
            let incarnation = self.machines[other].incarnation;
            let machine = &mut self.machines[me];
            if machine.is_running() && (machine.connections.remove(&other).is_some() || is_open) {
                machine.connections.extend(is_open.then_some((other, incarnation)));
                let peer = machine.peers[&other];
                self.act(me, |node, now| node.handle_peer(now, peer, is_open))?;
            }
        }
        Ok(())
    }

    /// Has each of a machine's peers look at their connection within `span`.
    fn probe_peers(&mut self, at: usize, span: Duration) {
        for peer in self.machines[at].peers.keys().copied().collect::<Vec<_>>() {
            let delay = span.mul_f64(self.rng.random());
            self.schedule(delay, peer, Event::Probe(at));
        }
    }

    /// Makes a call, unless the process is not there to take it.
    pub(crate) fn call(&mut self, at: usize, call: Call) -> Checked<Option<CallId>> {
        if !self.machines[at].is_running() {
            return Ok(None);
        }
        let failing = (0..self.machines.len()).filter(|&at| self.machines[at].disk.is_full);
        let id = self.clients.called(at, self.now, call.clone(), failing.collect());
        self.tell(at, || format!("takes call {id}: {call:?}"));
        self.act(at, |node, now| node.handle_call(now, id, call)).map(|()| Some(id))
    }
}
