//! Workloads that are drawn from a seed.

use node_agent_protocol::Time;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Exp1, Gamma, Zipf};

use super::{Operation, Workload, after, item_key, sample_value};

/// How the intervals between operations are distributed.
#[derive(Clone, Copy, Debug)]
pub enum Arrivals {
    /// Exponentially.
    Poisson,
    /// By a Gamma distribution with this positive variance, in s².
    Gamma(f64),
    /// All equal, after a random first one that keeps the nodes out of step.
    Fixed,
}

#[derive(Clone, Copy, Debug)]
pub struct Synthetic {
    /// The mean time between operations, over all items, in seconds. Positive.
    pub interval: f64,
    pub arrivals: Arrivals,
    /// How many items there are. At least one.
    pub items: u32,
    /// Item k is chosen in proportion to k to the minus this; 0 is uniform.
    pub zipf: f64,
    /// The sizes of the values to write, or `None` to read.
    pub writes: Option<Sizes>,
}

/// The least and the greatest size of a value, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Sizes(pub usize, pub usize);

impl Sizes {
    /// An item keeps its size. The sizes are spread evenly, with no relation to popularity.
    pub fn of(self, item: u32) -> usize {
        const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
        self.0 + ((f64::from(item) * GOLDEN_RATIO).fract() * (self.1 - self.0 + 1) as f64) as usize
    }
}

impl Workload {
    /// The endless workload of one node, from `origin` on.
    pub fn synthetic(origin: Time, seed: u64, node: &str, shape: Synthetic) -> Workload {
        // Times and items have streams of their own, so that the number of items does not move the times.
        let stream = |purpose| {
            ChaCha8Rng::from_seed(blake3::derive_key(purpose, &[&seed.to_be_bytes(), node.as_bytes()].concat()))
        };
        let (mut times, mut items) = (stream("node-agent workload times"), stream("node-agent workload items"));
        let popularity = Zipf::new(shape.items.into(), shape.zipf).expect("there are items, and no negative exponent");
        let mut elapsed = 0.0;
        Workload::new((1..).map(move |count| {
            elapsed += shape.draw_interval(count == 1, &mut times);
            let item = (popularity.sample(&mut items) as u32).min(shape.items);
            let operation =
                shape.writes.map_or(Operation::Read, |sizes| Operation::Write(sample_value(count, sizes.of(item))));
            (after(origin, elapsed), item_key(item), operation)
        }))
    }
}

impl Synthetic {
    fn draw_interval(&self, first: bool, rng: &mut ChaCha8Rng) -> f64 {
        let mean = self.interval;
        match self.arrivals {
            Arrivals::Poisson => mean * rng.sample::<f64, _>(Exp1),
            Arrivals::Gamma(variance) => {
                Gamma::new(mean * mean / variance, variance / mean).expect("both are positive").sample(rng)
            }
            Arrivals::Fixed if first => mean * rng.random::<f64>(),
            Arrivals::Fixed => mean,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SHAPE: Synthetic =
        Synthetic { interval: 5.0, arrivals: Arrivals::Poisson, items: 4, zipf: 0.0, writes: None };

    fn steps(seed: u64, node: &str, shape: Synthetic) -> Vec<super::super::Step> {
        Workload::synthetic(Time(0), seed, node, shape).steps.take(20_000).collect()
    }

    #[test]
    fn intervals_have_the_mean_and_variance_that_were_asked_for() {
        for (arrivals, variance) in [(Arrivals::Poisson, 25.0), (Arrivals::Gamma(100.0), 100.0), (Arrivals::Fixed, 0.0)]
        {
            let steps = steps(1, "a", Synthetic { arrivals, ..SHAPE });
            let gaps: Vec<_> = steps.windows(2).map(|pair| pair[1].0.since(pair[0].0).as_secs_f64()).collect();
            let mean = gaps.iter().sum::<f64>() / gaps.len() as f64;
            let measured = gaps.iter().map(|gap| (gap - mean).powi(2)).sum::<f64>() / gaps.len() as f64;
            assert!((mean - 5.0).abs() < 0.2, "{arrivals:?}: mean {mean}");
            assert!((measured - variance).abs() <= 0.1 * variance + 1e-6, "{arrivals:?}: variance {measured}");
        }
    }

    #[test]
    fn popularity_is_uniform_or_zipf() {
        for (zipf, first_share) in [(0.0, 0.25), (1.0, 12.0 / 25.0)] {
            let steps = steps(1, "a", Synthetic { zipf, ..SHAPE });
            let share = steps.iter().filter(|step| step.1 == item_key(1)).count() as f64 / steps.len() as f64;
            assert!((share - first_share).abs() < 0.015, "exponent {zipf}: {share}");
        }
    }

    #[test]
    fn the_seed_and_the_name_fix_the_stream() {
        assert_eq!(steps(1, "a", SHAPE), steps(1, "a", SHAPE));
        assert_ne!(steps(1, "a", SHAPE), steps(2, "a", SHAPE));
        assert_ne!(steps(1, "a", SHAPE), steps(1, "b", SHAPE));
    }

    #[test]
    fn a_restart_resumes_the_same_stream() {
        let whole = steps(1, "a", SHAPE);
        let mut restarted = Workload::synthetic(Time(0), 1, "a", SHAPE).since(whole[100].0);
        assert_eq!(restarted.steps.next().as_ref(), Some(&whole[100]));
    }
}
