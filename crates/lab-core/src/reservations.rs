//! Takes each request to the edge router that answers for it.

use flowlane_client::ClientError;
use flowlane_client::api::{Available, Reservation, Reserve, Usage, UsageQuery};
use flowlane_model::{Accounting, Bandwidth, NodeId, Role, RouterId};
use flowlane_protocol::ReservationId;

use crate::nodes::Nodes;
use crate::{LabError, Result};

/// The reservations and joins of a whole lab.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Listing {
    /// By the receiver's edge router, then oldest first.
    pub reservations: Vec<Reservation>,
    /// The edge routers that did not answer, whose reservations are missing.
    pub silent: Vec<String>,
}

/// A lab's reservations and joins.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reservations<'a> {
    pub(crate) nodes: &'a Nodes,
}

impl Reservations<'_> {
    pub(crate) async fn reserve(&self, request: &Reserve) -> Result<Reservation> {
        let leaf = self.leaf_between(&request.from, &request.to)?;
        self.nodes.client(leaf).reserve(request).await.map_err(self.nodes.failure_at(leaf))
    }

    pub(crate) async fn available(&self, from: &str, to: &str) -> Result<Available> {
        let leaf = self.leaf_between(from, to)?;
        self.nodes.client(leaf).available(from, to).await.map_err(self.nodes.failure_at(leaf))
    }

    pub(crate) async fn accounting(&self, from: &str) -> Result<Accounting> {
        let ingress = self.nodes.network().edge_of(self.nodes.network().endpoint(from)?);
        let status = self.nodes.client(ingress).status().await;
        Ok(status.map_err(self.nodes.failure_at(ingress))?.accounting)
    }

    pub(crate) async fn reservation(&self, id: &str) -> Result<Reservation> {
        let leaf = self.leaf_of(id)?;
        self.nodes.client(leaf).reservation(id).await.map_err(self.failure_about(id, leaf))
    }

    pub(crate) async fn usage(&self, held: &Reservation) -> Result<Usage> {
        self.nodes.packets_for("usage")?;
        if let Some(loss) = &held.loss {
            return Err(LabError::Lost(Box::new(loss.clone())));
        }
        let (network, query) = (self.nodes.network(), UsageQuery::of(held));
        let ingress = network.edge_of(network.endpoint(query.sender())?);
        self.nodes.client(ingress).usage(&query).await.map_err(|error| match error.status() {
            Some(404) => LabError::Failed(error.to_string()),
            _ => self.nodes.failure_at(ingress)(error),
        })
    }

    pub(crate) async fn refresh(&self, id: &str) -> Result<Reservation> {
        let leaf = self.leaf_of(id)?;
        self.nodes.client(leaf).refresh(id).await.map_err(self.failure_about(id, leaf))
    }

    pub(crate) async fn resize(&self, id: &str, rate: Bandwidth) -> Result<Reservation> {
        let leaf = self.leaf_of(id)?;
        self.nodes.client(leaf).resize(id, rate).await.map_err(self.failure_about(id, leaf))
    }

    pub(crate) async fn release(&self, id: &str) -> Result<()> {
        let leaf = self.leaf_of(id)?;
        self.nodes.client(leaf).release(id).await.map_err(self.failure_about(id, leaf))
    }

    pub(crate) async fn list(&self) -> Result<Listing> {
        let edges: Vec<NodeId> = self.nodes.network().edge_routers().map(NodeId::from).collect();
        let running = self.nodes.running(edges.iter().copied())?;
        let answers =
            self.nodes.survey(&running, |edge| async move { edge.reservations().await }).await;
        let silent = edges.iter().filter(|edge| !answers.contains_key(edge));
        let silent = silent.map(|&edge| self.nodes.site.name(edge).into()).collect();
        Ok(Listing { reservations: answers.into_values().flatten().collect(), silent })
    }

    fn leaf_between(&self, from: &str, to: &str) -> Result<RouterId> {
        self.nodes.network().endpoint(from)?;
        Ok(self.nodes.network().edge_of(self.nodes.network().endpoint(to)?))
    }

    fn leaf_of(&self, id: &str) -> Result<RouterId> {
        let is_edge = |leaf: &RouterId| {
            self.nodes.network().routers().get(leaf.index()).is_some_and(|r| r.role() == Role::Edge)
        };
        id.parse().ok().map(ReservationId::leaf).filter(is_edge).ok_or_else(|| unknown(id))
    }

    fn failure_about(&self, id: &str, leaf: RouterId) -> impl Fn(ClientError) -> LabError {
        move |error| match error.status() {
            Some(404) => unknown(id),
            _ => self.nodes.failure_at(leaf)(error),
        }
    }
}

fn unknown(id: &str) -> LabError {
    LabError::BadInput(format!(
        "there is no reservation `{}`; it may have expired or been released (see `flowlane list`)",
        id.escape_debug()
    ))
}
