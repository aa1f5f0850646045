//! Overriding one value while the rest of the text stays as it was written.

use toml_edit::{InlineTable, Item, Value};

use super::{KeyPath, Step, json};
use crate::{InputError, quoted};

/// Sets the value, or changes nothing. Returns the topmost path that is new, which is `path` if its parent existed.
pub(super) fn set(root: &mut Item, path: &KeyPath, value: &serde_json::Value) -> Result<KeyPath, InputError> {
    let steps = path.steps();
    if steps.is_empty() {
        return Err(InputError::new("the key is empty").fix("name one, as in radio.range"));
    }
    let value = json::to_toml(value, steps.len())?;
    let mut item = root;
    for (depth, step) in steps.iter().enumerate() {
        let parent = quoted(&path.first(depth).to_string());
        let is_list = item.is_array() || item.is_array_of_tables();
        item = match step {
            Step::Index(index) => item.get_mut(*index).ok_or_else(|| no_item(&parent, *index))?,
            Step::Key(key) => {
                let table = item.as_table_like_mut().ok_or_else(|| no_table(&parent, is_list))?;
                if !table.contains_key(key) {
                    let branch = branch(path, depth + 1, value)?;
                    table.insert(key, if depth == 0 { as_section(branch) } else { branch.into() });
                    return Ok(path.first(depth + 1));
                }
                table.entry(key).or_insert(Item::None)
            }
        };
    }
    let in_list = matches!(steps.last(), Some(Step::Index(_)));
    replace(item, value, in_list)?;
    Ok(path.clone())
}

fn no_item(list: &str, index: usize) -> InputError {
    InputError::new(format!("{list} has no item [{index}]")).fix("items of a list are counted from 0")
}

fn no_table(parent: &str, is_list: bool) -> InputError {
    if is_list {
        InputError::new(format!("{parent} is a list, so it has no keys")).fix("pick an item, as in nodes[0].count")
    } else {
        InputError::new(format!("{parent} is a single value, so it has no keys")).fix("set it as a whole")
    }
}

/// Wraps `value` in a new table for each step of `path` from `depth` on.
fn branch(path: &KeyPath, depth: usize, value: Value) -> Result<Value, InputError> {
    match path.steps().get(depth) {
        None => Ok(value),
        Some(Step::Key(key)) => Ok(InlineTable::from_iter([(key, branch(path, depth + 1, value)?)]).into()),
        Some(Step::Index(index)) => Err(no_item(&quoted(&path.first(depth).to_string()), *index)),
    }
}

fn as_section(value: Value) -> Item {
    Item::Value(value).into_table().map_or_else(|other| other, Item::Table)
}

fn replace(old: &mut Item, new: Value, in_list: bool) -> Result<(), InputError> {
    match (old, new) {
        (Item::Value(old), mut new) => {
            *new.decor_mut() = old.decor().clone();
            *old = new;
        }
        (Item::Table(old), Value::InlineTable(new)) => {
            old.clear();
            old.extend(new);
            old.set_implicit(false);
            old.set_dotted(old.is_dotted() && !old.is_empty());
        }
        _ if in_list => return Err(InputError::new("this item of the list must be a table")),
        (old, new) => *old = Item::Value(new),
    }
    Ok(())
}
