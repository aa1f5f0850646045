//! The ONE simulator's connection events: `time CONN a b up|down`, among events about messages.

use hoptap_input::InputError;

use super::Source;
use crate::draft::Draft;
use crate::syntax::lines;
use crate::{Contact, limits};

pub(super) fn recognise(head: &str) -> bool {
    head.lines().any(|line| line.split_whitespace().nth(1).is_some_and(is_contact) && !lines::sample(line).is_empty())
}

fn is_contact(action: &str) -> bool {
    action.eq_ignore_ascii_case("CONN")
}

pub(super) fn read(source: Source, draft: &mut Draft) -> Result<(), InputError> {
    let malformed =
        || InputError::new("this is not a contact").mend("write `time CONN a b up` or `time CONN a b down`");
    lines::each_timed(source.text, limits::RECORD_BYTES, draft, |line, draft| {
        // A sixth word names the radio interface.
        let (time, a, b, state) = match line.text.split_whitespace().take(7).collect::<Vec<_>>()[..] {
            [time, action, a, b, state] | [time, action, a, b, state, _] if is_contact(action) => (time, a, b, state),
            [_, action, ..] if !is_contact(action) => {
                draft.notes.count_line("skipped events other than CONN", line.number);
                return Ok(());
            }
            _ => return Err(malformed()),
        };
        let up = state.eq_ignore_ascii_case("up");
        if !up && !state.eq_ignore_ascii_case("down") {
            return Err(line.mark(state, malformed()));
        }
        let contact = Contact { at: line.value(time)?, a: draft.node(a)?, b: draft.node(b)?, up };
        if a == b {
            draft.notes.count_line("skipped contacts of a node with itself", line.number);
        } else {
            draft.contacts.push(contact);
        }
        draft.count_records(1)
    })
}
