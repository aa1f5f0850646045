//! Putting values into a shell command so that each stays one word of text.
//!
//! A harmless value goes in as it is. Any other is assigned to a shell variable at the head of the command, and a
//! reference that suits the quotes around it takes its place. The shell never parses what a variable holds, so even
//! where those quotes are misjudged the value cannot turn into a command.

use std::fmt::Write;

/// Stands before and after each value in a rendered command.
pub(crate) const MARK: char = '\0';

/// `text` as one shell word.
pub fn quote(text: &str) -> String {
    if is_harmless(text) { text.to_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

fn is_harmless(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-./:,+@%".contains(c))
}

/// Replaces the values between [`MARK`]s.
pub(crate) fn place_values(rendered: &str) -> String {
    let (mut head, mut body, mut quotes) = (String::new(), String::new(), Quotes::default());
    for (at, part) in rendered.split(MARK).enumerate() {
        if at % 2 == 0 {
            quotes.read(part);
            body += part;
        } else if is_harmless(part) {
            // It must not lengthen the name of a variable before it, as in `$prefix{{ n }}`.
            let name = body.trim_end_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
            if name.ends_with('$') && name.len() < body.len() && quotes.0.last() != Some(&'\'') {
                body += "\"\"";
            }
            body += part;
        } else {
            let variable = format!("hoptap_{}", at / 2 + 1);
            let _ = write!(head, "{variable}={}; ", quote(part));
            let _ = match quotes.0.last() {
                Some('\'') => write!(body, "'\"${variable}\"'"),
                Some('"' | '<') => write!(body, "${{{variable}}}"),
                _ => write!(body, "\"${variable}\""),
            };
        }
    }
    head + &body
}

/// The quotes, brackets and here-documents (`<`) that are open, innermost last.
#[derive(Default)]
struct Quotes(Vec<char>, Option<String>);

impl Quotes {
    fn read(&mut self, text: &str) {
        let Self(open, here_end) = self;
        let mut rest = text;
        let mut previous = ' ';
        while let Some(c) = rest.chars().next() {
            rest = &rest[c.len_utf8()..];
            match (open.last().copied(), c) {
                (Some('<'), '\n') if rest.lines().next().map(str::trim) == here_end.as_deref() => {
                    open.pop();
                    *here_end = None;
                }
                (Some(quote @ ('\'' | '"' | '`')), _) if c == quote => drop(open.pop()),
                (Some('#'), '\n') | (Some('('), ')') => drop(open.pop()),
                (Some('\'' | '#' | '<'), _) => {}
                (_, '\\') => rest = rest.chars().next().map_or(rest, |escaped| &rest[escaped.len_utf8()..]),
                (Some('"'), '(') if previous == '$' => open.push(c),
                (_, '`') => open.push(c),
                (Some('"'), _) => {}
                (_, '\'' | '"' | '(') => open.push(c),
                (_, '#') if previous.is_whitespace() && rest.len() + 1 < text.len() => open.push(c),
                (_, '<') if previous == '<' && open.last() != Some(&'(') => {
                    let word = rest.trim_start_matches(['-', ' ']).split_whitespace().next().unwrap_or_default();
                    *here_end = Some(word.replace(['\'', '"'], ""));
                }
                (_, '\n') if here_end.is_some() => open.push('<'),
                _ => {}
            }
            previous = c;
        }
    }
}
