//! Open-loop load: each request is sent when it is due, whatever became of the earlier ones.

mod record;
mod report;
mod sweep;
mod workload;

use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use flowlane_client::api::Reserve;
use flowlane_client::{Client, ClientError};
use flowlane_model::RouterId;
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until, timeout_at};

pub use self::record::{Ending, Record};
use self::report::Tally;
pub use self::report::{Latency, LoadReport, Progress};
pub(crate) use self::workload::reachable;
pub use self::workload::{Arrival, LoadOptions, Workload};
use crate::nodes::Nodes;

/// Shared among the receivers' edge routers, and within the usual limit of 1,024 open files.
const CONNECTIONS: usize = 512;
/// A request that has waited this long for a connection is not sent, which bounds the backlog.
const QUEUE_DEADLINE: Duration = Duration::from_secs(2);
/// How long a flow's time to live outlasts its holding time, in case its release never arrives.
const TTL_MARGIN: Duration = Duration::from_secs(30);

/// A receiver's edge router. Each has its own connections, so a stuck one holds up no other.
struct Leaf {
    client: Client,
    connections: Semaphore,
}

struct Run {
    leaves: BTreeMap<RouterId, Leaf>,
    tally: Mutex<Tally>,
    /// Present if all that clients are told is to be kept. What is left is then the caller's to end.
    records: Option<Mutex<Vec<Record>>>,
    /// True once the flows are to end.
    ending: watch::Sender<bool>,
}

pub(crate) async fn load(
    nodes: &Nodes,
    workload: &Workload,
    cancel: impl Future<Output = ()>,
    progress: impl FnMut(Duration, Progress),
) -> LoadReport {
    let run = Arc::new(Run::new(nodes, workload));
    offer(nodes, &run, workload, Instant::now(), cancel, progress).await
}

/// Offers `workload` from `start` on, and returns all that its clients were told.
pub async fn record_load(nodes: &Nodes, workload: &Workload, start: Instant) -> Vec<Record> {
    let run = Arc::new(Run { records: Some(Mutex::default()), ..Run::new(nodes, workload) });
    offer(nodes, &run, workload, start, std::future::pending(), |_, _| {}).await;
    run.records().map(|mut records| std::mem::take(&mut *records)).unwrap_or_default()
}

async fn offer(
    nodes: &Nodes,
    run: &Arc<Run>,
    workload: &Workload,
    start: Instant,
    cancel: impl Future<Output = ()>,
    mut progress: impl FnMut(Duration, Progress),
) -> LoadReport {
    let (network, mut flows, mut cancel) = (nodes.network(), JoinSet::new(), pin!(cancel));
    let mut seconds = tokio::time::interval(Duration::from_secs(1));
    let mut arrivals = workload.arrivals().peekable();
    loop {
        let due = start + arrivals.peek().map_or(workload.offered.duration, |arrival| arrival.at);
        tokio::select! {
            () = &mut cancel => break,
            _ = seconds.tick() => progress(start.elapsed(), run.tally().totals),
            Some(_) = flows.join_next() => {}
            () = sleep_until(due) => {
                let Some(arrival) = arrivals.next() else { break };
                let [from, to] = [arrival.from, arrival.to].map(|end| &*network[end].name);
                let request = Reserve::new(from, to, arrival.rate);
                flows.spawn(run.clone().flow(request, arrival, due));
            }
        }
    }
    let ran = start.elapsed();
    run.ending.send_replace(true);
    flows.join_all().await;
    run.sweep().await;
    std::mem::take(&mut *run.tally()).report(workload, ran)
}

impl Run {
    fn new(nodes: &Nodes, workload: &Workload) -> Self {
        let edges = workload.receivers();
        let each = (CONNECTIONS / edges.len()).clamp(1, 64);
        let leaf = |&edge| {
            (edge, Leaf { client: nodes.client(edge).clone(), connections: Semaphore::new(each) })
        };
        let (tally, ending) = (Mutex::default(), watch::Sender::new(false));
        Self { leaves: edges.iter().map(leaf).collect(), tally, records: None, ending }
    }

    fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn records(&self) -> Option<MutexGuard<'_, Vec<Record>>> {
        Some(self.records.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// One flow, from its request to its release.
    async fn flow(self: Arc<Self>, mut request: Reserve, arrival: Arrival, due: Instant) {
        let leaf = &self.leaves[&arrival.to];
        let ttl = arrival.holding + TTL_MARGIN;
        request.ttl_s = Some(ttl.as_secs_f64());
        self.tally().totals.offered += 1;
        let connection = timeout_at(due + QUEUE_DEADLINE, leaf.connections.acquire()).await;
        let asked = Instant::now();
        let answer = match connection {
            Ok(_connection) => Some(Box::pin(leaf.client.reserve(&request)).await),
            Err(_) => None,
        };
        let mut record = Record { arrival, asked, answered: Instant::now(), answer, ending: None };
        match &record.answer {
            None => self.tally().failed("not_sent"),
            Some(Err(error)) => self.tally().denied(&arrival, due.elapsed(), error),
            Some(Ok(reservation)) => {
                self.tally().admitted(&arrival, due.elapsed());
                let mut ending = self.ending.subscribe();
                drop(timeout_at(due + arrival.holding, ending.wait_for(|&ending| ending)).await);
                record.ending = Some(Box::pin(self.end(leaf, &reservation.id)).await);
            }
        }
        if let Some(mut records) = self.records() {
            return records.push(record);
        }
        let is_unheard = matches!(record.answer, Some(Err(ClientError::NoAnswer { .. })));
        if is_unheard || record.ending.is_some_and(|ending| !ending.is_released) {
            self.tally().doubtful.entry(arrival.to).or_default().push(request);
        }
    }

    async fn end(&self, Leaf { client, connections }: &Leaf, id: &str) -> Ending {
        let mut ending = Ending { began: Instant::now(), look: None, is_released: false };
        let release = async {
            let _connection = connections.acquire().await;
            // A release does not say whether there was anything left to release.
            if self.records.is_some() {
                let seen = client.reservation(id).await;
                ending.look = Some((Instant::now(), seen));
            }
            client.release(id).await.map_or_else(|error| error.status() == Some(404), |()| true)
        };
        ending.is_released = tokio::time::timeout(TTL_MARGIN, release).await == Ok(true);
        ending
    }
}
