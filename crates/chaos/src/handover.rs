//! Kills a broker between the two steps of a hand-over.
//!
//! That gap lasts a few milliseconds, unless an edge router is slow to answer: then the broker
//! waits a second. So the broker is made deaf to one router, which holds it in its poll until
//! another has reported, and then to that other, which holds it after it has sent SHRINK.

use std::time::Duration;

use flowlane_client::api::{EdgeStatus, Status};
use flowlane_model::{DomainId, NodeId};
use tokio::time::{Instant, sleep};

use crate::fault::Fault;
use crate::injector::Injector;
use flowlane_lab_core::{NodeFault, Result};

const ATTEMPTS: usize = 3;
/// Deafness must start this little before a poll, or the broker would drop the connection.
const LEAD: Duration = Duration::from_millis(250);
/// For a report to arrive.
const REPORTING: Duration = Duration::from_millis(100);
/// For the broker to give up on a silent router and compute.
const PATIENCE: Duration = Duration::from_millis(1_500);
const GLANCE: Duration = Duration::from_millis(10);

impl Injector<'_> {
    /// Returns what was done: a plain kill if no hand-over could be caught.
    pub(crate) async fn kill_in_handover(&self, domain: DomainId) -> Result<Fault> {
        let broker = NodeId::Broker(domain);
        let edges = self.lab.network()[domain].edges.iter().copied().map(NodeId::from);
        if let [first, second, ..] = self.lab.running(edges)?[..] {
            for _ in 0..ATTEMPTS {
                if let Some(since) = self.hold_handover(broker, first, second).await? {
                    return self.kill_held(domain, since).await;
                }
                self.tell_cuts(broker, &[]).await?;
            }
        }
        self.tell("no hand-over could be caught");
        self.apply(broker, NodeFault::Kill).await.map(|()| Fault::Kill(broker))
    }

    /// Returns when `second` has shrunk and the broker cannot have heard so, with the last instant
    /// at which it had not.
    async fn hold_handover(
        &self,
        broker: NodeId,
        first: NodeId,
        second: NodeId,
    ) -> Result<Option<Instant>> {
        let heard = |edge: &EdgeStatus| Duration::from_secs_f64(edge.broker_heard_s.unwrap_or(0.0));
        let is_poll_near = |edge: &EdgeStatus| heard(edge) + LEAD >= self.period;
        if self.await_edge(second, self.period + PATIENCE, is_poll_near).await.is_none() {
            return Ok(None);
        }
        self.tell_cuts(broker, &[first]).await?;
        let deaf = Instant::now();
        let is_polled = |edge: &EdgeStatus| heard(edge) < deaf.elapsed();
        if self.await_edge(second, PATIENCE, is_polled).await.is_none() {
            return Ok(None);
        }
        sleep(REPORTING).await;
        self.tell_cuts(broker, &[first, second]).await?;
        let before = self.lab.client(broker).status().await;
        let Ok(Status { broker: Some(before), .. }) = before else { return Ok(None) };
        self.tell_cuts(broker, &[second]).await?;
        Ok(self.await_edge(second, PATIENCE, |edge| edge.epoch > before.epoch).await)
    }

    async fn kill_held(&self, domain: DomainId, since: Instant) -> Result<Fault> {
        self.apply(NodeId::Broker(domain), NodeFault::Kill).await?;
        if since.elapsed() < Duration::from_secs(1) {
            return Ok(Fault::KillInHandover(domain));
        }
        self.tell("the broker may have finished its hand-over before it died");
        Ok(Fault::Kill(NodeId::Broker(domain)))
    }

    /// Waits until an edge router's status is `wanted`, and returns when it last was not.
    async fn await_edge(
        &self,
        edge: NodeId,
        limit: Duration,
        wanted: impl Fn(&EdgeStatus) -> bool,
    ) -> Option<Instant> {
        let (mut before, deadline) = (Instant::now(), Instant::now() + limit);
        while before < deadline {
            let asked = Instant::now();
            if wanted(&self.lab.client(edge).status().await.ok()?.edge?) {
                return Some(before);
            }
            before = asked;
            sleep(GLANCE).await;
        }
        None
    }
}
