//! The poller: for the units on one line, it owns due times, misses, back-off, presence and when
//! identity is checked. It is handed the time and does no I/O.
//!
//! A driver asks for the [`Poller::next`] job, carries it out, and tells what came of it. The
//! answers say when the driver must report a unit as online or offline. It asks
//! [`Poller::before_write`] before each write, and [`Poller::screen`] before it reports readings.

mod budget;
mod identity;
mod poll;
mod split;
mod timing;
mod trust;
mod unit;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

pub use budget::Priority;
pub use identity::{Clearance, Screening, Stage};
pub use poll::{Block, Outcome};
pub use timing::Timing;
pub use trust::{FRESH, Guard};
pub use unit::{Progress, Rescan, Transition};

use super::back_off;
use budget::ProbeBudget;
use poll::Poll;
use timing::FIRST_RETRY;
use unit::Unit;

/// A new connection may mean a new firmware. But some devices close after every request, so the
/// probe that follows comes no sooner than this after the last.
const LEAST_PROBE_INTERVAL: Duration = Duration::from_secs(5);

#[derive(Debug, PartialEq, Eq)]
pub enum Job<K> {
    /// Read this block of the unit, and call [`Poller::polled`].
    Poll { unit: K, block: usize },
    /// Take a step toward the unit's identity. Call [`Poller::charge`], and then one of
    /// [`Poller::probing`], [`Poller::identified`], [`Poller::inconclusive`] and
    /// [`Poller::absent`].
    Probe { unit: K, priority: Priority },
    /// Try the [`Poller::whole`] of a block that was split, and call [`Poller::rejoined`].
    Rejoin { unit: K, split: usize },
    /// The unit has said nothing for longer than it may, and is now offline.
    Silent { unit: K },
    /// Nothing is due before this time, or at all.
    Wait(Option<Instant>),
}

/// What follows from one poll.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Polled {
    /// Polls left out because the hardware is slower than the poll rate.
    pub skipped: u32,
    /// The block's points are to be reported as in error.
    pub points_failed: bool,
    pub transition: Transition,
}

/// `K` names a unit on the line, and `B` is what one request reads.
#[derive(Debug)]
pub struct Poller<K, B> {
    timing: Timing,
    units: BTreeMap<K, Unit<B>>,
    budget: ProbeBudget,
    /// Failed attempts to reach the line, in a row.
    line_failures: u32,
}

impl<K: Copy + Ord, B: Block> Poller<K, B> {
    pub fn new(timing: Timing) -> Self {
        Self {
            timing,
            units: BTreeMap::new(),
            budget: ProbeBudget::default(),
            line_failures: 0,
        }
    }

    /// Has a unit probed at once and anew, and adds it if need be.
    pub fn scan(&mut self, unit: K, now: Instant) {
        let unit = self.units.entry(unit).or_insert_with(|| Unit::new(now));
        unit.urgent = true;
        unit.progress = None;
        unit.probes_began = None;
        unit.probe_at = now;
    }

    /// Has every unit probed anew, as after a change of the device files.
    pub fn scan_all(&mut self, now: Instant) {
        for unit in self.units.keys().copied().collect::<Vec<_>>() {
            self.scan(unit, now);
        }
    }

    /// Starts polling `blocks`, in place of any earlier ones. With a `silence_limit`, the unit is
    /// offline once it has not been heard for so long.
    pub fn attach(
        &mut self,
        unit: K,
        blocks: Vec<B>,
        silence_limit: Option<Duration>,
        now: Instant,
    ) {
        let unit = self.units.entry(unit).or_insert_with(|| Unit::new(now));
        unit.attached = true;
        unit.polls = blocks
            .into_iter()
            .map(|block| Poll::new(block, now))
            .collect();
        unit.splits = Vec::new();
        unit.trust = None;
        unit.silence_limit = silence_limit;
        unit.heard_at = now;
    }

    pub fn detach(&mut self, unit: K) {
        if let Some(unit) = self.units.get_mut(&unit) {
            unit.attached = false;
            unit.polls = Vec::new();
            unit.splits = Vec::new();
            unit.trust = None;
            unit.silence_limit = None;
        }
    }

