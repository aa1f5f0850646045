//! The ONE simulator's external movements: `minT maxT minX maxX minY maxY [minZ maxZ]`, then `time id x y [z]`.

use hoptap_input::InputError;
use hoptap_mobility::Point;

use super::Source;
use crate::builder::{Builder, NO_ALTITUDE};
use crate::syntax::{lines, number};

fn is_bounds(words: &[&str]) -> bool {
    matches!(words.len(), 6 | 8) && words.iter().all(|word| number::plain(word).is_some())
}

pub(super) fn recognise(head: &str) -> bool {
    let rows = lines::sample(head);
    let [first, second, rest @ ..] = &rows[..] else { return false };
    // One line of five alone may as well be a BonnMotion node that has lost a number.
    let with_z = second.len() == 5 && (first.len() == 8 || rest.first().is_some_and(|third| third.len() == 5));
    is_bounds(first) && (second.len() == 4 || with_z)
}

pub(super) fn read(source: Source, builder: &mut Builder) -> Result<(), InputError> {
    lines::each_record(source.text, builder, |line, builder| {
        let words: Vec<&str> = line.text.split_whitespace().take(9).collect();
        let (time, id, x, y, z) = match words[..] {
            [time, id, x, y] => (time, id, x, y, NO_ALTITUDE),
            [time, id, x, y, z] => (time, id, x, y, line.value(z)?),
            _ if builder.nodes.is_empty() && is_bounds(&words) => return Ok(()),
            _ => return Err(InputError::new("this is not a position").fix("write `time id x y`")),
        };
        let (at, position) = (line.value(time)?, Point::new(line.value(x)?, line.value(y)?, z));
        let node = builder.node(id)?;
        builder.waypoint(node, at, position)
    })
}
