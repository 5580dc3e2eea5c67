//! Curves of one quantity against another.

use std::fmt::Display;
use std::io;

use serde::Serialize;

use crate::page::{Cell, Grid, Plot};
use crate::svg::short;
use crate::{Estimate, Table, line_plot};

/// One plot and its table.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Figure {
    /// The stem of its files' names.
    pub name: String,
    /// Its heading.
    pub title: String,
    /// A paragraph under the heading.
    pub caption: String,
    /// The horizontal axis.
    pub x: Axis,
    /// The vertical axis.
    pub y: Axis,
    /// Its curves.
    pub series: Vec<Series>,
}

/// A quantity. Tables hold it as it was measured, and plots show it scaled for people.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Axis {
    /// Its column in the CSV table, such as `latency_s`.
    pub column: String,
    /// What people read, with the unit, such as `Latency (ms)`.
    pub label: String,
    /// From the column's unit to the label's, such as 1000.
    pub scale: f64,
}

/// One curve.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Series {
    /// Its name in the legend.
    pub label: String,
    /// Each x, with the y that was measured there.
    pub points: Vec<(f64, Estimate)>,
}

impl Axis {
    /// An axis with these fields.
    pub fn new(column: &str, label: &str, scale: f64) -> Self {
        Self { column: column.into(), label: label.into(), scale }
    }
}

impl Series {
    /// A curve through these points.
    pub fn new(label: &str, points: Vec<(f64, Estimate)>) -> Self {
        Self { label: label.into(), points }
    }
}

impl Figure {
    /// A figure with no caption and no curves yet.
    pub fn new(name: &str, title: &str, x: Axis, y: Axis) -> Self {
        Self { name: name.into(), title: title.into(), x, y, ..Self::default() }
    }

    /// The plot as an SVG document.
    pub fn svg(&self) -> io::Result<String> {
        Ok(self.plot()?.0)
    }

    pub(crate) fn plot(&self) -> io::Result<Plot> {
        line_plot::draw(self).map(Plot).map_err(io::Error::other)
    }

    /// The values for a page: a row for each curve, and a column for each x.
    pub(crate) fn grid(&self) -> Grid {
        let Self { x, y, series, .. } = self;
        let mut columns: Vec<f64> = series.iter().flat_map(|s| &s.points).map(|p| p.0).collect();
        columns.sort_by(f64::total_cmp);
        columns.dedup();
        let heading = columns.iter().map(|column| short(column * x.scale));
        let mut grid = Grid::new([x.label.clone()].into_iter().chain(heading));
        (grid.caption, grid.numbers_from) = (Some(y.label.clone()), Some(1));
        for Series { label, points } in series {
            let cell = |column: &f64| match points.iter().find(|(at, _)| at == column) {
                Some((_, e)) => Cell::Mean(e.mean * y.scale, e.ci95.map(|ci| ci * y.scale)),
                None => Cell::Text(String::new()),
            };
            grid.row([Cell::Text(label.clone())].into_iter().chain(columns.iter().map(cell)));
        }
        grid
    }

    /// The values for a CSV file: a row for each point.
    pub(crate) fn table(&self) -> Table {
        let columns = ["series", &self.x.column, &self.y.column, "ci95", "samples"];
        let mut table = Table::new(&self.name, &columns);
        for Series { label, points } in &self.series {
            for (x, y) in points {
                let ci95 = y.ci95.map(|ci| ci.to_string()).unwrap_or_default();
                table.row([label as &dyn Display, x, &y.mean, &ci95, &y.samples]);
            }
        }
        table
    }
}
