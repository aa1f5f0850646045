//! Series and tables that an analysis contributes to the report, under the key `report` of the JSON that it prints.

use serde::{Deserialize, Serialize};

/// Everything that one analysis wants drawn.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Figures {
    pub series: Vec<Series>,
    pub tables: Vec<Table>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Series {
    pub title: String,
    /// The label of the horizontal axis.
    pub x_label: String,
    /// The label of the vertical axis.
    pub y_label: String,
    pub lines: Vec<Line>,
    /// Thresholds to draw across it.
    pub marks: Vec<Mark>,
}

/// One set of points in a chart.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Line {
    /// Its name in the legend.
    pub name: String,
    /// How it is drawn.
    pub style: LineStyle,
    /// `[x, y]` pairs.
    pub points: Vec<[f64; 2]>,
}

/// How a [`Line`] is drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LineStyle {
    #[default]
    Line,
    Points,
    /// A bar up to each point.
    Bars,
}

/// A labelled rule at one `x` or one `y`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Mark {
    pub label: String,
    /// Where an upright rule stands.
    pub x: Option<f64>,
    /// Where a level rule lies.
    pub y: Option<f64>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Table {
    pub title: String,
    pub columns: Vec<String>,
    /// Cells of text or numbers.
    pub rows: Vec<Vec<serde_json::Value>>,
}
