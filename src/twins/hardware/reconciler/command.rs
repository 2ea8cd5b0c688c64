//! An override that is sent once: from its wait for the device until the device has moved on.

use std::borrow::Cow;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::twins::desired::{COMMAND_WAIT, Sending};
use crate::twins::hardware::need::{NOT_READ_BACK, Need};
use crate::values::same;

/// Readings this soon after a command may be echoes of the one before it.
const ECHO_TIME: Duration = Duration::from_secs(2);
/// How long a device may take to get there. A cover is slow.
const TRAVEL_TIME: Duration = Duration::from_secs(60);
/// A device that has changed, and then rests this long elsewhere, has moved on.
const REST_TIME: Duration = Duration::from_secs(5);
/// How long a command that has failed keeps the rule's value from the device.
const FAILURE_TIME: Duration = Duration::from_secs(60);

const MISSED: &str = "it was not sent, since the device did not come online in time";
const NOT_SENT_IN_TIME: &str = "it was not sent, since it could not be written within a minute";
const NOT_SENT_AGAIN: &str = "the device has another value, and a command is not sent again";

#[derive(Clone, Debug)]
pub struct Command {
    phase: Phase,
    /// When the phase began. While the device travels, when it last moved.
    since: Instant,
    /// The point's last value in this phase.
    seen: Option<Value>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Phase {
    /// The store must know that it is released before it is sent.
    Waiting,
    Due,
    Sent {
        has_moved: bool,
    },
    /// An earlier run sent it.
    Restored,
    /// It was set while its point was kept, as by an earlier release.
    Inherited,
    Reached,
    Failed(Cow<'static, str>),
    Over,
}

/// What a command is judged by.
#[derive(Clone, Copy)]
pub struct Observation<'a> {
    pub wanted: &'a Value,
    /// What the device says now.
    pub current: Option<&'a Value>,
    pub can_be_read: bool,
    /// A value that is kept would take its place.
    pub hides_kept: bool,
    /// It is a control's, and waits for its device however long that takes.
    pub may_wait: bool,
    /// In place of the usual time for the device to get there.
    pub confirm_within: Option<Duration>,
}

impl Command {
    /// For one that a caller has just set, or that has just been released.
    pub fn new(sending: Sending, now: Instant) -> Self {
        match sending {
            Sending::Released => Self::at(Phase::Due, now),
            _ => Self::found(sending, now),
        }
    }

    /// For one that was there already. It may have been sent, so it is not sent now.
    pub fn found(sending: Sending, now: Instant) -> Self {
        let phase = match sending {
            Sending::Kept => Phase::Inherited,
            Sending::Waiting { .. } => Phase::Waiting,
            Sending::Released => Phase::Restored,
            Sending::Missed => Phase::Failed(MISSED.into()),
        };

        Self::at(phase, now)
    }

    fn at(phase: Phase, since: Instant) -> Self {
        Self {
            phase,
            since,
            seen: None,
        }
    }

    pub fn is_waiting(&self) -> bool {
        self.phase == Phase::Waiting
    }

    pub fn is_over(&self) -> bool {
        self.phase == Phase::Over
    }

    pub fn failure(&self) -> Option<&str> {
        match &self.phase {
            Phase::Failed(why) => Some(why),
            _ => None,
        }
    }

    /// It counts as sent from here on, whatever becomes of the write.
    pub fn begin_write(&mut self, current: Option<&Value>, now: Instant) {
        *self = Self::at(Phase::Sent { has_moved: false }, now);
        self.seen = current.cloned();
    }

    /// A write that failed may still have moved the device, so it is not tried again.
    pub fn end_write(&mut self, error: Option<&str>, now: Instant) {
        if let Some(why) = error {
            *self = Self::at(Phase::Failed(why.to_owned().into()), now);
        }
    }

    /// Moves on to the phase that the device's value and the time call for.
    pub fn observe(&mut self, observation: Observation, now: Instant) {
        let has_changed = self.note_value(observation.current);
        if has_changed && let Phase::Sent { has_moved } = &mut self.phase {
            *has_moved = true;
            self.since = now;
        }

        let Some(phase) = self.next_phase(observation, has_changed, now) else {
            return;
        };

        if phase != Phase::Reached {
            self.since = now;
        }
        self.phase = phase;
    }

    /// Returns whether it differs from the last one.
    fn note_value(&mut self, current: Option<&Value>) -> bool {
        let Some(current) = current else {
            return false;
        };
        if self.seen.as_ref().is_some_and(|seen| same(seen, current)) {
            return false;
        }

        self.seen.replace(current.clone()).is_some()
    }

    fn next_phase(&self, seen: Observation, has_changed: bool, now: Instant) -> Option<Phase> {
        let is_late = self.deadline(seen).is_some_and(|at| at <= now);
        let agrees = seen.current.map(|current| same(current, seen.wanted));

        let phase = match (&self.phase, agrees) {
            (Phase::Due, _) if is_late => Phase::Failed(NOT_SENT_IN_TIME.into()),

            (Phase::Restored | Phase::Inherited, _) if !seen.can_be_read && seen.hides_kept => {
                Phase::Over
            }
            (Phase::Sent { .. } | Phase::Restored | Phase::Inherited, _)
                if !seen.can_be_read || agrees == Some(true) =>
            {
                Phase::Reached
            }

            (Phase::Sent { has_moved: true }, _) if is_late => Phase::Over,
            (Phase::Sent { .. }, _) if is_late => Phase::Failed(unmet(seen).into()),
            (Phase::Restored, Some(false)) => Phase::Over,
            (Phase::Inherited, Some(false)) => Phase::Failed(NOT_SENT_AGAIN.into()),
            (Phase::Reached, Some(false)) if is_late => Phase::Over,
            (Phase::Failed(_), _) if has_changed || is_late => Phase::Over,
            _ => return None,
        };

        Some(phase)
    }

    /// When time alone ends its phase.
    pub fn deadline(&self, seen: Observation) -> Option<Instant> {
        let differs = seen.current.is_some_and(|has| !same(has, seen.wanted));

        let time = match self.phase {
            Phase::Due if !seen.may_wait => COMMAND_WAIT,
            Phase::Sent { .. } if let Some(time) = seen.confirm_within => time,
            // The rule's value would call a cover back while it is still on its way.
            Phase::Sent { has_moved: true } if !seen.hides_kept => REST_TIME,
            Phase::Sent { .. } => TRAVEL_TIME,
            Phase::Reached if differs => ECHO_TIME,
            Phase::Failed(_) if seen.hides_kept => FAILURE_TIME,
            _ => return None,
        };

        Some(self.since + time)
    }

    /// A command holds back no later setting, since a device may never tell that it obeyed.
    pub fn need(&self) -> Need {
        let wait = |why: &'static str| Need::Wait {
            why: why.into(),
            until: None,
        };

        match &self.phase {
            Phase::Waiting | Phase::Due => Need::Write,
            Phase::Sent { .. } => wait(NOT_READ_BACK),
            Phase::Restored | Phase::Inherited => {
                wait("it was sent earlier, and is not sent again")
            }
            Phase::Reached | Phase::Over => Need::Nothing,
            Phase::Failed(why) => Need::failed(why.to_string()),
        }
    }
}

fn unmet(seen: Observation) -> String {
    match seen.current {
        Some(current) => format!(
            "the device keeps {current} after it was sent {}",
            seen.wanted
        ),
        None => "it was sent, but the device has not told its value".to_owned(),
    }
}
