//! Columns that may be the node or the time although their names do not say so, and the options that would choose one.

use std::collections::HashSet;

use super::layout::Layout;
use super::names::Role;
use super::{Table, most, times};
use crate::options::{interval_syntax, option_syntax};
use crate::syntax::number;

/// Each costs a pass over the table.
const MOST_CANDIDATES: usize = 6;

fn unused<'a>(table: &'a Table, layout: &Layout) -> impl Iterator<Item = usize> + 'a {
    let used = layout.used();
    (0..table.names.len()).filter(move |index| !used.contains(index) && table.names[*index].given.is_none())
}

pub(super) fn is_filled(table: &Table, layout: &Layout, index: usize) -> bool {
    let rows = table.sample.iter().filter(|row| layout.positions.fit(row));
    most(rows.map(|row| row.get(index).is_some_and(|cell| !cell.is_empty())))
}

pub(super) fn repeats(table: &Table, index: usize) -> bool {
    table.cells(index).collect::<HashSet<_>>().len() < table.cells(index).count()
}

/// Whether the column counts the rows.
pub(super) fn is_counter(table: &Table, index: usize) -> bool {
    let numbers: Option<Vec<i64>> =
        table.cells(index).filter(|&cell| cell != table.names[index].written).map(|cell| cell.parse().ok()).collect();
    numbers.is_some_and(|numbers| numbers.is_sorted_by(|a, b| a < b) || numbers.is_sorted_by(|a, b| a > b))
}

/// Unused columns of labels or whole numbers: first those that are named like a node, then like any id.
pub(super) fn nodes(table: &Table, layout: &Layout) -> Vec<usize> {
    let is_label = |cell: &str| number::plain(cell).is_none_or(|number| number.fract() == 0.0);
    let may_be_id = |&index: &usize| {
        let name = &table.names[index];
        let by_content = || {
            !name.is_measurement()
                && table.cells(index).all(is_label)
                && !times::is_date(table.cells(index))
                && name.suits(Role::Time).is_none()
        };
        is_filled(table, layout, index) && (name.suits(Role::Node).is_some() || by_content())
    };
    let mut all: Vec<usize> = unused(table, layout).take(200).filter(may_be_id).collect();
    all.sort_by_key(|&index| {
        let name = &table.names[index];
        (name.suits(Role::Node).is_none(), name.suits(Role::Node), !name.ends_like_an_id(), !repeats(table, index))
    });
    all.truncate(MOST_CANDIDATES);
    all
}

/// Unused columns whose numbers go one way.
pub(super) fn times(table: &Table, layout: &Layout) -> Vec<usize> {
    unused(table, layout).take(200).filter(|&index| times::is_monotonic(table, index)).take(MOST_CANDIDATES).collect()
}

/// The column as `columns` can name it, in a shell too.
fn reference(table: &Table, index: usize) -> String {
    let name = &table.names[index].written;
    let is_plain =
        name.starts_with(char::is_alphabetic) && name.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c));
    if is_plain && table.names.iter().filter(|other| other.written == *name).count() == 1 {
        name.clone()
    } else {
        (index + 1).to_string()
    }
}

pub(super) fn choose(table: &Table, role: &str, index: Option<usize>) -> String {
    option_syntax("columns", &format!("[\"{role}={}\"]", index.map_or("_".into(), |index| reference(table, index))))
}

fn with_values(table: &Table, index: usize) -> String {
    let mut seen = HashSet::new();
    let first = table.cells(index).filter(|&cell| seen.insert(cell)).take(3);
    let values: Vec<String> = first.map(|cell| cell.chars().take(24).collect()).collect();
    format!("{} ({}, ...)", table.label(index), values.join(", "))
}

fn offer(table: &Table, role: &str, candidates: &[usize]) -> String {
    let Some(&first) = candidates.first() else {
        return format!(
            "if a column is the {role}, name it, as in {}",
            option_syntax("columns", &format!("[\"{role}=NAME\"]"))
        );
    };
    let list: Vec<String> = candidates.iter().map(|&index| with_values(table, index)).collect();
    format!("the {role} may be {}\nname it, as in {}", list.join(" or "), choose(table, role, Some(first)))
}

/// For a table in which no names are those of coordinates. The candidates are its columns of fractions.
pub(super) fn coordinate_options(table: &Table) -> String {
    let sizes = |index| table.cells(index).map(number::either);
    let fractions = |&index: &usize| {
        most(sizes(index).map(|size| size.is_some())) && sizes(index).flatten().any(|size| size.fract() != 0.0)
    };
    let (found, all): (Vec<usize>, _) =
        ((0..table.names.len()).filter(fractions).take(MOST_CANDIDATES).collect(), 0..table.names.len());
    let [first, second, ..] = found[..] else {
        let list: Vec<String> = all.take(12).map(|index| table.label(index)).collect();
        return format!(
            "its columns are {}\n{}\nif one column holds both coordinates, split it first",
            list.join(", "),
            super::name_the_columns()
        );
    };
    let on_earth = [first, second].into_iter().flat_map(sizes).flatten().all(|size| size.abs() <= 180.0);
    let [one, other] = if on_earth { ["lat", "lon"] } else { ["x", "y"] };
    let option = format!("[\"{one}={}\", \"{other}={}\"]", reference(table, first), reference(table, second));
    let list: Vec<String> = found.iter().map(|&index| with_values(table, index)).collect();
    format!("they may be among {}\nname them, as in {}", list.join(", "), option_syntax("columns", &option))
}

pub(super) fn time_options(table: &Table, layout: &Layout) -> String {
    format!(
        "{}\nor give the time between a node's rows, as in {}",
        offer(table, "time", &times(table, layout)),
        interval_syntax()
    )
}

/// The end of a note, if an unused column has several values that repeat.
pub(super) fn node_hint(table: &Table, layout: &Layout) -> Option<String> {
    let has_few =
        |&index: &usize| (2..=table.sample.len() / 2).contains(&table.cells(index).collect::<HashSet<_>>().len());
    let index = nodes(table, layout).into_iter().find(has_few)?;
    Some(format!("; if it is {}, add {}", with_values(table, index), choose(table, "node", Some(index))))
}

pub(super) fn node_options(table: &Table, layout: &Layout) -> String {
    let keep = match layout.node() {
        Some(index) => {
            format!("to keep {} as the node, add {}", table.label(index), choose(table, "node", Some(index)))
        }
        None => format!("if all rows are one node's, add {}", choose(table, "node", None)),
    };
    format!("{}\n{keep}", offer(table, "node", &nodes(table, layout)))
}
