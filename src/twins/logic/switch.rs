//! On or off, with the times that hold a change back. Controls, alarms and handlers all have one.

use std::time::{Duration, Instant};

use jiff::Timestamp;

use crate::twins::port::Now;

/// A time from which a delay is counted, also over a restart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    pub wall: Timestamp,
    /// An instant of this run, and how long after the moment that was.
    anchor: Option<(Instant, Duration)>,
}

impl Moment {
    pub(super) fn at(now: Now) -> Self {
        Self {
            wall: now.wall,
            anchor: Some((now.mono, Duration::ZERO)),
        }
    }

    pub fn stored(wall: Timestamp) -> Self {
        Self { wall, anchor: None }
    }

    /// Only the wall clock tells how long the gateway was down. If it is behind, no time has passed.
    pub(super) fn resume(&mut self, now: Now) {
        let passed = now.wall.duration_since(self.wall).try_into();
        self.anchor = Some((now.mono, passed.unwrap_or_default()));
    }

    /// When `delay` after it ends, unless it has ended.
    pub(super) fn waits_until(&self, delay: Duration, now: Instant) -> Option<Instant> {
        let (anchor, passed) = self.anchor?;
        let end = anchor.checked_add(delay.saturating_sub(passed))?;

        (now < end).then_some(end)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Switch {
    /// `None` until its condition has first been known.
    pub is_on: Option<bool>,
    /// When it took that state.
    pub since: Option<Moment>,
    /// It is on, or has been. One that has only ever been off may go on at once.
    pub has_been_on: bool,
    /// Since when it has been wanted on, while it is off.
    pub pending: Option<Moment>,
}

/// What its condition says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Want {
    On,
    Off,
    /// It stays as it is, and its `for` begins again.
    Unknown,
    /// An input is still being given its time to answer. It stays, and its `for` goes on.
    Awaited,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Delays {
    pub hold: Duration,
    pub min_on: Duration,
    pub min_off: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Move {
    Stay,
    WaitUntil(Instant),
    /// The caller makes the change, with [`Switch::turn`].
    Turn(bool),
}

impl Switch {
    pub(super) fn next_move(&mut self, want: Want, delays: Delays, now: Now) -> Move {
        let wants_on = match want {
            Want::On => true,
            Want::Off => false,
            Want::Awaited => return Move::Stay,
            Want::Unknown => {
                self.pending = None;
                return Move::Stay;
            }
        };

        if !wants_on || self.is_on == Some(true) {
            self.pending = None;
        } else if self.pending.is_none() {
            self.pending = Some(Moment::at(now));
        }
        if self.is_on == Some(wants_on) {
            return Move::Stay;
        }

        let least = if wants_on {
            delays.min_off
        } else {
            delays.min_on
        };
        let since = self.since.filter(|_| self.has_been_on);
        let stays = since.and_then(|since| since.waits_until(least, now.mono));
        let holds = self
            .pending
            .and_then(|pending| pending.waits_until(delays.hold, now.mono));

        match stays.max(holds) {
            // While its first `for` runs, it is known to be off.
            Some(_) if self.is_on.is_none() => Move::Turn(false),
            Some(until) => Move::WaitUntil(until),
            None => Move::Turn(wants_on),
        }
    }

    pub(super) fn turn(&mut self, is_on: bool, now: Now) {
        self.is_on = Some(is_on);
        self.since = Some(Moment::at(now));

        if is_on {
            self.has_been_on = true;
            self.pending = None;
        }
    }

    pub(super) fn resume(&mut self, now: Now) {
        for moment in self.since.iter_mut().chain(&mut self.pending) {
            moment.resume(now);
        }
    }
}
