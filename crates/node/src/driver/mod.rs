//! The event loop that owns the protocol's state. It takes events, drains the node, commits the
//! writes, and only then sends messages and answers.

mod clock;
mod committer;
mod handle;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use flowlane_model::{NodeId, Time};
use flowlane_protocol::{Answer, Call, CallId, Message, Node};
use rustc_hash::FxHashMap;
use tokio::sync::mpsc;
use tracing::{debug, error, info, warn};

pub(crate) use self::clock::{BOOT_ID, Clock, read_clocks};
pub(crate) use self::committer::Backend;
use self::committer::{Committer, Outcome};
use self::handle::{Caller, Event, Query, Reply};
pub(crate) use self::handle::{Failure, Handle};
use crate::forwarder::Forwarder;
use crate::metrics::Metrics;
use crate::transport::{Link, PeerEvent};

/// The call id of what the driver asks for itself. Nobody waits for the answer.
const INTERNAL_CALL: CallId = 0;
/// A batch ends once it has this many messages. A larger one saves no more, and outgrows the cache.
const MESSAGES_PER_TURN: usize = 512;
/// Likewise for calls and other events. They count apart, so that neither kind keeps the other out.
const EVENTS_PER_TURN: usize = 512;

/// How often the machine's clocks are read, to notice a step of the wall clock.
const CLOCK_INTERVAL: Duration = Duration::from_millis(500);
/// How long a router that is stopping waits for its neighbours to acknowledge that.
const FAREWELL: Duration = Duration::from_secs(1);

pub(crate) struct Driver {
    node: Node,
    clock: Clock,
    committer: Committer,
    handle: Handle,
    events: mpsc::UnboundedReceiver<Event>,
    links: FxHashMap<NodeId, Arc<Link>>,
    callers: FxHashMap<CallId, Caller>,
    last_call: CallId,
    queries: Vec<Query>,
    /// The messages in the batch under way. A peer's coming or going counts as one.
    taken: usize,
}

impl Driver {
    pub(crate) fn new(
        node: Node,
        store: Backend,
        clock: Clock,
        metrics: Metrics,
        max_pending: usize,
    ) -> Self {
        let (handle, events) = Handle::new(max_pending);
        let (links, callers, queries) = Default::default();
        let committer = Committer::new(store, metrics);
        Self {
            node,
            clock,
            committer,
            handle,
            events,
            links,
            callers,
            last_call: 0,
            queries,
            taken: 0,
        }
    }

    pub(crate) fn handle(&self) -> Handle {
        self.handle.clone()
    }

    /// Runs until `shutdown` ends. It then announces a restart, and closes the store.
    pub(crate) async fn run(
        mut self,
        mut peers: mpsc::Receiver<PeerEvent>,
        forwarder: Option<Forwarder>,
        shutdown: impl Future<Output = ()>,
    ) -> Result<(), String> {
        let mut shutdown = pin!(shutdown);
        let mut timer = pin!(tokio::time::sleep_until(self.clock.instant(Time::ZERO)));
        let (mut has_left_events, mut next_reading) = (false, Time::ZERO);
        let mut leaves_at: Option<Time> = None;
        loop {
            let now = self.clock.now();
            if now >= next_reading || leaves_at.is_some() {
                self.node.handle_clock(now, read_clocks());
                next_reading = now + CLOCK_INTERVAL;
            }
            let changed = self.turn(forwarder.as_ref()).await;
            self.committer.check()?;
            if changed {
                continue;
            }
            if leaves_at.is_some_and(|time| now >= time || self.node.is_restart_acknowledged()) {
                break;
            }
            let own = self.committer.retry_at().into_iter().chain(leaves_at).chain([next_reading]);
            let wake = own.fold(self.node.poll_timeout(), Ord::min);
            // Long work comes in slices, each due at once. A timer would round that up to its tick.
            let is_due = wake <= self.clock.now();
            let was_full = std::mem::take(&mut self.taken) >= MESSAGES_PER_TURN;
            if is_due || was_full || has_left_events {
                // The answers leave, and the sockets and timers are served, before the next batch.
                tokio::task::yield_now().await;
            }
            let wake = self.clock.instant(wake);
            if !is_due && (timer.deadline() != wake || timer.is_elapsed()) {
                timer.as_mut().reset(wake);
            }
            tokio::select! {
                biased;
                () = &mut shutdown, if leaves_at.is_none() => {
                    self.node.announce_restart(self.clock.now());
                    leaves_at = Some(self.clock.now() + FAREWELL);
                }
                synced = self.committer.synced(self.clock.now()) => match synced {
                    Ok(messages) => self.send(&messages),
                    Err(problem) => self.store_failed(&problem),
                },
                Some(event) = peers.recv() => self.take_peer_event(event),
                Some(event) = self.events.recv() => self.take_event(event)?,
                () = std::future::ready(()), if is_due => {}
                () = &mut timer => {}
            }
            // All that has arrived meanwhile shares one drain and one commit.
            while self.taken < MESSAGES_PER_TURN
                && let Ok(event) = peers.try_recv()
            {
                self.take_peer_event(event);
            }
            let waiting = self.events.len();
            has_left_events = waiting > EVENTS_PER_TURN;
            for _ in 0..waiting.min(EVENTS_PER_TURN) {
                let Ok(event) = self.events.try_recv() else { break };
                self.take_event(event)?;
            }
        }
        self.committer.close().await.map_err(|problem| format!("cannot close the store: {problem}"))
    }

