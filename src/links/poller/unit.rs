//! The presence of one unit, and when its identity is checked next.

use std::time::{Duration, Instant};

use super::budget::Priority;
use super::poll::{Block, MAX_MISSES, Poll, Split};
use super::timing::{FIRST_RETRY, Timing};
use super::trust::Trust;
use crate::links::back_off;

/// One in so many probes of a missing unit is a full one, in case other hardware has its place.
const FULL_PROBE_EVERY: u32 = 4;
/// For so long after it went offline, a unit is likely to be back soon.
const MISSING_FOR: Duration = Duration::from_secs(120);

/// When a unit that has been identified is probed again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rescan {
    /// At every rescan. While offline it is not polled, since what answers next may be other
    /// hardware, and only a probe brings it back.
    Periodic,
    /// Only while it is offline, as above, and then at once. For a line on which probes disturb
    /// what is in use. While it is polled, it must pass a check once in each rescan.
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
    /// In the order in which they were made, so a whole comes before its parts.
    pub splits: Vec<Split<B>>,
    pub last_split: u64,
    /// `None` unless it has a twin.
    pub trust: Option<Box<Trust>>,
    pub silence_limit: Option<Duration>,
    pub heard_at: Instant,
    /// Someone waits for its next probe.
    pub urgent: bool,
    /// `None` between identifications.
    pub progress: Option<Progress>,
    pub probe_at: Instant,
    /// When the first request of the identification under way was sent.
    pub probes_began: Option<Instant>,
    /// When its last identification began.
    pub identified_at: Instant,
    /// When it last passed a check or an identification.
    pub checked_at: Instant,
    /// When it last went offline.
    lost_at: Option<Instant>,
    /// `None` until it has been identified.
    rescan: Option<Rescan>,
    /// Identifications in a row that recognised nothing, or were inconclusive.
    unrecognised: u32,
}

impl<B: Block> Unit<B> {
    pub fn new(now: Instant) -> Self {
        Self {
            online: false,
            attached: false,
            misses: 0,
            polls: Vec::new(),
            splits: Vec::new(),
            last_split: 0,
            trust: None,
            silence_limit: None,
            heard_at: now,
            urgent: true,
            progress: None,
            probe_at: now,
            probes_began: None,
            identified_at: now,
            checked_at: now,
            lost_at: None,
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

    pub fn priority(&self, now: Instant) -> Priority {
        let is_away = self.attached && !self.online;
        let left_lately = self.lost_at.is_some_and(|at| now < at + MISSING_FOR);

        match self.progress {
            _ if self.urgent => Priority::Urgent,
            Some(Progress::Unconfirmed) => Priority::Urgent,
            Some(Progress::Answered) if !self.online => Priority::Urgent,
            _ if is_away && left_lately => Priority::Missing,
            _ if is_away => Priority::Gone,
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

    /// The block to read in place of `block`, which is the one that has been due the longest.
    pub fn settings_first(&self, block: usize, now: Instant) -> usize {
        let next = &self.polls[block];
        if next.has_settings {
            return block;
        }

        let goes_first = |poll: &Poll<B>| poll.goes_before(next.due, now);
        self.polls.iter().position(goes_first).unwrap_or(block)
    }

    pub fn mark_blocks_with_settings(&mut self) {
        let Some(trust) = &self.trust else {
            return;
        };

        for poll in &mut self.polls {
            let mut points = poll.block.points().iter();
            poll.has_settings = points.any(|point| trust.is_setting(*point));
        }
    }

    /// The index of a split whose whole is to be tried again.
    pub fn due_split(&self, now: Instant) -> Option<usize> {
        let is_due = |split: &Split<B>| self.online && split.due <= now;
        self.splits.iter().position(is_due)
    }

    /// Whether no rescan probes it, and it has been polled for that long without a check.
    pub fn is_check_overdue(&self, timing: &Timing, now: Instant) -> bool {
        self.rescan == Some(Rescan::WhenOffline)
            && !self.polls.is_empty()
            && now >= self.checked_at + timing.rescan
    }

    pub fn doubt(&mut self) {
        if let Some(trust) = &mut self.trust {
            trust.doubt();
        }
    }

    pub fn disturb(&mut self) {
        if let Some(trust) = &mut self.trust {
            trust.disturb();
        }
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
        self.doubt();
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
        self.doubt();
        self.misses = self.misses.saturating_add(1);

        if self.online && self.misses < MAX_MISSES {
            self.end_probes(now + FIRST_RETRY);
        } else {
            self.go_offline(timing, now);
        }
    }

    pub fn probe_again(&mut self, timing: &Timing, now: Instant) {
        if !self.online {
            return self.miss_probe(timing, now);
        }

        self.unrecognised = self.unrecognised.saturating_add(1);
        self.end_probes(now + back_off(self.unrecognised, FIRST_RETRY, timing.rescan));
    }

    pub fn identify(&mut self, rescan: Rescan, timing: &Timing, now: Instant) -> Transition {
        self.identified_at = self.probes_began.unwrap_or(now);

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
        self.checked_at = now;
        self.heard_at = now;

        if !self.online {
            for poll in &mut self.polls {
                poll.restart(now);
            }
            if let Some(trust) = &mut self.trust {
                trust.clear_doubts();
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
            self.lost_at = Some(now);
        }
        self.online = false;
        self.doubt();

        let is_expected = self.attached || self.rescan == Some(Rescan::WhenOffline);
        let wait = if was_online && self.rescan == Some(Rescan::WhenOffline) {
            Duration::ZERO
        } else if is_expected {
            let spent = self.probes_began.map_or(Duration::ZERO, |at| now - at);
            let longest = timing.longest_retry.saturating_sub(spent);
            back_off(self.misses, FIRST_RETRY, longest).min(timing.rescan)
        } else {
            timing.rescan
        };
        self.end_probes(now + wait);
    }

    fn end_probes(&mut self, next_at: Instant) {
        self.urgent = false;
        self.progress = None;
        self.probes_began = None;
        self.probe_at = next_at;
    }
}
