//! SUMO's floating car data: a `<timestep>` for each step, with everything that moves in it.

use hoptap_input::InputError;
use hoptap_mobility::Point;

use super::Source;
use crate::Coordinates;
use crate::builder::{Builder, Clock, NO_ALTITUDE};
use crate::steps::{self, KINDS, Kinds};
use crate::syntax::xml::{self, Attributes, Item};
use crate::syntax::{number, time};

pub(super) fn recognise(head: &str) -> bool {
    xml::has_element(head, "fcd-export")
}

pub(super) fn read(source: Source, builder: &mut Builder) -> Result<(), InputError> {
    builder.clock = Clock::Seconds;
    let (mut now, mut kinds) = (None, Kinds::default());
    xml::each(source.text, |item, line| {
        match item {
            // SUMO writes its configuration above the data: in a comment, or in newer versions as metadata.
            Item::Comment(text) if says_geo(text) => builder.coordinates = Some(Coordinates::LonLat),
            Item::Open("fcd-output.geo", tag) if says_true(&tag.text("value")?.unwrap_or_default()) => {
                builder.coordinates = Some(Coordinates::LonLat);
            }
            Item::Open("timestep", tag) => {
                let text = tag.text("time")?.ok_or_else(|| tag.lacks("time"))?;
                let at = number::plain(text.trim()).or_else(|| time::of_day(text.trim()));
                let at = at.ok_or_else(|| number::not_a_number(&text))?;
                now = Some(at);
                steps::record(builder, at)?;
            }
            Item::Close("timestep", _) => now = None,
            Item::Open(name, tag) => match (KINDS.into_iter().find(|&kind| kind == name), now) {
                (Some(kind), Some(at)) => {
                    let outcome = element(&tag, kind, at, &mut kinds, builder, line);
                    builder.tolerate(outcome.map_err(|error| error.at_line(line())))?;
                }
                (None, None) => {}
                _ => builder
                    .notes
                    .count("skipped elements that are unknown or outside a step", || format!("line {}", line())),
            },
            Item::Close(..) | Item::Comment(_) => {}
        }
        Ok(())
    })
}

fn element(
    tag: &Attributes,
    kind: &'static str,
    at: f64,
    kinds: &mut Kinds,
    builder: &mut Builder,
    line: &dyn Fn() -> usize,
) -> Result<(), InputError> {
    let Some((x, y)) = tag.number("x")?.zip(tag.number("y")?) else {
        builder.notes.count("skipped elements without x and y", || format!("line {}", line()));
        return Ok(());
    };
    let position = Point::new(x, y, tag.number("z")?.unwrap_or(NO_ALTITUDE));
    let node = kinds.node(builder, kind, tag.text("id")?.ok_or_else(|| tag.lacks("id"))?.trim())?;
    builder.waypoint(node, at, position)
}

fn says_geo(comment: &str) -> bool {
    let setting = comment.split_once("fcd-output.geo").map(|(_, rest)| rest.split(['>', '\n']).next().unwrap_or(rest));
    setting.is_some_and(|setting| setting.split(['"', '\'']).nth(1).is_none_or(says_true))
}

fn says_true(value: &str) -> bool {
    !["false", "0", "no", "off"].contains(&value.to_lowercase().as_str())
}
