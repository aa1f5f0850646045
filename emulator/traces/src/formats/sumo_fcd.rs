//! SUMO's floating car data: a `<timestep>` for each step, with everything that moves in it.

use hoptap_input::InputError;
use hoptap_mobility::Point;

use super::Source;
use crate::Coordinates;
use crate::draft::{Clock, Draft, NO_ALTITUDE};
use crate::steps::{self, KINDS, Kinds};
use crate::syntax::xml::{self, Piece};
use crate::syntax::{number, time};

pub(super) fn recognise(head: &str) -> bool {
    xml::has_element(head, "fcd-export")
}

pub(super) fn read(source: Source, draft: &mut Draft) -> Result<(), InputError> {
    draft.clock = Clock::Seconds;
    let (mut now, mut kinds) = (None, Kinds::default());
    xml::each(source.text, |piece, line| {
        match piece {
            // SUMO writes its configuration above the data: in a comment, or in newer versions as metadata.
            Piece::Comment(text) if says_geo(text) => draft.coordinates = Some(Coordinates::LonLat),
            Piece::Open("fcd-output.geo", tag) if says_true(&tag.text("value")?.unwrap_or_default()) => {
                draft.coordinates = Some(Coordinates::LonLat);
            }
            Piece::Open("timestep", tag) => {
                let text = tag.text("time")?.ok_or_else(|| tag.lacks("time"))?;
                let at = number::plain(text.trim()).or_else(|| time::of_day(text.trim()));
                let at = at.ok_or_else(|| number::not_a_number(&text))?;
                now = Some(at);
                steps::record(draft, at)?;
            }
            Piece::Close("timestep", _) => now = None,
            Piece::Open(name, tag) => match (KINDS.into_iter().find(|&kind| kind == name), now) {
                (Some(kind), Some(at)) => {
                    let Some((x, y)) = tag.number("x")?.zip(tag.number("y")?) else {
                        draft.notes.count("skipped elements without x and y", || format!("line {}", line()));
                        return Ok(());
                    };
                    let node = kinds.node(draft, kind, tag.text("id")?.ok_or_else(|| tag.lacks("id"))?.trim())?;
                    draft.waypoint(node, at, Point::new(x, y, tag.number("z")?.unwrap_or(NO_ALTITUDE)))?;
                }
                (None, None) => {}
                _ => draft
                    .notes
                    .count("skipped elements that are unknown or outside a step", || format!("line {}", line())),
            },
            Piece::Close(..) | Piece::Comment(_) => {}
        }
        Ok(())
    })
}

fn says_geo(comment: &str) -> bool {
    let setting = comment.split_once("fcd-output.geo").map(|(_, rest)| rest.split(['>', '\n']).next().unwrap_or(rest));
    setting.is_some_and(|setting| setting.split(['"', '\'']).nth(1).is_none_or(says_true))
}

fn says_true(value: &str) -> bool {
    !["false", "0", "no", "off"].contains(&value.to_lowercase().as_str())
}
