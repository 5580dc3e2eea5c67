//! The requests and repairs that wait for share from other edge routers, oldest first.

use std::collections::BTreeMap;
use std::time::Duration;

use flowlane_model::Time;

use crate::context::Context;
use crate::signal::{Hop, Path, SessionSpec};

/// The queue is decided again at least this often, so that no request overstays its deadline.
const PASS_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Waiter {
    /// A PATH, by its hop and path state. Nothing is held for it yet.
    Path(Hop, u64),
    /// A session that needs a path, a backup, or bandwidth for its confirmed members.
    Session(u64),
    /// A QUERY, by its hop and number.
    Query(Hop, u64),
}

/// The message that a waiter stands for, to be handled again.
#[derive(Debug, Clone)]
pub(super) enum QueuedMessage {
    Path(Box<Path>),
    Query(Box<SessionSpec>),
    Nothing,
}

#[derive(Debug)]
struct QueueEntry {
    waiter: Waiter,
    since: Time,
    message: QueuedMessage,
}

/// The queue, in order of ticket. Tickets are a Lamport clock: each is above all that this router
/// has seen, its peers' included. Of two routers that gather for one link, only the one with the
/// older ticket may take the other's share, so they cannot each hold half for ever.
#[derive(Debug, Default)]
pub(super) struct WaitQueue {
    queue: BTreeMap<u64, QueueEntry>,
    tickets: BTreeMap<Waiter, u64>,
    last_ticket: u64,
    /// The first and the last ticket that the pass under way has yet to decide.
    pass: Option<(u64, u64)>,
    needs_pass: bool,
    /// Whether the next waiter waits only for a later turn, and so does not count as gathering.
    is_postponing: bool,
    next_pass: Time,
}

impl WaitQueue {
    pub(super) fn len(&self) -> usize {
        self.queue.len()
    }

    pub(super) fn oldest_ticket(&self) -> Option<u64> {
        self.queue.keys().next().copied()
    }

    pub(super) fn hear_ticket(&mut self, ticket: u64) {
        self.last_ticket = self.last_ticket.max(ticket);
    }

    fn entry(&self, waiter: Waiter) -> Option<&QueueEntry> {
        self.queue.get(self.tickets.get(&waiter)?)
    }

    pub(super) fn since(&self, waiter: Waiter) -> Option<Time> {
        self.entry(waiter).map(|entry| entry.since)
    }

    /// The sequence number of the PATH that waits for a path state.
    pub(super) fn seq(&self, hop: Hop, path_id: u64) -> Option<u64> {
        match &self.entry(Waiter::Path(hop, path_id))?.message {
            QueuedMessage::Path(path) => Some(path.seq),
            _ => None,
        }
    }

    /// Adds a waiter, unless it waits already.
    pub(super) fn enqueue(
        &mut self,
        cx: &mut Context,
        waiter: Waiter,
        message: impl FnOnce() -> QueuedMessage,
    ) {
        let is_postponed = std::mem::take(&mut self.is_postponing);
        if self.tickets.contains_key(&waiter) {
            return;
        }
        if self.queue.is_empty() {
            self.next_pass = cx.now + PASS_INTERVAL;
        }
        cx.counters.gathered += u64::from(!is_postponed && !matches!(waiter, Waiter::Query(..)));
        self.last_ticket += 1;
        self.tickets.insert(waiter, self.last_ticket);
        self.queue
            .insert(self.last_ticket, QueueEntry { waiter, since: cx.now, message: message() });
    }

    pub(super) fn remove(&mut self, waiter: Waiter) {
        if let Some(ticket) = self.tickets.remove(&waiter) {
            self.queue.remove(&ticket);
        }
    }

    /// Schedules a pass over all waiters, since shares or survey answers have changed.
    pub(super) fn wake(&mut self) {
        self.needs_pass = !self.queue.is_empty();
    }

    /// Schedules a pass for the next waiter to be enqueued, as soon as a turn has time.
    pub(super) fn postpone(&mut self) {
        (self.needs_pass, self.is_postponing) = (true, true);
    }

    /// Starts a pass over all waiters if one is due and none is under way. Returns whether it did.
    pub(super) fn start_pass(&mut self, cx: &mut Context) -> bool {
        let starts = self.pass.is_none()
            && !self.queue.is_empty()
            && (std::mem::take(&mut self.needs_pass) | cx.is_due(self.next_pass));
        if starts {
            (self.pass, self.next_pass) = (Some((0, self.last_ticket)), cx.now + PASS_INTERVAL);
            cx.wake_at(self.next_pass);
        }
        starts
    }

    pub(super) fn is_in_pass(&self) -> bool {
        self.pass.is_some()
    }

    pub(super) fn needs_pass(&self) -> bool {
        self.needs_pass && !self.queue.is_empty()
    }

    /// The next waiter of the pass, while the turn has time for it. It stays until it is removed.
    pub(super) fn next(&mut self, cx: &mut Context) -> Option<(Waiter, QueuedMessage)> {
        let (first, last) = self.pass?;
        let next = self.queue.range(first..).next().filter(|(ticket, _)| **ticket <= last);
        let Some((&ticket, entry)) = next else {
            self.pass = None;
            return None;
        };
        cx.has_time().then(|| {
            self.pass = Some((ticket + 1, last));
            (entry.waiter, entry.message.clone())
        })
    }
}
