//! Snapshots for the timeline, and the mean connectivity that follows from them.

use hoptap_record::Sample;
use hoptap_scenario::Timing;
use hoptap_world::{Span, Time, World};

use super::lateness::Lateness;

/// A run of known length has at most this many; in any other, the gap doubles after each `PER_DOUBLING`.
const SAMPLES: u64 = 300;
const PER_DOUBLING: u64 = 60;
/// The least real gap, and how it grows with the nodes, so that sampling takes about a thousandth of the loop's time.
const SHORTEST_GAP: f64 = 0.05;
const GAP_PER_NODE: f64 = 0.0002;

pub(super) struct Sampler {
    pub next: Time,
    gap: Span,
    widest_gap: Span,
    taken: u64,
    positions: Vec<Option<[f32; 3]>>,
    /// The last sample's time and connectivity, and the integral of that up to then.
    last: (Time, f64),
    integral: f64,
}

impl Sampler {
    /// With `may_end_early`, samples start out dense.
    pub fn new(timing: &Timing, nodes: usize, may_end_early: bool) -> Self {
        let shortest = Span::from_seconds(SHORTEST_GAP.max(GAP_PER_NODE * nodes as f64) * timing.time_scale);
        let widest_gap = Span(timing.end().0 / SAMPLES).max(shortest);
        let gap = if may_end_early { shortest } else { widest_gap };
        Self {
            next: Time::ZERO,
            gap,
            widest_gap,
            taken: 0,
            positions: Vec::new(),
            last: (Time::ZERO, 0.0),
            integral: 0.0,
        }
    }

    pub fn take(&mut self, world: &mut World, lateness: &mut Lateness) -> Sample {
        let (now, connected) = (world.now(), world.connected());
        self.taken += 1;
        if self.taken.is_multiple_of(PER_DOUBLING) {
            self.gap = (self.gap + self.gap).min(self.widest_gap);
        }
        self.next = now + self.gap;
        let (then, before) = std::mem::replace(&mut self.last, (now, connected));
        self.integral += (now - then).seconds() * f64::midpoint(before, connected);

        let to_centimetres = |metres: f64| ((metres * 100.0).round() / 100.0) as f32;
        let place = |node| world.position(node).map(|at| [at.x, at.y, at.z].map(to_centimetres));
        let positions: Vec<_> = world.nodes().map(place).collect();
        let has_moved = positions != self.positions;
        self.positions = positions;
        let traffic = world.take_traffic();
        let net = &world.counters().net;
        Sample {
            t: now.seconds(),
            positions: has_moved.then(|| self.positions.clone()),
            connected,
            transmissions: net.transmissions,
            delivered: net.delivered,
            dropped: net.dropped,
            late_max_us: lateness.take_recent_worst().as_micros() as f64,
            traffic,
        }
    }

    pub fn mean_connected(&self) -> f64 {
        let (now, connected) = self.last;
        let mean = if now > Time::ZERO { self.integral / now.seconds() } else { connected };
        // Or else rounding could make a network that was always whole miss `connected == 1`.
        (mean * 1e9).round() / 1e9
    }
}
