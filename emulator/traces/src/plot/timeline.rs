//! Contacts over time.

use std::collections::HashMap;
use std::fmt::Write;

use hoptap_chart::PALETTE;

use super::axes::{Scale, axes, escape};
use super::{Drawing, HEIGHTS, LEFT, MOST_POINTS, RIGHT, TOP};
use crate::Trace;
use crate::summary::time_unit;

impl Trace {
    /// A row for each node, marked while it has any link.
    pub(super) fn timeline(&self) -> Drawing {
        let (count, end) = (self.drawn().len(), self.contacts.last().map_or(0.0, |last| last.at).max(1.0));
        let bottom = TOP + (16.0 * count as f64).clamp(HEIGHTS[0], HEIGHTS[1]);
        let (row, across) = ((bottom - TOP) / count as f64, Scale { values: [0.0, 1.02 * end], pixels: [LEFT, RIGHT] });
        let middle = |index: usize| TOP + row * (index as f64 + 0.5);
        let ids = self
            .drawn()
            .iter()
            .enumerate()
            .step_by((15.0 / row).ceil() as usize)
            .map(|(index, node)| (middle(index), escape(&node.id, 8)));
        let (unit, name) = time_unit(end);
        let mut marks =
            axes(&across.ticks(unit), &ids.collect::<Vec<_>>(), [&format!("time ({name})"), "node"], bottom);

        // For each node, the runs of pixels in which it has a link.
        let (mut runs, mut open, mut is_up) =
            (vec![Vec::<[f64; 2]>::new(); count], vec![0_usize; count], HashMap::new());
        let gap = 1.0_f64.max((RIGHT - LEFT) * count as f64 / MOST_POINTS as f64);
        for contact in &self.contacts {
            if is_up.insert((contact.a.min(contact.b), contact.a.max(contact.b)), contact.up).unwrap_or(false)
                == contact.up
            {
                continue;
            }
            let x = across.place(contact.at);
            for node in [contact.a, contact.b].into_iter().filter(|&node| node < count) {
                open[node] = if contact.up { open[node] + 1 } else { open[node] - 1 };
                match runs[node].last_mut() {
                    Some([_, to]) if !contact.up || *to + gap > x => *to = if open[node] == 0 { x } else { RIGHT },
                    _ => runs[node].push([x, RIGHT]),
                }
            }
        }
        for (index, runs) in runs.iter().enumerate() {
            let path: String = runs
                .iter()
                .map(|[from, to]| format!("M{from:.1} {:.1}h{:.1}", middle(index), (to - from).max(1.0)))
                .collect();
            let (thickness, id) = ((0.7 * row).clamp(0.5, 14.0), escape(&self.nodes[index].id, 60));
            let _ = writeln!(
                marks,
                "<path d=\"{path}\" stroke=\"{}\" stroke-width=\"{thickness:.1}\"><title>{id}</title></path>",
                PALETTE[0]
            );
        }
        Drawing { marks, bottom, caption: "A bar marks the time in which a node has a link to any other.".to_owned() }
    }
}
