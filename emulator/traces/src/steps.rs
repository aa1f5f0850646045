//! SUMO's way to tell who exists: each time step lists everyone, and whoever is missing from it is absent.

use hoptap_input::InputError;
use hoptap_mobility::Waypoint;

use crate::builder::Builder;

/// The kinds of thing that move in SUMO. Each kind has ids of its own.
pub(crate) const KINDS: [&str; 3] = ["vehicle", "person", "container"];

/// The kind of each node so far.
#[derive(Default)]
pub(crate) struct Kinds(Vec<&'static str>);

impl Kinds {
    /// The node of this kind and id. If another kind has the id already, this one becomes `kind:id`.
    pub fn node(&mut self, builder: &mut Builder, kind: &'static str, id: &str) -> Result<usize, InputError> {
        let mut node = builder.node(id)?;
        if self.0.get(node).is_some_and(|&known| known != kind) {
            node = builder.node(&format!("{kind}:{id}"))?;
            if node == self.0.len() {
                builder.notes.count_node("put the kind before ids that two kinds share", &builder.nodes[node].id);
            }
        }
        self.0.resize(builder.nodes.len(), kind);
        Ok(node)
    }
}

pub(crate) fn record(builder: &mut Builder, at: f64) -> Result<(), InputError> {
    if builder.steps.last() != Some(&at) {
        builder.count_records(1)?;
        builder.steps.push(at);
    }
    Ok(())
}

/// Makes a node absent until its first sample, and from each step that misses it. Both lists are in order.
pub(crate) fn with_absences(samples: &[Waypoint], steps: &[f64]) -> Vec<Waypoint> {
    let mut path = Vec::with_capacity(samples.len() + 2);
    path.extend(samples.first().map(|&first| Waypoint { present: false, ..first }));
    for (index, &seen) in samples.iter().enumerate() {
        path.push(seen);
        let next_step = steps.get(steps.partition_point(|&step| step <= seen.at));
        if let Some(&at) = next_step.filter(|&&step| samples.get(index + 1).is_none_or(|again| again.at > step)) {
            path.push(Waypoint { at, present: false, ..seen });
        }
    }
    path
}
