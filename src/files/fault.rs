//! Faults with their places, and how they are printed.

use std::collections::HashSet;
use std::ops::Range;

use codespan_reporting::diagnostic::{Diagnostic, Label};
use codespan_reporting::files::{Files, SimpleFiles};
use codespan_reporting::term;

use super::span::{FileId, Span};

/// Beyond this many of one severity, faults are counted but not listed.
const MAX_LISTED: usize = 1000;
/// A longer line is not quoted: minified files would bury the message.
const MAX_QUOTED_LINE: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Severity {
    Error,
    Warning,
}

/// One fault, with its place worked out. Lines and columns count from 1.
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
    /// The warnings that [`Self::stop_tolerating`] makes errors.
    tolerated: Vec<Entry>,
    /// In all YAML files so far.
    pub(super) values_read: usize,
}

/// A fault as it is recorded. The span comes first, so that entries sort by their place.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Entry {
    span: Span,
    severity: Severity,
    message: String,
    hint: String,
    notes: Vec<String>,
}

/// The line on which a span starts. The ranges are of bytes in its file.
struct FirstLine {
    /// Counted from 1.
    number: usize,
    /// Without the line feed.
    whole: Range<usize>,
    /// The part of the span that is on this line.
    marked: Range<usize>,
}

impl Faults {
    /// `shown` is the text that faults quote, which must have the file's byte offsets.
    pub(super) fn add_file(&mut self, name: &str, shown: String) -> FileId {
        FileId::new(self.texts.add(name.to_owned(), shown))
    }

    pub fn error(&mut self, span: Span, message: impl Into<String>, hint: impl Into<String>) {
        self.add(Severity::Error, span, message, hint);
    }

    pub fn warn(&mut self, span: Span, message: impl Into<String>, hint: impl Into<String>) {
        self.add(Severity::Warning, span, message, hint);
    }

    /// `notes` are printed below it, and may have several lines each.
    pub fn error_with_notes(
        &mut self,
        span: Span,
        message: String,
        hint: &str,
        notes: Vec<String>,
    ) {
        self.record(Entry {
            span,
            severity: Severity::Error,
            message,
            hint: hint.to_owned(),
            notes,
        });
    }

    /// For what can never work, but must not keep a site from running, since an earlier release
    /// accepted it. It is a warning until [`Self::stop_tolerating`].
    pub fn tolerate(&mut self, span: Span, message: impl Into<String>, hint: impl Into<String>) {
        let entry = Entry {
            span,
            severity: Severity::Warning,
            message: message.into(),
            hint: hint.into(),
            notes: Vec::new(),
        };

        if self.tolerated.len() < MAX_LISTED && !self.entries.contains(&entry) {
            self.tolerated.push(entry.clone());
        }
        self.record(entry);
    }

    pub fn stop_tolerating(&mut self) {
        for mut entry in std::mem::take(&mut self.tolerated) {
            self.entries.remove(&entry);
            self.warnings -= 1;

            entry.severity = Severity::Error;
            self.record(entry);
        }
    }

    /// An error about a file as a whole.
    pub fn file_error(&mut self, name: &str, message: impl Into<String>, hint: impl Into<String>) {
        let file = self.add_file(name, String::new());
        self.error(Span::new(file, 0..0), message, hint);
    }

