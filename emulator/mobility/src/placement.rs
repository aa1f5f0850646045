//! Where the nodes of a group start.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::invalid::{Invalid, require, within};
use crate::{Member, Point};

/// Where the nodes of a group start.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(tag = "layout", rename_all = "kebab-case", deny_unknown_fields)]
#[serde(expecting = r#"a table such as { layout = "line", spacing = 30 }"#)]
pub enum Placement {
    /// Anywhere in the area, as the mobility model draws it.
    Random {},
    /// In a row along x.
    Line {
        /// Metres between neighbours. Default: the row reaches the far side of the area.
        spacing: Option<f64>,
        /// The first node's position. Default: [0, 0].
        #[serde(default)]
        origin: Point,
    },
    /// In rows along x, filled one after another.
    Grid {
        /// Metres between neighbours. Default: the largest at which the grid fits the area.
        spacing: Option<f64>,
        /// The first node's position. Default: [0, 0].
        #[serde(default)]
        origin: Point,
        /// Nodes in a row. Default: the square root of their number, rounded up.
        columns: Option<usize>,
    },
}

impl Default for Placement {
    fn default() -> Self {
        Self::Random {}
    }
}

impl Placement {
    pub fn validate(&self) -> Result<(), Invalid> {
        if let Self::Line { spacing: Some(spacing), .. } | Self::Grid { spacing: Some(spacing), .. } = *self {
            within("spacing", spacing, 0.0..=Point::LIMIT)?;
        }
        require(!matches!(self, Self::Grid { columns: Some(0), .. }), "columns", "`columns` must be at least 1")
    }

    /// The member's start, or `None` if the mobility model is to draw it.
    pub fn place(&self, member: &Member) -> Option<Point> {
        let count = member.count.max(1);
        let (spacing, origin, columns) = match *self {
            Self::Random {} => return None,
            Self::Line { spacing, origin } => (spacing, origin, count),
            Self::Grid { spacing, origin, columns } => (spacing, origin, columns.unwrap_or((count - 1).isqrt() + 1)),
        };
        let spacing = spacing.unwrap_or_else(|| {
            let fit = |room: f64, nodes: usize| (nodes > 1).then(|| room.max(0.0) / (nodes - 1) as f64);
            let across = fit(member.area.width - origin.x, columns.min(count));
            let along = fit(member.area.height - origin.y, count.div_ceil(columns));
            across.into_iter().chain(along).reduce(f64::min).unwrap_or(0.0)
        });
        Some(origin + Point::new((member.index % columns) as f64, (member.index / columns) as f64, 0.0) * spacing)
    }
}
