//! Faults under load, and a verdict on the promises.
//!
//! A [`Scenario`] starts a lab of its own. While the load runs, one thread injects the faults and
//! another reads the routers. All three write one history on one clock, and the checks read only
//! that, after the lab is down.

mod backup;
mod check;
mod drain;
mod fault;
mod file;
mod handover;
mod history;
mod injector;
mod observer;
mod report;
mod run;
mod scenario;
mod schedule;
mod timeline;

pub use check::{Checked, Promise, Violation};
pub use report::{ChaosReport, FaultReport, Phase};
pub use run::ChaosOptions;
pub use scenario::Scenario;
