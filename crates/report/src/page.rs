//! An HTML page that needs no other file. All text that it is given stays text.

use html_escape::encode_double_quoted_attribute as escape;

/// A page, written from top to bottom.
#[derive(Debug, Clone)]
pub struct Page {
    title: String,
    verdict: Option<(String, bool)>,
    body: String,
}

/// A plot that this crate has drawn.
#[derive(Debug, Clone)]
pub struct Plot(pub(crate) String);

/// A piece of a line.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Inline<'a> {
    /// Plain text.
    Text(&'a str),
    /// A link's text, and the file beside the page that it leads to.
    Link(&'a str, &'a str),
}

/// A table on a page.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Grid {
    /// A line above it.
    pub caption: Option<String>,
    /// This column and those after it are set to the right.
    pub numbers_from: Option<usize>,
    /// Whether its cells hold sentences, which may run over several lines.
    pub has_prose: bool,
    heading: Vec<String>,
    rows: Vec<Vec<Cell>>,
}

/// A cell of a [`Grid`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Cell {
    /// Plain text.
    Text(String),
    /// A mean, and half the width of its confidence interval.
    Mean(f64, Option<f64>),
    /// A utilisation as a bar and a percentage, where 1 is full.
    Utilisation(f64),
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl Cell {
    fn html(&self) -> String {
        match self {
            Self::Text(text) => escape(text).into(),
            Self::Mean(mean, None) => format!("{mean:.2}"),
            Self::Mean(mean, Some(ci)) => format!("{mean:.2} <small>± {ci:.2}</small>"),
            Self::Utilisation(part) => format!(
                "<span{}><span class=\"bar\"><i style=\"width:{:.0}%\"></i></span>{:.1}%</span>",
                if *part > 1.0 { " class=\"over\"" } else { "" },
                part.min(1.0) * 100.0,
                part * 100.0
            ),
        }
    }
}

impl Grid {
    /// A table with these columns and no rows yet.
    pub fn new(heading: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { heading: heading.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    /// Adds a row.
    pub fn row(&mut self, cells: impl IntoIterator<Item = impl Into<Cell>>) {
        self.rows.push(cells.into_iter().map(Into::into).collect());
    }

    fn row_html(&self, tag: &str, cells: impl Iterator<Item = String>) -> String {
        let cell = |(column, html): (usize, String)| {
            let is_number = self.numbers_from.is_some_and(|first| column >= first);
            format!("<{tag}{}>{html}</{tag}>", if is_number { " class=\"number\"" } else { "" })
        };
        format!("<tr>{}</tr>\n", cells.enumerate().map(cell).collect::<String>())
    }
}

impl Page {
    /// An empty page under this title.
    pub fn new(title: &str) -> Self {
        Self { title: title.into(), verdict: None, body: String::new() }
    }

    /// Puts a green or a red label beside the title.
    pub fn verdict(&mut self, text: &str, is_good: bool) {
        self.verdict = Some((text.into(), is_good));
    }

    /// Starts a section, which links can lead to if it has an `anchor`.
    pub fn heading(&mut self, text: &str, anchor: Option<&str>) {
        let id = anchor.map(|anchor| format!(" id=\"{}\"", escape(anchor))).unwrap_or_default();
        self.body += &format!("<h2{id}>{}</h2>\n", escape(text));
    }

    /// Adds a paragraph.
    pub fn paragraph(&mut self, text: &str) {
        self.body += &format!("<p>{}</p>\n", escape(text));
    }

    /// Adds a paragraph in bold.
    pub fn warning(&mut self, text: &str) {
        self.body += &format!("<p><b>{}</b></p>\n", escape(text));
    }

    /// Adds a line in grey.
    pub fn note(&mut self, pieces: &[Inline]) {
        let html = |piece: &Inline| match piece {
            Inline::Text(text) => escape(text).into_owned(),
            // The `./` keeps a file's name from being read as a URL with a scheme.
            Inline::Link(text, file) => {
                format!("<a href=\"./{}\">{}</a>", escape(file), escape(text))
            }
        };
        let line: String = pieces.iter().map(html).collect();
        self.body += &format!("<p class=\"note\">{line}</p>\n");
    }

    /// Adds a list with bullets.
    pub fn list(&mut self, items: impl IntoIterator<Item = impl AsRef<str>>) {
        let items = items.into_iter().map(|item| format!("<li>{}</li>\n", escape(item.as_ref())));
        self.body += &format!("<ul>\n{}</ul>\n", items.collect::<String>());
    }

    /// Adds a plot.
    pub fn plot(&mut self, plot: &Plot) {
        self.body += &format!("<div class=\"plot\">{}</div>\n", plot.0);
    }

    /// Adds a table.
    pub fn grid(&mut self, grid: &Grid) {
        let prose = if grid.has_prose { " prose" } else { "" };
        self.body += &format!("<div class=\"grid{prose}\"><table>\n");
        if let Some(caption) = &grid.caption {
            self.body += &format!("<caption>{}</caption>\n", escape(caption));
        }
        self.body += &grid.row_html("th", grid.heading.iter().map(|name| escape(name).into()));
        for row in &grid.rows {
            self.body += &grid.row_html("td", row.iter().map(Cell::html));
        }
        self.body += "</table></div>\n";
    }

    /// The whole page.
    pub fn html(&self) -> String {
        let title = escape(&self.title);
        let (in_tab, label) = match &self.verdict {
            None => Default::default(),
            Some((text, is_good)) => {
                let (text, class) = (escape(text), if *is_good { "good" } else { "bad" });
                (format!(": {text}"), format!(" <span class=\"{class}\">{text}</span>"))
            }
        };
        format!(
            "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}{in_tab}</title>\n<style>\n{}</style>\n</head>\n<body>\n\
             <h1>{title}{label}</h1>\n{}</body>\n</html>\n",
            include_str!("page.css"),
            self.body
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_wherever_it_is_put() {
        let mark = "\"><script>";
        let mut grid = Grid::new([mark]);
        grid.caption = Some(mark.into());
        grid.row([mark.to_owned()]);
        let mut page = Page::new(mark);
        page.verdict(mark, true);
        page.heading(mark, Some(mark));
        page.paragraph(mark);
        page.warning(mark);
        page.note(&[Inline::Text(mark), Inline::Link(mark, mark)]);
        page.list([mark]);
        page.grid(&grid);
        let html = page.html();
        assert!(!html.contains("<script"), "{html}");
        assert_eq!(html.matches("&quot;&gt;&lt;script&gt;").count(), 15);
    }
}
