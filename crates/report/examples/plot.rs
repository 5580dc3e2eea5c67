//! Draws each CSV file that it is given as an SVG plot beside it. It redraws the manual's plots:
//!
//! ```sh
//! cargo run -p flowlane-report --example plot -- docs/studies/plots/*.csv
//! ```
//!
//! A row is one point: its curve's name, x, y, and optionally half the width of y's 95% interval.
//! The first three headings are the plot's title and the labels of its x and y axes.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{env, fs};

use flowlane_report::{Axis, Estimate, Figure, Series};

fn main() -> ExitCode {
    let files = Vec::from_iter(env::args_os().skip(1).map(PathBuf::from));
    if files.is_empty() {
        eprintln!("error: name the CSV files to draw");
        return ExitCode::FAILURE;
    }
    for file in &files {
        if let Err(error) = draw(file) {
            eprintln!("error: {}: {error}", file.display());
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}

fn draw(file: &Path) -> Result<(), Box<dyn Error>> {
    let mut reader = csv::Reader::from_path(file)?;
    let [title, x, y, ..] = Vec::from_iter(reader.headers()?)[..] else {
        return Err("the first row needs a title and the labels of two axes".into());
    };
    let mut figure = Figure::new("plot", title, Axis::new("x", x, 1.0), Axis::new("y", y, 1.0));
    for row in reader.records() {
        let row = row?;
        let number = |cell: &str| cell.parse().map_err(|_| format!("{cell:?} is not a number"));
        let mut estimate = Estimate::of(&[number(&row[2])?]);
        estimate.ci95 = row.get(3).filter(|cell| !cell.is_empty()).map(number).transpose()?;
        let point = (number(&row[1])?, estimate);
        match figure.series.iter_mut().find(|series| series.label == row[0]) {
            Some(series) => series.points.push(point),
            None => figure.series.push(Series::new(&row[0], vec![point])),
        }
    }
    Ok(fs::write(file.with_extension("svg"), figure.svg()?)?)
}
