//! When one block is read next.

use std::time::{Duration, Instant};

use crate::devices::PointIndex;
use crate::links::back_off;

/// A unit is offline, and a block's points are in error, after this many misses in a row.
pub(super) const MAX_MISSES: u32 = 3;
const LONGEST_LEAD: Duration = Duration::from_millis(50);

/// What one request reads. The driver plans a device's points into blocks.
pub trait Block {
    /// The time between two polls. It is never zero.
    fn interval(&self) -> Duration;

    fn points(&self) -> &[PointIndex];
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
    /// It reads a point that can be written.
    pub has_settings: bool,
    /// The ids of the splits that it has come from.
    pub part_of: Vec<u64>,
    /// Its next regular time. It returns to this pace after a retry or an extra poll, so that the
    /// blocks of a unit stay in step, and those with settings can go first.
    beat: Instant,
    polled_at: Option<Instant>,
    /// In a row.
    failures: u32,
}

/// A block that is read in parts.
#[derive(Debug)]
pub(super) struct Split<B> {
    pub id: u64,
    pub whole: Poll<B>,
    /// When the whole is tried again.
    pub due: Instant,
    pub rejections: u32,
}

impl<B: Block> Poll<B> {
    pub fn new(block: B, due: Instant) -> Self {
        Self {
            block,
            due,
            has_settings: false,
            part_of: Vec::new(),
            beat: due,
            polled_at: None,
            failures: 0,
        }
    }

    pub fn part(&self, block: B, split: u64) -> Self {
        Self {
            part_of: [self.part_of.as_slice(), &[split]].concat(),
            beat: self.beat,
            ..Self::new(block, self.due)
        }
    }

    /// Makes it due now, and sets its pace from now.
    pub fn restart(&mut self, now: Instant) {
        self.due = now;
        self.beat = now;
    }

    /// Makes it due now, in place of its parts.
    pub fn resume(&mut self, now: Instant) {
        self.due = now;
        self.failures = 0;
    }

    /// Whether its last poll was answered.
    pub fn was_answered(&self) -> bool {
        self.polled_at.is_some() && self.failures == 0
    }

    /// Whether it is read before a block of its unit that was `due` no later. Its settings would
    /// show a swap before the other's values are reported. It passes that block only once.
    pub fn goes_before(&self, due: Instant, now: Instant) -> bool {
        self.has_settings
            && self.due <= due.max(now)
            && (self.due == due || self.polled_at.is_none_or(|at| at < due))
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
        self.polled_at = Some(now);
        self.failures = match outcome {
            Outcome::Answered => 0,
            _ => self.failures.saturating_add(1),
        };

        if matches!(outcome, Outcome::Rejected | Outcome::Missed) {
            let doublings = self.failures.saturating_sub(MAX_MISSES);
            self.due = now + back_off(doublings, interval, longest_back_off);
            return 0;
        }

        let intervals_in = |time: Duration| {
            u32::try_from(time.as_nanos() / interval.as_nanos()).unwrap_or(u32::MAX)
        };
        let skipped = intervals_in(now.saturating_duration_since(self.due));

        if let Some(past) = self.due.max(now).checked_duration_since(self.beat) {
            self.beat += interval * intervals_in(past) + interval;
        }
        self.due = self.beat;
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
