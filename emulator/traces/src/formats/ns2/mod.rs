//! ns-2 movement scripts, as setdest, BonnMotion, SUMO and CORE write them. They are read, never run.

mod replay;

use hoptap_input::InputError;

use self::replay::{Action, Script};
use super::Source;
use crate::builder::{Builder, Clock};
use crate::options::option_syntax;
use crate::syntax::lines::{self, Line};
use crate::{Setdest, limits};

pub(super) fn recognise(head: &str) -> bool {
    let marks = ["$node_(", "$ns_", "$god_", " setdest ", " set X_ "];
    head.lines().any(|line| line.trim_start().starts_with('$') && marks.iter().any(|mark| line.contains(mark)))
}

pub(super) fn read(source: Source, builder: &mut Builder) -> Result<(), InputError> {
    builder.clock = Clock::Seconds;
    let mut reader = Reader { builder, scripts: Vec::new(), first_of_four: None, three_d: false };
    lines::each(source.text, limits::RECORD_BYTES, |line| reader.line(line))?;

    let Reader { builder, scripts, first_of_four, three_d } = reader;
    let four = match (first_of_four, source.options.setdest) {
        (None, _) | (_, Some(Setdest::XyzSpeed)) => Setdest::XyzSpeed,
        (_, Some(Setdest::XySpeedStatus)) => {
            builder.notes.add("ignored the status after each `setdest`");
            Setdest::XySpeedStatus
        }
        (Some(_), None) if three_d => {
            builder.notes.add("took four numbers after `setdest` as x, y, z and speed");
            Setdest::XyzSpeed
        }
        (Some(question), None) => return Err(question),
    };
    for (node, script) in builder.nodes.iter_mut().zip(scripts) {
        if script.start[..2].contains(&None) {
            builder.notes.count_node("nodes that start at 0 for want of `set X_` or `set Y_`, as in ns-2", &node.id);
        }
        node.path = script.replay(four)?;
    }
    Ok(())
}

struct Reader<'a> {
    builder: &'a mut Builder,
    /// For each node of the builder.
    scripts: Vec<Script>,
    /// What to ask about the first `setdest` with four numbers, should the rest of the file not tell.
    first_of_four: Option<InputError>,
    /// Whether the file has shown itself to be 3D: by a height, or by a last number that is no status.
    three_d: bool,
}

impl Reader<'_> {
    fn line(&mut self, line: Line) -> Result<(), InputError> {
        let code = line.text.split('#').next().unwrap_or_default();
        let (mut at, mut quotes) = (None, 0);
        for command in code.split(';') {
            let is_gap = |c: char| c.is_whitespace() || matches!(c, '"' | '{' | '}' | '\\' | '“' | '”');
            let words: Vec<&str> = command.split(is_gap).filter(|word| !word.is_empty()).take(10).collect();
            match words[..] {
                [_, "at", time, ref rest @ ..] => {
                    at = Some(time);
                    self.command(line, at, rest)?;
                }
                _ => self.command(line, at, &words)?,
            }
            // The time covers every command up to the closing quote.
            quotes += command.matches(['"', '{', '}']).count();
            at = at.filter(|_| quotes % 2 == 1);
        }
        Ok(())
    }

    fn command(&mut self, line: Line, at: Option<&str>, words: &[&str]) -> Result<(), InputError> {
        let (variable, action) = match *words {
            [] => return Ok(()),
            [variable, "set", name @ ("X_" | "Y_" | "Z_"), value] => {
                let (axis, value) = (name.as_bytes()[0] - b'X', line.value(value)?);
                self.three_d |= axis == 2 && value != 0.0;
                (variable, Action::Set(axis, value))
            }
            [variable, "setdest", x, y, speed] => {
                (variable, Action::Setdest([line.value(x)?, line.value(y)?, line.value(speed)?]))
            }
            [variable, "setdest", x, y, third, fourth] => {
                let numbers = [line.value(x)?, line.value(y)?, line.value(third)?, line.value(fourth)?];
                self.three_d |= numbers[2] < 0.0 || ![0.0, 1.0, 2.0].contains(&numbers[3]);
                self.first_of_four.get_or_insert_with(|| line.mark(fourth, four_numbers()));
                (variable, Action::SetdestWithFour(numbers))
            }
            _ if words[0].starts_with('$') && words.iter().any(|word| ["setdest", "X_", "Y_", "Z_"].contains(word)) => {
                return Err(InputError::new("this movement cannot be read").fix(
                    "write `$ns_ at TIME \"$node_(N) setdest X Y SPEED\"` or `$node_(N) set X_ X`, with plain numbers",
                ));
            }
            _ => {
                let god = words.iter().any(|word| word.ends_with("god_"));
                let what = if god { "skipped `$god_` lines" } else { "skipped commands that move no node" };
                self.builder.notes.count_line(what, line.number);
                return Ok(());
            }
        };
        let node = self.builder.node(id(variable).map_err(|error| line.mark(variable, error))?)?;
        self.scripts.resize_with(self.builder.nodes.len(), Script::default);
        self.scripts[node].add(at.map(|time| line.value(time)).transpose()?, action, line.number);
        self.builder.count_records(1)
    }
}

/// `7` for `$node_(7)`. Other variables keep their whole name, so that `$bs_(7)` is another node.
fn id(variable: &str) -> Result<&str, InputError> {
    let name = variable.strip_prefix('$').filter(|name| !name.contains(['$', '['])).ok_or_else(|| {
        InputError::new("this node is not named outright, and the script's Tcl is never run")
            .fix("write each node's number, as in $node_(0)")
    })?;
    let index = name.strip_prefix("node_(").or(name.strip_prefix("node(")).and_then(|rest| rest.strip_suffix(')'));
    Ok(index.unwrap_or(name))
}

fn four_numbers() -> InputError {
    InputError::new(
        "four numbers after `setdest` may be `x y z speed` or `x y speed status`, and the file does not tell",
    )
    .fix(format!(
        "for a 3D export add {}\nfor a DisasterArea export add {}",
        option_syntax("setdest", "\"xyz-speed\""),
        option_syntax("setdest", "\"xy-speed-status\"")
    ))
}