    pub fn block(&self, unit: K, block: usize) -> Option<&B> {
        Some(&self.units.get(&unit)?.polls.get(block)?.block)
    }

    pub fn is_online(&self, unit: K) -> bool {
        self.units.get(&unit).is_some_and(|unit| unit.online)
    }

    /// Whether it has answered or has a twin. Only such a unit has a presence to report.
    pub fn is_known(&self, unit: K) -> bool {
        self.units.get(&unit).is_some_and(Unit::is_known)
    }

    pub fn known_units(&self) -> impl Iterator<Item = K> {
        self.units
            .iter()
            .filter(|(_, unit)| unit.is_known())
            .map(|(key, _)| *key)
    }

    /// Whether the unit's next probe should not count on the hardware that was there before.
    pub fn needs_full_probe(&self, unit: K) -> bool {
        self.units.get(&unit).is_none_or(Unit::needs_full_probe)
    }

    pub fn next(&mut self, now: Instant) -> Job<K> {
        let mut silence_ends = None;
        let mut poll = None;
        for (key, unit) in &mut self.units {
            if let Some(end) = unit.silence_ends() {
                if end <= now {
                    unit.go_offline(&self.timing, now);
                    return Job::Silent { unit: *key };
                }
                silence_ends = least(silence_ends, Some(end));
            }

            if let Some(split) = unit.due_split(now) {
                return Job::Rejoin { unit: *key, split };
            }

            let own = unit.next_poll().map(|(due, block)| (due, *key, block));
            poll = least(poll, own);
        }

        let poll_due = poll.map(|(due, ..)| due);
        let probe = self.next_probe(poll_due, now);
        if let Some(probe) = &probe
            && probe.at <= now
        {
            if let Some(unit) = self.units.get_mut(&probe.unit) {
                unit.probes_began.get_or_insert(now);
            }
            return Job::Probe {
                unit: probe.unit,
                priority: probe.priority,
            };
        }

        if let Some((due, unit, block)) = poll
            && due <= now + self.units[&unit].polls[block].lead()
        {
            let block = self.units[&unit].settings_first(block, now);
            return Job::Poll { unit, block };
        }

        let probe_at = probe.map(|probe| probe.at);
        Job::Wait(least(least(probe_at, poll_due), silence_ends))
    }

    /// A probe may cost a whole timeout, so probes go where no poll is due, and beyond that get
    /// only their share of the time.
    fn next_probe(&self, poll_due: Option<Instant>, now: Instant) -> Option<WaitingProbe<K>> {
        let has_room = poll_due.is_none_or(|due| now + self.timing.longest_probe <= due);
        // A probe that is due after the next poll makes no difference now.
        let horizon = poll_due.map(|due| due.max(now));

        let waiting = self.units.iter().filter_map(|(key, unit)| {
            let due = unit.probe_due()?;
            if horizon.is_some_and(|horizon| due > horizon) {
                return None;
            }

            let priority = unit.priority(now);
            let allowed = if has_room {
                due
            } else {
                self.budget.allowed_from(priority, due)
            };
            Some(WaitingProbe {
                at: allowed.max(now),
                priority,
                not_begun: unit.progress.is_none(),
                unknown: !unit.is_known(),
                due,
                unit: *key,
            })
        });
        waiting.min()
    }

    pub fn polled(&mut self, unit: K, block: usize, outcome: Outcome, now: Instant) -> Polled {
        let timing = self.timing;
        let Some(unit) = self.units.get_mut(&unit) else {
            return Polled::default();
        };
        let Some(poll) = unit.polls.get_mut(block) else {
            return Polled::default();
        };

        let is_newly_rejected = outcome == Outcome::Rejected && poll.was_answered();
        let skipped = poll.reschedule(outcome, timing.longest_poll_back_off, now);
        let has_failed = poll.has_failed(outcome);
        if is_newly_rejected {
            unit.disturb();
        }
        if skipped > 0 {
            self.budget.note_skipped_poll();
        }

        let transition = match outcome {
            Outcome::Missed => unit.miss(&timing, now),
            Outcome::Answered | Outcome::Declined | Outcome::Rejected => unit.hear(now),
        };

        Polled {
            skipped,
            points_failed: has_failed && unit.online,
            transition,
        }
    }

