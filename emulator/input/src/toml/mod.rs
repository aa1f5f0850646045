//! A TOML file that can say where each of its values came from.

mod edit;
mod json;
mod key_path;
mod locate;
mod reword;
mod syntax;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde_json::Value;
use toml_edit::{Document, DocumentMut};

pub use self::key_path::{KeyPath, Step};
use crate::{InputError, read_text};

const LIMIT_BYTES: u64 = 4 << 20;
/// Tables and lists inside each other.
const LIMIT_DEPTH: usize = 32;

/// A parsed TOML file with overrides on top.
#[derive(Clone, Debug)]
pub struct TomlFile {
    name: String,
    /// As written; only this form keeps the places of keys.
    original: Arc<Document<String>>,
    edited: DocumentMut,
    /// The path and origin of each override, oldest first.
    overrides: Vec<(KeyPath, String)>,
}

impl TomlFile {
    /// Reads a file of at most 4 MiB, in any encoding that [`read_text`] takes.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        Self::parse(&path.display().to_string(), &read_text(path, LIMIT_BYTES)?)
    }

    /// Parses `text`; errors call it `name`.
    pub fn parse(name: &str, text: &str) -> Result<Self, InputError> {
        let original = Document::parse(text.to_owned()).map_err(|error| syntax::explain(text, &error).in_file(name))?;
        json::check(original.as_item(), 0).map_err(|(error, mark)| error.within(text, mark).in_file(name))?;
        let edited = original.clone().into_mut();
        Ok(Self { name: name.to_owned(), original: Arc::new(original), edited, overrides: Vec::new() })
    }

    /// What errors call this file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The document with its overrides. Dates and times of day become text.
    pub fn value(&self) -> Value {
        json::from_item(self.edited.as_item())
    }

    /// The text with its overrides, comments kept.
    pub fn text(&self) -> String {
        self.edited.to_string()
    }

    /// Overrides or creates a value. Errors at or under `path` will name `origin` rather than a line.
    pub fn set(&mut self, path: &KeyPath, value: &Value, origin: &str) -> Result<(), InputError> {
        let changed = edit::set(self.edited.as_item_mut(), path, value).map_err(|error| error.in_file(origin))?;
        self.overrides.push((changed, origin.to_owned()));
        Ok(())
    }

    /// An error that points at the key, or at the nearest ancestor that the file has.
    pub fn error(&self, path: &KeyPath, message: impl Into<String>) -> InputError {
        self.place(path, InputError::new(message))
    }

    /// Makes an error that has no place yet point at the key, as [`Self::error`] does.
    pub fn place(&self, path: &KeyPath, error: InputError) -> InputError {
        if let Some((_, origin)) = self.overrides.iter().rfind(|(set, _)| path.steps().starts_with(set.steps())) {
            return error.in_file(origin);
        }
        match self.span(path) {
            Some(mark) => error.within(self.original.raw(), mark).in_file(&self.name),
            None => error.in_file(&self.name),
        }
    }

    /// Turns `value`, the subtree at `at`, into a `T`. Errors point at the key at fault and use users' words.
    pub fn deserialize<T: DeserializeOwned>(&self, at: &KeyPath, value: Value) -> Result<T, InputError> {
        serde_path_to_error::deserialize(&value).map_err(|error| {
            let inner = locate::faulty_key(&value, &error, &|changed| T::deserialize(changed).err());
            let path = at.steps().iter().chain(inner.steps()).cloned().collect();
            self.place(&path, reword::reword(&path, &error.inner().to_string()))
        })
    }

    fn span(&self, path: &KeyPath) -> Option<Range<usize>> {
        let mut item = self.original.as_item();
        let mut span = None;
        for step in path.steps() {
            let found = match step {
                Step::Key(key) => {
                    let entry = item.as_table_like().and_then(|table| table.get_key_value(key));
                    entry.map(|(key, child)| (key.span(), child))
                }
                Step::Index(index) => item.get(*index).map(|child| (child.span(), child)),
            };
            let Some((child_span, child)) = found else { break };
            (span, item) = (child_span.or(span), child);
        }
        span
    }
}
