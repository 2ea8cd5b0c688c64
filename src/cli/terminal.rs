//! Printing. Text from devices cannot steer the terminal, and a closed pipe is no panic.

use std::io::{IsTerminal, Write};

use serde::Serialize;

use crate::wire::Answer;

#[derive(Clone, Copy)]
pub struct Terminal {
    pub json: bool,
}

/// Control characters, and those that reorder or break lines, as escapes.
pub fn plain(text: &str) -> String {
    let steers =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if steers(c) {
            shown.extend(c.escape_default())
        } else {
            shown.push(c)
        }
    }
    shown
}

impl Terminal {
    /// `false` if nobody reads any more.
    fn write(self, text: &str) -> bool {
        writeln!(std::io::stdout(), "{text}").is_ok()
    }

    pub fn line(self, line: impl AsRef<str>) {
        self.write(&plain(line.as_ref()));
    }

    /// One line of an endless stream, which is JSON with `--json`. `false` if nobody reads any
    /// more.
    pub fn stream(self, line: &str) -> bool {
        if self.json {
            self.write(line)
        } else {
            self.write(&plain(line))
        }
    }

    /// Text of several lines, each with `indent` before it.
    pub fn lines(self, indent: &str, text: &str) {
        for line in text.lines() {
            self.line(format!("{indent}{line}").trim_end());
        }
    }

    /// For text that is meant for a file.
    pub fn verbatim(self, text: &str) {
        self.write(text.trim_end());
    }

    pub fn document(self, document: &impl Serialize) {
        self.write(&serde_json::to_string_pretty(document).unwrap_or_default());
    }

    /// The document with `--json`, and otherwise what `for_people` prints.
    pub fn show(self, document: &impl Serialize, for_people: impl FnOnce()) {
        if self.json {
            self.document(document)
        } else {
            for_people()
        }
    }

    pub fn table(self, indent: &str, rows: impl IntoIterator<Item = Vec<String>>) {
        let rows: Vec<Vec<String>> = rows
            .into_iter()
            .map(|row| row.iter().map(|cell| plain(cell)).collect())
            .collect();
        let width = |column: usize| {
            rows.iter()
                .filter_map(|row| row.get(column))
                .map(|cell| cell.chars().count())
                .max()
                .unwrap_or(0)
                .min(200)
        };
        let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0))
            .map(width)
            .collect();
        for row in &rows {
            let cells: Vec<String> = row
                .iter()
                .zip(&widths)
                .map(|(cell, width)| format!("{cell:width$}"))
                .collect();
            self.write(format!("{indent}{}", cells.join("  ")).trim_end());
        }
    }

    pub fn fail(self, why: &str) {
        note(&format!("error: {why}"));
        if self.json {
            self.document(&Answer::error(why.to_owned()));
        }
    }
}

/// To stderr.
pub fn note(text: &str) {
    for line in text.lines() {
        let _ = writeln!(std::io::stderr(), "{}", plain(line));
    }
}

/// A bar on a terminal; elsewhere a line for each quarter.
#[derive(Default)]
pub struct Progress {
    shown: Option<usize>,
}

impl Progress {
    pub fn set(&mut self, done: usize, total: usize) {
        const WIDTH: usize = 30;
        let mut stderr = std::io::stderr();
        let step = if stderr.is_terminal() {
            done
        } else {
            4 * done / total.max(1)
        };
        if total == 0 || self.shown.replace(step) == Some(step) {
            return;
        }
        let _ = if stderr.is_terminal() {
            write!(
                stderr,
                "\r\x1b[Kscanning [{:WIDTH$}] {done}/{total}",
                "=".repeat(WIDTH * done / total)
            )
        } else {
            writeln!(stderr, "scanning: {done}/{total}")
        };
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.shown.is_some() && std::io::stderr().is_terminal() {
            let _ = write!(std::io::stderr(), "\r\x1b[K");
        }
    }
}

/// "1 rule", "2 rules".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
