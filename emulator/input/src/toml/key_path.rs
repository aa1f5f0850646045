//! The address of a value in a document.

use std::fmt;

/// The address of a value, such as `nodes[1].count`. The default is the whole document.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct KeyPath(Vec<Step>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    /// Into a table.
    Key(String),
    /// Into a list, counted from 0.
    Index(usize),
}

impl KeyPath {
    /// Reads a dotted path such as `radio.range` or `nodes[1].count`.
    pub fn of(dotted: &str) -> Self {
        let mut steps = Vec::new();
        for mut part in dotted.split('.').filter(|_| !dotted.is_empty()) {
            let first = steps.len();
            while let Some((before, index)) = split_index(part) {
                steps.push(Step::Index(index));
                part = before;
            }
            steps.push(Step::Key(part.to_owned()));
            steps[first..].reverse();
        }
        Self(steps)
    }

    /// The path of one key of this table. Dots in `key` are part of its name.
    #[must_use]
    pub fn key(&self, key: &str) -> Self {
        self.then(Step::Key(key.to_owned()))
    }

    /// The path of one item of this list.
    #[must_use]
    pub fn index(&self, index: usize) -> Self {
        self.then(Step::Index(index))
    }

    pub fn steps(&self) -> &[Step] {
        &self.0
    }

    pub(super) fn then(&self, step: Step) -> Self {
        self.0.iter().cloned().chain([step]).collect()
    }

    pub(super) fn first(&self, steps: usize) -> Self {
        self.0.iter().take(steps).cloned().collect()
    }
}

fn split_index(part: &str) -> Option<(&str, usize)> {
    let (before, index) = part.strip_suffix(']')?.rsplit_once('[')?;
    Some((before, index.parse().ok()?))
}

impl FromIterator<Step> for KeyPath {
    fn from_iter<I: IntoIterator<Item = Step>>(steps: I) -> Self {
        Self(steps.into_iter().collect())
    }
}

impl fmt::Display for KeyPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (position, step) in self.0.iter().enumerate() {
            let dot = if position == 0 { "" } else { "." };
            match step {
                Step::Key(key) if key.is_empty() || key.contains(['.', ' ']) => write!(f, "{dot}{key:?}")?,
                Step::Key(key) => write!(f, "{dot}{key}")?,
                Step::Index(index) => write!(f, "[{index}]")?,
            }
        }
        Ok(())
    }
}
