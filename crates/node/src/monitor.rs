//! How the HTTP API reads a data plane, which only its own thread may touch.

use std::sync::{Arc, Weak, mpsc};
use std::time::Duration;

use flowlane_dataplane::{Backend, Counters, FibManager, Meter, Stream};
use flowlane_model::LinkId;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use crate::forwarder::{Job, guarded};
use crate::repairs::Repairs;

/// A batch waits behind at most this many readings, however many clients ask.
const MAX_READINGS: usize = 4;
/// How long a reading waits for the data plane's thread.
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(crate) struct Monitor {
    pub(crate) repairs: Arc<Repairs>,
    /// Weak, so that the thread ends with its forwarder.
    jobs: Weak<mpsc::Sender<Job>>,
    permits: Arc<Semaphore>,
}

/// All that a router has counted.
#[derive(Debug)]
pub(crate) struct Totals {
    pub(crate) policers: Counters,
    /// The reserved and the best-effort traffic of each link.
    pub(crate) links: Vec<(LinkId, [Counters; 2])>,
}

type Reply<T> = oneshot::Sender<Result<T, String>>;

#[derive(Debug)]
enum Question {
    Usage(Stream, Reply<Option<Counters>>),
    Totals(Vec<LinkId>, Reply<Totals>),
}

/// A question on its way to the data plane's thread.
#[derive(Debug)]
pub(crate) struct Reading {
    question: Question,
    _permit: OwnedSemaphorePermit,
}

impl Monitor {
    pub(crate) fn new(repairs: Arc<Repairs>, jobs: Weak<mpsc::Sender<Job>>) -> Self {
        Self { repairs, jobs, permits: Arc::new(Semaphore::new(MAX_READINGS)) }
    }

    /// `None` if the router has no policer for `stream`.
    pub(crate) async fn usage(&self, stream: Stream) -> Result<Option<Counters>, String> {
        self.ask(|reply| Question::Usage(stream, reply)).await
    }

    pub(crate) async fn totals(&self, links: Vec<LinkId>) -> Result<Totals, String> {
        self.ask(|reply| Question::Totals(links, reply)).await
    }

    async fn ask<T>(&self, question: impl FnOnce(Reply<T>) -> Question) -> Result<T, String> {
        let answer = async {
            let _permit = self.permits.clone().acquire_owned().await.ok()?;
            let (reply, answer) = oneshot::channel();
            let reading = Reading { question: question(reply), _permit };
            self.jobs.upgrade()?.send(Job::Read(reading)).ok()?;
            answer.await.ok()
        };
        match tokio::time::timeout(PATIENCE, answer).await {
            Ok(Some(result)) => result,
            Ok(None) => Err("the data plane is stopping".into()),
            Err(_) => Err("the data plane is busy; try again shortly".into()),
        }
    }
}

impl Reading {
    /// The one who asked may have stopped waiting.
    pub(crate) fn answer(self, manager: &mut FibManager<impl Backend>) {
        match self.question {
            Question::Usage(stream, reply) => _ = reply.send(guarded(|| manager.usage(stream))),
            Question::Totals(links, reply) => _ = reply.send(guarded(|| totals(manager, &links))),
        }
    }
}

fn totals(
    manager: &mut FibManager<impl Backend>,
    links: &[LinkId],
) -> Result<Totals, flowlane_dataplane::Error> {
    let mut totals = Totals { policers: manager.counters(Meter::Policers)?, links: Vec::new() };
    for &link in links {
        let reserved = manager.counters(Meter::Reserved(link))?;
        totals.links.push((link, [reserved, manager.counters(Meter::BestEffort(link))?]));
    }
    Ok(totals)
}