    /// Makes the chosen blocks due at once.
    pub fn poll_soon(&mut self, unit: K, is_chosen: impl Fn(&B) -> bool, now: Instant) {
        let Some(unit) = self.units.get_mut(&unit) else {
            return;
        };

        for poll in unit.polls.iter_mut().filter(|poll| is_chosen(&poll.block)) {
            poll.due = poll.due.min(now);
        }
    }

    /// The unit has spoken outside a poll, unasked or in answer to a command.
    pub fn heard(&mut self, unit: K, now: Instant) -> Transition {
        self.units
            .get_mut(&unit)
            .map_or(Transition::None, |unit| unit.hear(now))
    }

    /// A command outside a poll got no reply.
    pub fn missed(&mut self, unit: K, now: Instant) -> Transition {
        self.units
            .get_mut(&unit)
            .map_or(Transition::None, |unit| unit.miss(&self.timing, now))
    }

    /// Counts the time that a probe took against the share of its priority.
    pub fn charge(&mut self, priority: Priority, took: Duration, now: Instant) {
        self.budget.charge(priority, took, now);
    }

    /// The unit's identity takes further probes. Polls can go in between.
    pub fn probing(&mut self, unit: K, progress: Progress) {
        if let Some(unit) = self.units.get_mut(&unit) {
            unit.progress = Some(progress);
        }
    }

    /// Something is there, and the driver has its sighting, recognised or not.
    pub fn identified(&mut self, unit: K, rescan: Rescan, now: Instant) -> Transition {
        self.units.get_mut(&unit).map_or(Transition::None, |unit| {
            unit.identify(rescan, &self.timing, now)
        })
    }

    /// The unit is there, but was busy or failed when asked for its identity, which therefore stays.
    /// It is online or offline as before, and is probed again soon.
    pub fn inconclusive(&mut self, unit: K, now: Instant) {
        if let Some(unit) = self.units.get_mut(&unit) {
            unit.probe_again(&self.timing, now);
        }
    }

    /// Nothing answered the unit's probes. Unless it is still online after this, a known unit is
    /// to be reported as offline.
    pub fn absent(&mut self, unit: K, now: Instant) {
        if let Some(unit) = self.units.get_mut(&unit) {
            unit.miss_probe(&self.timing, now);
        }
    }

    /// The line itself cannot be reached, so every unit is offline. A line that the site names is
    /// `expected`, and is tried again sooner than one address of a range.
    ///
    /// Of the units that never answered only the first is kept, since a range of empty addresses
    /// would otherwise cost memory for each unit of each. The driver scans them when it is back.
    pub fn line_down(&mut self, expected: bool, now: Instant) {
        let retry = back_off(self.line_failures, FIRST_RETRY, self.timing.longest_retry);
        let retry = retry.min(self.timing.rescan);
        self.line_failures = self.line_failures.saturating_add(1);

        let first = self.units.keys().next().copied();
        self.units
            .retain(|key, unit| unit.is_known() || Some(*key) == first);

        for unit in self.units.values_mut() {
            unit.go_offline(&self.timing, now);
            unit.probe_at = now
                + if expected || unit.attached {
                    retry
                } else {
                    self.timing.rescan
                };
        }
    }

    pub fn line_up(&mut self) {
        self.line_failures = 0;
    }

    /// The line has a new connection, so each unit must pass a check, and is probed soon.
    pub fn reconnected(&mut self) {
        for unit in self.units.values_mut().filter(|unit| unit.online) {
            unit.disturb();
            unit.probe_at = unit.probe_at.min(unit.identified_at + LEAST_PROBE_INTERVAL);
        }
    }
}

/// Ordered by which goes first. Among those that may go now, one under way is finished first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct WaitingProbe<K> {
    at: Instant,
    priority: Priority,
    not_begun: bool,
    unknown: bool,
    due: Instant,
    unit: K,
}

fn least<T: Ord>(first: Option<T>, second: Option<T>) -> Option<T> {
    match (first, second) {
        (Some(first), Some(second)) => Some(first.min(second)),
        (first, second) => first.or(second),
    }
}

#[cfg(test)]
mod tests;
