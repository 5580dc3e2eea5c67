//! Flowlane on virtual time. The decisions are made by the code that the daemons run.
//!
//! ```
//! use std::time::Duration;
//!
//! let mci = flowlane_formats::read_network("mci", &Default::default())?.network;
//! let mut settings = flowlane_sim::Settings::default();
//! settings.arrivals = Some(1.0);
//! settings.duration = Duration::from_secs(1200);
//! assert_eq!(flowlane_sim::simulate(&mci, &settings)?.call_blocking, 0.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bound;
mod calendar;
mod engine;
mod event;
pub mod experiment;
mod outcome;
pub mod provisioning;
mod record;
pub mod report;
mod scheme;
mod service;
mod settings;
mod values;
mod workload;

pub use bound::fluid_bound;
pub use engine::{simulate, simulate_logged, simulate_watched};
pub use event::Event;
pub use flowlane_report::Estimate;
pub use flowlane_workload::{RateRange, Request, SimError, Spread};
pub use outcome::{Outcome, Slice};
pub use service::Service;
pub use settings::Settings;
pub use values::{Outage, Scheme};
pub use workload::Workload;