    fn take_peer_event(&mut self, event: PeerEvent) {
        let now = self.clock.now();
        self.taken +=
            if let PeerEvent::Messages(_, messages) = &event { messages.len() } else { 1 };
        let is_current = |link: &Arc<Link>| {
            self.links.get(&link.peer).is_some_and(|current| Arc::ptr_eq(current, link))
        };
        match event {
            PeerEvent::Connected(link) => {
                self.node.handle_peer(now, link.peer, true);
                if let Some(old) = self.links.insert(link.peer, link) {
                    old.close("a new connection has replaced this one");
                }
            }
            PeerEvent::Messages(link, messages) if is_current(&link) => {
                let take = |message: Message| {
                    if let Some((kind, request)) = message.request() {
                        debug!(%request, peer = &*link.name, "received {kind}");
                    }
                    self.node.handle_message(now, link.peer, message)
                };
                if let Err(violation) = messages.into_iter().try_for_each(take) {
                    link.fail(&violation.to_string());
                    self.forget(now, link.peer);
                }
            }
            PeerEvent::Lost(link) if is_current(&link) => self.forget(now, link.peer),
            PeerEvent::Messages(..) | PeerEvent::Lost(_) => {}
        }
    }

    fn forget(&mut self, now: Time, peer: NodeId) {
        self.links.remove(&peer);
        self.node.handle_peer(now, peer, false);
    }

    fn take_event(&mut self, event: Event) -> Result<(), String> {
        let now = self.clock.now();
        match event {
            Event::Call(call, caller) => {
                self.last_call += 1;
                self.callers.insert(self.last_call, caller);
                self.node.handle_call(now, self.last_call, call);
            }
            Event::Query(query) => self.queries.push(query),
            Event::Installed(result) => self.node.handle_installed(now, result),
            Event::Sensed(link, is_up) => {
                self.node.handle_call(now, INTERNAL_CALL, Call::SetLink(link, is_up));
            }
            Event::JobDone(done) => {
                // The broker would wait for this result for ever; a restart gets it going again.
                self.node.handle_job(now, done.ok_or("a reallocation crashed")?);
            }
        }
        Ok(())
    }

    /// Carries out one batch. Returns whether that told the node something that needs another.
    async fn turn(&mut self, forwarder: Option<&Forwarder>) -> bool {
        let output = self.node.drain(self.clock.now());
        let outcome = self.committer.commit(self.clock.now(), output.writes, output.sync).await;
        if let Outcome::Failed(problem) = &outcome {
            self.store_failed(problem);
            output.answers.into_iter().for_each(|(id, answer)| self.retract(id, answer, problem));
            for (id, _) in output.available {
                self.reply(id, Err(Failure::Storage(problem.clone())));
            }
        } else {
            self.send(&output.messages);
            self.committer.hold(output.after_sync);
            for (id, answer) in output.answers {
                self.reply(id, answer.map(Reply::Done).map_err(Failure::Call));
            }
            for (id, room) in output.available {
                self.reply(id, Ok(Reply::Available(room)));
            }
        }
        if let Outcome::Recovered = outcome {
            info!("the store works again");
            self.node.handle_storage(self.clock.now(), Ok(()));
        }
        match (output.install, forwarder) {
            (Some(install), Some(forwarder)) => forwarder.install(install),
            (Some(_), None) => self.handle.installed(Ok(())),
            (None, _) => {}
        }
        if let Some(job) = output.job {
            let events = self.handle.events.clone();
            tokio::task::spawn_blocking(move || {
                let done = catch_unwind(AssertUnwindSafe(|| job.run()));
                let _ = events.send(Event::JobDone(done.ok()));
            });
        }
        for note in output.notes {
            if note.warning { warn!("{}", note.text) } else { info!("{}", note.text) }
        }
        self.queries.drain(..).for_each(|query| query(&self.node));
        !matches!(outcome, Outcome::Unchanged)
    }

    fn reply(&mut self, id: CallId, reply: Result<Reply, Failure>) {
        if let Some(caller) = self.callers.remove(&id) {
            let _ = caller.reply.send(reply);
        }
    }

    fn send(&self, messages: &[(NodeId, Message)]) {
        for (peer, message) in messages {
            if let Some(link) = self.links.get(peer) {
                #[cfg(feature = "planted-bugs")]
                if crate::planted::holds_back(link, message) {
                    continue;
                }
                link.send(message);
            }
        }
    }

    fn store_failed(&mut self, problem: &str) {
        error!("cannot write to the store: {problem}; refusing requests until it works again");
        self.node.handle_storage(self.clock.now(), Err(problem.into()));
    }

    /// Fails an answer whose batch could not be stored.
    fn retract(&mut self, id: CallId, answer: Answer, problem: &str) {
        let Some(caller) = self.callers.remove(&id) else { return };
        if let (Ok(Some(made)), true) = (&answer, caller.release_if_unanswered) {
            self.node.handle_call(self.clock.now(), INTERNAL_CALL, Call::Release(made.id));
        }
        let failure = answer.map_or_else(Failure::Call, |_| Failure::Storage(problem.into()));
        let _ = caller.reply.send(Err(failure));
    }
}
