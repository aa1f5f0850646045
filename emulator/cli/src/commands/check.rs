//! `hoptap check`.

use std::fmt::Write;
use std::path::Path;

use hoptap_scenario::Plan;
use hoptap_world::{Forecast, NodeId, Routing, Time};

use super::Overrides;
use crate::failure::{Outcome, written};
use crate::print::{self, GOOD, STRONG, counted, plain, progress, span, table};

/// How far a scenario without an end is forecast, in scenario seconds.
const OPEN_HORIZON: f64 = 600.0;

/// Validate a scenario and forecast its connectivity; needs no privilege
#[derive(clap::Args)]
pub(crate) struct Args {
    /// A scenario file, or a name from `hoptap list`
    scenario: String,
    #[command(flatten)]
    overrides: Overrides,
    /// Also print each node's addresses and commands
    #[arg(long)]
    nodes: bool,
}

pub(crate) fn main(args: &Args) -> Outcome {
    let plan = args.overrides.plan(&args.scenario)?;
    let forecast = forecast(&plan);
    let nodes = counted(plan.nodes.len() as u64, "node");
    let mut text =
        format!("{STRONG}{}{STRONG:#}: {nodes} {}, seed {}\n", plain(&plan.name), progress::length(&plan), plan.seed);
    text += &table(rows(&plan, &forecast).into_iter().map(|(name, value)| vec![format!("  {name}"), value]));
    for (id, node) in NodeId::all(plan.nodes.len()).zip(&plan.nodes).filter(|_| args.nodes) {
        let _ = writeln!(text, "{STRONG}{}{STRONG:#}  {}  {}", node.name, id.ipv4(), id.ipv6());
        plan.commands(id, Path::new("RUN_DIR"))?
            .iter()
            .for_each(|command| text += &format!("  $ {}\n", plain(command.trim())));
    }
    let partitioned = hoptap_runner::partition_warning(forecast.connected);
    let crowded = hoptap_runner::neighbour_warning(&plan, || forecast.most_links);
    plan.notes.iter().chain(&partitioned).chain(&crowded).for_each(|warning| text += &(print::warning(warning) + "\n"));
    written(print::to_stdout(&format!("{text}{GOOD}The scenario is valid.{GOOD:#}")))
}

pub(super) fn forecast(plan: &Plan) -> Forecast {
    Forecast::of(plan.world(), Time::from_seconds(plan.duration.unwrap_or(OPEN_HORIZON)))
}

fn rows(plan: &Plan, forecast: &Forecast) -> Vec<(&'static str, String)> {
    let groups = plan.nodes.chunk_by(|a, b| a.group == b.group).map(|group| match group {
        [node] => node.name.clone(),
        _ => format!("{} × {}", group.len(), group[0].group),
    });
    let (radio, percent) = (&plan.radio, |share: f64| format!("{}%", (share * 1000.0).round() / 10.0));
    let rate = radio.rate.map_or("unlimited rate".into(), |rate| format!("{} kbit/s", rate / 1000.0));
    let routing = match plan.routing {
        Routing::LeastHop => "least-hop",
        Routing::CutThrough => "cut-through",
        Routing::None => "none",
    };
    let Forecast { connected, least_connected, islands, neighbours, hops, most_hops, link_changes, horizon, .. } =
        *forecast;
    let mut rows = vec![
        ("nodes", groups.collect::<Vec<_>>().join(", ")),
        (
            "radio",
            format!(
                "{} loss and {} a hop, {rate}; routing {routing}",
                percent(radio.loss),
                span(radio.delay.seconds())
            ),
        ),
        (
            "connected",
            format!("{} of pairs have a path on average, {} at worst", percent(connected), percent(least_connected)),
        ),
        (
            "links",
            format!(
                "{neighbours:.1} neighbours a node, {islands:.1} islands, {} in {}",
                counted(link_changes, "change"),
                span(horizon)
            ),
        ),
    ];
    rows.splice(1..1, plan.trace_summaries.iter().map(|summary| ("trace", summary.clone())));
    rows.extend((most_hops > 0).then(|| ("paths", format!("{hops:.1} hops on average, up to {most_hops}"))));
    rows
}
