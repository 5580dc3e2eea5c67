//! What has come of a router's checks of its data plane.

use std::sync::{Mutex, MutexGuard, PoisonError};

use tracing::{error, info, warn};

/// Written by the data plane's thread, and read by the HTTP API.
#[derive(Debug, Default)]
pub(crate) struct Repairs(Mutex<State>);

#[derive(Debug, Default)]
struct State {
    count: u64,
    failure: Option<String>,
}

impl Repairs {
    /// Takes the result of one check: what it restored, if anything, or why it failed. A failure
    /// that lasts is logged once.
    pub(crate) fn record(&self, result: Result<Option<String>, String>) {
        let failed_before = {
            let mut state = self.state();
            state.count += u64::from(matches!(result, Ok(Some(_))));
            std::mem::replace(&mut state.failure, result.clone().err()).is_some()
        };
        match (result, failed_before) {
            (Ok(Some(what)), _) => warn!("repaired the data plane: {what}"),
            (Ok(None), true) => info!("the data plane needs no repair any more"),
            (Err(problem), false) => error!("cannot repair the data plane: {problem}"),
            (Ok(None), false) | (Err(_), true) => {}
        }
    }

    /// How many checks have restored something.
    pub(crate) fn count(&self) -> u64 {
        self.state().count
    }

    /// Why the router is not ready, if the last check failed.
    pub(crate) fn not_ready(&self) -> Option<String> {
        let failure = self.state().failure.clone()?;
        Some(format!("its data plane cannot be repaired: {failure}"))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
