//! Commits each batch's writes, and keeps them while the store is failing.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use flowlane_model::{NodeId, Time};
use flowlane_protocol::{Message, Write};
use flowlane_store::{Directory, Synced};
use tokio::task::{JoinHandle, spawn_blocking};

use crate::metrics::Metrics;
use crate::standby::SharedStore;

type Store = flowlane_store::Store<Directory>;

const RETRY: Duration = Duration::from_millis(500);

/// Where a node's state is kept.
#[derive(Debug)]
pub(crate) enum Backend {
    /// Locked only to lend it to the thread that waits for a sync.
    Local(Arc<Mutex<Store>>),
    Shared(SharedStore),
}

impl From<Store> for Backend {
    fn from(store: Store) -> Self {
        Self::Local(Arc::new(Mutex::new(store)))
    }
}

/// What came of a batch's writes.
#[derive(Debug)]
pub(super) enum Outcome {
    /// They are committed, or the node knows already that the store is failing.
    Unchanged,
    Failed(String),
    Recovered,
}

#[derive(Debug)]
pub(super) struct Committer {
    store: Backend,
    backlog: Option<Backlog>,
    /// The sync that is under way in the background, since when, and the messages that it frees.
    syncing: Option<(JoinHandle<io::Result<Synced>>, Instant, Outgoing)>,
    /// The messages that need a later sync than that.
    unsynced: Outgoing,
    metrics: Metrics,
}

type Outgoing = Vec<(NodeId, Message)>;

fn lock(store: &Mutex<Store>) -> MutexGuard<'_, Store> {
    store.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The latest write to each key since the store failed, so it is no larger than the state itself.
#[derive(Debug, Default)]
struct Backlog {
    writes: BTreeMap<Vec<u8>, Option<Vec<u8>>>,
    retry_at: Time,
}

impl Backlog {
    fn add(&mut self, writes: Vec<Write>) {
        self.writes.extend(writes.into_iter().map(|write| (write.key, write.value)));
    }

    fn take(&mut self) -> Vec<Write> {
        let writes = std::mem::take(&mut self.writes).into_iter();
        writes.map(|(key, value)| Write { key, value }).collect()
    }
}

impl Committer {
    pub(super) fn new(store: Backend, metrics: Metrics) -> Self {
        metrics.store_failing.set(0);
        Self { store, backlog: None, syncing: None, unsynced: Vec::new(), metrics }
    }

    /// When [`commit`](Self::commit) must be called again, even with nothing new.
    pub(super) fn retry_at(&self) -> Option<Time> {
        self.backlog.as_ref().map(|backlog| backlog.retry_at)
    }

    pub(super) async fn commit(
        &mut self,
        now: Time,
        mut writes: Vec<Write>,
        sync: bool,
    ) -> Outcome {
        let was_failing = self.backlog.is_some();
        if let Some(backlog) = &mut self.backlog {
            backlog.add(writes);
            if now < backlog.retry_at {
                return Outcome::Unchanged;
            }
            writes = backlog.take();
        } else if writes.is_empty() && !sync {
            return Outcome::Unchanged;
        }
        let result = self.write(writes, sync || was_failing).await;
        self.metrics.store_failing.set(result.is_err().into());
        let Err((writes, problem)) = result else {
            self.backlog = None;
            return if was_failing { Outcome::Recovered } else { Outcome::Unchanged };
        };
        let backlog = self.backlog.insert(Backlog { retry_at: now + RETRY, ..Backlog::default() });
        backlog.add(writes);
        if was_failing { Outcome::Unchanged } else { Outcome::Failed(problem) }
    }

    /// Fails if the store has lost commits that it cannot write again, so that the node must stop.
    pub(super) fn check(&self) -> Result<(), String> {
        match &self.store {
            Backend::Local(store) if self.backlog.is_some() && lock(store).has_lost_commits() => {
                Err("the disk has lost some of the store's latest changes; check the disk, and \
                     start the node again, which will then resynchronise with its peers"
                    .into())
            }
            _ => Ok(()),
        }
    }

    /// Keeps messages until all that has been committed is synced.
    pub(super) fn hold(&mut self, messages: Outgoing) {
        if self.backlog.is_none() {
            self.unsynced.extend(messages);
        }
    }

    /// Syncs for the messages that are held, and returns them. It is safe to cancel.
    pub(super) async fn synced(&mut self, now: Time) -> Result<Outgoing, String> {
        if self.syncing.is_none() && self.unsynced.is_empty() {
            return std::future::pending().await;
        }
        // etcd syncs every commit.
        let Backend::Local(store) = &self.store else {
            return Ok(std::mem::take(&mut self.unsynced));
        };
        let (task, started, messages) = self.syncing.get_or_insert_with(|| {
            let task = spawn_blocking(lock(store).start_sync());
            (task, Instant::now(), std::mem::take(&mut self.unsynced))
        });
        let result = task.await.expect("a sync does not panic");
        self.metrics.observe_commit(true, started.elapsed());
        let messages = std::mem::take(messages);
        self.syncing = None;
        lock(store).finish_sync(result).map(|()| messages).map_err(|error| {
            // Their writes may be among those that the kernel has dropped.
            self.unsynced.clear();
            self.metrics.store_failing.set(1);
            self.backlog.get_or_insert_default().retry_at = now + RETRY;
            error.to_string()
        })
    }

    async fn write(&mut self, writes: Vec<Write>, sync: bool) -> Written {
        let started = Instant::now();
        let result = match &mut self.store {
            Backend::Local(store) => write_locally(store.clone(), writes, sync).await,
            Backend::Shared(store) => store.commit(&writes).await.map_err(|error| (writes, error)),
        };
        self.metrics.observe_commit(sync, started.elapsed());
        result
    }

    /// A store that lacks some writes is not marked as complete.
    pub(super) async fn close(mut self) -> Result<(), String> {
        if let Some(mut backlog) = self.backlog.take() {
            self.write(backlog.take(), true).await.map_err(|(_, problem)| problem)?;
        }
        match self.store {
            Backend::Local(store) => lock(&store).close().map_err(|error| error.to_string()),
            Backend::Shared(_) => Ok(()),
        }
    }
}

/// A failure gives the writes back.
type Written = Result<(), (Vec<Write>, String)>;

/// A sync can take long, and keep-alives must go out meanwhile. Any other commit is quicker than a
/// hop to another thread.
async fn write_locally(store: Arc<Mutex<Store>>, writes: Vec<Write>, sync: bool) -> Written {
    let commit = move || {
        let result = lock(&store).commit(&writes, sync);
        result.map_err(|error| (writes, error.to_string()))
    };
    if sync { spawn_blocking(commit).await.expect("a commit does not panic") } else { commit() }
}
