//! Draws figures with `plotters`.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::panel::{Point, Shape};
use super::{Figure, Panel};

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

const FONT: &str = "sans-serif";
const TITLE_HEIGHT: u32 = 36;
const LEGEND_LINE: u32 = 22;
const GREY: RGBColor = RGBColor(110, 110, 110);
/// Okabe and Ito's colours, which the colour-blind can tell apart, then further ones.
const COLOURS: [u32; 14] = [
    0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x000000, 0x882255, 0x999933,
    0x332288, 0x44aa99, 0xee3377, 0x8c510a, 0xaa99ee,
];

/// XML cannot hold control characters at all; `plotters` escapes the rest.
fn plain(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}

fn colour(labels: &[&str], label: &str) -> RGBColor {
    labels.iter().position(|known| *known == label).map_or(GREY, |index| {
        let [_, red, green, blue] = COLOURS[index % COLOURS.len()].to_be_bytes();
        RGBColor(red, green, blue)
    })
}

pub(super) fn figure(figure: &Figure) -> Drawn<String> {
    let mut labels: Vec<&str> = Vec::new();
    for (label, _) in figure.panels.iter().flat_map(|panel| &panel.marks) {
        if !label.is_empty() && !labels.contains(&label.as_str()) {
            labels.push(label);
        }
    }
    let columns = figure.columns.min(figure.panels.len());
    let rows = figure.panels.len().div_ceil(columns);
    let (width, grid_height) = (
        columns as u32 * u32::from(figure.panel_size.0),
        rows as u32 * u32::from(figure.panel_size.1),
    );
    let places = legend_places(&labels, width);
    let legend_height = places.last().map_or(0, |place| place.1 as u32 + LEGEND_LINE);

    let mut svg = String::new();
    let root =
        SVGBackend::with_string(&mut svg, (width, TITLE_HEIGHT + grid_height + legend_height))
            .into_drawing_area();
    root.fill(&WHITE)?;
    let centred = TextStyle::from((FONT, 21)).pos(Pos::new(HPos::Center, VPos::Center));
    root.draw_text(&plain(&figure.title), &centred, (width as i32 / 2, TITLE_HEIGHT as i32 / 2))?;
    let (grid, legend) = root.split_vertically(TITLE_HEIGHT).1.split_vertically(grid_height);
    for (area, contents) in grid.split_evenly((rows, columns)).into_iter().zip(&figure.panels) {
        panel(&area, contents, &labels)?;
    }
    let left = TextStyle::from((FONT, 16)).pos(Pos::new(HPos::Left, VPos::Center));
    for (label, (x, y)) in labels.iter().zip(places) {
        legend.draw(&Rectangle::new(
            [(x, y - 4), (x + 16, y + 4)],
            colour(&labels, label).filled(),
        ))?;
        legend.draw_text(&plain(label), &left, (x + 22, y))?;
    }
    root.present()?;
    drop((root, grid, legend));
    Ok(svg)
}

/// Lays the legend's entries out in lines. Text widths are guessed, since no font is at hand.
fn legend_places(labels: &[&str], width: u32) -> Vec<(i32, i32)> {
    const MARGIN: u32 = 24;
    let (mut x, mut y) = (MARGIN, LEGEND_LINE / 2);
    let place = |label: &&str| {
        let needed = 42 + 7 * label.chars().take(1000).count() as u32;
        if x > MARGIN && x + needed > width {
            (x, y) = (MARGIN, y + LEGEND_LINE);
        }
        x += needed;
        ((x - needed) as i32, y as i32)
    };
    labels.iter().map(place).collect()
}

fn extent(shape: &Shape) -> Vec<Point> {
    match shape {
        Shape::Paths(paths, _) => paths.concat(),
        Shape::Area(outline) => outline.clone(),
        Shape::Dots(dots) => dots.iter().map(|dot| dot.0).collect(),
        Shape::Boxes(boxes) => boxes
            .iter()
            .flat_map(|(x, levels)| [(x - 0.4, levels[0]), (x + 0.4, levels[4])])
            .collect(),
    }
}

/// A range around the values that is wide enough for `plotters` to find ticks in.
fn padded(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (low, high) = values.fold((1e300f64, -1e300f64), |(low, high), x| {
        (low.min(x.max(-1e300)), high.max(x.min(1e300)))
    });
    if low > high {
        return 0.0..1.0;
    }
    let margin = if high - low > 1e-12 * high.abs().max(1e-280) {
        0.04 * (high - low)
    } else {
        (1e-6 * high.abs()).max(0.5)
    };
    low - margin..high + margin
}

