//! Scenario time. Real time is never one of these types.

use std::ops::{Add, Sub};

/// An instant, in scenario nanoseconds since the start of the run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub u64);

/// A length of time, in scenario nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span(pub u64);

impl Time {
    pub const ZERO: Self = Self(0);
    /// Later than anything.
    pub const NEVER: Self = Self(u64::MAX);

    /// The nearest instant; infinity is [`Time::NEVER`].
    pub fn from_seconds(seconds: f64) -> Self {
        Self::ZERO + Span::from_seconds(seconds)
    }

    pub fn seconds(self) -> f64 {
        (self - Self::ZERO).seconds()
    }
}

impl Span {
    pub const ZERO: Self = Self(0);

    /// Rounded to the nearest nanosecond.
    pub fn from_seconds(seconds: f64) -> Self {
        Self((seconds * 1e9 + 0.5) as u64)
    }

    pub fn seconds(self) -> f64 {
        self.0 as f64 / 1e9
    }
}

/// All arithmetic saturates, so that [`Time::NEVER`] stays never and no span is negative.
macro_rules! saturating {
    ($($operator:ident $method:ident $saturating:ident: $left:ident, $right:ident => $output:ident;)*) => {$(
        impl $operator<$right> for $left {
            type Output = $output;

            fn $method(self, other: $right) -> $output {
                $output(self.0.$saturating(other.0))
            }
        }
    )*};
}

saturating! {
    Add add saturating_add: Time, Span => Time;
    Add add saturating_add: Span, Span => Span;
    Sub sub saturating_sub: Time, Span => Time;
    Sub sub saturating_sub: Time, Time => Span;
    Sub sub saturating_sub: Span, Span => Span;
}
