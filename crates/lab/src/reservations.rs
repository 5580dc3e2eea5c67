//! Takes each request to the edge router that answers for it.

use flowlane_model::{Bandwidth, NodeId, Role, RouterId};
use flowlane_node::ClientError;
use flowlane_node::api::{Available, Reservation, Reserve};
use flowlane_protocol::ReservationId;

use crate::load::edges;
use crate::{Lab, LabError, Result};

/// The reservations and joins of a whole lab.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Listing {
    /// By the receiver's edge router, then oldest first.
    pub reservations: Vec<Reservation>,
    /// The edge routers that did not answer, whose reservations are missing.
    pub silent: Vec<String>,
}

impl Lab {
    /// Reserves a flow, or joins a group, at the receiver's edge router.
    pub async fn reserve(&self, request: &Reserve) -> Result<Reservation> {
        let leaf = self.leaf_between(&request.from, &request.to)?;
        self.client(leaf).reserve(request).await.map_err(self.failure_at(leaf))
    }

    /// The largest rate from a sender to a receiver that would be admitted now. Reserves nothing.
    pub async fn available(&self, from: &str, to: &str) -> Result<Available> {
        let leaf = self.leaf_between(from, to)?;
        self.client(leaf).available(from, to).await.map_err(self.failure_at(leaf))
    }

    /// A reservation as it now stands.
    pub async fn reservation(&self, id: &str) -> Result<Reservation> {
        let leaf = self.leaf_of(id)?;
        self.client(leaf).reservation(id).await.map_err(self.failure_about(id, leaf))
    }

    /// Starts a reservation's time to live again.
    pub async fn refresh(&self, id: &str) -> Result<Reservation> {
        let leaf = self.leaf_of(id)?;
        self.client(leaf).refresh(id).await.map_err(self.failure_about(id, leaf))
    }

    /// Changes a reservation's rate. After a refusal the old rate stands.
    pub async fn resize(&self, id: &str, rate: Bandwidth) -> Result<Reservation> {
        let leaf = self.leaf_of(id)?;
        self.client(leaf).resize(id, rate).await.map_err(self.failure_about(id, leaf))
    }

    /// Ends a reservation, or leaves a group.
    pub async fn release(&self, id: &str) -> Result<()> {
        let leaf = self.leaf_of(id)?;
        self.client(leaf).release(id).await.map_err(self.failure_about(id, leaf))
    }

    /// Every reservation that a live edge router holds.
    pub async fn list(&self) -> Result<Listing> {
        let edges: Vec<NodeId> = edges(self.network()).map(NodeId::from).collect();
        let running = self.running(edges.iter().copied())?;
        let answers = self.survey(&running, |edge| async move { edge.reservations().await }).await;
        let silent = edges.iter().filter(|edge| !answers.contains_key(edge));
        let silent = silent.map(|&edge| self.site.name(edge).into()).collect();
        Ok(Listing { reservations: answers.into_values().flatten().collect(), silent })
    }

    fn leaf_between(&self, from: &str, to: &str) -> Result<RouterId> {
        self.network().endpoint(from)?;
        Ok(self.network().edge_of(self.network().endpoint(to)?))
    }

    fn leaf_of(&self, id: &str) -> Result<RouterId> {
        let is_edge = |leaf: &RouterId| {
            self.network().routers().get(leaf.index()).is_some_and(|r| r.role() == Role::Edge)
        };
        id.parse().ok().map(ReservationId::leaf).filter(is_edge).ok_or_else(|| unknown(id))
    }

    fn failure_about(&self, id: &str, leaf: RouterId) -> impl Fn(ClientError) -> LabError {
        move |error| match error.status() {
            Some(404) => unknown(id),
            _ => self.failure_at(leaf)(error),
        }
    }
}

fn unknown(id: &str) -> LabError {
    LabError::BadInput(format!(
        "there is no reservation `{}`; it may have expired or been released (see `flowlane list`)",
        id.escape_debug()
    ))
}