/// A tick's text, with as many digits as tell it from its neighbours.
fn tick(value: f64, range: &Range<f64>) -> String {
    let digit = ((range.end - range.start) / 8.0).log10().floor();
    if (-5.0..5.0).contains(&digit) {
        let text = format!("{:.*}", (-digit).max(0.0) as usize, value);
        if text.contains(|c| matches!(c, '1'..='9')) { text } else { "0".to_owned() }
    } else {
        format!("{value:.*e}", (value.abs().log10().floor() - digit).clamp(0.0, 15.0) as usize)
    }
}

fn panel(area: &Area<'_>, panel: &Panel, labels: &[&str]) -> Drawn {
    let points: Vec<Point> = panel.marks.iter().flat_map(|(_, shape)| extent(shape)).collect();
    let (across, up) =
        (padded(points.iter().map(|point| point.0)), padded(points.iter().map(|point| point.1)));
    let tick_width = 7 * [up.start, up.end]
        .map(|end| tick(end, &up).len())
        .into_iter()
        .max()
        .unwrap_or(0)
        .min(12) as u32;
    let mut chart = ChartBuilder::on(area)
        .caption(plain(&panel.title), (FONT, 17))
        .margin(8)
        .margin_right(18)
        .x_label_area_size(if panel.axes.0.is_empty() { 24 } else { 40 })
        .y_label_area_size(tick_width + if panel.axes.1.is_empty() { 14 } else { 34 })
        .build_cartesian_2d(across.clone(), up.clone())?;
    let x_tick = |&x: &f64| match panel.categories.get(x.round() as usize) {
        _ if panel.categories.is_empty() => tick(x, &across),
        Some(name) if x > -0.01 && (x - x.round()).abs() < 0.01 => plain(name),
        _ => String::new(),
    };
    chart
        .configure_mesh()
        .x_labels(if panel.categories.is_empty() { 6 } else { panel.categories.len() + 1 })
        .y_labels(6)
        .x_label_formatter(&x_tick)
        .y_label_formatter(&|&y| tick(y, &up))
        .x_desc(plain(&panel.axes.0))
        .y_desc(plain(&panel.axes.1))
        .label_style((FONT, 14))
        .axis_desc_style((FONT, 15))
        .max_light_lines(0)
        .bold_line_style(RGBColor(235, 235, 235))
        .axis_style(GREY)
        .draw()?;

    let box_series =
        panel.marks.iter().filter(|(_, shape)| matches!(shape, Shape::Boxes(_))).count() as f64;
    let mut box_slots = (0..).map(|slot| 0.8 * ((f64::from(slot) + 0.5) / box_series - 0.5));
    for (label, shape) in &panel.marks {
        let ink = colour(labels, label);
        match shape {
            Shape::Paths(paths, width) => chart.draw_series(
                paths.iter().map(|path| PathElement::new(path.clone(), ink.stroke_width(*width))),
            )?,
            Shape::Area(outline) => {
                chart.draw_series([Polygon::new(outline.clone(), ink.mix(0.13))])?
            }
            Shape::Dots(dots) => chart.draw_series(dots.iter().map(|&(at, area)| {
                Circle::new(at, (2.6 * area.sqrt()).round().min(40.0), ink.mix(0.55).filled())
            }))?,
            Shape::Boxes(boxes) => {
                let (shift, half) = (box_slots.next().unwrap_or(0.0), 0.32 / box_series);
                let body = |(x, levels): &(f64, [f64; 5])| {
                    Rectangle::new(
                        [(x + shift - half, levels[1]), (x + shift + half, levels[3])],
                        ink.mix(0.45).filled(),
                    )
                };
                let strokes = boxes.iter().flat_map(|(x, levels)| {
                    let x = x + shift;
                    [
                        [(x, levels[0]), (x, levels[4])],
                        [(x - half, levels[2]), (x + half, levels[2])],
                    ]
                });
                chart.draw_series(boxes.iter().map(body))?;
                chart.draw_series(strokes.map(|ends| PathElement::new(ends, ink)))?
            }
        };
    }
    Ok(())
}
