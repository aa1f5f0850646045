//! When faults strike: once, or as random processes that are drawn only as far as the run gets.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hoptap_mobility::{Area, Point};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::{Fault, Time};

/// Faults that strike together, and when.
#[derive(Clone)]
pub struct Process {
    /// The faults. Those that last are undone by their opposites.
    pub faults: Vec<Fault>,
    /// When they strike.
    pub rhythm: Rhythm,
    /// The process begins here.
    pub from: Time,
    /// Nothing strikes after this, though what has struck is still undone.
    pub until: Time,
    /// Where given, each move goes to a new random place in this area.
    pub anywhere_in: Option<Area>,
    /// The stream for its times and places.
    pub random: ChaCha8Rng,
}

/// The timing of a [`Process`]. Spans are in scenario seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "each variant's comment covers its fields")]
pub enum Rhythm {
    /// At the process's beginning.
    Once(Lasting),
    /// Again and again, after exponential quiet spells of this mean.
    Every { mean: f64, lasting: Lasting },
    /// For the last `share` of each of a row of exponential cycles, as the hosts of Kahol et al. sleep.
    Cycle { mean: f64, share: f64 },
}

/// How long a fault lasts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lasting {
    /// It is not undone.
    Forever,
    /// This many seconds.
    Fixed(f64),
    /// An exponential time with this mean.
    Mean(f64),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    /// First in the order, so that a fault that begins as another ends is not undone with it.
    Undo,
    Strike,
}

/// All of a scenario's processes, merged in time.
pub(crate) struct Script {
    /// Each with the length of its coming strike.
    processes: Vec<(Process, Option<Time>)>,
    agenda: BinaryHeap<Reverse<(Time, Step, usize)>>,
}

impl Script {
    pub fn new(processes: Vec<Process>) -> Self {
        let mut script = Self { processes: processes.into_iter().map(|p| (p, None)).collect(), agenda: [].into() };
        for index in 0..script.processes.len() {
            script.plan_strike(index, script.processes[index].0.from);
        }
        script
    }

    pub fn next_at(&self) -> Time {
        self.agenda.peek().map_or(Time::NEVER, |Reverse((at, ..))| *at)
    }

    /// The faults that are due at [`Self::next_at`].
    pub fn pop(&mut self) -> Vec<Fault> {
        let Some(Reverse((at, step, index))) = self.agenda.pop() else { return Vec::new() };
        let (process, length) = &mut self.processes[index];
        let faults = match step {
            Step::Strike => process.strike(),
            Step::Undo => process.faults.iter().filter_map(Fault::opposite).collect(),
        };
        match (step, *length, process.rhythm) {
            (Step::Strike, Some(length), _) => self.agenda.push(Reverse((at + length, Step::Undo, index))),
            (_, _, Rhythm::Once(_)) => {}
            _ => self.plan_strike(index, at),
        }
        faults
    }

    fn plan_strike(&mut self, index: usize, now: Time) {
        let (process, length) = &mut self.processes[index];
        let mut exponential = |mean: f64| -mean * libm::log(1.0 - process.random.random::<f64>());
        let (quiet, lasting) = match process.rhythm {
            Rhythm::Once(lasting) => (0.0, lasting),
            Rhythm::Every { mean, lasting } => (exponential(mean), lasting),
            Rhythm::Cycle { mean, share } => {
                let cycle = exponential(mean);
                (cycle * (1.0 - share), Lasting::Fixed(cycle * share))
            }
        };
        *length = match lasting {
            Lasting::Forever => None,
            Lasting::Fixed(seconds) => Some(Time::from_seconds(seconds)),
            Lasting::Mean(mean) => Some(Time::from_seconds(exponential(mean))),
        };
        let at = now + Time::from_seconds(quiet);
        if at <= process.until && at < Time::NEVER {
            self.agenda.push(Reverse((at, Step::Strike, index)));
        }
    }
}

impl Process {
    fn strike(&mut self) -> Vec<Fault> {
        let mut faults = self.faults.clone();
        for fault in &mut faults {
            if let (Fault::Move { to, .. }, Some(area)) = (fault, self.anywhere_in) {
                let [x, y, z] = [area.width, area.height, area.depth].map(|side| side * self.random.random::<f64>());
                *to = Point::new(x, y, z);
            }
        }
        faults
    }
}
