//! The latest of all that has happened in a scenario, for the report of its failure.

use std::collections::VecDeque;

use jiff::Timestamp;
use jiff::tz::TimeZone;

const MAX_LINES: usize = 40;
const MAX_LINE_CHARS: usize = 200;

#[derive(Default)]
pub(super) struct Timeline {
    lines: VecDeque<(Timestamp, String)>,
    dropped: usize,
}

impl Timeline {
    /// `line` may hold no secret.
    pub fn add(&mut self, time: Timestamp, line: String) {
        self.lines.push_back((time, line));

        if self.lines.len() > MAX_LINES {
            self.lines.pop_front();
            self.dropped += 1;
        }
    }

    pub fn render(&self, zone: &TimeZone) -> Vec<String> {
        let mut rendered = Vec::new();
        if self.dropped > 0 {
            rendered.push(format!("… {} earlier", self.dropped));
        }

        for (time, line) in &self.lines {
            let time = zone.to_datetime(*time).strftime("%a %Y-%m-%d %H:%M:%S");
            let line = line.replace('\n', " ");
            rendered.push(format!("{time}  {line:.MAX_LINE_CHARS$}"));
        }

        rendered
    }
}
