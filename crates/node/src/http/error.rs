//! Every failure as a status and a JSON body.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use flowlane_client::server::Fields;
use flowlane_model::NetworkError;
use flowlane_protocol::{CallError, Cause};

use super::show;
use crate::api::{ErrorBody, Refusal};
use crate::driver::Failure;
use crate::identity::quoted;

#[derive(Debug)]
pub(super) struct ApiError {
    pub(super) status: StatusCode,
    pub(super) body: Box<ErrorBody>,
}

pub(super) type Result<T> = std::result::Result<T, ApiError>;

impl ApiError {
    pub(super) fn new(status: StatusCode, problem: impl ToString) -> Self {
        let body =
            Fields::<ErrorBody> { error: quoted(&problem.to_string()), refusal: None }.into();
        Self { status, body: Box::new(body) }
    }

    /// The request is well formed, and wrong.
    pub(super) fn invalid(problem: impl ToString) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, problem)
    }

    /// `node` is the name of this node, which is at fault unless a refusal names another.
    pub(super) fn of(failure: Failure, node: &str) -> Self {
        let refused = |status, error, refusal| Self {
            status,
            body: Box::new(Fields::<ErrorBody> { error, refusal: Some(refusal) }.into()),
        };
        let unavailable = |cause: Cause, reason: String| {
            let (refused_at, cause) = (node.into(), cause.name().into());
            let refusal: Refusal =
                Fields::<Refusal> { reason, refused_at, cause, link: None, free_bps: None }.into();
            refused(StatusCode::SERVICE_UNAVAILABLE, refusal.reason.clone(), refusal)
        };
        match failure {
            Failure::Call(error) => match &error {
                CallError::Refused(why) if why.cause.is_unavailable() => {
                    refused(StatusCode::SERVICE_UNAVAILABLE, error.to_string(), show::refusal(why))
                }
                CallError::Refused(why) => {
                    refused(StatusCode::CONFLICT, error.to_string(), show::refusal(why))
                }
                CallError::Lost(why) => {
                    refused(StatusCode::GONE, error.to_string(), show::refusal(why))
                }
                CallError::Unknown => Self::new(StatusCode::NOT_FOUND, error),
                CallError::Conflict(_) => Self::new(StatusCode::CONFLICT, error),
                _ => Self::invalid(error),
            },
            Failure::Busy => unavailable(
                Cause::Overloaded,
                format!("{node} has too many requests waiting; try again shortly"),
            ),
            Failure::Storage(problem) => unavailable(
                Cause::Storage,
                format!("{node} cannot write to its store: {problem}; try again once it can"),
            ),
            Failure::Stopping => unavailable(Cause::Unreachable, format!("{node} is stopping")),
        }
    }

    /// A label for metrics.
    pub(super) fn outcome(&self) -> &'static str {
        match self.status {
            StatusCode::CONFLICT => "refused",
            StatusCode::SERVICE_UNAVAILABLE => "unavailable",
            StatusCode::NOT_FOUND | StatusCode::GONE => "gone",
            _ => "invalid",
        }
    }
}

impl From<NetworkError> for ApiError {
    fn from(error: NetworkError) -> Self {
        Self::invalid(error)
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let mut response = (self.status, Json(self.body)).into_response();
        let (name, value) = match self.status {
            StatusCode::UNAUTHORIZED => (header::WWW_AUTHENTICATE, "Bearer"),
            StatusCode::SERVICE_UNAVAILABLE => (header::RETRY_AFTER, "1"),
            _ => return response,
        };
        response.headers_mut().insert(name, HeaderValue::from_static(value));
        response
    }
}
