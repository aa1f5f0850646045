//! The option `columns`, which changes the meaning of the columns that it names and of no others.

use hoptap_input::{InputError, nearest, quoted};

use super::names::Name;

const CHOICES: &str = "the names are time, date, node, x, y, z, lat and lon, each with a unit or none, and _ for a column to ignore;\n\
    give them in order, or single ones as NAME=COLUMN, with the column's header or its number from 1";
/// Far more than any table has, so that a slip in a column's number allocates nothing.
const LAST_COLUMN: usize = 10_000;

#[derive(Default)]
pub(super) struct Overrides {
    /// What a column is to be, and which one: its header, its number, or `_` for none.
    entries: Vec<(Name, String)>,
}

impl Overrides {
    pub fn parse(columns: &[String]) -> Result<Self, InputError> {
        let mut entries = Vec::new();
        for (number, entry) in (1..).zip(columns).filter(|(_, entry)| !entry.trim().is_empty()) {
            let (meaning, column) = entry
                .split_once('=')
                .map_or((entry.trim(), format!("{number}")), |(a, b)| (a.trim(), b.trim().to_owned()));
            let mut name = Name::new(meaning);
            if name.role().is_none() && meaning != "_" {
                return Err(InputError::new(format!("{} in `columns` is unknown", quoted(meaning))).fix(CHOICES));
            }
            name.given = Some(name.role());
            entries.push((name, column));
        }
        Ok(Self { entries })
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn says_none(&self, role: super::names::Role) -> bool {
        self.entries.iter().any(|(name, column)| column == "_" && name.role() == Some(role))
    }

    /// The error is about a column that `names` do not have; the others are changed all the same.
    pub fn apply(&self, names: &mut Vec<Name>) -> Result<(), InputError> {
        let mut outcome = Ok(());
        for (meaning, column) in self.entries.iter().filter(|(_, column)| column != "_") {
            let numbered =
                column.parse().ok().filter(|number| (1..=LAST_COLUMN).contains(number)).map(|number: usize| number - 1);
            let named = || names.iter().position(|name| name.written == *column);
            let loosely = || names.iter().position(|name| name.written.to_lowercase() == column.to_lowercase());
            let Some(index) = numbered.or_else(named).or_else(loosely) else {
                let near = nearest(column, names.iter().map(|name| name.written.as_str()));
                let help = near.map_or(CHOICES.to_owned(), |near| format!("did you mean {}?", quoted(near)));
                outcome =
                    outcome.and(Err(InputError::new(format!("the table has no column {}", quoted(column))).fix(help)));
                continue;
            };
            names.resize_with(names.len().max(index + 1), Name::default);
            let name = &mut names[index];
            (name.given, name.unit) = (meaning.given, meaning.unit.or(name.unit));
            name.remark = name.remark.take().filter(|_| meaning.unit.is_none());
        }
        outcome
    }

    pub fn no_coordinates() -> InputError {
        InputError::new("neither `columns` nor a header names x and y, or lat and lon").fix(CHOICES)
    }
}
