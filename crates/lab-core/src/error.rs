//! What can go wrong in a lab.

use std::io;
use std::path::Path;

use flowlane_client::ClientError;
use flowlane_client::api::Refusal;
use flowlane_formats::InputError;
use flowlane_model::NetworkError;
use flowlane_node::ProvisionError;

const LINES_OF_COMPLAINT: usize = 4;

/// The result of anything done to a lab.
pub type Result<T> = std::result::Result<T, LabError>;

/// Why something was not done. Each message ends with the remedy where there is one.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LabError {
    /// The user asked for something that cannot be.
    #[error("{0}")]
    BadInput(String),
    /// A router decided against a request.
    #[error("refused at {}: {}", .0.refused_at, .0.reason)]
    Refused(Box<Refusal>),
    /// Nobody decided a request, as a router on its way is out of reach.
    #[error("no decision at {}: {}", .0.refused_at, .0.reason)]
    Unavailable(Box<Refusal>),
    /// A reservation that was confirmed has been torn down.
    #[error("the reservation was lost at {}: {}", .0.refused_at, .0.reason)]
    Lost(Box<Refusal>),
    /// The lab, or the system under it, failed.
    #[error("{0}")]
    Failed(String),
}

impl LabError {
    /// What the router that refused, gave up or tore down said, if that is what happened.
    pub fn refusal(&self) -> Option<&Refusal> {
        match self {
            Self::Refused(refusal) | Self::Unavailable(refusal) | Self::Lost(refusal) => {
                Some(refusal)
            }
            Self::BadInput(_) | Self::Failed(_) => None,
        }
    }

    /// For `map_err`: "cannot `verb` `path`: why".
    #[doc(hidden)]
    pub fn io(verb: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |error| Self::Failed(format!("cannot {verb} {}: {error}", path.display()))
    }

    pub(crate) fn not_running(name: &str) -> Self {
        Self::Failed(format!("{name} is not running; revive it with `flowlane fault start`"))
    }

    /// A failed call to the node called `name`.
    pub(crate) fn from_node(name: &str, error: &ClientError) -> Self {
        match (error.status(), error.refusal().cloned().map(Box::new)) {
            (Some(409), Some(refusal)) => Self::Refused(refusal),
            (Some(410), Some(loss)) => Self::Lost(loss),
            (Some(_), Some(refusal)) => Self::Unavailable(refusal),
            (Some(400 | 404 | 422), None) => Self::BadInput(error.to_string()),
            (Some(_), None) => Self::Failed(format!("{name}: {error}")),
            (None, _) => Self::Failed(format!(
                "{name} does not answer ({error}); see `flowlane status`, and revive it with \
                 `flowlane fault start` or `fault resume`"
            )),
        }
    }
}

impl From<InputError> for LabError {
    fn from(error: InputError) -> Self {
        Self::BadInput(error.to_string())
    }
}

impl From<NetworkError> for LabError {
    fn from(error: NetworkError) -> Self {
        Self::BadInput(error.to_string())
    }
}

impl From<ProvisionError> for LabError {
    fn from(error: ProvisionError) -> Self {
        match error {
            ProvisionError::Input(error) => error.into(),
            other => Self::Failed(other.to_string()),
        }
    }
}

/// The end of what a failed program said, on one line.
pub(crate) fn last_lines(text: &str) -> String {
    let lines: Vec<&str> = text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    lines[lines.len().saturating_sub(LINES_OF_COMPLAINT)..].join("; ")
}
