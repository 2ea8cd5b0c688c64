//! When one block is read next.

use std::time::{Duration, Instant};

use crate::links::back_off;

/// A unit is offline, and a block's points are in error, after this many misses in a row.
pub(super) const MAX_MISSES: u32 = 3;
const LONGEST_LEAD: Duration = Duration::from_millis(50);

/// What one request reads. The driver plans a device's points into blocks.
pub trait Block {
    /// The time between two polls. It is never zero.
    fn interval(&self) -> Duration;
}

/// What came of a poll.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Answered,
    /// The unit has no value just now, as a scale in motion has none. The block keeps its pace.
    Declined,
    /// The unit refused the request, and is likely to again. The block backs off.
    Rejected,
    /// No reply came, or none that could be read.
    Missed,
}

#[derive(Debug)]
pub(super) struct Poll<B> {
    pub block: B,
    pub due: Instant,
    /// In a row.
    failures: u32,
}

impl<B: Block> Poll<B> {
    pub fn new(block: B, due: Instant) -> Self {
        Self {
            block,
            due,
            failures: 0,
        }
    }

    /// How early it goes if the line is at work anyway. Polls then run back to back, and one waking
    /// serves many.
    pub fn lead(&self) -> Duration {
        (self.block.interval() / 16).min(LONGEST_LEAD)
    }

    /// Returns how many polls are skipped because this one came late.
    pub fn reschedule(
        &mut self,
        outcome: Outcome,
        longest_back_off: Duration,
        now: Instant,
    ) -> u32 {
        let interval = self.block.interval();
        self.failures = match outcome {
            Outcome::Answered => 0,
            _ => self.failures.saturating_add(1),
        };

        if matches!(outcome, Outcome::Rejected | Outcome::Missed) {
            let doublings = self.failures.saturating_sub(MAX_MISSES);
            self.due = now + back_off(doublings, interval, longest_back_off);
            return 0;
        }

        let late = now.saturating_duration_since(self.due);
        let skipped = u32::try_from(late.as_nanos() / interval.as_nanos()).unwrap_or(u32::MAX);
        self.due += interval * skipped + interval;
        skipped
    }

    /// A single lost reply is common on a field bus, and leaves the last values as they are.
    pub fn has_failed(&self, outcome: Outcome) -> bool {
        match outcome {
            Outcome::Answered => false,
            Outcome::Declined | Outcome::Rejected => true,
            Outcome::Missed => self.failures >= MAX_MISSES,
        }
    }
}
