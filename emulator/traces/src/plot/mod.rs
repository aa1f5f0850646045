//! A trace as an SVG picture: a map of its tracks and links, or a timeline of its contacts. Its size is bounded.

mod axes;
mod map;
mod timeline;

use self::axes::{escape, text};
use crate::summary::counted;
use crate::{Trace, TraceNode};

const WIDTH: f64 = 900.0;
const LEFT: f64 = 90.0;
const RIGHT: f64 = WIDTH - 40.0;
const TOP: f64 = 64.0;
/// The height of the plotting area, at the least and at the most.
const HEIGHTS: [f64; 2] = [220.0, 700.0];
const MOST_NODES: usize = 2000;
const MOST_POINTS: usize = 200_000;

/// What is drawn, where it ends below, and a line that explains it.
struct Drawing {
    marks: String,
    bottom: f64,
    caption: String,
}

impl Trace {
    pub fn plot(&self, title: &str) -> String {
        let summary = self.summary();
        let Drawing { marks, bottom, mut caption } = match summary.extent {
            Some(extent) => self.map(extent),
            None if !self.contacts.is_empty() => self.timeline(),
            None => self.ring(),
        };
        if self.nodes.len() > MOST_NODES {
            caption += &format!(" Only the first {} are drawn.", counted(MOST_NODES, "node"));
        }
        let (height, title) = (bottom + 76.0, escape(title, 90));
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height:.0}\" viewBox=\"0 0 {WIDTH} {height:.0}\" \
             role=\"img\" aria-label=\"{title}\" font-family=\"Helvetica, Arial, sans-serif\" font-size=\"12\" fill=\"#222\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{}{}{marks}{}</svg>\n",
            text(LEFT, 26.0, "start", "font-size=\"16\" font-weight=\"bold\"", &title),
            text(LEFT, 46.0, "start", "", &escape(&summary.to_string(), 200)),
            text(LEFT, bottom + 62.0, "start", "fill=\"#666\"", &caption),
        )
    }

    fn drawn(&self) -> &[TraceNode] {
        &self.nodes[..self.nodes.len().min(MOST_NODES)]
    }
}
