//! The share of a busy line that probes may take from polls.

use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    /// The first scan, new device files, or a unit that has just answered.
    Urgent,
    /// A known unit: is it back, and is it still the same?
    Known,
    /// An address where nothing has ever answered.
    Sweep,
}

impl Priority {
    /// After a probe, others of its priority wait this many times as long as it took. That gives
    /// them half of the line, or 4% of it.
    fn wait_factor(self) -> u32 {
        match self {
            Self::Urgent => 1,
            Self::Known | Self::Sweep => 24,
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct ProbeBudget {
    /// By priority.
    spent_until: [Option<Instant>; 3],
}

impl ProbeBudget {
    pub fn charge(&mut self, priority: Priority, took: Duration, now: Instant) {
        self.spent_until[priority as usize] = Some(now + took * priority.wait_factor());
    }

    /// When a probe that is `due` may go.
    pub fn allowed_from(&self, priority: Priority, due: Instant) -> Instant {
        self.spent_until[priority as usize].map_or(due, |until| until.max(due))
    }
}
