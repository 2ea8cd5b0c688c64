//! The last lines of the log, and the route that shows them.

use std::collections::VecDeque;

use axum::Json;
use axum::extract::Query;
use axum::extract::rejection::QueryRejection;
use jiff::Timestamp;
use parking_lot::Mutex;
use serde::Deserialize;
use tracing::Level;

use super::error::Error;
use crate::wire::{self, LogLevel, LogLine};

const MAX_LINES: usize = 500;
const MAX_LINE_BYTES: usize = 500;

/// Oldest first. It belongs to the process, as the log does.
static RECENT: Mutex<VecDeque<LogLine>> = Mutex::new(VecDeque::new());

/// The read-only token sees what is kept. So it is only the first line, since a fault goes on to
/// quote the site's files, and nothing of the levels that are for debugging.
pub fn keep_log_line(level: Level, text: &str) {
    let level = match level {
        Level::ERROR => LogLevel::Error,
        Level::WARN => LogLevel::Warning,
        Level::INFO => LogLevel::Info,
        _ => return,
    };
    let first = text.lines().next().unwrap_or_default();
    let line = LogLine {
        time: wire::time(Timestamp::now()),
        level,
        text: first[..first.floor_char_boundary(MAX_LINE_BYTES)].to_owned(),
    };

    let mut recent = RECENT.lock();
    if recent.len() == MAX_LINES {
        recent.pop_front();
    }
    recent.push_back(line);
}

#[derive(Deserialize)]
pub struct LogFilter {
    limit: Option<usize>,
}

pub async fn lines(
    filter: Result<Query<LogFilter>, QueryRejection>,
) -> Result<Json<Vec<LogLine>>, Error> {
    let Query(LogFilter { limit }) = filter?;

    let recent = RECENT.lock();
    let newest = recent.iter().rev().take(limit.unwrap_or(MAX_LINES));
    Ok(Json(newest.cloned().collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_last_lines_are_kept_and_each_is_cut_between_characters() {
        for number in 0..=MAX_LINES {
            keep_log_line(Level::INFO, &format!("{number:03}{}", "é".repeat(400)));
        }
        keep_log_line(Level::DEBUG, "a packet");

        let recent = RECENT.lock();
        assert_eq!(recent.len(), MAX_LINES);
        assert!(recent[0].text.starts_with("001"));
        assert_eq!(recent[MAX_LINES - 1].text.len(), MAX_LINE_BYTES - 1);
    }
}
