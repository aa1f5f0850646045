//! The ONE simulator's connection events: `time CONN a b up|down`, among events about messages.

use hoptap_input::InputError;

use super::Source;
use crate::Contact;
use crate::builder::Builder;
use crate::syntax::lines;

pub(super) fn recognise(head: &str) -> bool {
    head.lines().any(|line| line.split_whitespace().nth(1).is_some_and(is_contact) && !lines::sample(line).is_empty())
}

fn is_contact(action: &str) -> bool {
    action.eq_ignore_ascii_case("CONN")
}

pub(super) fn read(source: Source, builder: &mut Builder) -> Result<(), InputError> {
    let malformed = || InputError::new("this is not a contact").fix("write `time CONN a b up` or `time CONN a b down`");
    lines::each_record(source.text, builder, |line, builder| {
        // A sixth word names the radio interface.
        let (time, a, b, state) = match line.text.split_whitespace().take(7).collect::<Vec<_>>()[..] {
            [time, action, a, b, state] | [time, action, a, b, state, _] if is_contact(action) => (time, a, b, state),
            [_, action, ..] if !is_contact(action) => {
                builder.notes.count_line("skipped events other than CONN", line.number);
                return Ok(());
            }
            _ => return Err(malformed()),
        };
        let up = state.eq_ignore_ascii_case("up");
        if !up && !state.eq_ignore_ascii_case("down") {
            return Err(line.mark(state, malformed()));
        }
        let contact = Contact { at: line.value(time)?, a: builder.node(a)?, b: builder.node(b)?, up };
        if a == b {
            builder.notes.count_line("skipped contacts of a node with itself", line.number);
        } else {
            builder.contacts.push(contact);
        }
        builder.count_records(1)
    })
}
