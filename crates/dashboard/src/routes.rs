//! What the page asks of the server.

use std::sync::Arc;

use axum::extract::rejection::JsonRejection;
use axum::extract::{DefaultBodyLimit, Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{delete, get, post};
use axum::{Json, Router, middleware};
use flowlane_client::api::{Reservation, Reserve};
use flowlane_lab_core::{GroupTree, Lab, LabError, NodeFault};
use flowlane_model::{UnitError, parse_duration, parse_group_address};
use serde::Deserialize;
use serde_json::json;
use tokio::runtime::Handle;

use crate::{App, guard, page};

const MAX_BODY_BYTES: usize = 16_384;

pub(crate) fn router(app: Arc<App>) -> Router {
    Router::new()
        .route("/api/state", get(state))
        .route("/api/trees", get(trees))
        .route("/api/reservations", post(reserve))
        .route("/api/reservations/{id}", delete(release))
        .route("/api/faults", post(fault))
        .route_layer(middleware::from_fn_with_state(app.clone(), guard::token))
        .with_state(app)
        .merge(page::router())
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .layer(middleware::from_fn(guard::own_origin))
}

pub(crate) struct Failure(pub(crate) StatusCode, pub(crate) String);

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        (self.0, Json(json!({ "error": self.1 }))).into_response()
    }
}

impl From<LabError> for Failure {
    fn from(error: LabError) -> Self {
        let status = match error {
            LabError::BadInput(_) => StatusCode::UNPROCESSABLE_ENTITY,
            LabError::Refused(_) => StatusCode::CONFLICT,
            _ => StatusCode::SERVICE_UNAVAILABLE,
        };
        Self(status, error.to_string())
    }
}

impl From<UnitError> for Failure {
    fn from(error: UnitError) -> Self {
        Self(StatusCode::UNPROCESSABLE_ENTITY, error.to_string())
    }
}

impl From<JsonRejection> for Failure {
    fn from(error: JsonRejection) -> Self {
        Self(error.status(), error.body_text())
    }
}

type Body<T> = Result<Json<T>, JsonRejection>;

/// Works on a thread of its own, since a runtime's commands block, and since a change must run
/// to its end even if the browser goes away.
async fn in_lab<T: Send + 'static>(
    app: &App,
    work: impl AsyncFnOnce(&Lab) -> flowlane_lab_core::Result<T> + Send + 'static,
) -> Result<T, Failure> {
    let lab = app.watch.lab();
    let done = tokio::task::spawn_blocking(move || Handle::current().block_on(work(&lab))).await;
    Ok(done.map_err(|error| Failure(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))??)
}

async fn state(State(app): State<Arc<App>>) -> Result<Response, Failure> {
    let picture = app.watch.picture().await;
    let picture = picture.map_err(|problem| Failure(StatusCode::SERVICE_UNAVAILABLE, problem))?;
    Ok(([(header::CONTENT_TYPE, "application/json")], picture).into_response())
}

async fn trees(State(app): State<Arc<App>>) -> Result<Json<Vec<GroupTree>>, Failure> {
    in_lab(&app, async |lab| lab.trees().await).await.map(Json)
}

/// The form's fields, with quantities as they were typed.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Form {
    from: String,
    to: String,
    rate: String,
    ttl: Option<String>,
    group: Option<String>,
}

async fn reserve(
    State(app): State<Arc<App>>,
    body: Body<Form>,
) -> Result<(StatusCode, Json<Reservation>), Failure> {
    let Json(Form { from, to, rate, ttl, group }) = body?;
    let mut request = Reserve::new(from, to, rate.parse()?);
    request.ttl_s = ttl.map(|ttl| parse_duration(&ttl)).transpose()?.map(|ttl| ttl.as_secs_f64());
    request.group = (group.as_deref().map(parse_group_address).transpose())
        .map_err(|error| LabError::BadInput(format!("group: {error}")))?;
    let made = in_lab(&app, async move |lab| lab.reserve(&request).await).await?;
    app.watch.follow(&made.id);
    app.watch.catch_up().await;
    Ok((StatusCode::CREATED, Json(made)))
}

async fn release(
    State(app): State<Arc<App>>,
    Path(id): Path<String>,
) -> Result<StatusCode, Failure> {
    in_lab(&app, async move |lab| lab.release(&id).await).await?;
    app.watch.catch_up().await;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize)]
#[serde(tag = "fault", rename_all = "kebab-case", deny_unknown_fields)]
enum Fault {
    Kill { node: String },
    Start { node: String },
    LinkDown { ends: [String; 2] },
    LinkUp { ends: [String; 2] },
}

async fn fault(State(app): State<Arc<App>>, body: Body<Fault>) -> Result<StatusCode, Failure> {
    let Json(fault) = body?;
    in_lab(&app, async move |lab| match fault {
        Fault::Kill { node } => lab.fault(&node, NodeFault::Kill).await.map(drop),
        Fault::Start { node } => lab.fault(&node, NodeFault::Start).await.map(drop),
        Fault::LinkDown { ends: [a, b] } => lab.set_link(&a, &b, false).await.map(drop),
        Fault::LinkUp { ends: [a, b] } => lab.set_link(&a, &b, true).await.map(drop),
    })
    .await?;
    app.watch.catch_up().await;
    Ok(StatusCode::NO_CONTENT)
}
