//! Rows of measurements, written as CSV.

use std::io;

use serde::Serialize;

/// A heading and rows.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct Table {
    pub(crate) name: String,
    rows: Vec<Vec<String>>,
}

impl Table {
    /// A table that will be written to `<name>.csv`.
    pub fn new(name: &str, columns: &[&str]) -> Self {
        let mut table = Self { name: name.into(), rows: Vec::new() };
        table.row(columns);
        table
    }

    /// Adds a row, which needs a cell for each column.
    pub fn row(&mut self, cells: impl IntoIterator<Item = impl ToString>) {
        self.rows.push(cells.into_iter().map(|cell| inert(cell.to_string())).collect());
    }

    /// The table as CSV.
    pub fn csv(&self) -> io::Result<Vec<u8>> {
        let mut writer = ::csv::Writer::from_writer(Vec::new());
        self.rows.iter().try_for_each(|row| writer.write_record(row))?;
        writer.into_inner().map_err(|error| error.into_error())
    }
}

/// Keeps a spreadsheet from running a user's text as a formula.
fn inert(cell: String) -> String {
    let is_formula = cell.starts_with(['=', '+', '-', '@', '\t', '\r']);
    if is_formula && cell.parse::<f64>().is_err() { format!("'{cell}") } else { cell }
}
