#[cfg(feature = "sqlite")]
mod copies;
#[cfg(feature = "sqlite")]
mod files;
mod seeded;

use std::cell::Cell;

/// A safeguard that a test can switch off, to show that the seeded runs notice.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Bug {
    /// After a failed sync, the commits are not written again.
    RetrySync,
    /// A sync is believed though the one before it failed.
    ForgetFailure,
    /// A new process takes all that it can read to be on the disk.
    TrustCache,
}

thread_local! {
    static PLANTED: Cell<Option<Bug>> = const { Cell::new(None) };
}

impl Bug {
    pub(crate) fn is_planted(self) -> bool {
        PLANTED.get() == Some(self)
    }
}
