//! Scales, axes and labels.

use std::fmt::Write;

use hoptap_chart::number;

use super::{LEFT, RIGHT, TOP};

/// A range of values that lies along a range of pixels.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub(super) values: [f64; 2],
    pub(super) pixels: [f64; 2],
}

impl Scale {
    pub(super) fn place(self, value: f64) -> f64 {
        self.pixels[0]
            + (value - self.values[0]) / (self.values[1] - self.values[0]) * (self.pixels[1] - self.pixels[0])
    }

    /// Round values at least 70 pixels apart, with their labels in this unit.
    pub(super) fn ticks(self, unit: f64) -> Vec<(f64, String)> {
        let [low, high] = self.values.map(|value| value / unit);
        let least = (high - low) * 70.0 / (self.pixels[1] - self.pixels[0]).abs();
        let power = least.log10().floor() as i32;
        let step = [1.0, 2.0, 5.0, 10.0]
            .map(|factor| factor * 10_f64.powi(power))
            .into_iter()
            .find(|&step| step >= least)
            .unwrap_or(least);
        let values = (0..20)
            .map(|index| ((low / step).ceil() + f64::from(index)) * step + 0.0)
            .take_while(|&value| value <= high);
        let decimals = (-(step.log10() + 1e-9).floor()).max(0.0) as usize;
        values
            .map(|value| {
                (self.place(value * unit), if decimals == 0 { number(value) } else { format!("{value:.decimals$}") })
            })
            .collect()
    }
}

pub(super) fn escape(label: &str, most: usize) -> String {
    let allowed = label.chars().filter(|c| !c.is_control() && !matches!(c, '\u{fffe}' | '\u{ffff}'));
    let text: String = allowed.take(most).chain((label.chars().count() > most).then_some('…')).collect();
    quick_xml::escape::escape(&text).into_owned()
}

pub(super) fn text(x: f64, y: f64, anchor: &str, more: &str, label: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\" {more}>{label}</text>\n")
}

/// The frame, the grid and the ticks. `up` gives each tick's place and label.
pub(super) fn axes(across: &[(f64, String)], up: &[(f64, String)], titles: [&str; 2], bottom: f64) -> String {
    let (mut grid, mut labels) = (String::new(), String::new());
    for (x, label) in across {
        let _ = write!(grid, "M{x:.1} {TOP}V{bottom:.1}");
        labels += &text(*x, bottom + 17.0, "middle", "", label);
    }
    for (y, label) in up {
        let _ = write!(grid, "M{LEFT} {y:.1}H{RIGHT}");
        labels += &text(LEFT - 7.0, y + 4.0, "end", "", label);
    }
    let middle = TOP.midpoint(bottom);
    labels += &text(LEFT.midpoint(RIGHT), bottom + 38.0, "middle", "", titles[0]);
    labels += &text(16.0, middle, "middle", &format!("transform=\"rotate(-90 16 {middle:.1})\""), titles[1]);
    format!(
        "<path d=\"{grid}\" stroke=\"#e6e6e6\"/><path d=\"M{LEFT} {TOP}H{RIGHT}V{bottom:.1}H{LEFT}z\" fill=\"none\" stroke=\"#888\"/>\n{labels}"
    )
}
