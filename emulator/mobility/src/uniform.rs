//! A parameter that is one value, or a range to draw from.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use hoptap_input::Seconds;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, DeserializeOwned, IntoDeserializer};
use serde::{Deserialize, Deserializer};

use crate::invalid::{FASTEST, Invalid, slow_enough, within};
use crate::random::Sampler;

/// Written as a value or as `[min, max]`, each a `T`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct UniformRange<T> {
    pub min: f64,
    pub max: f64,
    unit: PhantomData<T>,
}

/// Metres per second.
pub(crate) type Speed = UniformRange<f64>;
pub(crate) type Pause = UniformRange<Seconds>;

impl<T> UniformRange<T> {
    const fn new(min: f64, max: f64) -> Self {
        Self { min, max, unit: PhantomData }
    }

    pub fn draw(&self, sampler: &mut Sampler) -> f64 {
        self.min + (self.max - self.min) * sampler.unit()
    }

    pub fn mean(&self) -> f64 {
        self.min.midpoint(self.max)
    }
}

impl Speed {
    pub fn validate(&self) -> Result<(), Invalid> {
        within("speed", self.min, 0.0..=FASTEST)?;
        within("speed", self.max, 0.0..=FASTEST)
    }

    /// Also requires that crossing `what`, which is `metres` long, takes some time.
    pub fn validate_across(&self, metres: f64, what: &str) -> Result<(), Invalid> {
        self.validate()?;
        slow_enough("speed", self.max, metres, what)
    }
}

/// A walk.
impl Default for Speed {
    fn default() -> Self {
        Self::new(1.0, 1.0)
    }
}

impl Default for Pause {
    fn default() -> Self {
        Self::new(0.0, 0.0)
    }
}

trait Bound: DeserializeOwned {
    const EXPECTED: &str;
    fn number(self) -> f64;
}

impl Bound for f64 {
    const EXPECTED: &str = "a number of metres per second, or [min, max]";

    fn number(self) -> f64 {
        self
    }
}

impl Bound for Seconds {
    const EXPECTED: &str = "a time, or [min, max]";

    fn number(self) -> f64 {
        self.0
    }
}

struct RangeVisitor<T>(PhantomData<T>);

fn exactly<'de, T: Bound, E: de::Error>(value: impl IntoDeserializer<'de, E>) -> Result<UniformRange<T>, E> {
    let number = T::deserialize(value.into_deserializer())?.number();
    Ok(UniformRange::new(number, number))
}

impl<'de, T: Bound> de::Visitor<'de> for RangeVisitor<T> {
    type Value = UniformRange<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(T::EXPECTED)
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<UniformRange<T>, E> {
        exactly(number)
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<UniformRange<T>, E> {
        exactly(number)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<UniformRange<T>, E> {
        exactly(number)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<UniformRange<T>, E> {
        exactly(text)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, items: A) -> Result<UniformRange<T>, A::Error> {
        let bounds = Vec::<T>::deserialize(de::value::SeqAccessDeserializer::new(items))?;
        match bounds.into_iter().map(T::number).collect::<Vec<_>>()[..] {
            [min, max] if min <= max => Ok(UniformRange::new(min, max)),
            [min, max] => Err(de::Error::custom(format!("the range is backwards; write [{max}, {min}]"))),
            ref other => Err(de::Error::invalid_length(other.len(), &self)),
        }
    }
}

impl<'de, T: Bound> Deserialize<'de> for UniformRange<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(RangeVisitor(PhantomData))
    }
}

impl<T: JsonSchema> JsonSchema for UniformRange<T> {
    fn schema_name() -> Cow<'static, str> {
        format!("{}OrRange", T::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        json_schema!({ "anyOf": [generator.subschema_for::<T>(), generator.subschema_for::<[T; 2]>()] })
    }
}
