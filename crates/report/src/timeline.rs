//! Panels, one below another, on one axis of time.
//!
//! Times are seconds. A height runs from 0 at a panel's bottom to 1 at its top, and the panel's
//! levels say what the heights stand for.

use std::io;

use html_escape::encode_text;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::page::Plot;
use crate::palette::Colour;
use crate::svg::{Drawn, FONT, printable};

const WIDTH: i32 = 1_000;
const LEFT: i32 = 200;
const RIGHT: i32 = WIDTH - 15;
const HEADING: i32 = 36;
const AXIS: i32 = 26;
const CHARACTER: i32 = 7;
const LONGEST_LABEL: usize = 29;

const GREY: RGBColor = RGBColor(87, 96, 106);
const GRID: RGBColor = RGBColor(216, 222, 228);
const SHADE: RGBColor = RGBColor(243, 239, 250);
const ALARM: RGBColor = RGBColor(207, 34, 46);

type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// What happened over a run.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Timeline {
    /// The length of the axis.
    pub seconds: f64,
    /// The spans of time to shade in every panel.
    pub shaded: Vec<(f64, f64)>,
    /// The times at which a red line runs through all panels.
    pub alarms: Vec<f64>,
    /// From top to bottom.
    pub panels: Vec<Panel>,
}

/// One quantity over time.
#[derive(Debug, Clone)]
pub struct Panel {
    title: String,
    pixels: i32,
    legend: Vec<(Colour, String)>,
    levels: Vec<(f64, String)>,
    bars: Vec<Bar>,
    curves: Vec<(Colour, Vec<(f64, f64)>)>,
}

#[derive(Debug, Clone)]
struct Bar {
    span: (f64, f64),
    heights: (f64, f64),
    colour: Colour,
    tooltip: String,
}

/// The least of 1, 2, 5, 10, 20 and so on that is at least `value`.
pub fn round_up(value: f64) -> f64 {
    let scale = 10f64.powf(value.log10().floor());
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|multiple| multiple * scale);
    steps.find(|&step| step >= value).unwrap_or(scale * 10.0)
}

impl Panel {
    /// An empty panel that is `pixels` high. The legend has a colour and a name for each series.
    pub fn new(title: &str, pixels: u16, legend: &[(Colour, &str)]) -> Self {
        let legend = legend.iter().map(|&(colour, name)| (colour, name.into())).collect();
        let (levels, bars, curves) = Default::default();
        Self { title: title.into(), pixels: pixels.into(), legend, levels, bars, curves }
    }

    /// Adds a horizontal line with its label.
    pub fn level(&mut self, height: f64, label: &str) {
        let mut shown: String = label.chars().take(LONGEST_LABEL).collect();
        shown.extend((shown.len() < label.len()).then_some('…'));
        self.levels.push((height, shown));
    }

    /// Adds a rectangle, with the text that a pointer over it shows.
    pub fn bar(&mut self, span: (f64, f64), heights: (f64, f64), colour: Colour, tooltip: &str) {
        self.bars.push(Bar { span, heights, colour, tooltip: tooltip.into() });
    }

    /// Adds a curve of times and heights, with a gap wherever there is no point.
    pub fn curve(&mut self, points: impl Iterator<Item = Option<(f64, f64)>>, colour: Colour) {
        let points: Vec<_> = points.collect();
        let pieces = points.split(Option::is_none).filter(|piece| !piece.is_empty());
        self.curves.extend(pieces.map(|piece| (colour, piece.iter().flatten().copied().collect())));
    }
}

impl Timeline {
    /// An axis of so many seconds, with no panels yet.
    pub fn new(seconds: f64) -> Self {
        Self { seconds, ..Self::default() }
    }

    /// Draws it.
    pub fn plot(&self) -> io::Result<Plot> {
        let (mut svg, mut tooltips) = (String::new(), String::new());
        self.draw(&mut svg, &mut tooltips).map_err(io::Error::other)?;
        // Plotters has no tooltips, so they go on invisible rectangles over the drawing.
        svg.insert_str(svg.rfind("</svg>").unwrap_or(svg.len()), &tooltips);
        Ok(Plot(svg))
    }

    fn x(&self, seconds: f64) -> i32 {
        LEFT + (f64::from(RIGHT - LEFT) * (seconds / self.seconds).clamp(0.0, 1.0)).round() as i32
    }

