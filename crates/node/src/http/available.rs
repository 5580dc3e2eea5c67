//! The route that says how much would be admitted. The doc comments are the OpenAPI document's text.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::error::Result;
use super::extract::Params;
use super::{App, request, show};
use crate::api::{Available, ErrorBody};

pub(super) fn routes() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::new().routes(routes!(available))
}

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Ends {
    /// The sender: a host or an edge router.
    #[param(example = "S")]
    from: String,
    /// The receiver: the edge router that is asked, or one of its hosts.
    #[param(example = "R1")]
    to: String,
}

/// Find the largest rate that would be admitted now
///
/// Ask the receiver's edge router. Every domain on the way is asked, and nothing is reserved.
#[utoipa::path(
    get,
    path = "/v1/available",
    params(Ends),
    responses(
        (status = 200, description = "The rate, and the link that limits it", body = Available),
        (status = 400, description = "A parameter is missing or malformed", body = ErrorBody),
        (status = 409, description = "A router on the way would refuse any rate", body = ErrorBody),
    )
)]
async fn available(
    State(app): State<Arc<App>>,
    Params(ends): Params<Ends>,
) -> Result<Json<Available>> {
    let (from, to) = request::endpoints(&app.config, &ends.from, &ends.to)?;
    let room = app.timed("available", app.handle()?.available(from, to)).await?;
    Ok(Json(show::available(&room)))
}
