//! The presence of one unit, and when its identity is checked next.

use std::time::{Duration, Instant};

use super::budget::Priority;
use super::poll::{Block, MAX_MISSES, Poll};
use super::timing::{FIRST_RETRY, LONGEST_RETRY, Timing};
use crate::links::back_off;

/// One in so many probes of a missing unit is a full one, in case other hardware has its place.
const FULL_PROBE_EVERY: u32 = 4;

/// When a unit that has been identified is probed again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rescan {
    /// At every rescan. While offline it is not polled, since what answers next may be other
    /// hardware, and only a probe brings it back.
    Periodic,
    /// Only while it is offline, as above, and then at once. For a line on which probes disturb
    /// what is in use.
    WhenOffline,
    /// Nothing recognised it, so it is probed less and less often, down to once in a rescan. While
    /// it is attached it is as `Never`.
    UntilAttached,
    /// It cannot name itself. It is polled while offline too, and any answer brings it back.
    Never,
}

/// How far the probes of a unit have come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// Nothing has answered yet.
    Unanswered,
    Answered,
    /// It has an identity, but a reply was lost on the way, so it must be seen once more.
    Unconfirmed,
}

/// A change that the driver must report.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub enum Transition {
    #[default]
    None,
    CameOnline,
    WentOffline,
}

#[derive(Debug)]
pub(super) struct Unit<B> {
    pub online: bool,
    pub attached: bool,
    /// In a row: requests without an answer while it is online, and probes while it is not.
    pub misses: u32,
    pub polls: Vec<Poll<B>>,
    pub silence_limit: Option<Duration>,
    pub heard_at: Instant,
    /// Someone waits for its next probe.
    pub urgent: bool,
    /// `None` between identifications.
    pub progress: Option<Progress>,
    pub probe_at: Instant,
    pub identified_at: Instant,
    /// `None` until it has been identified.
    rescan: Option<Rescan>,
    /// Identifications in a row that recognised nothing.
    unrecognised: u32,
}

impl<B: Block> Unit<B> {
    pub fn new(now: Instant) -> Self {
        Self {
            online: false,
            attached: false,
            misses: 0,
            polls: Vec::new(),
            silence_limit: None,
            heard_at: now,
            urgent: true,
            progress: None,
            probe_at: now,
            identified_at: now,
            rescan: None,
            unrecognised: 0,
        }
    }

    pub fn is_known(&self) -> bool {
        self.rescan.is_some() || self.attached
    }

    /// Whether only a probe can bring it back online.
    fn must_name_itself(&self) -> bool {
        !matches!(self.rescan, Some(Rescan::UntilAttached | Rescan::Never))
    }

    pub fn probe_due(&self) -> Option<Instant> {
        let is_wanted = match self.rescan {
            _ if self.urgent => true,
            None | Some(Rescan::Periodic) => true,
            Some(Rescan::WhenOffline) => !self.online,
            Some(Rescan::UntilAttached) => !self.attached,
            Some(Rescan::Never) => false,
        };

        is_wanted.then_some(self.probe_at)
    }

    pub fn needs_full_probe(&self) -> bool {
        // A unit that is never probed while online may have been swapped long ago.
        let turn = match self.rescan {
            Some(Rescan::WhenOffline) => 0,
            _ => FULL_PROBE_EVERY - 1,
        };

        self.misses % FULL_PROBE_EVERY == turn
    }

    pub fn priority(&self) -> Priority {
        match self.progress {
            _ if self.urgent => Priority::Urgent,
            Some(Progress::Unconfirmed) => Priority::Urgent,
            Some(Progress::Answered) if !self.online => Priority::Urgent,
            _ if self.is_known() => Priority::Known,
            _ => Priority::Sweep,
        }
    }

    /// The due time and the index of the block to read next.
    pub fn next_poll(&self) -> Option<(Instant, usize)> {
        if !self.online && self.must_name_itself() {
            return None;
        }

        self.polls
            .iter()
            .enumerate()
            .map(|(index, poll)| (poll.due, index))
            .min()
    }

    pub fn silence_ends(&self) -> Option<Instant> {
        let limit = self.silence_limit.filter(|_| self.online)?;
        Some(self.heard_at + limit)
    }

    pub fn hear(&mut self, now: Instant) -> Transition {
        self.heard_at = now;
        if !self.online && self.must_name_itself() {
            return Transition::None;
        }

        self.misses = 0;
        self.go_online()
    }

    pub fn miss(&mut self, timing: &Timing, now: Instant) -> Transition {
        if !self.online {
            return Transition::None;
        }

        self.misses += 1;
        if self.misses < MAX_MISSES {
            return Transition::None;
        }

        self.go_offline(timing, now);
        Transition::WentOffline
    }

    pub fn miss_probe(&mut self, timing: &Timing, now: Instant) {
        self.misses = self.misses.saturating_add(1);

        if self.online && self.misses < MAX_MISSES {
            self.end_probes(now + FIRST_RETRY);
        } else {
            self.go_offline(timing, now);
        }
    }

    pub fn identify(&mut self, rescan: Rescan, timing: &Timing, now: Instant) -> Transition {
        let wait = if rescan == Rescan::UntilAttached {
            self.unrecognised = self.unrecognised.saturating_add(1);
            back_off(self.unrecognised, FIRST_RETRY, timing.rescan)
        } else {
            self.unrecognised = 0;
            timing.rescan
        };
        self.end_probes(now + wait);

        self.rescan = Some(rescan);
        self.misses = 0;
        self.identified_at = now;
        self.heard_at = now;

        if !self.online {
            for poll in &mut self.polls {
                poll.due = now;
            }
        }
        self.go_online()
    }

    fn go_online(&mut self) -> Transition {
        if self.online {
            return Transition::None;
        }

        self.online = true;
        Transition::CameOnline
    }

    pub fn go_offline(&mut self, timing: &Timing, now: Instant) {
        // From here on, misses count probes.
        let was_online = self.online;
        if was_online {
            self.misses = 0;
        }
        self.online = false;

        let is_expected = self.attached || self.rescan == Some(Rescan::WhenOffline);
        let wait = if was_online && self.rescan == Some(Rescan::WhenOffline) {
            Duration::ZERO
        } else if is_expected {
            back_off(self.misses, FIRST_RETRY, LONGEST_RETRY).min(timing.rescan)
        } else {
            timing.rescan
        };
        self.end_probes(now + wait);
    }

    fn end_probes(&mut self, next_at: Instant) {
        self.urgent = false;
        self.progress = None;
        self.probe_at = next_at;
    }
}
