//! Means with their 95% confidence intervals.

use std::fmt;

use hoptap_chart::number;
use statrs::distribution::{ContinuousCDF, StudentsT};

/// What the runs of one point say about one quantity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Estimate {
    pub runs: usize,
    pub mean: f64,
    /// The sample's standard deviation; a single run has none.
    pub deviation: Option<f64>,
}

impl Estimate {
    pub fn of(values: &[f64]) -> Option<Self> {
        // Measured from the first value, equal values have exactly that mean and no spread.
        let (first, count) = (*values.first()?, values.len() as f64);
        let mean = first + values.iter().map(|value| value - first).sum::<f64>() / count;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        Some(Self { runs: values.len(), mean, deviation: (count > 1.0).then(|| (squares / (count - 1.0)).sqrt()) })
    }

    /// Half the width of the interval.
    pub fn margin(&self) -> Option<f64> {
        Some(self.deviation? * student_95(self.runs - 1) / (self.runs as f64).sqrt())
    }

    pub fn interval(&self) -> Option<[f64; 2]> {
        self.margin().map(|margin| [self.mean - margin, self.mean + margin])
    }
}

/// The margin to two digits, and the mean to as many decimals.
impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.margin() {
            Some(margin @ 1e-6..10.0) if self.mean.abs() < 1000.0 => {
                let decimals = (1.0 - margin.log10().floor()) as usize;
                write!(f, "{:.decimals$} ± {margin:.decimals$}", self.mean)
            }
            Some(margin @ 10.0..) => write!(f, "{} ± {}", number(self.mean.round()), number(margin.round())),
            Some(margin) => write!(f, "{} ± {}", number(self.mean), number(margin)),
            None => f.write_str(&number(self.mean)),
        }
    }
}

/// The t that Student's distribution exceeds in size with probability 0.05.
fn student_95(freedom: usize) -> f64 {
    StudentsT::new(0.0, 1.0, freedom as f64).expect("an interval has at least two runs").inverse_cdf(0.975)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_agree_with_the_printed_tables() {
        for (freedom, t) in [
            (1, 12.7062),
            (2, 4.3027),
            (3, 3.1824),
            (4, 2.7764),
            (9, 2.2622),
            (30, 2.0423),
            (1000, 1.9623),
            (100_000, 1.96),
        ] {
            assert!((student_95(freedom) - t).abs() < 6e-5, "{freedom}: {}", student_95(freedom));
        }
    }

    #[test]
    fn an_interval_needs_two_runs() {
        let shown = |values: &[f64]| Estimate::of(values).map(|estimate| estimate.to_string());
        assert_eq!(shown(&[1.0, 2.0, 3.0, 4.0, 5.0]).unwrap(), "3.0 ± 2.0");
        assert_eq!(shown(&[0.1, 0.1, 0.1]).unwrap(), "0.1 ± 0");
        assert_eq!(shown(&[2000.0, 2010.0]).unwrap(), "2,005 ± 64");
        assert_eq!(shown(&[7.0]).unwrap(), "7");
        assert_eq!(shown(&[]), None);
    }
}
