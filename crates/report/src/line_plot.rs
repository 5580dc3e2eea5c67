//! A figure as an SVG line plot with error bars.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::palette::{BLUE, Colour, GREEN, INK, ORANGE, PINK, SKY, VERMILION};
use crate::svg::{Drawn, FONT, printable, short};
use crate::{Figure, Series};

const PLOT_SIZE: (u32, u32) = (620, 440);
const LEGEND_ROW: i32 = 24;

const COLOURS: [Colour; 7] = [BLUE, VERMILION, GREEN, PINK, ORANGE, SKY, INK];
/// Curves differ in their markers too, for print.
const MARKERS: [&[(i32, i32)]; 4] = [
    &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
    &[(0, -6), (5, 4), (-5, 4)],
    &[(0, -5), (5, 0), (0, 5), (-5, 0)],
    &[(0, 6), (5, -4), (-5, -4)],
];

pub(crate) fn draw(figure: &Figure) -> Drawn<String> {
    let longest = figure.series.iter().map(|series| series.label.chars().count()).max();
    let legend_width = 56 + 8 * longest.unwrap_or(0) as u32;
    let width = (PLOT_SIZE.0 + legend_width).max(40 + 9 * figure.title.chars().count() as u32);
    let height = PLOT_SIZE.1.max(80 + LEGEND_ROW as u32 * figure.series.len() as u32);
    let mut svg = String::new();
    {
        let root = SVGBackend::with_string(&mut svg, (width, height)).into_drawing_area();
        root.fill(&WHITE)?;
        root.draw(&Text::new(printable(&figure.title), (16, 12), (FONT, 20)))?;
        let (plot, legend) = root.margin(40, 0, 0, 0).split_horizontally(width - legend_width);
        draw_curves(&plot, figure)?;
        draw_legend(&legend, &figure.series)?;
        root.present()?;
    }
    Ok(svg)
}

fn look(number: usize) -> (RGBColor, &'static [(i32, i32)]) {
    (COLOURS[number % COLOURS.len()].0, MARKERS[number % MARKERS.len()])
}

/// A series in the axes' units: x, y, and half of the error bar.
fn scaled(figure: &Figure, series: &Series) -> Vec<(f64, f64, f64)> {
    let (x, y) = (figure.x.scale, figure.y.scale);
    let points =
        series.points.iter().map(|(at, e)| (at * x, e.mean * y, e.ci95.unwrap_or(0.0) * y));
    let mut points: Vec<_> = points.filter(|(x, y, ci)| (x + y + ci).is_finite()).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points
}

fn padded(values: impl Iterator<Item = f64> + Clone) -> Range<f64> {
    let least = values.clone().reduce(f64::min).unwrap_or(0.0);
    let most = values.reduce(f64::max).unwrap_or(0.0);
    let pad = if most - least > 1e-9 { (most - least) * 0.04 } else { 1.0 };
    (if least == 0.0 { 0.0 } else { least - pad })..most + pad
}

fn draw_curves(area: &DrawingArea<SVGBackend, Shift>, figure: &Figure) -> Drawn<()> {
    let curves: Vec<_> = figure.series.iter().map(|series| scaled(figure, series)).collect();
    let points = curves.iter().flatten();
    // A wide interval, from few samples, may run off the plot but must not flatten the curves.
    let highest = points.clone().map(|p| p.1).fold(0.0, f64::max);
    let tops = points.clone().flat_map(|&(_, y, ci)| [0.0, y, (y + ci).min(highest * 1.25)]);
    let mut chart = ChartBuilder::on(area)
        .margin(12)
        .x_label_area_size(48)
        .y_label_area_size(60)
        .build_cartesian_2d(padded(points.map(|p| p.0)), padded(tops))?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .label_style((FONT, 16))
        .axis_desc_style((FONT, 17))
        .x_label_formatter(&|&x| short(x))
        .y_label_formatter(&|&y| short(y))
        .x_desc(printable(&figure.x.label))
        .y_desc(printable(&figure.y.label))
        .draw()?;
    for (number, curve) in curves.iter().enumerate() {
        let (colour, marker) = look(number);
        chart.draw_series(LineSeries::new(
            curve.iter().map(|p| (p.0, p.1)),
            colour.stroke_width(2),
        ))?;
        let bars = curve.iter().filter(|p| p.2 > 0.0);
        let ends = bars.clone().flat_map(|&(x, y, ci)| [(x, y - ci), (x, y + ci)]);
        chart.draw_series(
            bars.map(|&(x, y, ci)| PathElement::new([(x, y - ci), (x, y + ci)], colour)),
        )?;
        let range = chart.y_range();
        let cap = |at| EmptyElement::at(at) + PathElement::new([(-4, 0), (4, 0)], colour);
        chart.draw_series(ends.filter(|(_, y)| range.contains(y)).map(cap))?;
        let mark = |at| EmptyElement::at(at) + Polygon::new(marker, colour.filled());
        chart.draw_series(curve.iter().map(|p| mark((p.0, p.1))))?;
    }
    Ok(())
}

/// Beside the plot, where it hides no curve.
fn draw_legend(area: &DrawingArea<SVGBackend, Shift>, series: &[Series]) -> Drawn<()> {
    for (number, series) in series.iter().enumerate() {
        let (colour, marker) = look(number);
        let entry = EmptyElement::at((18, 24 + LEGEND_ROW * number as i32))
            + PathElement::new([(-14, 0), (14, 0)], colour.stroke_width(2))
            + Polygon::new(marker, colour.filled())
            + Text::new(printable(&series.label), (22, -6), (FONT, 16));
        area.draw(&entry)?;
    }
    Ok(())
}
