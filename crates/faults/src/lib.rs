//! The daemons' own state machines on virtual time, with a simulated network, disk and clock.
//!
//! A seed decides a network, a load and a series of faults, and replays exactly. The promises are
//! checked after every event. Whenever the faults pause, and at the end, the routers' loads and
//! tables are compared with what the owners of reservations have been told.
//!
//! ```
//! let verdict = flowlane_faults::run(7);
//! assert_eq!(verdict.violation, None);
//! ```

mod audit;
mod clients;
mod contracts;
mod disk;
mod impairments;
mod machine;
mod maintenance;
mod restore;
mod script;
#[cfg(test)]
mod tests;
mod topology;
mod world;

use std::collections::BTreeMap;

use flowlane_protocol::Settings;

/// What came of one seed.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdict {
    /// Messages, timers and calls handled.
    pub events: u64,
    /// Crashes, partitions, link failures and the like. Lost messages are not counted.
    pub faults: u64,
    /// Requests, joins and resizes made.
    pub requests: u64,
    /// Those that were confirmed.
    pub confirmed: u64,
    /// How many reservations of each special kind the audits met, such as `protected`.
    pub audited: BTreeMap<&'static str, u64>,
    /// The first promise that was broken, with the time and the place.
    pub violation: Option<String>,
}

/// Runs one seed.
pub fn run(seed: u64) -> Verdict {
    script::play(seed, Settings::default(), None)
}

/// Runs one seed, and passes each fault, call, answer and message to `log` as a line.
pub fn run_logged(seed: u64, log: impl FnMut(&str) + 'static) -> Verdict {
    script::play(seed, Settings::default(), Some(Box::new(log)))
}

/// `Err` names a broken promise.
type Checked<T = ()> = Result<T, String>;

fn ensure(holds: bool, violation: impl FnOnce() -> String) -> Checked {
    if holds { Ok(()) } else { Err(violation()) }
}
