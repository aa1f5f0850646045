//! The charts: the network over time, the emulator's lateness, and what analyses contribute.

use hoptap_chart::{Axis, AxisKind, Chart, Point, Rule, Series, Style};
use hoptap_page::Figure;
use hoptap_record::{Drops, LineStyle, Sample};

use crate::history::History;

/// Rates are taken over about this many intervals of the run; shorter ones would show only noise.
const RATE_INTERVALS: usize = 120;

pub(crate) fn network(history: &History) -> Vec<Figure> {
    let connected = history.samples.iter().map(|sample| [sample.t, 100.0 * sample.connected].into()).collect();
    let mut connectivity = over_time(history, "Connectivity", "% of pairs with a path", vec![line("", 0, connected)]);
    connectivity.y.range = Some([0.0, 100.0]);

    let traffic = vec![
        line("transmitted", 0, rate(history, |sample| sample.transmissions)),
        line("delivered", 2, rate(history, |sample| sample.delivered)),
    ];

    let totals = history.samples.last().map_or(Drops::default(), |sample| sample.dropped).by_reason();
    let occurring = totals.into_iter().enumerate().filter(|(_, (_, total))| *total > 0);
    let drops: Vec<_> = occurring
        .map(|(place, (reason, _))| Series {
            style: Style::Stacked,
            ..line(reason, place, rate(history, |sample| sample.dropped.by_reason()[place].1))
        })
        .collect();
    let drops_title = if drops.is_empty() { "Drops by reason: none" } else { "Drops by reason" };

    [
        connectivity,
        over_time(history, "Traffic", "frames a second", traffic),
        over_time(history, drops_title, "frames a second", drops),
    ]
    .map(|chart| {
        Figure::of(&chart, 380.0, if chart.series.iter().all(|one| one.name.is_empty()) { 227.0 } else { 210.0 })
    })
    .into()
}

pub(crate) fn lateness(history: &History) -> Figure {
    let worst = history.samples.iter().map(|sample| [sample.t, sample.late_max_us / 1000.0].into()).collect();
    let chart = over_time(history, "Worst lateness of a delivery", "real milliseconds", vec![line("", 1, worst)]);
    Figure::of(&chart, 560.0, 220.0)
}

pub(crate) fn contributed(series: &hoptap_record::Series) -> Figure {
    let lines = series.lines.iter().enumerate().map(|(place, one)| Series {
        style: match one.style {
            LineStyle::Line => Style::Line,
            LineStyle::Points => Style::Dots,
            LineStyle::Bars => Style::Bars,
        },
        ..line(&one.name, place, one.points.iter().copied().map(Point::from).collect())
    });
    let rules = series.marks.iter().flat_map(|mark| {
        [mark.x.map(|x| Rule::X(x, mark.label.clone())), mark.y.map(|y| Rule::Y(y, mark.label.clone()))]
    });
    let chart = Chart {
        title: series.title.clone(),
        x: Axis::new(&series.x_label, AxisKind::Linear),
        y: Axis::new(&series.y_label, AxisKind::FromZero),
        series: lines.collect(),
        rules: rules.flatten().collect(),
    };
    Figure::of(&chart, 560.0, 260.0)
}

fn line(name: &str, palette_index: usize, points: Vec<Point>) -> Series {
    Series { name: name.into(), style: Style::Line, palette_index: Some(palette_index), points }
}

fn over_time(history: &History, title: &str, unit: &str, series: Vec<Series>) -> Chart {
    let label = if history.end < 180.0 { "scenario seconds" } else { "scenario time" };
    Chart {
        title: title.into(),
        x: Axis { range: Some([0.0, history.end]), ..Axis::new(label, AxisKind::Clock) },
        y: Axis::new(unit, AxisKind::FromZero),
        series,
        rules: Vec::new(),
    }
}

/// How fast a counter grew in each interval, as steps.
fn rate(history: &History, counter: impl Fn(&Sample) -> u64) -> Vec<Point> {
    let stride = history.samples.len().div_ceil(RATE_INTERVALS).max(1);
    let mut edges: Vec<_> = history.samples.iter().step_by(stride).collect();
    // What is left over joins the last stretch: alone it might be an instant, in which one frame is a huge rate.
    edges.truncate(edges.len().saturating_sub(1).max(1));
    edges.extend(history.samples.last());
    let steps = edges.windows(2).filter(|pair| pair[1].t > pair[0].t).flat_map(|pair| {
        let rate = counter(pair[1]).saturating_sub(counter(pair[0])) as f64 / (pair[1].t - pair[0].t);
        [[pair[0].t, rate].into(), [pair[1].t, rate].into()]
    });
    steps.collect()
}
