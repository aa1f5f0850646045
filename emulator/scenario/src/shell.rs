//! Putting values into a shell command so that each stays one word of text.
//!
//! A harmless value goes in as it is. Any other is assigned to a shell variable at the head of the command, and a
//! reference that suits the quotes around it takes its place. The shell never parses what a variable holds, so even
//! where those quotes are misjudged the value cannot turn into a command.
//!
//! A here-document with a quoted delimiter expands no variables. If it needs one, it is rewritten to one that does,
//! with its own text escaped.

use std::fmt::Write;
use std::ops::Range;

/// Stands before and after each value in a rendered command.
pub(crate) const MARK: char = '\0';

/// Of here-documents within the command substitutions of others.
const DEEPEST: usize = 16;

/// `text` as one shell word.
pub fn quote(text: &str) -> String {
    if is_harmless(text) { text.to_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

fn is_harmless(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-./:,+@%".contains(c))
}

/// Replaces the values between [`MARK`]s, or says why one cannot stand where it does.
pub(crate) fn place_values(rendered: &str) -> Result<String, String> {
    let mut command = Command::default();
    command.copy(rendered, Context::Commands(Commands::default()))?;
    Ok(command.assignments + &command.body)
}

/// What the shell is reading.
#[derive(Clone, Copy, PartialEq)]
enum Context {
    Commands(Commands),
    SingleQuotes,
    DoubleQuotes,
    Comment,
    /// `$(( ))`, or a parenthesis within it.
    Arithmetic,
    /// The lines of one that expands variables.
    HereDocument,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Commands {
    /// `)` or a backquote.
    closed_by: Option<char>,
    /// While a `case` is open, `)` ends a pattern.
    open_cases: usize,
}

impl Context {
    fn closed_by(sign: char) -> Self {
        Self::Commands(Commands { closed_by: Some(sign), open_cases: 0 })
    }
}

/// A here-document whose lines are still to come.
struct HereDocument {
    /// The word after `<<`, without its quotes, and with the [`MARK`]s of its values.
    delimiter: String,
    /// Where that word stands in the command's body.
    place: Range<usize>,
    is_quoted: bool,
    strips_tabs: bool,
}

impl HereDocument {
    /// Splits `text` into this document's lines, the line that ends it, and the rest.
    fn split<'a>(&self, text: &'a str) -> [&'a str; 3] {
        let (mut start, mut is_continued) = (0, false);
        while start < text.len() {
            // A line break within a value ends no line.
            let mut in_value = false;
            let end = text[start..].find(|c| {
                in_value ^= c == MARK;
                c == '\n' && !in_value
            });
            let end = end.map_or(text.len(), |length| start + length);
            let line = &text[start..end];
            if !is_continued && self.ends_at(if self.strips_tabs { line.trim_start_matches('\t') } else { line }) {
                return [&text[..start], &text[start..end], &text[end..]];
            }
            is_continued = !self.is_quoted && ends_with_escape(line);
            start = end + 1;
        }
        [text, "", ""]
    }

    /// A value can end a document only if a value names its delimiter too.
    fn ends_at(&self, line: &str) -> bool {
        if self.delimiter.contains(MARK) { unmarked(line) == unmarked(&self.delimiter) } else { line == self.delimiter }
    }
}

fn unmarked(text: &str) -> String {
    text.replace(MARK, "")
}

/// Whether `text` ends in a backslash that no other escapes.
fn ends_with_escape(text: &str) -> bool {
    text.bytes().rev().take_while(|&byte| byte == b'\\').count() % 2 == 1
}

#[derive(Default)]
struct Command {
    assignments: String,
    variables: usize,
    body: String,
    /// The delimiters of the here-documents that are being copied, outermost first.
    delimiters: Vec<String>,
}

impl Command {
    /// Copies `text` to the body, following its quotes and replacing its values.
    fn copy(&mut self, mut text: &str, outermost: Context) -> Result<(), String> {
        let (mut open, mut pending) = (vec![outermost], Vec::new());
        while let Some(c) = text.chars().next() {
            let context = *open.last().unwrap_or(&outermost);
            if c == MARK {
                let (value, rest) = text[1..].split_once(MARK).unwrap_or((&text[1..], ""));
                self.place(value, context)?;
                text = rest;
            } else if matches!(context, Context::Commands(_)) && text.starts_with("<<") && !text.starts_with("<<<") {
                pending.push(self.copy_redirection(&mut text)?);
            } else {
                let length = follow(&mut open, &self.body, text);
                self.body += &text[..length];
                text = &text[length..];
                if c == '\n' && matches!(open.last(), Some(Context::Commands(_))) {
                    let in_backquotes = open
                        .iter()
                        .any(|open| matches!(open, Context::Commands(Commands { closed_by: Some('`'), .. })));
                    self.copy_documents(&mut text, std::mem::take(&mut pending), in_backquotes)?;
                }
            }
        }
        Ok(())
    }

    /// Whether a value can go in as it is. It must not be able to complete a line that ends a here-document.
    fn needs_no_variable(&self, value: &str) -> bool {
        is_harmless(value) && !self.delimiters.iter().any(|delimiter| delimiter.contains(value))
    }

    /// The name of a new variable that holds `value`.
    fn assign(&mut self, value: &str) -> String {
        self.variables += 1;
        let variable = format!("hoptap_{}", self.variables);
        let _ = write!(self.assignments, "{variable}={}; ", quote(value));
        variable
    }

    fn place(&mut self, value: &str, context: Context) -> Result<(), String> {
        // As in `$prefix{{ n }}`, where the value must not lengthen the name.
        let before_name = self.body.trim_end_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
        let follows_dollar = before_name.strip_suffix('$').is_some_and(|before| !ends_with_escape(before));
        let follows_name = follows_dollar && before_name.len() < self.body.len();
        if self.needs_no_variable(value) && !(follows_dollar && context == Context::HereDocument) {
            if follows_name && context != Context::SingleQuotes {
                self.body += "\"\"";
            }
            self.body += value;
            return Ok(());
        }
        // Some shells evaluate what a variable holds there, command substitutions included.
        if context == Context::Arithmetic && !is_harmless(value) {
            return Err(format!("{} cannot stand within `$(( ))`, as it is no number", hoptap_input::quoted(value)));
        }
        // A sign that is left open before the value must not take hold of the reference.
        if context != Context::SingleQuotes {
            if follows_dollar && !follows_name {
                self.body.insert(self.body.len() - 1, '\\');
            } else if ends_with_escape(&self.body) && matches!(context, Context::Commands(_)) {
                self.body.pop();
            } else if ends_with_escape(&self.body) {
                self.body.push('\\');
            }
        }
        let variable = self.assign(value);
        let _ = match context {
            Context::SingleQuotes => write!(self.body, "'\"${variable}\"'"),
            Context::DoubleQuotes | Context::HereDocument | Context::Arithmetic => write!(self.body, "${{{variable}}}"),
            Context::Commands(_) | Context::Comment => write!(self.body, "\"${variable}\""),
        };
        Ok(())
    }

    /// Copies `<<WORD` from the front of `text`.
    fn copy_redirection(&mut self, text: &mut &str) -> Result<HereDocument, String> {
        let strips_tabs = text.starts_with("<<-");
        let rest = text[2 + usize::from(strips_tabs)..].trim_start_matches([' ', '\t']);
        self.body += &text[..text.len() - rest.len()];
        let (mut delimiter, mut quote, mut chars, mut length) = (String::new(), None, rest.char_indices(), rest.len());
        while let Some((at, c)) = chars.next() {
            match (quote, c) {
                (None, ' ' | '\t' | '\n' | ';' | '&' | '|' | '<' | '>' | '(' | ')') => {
                    length = at;
                    break;
                }
                (None, '\'' | '"') => quote = Some(c),
                (Some(open), _) if c == open => quote = None,
                (None, '\\') => delimiter.extend(chars.next().map(|(_, escaped)| escaped)),
                (Some('"'), '\\') if rest[at + 1..].starts_with(['$', '`', '"', '\\']) => {
                    delimiter.extend(chars.next().map(|(_, escaped)| escaped));
                }
                _ => delimiter.push(c),
            }
        }
        let word = &rest[..length];
        if word.matches(MARK).count() % 2 == 1 || !word.split(MARK).skip(1).step_by(2).all(is_harmless) {
            return Err("only letters, digits and plain signs can be filled into a here-document's delimiter".into());
        }
        let start = self.body.len();
        self.body += &unmarked(word);
        *text = &rest[length..];
        let is_quoted = word.contains(['\'', '"', '\\']);
        Ok(HereDocument { delimiter, place: start..self.body.len(), is_quoted, strips_tabs })
    }

    /// Copies the lines of each of `documents` from the front of `text`.
    fn copy_documents(
        &mut self,
        text: &mut &str,
        documents: Vec<HereDocument>,
        in_backquotes: bool,
    ) -> Result<(), String> {
        let mut renamed = Vec::new();
        for document in documents {
            if self.delimiters.len() == DEEPEST {
                return Err(format!("here-documents are nested deeper than the limit of {DEEPEST} levels"));
            }
            let [lines, last_line, rest] = document.split(text);
            let mut last_line = unmarked(last_line);
            self.delimiters.push(unmarked(&document.delimiter));
            if !document.is_quoted {
                self.copy(lines, Context::HereDocument)?;
            } else if lines.split(MARK).skip(1).step_by(2).all(|value| self.needs_no_variable(value)) {
                self.body += &unmarked(lines);
            } else if in_backquotes {
                return Err("this value cannot be filled into a quoted here-document within backquotes".into());
            } else {
                // The old delimiter may need its quotes.
                let mut delimiter = format!("HOPTAP_END_{}", self.variables + 1);
                while lines.contains(&delimiter) {
                    delimiter.push('_');
                }
                self.copy_escaped(lines);
                if !last_line.is_empty() || !rest.is_empty() {
                    last_line.clone_from(&delimiter);
                }
                renamed.push((document.place, delimiter));
            }
            self.delimiters.pop();
            self.body += &last_line;
            self.body += if rest.is_empty() { "" } else { "\n" };
            *text = rest.get(1..).unwrap_or_default();
        }
        renamed.into_iter().rev().for_each(|(place, delimiter)| self.body.replace_range(place, &delimiter));
        Ok(())
    }

    /// Copies the lines of a quoted here-document, so that they mean the same in one that expands variables.
    fn copy_escaped(&mut self, lines: &str) {
        for (at, part) in lines.split(MARK).enumerate() {
            if at % 2 == 0 {
                self.body += &part.replace('\\', r"\\").replace('$', r"\$").replace('`', r"\`");
            } else {
                let variable = self.assign(part);
                let _ = write!(self.body, "${{{variable}}}");
            }
        }
    }
}

/// Opens or closes a context for the token that `text` begins with, and gives that token's length.
fn follow(open: &mut Vec<Context>, before: &str, text: &str) -> usize {
    let mut chars = text.chars();
    let (Some(c), Some(context)) = (chars.next(), open.last_mut()) else { return text.len() };
    match (context, c) {
        (Context::SingleQuotes, '\'') | (Context::DoubleQuotes, '"') | (Context::Comment, '\n') => drop(open.pop()),
        (Context::SingleQuotes | Context::Comment, _) => {}
        (_, '\\') => return 1 + chars.next().filter(|&next| next != MARK).map_or(0, char::len_utf8),
        (Context::Commands(Commands { closed_by: Some(sign), open_cases: 0 }), _) if c == *sign => drop(open.pop()),
        (_, '`') => open.push(Context::closed_by('`')),
        (_, '$') if text.starts_with("$((") => {
            open.extend([Context::Arithmetic; 2]);
            return 3;
        }
        (_, '$') if text.starts_with("$(") => {
            open.push(Context::closed_by(')'));
            return 2;
        }
        (Context::Arithmetic, '(') => open.push(Context::Arithmetic),
        (Context::Arithmetic, ')') => drop(open.pop()),
        (Context::Arithmetic | Context::DoubleQuotes | Context::HereDocument, _) => {}
        (_, '\'') => open.push(Context::SingleQuotes),
        (_, '"') => open.push(Context::DoubleQuotes),
        (_, '(') => open.push(Context::closed_by(')')),
        (_, '<') if text.starts_with("<<<") => return 3,
        (_, '#') if begins_word(before) => open.push(Context::Comment),
        (Context::Commands(commands), 'c') if is_keyword("case", before, text) => commands.open_cases += 1,
        (Context::Commands(commands), 'e') if is_keyword("esac", before, text) => {
            commands.open_cases = commands.open_cases.saturating_sub(1);
        }
        _ => {}
    }
    c.len_utf8()
}

fn begins_word(before: &str) -> bool {
    before.strip_suffix([' ', '\t', '\n', ';', '&', '|', '(']).map_or(before.is_empty(), |rest| !ends_with_escape(rest))
}

/// Whether `text` begins with `keyword`, in the place of a command's name.
fn is_keyword(keyword: &str, before: &str, text: &str) -> bool {
    let ends_word = |rest: &str| rest.is_empty() || rest.starts_with([' ', '\t', '\n', ';', '&', '|', ')', '`']);
    if !text.strip_prefix(keyword).is_some_and(ends_word) {
        return false;
    }
    let trimmed = before.trim_end_matches([' ', '\t']);
    let follows = |word: &&str| trimmed.len() < before.len() && trimmed.strip_suffix(word).is_some_and(begins_word);
    trimmed.is_empty()
        || trimmed.ends_with(['\n', ';', '&', '|', '(', ')', '`'])
        || ["{", "!", "if", "then", "elif", "else", "while", "until", "do"].iter().any(follows)
}
