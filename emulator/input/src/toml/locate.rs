//! Finds the key that a serde error is about.
//!
//! serde copies an internally tagged enum or a flattened struct into a buffer before it reads it, so the path of an
//! error stops at that table. From there on, the key at fault is the one entry whose removal changes the error.

use serde_json::Value;
use serde_path_to_error::{Error, Segment};

use super::{KeyPath, Step};

/// Each trial copies and reads the whole document. Past this many values in all, the error points at the table.
const LIMIT_WORK: usize = 2_000_000;

/// Deserializes a changed document and returns its error.
type Retry<'a> = &'a dyn Fn(&Value) -> Option<serde_json::Error>;

pub(super) fn faulty_key(document: &Value, error: &Error<serde_json::Error>, retry: Retry) -> KeyPath {
    let known = error.path().iter().map_while(|segment| match segment {
        Segment::Seq { index } => Some(Step::Index(*index)),
        Segment::Map { key } | Segment::Enum { variant: key } => Some(Step::Key(key.clone())),
        Segment::Unknown => None,
    });
    let mut path: KeyPath = known.collect();
    let message = error.inner().to_string();
    if message.starts_with("missing field") {
        return path;
    }
    let search = Search { document, message, retry };
    let mut trials_left = LIMIT_WORK / size(document);
    while let Some(step) = search.faulty_child(&path, &mut trials_left) {
        path = path.then(step);
    }
    path
}

struct Search<'a> {
    document: &'a Value,
    message: String,
    retry: Retry<'a>,
}

impl Search<'_> {
    fn faulty_child(&self, parent: &KeyPath, trials_left: &mut usize) -> Option<Step> {
        let mut candidates: Vec<Step> = match self.document.pointer(&pointer(parent))? {
            Value::Object(table) => table.keys().cloned().map(Step::Key).collect(),
            Value::Array(items) if items.iter().any(Value::is_object) => (0..items.len()).map(Step::Index).collect(),
            _ => return None,
        };
        *trials_left = trials_left.checked_sub(candidates.len())?;
        candidates.retain(|step| self.after(parent, |value| remove(value, step)).as_ref() != Some(&self.message));
        if candidates.len() > 1 {
            // Removing the tag changes any error. The tag is the key whose value is read as a variant's name.
            let renamed = |step: &Step| self.after(&parent.then(step.clone()), |value| *value = "?".into());
            candidates.retain(|step| !renamed(step).is_some_and(|error| error.starts_with("unknown variant")));
            if candidates.is_empty() {
                return self.key_of_unknown_variant(parent);
            }
        }
        candidates.pop().filter(|_| candidates.is_empty())
    }

    fn key_of_unknown_variant(&self, parent: &KeyPath) -> Option<Step> {
        let table = self.document.pointer(&pointer(parent))?.as_object()?;
        let named = |name: &str| self.message.starts_with(&format!("unknown variant `{name}`"));
        table.iter().find(|(_, value)| value.as_str().is_some_and(named)).map(|(key, _)| Step::Key(key.clone()))
    }

    /// The error once the value at `path` is changed.
    fn after(&self, path: &KeyPath, change: impl FnOnce(&mut Value)) -> Option<String> {
        let mut document = self.document.clone();
        change(document.pointer_mut(&pointer(path))?);
        (self.retry)(&document).map(|error| error.to_string())
    }
}

fn remove(parent: &mut Value, step: &Step) {
    match (parent, step) {
        (Value::Object(table), Step::Key(key)) => drop(table.shift_remove(key)),
        (Value::Array(items), Step::Index(index)) => drop(items.remove(*index)),
        _ => {}
    }
}

/// The path as a JSON pointer (RFC 6901).
fn pointer(path: &KeyPath) -> String {
    let part = |step: &Step| match step {
        Step::Key(key) => format!("/{}", key.replace('~', "~0").replace('/', "~1")),
        Step::Index(index) => format!("/{index}"),
    };
    path.steps().iter().map(part).collect()
}

fn size(value: &Value) -> usize {
    1 + match value {
        Value::Object(table) => table.values().map(size).sum(),
        Value::Array(items) => items.iter().map(size).sum(),
        _ => 0,
    }
}
