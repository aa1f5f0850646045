//! What the JSON formats share.

use std::fmt;
use std::marker::PhantomData;

use hoptap_input::InputError;
use serde::{Deserialize, Deserializer, de};
use serde_json::Value;
use serde_json::error::Category;

use super::number;

/// Also JSON under a comment or in a code fence, if it has one of these keys, so that the error is about that.
pub(crate) fn is_object(head: &str, keys: &[&str]) -> bool {
    let opens = |text: &str| text.trim_start().starts_with('{');
    opens(head) || head.lines().take(5).any(opens) && has_any(head, keys)
}

pub(crate) fn has_any(head: &str, strings: &[&str]) -> bool {
    strings.iter().any(|string| head.contains(&format!("\"{string}\"")))
}

/// `shape` says what the document should look like.
pub(crate) fn malformed(error: serde_json::Error, what: &str, shape: &str) -> InputError {
    let help = match error.classify() {
        Category::Io => return std::io::Error::from(error).into(),
        Category::Eof => "the file was cut short; copy or export it again",
        Category::Syntax => "JSON takes no comments, no trailing commas and only \"plain quotes\"",
        Category::Data => shape,
    };
    InputError::new(format!("this is not {what}: {error}")).at_line(error.line()).fix(help)
}

/// A number or a string, as text, so that `7` and `"7"` are the same.
pub(crate) struct Scalar(pub Box<str>);

impl Scalar {
    pub fn number(&self) -> Option<f64> {
        number::plain(&self.0)
    }
}

impl<'de> Deserialize<'de> for Scalar {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ScalarVisitor)
    }
}

struct ScalarVisitor;

impl de::Visitor<'_> for ScalarVisitor {
    type Value = Scalar;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number or a string")
    }

    fn visit_str<E>(self, text: &str) -> Result<Scalar, E> {
        Ok(Scalar(text.trim().into()))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Scalar, E> {
        Ok(Scalar(number.to_string().into()))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Scalar, E> {
        Ok(Scalar(number.to_string().into()))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Scalar, E> {
        Ok(Scalar(number.to_string().into()))
    }
}

/// A list, or null, that is refused as soon as it grows past its limit.
pub(crate) struct List<T, const LIMIT: usize>(pub Vec<T>);

impl<T, const LIMIT: usize> Default for List<T, LIMIT> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<'de, T: Deserialize<'de>, const LIMIT: usize> Deserialize<'de> for List<T, LIMIT> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ListVisitor(PhantomData))
    }
}

struct ListVisitor<T, const LIMIT: usize>(PhantomData<T>);

impl<'de, T: Deserialize<'de>, const LIMIT: usize> de::Visitor<'de> for ListVisitor<T, LIMIT> {
    type Value = List<T, LIMIT>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(List::default())
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let mut list = Vec::new();
        while let Some(item) = items.next_element()? {
            if list.len() == LIMIT {
                return Err(de::Error::custom(format!("a list is longer than its limit of {LIMIT}")));
            }
            list.push(item);
        }
        Ok(List(list))
    }
}

/// Any JSON, as long as it has no more values than the count, which it uses up. A value takes about 70 bytes.
pub(crate) struct Bounded<'a>(pub &'a mut usize);

impl<'de> de::DeserializeSeed<'de> for Bounded<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        *self.0 = self.0.checked_sub(1).ok_or_else(|| de::Error::custom("an item has more values than its limit"))?;
        deserializer.deserialize_any(self)
    }
}

impl<'de> de::Visitor<'de> for Bounded<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_f64<E>(self, value: f64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| items.next_element_seed(Bounded(self.0)).transpose()).collect()
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| entries.next_entry_seed(PhantomData::<String>, Bounded(self.0)).transpose()).collect()
    }
}

/// A value of at most `LIMIT` values.
pub(crate) struct Item<const LIMIT: usize>(pub Value);

impl<'de, const LIMIT: usize> Deserialize<'de> for Item<LIMIT> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        de::DeserializeSeed::deserialize(Bounded(&mut { LIMIT }), deserializer).map(Self)
    }
}
