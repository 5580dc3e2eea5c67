//! A broker's routes for plans and traffic. The doc comments are the OpenAPI document's text.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use flowlane_client::server::Fields;
use flowlane_model::{Bandwidth, DomainId, Network, NodeId, RouterId, Time};
use flowlane_protocol::{Call, Node};
use flowlane_te::{Contract, Pool, Timetable};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::error::{ApiError, Result};
use super::extract::Body;
use crate::api::{self, ErrorBody, Matrix, PairTraffic, Plan};

/// Room for the largest plan that a broker stores, however its JSON is laid out.
const MAX_PLAN_BODY: usize = 16 << 20;

pub(super) fn routes() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::new().routes(routes!(apply)).routes(routes!(traffic))
}

fn own_domain(app: &App) -> Result<DomainId> {
    match app.config.me {
        NodeId::Broker(domain) => Ok(domain),
        NodeId::Router(_) => {
            Err(ApiError::invalid(format!("{} is a router; ask its broker", app.config.name())))
        }
    }
}

/// Give a broker a plan, in place of its last
#[utoipa::path(
    put,
    path = "/v1/plan",
    request_body = Plan,
    responses(
        (status = 204, description = "It is stored, and a round is starting"),
        (status = 409, description = "It needs more labels than are free", body = ErrorBody),
    )
)]
async fn apply(
    State(app): State<Arc<App>>,
    Body(plan): Body<Plan, MAX_PLAN_BODY>,
) -> Result<StatusCode> {
    let (network, domain) = (&app.config.network, own_domain(&app)?);
    if plan.version != Plan::VERSION {
        let latest = Plan::VERSION;
        return Err(ApiError::invalid(format!("version: this broker reads version {latest}")));
    }
    let pools = plan.pools.iter().map(|pool| pool_of(network, domain, pool));
    let lead = Duration::from_secs(plan.lead_s.into());
    let table = Timetable { lead, pools: pools.collect::<Result<_>>()? };
    app.call(Call::Plan(Box::new(table))).await.map(|_| StatusCode::NO_CONTENT)
}

/// Looks the names up. The protocol checks the rest.
fn pool_of(network: &Network, domain: DomainId, pool: &api::Pool) -> Result<Pool> {
    let routers = pool.path.iter().map(|name| network.router(name));
    let routers: Vec<RouterId> = routers.collect::<std::result::Result<_, _>>()?;
    let links: Option<Vec<_>> =
        routers.windows(2).map(|w| network.link_between(w[0], w[1])).collect();
    let number = |&at: &RouterId| network[at].edge_index.filter(|_| network[at].domain == domain);
    let entry = links.iter().flatten().next().copied().filter(|&link| network[link].peering);
    let inside = usize::from(entry.is_some());
    let ends = routers.get(inside).and_then(number).zip(routers.last().and_then(number));
    let Some((links, (ingress, egress))) = links.zip(ends) else {
        let domain = &network[domain].name;
        return Err(ApiError::invalid(format!(
            "path: it must follow links between edge routers of {domain}; plan on this network"
        )));
    };
    let instant = |seconds: u64| Time::ZERO + Duration::from_secs(seconds);
    let contract = |contract: &api::Contract| {
        Ok(Contract {
            name: contract.name.as_str().into(),
            from: network.router(&contract.from)?,
            to: network.router(&contract.to)?,
            rate: Bandwidth::from_bps(contract.rate_bps),
            windows: contract.windows_s.iter().map(|w| instant(w[0])..instant(w[1])).collect(),
        })
    };
    let (links, oversubscription) = (links[inside..].into(), pool.oversubscription);
    let contracts = pool.contracts.iter().map(contract).collect::<Result<_>>()?;
    Ok(Pool { ingress, egress, entry, links, oversubscription, contracts })
}

/// Show the traffic matrix that a broker has measured
#[utoipa::path(
    get,
    path = "/v1/traffic",
    responses((status = 200, description = "As of its last poll", body = Matrix))
)]
async fn traffic(State(app): State<Arc<App>>) -> Result<Json<Matrix>> {
    own_domain(&app)?;
    let name = |router: RouterId| app.config.network[router].name.to_string();
    let pair = |(ends, rates): ([RouterId; 2], [Bandwidth; 2])| {
        let ([from, to], [reserved_bps, offered_bps]) = (ends.map(name), rates.map(Bandwidth::bps));
        Fields::<PairTraffic> { from, to, reserved_bps, offered_bps }.into()
    };
    Ok(Json(
        Fields::<Matrix> { pairs: app.query(Node::traffic).await?.into_iter().map(pair).collect() }
            .into(),
    ))
}