    fn draw(&self, svg: &mut String, tooltips: &mut String) -> Drawn<()> {
        let end: i32 = self.panels.iter().map(|panel| HEADING + panel.pixels).sum();
        let size = (WIDTH as u32, (end + AXIS) as u32);
        let canvas = SVGBackend::with_string(svg, size).into_drawing_area();
        let mut bottom = 0;
        for panel in &self.panels {
            bottom += HEADING + panel.pixels;
            draw_heading(&canvas, panel, bottom - panel.pixels - 14)?;
            self.draw_panel(&canvas, panel, bottom, tooltips)?;
        }
        let step = round_up(self.seconds / 12.0).max(1.0);
        for tick in (0..=(self.seconds / step) as u32).map(|n| f64::from(n) * step) {
            canvas.draw(&PathElement::new([(self.x(tick), end), (self.x(tick), end + 5)], GRID))?;
            label(&canvas, &format!("{tick} s"), (self.x(tick), end + 15), HPos::Center)?;
        }
        for x in self.alarms.iter().map(|&at| self.x(at)) {
            canvas.draw(&PathElement::new([(x, HEADING), (x, end)], ALARM))?;
        }
        canvas.present()
    }

    fn draw_panel(
        &self,
        canvas: &Canvas,
        panel: &Panel,
        bottom: i32,
        tooltips: &mut String,
    ) -> Drawn<()> {
        let y =
            |part: f64| bottom - (f64::from(panel.pixels) * part.clamp(0.0, 1.0)).round() as i32;
        // However brief or rare a thing was, it must show.
        let corners = |(from, to): (f64, f64), (low, high): (f64, f64)| {
            let (left, top) = (self.x(from), y(high).min(y(low) - 1));
            [(left, top), (self.x(to).max(left + 2), y(low))]
        };
        for &span in &self.shaded {
            canvas.draw(&Rectangle::new(corners(span, (0.0, 1.0)), SHADE.filled()))?;
        }
        for (height, text) in &panel.levels {
            canvas.draw(&PathElement::new([(LEFT, y(*height)), (RIGHT, y(*height))], GRID))?;
            label(canvas, text, (LEFT - 8, y(*height)), HPos::Right)?;
        }
        for Bar { span, heights, colour, tooltip } in &panel.bars {
            let corners @ [(left, top), (right, low)] = corners(*span, *heights);
            canvas.draw(&Rectangle::new(corners, colour.0.filled()))?;
            *tooltips += &format!(
                "<rect x=\"{left}\" y=\"{top}\" width=\"{}\" height=\"{}\" opacity=\"0\">\
                 <title>{}</title></rect>\n",
                right - left,
                low - top,
                encode_text(&printable(tooltip))
            );
        }
        for (Colour(colour), points) in &panel.curves {
            let points: Vec<_> = points.iter().map(|&(at, part)| (self.x(at), y(part))).collect();
            match points[..] {
                [alone] => canvas.draw(&Circle::new(alone, 2, colour.filled()))?,
                _ => canvas.draw(&PathElement::new(points, colour.stroke_width(2)))?,
            }
        }
        Ok(())
    }
}

/// The title on the left, and the legend on the right.
fn draw_heading(canvas: &Canvas, panel: &Panel, y: i32) -> Drawn<()> {
    let bold = TextStyle::from((FONT, 17, FontStyle::Bold)).pos(Pos::new(HPos::Left, VPos::Center));
    canvas.draw(&Text::new(printable(&panel.title), (0, y), bold))?;
    let mut x = RIGHT;
    for (Colour(colour), name) in panel.legend.iter().rev() {
        x -= name.chars().count() as i32 * CHARACTER + 26;
        canvas.draw(&Rectangle::new([(x, y - 5), (x + 10, y + 5)], colour.filled()))?;
        label(canvas, name, (x + 14, y), HPos::Left)?;
    }
    Ok(())
}

fn label(canvas: &Canvas, text: &str, at: (i32, i32), side: HPos) -> Drawn<()> {
    let style = TextStyle::from((FONT, 15)).color(&GREY).pos(Pos::new(side, VPos::Center));
    canvas.draw(&Text::new(printable(text), at, style))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::palette::BLUE;

    #[test]
    fn a_curve_breaks_at_its_gaps_and_text_stays_text() {
        let mark = "<script>";
        let mut panel = Panel::new(mark, 100, &[(BLUE, mark)]);
        panel.level(0.5, mark);
        panel.bar((1.0, 1.0), (0.0, 0.0), BLUE, mark);
        panel
            .curve([Some((0.0, 0.0)), Some((5.0, 1.0)), None, Some((10.0, 0.5))].into_iter(), BLUE);
        let mut timeline = Timeline::new(10.0);
        timeline.panels.push(panel);
        let Plot(svg) = timeline.plot().unwrap();
        assert!(!svg.contains(mark) && svg.matches("&lt;script&gt;").count() == 4, "{svg}");
        assert!(svg.contains("200,136 593,36") && svg.contains("<circle cx=\"985\""), "{svg}");
        assert!(svg.contains("width=\"2\" height=\"1\" opacity=\"0\"><title>"), "{svg}");
    }
}
