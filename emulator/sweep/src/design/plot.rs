//! Plots: which points form each line, and what is drawn of them.

use hoptap_chart::{Axis, AxisKind};
use hoptap_input::{InputError, KeyPath, quoted};
use serde_json::Value;

use super::file::PlotEntry;
use super::select::Checker;
use super::values::{file_name, plain, sizes};
use super::{Design, Grid, Point};

#[derive(Clone, Default)]
pub(crate) struct Plot {
    /// The name of its files.
    pub name: String,
    pub title: String,
    pub x: String,
    /// Labels with their expressions.
    pub ys: Vec<(String, String)>,
    pub x_axis: Axis,
    pub y_axis: Axis,
    pub lines: Vec<Line>,
    pub models: Vec<Model>,
}

#[derive(Clone)]
pub(crate) struct Line {
    pub label: String,
    pub points: Vec<usize>,
}

/// A closed form, or another metric, drawn dashed beside the measurements.
#[derive(Clone)]
pub(crate) struct Model {
    pub label: String,
    pub y: String,
    pub points: Vec<usize>,
}

impl Plot {
    /// The plot that a grid gets when the file asks for none: `metric` against the key with the most values.
    pub fn by_default(design: &Design, grid: &Grid, metric: &str) -> Option<Self> {
        let merit = |key: &&String| {
            let values: Vec<_> = grid.points.iter().map(|&point| design.points[point].values[*key].clone()).collect();
            (sizes(&values).is_some(), design.spread(key, &grid.points))
        };
        let x = design.keys.iter().filter(|key| design.spread(key, &grid.points) > 1).rev().max_by_key(merit)?;
        Some(Self {
            name: file_name(&format!("{}-{metric}", grid.name)),
            title: format!("{metric} against {x}"),
            x: x.clone(),
            ys: vec![(metric.into(), metric.into())],
            x_axis: Axis::new(x, AxisKind::Linear),
            y_axis: Axis::new(metric, AxisKind::FromZero),
            lines: lines(design, &grid.points, &keys_beside(design, &grid.points, x)),
            models: Vec::new(),
        })
    }
}

/// The keys that vary among `points` and have no part in the expression `x`.
fn keys_beside(design: &Design, points: &[usize], x: &str) -> Vec<String> {
    let in_x =
        |key: &str| key == x || x.split(|c: char| !c.is_alphanumeric() && !"._".contains(c)).any(|word| word == key);
    design.keys.iter().filter(|key| !in_x(key) && design.spread(key, points) > 1).cloned().collect()
}

fn lines(design: &Design, points: &[usize], keys: &[String]) -> Vec<Line> {
    let part = |point: &Point, key: &String| match &point.values[key] {
        Value::Null => None,
        // A word such as `fcpp` speaks for itself, and a number does not.
        Value::String(word) if word.starts_with(char::is_alphabetic) => Some(word.clone()),
        value => Some(format!("{key} = {}", plain(value))),
    };
    let line = |points: Vec<usize>| {
        let parts: Vec<_> = keys.iter().filter_map(|key| part(&design.points[points[0]], key)).collect();
        Line { label: parts.join(", "), points }
    };
    Checker::groups(design, points, keys).into_iter().map(line).collect()
}

