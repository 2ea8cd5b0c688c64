//! The wall clock as site logic goes by it, and the schedules that it reads.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};

use crate::calendar::Schedule;
use crate::twins::port::Now;

/// A step back of up to this much is taken for a correction, and time stands still meanwhile.
const TOLERANCE: SignedDuration = SignedDuration::from_secs(60);
/// A clock that shows a time before 2000 has not been set.
const EARLIEST: Timestamp = Timestamp::constant(946_684_800, 0);
/// A clock that has been set, and stays behind for this long, is right: the later time was wrong.
const LONGEST_DOUBT: Duration = Duration::from_hours(24);

#[derive(Clone, Debug, Default)]
pub(super) struct Clock {
    /// The latest time that was seen, in this run or an earlier one.
    latest: Timestamp,
    behind_since: Option<Instant>,
    is_trusted: bool,
    schedules: BTreeMap<Arc<str>, Followed>,
}

#[derive(Clone, Debug)]
struct Followed {
    schedule: Arc<Schedule>,
    /// `None` while the clock is not trusted.
    is_on: Option<bool>,
    changes_at: Option<Timestamp>,
}

impl Clock {
    /// The time, unless the clock is behind.
    pub fn time(&self) -> Option<Timestamp> {
        self.is_trusted.then_some(self.latest)
    }

    pub fn latest(&self) -> Timestamp {
        self.latest
    }

    /// From the store; or for a plan, to go by whatever time comes next.
    pub fn set_latest(&mut self, latest: Timestamp) {
        self.latest = latest;

        for followed in self.schedules.values_mut() {
            followed.is_on = None;
        }
    }

    pub fn follows_any(&self) -> bool {
        !self.schedules.is_empty()
    }

    pub fn unfollow_all(&mut self) {
        self.schedules.clear();
    }

    pub fn follow(&mut self, name: &Arc<str>, schedule: &Arc<Schedule>) {
        if self.schedules.contains_key(name) {
            return;
        }

        let mut followed = Followed {
            schedule: schedule.clone(),
            is_on: None,
            changes_at: None,
        };
        followed.update(self.time());
        self.schedules.insert(name.clone(), followed);
    }

    /// `None` while the clock is not trusted.
    pub fn is_on(&self, name: &str) -> Option<bool> {
        self.schedules.get(name)?.is_on
    }

    pub fn next_change(&self) -> Option<Timestamp> {
        self.schedules
            .values()
            .filter_map(|followed| followed.changes_at)
            .min()
    }

    /// Returns whether a schedule has changed, or the trust in the clock.
    pub fn advance(&mut self, now: Now) -> bool {
        let was_trusted = self.is_trusted;
        self.read(now);

        let time = self.time();
        let mut has_changed = was_trusted != self.is_trusted;
        for followed in self.schedules.values_mut() {
            has_changed |= followed.update(time);
        }

        has_changed
    }

    fn read(&mut self, now: Now) {
        let is_set = now.wall >= EARLIEST;
        let is_behind = self.latest.duration_since(now.wall) > TOLERANCE;

        if !is_set || !is_behind {
            self.behind_since = None;
            self.is_trusted = is_set;
            self.latest = self.latest.max(now.wall);
            return;
        }

        let since = *self.behind_since.get_or_insert(now.mono);
        self.is_trusted = now.mono.duration_since(since) >= LONGEST_DOUBT;
        if self.is_trusted {
            self.latest = now.wall;
        }
    }
}

impl Followed {
    /// Returns whether it has changed.
    fn update(&mut self, time: Option<Timestamp>) -> bool {
        let before = self.is_on;

        match time {
            None => {
                self.is_on = None;
                self.changes_at = None;
            }
            Some(time) if before.is_none() || self.changes_at.is_some_and(|at| at <= time) => {
                self.is_on = Some(self.schedule.is_on(time));
                self.changes_at = self.schedule.next_change(time);
            }
            Some(_) => {}
        }

        self.is_on != before
    }
}
