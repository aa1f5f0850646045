//! Everything around the data: margins, axes, rules and the legend.

use crate::prepare::bar_spacing;
use crate::scale::Scale;
use crate::text::{escape, width};
use crate::{AxisKind, Chart, Rule, Series, Style};

const LEGEND_ROW: f64 = 18.0;
const LEGEND_ENTRIES: usize = 24;
/// How far marks may reach beyond the axes, so that a marker on an edge is whole.
const OVERHANG: f64 = 6.0;

/// Where the plotting area lies in the picture, and what it spans.
pub(crate) struct Frame {
    x_scale: Scale,
    y_scale: Scale,
    size: [f64; 2],
    left: f64,
    top: f64,
    right: f64,
    bottom: f64,
    slanted: bool,
    pub categories: bool,
    /// Each legend entry's series and place.
    legend: Vec<(usize, [f64; 2])>,
}

impl Frame {
    pub fn around(chart: &Chart, series: &[Series], full_width: f64, height: f64) -> Self {
        let (mut xs, mut ys) = (Vec::new(), Vec::new());
        for one in series {
            let reach = if one.style == Style::Bars { bar_spacing(series) / 2.0 } else { 0.0 };
            xs.extend(one.points.iter().flat_map(|point| [point.x - reach, point.x + reach]));
            ys.extend(one.points.iter().flat_map(|point| [point.y - point.error, point.y + point.error]));
            ys.extend(matches!(one.style, Style::Bars | Style::Stacked).then_some(0.0));
        }
        for rule in &chart.rules {
            match rule {
                Rule::X(x, _) => xs.push(*x),
                Rule::Y(y, _) => ys.push(*y),
            }
        }
        let x_scale = Scale::fit(&chart.x, xs.into_iter(), (full_width / 75.0).round());
        let y_scale = Scale::fit(&chart.y, ys.into_iter(), (height / 55.0).round());
        let widest = |scale: &Scale| scale.ticks.iter().map(|(_, label)| width(label)).fold(0.0, f64::max);
        let (left, right) = ((widest(&y_scale) + 32.0).max(58.0), full_width - 26.0);
        let slanted = (widest(&x_scale) + 4.0) * x_scale.ticks.len() as f64 > right - left + 40.0;
        let legend = lay_out_legend(series, left, full_width);
        let legend_height = legend.last().map_or(0.0, |(_, [_, y])| y + 6.0);
        let (top, bottom) = (legend_height + 12.0, legend_height + height - 44.0);
        let size = [full_width, bottom + 44.0 + if slanted { widest(&x_scale) * 0.57 } else { 0.0 }];
        let categories = matches!(chart.x.kind, AxisKind::Categories(_));
        Self { x_scale, y_scale, size, left, top, right, bottom, slanted, categories, legend }
    }

    pub fn x(&self, value: f64) -> f64 {
        self.left + self.x_scale.place(value) * (self.right - self.left)
    }

    pub fn y(&self, value: f64) -> f64 {
        self.bottom - self.y_scale.place(value) * (self.bottom - self.top)
    }

    /// Where bars and areas stand.
    pub fn baseline(&self) -> f64 {
        self.y(0.0).clamp(self.top, self.bottom)
    }

