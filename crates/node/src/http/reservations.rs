//! The routes under `/v1/reservations`. The doc comments are the OpenAPI document's text.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use flowlane_client::server::Fields;
use flowlane_protocol::Call;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::error::{ApiError, Result};
use super::extract::{Body, Id, Params, unknown_reservation};
use super::{App, request, show};
use crate::api::{ErrorBody, Page, Reservation, Reserve, Resize};

const LONGEST_PAGE: usize = 1_000;

pub(super) fn routes() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::new()
        .routes(routes!(reserve, list))
        .routes(routes!(get, resize, release))
        .routes(routes!(refresh))
}

/// Reserve a flow, or join a group
///
/// Ask the receiver's edge router. The answer comes once every domain on the way has admitted it.
#[utoipa::path(
    post,
    path = "/v1/reservations",
    request_body = Reserve,
    params((
        "Idempotency-Key" = Option<String>, Header, nullable = false, min_length = 1, max_length = 255,
        description = "While the reservation lasts, the same request with this key returns it again"
    )),
    responses(
        (status = 201, description = "Confirmed", body = Reservation),
        (status = 409, description = "Refused", body = ErrorBody),
        (status = 410, description = "The reservation made under this key was lost", body = ErrorBody),
    )
)]
async fn reserve(
    State(app): State<Arc<App>>,
    headers: HeaderMap,
    Body(body): Body<Reserve>,
) -> Result<impl IntoResponse> {
    let request = request::reserve(&app.config, &body, &headers)?;
    let held = call_and_show(&app, Call::Reserve(request)).await?;
    let location = format!("/v1/reservations/{}", held.id);
    Ok((StatusCode::CREATED, [(header::LOCATION, location)], held))
}

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Paging {
    /// The `next` of the page before.
    #[param(pattern = "^r[0-9]{1,5}-[0-9a-f]{1,16}$")]
    after: Option<String>,
    /// The most to return.
    #[param(minimum = 1, maximum = 1_000, default = 1_000)]
    limit: Option<usize>,
}

/// List the reservations that this router keeps
#[utoipa::path(
    get,
    path = "/v1/reservations",
    params(Paging),
    responses(
        (status = 200, description = "Some of them, oldest first", body = Page),
        (status = 400, description = "A parameter is malformed", body = ErrorBody),
    )
)]
async fn list(
    State(app): State<Arc<App>>,
    Params(Paging { after, limit }): Params<Paging>,
) -> Result<Json<Page>> {
    let malformed = |problem: &str| ApiError::new(StatusCode::BAD_REQUEST, problem);
    let after = after.map(|id| id.parse()).transpose();
    let after =
        after.map_err(|_| malformed("after: this is no id; pass the last page's `next`"))?;
    let limit = limit.unwrap_or(LONGEST_PAGE);
    if !(1..=LONGEST_PAGE).contains(&limit) {
        return Err(malformed(&format!("limit: write from 1 to {LONGEST_PAGE}")));
    }
    let found: Vec<_> =
        app.query(move |node| node.reservations(after).take(limit + 1).collect()).await?;
    let (page, now) = (&found[..limit.min(found.len())], app.clock.now());
    Ok(Json(
        Fields::<Page> {
            reservations: page
                .iter()
                .map(|r| show::reservation(&app.config.network, r, now))
                .collect(),
            next: page.last().filter(|_| found.len() > limit).map(|last| last.id.to_string()),
        }
        .into(),
    ))
}

/// Show a reservation
///
/// A lost one is shown, with the reason, until its time to live ends.
#[utoipa::path(
    get,
    path = "/v1/reservations/{id}",
    params(("id" = String, Path, description = "The reservation's id")),
    responses((status = 200, description = "As it now stands", body = Reservation))
)]
async fn get(State(app): State<Arc<App>>, Id(id): Id) -> Result<Json<Reservation>> {
    let held = app.query(move |node| node.reservation(id)).await?;
    let held = held.ok_or_else(unknown_reservation)?;
    Ok(Json(show::reservation(&app.config.network, &held, app.clock.now())))
}

/// Change a reservation's rate
#[utoipa::path(
    patch,
    path = "/v1/reservations/{id}",
    params(("id" = String, Path, description = "The reservation's id")),
    request_body = Resize,
    responses(
        (status = 200, description = "Resized in every domain", body = Reservation),
        (status = 409, description = "Refused; the old rate stands", body = ErrorBody),
        (status = 410, description = "It was lost", body = ErrorBody),
    )
)]
async fn resize(
    State(app): State<Arc<App>>,
    Id(id): Id,
    Body(body): Body<Resize>,
) -> Result<Json<Reservation>> {
    call_and_show(&app, Call::Resize(id, request::rate(body.rate_bps)?)).await
}

/// End a reservation, or dismiss a lost one
#[utoipa::path(
    delete,
    path = "/v1/reservations/{id}",
    params(("id" = String, Path, description = "The reservation's id")),
    responses((status = 204, description = "Released"))
)]
async fn release(State(app): State<Arc<App>>, Id(id): Id) -> Result<StatusCode> {
    app.call(Call::Release(id)).await.map(|_| StatusCode::NO_CONTENT)
}

/// Start a reservation's time to live again
#[utoipa::path(
    post,
    path = "/v1/reservations/{id}/refresh",
    params(("id" = String, Path, description = "The reservation's id")),
    responses(
        (status = 200, description = "Refreshed", body = Reservation),
        (status = 410, description = "It was lost", body = ErrorBody),
    )
)]
async fn refresh(State(app): State<Arc<App>>, Id(id): Id) -> Result<Json<Reservation>> {
    call_and_show(&app, Call::Refresh(id)).await
}

async fn call_and_show(app: &App, call: Call) -> Result<Json<Reservation>> {
    let held = app.call(call).await?.ok_or_else(unknown_reservation)?;
    Ok(Json(show::reservation(&app.config.network, &held, app.clock.now())))
}
