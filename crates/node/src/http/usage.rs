//! The routes that read a data plane's counters. The doc comments are the OpenAPI document's text.

use std::net::IpAddr;
use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use flowlane_client::server::Fields;
use flowlane_dataplane::{Counters, Stream};
use flowlane_model::{Filter, Group, LinkId, NodeId};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::error::{ApiError, Result};
use super::extract::Params;
use crate::Config;
use crate::api::{ErrorBody, LinkUsage, Usage, UsageQuery, UsageTotals};
use crate::monitor::Monitor;

pub(super) fn routes() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::new().routes(routes!(usage)).routes(routes!(usage_totals))
}

/// Count the packets of a reservation or a join
///
/// Ask the sender's edge router, with the fields of the reservation. Reservations of the same
/// packets share their counts.
#[utoipa::path(
    get,
    path = "/v1/usage",
    params(UsageQuery),
    responses(
        (status = 200, description = "What its policers have counted", body = Usage),
        (status = 400, description = "A parameter is missing or malformed", body = ErrorBody),
        (status = 404, description = "No such packets are reserved now", body = ErrorBody),
    )
)]
async fn usage(
    State(app): State<Arc<App>>,
    Params(query): Params<UsageQuery>,
) -> Result<Json<Usage>> {
    let stream = stream(&app.config, &query)?;
    let counted = monitor(&app)?.usage(stream).await.map_err(unreadable(&app))?;
    counted.map(shown).map(Json).ok_or_else(|| {
        let (me, why) = (app.config.name(), "they are not reserved, or are waiting for a path");
        ApiError::new(StatusCode::NOT_FOUND, format!("{me} polices no such packets; {why}"))
    })
}

/// Count the packets on a router's links, and at all its policers
#[utoipa::path(
    get,
    path = "/v1/usage/totals",
    responses((status = 200, description = "What it has counted", body = UsageTotals))
)]
async fn usage_totals(State(app): State<Arc<App>>) -> Result<Json<UsageTotals>> {
    read_totals(&app).await.map(Json)
}

pub(super) async fn read_totals(app: &App) -> Result<UsageTotals> {
    let network = &app.config.network;
    let links = match app.config.me {
        NodeId::Router(me) => network[me].links.to_vec(),
        NodeId::Broker(_) => Vec::new(),
    };
    let totals = monitor(app)?.totals(links).await.map_err(unreadable(app))?;
    let link = |(link, counted): (LinkId, [Counters; 2])| {
        let [from, to] =
            [network[link].from, network[link].to].map(|r| network[r].name.to_string());
        let [reserved, best_effort] = counted.map(shown);
        Fields::<LinkUsage> { from, to, reserved, best_effort }.into()
    };
    let links = totals.links.into_iter().map(link).collect();
    Ok(Fields::<UsageTotals> { policers: shown(totals.policers), links }.into())
}

fn monitor(app: &App) -> Result<&Monitor> {
    app.dataplane.get().ok_or_else(|| {
        let (me, remedy) = (app.config.name(), "ask a router whose config has [dataplane]");
        ApiError::invalid(format!("{me} has no data plane, so it counts no packets; {remedy}"))
    })
}

fn unreadable(app: &App) -> impl Fn(String) -> ApiError {
    |problem| {
        let problem = format!("{} cannot read its counters: {problem}", app.config.name());
        ApiError::new(StatusCode::SERVICE_UNAVAILABLE, problem)
    }
}

fn shown(Counters { passed_packets, passed_bytes, dropped_packets, .. }: Counters) -> Usage {
    Fields::<Usage> { passed_packets, passed_bytes, dropped_packets }.into()
}

/// The packets that a query names, whose sender must be attached to this router.
fn stream(config: &Config, query: &UsageQuery) -> Result<Stream> {
    let network = &config.network;
    let endpoint = |field, name: &str| {
        network.endpoint(name.trim()).map_err(|e| ApiError::invalid(format!("{field}: {e}")))
    };
    let from = endpoint("from", &query.from)?;
    let sender = query.member.as_ref().map_or(Ok(from), |name| endpoint("member", name))?;
    let &UsageQuery { udp, tcp, source_port, .. } = query;
    let stream = match (&query.to, query.group) {
        (Some(_), None) if query.member.is_some() => Err("member: only a group has members"),
        (Some(_), None) if udp.is_some() && tcp.is_some() => Err("give `udp` or `tcp`, not both"),
        (Some(to), None) => {
            let filter = udp.map(Filter::Udp).or(tcp.map(Filter::Tcp)).unwrap_or_default();
            Ok(Stream::Flow { from, to: endpoint("to", to)?, filter, source_port })
        }
        (None, Some(_)) if udp.or(tcp).or(source_port).is_some() => {
            Err("a join covers all packets to its group; leave out the port")
        }
        (None, Some(address)) => {
            let address = match address {
                IpAddr::V4(address) => address.to_ipv6_mapped(),
                IpAddr::V6(address) => address,
            };
            Ok(Stream::Group(Group { source: from, address }, sender))
        }
        _ => Err("give either `to` for a flow, or `group` for a join"),
    };
    let (stream, ingress) = (stream.map_err(ApiError::invalid)?, network.edge_of(sender));
    if config.me != ingress.into() {
        let (me, sender) = (config.name(), network.endpoint_name(sender));
        return Err(ApiError::invalid(format!(
            "{me} does not serve {sender}; ask the sender's edge router, {}",
            network[ingress].name
        )));
    }
    Ok(stream)
}
