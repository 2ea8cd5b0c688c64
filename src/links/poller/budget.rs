//! The share of a busy line that probes may take from polls.

use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    /// The first scan, new device files, or a unit that has just answered.
    Urgent,
    /// A twin's unit that was online a short while ago: is it back?
    Missing,
    /// A known unit: is it still the same?
    Known,
    /// A twin's unit that has been offline for long.
    Gone,
    /// An address where nothing has ever answered.
    Sweep,
}

#[derive(Clone, Copy, Debug)]
struct Charge {
    at: Instant,
    took: Duration,
    /// A poll has been skipped since, so the line has no time to spare.
    cost_a_poll: bool,
}

#[derive(Debug, Default)]
pub(super) struct ProbeBudget {
    /// The last probe of each priority.
    charges: [Option<Charge>; 5],
}

impl ProbeBudget {
    pub fn charge(&mut self, priority: Priority, took: Duration, now: Instant) {
        self.charges[priority as usize] = Some(Charge {
            at: now,
            took,
            cost_a_poll: false,
        });
    }

    pub fn note_skipped_poll(&mut self) {
        for charge in self.charges.iter_mut().flatten() {
            charge.cost_a_poll = true;
        }
    }

    /// When a probe that is `due` may go. After a probe, others of its priority wait some times as
    /// long as it took. That gives them half of the line, a quarter, 5% or 4%.
    pub fn allowed_from(&self, priority: Priority, due: Instant) -> Instant {
        let Some(last) = self.charges[priority as usize] else {
            return due;
        };

        let factor = match priority {
            Priority::Urgent => 1,
            Priority::Gone if last.cost_a_poll => 19,
            Priority::Missing | Priority::Gone => 3,
            Priority::Known | Priority::Sweep => 24,
        };
        due.max(last.at + last.took * factor)
    }
}