    /// A warning about a file as a whole.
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
        self.record(Entry {
            span,
            severity,
            message: message.into(),
            hint: hint.into(),
            notes: Vec::new(),
        });
    }

    fn record(&mut self, entry: Entry) {
        // A group or an alias that is used twice would otherwise show its faults twice.
        if self.entries.contains(&entry) {
            return;
        }

        let count = match entry.severity {
            Severity::Error => &mut self.errors,
            Severity::Warning => &mut self.warnings,
        };
        *count += 1;

        if *count <= MAX_LISTED {
            self.entries.insert(entry);
        }
    }

    /// With those that repeated blocks have added.
    pub fn values_read(&self) -> usize {
        self.values_read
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

    pub fn has_error_within(&self, span: Span) -> bool {
        self.entries.iter().any(|entry| {
            entry.severity == Severity::Error
                && entry.span.file == span.file
                && span.range().contains(&entry.span.range().start)
        })
    }

    /// `file:line` of a span.
    pub fn place(&self, span: Span) -> String {
        let line_index = self.line_index(span.file, span.range().start);
        format!("{}:{}", self.name(span.file), line_index + 1)
    }

    /// Narrows `span` to the first place within it where `text` stands.
    pub fn narrow(&self, span: Span, text: &str) -> Span {
        let within = self.source(span.file).get(span.range());

        match within.and_then(|within| within.find(text)) {
            Some(at) => span.part(at..at + text.len()),
            None => span,
        }
    }

    /// The faults, by file and then by position.
    pub fn list(&self) -> Vec<Fault> {
        let entries = self.sorted().into_iter();
        entries.map(|entry| self.locate(entry)).collect()
    }

    pub fn render(&self) -> String {
        let mut out = String::new();
        for entry in self.sorted() {
            match self.render_with_line(entry) {
                Some(text) => out += &text,
                None => out += &self.render_without_line(entry),
            }
        }

        let unlisted = self.errors + self.warnings - self.entries.len();
        if unlisted > 0 {
            out += &format!("… and {unlisted} more\n");
        }

        // The quoted lines are the user's text, and must not steer the terminal.
        out.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
    }

    /// `None` if its line cannot be quoted.
    fn render_with_line(&self, entry: &Entry) -> Option<String> {
        let line = self.first_line(entry.span);
        if line.whole.len() > MAX_QUOTED_LINE {
            return None;
        }

        let diagnostic = match entry.severity {
            Severity::Error => Diagnostic::error(),
            Severity::Warning => Diagnostic::warning(),
        };
        let label = Label::primary(entry.span.file.index(), line.marked).with_message(&entry.hint);
        let diagnostic = diagnostic
            .with_message(&entry.message)
            .with_label(label)
            .with_notes(entry.notes.clone());

        term::emit_into_string(&term::Config::default(), &self.texts, &diagnostic).ok()
    }

    fn render_without_line(&self, entry: &Entry) -> String {
        let fault = self.locate(entry);
        let severity = match fault.severity {
            Severity::Error => "error",
            Severity::Warning => "warning",
        };

        let mut text = format!(
            "{severity}: {}\n  ┌─ {}:{}:{}\n",
            fault.message, fault.file, fault.line, fault.column
        );
        for note in std::iter::once(&fault.hint).chain(&entry.notes) {
            text += &format!("  = {}\n", note.replace('\n', "\n    "));
        }

        text + "\n"
    }

    fn sorted(&self) -> Vec<&Entry> {
        let mut entries: Vec<_> = self.entries.iter().collect();
        entries.sort();
        entries
    }

    fn locate(&self, entry: &Entry) -> Fault {
        let source = self.source(entry.span.file);
        let line = self.first_line(entry.span);
        let before_mark = &source[line.whole.start..line.marked.start];

        Fault {
            severity: entry.severity,
            file: self.name(entry.span.file),
            line: line.number,
            column: before_mark.chars().count() + 1,
            source_line: source[line.whole].chars().take(MAX_QUOTED_LINE).collect(),
            message: entry.message.clone(),
            hint: entry.hint.clone(),
        }
    }

    fn first_line(&self, span: Span) -> FirstLine {
        let source = self.source(span.file);
        let start = source.floor_char_boundary(span.range().start);
        let index = self.line_index(span.file, start);

        let line = self
            .texts
            .line_range(span.file.index(), index)
            .unwrap_or(0..0);
        let line_start = line.start;
        let line_end = line_start + source[line].trim_end_matches('\n').len();
        let end = source.floor_char_boundary(span.range().end.min(line_end));

        FirstLine {
            number: index + 1,
            whole: line_start..line_end,
            marked: start..end.max(start),
        }
    }

    fn name(&self, file: FileId) -> String {
        self.texts.name(file.index()).unwrap_or_default()
    }

    fn source(&self, file: FileId) -> &str {
        self.texts.source(file.index()).unwrap_or_default()
    }

    fn line_index(&self, file: FileId, offset: usize) -> usize {
        self.texts.line_index(file.index(), offset).unwrap_or(0)
    }
}
