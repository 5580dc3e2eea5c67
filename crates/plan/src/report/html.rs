//! The report as one page that needs no other file.

use flowlane_report::page::{self, Grid, Page};

use super::{Cell, Report};

/// A browser is slow with more rows than this in a table. The JSON has them all.
const MAX_ITEMS: usize = 2_000;

impl Report {
    /// A page under this title.
    pub fn html(&self, title: &str) -> String {
        let mut page = Page::new(title);
        page.list(self.summary().iter().map(|line| line.replace('`', "")));
        for sheet in self.sheets(MAX_ITEMS) {
            let mut grid = Grid::new(sheet.heading);
            for row in sheet.rows {
                grid.row(row.into_iter().map(|cell| match cell {
                    Cell::Text(text) => page::Cell::Text(text),
                    Cell::Part(part) => page::Cell::Utilisation(part),
                }));
            }
            page.heading(&sheet.title, None);
            page.grid(&grid);
        }
        page.html()
    }
}
