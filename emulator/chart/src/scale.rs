//! The range and the ticks of an axis.

use crate::{Axis, AxisKind, text};

/// Values beyond this are left out, so that no difference of two overflows.
pub(crate) const LARGEST: f64 = 1e150;

/// An axis fitted to its data.
pub(crate) struct Scale {
    low: f64,
    high: f64,
    log: bool,
    pub ticks: Vec<(f64, String)>,
}

impl Scale {
    /// Fits `axis` to `values`, with about `ticks` ticks.
    pub fn fit(axis: &Axis, values: impl Iterator<Item = f64>, ticks: f64) -> Self {
        let fixed = axis.range.filter(|&[low, high]| low < high && axis.shows(low) && axis.shows(high));
        let extent = values.filter(|&value| axis.shows(value)).map(|value| [value, value]);
        let [low, high] =
            fixed.or(extent.reduce(|[a, b], [c, d]| [a.min(c), b.max(d)])).unwrap_or([f64::from(axis.is_log()), 1.0]);
        match &axis.kind {
            AxisKind::Categories(names) => Self {
                low: -0.5,
                high: names.len().max(1) as f64 - 0.5,
                log: false,
                ticks: names.iter().enumerate().map(|(place, name)| (place as f64, name.clone())).collect(),
            },
            AxisKind::Log => Self::log(low, high, fixed.is_some(), ticks),
            AxisKind::Clock if (180.0..1e8).contains(&(high - low)) => Self::clock(low, high, ticks),
            AxisKind::FromZero if fixed.is_none() => Self::linear(low.min(0.0), high.max(0.0), false, ticks),
            _ => Self::linear(low, high, fixed.is_some(), ticks),
        }
    }

    /// Where `value` lies, from 0 at the low end to 1 at the high end.
    pub fn place(&self, value: f64) -> f64 {
        let transform = |value: f64| if self.log { value.max(f64::MIN_POSITIVE).log10() } else { value };
        ((transform(value) - transform(self.low)) / (transform(self.high) - transform(self.low))).clamp(-10.0, 10.0)
    }

    fn linear(mut low: f64, mut high: f64, fixed: bool, ticks: f64) -> Self {
        if high - low <= (high.abs() * 1e-9).max(1.0 / LARGEST) {
            let margin = high.abs() / 10.0;
            (low, high) = if margin < 1.0 / LARGEST { (0.0, 1.0) } else { (low - margin, high + margin) };
        }
        let rough = (high - low) / ticks;
        let power = 10f64.powf(rough.log10().floor());
        let step = power * [1.0, 2.0, 5.0].into_iter().find(|factor| power * factor * 1.2 >= rough).unwrap_or(10.0);
        if !fixed {
            (low, high) = ((low / step + 1e-9).floor() * step, (high / step - 1e-9).ceil() * step);
        }
        let label = |value: f64| match step {
            _ if value == 0.0 => "0".into(),
            1e-5..1.0 => text::trim(&format!("{value:.*}", (-step.log10() - 1e-9).ceil() as usize)).into(),
            1e6..1e9 => format!("{}M", text::number(value / 1e6)),
            1e9..1e13 => format!("{}G", text::number(value / 1e9)),
            _ => text::number(value),
        };
        Self { low, high, log: false, ticks: multiples(step, low, high).map(|value| (value, label(value))).collect() }
    }

    fn clock(low: f64, high: f64, ticks: f64) -> Self {
        const STEPS: [f64; 11] = [30., 60., 120., 300., 600., 900., 1800., 3600., 7200., 14400., 21600.];
        const HALF_DAY: f64 = 43200.0;
        let rough = (high - low) / ticks;
        let step = STEPS.into_iter().find(|&step| step >= rough).unwrap_or((rough / HALF_DAY).ceil() * HALF_DAY);
        let ticks = multiples(step, low, high).map(|value| (value, text::digital(value))).collect();
        Self { low, high, log: false, ticks }
    }

    fn log(mut low: f64, mut high: f64, fixed: bool, ticks: f64) -> Self {
        if high < low * 1.000_001 {
            (low, high) = (low / 2.0, high * 2.0);
        }
        let decades = high.log10() - low.log10();
        let factors: &[f64] = if decades * 3.0 <= ticks + 1.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let stride = (decades / (ticks + 1.0)).ceil().max(1.0) as usize;
        let powers = (low.log10().floor() as i32..high.log10().ceil() as i32 + stride as i32).step_by(stride);
        let round: Vec<f64> = powers.flat_map(|power| factors.iter().map(move |f| f * 10f64.powi(power))).collect();
        if !fixed {
            low = round.iter().copied().rfind(|&value| value <= low * 1.000_001).unwrap_or(low);
            high = round.iter().copied().find(|&value| value >= high / 1.000_001).unwrap_or(high);
        }
        let within = round.into_iter().filter(|value| (low / 1.000_001..=high * 1.000_001).contains(value));
        Self { low, high, log: true, ticks: within.map(|value| (value, text::number(value))).collect() }
    }
}

impl Axis {
    fn is_log(&self) -> bool {
        self.kind == AxisKind::Log
    }

    /// Whether `value` has a place on this axis.
    pub(crate) fn shows(&self, value: f64) -> bool {
        value.abs() < LARGEST && (!self.is_log() || value > 1.0 / LARGEST)
    }
}

fn multiples(step: f64, low: f64, high: f64) -> impl Iterator<Item = f64> {
    ((low / step - 1e-6).ceil() as i64..=(high / step + 1e-6).floor() as i64).map(move |n| n as f64 * step)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(kind: AxisKind, low: f64, high: f64) -> String {
        let scale = Scale::fit(&Axis::new("", kind), [low, high].into_iter(), 6.0);
        scale.ticks.into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_and_cover_the_data() {
        assert_eq!(labels(AxisKind::Linear, 0.6, 1.0), "0.6 0.7 0.8 0.9 1");
        assert_eq!(labels(AxisKind::FromZero, 106.0, 539.0), "0 100 200 300 400 500 600");
        assert_eq!(labels(AxisKind::Log, 0.03, 700.0), "0.01 0.1 1 10 100 1,000");
        assert_eq!(labels(AxisKind::Log, 5.0, 80.0), "5 10 20 50 100");
        assert_eq!(labels(AxisKind::Clock, 0.0, 1800.0), "0:00 5:00 10:00 15:00 20:00 25:00 30:00");
    }
}
