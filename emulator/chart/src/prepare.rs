//! From the data of a chart to the points that are drawn.

use crate::{Chart, Point, Series, Style};

/// The points of a whole chart; more would not show.
const POINTS: usize = 4000;
const SERIES: usize = 200;

/// The series as they are drawn: stacked, rid of points that have no place, and thinned.
pub(crate) fn series(chart: &Chart) -> Vec<Series> {
    let mut series: Vec<Series> = chart.series.iter().take(SERIES).cloned().collect();
    let share = POINTS / series.len().max(2);
    let mut stack = Vec::new();
    for one in &mut series {
        if one.style == Style::Stacked {
            stack.resize(one.points.len(), 0.0);
            for (point, height) in one.points.iter_mut().zip(&mut stack) {
                *height += point.y;
                point.y = *height;
            }
        }
        one.points.retain(|point| chart.x.shows(point.x) && chart.y.shows(point.y) && point.error.is_finite());
        if one.points.len() > share {
            one.points =
                if one.style == Style::Dots { sample_of(&one.points, share) } else { thin(&one.points, share) };
        }
    }
    series
}

/// Keeps the lowest and the highest point of each stretch, so that no spike is lost.
fn thin(points: &[Point], keep: usize) -> Vec<Point> {
    let extremes = |stretch: &[Point]| {
        let by_height = |&a: &usize, &b: &usize| stretch[a].y.total_cmp(&stretch[b].y);
        let low = (0..stretch.len()).min_by(by_height).unwrap_or(0);
        let high = (0..stretch.len()).max_by(by_height).unwrap_or(0);
        [stretch[low.min(high)], stretch[low.max(high)]]
    };
    points.chunks(points.len().div_ceil(keep / 2)).flat_map(extremes).collect()
}

/// Every n-th point, so that a cloud keeps its density, and the lowest and the highest.
fn sample_of(points: &[Point], keep: usize) -> Vec<Point> {
    points.iter().copied().step_by(points.len().div_ceil(keep)).chain(thin(points, 2)).collect()
}

/// The least distance between two bars of a series, along the x axis.
pub(crate) fn bar_spacing(series: &[Series]) -> f64 {
    let bars = series.iter().filter(|one| one.style == Style::Bars);
    let gaps = bars.flat_map(|one| one.points.windows(2)).map(|pair| (pair[1].x - pair[0].x).abs());
    gaps.filter(|&gap| gap > 0.0).reduce(f64::min).unwrap_or(1.0)
}
