//! Whether a transmission arrives, and when.

use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::SplitMix64;

use crate::topology::Link;
use crate::{Burst, LinkSettings, Propagation, Radio, Span, Time};

/// Under shadowing, frames carry until the mean signal is this many standard deviations too weak: 0.13% arrive there.
const FRINGE_SIGMAS: f64 = 3.0;

/// The random numbers of one transmission to one receiver.
///
/// They are a function of the link and of the frame's number on it, so other traffic cannot shift them. The nodes' keys
/// come from ChaCha; a ChaCha stream for each link would cost 300 bytes where this costs a counter.
pub(crate) struct SeededDraw(SplitMix64);

impl SeededDraw {
    pub fn unicast(keys: [u64; 2], frame: u32, attempt: u8) -> Self {
        Self::new(keys, u64::from(frame) << 8 | u64::from(attempt))
    }

    pub fn broadcast(keys: [u64; 2], frame: u64) -> Self {
        Self::new(keys, !frame)
    }

    fn new([from, to]: [u64; 2], number: u64) -> Self {
        let link = from.wrapping_add(to.rotate_left(29));
        Self(SplitMix64::seed_from_u64(SplitMix64::seed_from_u64(link.wrapping_add(number)).next_u64()))
    }

    fn unit(&mut self) -> f64 {
        self.0.random()
    }
}

/// A transmission that arrives.
pub(crate) struct Reception {
    pub arrives: Time,
    pub twice: bool,
}

impl Propagation {
    /// How far frames carry at all, as a multiple of the range.
    pub(crate) fn fringe(self) -> f64 {
        match self {
            Self::Disk | Self::Ramp { .. } => 1.0,
            Self::LogDistance { exponent, sigma } => libm::exp10(FRINGE_SIGMAS * sigma / (10.0 * exponent)),
        }
    }

    /// The loss at a distance, given as a multiple of the range.
    fn loss(self, distance: f64) -> f64 {
        match self {
            Self::Disk => 0.0,
            Self::Ramp { clear, edge_loss } => edge_loss * ((distance - clear) / (1.0 - clear)).clamp(0.0, 1.0),
            // The margin is -10·n·log10(d) dB, and a frame is lost when a normal fade of σ dB exceeds it.
            Self::LogDistance { exponent, sigma } => {
                0.5 * libm::erfc(-10.0 * exponent * libm::log10(distance) / (sigma * std::f64::consts::SQRT_2))
            }
        }
    }
}

impl Burst {
    /// Takes a step, and returns the loss in the new state.
    fn step(self, in_burst: &mut bool, chance: f64) -> f64 {
        *in_burst = if *in_burst { chance >= self.leave } else { chance < self.enter };
        if *in_burst { self.loss } else { 0.0 }
    }
}

impl Radio {
    /// The rate of a link with these overrides, in bits per second, if it has one.
    pub(crate) fn rate_with(&self, overrides: LinkSettings, wire: Option<u32>) -> Option<f64> {
        overrides.rate.or(self.rate.filter(|_| wire.is_none()))
    }

    /// Decides a transmission that ends `now`. `distance` is a multiple of the sender's range.
    pub(crate) fn receive(
        &self,
        now: Time,
        link: &mut Link,
        broadcast: bool,
        distance: f64,
        mut draw: SeededDraw,
    ) -> Option<Reception> {
        // Every number is drawn whether or not its setting is on, so that one setting does not move another's outcomes.
        let [lost, burst, jitter, held, twice] = std::array::from_fn(|_| draw.unit());
        let (overrides, by_air) = (link.overrides(), link.wire.is_none());
        let survival = match overrides.loss {
            Some(loss) => 1.0 - loss,
            None if by_air => {
                let in_burst = if broadcast { &mut link.broadcast_burst } else { &mut link.memory.in_burst };
                let bursts = self.burst.map_or(0.0, |chain| chain.step(in_burst, burst));
                (1.0 - self.loss) * (1.0 - bursts) * (1.0 - self.propagation.loss(distance))
            }
            None => 1.0,
        };
        if lost >= survival {
            return None;
        }
        let on_radio = |span: Span| if by_air { span } else { Span::ZERO };
        let spread = overrides.jitter.unwrap_or(on_radio(self.jitter));
        let delay =
            overrides.delay.unwrap_or(on_radio(self.delay)) + Span((2.0 * jitter * spread.0 as f64) as u64) - spread;
        link.last_arrival = link.last_arrival.max(now + delay);
        let hold = if held < self.reorder { on_radio(self.reorder_delay) } else { Span::ZERO };
        Some(Reception { arrives: link.last_arrival + hold, twice: by_air && twice < self.duplicate })
    }
}