    /// The whole SVG around `marks`. `legend_key` draws what stands for a series at a place in the legend.
    pub fn document(
        &self,
        chart: &Chart,
        series: &[Series],
        marks: &str,
        legend_key: impl Fn(&Series, f64, f64) -> String,
    ) -> String {
        let Self { left, top, right, bottom, size: [width, height], .. } = *self;
        let [x, y] = [left - OVERHANG, top - OVERHANG];
        let [w, h] = [right + OVERHANG - x, bottom + OVERHANG - y];
        let legend: String = (self.legend.iter())
            .map(|&(index, [x, y])| {
                legend_key(&series[index], x, y) + &label(x + 30.0, y + 4.0, "start", 0.0, &series[index].name)
            })
            .collect();
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {width:.0} {height:.0}\" role=\"img\" aria-label=\"{title}\" \
             data-frame=\"{left:.1} {top:.1} {right:.1} {bottom:.1}\" \
             font-family=\"Helvetica, Arial, sans-serif\" font-size=\"12\" fill=\"currentColor\">\n{axes}\n\
             <svg x=\"{x:.1}\" y=\"{y:.1}\" width=\"{w:.1}\" height=\"{h:.1}\" viewBox=\"{x:.1} {y:.1} {w:.1} {h:.1}\">\
             {marks}</svg>\n{rules}{legend}</svg>\n",
            title = escape(&chart.title),
            axes = self.axes(chart),
            rules = chart.rules.iter().take(LEGEND_ENTRIES).map(|rule| self.rule(rule)).collect::<String>(),
        )
    }

    fn axes(&self, chart: &Chart) -> String {
        let Self { left, top, right, bottom, .. } = *self;
        let mut grid = String::new();
        let mut lines = format!("M{left:.1} {top:.1}V{bottom:.1}H{right:.1}");
        let mut labels = label((left + right) / 2.0, self.size[1] - 7.0, "middle", 0.0, &chart.x.label);
        labels += &label(14.0, (top + bottom) / 2.0, "middle", -90.0, &chart.y.label);
        for (value, text) in &self.x_scale.ticks {
            let x = self.x(*value);
            lines += &format!("M{x:.1} {bottom:.1}v4");
            let (anchor, angle) = if self.slanted { ("end", -35.0) } else { ("middle", 0.0) };
            labels += &label(x, bottom + 18.0, anchor, angle, text);
        }
        for (value, text) in &self.y_scale.ticks {
            let y = self.y(*value);
            grid += &format!("M{left:.1} {y:.1}H{right:.1}");
            lines += &format!("M{left:.1} {y:.1}h-4");
            labels += &label(left - 8.0, y + 4.0, "end", 0.0, text);
        }
        format!(
            "<path d=\"{grid}\" stroke=\"currentColor\" stroke-opacity=\".1\"/>\
             <path d=\"{lines}\" fill=\"none\" stroke=\"currentColor\" stroke-opacity=\".7\"/>{labels}"
        )
    }

    fn rule(&self, rule: &Rule) -> String {
        let (path, text) = match rule {
            Rule::X(x, text) if (0.0..=1.0).contains(&self.x_scale.place(*x)) => {
                let x = self.x(*x);
                let (shift, anchor) = if x + width(text) < self.right { (5.0, "start") } else { (-5.0, "end") };
                let text = label(x + shift, self.top + 12.0, anchor, 0.0, text);
                (format!("M{x:.1} {:.1}V{:.1}", self.top, self.bottom), text)
            }
            Rule::Y(y, text) if (0.0..=1.0).contains(&self.y_scale.place(*y)) => {
                let y = self.y(*y);
                (format!("M{:.1} {y:.1}H{:.1}", self.left, self.right), label(self.right, y - 4.0, "end", 0.0, text))
            }
            _ => return String::new(),
        };
        format!("<path d=\"{path}\" stroke=\"currentColor\" stroke-dasharray=\"3 3\"/>{text}")
    }
}

/// Entries flow in rows above the plotting area, where they can hide no data.
fn lay_out_legend(series: &[Series], left: f64, right: f64) -> Vec<(usize, [f64; 2])> {
    let (mut x, mut y) = (left, 11.0);
    let named = series.iter().enumerate().filter(|(_, one)| !one.name.is_empty()).take(LEGEND_ENTRIES);
    named
        .map(|(index, one)| {
            let length = 30.0 + width(&one.name);
            if x > left && x + length > right {
                (x, y) = (left, y + LEGEND_ROW);
            }
            let place = [x, y];
            x += length + 14.0;
            (index, place)
        })
        .collect()
}

fn label(x: f64, y: f64, anchor: &str, angle: f64, text: &str) -> String {
    let turn = if angle == 0.0 { String::new() } else { format!(" transform=\"rotate({angle} {x:.1} {y:.1})\"") };
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\"{turn}>{}</text>", escape(text))
}
