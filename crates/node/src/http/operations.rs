//! The routes for operators and monitors. The doc comments are the OpenAPI document's text.

use std::collections::BTreeSet;
use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::put;
use flowlane_client::server::{Fields, Retire, SetDeafness, SetIsolation, SetLink};
use flowlane_model::NodeId;
use flowlane_protocol::Call;
use tracing::warn;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::error::{ApiError, Result};
use super::extract::Body;
use super::{App, openapi, show, usage};
use crate::api::{ErrorBody, Health, Status, Tables};

pub(super) fn open_routes() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::new().routes(routes!(health)).routes(routes!(metrics)).routes(routes!(describe))
}

pub(super) fn guarded_routes() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::new()
        .routes(routes!(status))
        .routes(routes!(tables))
        .routes(routes!(set_link))
        .route("/v1/isolation", put(set_isolation))
        .route("/v1/deafness", put(set_deafness))
        .routes(routes!(retire))
}

/// Check that the node is alive
#[utoipa::path(
    get,
    path = "/healthz",
    responses((status = 200, description = "Alive, whether ready or not", body = Health))
)]
async fn health(State(app): State<Arc<App>>) -> Result<Json<Health>> {
    let Status { name, role, ready, .. } = app.status().await?;
    Ok(Json(Fields::<Health> { name, role, ready }.into()))
}

/// Read the metrics
#[utoipa::path(
    get,
    path = "/metrics",
    responses((status = 200, description = "In Prometheus's text format", body = String))
)]
async fn metrics(State(app): State<Arc<App>>) -> Result<impl IntoResponse> {
    let status = app.status().await?;
    let repairs = app.dataplane.get().map(|monitor| monitor.repairs.count());
    // A data plane that cannot be read must not hide the other metrics.
    let usage = usage::read_totals(&app).await.ok();
    let text = app.metrics.render(&status, &app.config, repairs, usage.as_ref());
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text))
}

/// Read this document
#[utoipa::path(
    get,
    path = "/openapi.json",
    responses((
        status = 200, description = "OpenAPI 3.1", body = Object, content_type = "application/json"
    ))
)]
async fn describe() -> impl IntoResponse {
    Json(openapi::document())
}

/// Show the node's state
#[utoipa::path(
    get,
    path = "/v1/status",
    responses((status = 200, description = "Its state now", body = Status))
)]
async fn status(State(app): State<Arc<App>>) -> Result<Json<Status>> {
    app.status().await.map(Json)
}

/// Show a router's forwarding tables
#[utoipa::path(
    get,
    path = "/v1/tables",
    responses((status = 200, description = "Its labels, trees and aggregates", body = Tables))
)]
async fn tables(State(app): State<Arc<App>>) -> Result<Json<Tables>> {
    let network = app.config.network.clone();
    app.query(move |node| show::tables(&network, node)).await.map(Json)
}

/// Tell a router that one of its links is up or down
#[utoipa::path(
    put,
    path = "/v1/link",
    request_body = SetLink,
    responses((status = 204, description = "The router is telling its domain"))
)]
async fn set_link(State(app): State<Arc<App>>, Body(body): Body<SetLink>) -> Result<StatusCode> {
    let (network, name) = (&app.config.network, app.config.name());
    let NodeId::Router(me) = app.config.me else {
        return Err(ApiError::invalid(format!("{name} has no links; tell a router")));
    };
    let far = network.router(&body.neighbour)?;
    let link = network.link_between(me, far).ok_or_else(|| {
        let far = &network[far].name;
        ApiError::invalid(format!("{name} has no link to {far}; name one of its neighbours"))
    })?;
    app.call(Call::SetLink(link, body.up)).await.map(|_| StatusCode::NO_CONTENT)
}

/// Left out of the document, or a tool that tries every route would cut the node off.
async fn set_isolation(State(app): State<Arc<App>>, Body(body): Body<SetIsolation>) -> StatusCode {
    if app.isolation.is_on() != body.isolated {
        warn!(isolated = body.isolated, "an operator has changed this node's isolation");
    }
    app.isolation.set(body.isolated);
    StatusCode::NO_CONTENT
}

/// Left out of the document for the same reason.
async fn set_deafness(
    State(app): State<Arc<App>>,
    Body(body): Body<SetDeafness>,
) -> Result<StatusCode> {
    let mut senders = Vec::new();
    for name in BTreeSet::from_iter(&body.peers) {
        let addresses = app.config.peers.get(&app.config.network.node(name)?).ok_or_else(|| {
            ApiError::invalid(format!("{name} is not a peer of this node; its status lists them"))
        })?;
        for address in addresses {
            let lost = |error| ApiError::invalid(format!("cannot find {name}: {error}"));
            senders.extend(tokio::net::lookup_host(address).await.map_err(lost)?);
        }
    }
    warn!(peers = ?body.peers, "an operator has changed which peers this node does not hear");
    app.isolation.set_deaf_to(senders);
    Ok(StatusCode::NO_CONTENT)
}

/// Tell a broker that one of its edge routers is dead for good
#[utoipa::path(
    post,
    path = "/v1/retire",
    request_body = Retire,
    responses(
        (status = 204, description = "Its shares will be handed to the others"),
        (status = 409, description = "It cannot be retired now", body = ErrorBody),
    )
)]
async fn retire(State(app): State<Arc<App>>, Body(body): Body<Retire>) -> Result<StatusCode> {
    let edge = app.config.network.router(&body.edge)?;
    app.call(Call::Retire(edge)).await.map(|_| StatusCode::NO_CONTENT)
}
