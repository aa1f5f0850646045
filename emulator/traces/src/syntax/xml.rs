//! XML as a stream of elements, within limits. Entities that a document defines are never expanded.

use std::borrow::Cow;
use std::io::Read;

use hoptap_input::{InputError, TextReader};
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::number;
use crate::limits;

pub(crate) enum Item<'a> {
    /// An element begins. Its name has no namespace prefix.
    Open(&'a str, Attributes<'a>),
    /// An element ends, with its last run of text, trimmed.
    Close(&'a str, &'a str),
    Comment(&'a str),
}

pub(crate) struct Attributes<'a>(&'a BytesStart<'a>);

impl Attributes<'_> {
    pub fn text(&self, name: &str) -> Result<Option<Cow<'_, str>>, InputError> {
        let attribute = self.0.try_get_attribute(name).map_err(malformed)?;
        attribute.map(|attribute| attribute.normalized_value(XmlVersion::Implicit1_0).map_err(malformed)).transpose()
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>, InputError> {
        let read = |text: Cow<str>| number::plain(text.trim()).ok_or_else(|| number::not_a_number(&text));
        self.text(name)?.map(read).transpose()
    }

    pub fn lacks(&self, name: &str) -> InputError {
        InputError::new(format!("<{}> lacks the attribute `{name}`", self.0.name().0))
            .fix("add it, or remove the element")
    }
}

/// Whether the text looks like XML with such an element.
pub(crate) fn has_element(head: &str, name: &str) -> bool {
    head.trim_start().starts_with('<') && (head.contains(&format!("<{name}")) || head.contains(&format!(":{name} ")))
}

fn malformed(error: impl std::fmt::Display) -> InputError {
    InputError::new(format!("this is not valid XML: {error}")).fix("correct it, or export the file again")
}

/// Visits each item, with a way to ask for its line. An error gets that line.
pub(crate) fn each(
    text: TextReader,
    visit: impl FnMut(Item, &dyn Fn() -> usize) -> Result<(), InputError>,
) -> Result<(), InputError> {
    each_within(text, limits::RECORD_BYTES, visit)
}

/// As [`each`], with another limit on a tag or a text.
pub(crate) fn each_within(
    text: TextReader,
    limit_bytes: u64,
    mut visit: impl FnMut(Item, &dyn Fn() -> usize) -> Result<(), InputError>,
) -> Result<(), InputError> {
    let mut reader = Reader::from_reader(text.take(0));
    reader.config_mut().expand_empty_elements = true;
    let (mut buffer, mut content, mut depth) = (Vec::new(), String::new(), 0_usize);
    loop {
        buffer.clear();
        reader.get_mut().set_limit(limit_bytes);
        let event = reader.read_event_into(&mut buffer);
        let line = || reader.get_ref().get_ref().line();
        let outcome = match event {
            _ if reader.get_ref().limit() == 0 || content.len() as u64 > limit_bytes => {
                Err(limits::too_long("a tag or a text", limit_bytes))
            }
            Ok(Event::Start(_)) if depth == limits::XML_DEPTH => Err(limits::exceeded(depth, "levels of elements")),
            Ok(Event::Start(tag)) => {
                depth += 1;
                content.clear();
                visit(Item::Open(tag.local_name().as_ref(), Attributes(&tag)), &line)
            }
            Ok(Event::End(tag)) => {
                depth = depth.saturating_sub(1);
                visit(Item::Close(tag.local_name().as_ref(), content.trim()), &line).map(|()| content.clear())
            }
            Ok(Event::Comment(comment)) => visit(Item::Comment(&comment), &line),
            Ok(Event::Eof) if depth == 0 => return Ok(()),
            Ok(Event::Eof) => Err(InputError::new("the file ends inside an element, so it was cut short")
                .fix("copy or export it again, or add the closing tags")),
            Ok(other) => append_text(&other, &mut content),
            Err(quick_xml::Error::Io(error)) => Err(InputError::from(&*error)),
            Err(error) => Err(malformed(error)),
        };
        outcome.map_err(|error| error.at_line(line()))?;
    }
}

fn append_text(event: &Event, content: &mut String) -> Result<(), InputError> {
    match event {
        Event::Text(_) | Event::CData(_) => content.push_str(event),
        Event::GeneralRef(name) => match (name.resolve_char_ref().map_err(malformed)?, resolve_predefined_entity(name))
        {
            (Some(character), _) => content.push(character),
            (_, Some(text)) => content.push_str(text),
            _ => content.extend(["&", name, ";"]),
        },
        _ => {}
    }
    Ok(())
}
