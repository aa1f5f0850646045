//! Random streams, and the draws that models make from them.
//!
//! The draws are spelled out here, on `libm`, because a seed must give the same world on every host and in every
//! version. `rand`'s distributions promise neither.

use std::f64::consts::TAU;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::{Area, Point};

/// An independent generator for each `(seed, purpose, name)`. Its output will never change.
pub fn stream(seed: u64, purpose: &str, name: &str) -> ChaCha8Rng {
    // A cascade: each 8 bytes of input select a stream of the current key, whose output is the next key.
    let mut key = [0; 32];
    let mut absorb = |word: u64| {
        let mut cipher = ChaCha8Rng::from_seed(key);
        cipher.set_stream(word);
        cipher.fill_bytes(&mut key);
    };
    absorb(seed);
    for text in [purpose, name] {
        // The length keeps ("ab", "c") apart from ("a", "bc").
        absorb(text.len() as u64);
        for bytes in text.as_bytes().chunks(8) {
            absorb(bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)));
        }
    }
    ChaCha8Rng::from_seed(key)
}

/// Draws from distributions with one seeded stream.
pub(crate) struct Sampler(pub ChaCha8Rng);

impl Sampler {
    /// Uniform on (0, 1): never 0, so it is safe to divide by and to take the logarithm of.
    pub fn unit(&mut self) -> f64 {
        ((self.0.next_u64() >> 12) as f64 + 0.5) / (1_u64 << 52) as f64
    }

    /// Standard normal, by the Box-Muller transform.
    pub fn normal(&mut self) -> f64 {
        (-2.0 * libm::log(self.unit())).sqrt() * libm::cos(TAU * self.unit())
    }

    /// Uniform in the area. Along a side of length 0 it stays level with `from`.
    pub fn point(&mut self, area: Area, from: Point) -> Point {
        area.adjust(from, |_, side| side * self.unit())
    }

    /// A unit vector, uniform over the directions in which the area has room.
    pub fn direction(&mut self, area: Area) -> Point {
        let vector = area.adjust(Point::default(), |_, _| self.normal());
        vector * (1.0 / vector.length())
    }
}
