//! Limits the rate of log lines, and says how many it left out.

use std::collections::HashMap;
use std::mem;
use std::time::{Duration, Instant};

use crate::twins::RateLimit;

/// For one and the same line, as when a device flaps.
const REPEATS: RateLimit = RateLimit::new(5, Duration::from_secs(600));
/// For all lines together. The burst has room for a large site's start.
const ALL: RateLimit = RateLimit::new(5000, Duration::from_millis(500));
/// Of distinct lines.
const MAX_REMEMBERED: usize = 2000;

pub struct Floodgate {
    by_line: HashMap<String, Quota>,
    overall: Quota,
}

struct Quota {
    limit: RateLimit,
    /// Lines since the last one that passed.
    left_out: u64,
}

impl Quota {
    fn new(limit: RateLimit) -> Self {
        Self { limit, left_out: 0 }
    }

    /// How many lines were left out before this one, or `None` if it is left out too.
    fn admit(&mut self, now: Instant) -> Option<u64> {
        let has_room = self.limit.take(now);
        if !has_room {
            self.left_out += 1;
            return None;
        }

        Some(mem::take(&mut self.left_out))
    }
}

impl Floodgate {
    pub fn new() -> Self {
        Self {
            by_line: HashMap::new(),
            overall: Quota::new(ALL),
        }
    }

    /// The line to log, or `None` if it is left out.
    pub fn pass(&mut self, mut line: String, now: Instant) -> Option<String> {
        if self.by_line.len() >= MAX_REMEMBERED {
            self.make_room(now);
        }

        let own = self
            .by_line
            .entry(line.clone())
            .or_insert(Quota::new(REPEATS));
        let repeats = own.admit(now)?;
        let others = self.overall.admit(now)?;

        if repeats > 0 {
            line += &format!(" ({repeats} lines like this were left out)");
        }
        if others > 0 {
            line += &format!(" ({others} lines of all kinds were left out)");
        }
        Some(line)
    }

    /// Keeps only the lines that are being held back.
    fn make_room(&mut self, now: Instant) {
        self.by_line
            .retain(|_, quota| quota.left_out > 0 && !quota.limit.is_full(now));

        // If that freed little, it would have to be done again within a few lines.
        if self.by_line.len() >= MAX_REMEMBERED / 2 {
            self.by_line.clear();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_device_that_flaps_for_an_hour_costs_a_few_lines() {
        let mut gate = Floodgate::new();
        let start = Instant::now();
        let at = |second| start + Duration::from_secs(second);

        let passed: Vec<String> = (0..3600)
            .filter_map(|second| gate.pass("a is offline".to_owned(), at(second)))
            .collect();

        assert_eq!(passed.len(), 10);
        assert_eq!(
            passed[9],
            "a is offline (599 lines like this were left out)"
        );
        assert!(gate.pass("b is offline".to_owned(), at(3600)).is_some());
    }

    #[test]
    fn a_flood_of_distinct_lines_is_bounded_too() {
        let mut gate = Floodgate::new();
        let now = Instant::now();

        let passed = (0..20_000).filter_map(|number| gate.pass(number.to_string(), now));

        assert_eq!(passed.count(), 5000);
        assert!(gate.by_line.len() <= MAX_REMEMBERED);
    }
}
