//! Seeded streams of requests. The simulator and a live lab both draw from here, so one seed gives
//! both the same requests.
//!
//! ```
//! use std::time::Duration;
//!
//! use flowlane_workload::{OfferedLoad, Requests};
//!
//! let mci = flowlane_formats::read_network("mci", &Default::default())?.network;
//! let minute = Duration::from_secs(60);
//! let mut load = OfferedLoad::new("1Mbps..5Mbps".parse()?, minute, 10 * minute);
//! load.arrivals = Some(0.5);
//! let expected = load.total_arrivals(&mci) * 600.0;
//! let drawn = Requests::new(&mci, &load)?.count() as f64;
//! assert!((drawn / expected - 1.0).abs() < 0.05);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod error;
mod offered_load;
mod rate_range;
mod request;
mod requests;
mod spread;

pub use error::SimError;
pub use offered_load::OfferedLoad;
#[doc(hidden)]
pub use offered_load::check_intervals;
pub use rate_range::RateRange;
pub use request::Request;
pub use requests::Requests;
pub use spread::Spread;
