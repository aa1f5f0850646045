//! From a plot and the runs to a chart, and to the numbers in it.

use std::collections::HashMap;

use hoptap_chart::{AxisKind, Chart, Point, Series, Style};
use hoptap_scenario::expression;
use serde_json::{Value, json};

use super::Results;
use super::tables::{ESTIMATE_COLUMNS, estimate_cells};
use crate::design::values::{plain, sizes};
use crate::design::{Line, Model, Plot};

/// The straight pieces of a closed form's curve.
const CURVE_SEGMENTS: u32 = 80;

pub(super) struct Drawing {
    pub name: String,
    pub chart: Chart,
    /// The numbers, below their headings.
    pub rows: Vec<Vec<Value>>,
    /// Why some of it is empty.
    pub warnings: Vec<String>,
}

impl Drawing {
    /// In these proportions, 12-pixel text comes out at 7 points in a column 3.5 inches wide.
    pub fn svg(&self) -> String {
        self.chart.svg(440.0, 290.0)
    }
}

/// Where each point of a plot lies across, and the value that puts it there.
type Places = HashMap<usize, (f64, Value)>;

impl Results<'_> {
    pub(super) fn draw(&self, plot: &Plot) -> Drawing {
        let chart =
            Chart { title: plot.title.clone(), x: plot.x_axis.clone(), y: plot.y_axis.clone(), ..Chart::default() };
        let headings = ["line", &plot.x].into_iter().chain(ESTIMATE_COLUMNS).map(Value::from).collect();
        let mut drawing = Drawing { name: plot.name.clone(), chart, rows: vec![headings], warnings: self.gaps(plot) };
        let places = self.places(plot, &mut drawing.chart);
        let style = if matches!(drawing.chart.x.kind, AxisKind::Categories(_)) { Style::Bars } else { Style::Measured };
        for line in &plot.lines {
            for (label, y) in &plot.ys {
                let name = match (line.label.as_str(), plot.ys.len()) {
                    ("", 1) if plot.models.is_empty() => String::new(),
                    ("", 1) => "measured".into(),
                    ("", _) => label.clone(),
                    (line, 1) => line.into(),
                    (line, _) => format!("{line}, {label}"),
                };
                let points = self.trace(&line.points, y, &places, &name, &mut drawing.rows);
                drawing.chart.series.push(Series {
                    name,
                    style,
                    palette_index: Some(drawing.chart.series.len()),
                    points,
                });
            }
        }
        for (number, model) in plot.models.iter().enumerate() {
            let curves = self.curves(plot, (number, model), &places, &mut drawing.rows);
            drawing.chart.series.extend(curves);
        }
        drawing
    }

    /// Places the points by the plot's `x`, and makes the axis one of categories if that is no number.
    fn places(&self, plot: &Plot, chart: &mut Chart) -> Places {
        let across = |&point: &usize| {
            let value = self.value(self.runs[point].first()?, &plot.x).ok().filter(|value| !value.is_null())?;
            let mean = self.estimate(point, &plot.x).filter(|_| value.is_number());
            Some((point, mean.map_or(value, |estimate| json!(estimate.mean))))
        };
        let (points, values): (Vec<_>, Vec<_>) =
            plot.lines.iter().flat_map(|line| &line.points).filter_map(across).unzip();
        let (xs, unit) = sizes(&values).unwrap_or_else(|| {
            let mut names = Vec::new();
            let mut place = |name: String| {
                names.iter().position(|known| *known == name).unwrap_or_else(|| {
                    names.push(name);
                    names.len() - 1
                })
            };
            let xs = values.iter().map(|value| place(plain(value)) as f64).collect();
            chart.x.kind = AxisKind::Categories(names);
            (xs, "")
        });
        if !unit.is_empty() && chart.x.label == plot.x {
            chart.x.label = format!("{} ({unit})", plot.x);
        }
        points.into_iter().zip(xs.into_iter().zip(values)).collect()
    }

    /// The means of `y` at `points` from left to right, which are also added to `rows`.
    fn trace(&self, points: &[usize], y: &str, places: &Places, name: &str, rows: &mut Vec<Vec<Value>>) -> Vec<Point> {
        let mut found: Vec<_> =
            points.iter().filter_map(|&point| Some((places.get(&point)?, self.estimate(point, y)?))).collect();
        found.sort_by(|a, b| a.0.0.total_cmp(&b.0.0));
        let name = if name.is_empty() { y } else { name };
        rows.extend(
            found.iter().map(|((_, x), one)| [name.into(), x.clone()].into_iter().chain(estimate_cells(one)).collect()),
        );
        found.iter().map(|&(&(x, _), one)| Point { x, y: one.mean, error: one.margin().unwrap_or(0.0) }).collect()
    }

    /// A model beside each line in that line's colour, or once if it is the same for all.
    fn curves(
        &self,
        plot: &Plot,
        (number, model): (usize, &Model),
        places: &Places,
        rows: &mut Vec<Vec<Value>>,
    ) -> Vec<Series> {
        let beside = |(place, line): (usize, &Line)| {
            let points: Vec<_> = line.points.iter().copied().filter(|point| model.points.contains(point)).collect();
            let name =
                if line.label.is_empty() { model.label.clone() } else { format!("{}, {}", line.label, model.label) };
            let means = self.trace(&points, &model.y, places, &name, rows);
            let means: Vec<_> = means.into_iter().map(|point| Point { error: 0.0, ..point }).collect();
            let points = self.closed_form(plot, &model.y, *points.first()?, &means).unwrap_or(means);
            let palette_index = Some(place * plot.ys.len() + number.min(plot.ys.len() - 1));
            Some(Series { name, style: Style::Model(number), palette_index, points })
        };
        let mut curves: Vec<_> = plot.lines.iter().enumerate().filter_map(beside).collect();
        if curves.iter().all(|curve| curve.points == curves[0].points) {
            let own_line = curves.len() == 1 && plot.lines.len() * plot.ys.len() > 1;
            let spare = (number > 0).then_some(plot.lines.len() * plot.ys.len() + number - 1);
            curves.truncate(1);
            for curve in &mut curves {
                (curve.name, curve.palette_index) =
                    (model.label.clone(), if own_line { curve.palette_index } else { spare });
            }
        }
        curves
    }

    /// `y` as a smooth curve, if it is a function of `x` alone: one that, with the other settings of one `point`, passes
    /// through all of `means`.
    fn closed_form(&self, plot: &Plot, y: &str, point: usize, means: &[Point]) -> Option<Vec<Point>> {
        let mut scope = Value::from(self.design.points[point].scope.clone());
        let mut at = |x: f64| {
            *plot.x.split('.').try_fold(&mut scope, |table, key| table.get_mut(key)).filter(|old| old.is_number())? =
                x.into();
            Some(Point::from([x, expression::evaluate(y, scope.as_object()?).ok()?.as_f64()?]))
        };
        for mean in means {
            at(mean.x).filter(|found| (found.y - mean.y).abs() <= 1e-9 * mean.y.abs())?;
        }
        let (low, high) = (means.first()?.x, means.last()?.x);
        let log = plot.x_axis.kind == AxisKind::Log && low > 0.0;
        let shares = (0..=CURVE_SEGMENTS).map(|piece| f64::from(piece) / f64::from(CURVE_SEGMENTS));
        shares.map(|share| at(if log { low * (high / low).powf(share) } else { low + (high - low) * share })).collect()
    }

    /// A sentence for each of the plot's expressions that gives nothing at some point.
    fn gaps(&self, plot: &Plot) -> Vec<String> {
        let all: Vec<_> = plot.lines.iter().flat_map(|line| line.points.clone()).collect();
        let ys =
            plot.ys.iter().map(|(_, y)| (y, &all)).chain(plot.models.iter().map(|model| (&model.y, &model.points)));
        let gap = |y: &str, point: usize, x: bool| {
            let first = self.value(self.runs[point].first()?, y);
            let empty =
                if x { first.as_ref().ok().is_none_or(Value::is_null) } else { self.estimate(point, y).is_none() };
            let reason = first.err().unwrap_or_else(|| "it is no number there".into());
            empty.then(|| format!("The plot {} lacks `{y}` at {}: {reason}", plot.name, self.design.points[point].name))
        };
        let of_x = all.iter().find_map(|&point| gap(&plot.x, point, true));
        of_x.into_iter()
            .chain(ys.filter_map(|(y, points)| points.iter().find_map(|&point| gap(y, point, false))))
            .collect()
    }
}
