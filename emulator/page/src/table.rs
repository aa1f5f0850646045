//! Tables that a reader can sort and filter.

use hoptap_chart::number;
use serde::Serialize;
use serde_json::Value;

const LONGEST_CELL: usize = 300;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Table {
    pub title: String,
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Cell>>,
    /// A sentence below it, such as what was left out.
    pub note: String,
}

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Cell {
    Text {
        text: String,
    },
    /// Text that tells of a failure.
    Bad {
        text: String,
    },
    /// Sorts by the number that it starts with.
    Number {
        text: String,
    },
    /// A button that hands `value` to the page's script as `data-ACTION`, and sorts by it if it is a number.
    Button {
        text: String,
        action: &'static str,
        value: String,
    },
    /// A link to a file, by a relative path that needs no escaping.
    Link {
        text: String,
        path: String,
    },
    /// A line that unfolds into a log.
    Log {
        text: String,
        log: String,
    },
}

impl Cell {
    /// Text, cut to a length that a table can hold.
    pub fn text(text: &str) -> Self {
        let text = match text.char_indices().nth(LONGEST_CELL) {
            Some((end, _)) => format!("{}…", &text[..end]),
            None => text.to_owned(),
        };
        Self::Text { text }
    }

    pub fn number(value: f64) -> Self {
        Self::Number { text: number(value) }
    }
}

impl From<&Value> for Cell {
    fn from(value: &Value) -> Self {
        match value {
            Value::Number(_) | Value::Null => Self::Number { text: show(value) },
            _ => Self::text(&show(value)),
        }
    }
}

/// A metric or a setting as a reader wants it: numbers rounded, and text without quotes.
pub fn show(value: &Value) -> String {
    match value {
        Value::Null => "–".into(),
        Value::String(text) => text.clone(),
        other => other.as_f64().map_or_else(|| other.to_string(), number),
    }
}
