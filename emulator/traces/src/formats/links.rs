//! The links of a graph, in whichever format it comes.

use std::collections::BTreeMap;

use hoptap_input::{InputError, quoted};

use crate::TraceLink;
use crate::builder::Builder;

pub(super) struct Links {
    losses: BTreeMap<(usize, usize), Option<f64>>,
    /// The count of nodes that the file lists itself.
    listed: usize,
    whole: usize,
    broken: usize,
    first_broken: Option<String>,
}

pub(super) fn place(source: &str, target: &str) -> String {
    format!("the link from {} to {}", quoted(source), quoted(target))
}

impl Links {
    /// To be made once the file's nodes are in the builder.
    pub fn new(builder: &Builder) -> Self {
        Self { losses: BTreeMap::new(), listed: builder.nodes.len(), whole: 0, broken: 0, first_broken: None }
    }

    /// Both ends of the link with this number, or else a note.
    pub fn ends<'a>(
        &mut self,
        number: usize,
        source: Option<&'a str>,
        target: Option<&'a str>,
        builder: &mut Builder,
    ) -> Option<(&'a str, &'a str)> {
        let fault = match (source, target) {
            (Some(source), Some(target)) => {
                self.whole += 1;
                return Some((source, target));
            }
            (Some(source), None) => format!("link {number}, from {}, which has no `target`", quoted(source)),
            (None, Some(target)) => format!("link {number}, to {}, which has no `source`", quoted(target)),
            (None, None) => format!("link {number}, which has no `source` and no `target`"),
        };
        builder.notes.count("skipped links that lack an end", || fault.clone());
        self.broken += 1;
        self.first_broken.get_or_insert(fault);
        None
    }

    /// `losses` has an entry for the way there and, unless the link is one-way, one for the way back.
    pub fn add(&mut self, [source, target]: [usize; 2], losses: &[Option<f64>], builder: &mut Builder) {
        let place = || place(&builder.nodes[source].id, &builder.nodes[target].id);
        if source == target {
            return builder.notes.count("skipped links from a node to itself", place);
        }
        if self.losses.contains_key(&(source, target)) {
            builder.notes.count("merged links between the same two nodes, keeping the best quality", place);
        }
        for (direction, given) in [(source, target), (target, source)].into_iter().zip(losses) {
            let loss = self.losses.entry(direction).or_default();
            *loss = loss.iter().chain(given).copied().reduce(f64::min);
        }
    }

    pub fn finish(self, builder: &mut Builder) -> Result<(), InputError> {
        if let Some(first) = self.first_broken.filter(|_| self.broken > self.whole) {
            return Err(InputError::new(format!("most links lack an end, first {first}")));
        }
        for node in builder.nodes[self.listed..].iter().filter(|_| self.listed > 0) {
            builder.notes.count_node("added nodes that only links name", &node.id);
        }
        if builder.waypoints().next().is_some() {
            for node in builder.nodes.iter().filter(|node| node.path.is_empty()) {
                builder.notes.count_node("nodes without a position", &node.id);
            }
        }
        builder.links = self.losses.into_iter().map(|((from, to), loss)| TraceLink { from, to, loss }).collect();
        Ok(())
    }
}
