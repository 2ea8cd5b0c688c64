//! Printing. Text from devices cannot steer the terminal, and a closed pipe is no panic.

use std::io::{self, IsTerminal, Write};
use std::iter;

use serde::Serialize;

use crate::wire::Answer;

/// In characters. A longer cell is printed whole, but does not widen its column further.
const MAX_COLUMN_WIDTH: usize = 200;
const BAR_WIDTH: usize = 30;
const ERASE_LINE: &str = "\r\x1b[K";

#[derive(Clone, Copy)]
pub struct Terminal {
    pub json: bool,
}

impl Terminal {
    /// The document with `--json`, and otherwise what `for_people` prints.
    pub fn show(self, document: &impl Serialize, for_people: impl FnOnce()) {
        if self.json {
            self.document(document);
        } else {
            for_people();
        }
    }

    pub fn document(self, document: &impl Serialize) {
        print(&serde_json::to_string_pretty(document).unwrap_or_default());
    }

    pub fn line(self, line: impl AsRef<str>) {
        print(&escape(line.as_ref()));
    }

    /// Text of several lines, each with `indent` before it.
    pub fn lines(self, indent: &str, text: &str) {
        for line in text.lines() {
            self.line(format!("{indent}{line}").trim_end());
        }
    }

    /// For text that is meant for a file, and so is not escaped.
    pub fn verbatim(self, text: &str) {
        print(text.trim_end());
    }

    /// One line of an endless stream, which is JSON with `--json`. Fails once nobody reads.
    pub fn stream(self, line: &str) -> io::Result<()> {
        if self.json {
            writeln!(io::stdout(), "{line}")
        } else {
            writeln!(io::stdout(), "{}", escape(line))
        }
    }

    pub fn table(self, indent: &str, rows: impl IntoIterator<Item = Vec<String>>) {
        let escape_row = |row: Vec<String>| row.iter().map(|cell| escape(cell)).collect();
        let rows: Vec<Vec<String>> = rows.into_iter().map(escape_row).collect();
        let widths = column_widths(&rows);

        for row in &rows {
            let mut line = indent.to_owned();
            for (cell, width) in row.iter().zip(&widths) {
                line += &format!("{cell:width$}  ");
            }
            print(line.trim_end());
        }
    }

    pub fn headed_table(self, columns: &[&str], rows: impl Iterator<Item = Vec<String>>) {
        let heading = columns.iter().map(ToString::to_string).collect();
        self.table("", iter::once(heading).chain(rows));
    }

    pub fn fail(self, why: &str) {
        note(&format!("error: {why}"));

        if self.json {
            self.document(&Answer::error(why.to_owned()));
        }
    }
}

/// Unlike `println!`, it does not panic if the pipe is closed.
fn print(line: &str) {
    let _ = writeln!(io::stdout(), "{line}");
}

/// To stderr.
pub fn note(text: &str) {
    for line in text.lines() {
        let _ = writeln!(io::stderr(), "{}", escape(line));
    }
}

/// Writes control characters, and those that reorder or break lines, as escapes.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());

    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            escaped.extend(c.escape_default());
        } else {
            escaped.push(c);
        }
    }
    escaped
}

fn column_widths(rows: &[Vec<String>]) -> Vec<usize> {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let mut widths = vec![0; columns];

    for row in rows {
        for (column, cell) in row.iter().enumerate() {
            let width = cell.chars().count().min(MAX_COLUMN_WIDTH);
            widths[column] = widths[column].max(width);
        }
    }
    widths
}

/// "1 rule", "2 rules".
pub fn count(number: usize, noun: &str) -> String {
    let plural = if number == 1 { "" } else { "s" };
    format!("{number} {noun}{plural}")
}

/// A scan's progress on stderr: a bar on a terminal, and elsewhere a line for each quarter.
#[derive(Default)]
pub struct Progress {
    shown_step: Option<usize>,
}

impl Progress {
    pub fn set(&mut self, done: usize, total: usize) {
        if total == 0 {
            return;
        }

        let mut stderr = io::stderr();
        let has_bar = stderr.is_terminal();
        let step = if has_bar { done } else { 4 * done / total };
        if self.shown_step == Some(step) {
            return;
        }
        self.shown_step = Some(step);

        let _ = if has_bar {
            let bar = "=".repeat(BAR_WIDTH * done / total);
            write!(
                stderr,
                "{ERASE_LINE}scanning [{bar:BAR_WIDTH$}] {done}/{total}"
            )
        } else {
            writeln!(stderr, "scanning: {done}/{total}")
        };
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.shown_step.is_some() && io::stderr().is_terminal() {
            let _ = write!(io::stderr(), "{ERASE_LINE}");
        }
    }
}
