//! Everything that Flowlane writes for people to look at: HTML pages, SVG plots and CSV tables.
//!
//! A [`Report`] is a study's figures, and writes all three. [`page::Page`] and
//! [`timeline::Timeline`] are the parts from which other pages are made. All text is escaped here,
//! so callers may pass a user's names as they are.
//!
//! ```
//! use flowlane_report::{Axis, Estimate, Figure, Series};
//!
//! let load = Axis::new("arrivals", "Requests a second", 1.0);
//! let blocked = Axis::new("blocking", "Blocked (%)", 100.0);
//! let mut figure = Figure::new("blocking", "Blocking under load", load, blocked);
//! let points = vec![(1.0, Estimate::of(&[0.01, 0.02])), (2.0, Estimate::of(&[0.08, 0.09]))];
//! figure.series.push(Series::new("k = 4 & lending", points));
//! assert!(figure.svg()?.contains("k = 4 &amp; lending"));
//! # Ok::<(), std::io::Error>(())
//! ```

mod csv;
mod estimate;
mod figure;
mod line_plot;
pub mod page;
pub mod palette;
mod study;
mod svg;
pub mod timeline;

pub use self::csv::Table;
pub use self::estimate::Estimate;
pub use self::figure::{Axis, Figure, Series};
pub use self::study::{Report, is_file_stem};
