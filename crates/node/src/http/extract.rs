//! Reads the parts of a request, and turns each way in which that can fail into a JSON error.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, FromRequest, FromRequestParts, Path, Query, Request, State};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use flowlane_protocol::{CallError, ReservationId};
use serde::de::DeserializeOwned;
use subtle::ConstantTimeEq;

use super::App;
use super::error::{ApiError, Result};

const MAX_BODY: usize = 64 << 10;
const BODY_DEADLINE: Duration = Duration::from_secs(10);

/// Lets through only requests that carry the token.
pub(super) async fn require_token(
    State(app): State<Arc<App>>,
    request: Request,
    next: Next,
) -> Result<Response> {
    let given = request.headers().get(header::AUTHORIZATION).and_then(|value| {
        let (scheme, token) = value.to_str().ok()?.split_once(' ')?;
        scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
    });
    let problem = match given.map(|token| token.as_bytes().ct_eq(app.config.token.as_bytes())) {
        Some(equal) if equal.into() => return Ok(next.run(request).await),
        Some(_) => "the token is wrong; send the one in this node's token file",
        None => "there is no token; send the header `Authorization: Bearer TOKEN`",
    };
    Err(ApiError::new(StatusCode::UNAUTHORIZED, problem))
}

/// A JSON object, whatever the content type says: `curl -d` sends the wrong one.
pub(super) struct Body<T, const LIMIT: usize = MAX_BODY>(pub(super) T);

impl<T: DeserializeOwned, S: Send + Sync, const LIMIT: usize> FromRequest<S> for Body<T, LIMIT> {
    type Rejection = ApiError;

    async fn from_request(mut request: Request, state: &S) -> Result<Self> {
        DefaultBodyLimit::max(LIMIT).apply(&mut request);
        let read = tokio::time::timeout(BODY_DEADLINE, Bytes::from_request(request, state)).await;
        let (status, problem) = match read {
            Ok(Ok(bytes)) => return parse(&bytes).map(Self),
            Ok(Err(error)) if error.status() == StatusCode::PAYLOAD_TOO_LARGE => {
                (error.status(), format!("the body is above the limit of {LIMIT} bytes"))
            }
            Ok(Err(_)) => (StatusCode::BAD_REQUEST, "the body was cut short".into()),
            Err(_) => (StatusCode::REQUEST_TIMEOUT, "the body did not arrive in time".into()),
        };
        Err(ApiError::new(status, problem))
    }
}

fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let malformed =
        |problem: &dyn ToString| ApiError::new(StatusCode::BAD_REQUEST, problem.to_string());
    let not_json = |error| malformed(&format!("the body is not JSON: {error}"));
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    // serde would also take a list for a struct, field by field.
    if !bytes.trim_ascii_start().starts_with(b"{") {
        return Err(malformed(&"the body must be a JSON object, in UTF-8"));
    }
    let mut json = serde_json::Deserializer::from_slice(bytes);
    let value = serde_path_to_error::deserialize(&mut json).map_err(|error| {
        if error.inner().is_data() {
            ApiError::invalid(error)
        } else {
            not_json(error.into_inner())
        }
    })?;
    json.end().map(|()| value).map_err(not_json)
}

/// The parameters after the `?`.
pub(super) struct Params<T>(pub(super) T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequestParts<S> for Params<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        match Query::try_from_uri(&parts.uri) {
            Ok(Query(params)) => Ok(Self(params)),
            Err(error) => Err(ApiError::new(StatusCode::BAD_REQUEST, error.body_text())),
        }
    }
}

/// The `{id}` of a route: a reservation that this router may hold.
pub(super) struct Id(pub(super) ReservationId);

impl FromRequestParts<Arc<App>> for Id {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self> {
        let text = Path::<String>::from_request_parts(parts, app).await.ok();
        let id = text.and_then(|text| text.parse::<ReservationId>().ok());
        let Some(id) = id else { return Err(unknown_reservation()) };
        match app.config.network.routers().get(id.leaf().index()) {
            _ if app.config.me == id.leaf().into() => Ok(Self(id)),
            Some(leaf) if leaf.edge_index.is_some() => Err(ApiError::new(
                StatusCode::NOT_FOUND,
                format!("{} does not keep {id}; ask {}", app.config.name(), leaf.name),
            )),
            _ => Err(unknown_reservation()),
        }
    }
}

pub(super) fn unknown_reservation() -> ApiError {
    ApiError::new(StatusCode::NOT_FOUND, CallError::Unknown)
}
