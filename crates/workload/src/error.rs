//! Why a workload cannot be made.

use std::fmt;

/// Why a workload or a simulation cannot be run as asked. The message ends with the remedy.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SimError(String);

impl SimError {
    /// An error with this message.
    #[doc(hidden)]
    pub fn new(message: impl fmt::Display) -> Self {
        Self(message.to_string())
    }

    /// A user's `text` is none of the `choices` for a `kind` of value.
    #[doc(hidden)]
    pub fn not_a(kind: &str, text: &str, choices: &str) -> Self {
        let text: String = text.chars().take(60).flat_map(char::escape_debug).collect();
        Self(format!("`{text}` is not a {kind}; write {choices}"))
    }
}

/// Returns a [`SimError`] with this message unless the condition holds.
#[doc(hidden)]
#[macro_export]
macro_rules! require {
    ($holds:expr, $($message:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err($crate::SimError::new(format!($($message)+)));
        }
    };
}
