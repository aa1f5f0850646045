//! When faults strike and end: once, or at random times that are drawn only as far as the run gets.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use hoptap_mobility::{Area, Point};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::fault::Subject;
use crate::{Fault, Span, Time};

/// Faults that strike together, and when.
#[derive(Clone)]
pub struct FaultSchedule {
    pub faults: Vec<Fault>,
    pub recurrence: Recurrence,
    pub from: Time,
    /// Nothing strikes after this, though what has struck still ends in its time.
    pub until: Time,
    /// Where given, each move goes to a new random place in this area.
    pub anywhere_in: Option<Area>,
    /// The stream for its times and places.
    pub random: ChaCha8Rng,
}

/// The timing of a [`FaultSchedule`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Recurrence {
    /// At the schedule's beginning.
    Once(Length),
    /// Again and again, after exponential gaps of this mean.
    Every { mean: Span, length: Length },
    /// For the last `share` of each of a row of exponential cycles, as the hosts of Kahol et al. sleep.
    Cycle { mean: Span, share: f64 },
}

/// How long a fault lasts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Length {
    UntilUndone,
    Fixed(Span),
    /// An exponential time with this mean.
    Mean(Span),
}

/// Identifies the holds of one timed strike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TimerId(u64);

/// What is due at one instant.
#[derive(Default)]
pub(crate) struct Due {
    pub expired: Vec<(TimerId, Subject)>,
    /// In the order of the scenario file. Those that have a length come with their timer.
    pub strikes: Vec<(Option<TimerId>, Fault)>,
}

struct Timer {
    id: TimerId,
    subjects: Vec<Subject>,
    /// The schedule whose next strike is drawn when this runs out.
    schedule: Option<usize>,
}

/// All schedules' coming strikes, and the ends of the timed faults that are in force.
pub(crate) struct FaultQueue {
    /// Each with the length of its coming strike.
    schedules: Vec<(FaultSchedule, Option<Span>)>,
    strikes: BinaryHeap<Reverse<(Time, usize)>>,
    timers: BTreeMap<(Time, TimerId), Timer>,
    timers_started: u64,
    /// The earliest of both, which the frame loop asks for in every turn.
    next_at: Time,
}

impl FaultQueue {
    pub fn new(schedules: Vec<FaultSchedule>) -> Self {
        let schedules = schedules.into_iter().map(|schedule| (schedule, None)).collect();
        let mut queue =
            Self { schedules, strikes: [].into(), timers: [].into(), timers_started: 0, next_at: Time::NEVER };
        for index in 0..queue.schedules.len() {
            queue.plan_strike(index, queue.schedules[index].0.from);
        }
        queue
    }

    pub fn next_at(&self) -> Time {
        self.next_at
    }

    /// Takes all that is due at [`Self::next_at`]. A fault that lasts no time ends in the next call, at the same instant.
    pub fn pop(&mut self) -> Due {
        let (now, mut due) = (self.next_at, Due::default());
        while let Some(entry) = self.timers.first_entry().filter(|entry| entry.key().0 == now) {
            let Timer { id, subjects, schedule } = entry.remove();
            due.expired.extend(subjects.into_iter().map(|subject| (id, subject)));
            schedule.into_iter().for_each(|index| self.plan_strike(index, now));
        }
        while let Some(&Reverse((_, index))) = self.strikes.peek().filter(|Reverse((at, _))| *at == now) {
            self.strikes.pop();
            let (schedule, length) = &mut self.schedules[index];
            let (faults, length) = (schedule.draw(), *length);
            let recurring = (!matches!(schedule.recurrence, Recurrence::Once(_))).then_some(index);
            let timer = length.map(|length| self.add_timer(now + length, &faults, recurring));
            if let (None, Some(index)) = (timer, recurring) {
                self.plan_strike(index, now);
            }
            due.strikes.extend(faults.into_iter().map(|fault| (timer, fault)));
        }
        let next_strike = self.strikes.peek().map_or(Time::NEVER, |Reverse((at, _))| *at);
        self.next_at = self.timers.first_key_value().map_or(next_strike, |((at, _), _)| next_strike.min(*at));
        due
    }

    /// Has faults that no schedule has struck end at `end`.
    pub fn start_timer(&mut self, end: Time, faults: &[Fault]) -> TimerId {
        self.add_timer(end, faults, None)
    }

    /// The timers that run out by `end`.
    pub fn timers_until(&self, end: Time) -> impl Iterator<Item = TimerId> {
        self.timers.keys().take_while(move |(at, _)| *at <= end).map(|(_, id)| *id)
    }

    /// The faults that are planned to strike by `end`.
    pub fn strikes_until(&self, end: Time) -> impl Iterator<Item = &Fault> {
        let coming = self.strikes.iter().filter(move |Reverse((at, _))| *at <= end);
        coming.flat_map(|Reverse((_, index))| &self.schedules[*index].0.faults)
    }

    fn add_timer(&mut self, end: Time, faults: &[Fault], schedule: Option<usize>) -> TimerId {
        self.timers_started += 1;
        let (id, subjects) = (TimerId(self.timers_started), faults.iter().filter_map(Fault::subject).collect());
        self.timers.insert((end, id), Timer { id, subjects, schedule });
        self.next_at = self.next_at.min(end);
        id
    }

    fn plan_strike(&mut self, index: usize, now: Time) {
        let (schedule, coming_length) = &mut self.schedules[index];
        let mut exponential = |mean: Span| -mean.seconds() * libm::log(1.0 - schedule.random.random::<f64>());
        let (gap, length) = match schedule.recurrence {
            Recurrence::Once(length) => (0.0, length),
            Recurrence::Every { mean, length } => (exponential(mean), length),
            Recurrence::Cycle { mean, share } => {
                let cycle = exponential(mean);
                (cycle * (1.0 - share), Length::Fixed(Span::from_seconds(cycle * share)))
            }
        };
        *coming_length = match length {
            Length::UntilUndone => None,
            Length::Fixed(span) => Some(span),
            Length::Mean(mean) => Some(Span::from_seconds(exponential(mean))),
        };
        let at = now + Span::from_seconds(gap);
        if at <= schedule.until && at < Time::NEVER {
            self.strikes.push(Reverse((at, index)));
            self.next_at = self.next_at.min(at);
        }
    }
}

impl FaultSchedule {
    /// When it strikes first, or [`Time::NEVER`].
    pub fn first_strike(&self) -> Time {
        FaultQueue::new(vec![Self { faults: Vec::new(), random: self.random.clone(), ..*self }]).next_at()
    }

    /// Its faults, with the random places of this strike.
    fn draw(&mut self) -> Vec<Fault> {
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
