//! The one error type for bad input, and how it is shown.

use std::fmt::{self, Display};
use std::io;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use crate::words::shortened;

/// Bytes of a line kept on each side of the mark. The renderer cuts further, to its width.
const CONTEXT: usize = 500;
/// Characters shown of a message or a fix, which may quote a value of any length.
const LONGEST_MESSAGE: usize = 2000;

/// Bad input: what is wrong, where, and how to fix it. It displays as several lines that start with `error: `.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputError(Box<Details>);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Details {
    message: String,
    fix: Option<String>,
    file: Option<String>,
    line: Option<usize>,
    excerpt: Option<(String, Range<usize>)>,
}

impl InputError {
    /// An error with no place and no fix yet.
    pub fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Details { message: message.into(), ..Details::default() }))
    }

    /// Says what to do about it.
    #[must_use]
    pub fn fix(mut self, text: impl Into<String>) -> Self {
        self.0.fix = Some(text.into());
        self
    }

    /// Names the file or other origin, unless the error already has one.
    #[must_use]
    pub fn in_file(mut self, name: impl Display) -> Self {
        self.0.file.get_or_insert_with(|| name.to_string());
        self
    }

    /// Gives the line, counted from 1, unless the error already has one.
    #[must_use]
    pub fn at_line(mut self, line: usize) -> Self {
        self.0.line.get_or_insert(line);
        self
    }

    /// Shows the text of the line, with the bytes in `mark` underlined.
    #[must_use]
    pub fn showing(mut self, line: &str, mark: Range<usize>) -> Self {
        let start = line.floor_char_boundary(mark.start);
        let end = line.ceil_char_boundary(mark.end.clamp(start, start + 80));
        let from = line.floor_char_boundary(start.saturating_sub(CONTEXT));
        let to = line.ceil_char_boundary(end + CONTEXT);
        self.0.excerpt = Some((line[from..to].to_owned(), start - from..end - from));
        self
    }

    /// Points at the bytes `mark` of a whole text: finds their line and shows it.
    #[must_use]
    pub fn within(self, text: &str, mark: Range<usize>) -> Self {
        let at = text.floor_char_boundary(mark.start.min(text.trim_end().len()));
        let start = text[..at].rfind('\n').map_or(0, |end| end + 1);
        let line = text[start..].lines().next().unwrap_or_default();
        self.at_line(text[..start].matches('\n').count() + 1).showing(line, at - start..mark.end.max(at) - start)
    }

    /// The cause alone, without place or fix.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The fix, if there is one.
    pub fn help(&self) -> Option<&str> {
        self.0.fix.as_deref()
    }

    /// The line, counted from 1, if the error has one.
    pub fn line(&self) -> Option<usize> {
        self.0.line
    }
}

/// Keeps a file's escape sequences away from the terminal.
fn printable(text: &str) -> String {
    shortened(text, LONGEST_MESSAGE).replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

impl Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { message, fix, file, line, excerpt } = &*self.0;
        let file = file.as_deref().map(printable);
        let mut group = Group::with_title(Level::ERROR.primary_title(printable(message)));
        if let Some((text, mark)) = excerpt {
            let snippet = Snippet::source(text).line_start(line.unwrap_or(1)).path(file);
            group = group.element(snippet.annotation(AnnotationKind::Primary.span(mark.clone())));
        } else if let Some(file) = file {
            group = group.element(Origin::path(match line {
                Some(line) => format!("{file}:{line}"),
                None => file,
            }));
        }
        if let Some(fix) = fix {
            group = group.element(Level::HELP.message(printable(fix)));
        }
        f.write_str(&Renderer::plain().term_width(120).render(&[group]))
    }
}

impl std::error::Error for InputError {}

/// Unwraps an `InputError` that had to pass through `Read`; any other failure becomes "cannot read".
impl From<io::Error> for InputError {
    fn from(error: io::Error) -> Self {
        Self::from(&error)
    }
}

impl From<&io::Error> for InputError {
    fn from(error: &io::Error) -> Self {
        if let Some(ours) = error.get_ref().and_then(|inner| inner.downcast_ref::<Self>()) {
            return ours.clone();
        }
        match error.kind() {
            io::ErrorKind::NotFound => Self::new("there is no such file").fix("check the name and the folder"),
            io::ErrorKind::IsADirectory => Self::new("this is a folder, not a file").fix("name a file inside it"),
            io::ErrorKind::PermissionDenied => Self::new("you may not read this file").fix("check its permissions"),
            _ => Self::new(format!("cannot read the file: {error}")),
        }
    }
}
