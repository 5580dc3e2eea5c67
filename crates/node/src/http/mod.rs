//! The HTTP API. Every node has the same routes, and says so if it is the wrong one to ask.

mod available;
mod error;
mod extract;
mod openapi;
mod operations;
mod plan;
mod request;
mod reservations;
mod server;
mod show;
mod usage;

use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Instant;

use axum::http::{Method, StatusCode};
use axum::{Router, middleware};
use flowlane_protocol::{Call, Node, Reservation};
use tracing::debug;
use utoipa_axum::router::OpenApiRouter;

use self::error::{ApiError, Result};
pub(crate) use self::server::serve;
use crate::driver::{Clock, Failure, Handle};
use crate::metrics::Metrics;
use crate::monitor::Monitor;
use crate::transport::Isolation;
use crate::{Config, api};

/// What the routes work with.
#[derive(Debug)]
pub(crate) struct App {
    pub(crate) config: Config,
    duty: Mutex<Duty>,
    pub(crate) clock: Clock,
    pub(crate) metrics: Metrics,
    pub(crate) isolation: Isolation,
    /// Set if the node has a data plane.
    pub(crate) dataplane: OnceLock<Monitor>,
}

/// Whether the daemon has a state machine to ask. Only a broker that shares its domain may not.
#[derive(Debug, Clone)]
pub(crate) enum Duty {
    Active(Handle),
    /// The broker that leads, or why this one is in no state to take over.
    Standby(std::result::Result<String, String>),
}

impl App {
    pub(crate) fn new(config: Config, clock: Clock) -> Self {
        let duty = Mutex::new(Duty::Standby(Err("it is starting".into())));
        let (isolation, dataplane) = Default::default();
        Self { config, duty, clock, metrics: Metrics::new(), isolation, dataplane }
    }

    pub(crate) fn set_duty(&self, duty: Duty) {
        *self.duty.lock().unwrap_or_else(PoisonError::into_inner) = duty;
    }

    fn duty(&self) -> Duty {
        self.duty.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn handle(&self) -> Result<Handle> {
        let reason = match self.duty() {
            Duty::Active(handle) => return Ok(handle),
            Duty::Standby(Ok(leader)) => format!("ask {leader}"),
            Duty::Standby(Err(problem)) => problem,
        };
        Err(ApiError::invalid(format!(
            "{} is a broker that does not lead; {reason}",
            self.config.name()
        )))
    }

    async fn status(&self) -> Result<api::Status> {
        let Duty::Standby(leader) = self.duty() else {
            let mut status = self.query(Node::status).await?;
            status.not_ready =
                status.not_ready.or_else(|| self.dataplane.get()?.repairs.not_ready());
            return Ok(show::status(self, status));
        };
        let mut status = flowlane_protocol::Status::default();
        status.not_ready = leader.err();
        let mut status = show::status(self, status);
        status.standby = true;
        Ok(status)
    }

    async fn call(&self, call: Call) -> Result<Option<Reservation>> {
        let (kind, id) = match &call {
            Call::Reserve(request) if request.group.is_some() => ("join", None),
            Call::Reserve(_) => ("reserve", None),
            Call::Resize(id, _) => ("resize", Some(*id)),
            Call::Refresh(id) => ("refresh", Some(*id)),
            Call::Release(id) => ("release", Some(*id)),
            _ => ("operate", None),
        };
        let result = self.timed(kind, self.handle()?.call(call)).await;
        let outcome = outcome(&result);
        let id = id.or_else(|| Some(result.as_ref().ok()?.as_ref()?.id));
        let error = result.as_ref().err().map(|error| &*error.body.error);
        debug!(request = id.map(tracing::field::display), call = kind, outcome, error, "answered");
        result
    }

    /// Waits for the driver's answer to a call, and counts it in the metrics.
    async fn timed<T>(
        &self,
        kind: &'static str,
        answer: impl Future<Output = std::result::Result<T, Failure>>,
    ) -> Result<T> {
        let started = Instant::now();
        let result = answer.await.map_err(|failure| ApiError::of(failure, self.config.name()));
        self.metrics.observe_call(kind, outcome(&result), started.elapsed());
        result
    }

    async fn query<T: Send + 'static>(
        &self,
        look: impl FnOnce(&Node) -> T + Send + 'static,
    ) -> Result<T> {
        self.handle()?
            .query(look)
            .await
            .map_err(|failure| ApiError::of(failure, self.config.name()))
    }
}

fn outcome<T>(result: &Result<T>) -> &'static str {
    result.as_ref().map_or_else(ApiError::outcome, |_| "ok")
}

fn guarded_routes() -> OpenApiRouter<Arc<App>> {
    reservations::routes()
        .merge(available::routes())
        .merge(operations::guarded_routes())
        .merge(plan::routes())
        .merge(usage::routes())
}

fn router(app: Arc<App>) -> Router {
    let guard = middleware::from_fn_with_state(app.clone(), extract::require_token);
    let no_route = async || {
        ApiError::new(StatusCode::NOT_FOUND, "there is no such route; /openapi.json lists them")
    };
    let no_method = async |method: Method| {
        let problem = format!("this route does not take {method}; see the Allow header");
        ApiError::new(StatusCode::METHOD_NOT_ALLOWED, problem)
    };
    Router::from(guarded_routes().route_layer(guard).merge(operations::open_routes()))
        .fallback(no_route)
        .method_not_allowed_fallback(no_method)
        .with_state(app)
}
