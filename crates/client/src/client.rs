//! A typed client for a node's HTTP API.

use std::error::Error;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use flowlane_model::Bandwidth;
use reqwest::{Method, RequestBuilder, Response};
use serde::de::DeserializeOwned;

use crate::api::{self, ErrorBody, Page, Refusal, Reservation, Reserve};
use crate::commands;

/// A node answers every request within 5 s, so a longer silence means that it is stuck.
const TIMEOUT: Duration = Duration::from_secs(8);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);

/// Why a call to a node failed.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum ClientError {
    /// The node answered with an error.
    #[error("{}", body.error)]
    Rejected {
        /// The HTTP status.
        status: u16,
        /// What the node said.
        body: Box<ErrorBody>,
    },
    /// No connection could be made, so the request had no effect.
    #[error("cannot reach {url}: {problem}")]
    Unreachable {
        /// The node's base URL.
        url: String,
        /// What went wrong.
        problem: String,
    },
    /// No answer came in time, or it was not understood. The request may have taken effect.
    #[error("no usable answer from {url}: {problem}")]
    NoAnswer {
        /// The node's base URL.
        url: String,
        /// What went wrong.
        problem: String,
    },
}

impl ClientError {
    /// The HTTP status, if the node answered.
    pub fn status(&self) -> Option<u16> {
        match self {
            Self::Rejected { status, .. } => Some(*status),
            _ => None,
        }
    }

    /// The refusal (409), the peer out of reach (503) or the loss (410), if it was one of those.
    pub fn refusal(&self) -> Option<&Refusal> {
        match self {
            Self::Rejected { body, .. } => body.refusal.as_ref(),
            _ => None,
        }
    }
}

/// Talks to one node. Clones share their connections.
#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    url: Arc<str>,
    token: Arc<str>,
    timeout: Duration,
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("url", &self.url).finish_non_exhaustive()
    }
}

impl Client {
    /// A client for the node at a base URL such as `http://127.0.0.1:7401`. It uses no proxy.
    pub fn new(url: &str, token: &str) -> Self {
        let builder = reqwest::Client::builder().no_proxy().connect_timeout(CONNECT_TIMEOUT);
        let http = builder.redirect(reqwest::redirect::Policy::none()).build();
        Self {
            http: http.expect("a client with no TLS and no proxy has nothing to fail on"),
            url: url.trim_end_matches('/').into(),
            token: token.trim().into(),
            timeout: TIMEOUT,
        }
    }

    /// The same client with another limit on each call. The default is 8 s.
    pub fn with_timeout(&self, timeout: Duration) -> Self {
        Self { timeout, ..self.clone() }
    }

    /// The node's base URL.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Reserves a flow or joins a group. Ask the receiver's edge router.
    pub async fn reserve(&self, request: &Reserve) -> Result<Reservation, ClientError> {
        self.json(self.request(Method::POST, "/v1/reservations").json(request)).await
    }

    /// Like [`reserve`](Self::reserve), but safe to repeat under the same key.
    pub async fn reserve_once(
        &self,
        request: &Reserve,
        key: &str,
    ) -> Result<Reservation, ClientError> {
        let post = self.request(Method::POST, "/v1/reservations");
        self.json(post.header("Idempotency-Key", key).json(request)).await
    }

    /// The largest rate that would be admitted now. Ask the receiver's edge router.
    pub async fn available(&self, from: &str, to: &str) -> Result<api::Available, ClientError> {
        let get = self.request(Method::GET, "/v1/available");
        self.json(get.query(&[("from", from), ("to", to)])).await
    }

    /// A reservation as it now stands. A lost one is shown until it expires.
    pub async fn reservation(&self, id: &str) -> Result<Reservation, ClientError> {
        self.json(self.request(Method::GET, &path_of(id))).await
    }

    /// Changes a reservation's rate. After a refusal the old rate stands.
    pub async fn resize(&self, id: &str, rate: Bandwidth) -> Result<Reservation, ClientError> {
        let body = api::Resize { rate_bps: rate.bps() };
        self.json(self.request(Method::PATCH, &path_of(id)).json(&body)).await
    }

    /// Starts a reservation's time to live again.
    pub async fn refresh(&self, id: &str) -> Result<Reservation, ClientError> {
        self.json(self.request(Method::POST, &format!("{}/refresh", path_of(id)))).await
    }

    /// Ends a reservation, or dismisses a lost one.
    pub async fn release(&self, id: &str) -> Result<(), ClientError> {
        self.send(self.request(Method::DELETE, &path_of(id))).await.map(drop)
    }

    /// Up to `limit` (at most 1,000) reservations that are younger than `after`.
    pub async fn page(&self, after: Option<&str>, limit: usize) -> Result<Page, ClientError> {
        let get = self.request(Method::GET, "/v1/reservations");
        self.json(get.query(&[("limit", limit)]).query(&[("after", after)])).await
    }

