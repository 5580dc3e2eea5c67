//! How the rest of the daemon reaches the driver, and the limits on what may wait for it.

use std::sync::Arc;

use flowlane_model::{Endpoint, LinkId};
use flowlane_protocol::{Available, Call, CallError, JobDone, Node, Reservation};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};

/// Why a call or a query has no result.
#[derive(Debug)]
pub(crate) enum Failure {
    Call(CallError),
    /// Too many of its kind are waiting. It was not started.
    Busy,
    /// It was carried out, but could not be stored.
    Storage(String),
    Stopping,
}

pub(super) type Query = Box<dyn FnOnce(&Node) + Send>;

/// What a call has come to.
#[derive(Debug)]
pub(super) enum Reply {
    Done(Option<Reservation>),
    Available(Available),
}

/// Someone who waits for an answer.
#[derive(Debug)]
pub(super) struct Caller {
    pub(super) reply: oneshot::Sender<Result<Reply, Failure>>,
    /// Whether the call makes a reservation with no idempotency key. Its owner could not find that
    /// after a failed answer, so it is then released.
    pub(super) release_if_unanswered: bool,
    _permit: OwnedSemaphorePermit,
}

pub(super) enum Event {
    Call(Call, Caller),
    Query(Query),
    Installed(Result<(), String>),
    /// Probes have found a link up or down.
    Sensed(LinkId, bool),
    /// `None` if the job panicked.
    JobDone(Option<JobDone>),
}

/// Each kind of work has its own permits, so a flood of requests cannot keep out a refresh, a
/// release or a health check. The permits also bound the channel.
#[derive(Debug, Clone)]
pub(crate) struct Handle {
    pub(super) events: mpsc::UnboundedSender<Event>,
    requests: Arc<Semaphore>,
    availability: Arc<Semaphore>,
    maintenance: Arc<Semaphore>,
    queries: Arc<Semaphore>,
}

impl Handle {
    pub(super) fn new(max_pending: usize) -> (Self, mpsc::UnboundedReceiver<Event>) {
        let (events, receiver) = mpsc::unbounded_channel();
        let permits = |count| Arc::new(Semaphore::new(count));
        // These wait only for the next turn of the loop, so a low setting need not limit them.
        let brief = max_pending.max(1_024);
        let [requests, availability, maintenance, queries] =
            [max_pending, max_pending, brief, brief].map(permits);
        (Self { events, requests, availability, maintenance, queries }, receiver)
    }

    pub(crate) async fn call(&self, call: Call) -> Result<Option<Reservation>, Failure> {
        match self.ask(call).await? {
            Reply::Done(held) => Ok(held),
            Reply::Available(_) => Ok(None),
        }
    }

    pub(crate) async fn available(
        &self,
        from: Endpoint,
        to: Endpoint,
    ) -> Result<Available, Failure> {
        match self.ask(Call::Available(from, to)).await? {
            Reply::Available(room) => Ok(room),
            Reply::Done(_) => Err(Failure::Call(CallError::Unknown)),
        }
    }

    /// A call keeps its permit until it is answered, even if the caller leaves.
    async fn ask(&self, call: Call) -> Result<Reply, Failure> {
        let permit = take_permit(match call {
            Call::Reserve(_) | Call::Resize(..) => &self.requests,
            Call::Available(..) => &self.availability,
            _ => &self.maintenance,
        })?;
        let release_if_unanswered =
            matches!(&call, Call::Reserve(new) if new.idempotency_key.is_none());
        let (reply, answer) = oneshot::channel();
        let _ = self
            .events
            .send(Event::Call(call, Caller { reply, release_if_unanswered, _permit: permit }));
        answer.await.unwrap_or(Err(Failure::Stopping))
    }

    /// Looks at the node between two batches, when all that it shows has been stored.
    pub(crate) async fn query<T: Send + 'static>(
        &self,
        look: impl FnOnce(&Node) -> T + Send + 'static,
    ) -> Result<T, Failure> {
        let permit = take_permit(&self.queries)?;
        let (reply, answer) = oneshot::channel();
        let _ = self.events.send(Event::Query(Box::new(move |node| {
            let _ = reply.send(look(node));
            drop(permit);
        })));
        answer.await.map_err(|_| Failure::Stopping)
    }

    pub(crate) fn sensed(&self, link: LinkId, is_up: bool) {
        let _ = self.events.send(Event::Sensed(link, is_up));
    }

    pub(crate) fn installed(&self, result: Result<(), String>) {
        let _ = self.events.send(Event::Installed(result));
    }
}

fn take_permit(permits: &Arc<Semaphore>) -> Result<OwnedSemaphorePermit, Failure> {
    permits.clone().try_acquire_owned().map_err(|_| Failure::Busy)
}
