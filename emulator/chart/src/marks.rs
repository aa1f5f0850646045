//! The data itself: lines, markers, bars and areas.

use crate::frame::Frame;
use crate::prepare::bar_spacing;
use crate::text::{escape, number};
use crate::{PALETTE, Point, Series, Style};

/// Series with more points than this get no tooltips.
const TOOLTIPS: usize = 100;

/// A circle, a square, a triangle, a diamond and a downward triangle, as paths from their centres.
const MARKERS: [&str; 5] = [
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0 -7 0",
    "m-3.2 -3.2h6.4v6.4h-6.4z",
    "m0 -4.6l4.2 7.6h-8.4z",
    "m0 -4.5l4.5 4.5l-4.5 4.5l-4.5 -4.5z",
    "m0 4.6l4.2 -7.6h-8.4z",
];

pub(crate) fn draw(frame: &Frame, series: &[Series]) -> String {
    let bars: Vec<_> = series.iter().filter(|one| one.style == Style::Bars).collect();
    let group = 0.8 * if frame.categories { 1.0 } else { bar_spacing(series) };
    // The bars at one x stand side by side, and a model lies across the bar that has its colour.
    let slot = |place: Option<usize>| match place {
        Some(place) => [place, place + 1].map(|edge| group * (edge as f64 / bars.len() as f64 - 0.5)),
        None => [-group / 2.0, group / 2.0],
    };
    // The highest area goes first, as each reaches down to the baseline.
    let areas = series.iter().rev().filter(|one| one.style == Style::Stacked);
    let mut svg: String = areas.map(|one| area(frame, one)).collect();
    svg.extend(bars.iter().enumerate().map(|(place, one)| columns(frame, one, slot(Some(place)))));
    for one in series {
        let at = |point: &Point| format!("{:.1} {:.1}", frame.x(point.x), frame.y(point.y));
        let joined = || one.points.iter().map(at).collect::<Vec<_>>().join("L");
        match one.style {
            Style::Bars | Style::Stacked => {}
            _ if one.points.is_empty() => {}
            Style::Model(_) if frame.categories => {
                let [from, to] = slot(bars.iter().position(|bar| bar.palette_index == one.palette_index));
                let dash =
                    |p: &Point| format!("M{:.1} {:.1}H{:.1}", frame.x(p.x + from), frame.y(p.y), frame.x(p.x + to));
                svg += &stroke(
                    &Series { palette_index: None, ..one.clone() },
                    &one.points.iter().map(dash).collect::<String>(),
                );
            }
            Style::Line | Style::Model(_) => svg += &stroke(one, &format!("M{}h0", joined())),
            Style::Dots => svg += &stroke(one, &one.points.iter().map(|p| format!("M{}h0", at(p))).collect::<String>()),
            Style::Measured => {
                svg += &stroke(one, &format!("M{}", joined()));
                for point in &one.points {
                    svg += &error_bar(frame, point, frame.x(point.x), colour(one));
                    svg += &shape(one, &format!("M{}{}", at(point), marker(one)), Some(point));
                }
            }
        }
    }
    svg
}

/// What stands for a series in the legend, 24 pixels wide from `x`.
pub(crate) fn legend_key(one: &Series, x: f64, y: f64) -> String {
    let (line, centre) = (format!("M{x:.1} {y:.1}h24"), format!("M{:.1} {y:.1}", x + 12.0));
    match one.style {
        Style::Line | Style::Model(_) => stroke(one, &line),
        Style::Measured => stroke(one, &line) + &shape(one, &(centre + marker(one)), None),
        Style::Dots => shape(one, &(centre + MARKERS[0]), None),
        Style::Bars | Style::Stacked => shape(one, &(centre + "m0 -5h12v10h-12z"), None),
    }
}

fn area(frame: &Frame, one: &Series) -> String {
    let (Some(first), Some(last)) = (one.points.first(), one.points.last()) else { return String::new() };
    let top: String =
        one.points.iter().map(|point| format!("L{:.1} {:.1}", frame.x(point.x), frame.y(point.y))).collect();
    let baseline = frame.baseline();
    shape(one, &format!("M{:.1} {baseline:.1}{top}L{:.1} {baseline:.1}z", frame.x(first.x), frame.x(last.x)), None)
}

fn columns(frame: &Frame, one: &Series, [from, to]: [f64; 2]) -> String {
    let edges = |point: &Point| (frame.x(point.x + from), frame.x(point.x + to).max(frame.x(point.x + from) + 0.5));
    let outline = |point: &Point| {
        let (left, right) = edges(point);
        format!(
            "M{left:.1} {baseline:.1}V{:.1}H{right:.1}V{baseline:.1}z",
            frame.y(point.y),
            baseline = frame.baseline()
        )
    };
    if one.points.len() > TOOLTIPS {
        return shape(one, &one.points.iter().map(outline).collect::<String>(), None);
    }
    let column = |point: &Point| {
        let (left, right) = edges(point);
        shape(one, &outline(point), Some(point)) + &error_bar(frame, point, left.midpoint(right), "currentColor")
    };
    one.points.iter().map(column).collect()
}

fn error_bar(frame: &Frame, point: &Point, x: f64, colour: &str) -> String {
    if point.error == 0.0 {
        return String::new();
    }
    let (low, high) = (frame.y(point.y - point.error), frame.y(point.y + point.error));
    format!("<path d=\"M{x:.1} {low:.1}m-3 0h6m-3 0V{high:.1}m-3 0h6\" fill=\"none\" stroke=\"{colour}\"/>")
}

fn stroke(one: &Series, path: &str) -> String {
    let attributes = match one.style {
        Style::Model(pattern) => [
            "stroke-width=\"1.3\" stroke-dasharray=\"5 3.5\"",
            "stroke-width=\"1.3\" stroke-dasharray=\"1.5 2.5\"",
            "stroke-width=\"1.3\" stroke-dasharray=\"7 2.5 1.5 2.5\"",
        ][pattern % 3],
        Style::Dots => "stroke-width=\"4\" stroke-linecap=\"round\" stroke-opacity=\".65\"",
        _ => "stroke-width=\"1.6\" stroke-linecap=\"round\" stroke-linejoin=\"round\"",
    };
    format!("<path d=\"{path}\" fill=\"none\" stroke=\"{}\" {attributes}/>", colour(one))
}

fn shape(one: &Series, path: &str, point: Option<&Point>) -> String {
    let tooltip = point.filter(|_| one.points.len() <= TOOLTIPS).map_or(String::new(), |point| {
        let error = if point.error > 0.0 { format!(" ± {}", number(point.error)) } else { String::new() };
        format!("<title>{}{error} {}</title>", number(point.y), escape(&one.name))
    });
    format!("<path d=\"{path}\" fill=\"{}\">{tooltip}</path>", colour(one))
}

fn colour(one: &Series) -> &'static str {
    one.palette_index.map_or("currentColor", |index| PALETTE[index % PALETTE.len()])
}

fn marker(one: &Series) -> &'static str {
    MARKERS[one.palette_index.unwrap_or(0) % MARKERS.len()]
}