    /// All the reservations that an edge router keeps as a leaf, oldest first.
    pub async fn reservations(&self) -> Result<Vec<Reservation>, ClientError> {
        let (mut all, mut after) = (Vec::new(), None);
        loop {
            let page = self.page(after.as_deref(), 1_000).await?;
            all.extend(page.reservations);
            after = page.next;
            if after.is_none() {
                return Ok(all);
            }
        }
    }

    /// The node's state now.
    pub async fn status(&self) -> Result<api::Status, ClientError> {
        self.json(self.request(Method::GET, "/v1/status")).await
    }

    /// A router's forwarding tables.
    pub async fn tables(&self) -> Result<api::Tables, ClientError> {
        self.json(self.request(Method::GET, "/v1/tables")).await
    }

    /// What the policers of a reservation or a join have counted. Ask the edge router of the
    /// query's [sender](api::UsageQuery::sender).
    pub async fn usage(&self, query: &api::UsageQuery) -> Result<api::Usage, ClientError> {
        self.json(self.request(Method::GET, "/v1/usage").query(query)).await
    }

    /// What a router has counted on its links, and at all its policers together.
    pub async fn usage_totals(&self) -> Result<api::UsageTotals, ClientError> {
        self.json(self.request(Method::GET, "/v1/usage/totals")).await
    }

    /// Tells a router that its link to a neighbour is up or down.
    pub async fn set_link(&self, neighbour: &str, up: bool) -> Result<(), ClientError> {
        let body = commands::SetLink { neighbour: neighbour.into(), up };
        self.send(self.request(Method::PUT, "/v1/link").json(&body)).await.map(drop)
    }

    /// Makes a node drop all traffic to and from its peers, as a partition would, or ends that.
    /// Its HTTP API goes on working, and a restart ends the isolation.
    pub async fn set_isolated(&self, isolated: bool) -> Result<(), ClientError> {
        let body = commands::SetIsolation { isolated };
        self.send(self.request(Method::PUT, "/v1/isolation").json(&body)).await.map(drop)
    }

    /// Makes a node drop what these peers send, while they still hear it. The list replaces the
    /// last one, so an empty one ends that, as does a restart.
    pub async fn set_deaf_to(&self, peers: Vec<String>) -> Result<(), ClientError> {
        let body = commands::SetDeafness { peers };
        self.send(self.request(Method::PUT, "/v1/deafness").json(&body)).await.map(drop)
    }

    /// Tells a broker that one of its edge routers is dead for good, which frees its shares.
    pub async fn retire(&self, edge: &str) -> Result<(), ClientError> {
        let body = commands::Retire { edge: edge.into() };
        self.send(self.request(Method::POST, "/v1/retire").json(&body)).await.map(drop)
    }

    /// Gives a broker its domain's part of a plan, in place of the last.
    pub async fn apply_plan(&self, plan: &api::Plan) -> Result<(), ClientError> {
        self.send(self.request(Method::PUT, "/v1/plan").json(plan)).await.map(drop)
    }

    /// The traffic matrix that a broker has measured.
    pub async fn traffic(&self) -> Result<api::Matrix, ClientError> {
        self.json(self.request(Method::GET, "/v1/traffic")).await
    }

    /// Whether the node is alive and ready.
    pub async fn health(&self) -> Result<api::Health, ClientError> {
        self.json(self.request(Method::GET, "/healthz")).await
    }

    /// The node's metrics, as Prometheus reads them.
    pub async fn metrics(&self) -> Result<String, ClientError> {
        let response = self.send(self.request(Method::GET, "/metrics")).await?;
        response.text().await.map_err(|error| self.failure(&error))
    }

    fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.http.request(method, format!("{}{path}", self.url));
        request.bearer_auth(&self.token).timeout(self.timeout)
    }

    async fn send(&self, request: RequestBuilder) -> Result<Response, ClientError> {
        let response = request.send().await.map_err(|error| self.failure(&error))?;
        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }
        let body = response.json().await.unwrap_or_else(|_| ErrorBody {
            error: format!("{} answered {status}; is it a Flowlane node?", self.url),
            refusal: None,
        });
        Err(ClientError::Rejected { status: status.as_u16(), body: Box::new(body) })
    }

    async fn json<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T, ClientError> {
        self.send(request).await?.json().await.map_err(|error| self.failure(&error))
    }

    fn failure(&self, error: &reqwest::Error) -> ClientError {
        let problem = root_cause(error);
        let url = self.url.to_string();
        if error.is_connect() || error.is_builder() {
            ClientError::Unreachable { url, problem }
        } else {
            ClientError::NoAnswer { url, problem }
        }
    }
}

/// reqwest's own message says only that the request failed.
pub fn root_cause(error: &reqwest::Error) -> String {
    let causes = std::iter::successors(Some(error as &dyn Error), |&cause| cause.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}

/// An id is typed by a user, so it must not be able to name another route.
fn path_of(id: &str) -> String {
    let safe = |c: char| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' };
    let id: String = id.trim().chars().map(safe).collect();
    format!("/v1/reservations/{}", if id.is_empty() { "_" } else { &id })
}