impl Checker<'_> {
    pub fn plots(&self, entries: &[PlotEntry]) -> Result<Vec<Plot>, InputError> {
        let mut plots: Vec<Plot> = Vec::new();
        for (i, entry) in entries.iter().enumerate() {
            let at = KeyPath::of("plots").index(i);
            let mut plot = self.plot(&at, entry)?;
            if plots.iter().any(|other| other.name == plot.name) {
                if entry.name.is_some() {
                    return Err(self.toml.error(&at.key("name"), "another plot has this name").fix("rename one"));
                }
                plot.name = format!("{}-{}", plot.name, i + 1);
            }
            plots.push(plot);
        }
        Ok(plots)
    }

    fn plot(&self, at: &KeyPath, entry: &PlotEntry) -> Result<Plot, InputError> {
        let points = self.points(at, entry.grid.as_deref(), entry.r#where.as_deref())?;
        let ys = self.labelled(&at.key("y"), &entry.y)?;
        if ys.is_empty() {
            return Err(self.toml.error(&at.key("y"), "there is nothing to plot").fix("name a metric"));
        }
        self.expression(&at.key("x"), &entry.x)?;
        ys.iter().try_for_each(|(_, y)| self.expression(&at.key("y"), y))?;
        let models = entry.models.iter().enumerate().map(|(i, model)| {
            let at = at.key("models").index(i);
            self.expression(&at.key("y"), &model.y)?;
            let points = self.filter(&at, points.clone(), model.r#where.as_deref())?;
            Ok(Model { label: model.label.clone().unwrap_or_else(|| model.y.clone()), y: model.y.clone(), points })
        });
        let what = ys.iter().map(|(label, _)| label.as_str()).collect::<Vec<_>>().join(", ");
        let x_axis =
            self.axis(&at.key("x_range"), entry.x_label.as_ref().unwrap_or(&entry.x), entry.x_log, entry.x_range)?;
        let mut y_axis =
            self.axis(&at.key("y_range"), entry.y_label.as_ref().unwrap_or(&what), entry.y_log, entry.y_range)?;
        if !entry.y_log {
            y_axis.kind = AxisKind::FromZero;
        }
        Ok(Plot {
            name: file_name(&entry.name.clone().unwrap_or_else(|| format!("{}-by-{}", ys[0].1, entry.x))),
            title: entry.title.clone().unwrap_or_else(|| format!("{} against {}", y_axis.label, x_axis.label)),
            x: entry.x.clone(),
            lines: self.lines(at, entry, &points)?,
            models: models.collect::<Result<_, InputError>>()?,
            ys,
            x_axis,
            y_axis,
        })
    }

    fn lines(&self, at: &KeyPath, entry: &PlotEntry, points: &[usize]) -> Result<Vec<Line>, InputError> {
        let design = self.design;
        let keys = match &entry.lines {
            Some(keys) => self.labelled(&at.key("lines"), keys)?.into_iter().map(|(_, key)| key).collect(),
            None => keys_beside(design, points, &entry.x),
        };
        keys.iter().try_for_each(|key| self.key(&at.key("lines"), key))?;
        let mut lines = lines(design, points, &keys);
        for line in &mut lines {
            // Points that would lie on top of each other are a mistake, which is best found before the runs.
            let same_x = Self::groups(design, &line.points, std::slice::from_ref(&entry.x));
            let mut stray = design.keys.iter().filter(|key| same_x.iter().any(|same| design.spread(key, same) > 1));
            if let Some(key) = stray.next().filter(|_| design.keys.contains(&entry.x)) {
                let message = format!("points that differ in {} fall on one line at the same x", quoted(key));
                return Err(self
                    .toml
                    .error(&at.key("lines"), message)
                    .fix("add it here, or fix it with `where` or `grid`"));
            }
            if let Some(template) = &entry.label {
                let label = hoptap_scenario::fill_label(template, &design.points[line.points[0]].scope);
                line.label = label.map_err(|error| {
                    let message = format!("this label cannot be filled in: {error}");
                    self.toml.error(&at.key("label"), message).fix("use variables and axes, as in \"p = {{ p }}\"")
                })?;
            }
        }
        Ok(lines)
    }

    fn axis(&self, at: &KeyPath, label: &str, log: bool, range: Option<[f64; 2]>) -> Result<Axis, InputError> {
        if range.is_some_and(|[low, high]| low >= high || (log && low <= 0.0)) {
            let error = self.toml.error(at, "this range cannot be drawn");
            return Err(error.fix("put the lower end first; on a log scale it must be above 0"));
        }
        Ok(Axis { range, ..Axis::new(label, if log { AxisKind::Log } else { AxisKind::Linear }) })
    }

    /// Reads a text, a list of texts or a table of them as texts with labels, which are the texts unless given.
    fn labelled(&self, at: &KeyPath, value: &Value) -> Result<Vec<(String, String)>, InputError> {
        let text = |at: KeyPath, value: &Value| self.toml.deserialize::<String>(&at, value.clone());
        let twice = |text: String| (text.clone(), text);
        match value {
            Value::Object(table) => {
                table.iter().map(|(label, one)| Ok((label.clone(), text(at.key(label), one)?))).collect()
            }
            Value::Array(list) => list.iter().enumerate().map(|(i, one)| text(at.index(i), one).map(twice)).collect(),
            one => Ok(vec![twice(text(at.clone(), one)?)]),
        }
    }
}
