//! A study's results, which write themselves as CSV tables, SVG plots and one HTML page.

pub use flowlane_report::{Axis, Figure, Report, Series, Table};
