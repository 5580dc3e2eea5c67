//! Writes a study's results: a CSV table and an SVG plot for each figure, and one HTML page.

use std::path::{Path, PathBuf};
use std::{fs, io};

use serde::Serialize;

use crate::page::{Inline, Page, Plot};
use crate::{Figure, Table};

/// A study's results.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Its heading.
    pub title: String,
    /// Paragraphs on the method.
    pub notes: Vec<String>,
    /// Its figures, in order.
    pub figures: Vec<Figure>,
    /// The measurements behind them. Each table is a CSV file that the page links to.
    pub tables: Vec<Table>,
}

/// Whether `name` can stand in a path and a link as it is.
pub fn is_file_stem(name: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
    (1..=80).contains(&name.len()) && name.chars().all(is_plain)
}

impl Report {
    /// A report with no notes and no figures yet.
    pub fn new(title: &str) -> Self {
        Self { title: title.into(), ..Self::default() }
    }

    /// Writes `<table>.csv`, `<figure>.csv`, `<figure>.svg` and last `report.html` into `dir`,
    /// which is made if need be, and returns their paths.
    pub fn write(&self, dir: &Path) -> io::Result<Vec<PathBuf>> {
        let (mut files, mut plots) = (Vec::new(), Vec::new());
        let summaries: Vec<Table> = self.figures.iter().map(Figure::table).collect();
        for table in self.tables.iter().chain(&summaries) {
            let path = dir.join(format!("{}.csv", table.name));
            if !is_file_stem(&table.name) || files.iter().any(|(taken, _)| *taken == path) {
                return Err(io::Error::other(format!("{:?} cannot name a file", table.name)));
            }
            files.push((path, table.csv()?));
        }
        for figure in &self.figures {
            let plot = figure.plot()?;
            files.push((dir.join(format!("{}.svg", figure.name)), plot.0.clone().into_bytes()));
            plots.push(plot);
        }
        files.push((dir.join("report.html"), self.page(&plots).html().into_bytes()));
        fs::create_dir_all(dir)?;
        files.into_iter().map(|(path, bytes)| fs::write(&path, bytes).map(|()| path)).collect()
    }

    fn page(&self, plots: &[Plot]) -> Page {
        let mut page = Page::new(&self.title);
        self.notes.iter().for_each(|note| page.paragraph(note));
        for table in &self.tables {
            let file = format!("{}.csv", table.name);
            page.note(&[Inline::Text("Every measurement: "), Inline::Link(&file, &file)]);
        }
        for (figure, plot) in self.figures.iter().zip(plots) {
            let [csv, svg] = ["csv", "svg"].map(|kind| format!("{}.{kind}", figure.name));
            page.heading(&figure.title, Some(&figure.name));
            page.paragraph(&figure.caption);
            page.plot(plot);
            page.grid(&figure.grid());
            page.note(&[Inline::Link("CSV", &csv), Inline::Text(" · "), Inline::Link("SVG", &svg)]);
        }
        page
    }
}
