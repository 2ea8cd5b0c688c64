//! Faults with their places, and how they are printed.

use std::collections::HashSet;
use std::ops::Range;

use codespan_reporting::diagnostic::{Diagnostic, Label};
use codespan_reporting::files::{Files, SimpleFiles};
use codespan_reporting::term;

/// Beyond this many, faults are counted but not listed.
const MAX_LISTED: usize = 1000;
/// A longer line is not quoted: minified files would bury the message.
const MAX_QUOTED_LINE: usize = 400;

/// A range of bytes in one file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    file: u32,
    start: u32,
    end: u32,
}

impl Span {
    pub(super) const NOWHERE: Span = Span {
        file: u32::MAX,
        start: 0,
        end: 0,
    };

    pub(super) fn new(file: u32, range: Range<usize>) -> Self {
        let narrow = |offset| u32::try_from(offset).unwrap_or(u32::MAX);
        Self {
            file,
            start: narrow(range.start),
            end: narrow(range.end.max(range.start)),
        }
    }

    pub(super) fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub(super) fn through(self, last: Span) -> Span {
        Span {
            end: last.end.max(self.end),
            ..self
        }
    }

    pub(super) fn part(self, part: Range<usize>) -> Span {
        let start = self.start as usize;
        Span::new(self.file, start + part.start..start + part.end)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Entry {
    span: Span,
    severity: Severity,
    message: String,
    hint: String,
}

/// One fault, with its place worked out.
#[derive(Clone, Debug)]
pub struct Fault {
    pub severity: Severity,
    pub file: String,
    pub line: usize,
    pub column: usize,
    pub source_line: String,
    pub message: String,
    pub hint: String,
}

/// Every fault of one load, and the texts that they point into.
#[derive(Debug, Default)]
pub struct Faults {
    texts: SimpleFiles<String, String>,
    entries: HashSet<Entry>,
    errors: usize,
    warnings: usize,
    /// In all YAML files so far.
    pub(super) values_read: usize,
}

impl Faults {
    pub(super) fn add_file(&mut self, name: &str, shown: String) -> u32 {
        u32::try_from(self.texts.add(name.to_owned(), shown)).unwrap_or(u32::MAX)
    }

    pub fn error(&mut self, span: Span, message: impl Into<String>, hint: impl Into<String>) {
        self.add(Severity::Error, span, message, hint);
    }

    pub fn warn(&mut self, span: Span, message: impl Into<String>, hint: impl Into<String>) {
        self.add(Severity::Warning, span, message, hint);
    }

    /// An error about a file as a whole.
    pub fn file_error(&mut self, name: &str, message: impl Into<String>, hint: impl Into<String>) {
        let file = self.add_file(name, String::new());
        self.error(Span::new(file, 0..0), message, hint);
    }

    pub fn file_warning(
        &mut self,
        name: &str,
        message: impl Into<String>,
        hint: impl Into<String>,
    ) {
        let file = self.add_file(name, String::new());
        self.warn(Span::new(file, 0..0), message, hint);
    }

    pub fn add(
        &mut self,
        severity: Severity,
        span: Span,
        message: impl Into<String>,
        hint: impl Into<String>,
    ) {
        let entry = Entry {
            span,
            severity,
            message: message.into(),
            hint: hint.into(),
        };
        // A group or an alias that is used twice would otherwise show its faults twice.
        if self.entries.contains(&entry) {
            return;
        }
        let count = match severity {
            Severity::Error => &mut self.errors,
            Severity::Warning => &mut self.warnings,
        };
        *count += 1;
        if *count <= MAX_LISTED {
            self.entries.insert(entry);
        }
    }

    pub fn errors(&self) -> usize {
        self.errors
    }

    pub fn warnings(&self) -> usize {
        self.warnings
    }

    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    /// `file:line` of a span.
    pub fn place(&self, span: Span) -> String {
        let file = span.file as usize;
        let line = self
            .texts
            .line_index(file, span.start as usize)
            .unwrap_or(0);
        format!("{}:{}", self.texts.name(file).unwrap_or_default(), line + 1)
    }

    /// Narrows `span` to the first place within it where `text` stands.
    pub fn narrow(&self, span: Span, text: &str) -> Span {
        let source = self.texts.source(span.file as usize).unwrap_or_default();
        match source
            .get(span.range())
            .and_then(|within| within.find(text))
        {
            Some(at) => span.part(at..at + text.len()),
            None => span,
        }
    }

    /// The faults, by file and then by position.
    pub fn list(&self) -> Vec<Fault> {
        self.sorted()
            .into_iter()
            .map(|entry| self.locate(entry))
            .collect()
    }

    pub fn render(&self) -> String {
        let mut out = String::new();
        for entry in self.sorted() {
            out += &self.render_one(entry);
        }
        let unlisted = self.errors + self.warnings - self.entries.len();
        if unlisted > 0 {
            out += &format!("… and {unlisted} more\n");
        }
        // The quoted lines are the user's text, and must not steer the terminal.
        out.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
    }

    fn sorted(&self) -> Vec<&Entry> {
        let mut entries: Vec<_> = self.entries.iter().collect();
        entries.sort();
        entries
    }

    /// The part of a span that is on its first line, and that line.
    fn first_line(&self, span: Span) -> (Range<usize>, usize, Range<usize>) {
        let file = span.file as usize;
        let source = self.texts.source(file).unwrap_or_default();
        let start = source.floor_char_boundary(span.start as usize);
        let index = self.texts.line_index(file, start).unwrap_or(0);
        let line = self.texts.line_range(file, index).unwrap_or(0..0);
        let line = line.start..line.start + source[line].trim_end_matches('\n').len();
        let end = source.floor_char_boundary((span.end as usize).min(line.end));
        (start..end.max(start), index, line)
    }

    fn locate(&self, entry: &Entry) -> Fault {
        let file = entry.span.file as usize;
        let source = self.texts.source(file).unwrap_or_default();
        let (marked, index, line) = self.first_line(entry.span);
        Fault {
            severity: entry.severity,
            file: self.texts.name(file).unwrap_or_default(),
            line: index + 1,
            column: source[line.start..marked.start].chars().count() + 1,
            source_line: source[line].chars().take(MAX_QUOTED_LINE).collect(),
            message: entry.message.clone(),
            hint: entry.hint.clone(),
        }
    }

    fn render_one(&self, entry: &Entry) -> String {
        let (marked, _, line) = self.first_line(entry.span);
        let (diagnostic, word) = match entry.severity {
            Severity::Error => (Diagnostic::error(), "error"),
            Severity::Warning => (Diagnostic::warning(), "warning"),
        };
        let label = Label::primary(entry.span.file as usize, marked).with_message(&entry.hint);
        let diagnostic = diagnostic.with_message(&entry.message).with_label(label);
        (line.len() <= MAX_QUOTED_LINE)
            .then(|| {
                term::emit_into_string(&term::Config::default(), &self.texts, &diagnostic).ok()
            })
            .flatten()
            .unwrap_or_else(|| {
                let Fault {
                    file,
                    line,
                    column,
                    message,
                    hint,
                    ..
                } = self.locate(entry);
                format!("{word}: {message}\n  ┌─ {file}:{line}:{column}\n  = {hint}\n\n")
            })
    }
}

/// The known name that `wrong` most likely is a slip for.
pub fn nearest<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wrong = wrong.trim().to_lowercase();
    let allowed = (wrong.chars().count() / 3).clamp(1, 3);
    known
        .into_iter()
        .filter(|name| name.len().abs_diff(wrong.len()) <= 4 * allowed)
        .map(|name| (strsim::osa_distance(&wrong, &name.to_lowercase()), name))
        .filter(|(distance, _)| *distance <= allowed)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, name)| name)
}

/// A hint for a name that is not among the known ones.
pub fn suggest<S: AsRef<str>>(wrong: &str, known: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 24;
    let known: Vec<S> = known.into_iter().collect();
    if let Some(name) = nearest(wrong, known.iter().map(S::as_ref)) {
        return format!("did you mean \"{name}\"?");
    }
    if known.is_empty() {
        return "there are none".to_owned();
    }
    let names: Vec<&str> = known.iter().take(SHOWN).map(S::as_ref).collect();
    let more = if known.len() > SHOWN { ", …" } else { "" };
    format!("known: {}{more}", names.join(", "))
}
