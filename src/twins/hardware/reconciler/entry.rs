//! One setting's progress toward its value, and what it needs next.

use std::time::{Duration, Instant};

use serde_json::Value;

use super::command::{Command, Observation};
use crate::rules::Mode;
use crate::twins::desired::Setting;
use crate::twins::hardware::block::Block;
use crate::twins::hardware::need::{NOT_READ_BACK, Need, State};
use crate::twins::hardware::slot::Slot;
use crate::twins::port::Ticket;
use crate::twins::quality::Quality;
use crate::twins::rate_limit::RateLimit;

const MAX_TRIES: u8 = 3;
/// How long a device has to take a value before it is written again.
const RETRY_AFTER: Duration = Duration::from_secs(2);
/// A write that the device refused wore nothing out, so it is tried again now and then.
const RETRY_REFUSED_AFTER: Duration = Duration::from_secs(600);
/// How long a setting that has no reading yet holds back those after it.
const HOLD_FOR_READING: Duration = Duration::from_secs(5);
/// Keeps a fight with the device, or with another master, from wearing out its EEPROM.
const DRIFT_CORRECTIONS: RateLimit = RateLimit::new(20, Duration::from_secs(300));

#[derive(Clone, Debug)]
pub struct Entry {
    pub setting: Setting,
    pub state: State,
    /// Of its write that is in flight.
    pub(super) ticket: Option<Ticket>,
    /// What the point reads in place of the target, as the last write has told.
    pub(super) rounded: Option<Value>,
    /// Given if it is sent once. It then stands in for all the fields below.
    pub(super) command: Option<Command>,
    /// Writes since the device last had the value.
    tries: u8,
    last: Option<Attempt>,
    /// The device has had the value since it came online, so a difference is drift.
    was_applied: bool,
    /// A caller has just set it, so it is written even if the device never tells its value.
    is_requested: bool,
    corrections: RateLimit,
}

#[derive(Clone, Debug)]
struct Attempt {
    at: Instant,
    /// The point's count of readings at the time.
    readings: u32,
    error: Option<String>,
}

impl Entry {
    pub(super) fn new(setting: Setting, now: Instant) -> Self {
        Self {
            command: setting
                .sending()
                .map(|sending| Command::found(sending, now)),
            setting,
            state: State::OFFLINE,
            ticket: None,
            rounded: None,
            tries: 0,
            last: None,
            was_applied: false,
            is_requested: false,
            corrections: DRIFT_CORRECTIONS,
        }
    }

    /// For a setting that a caller has just set.
    pub(super) fn requested(setting: Setting, now: Instant) -> Self {
        Self {
            command: setting.sending().map(|sending| Command::new(sending, now)),
            is_requested: true,
            ..Self::new(setting, now)
        }
    }

    /// Whether its progress is also that of `setting`.
    pub(super) fn goes_on_as(&self, setting: &Setting) -> bool {
        match self.setting.sending() {
            // A command's point may have moved in its device file.
            Some(sending) => {
                self.setting.key == setting.key
                    && setting.sending() == Some(sending)
                    && self.setting.control.is_some() == setting.control.is_some()
            }
            None => self.setting.asks_the_same(setting),
        }
    }

    /// Lets a command follow its device, unless its write is still in flight.
    pub(super) fn observe(&mut self, slots: &[Slot], now: Instant) {
        if let Some(command) = &mut self.command
            && self.ticket.is_none()
            && let Some(observation) = observation(&self.setting, self.rounded.as_ref(), slots)
        {
            command.observe(observation, now);
        }
    }

    /// Whether it is a command from which the device has moved on.
    pub fn is_over(&self) -> bool {
        self.command.as_ref().is_some_and(Command::is_over)
    }

    /// When a command must next be observed.
    pub(super) fn command_deadline(&self, slots: &[Slot]) -> Option<Instant> {
        let command = self.command.as_ref().filter(|_| self.ticket.is_none())?;
        command.deadline(observation(&self.setting, self.rounded.as_ref(), slots)?)
    }

    /// The device has come or gone, so what it had before counts no more.
    pub(super) fn restart(&mut self) {
        let tries_count = match &self.last {
            Some(last) => last.error.is_none() && self.tries >= MAX_TRIES,
            None => true,
        };

        // A device that would not keep a value gets only one more try each time it returns.
        self.tries = if self.setting.mode == Mode::ReadWrite && tries_count {
            self.tries.min(MAX_TRIES - 1)
        } else {
            0
        };
        self.ticket = None;
        self.last = None;
        self.was_applied = false;
    }

    pub(super) fn mark_applied(&mut self) {
        self.tries = 0;
        self.was_applied = true;
        self.is_requested = false;

        // With nothing to read back, the last write is the only proof that it is applied.
        if self.setting.mode != Mode::WriteOnly {
            self.last = None;
        }
    }

    /// When the setting's `every` has it written again.
    pub(super) fn next_rewrite(&self) -> Option<Instant> {
        Some(self.last.as_ref()?.at + self.setting.every?)
    }

    /// Whether its next write is a periodic one, or a retry long after it failed. Neither changes
    /// the state that is shown.
    pub(super) fn is_routine_write(&self) -> bool {
        self.tries >= MAX_TRIES || (self.was_applied && self.setting.every.is_some())
    }

    pub(super) fn begin_write(&mut self, ticket: Ticket, slots: &[Slot], now: Instant) {
        self.ticket = Some(ticket);

        if let Some(command) = &mut self.command {
            let current = self
                .setting
                .point()
                .and_then(|point| slots[point].current());
            command.begin_write(current, now);
        }
        if self.was_applied && !self.is_routine_write() {
            self.corrections.take(now);
        }

        self.was_applied = false;
    }

    pub(super) fn end_write(&mut self, error: Option<&str>, slots: &[Slot], now: Instant) {
        self.ticket = None;

        if let Some(command) = &mut self.command {
            command.end_write(error, now);
            return;
        }

        self.tries = self.tries.saturating_add(1);
        self.last = Some(Attempt {
            at: now,
            readings: self.setting.point().map_or(0, |point| slots[point].count),
            error: error.map(str::to_owned),
        });
    }

    /// What the setting needs now, in a round that began at `since`. `plan` asks this too.
    pub fn need(
        &self,
        slots: &[Slot],
        block: Option<&Block>,
        since: Instant,
        now: Instant,
    ) -> Need {
        match (self.need_if_free(slots, since, now), block) {
            (Need::Write, Some(block)) if block.stops(&self.setting) => block.need(),
            (Need::Write, _) if let Some(control) = &self.setting.waits_for => Need::Wait {
                why: format!("the control \"{control}\" waits for its inputs").into(),
                until: None,
            },
            (need, _) => need,
        }
    }

    fn need_if_free(&self, slots: &[Slot], since: Instant, now: Instant) -> Need {
        let target = match &self.setting.target {
            Ok(target) => target,
            Err(error) => return Need::failed(error.to_string()),
        };
        let slot = &slots[target.point];

        if let Some(command) = &self.command {
            return command.need();
        }
        if self.setting.mode == Mode::WriteOnly {
            return self.need_without_read_back(now);
        }
        if slot.has(self.rounded.as_ref().unwrap_or(&target.value)) {
            return Need::Nothing;
        }
        if let Some(need) = self.need_after_write(slot, now) {
            return need;
        }

        match slot.current() {
            Some(current) => self.need_on_difference(current, &target.value, now),
            None => self.need_without_reading(slot, since, now),
        }
    }

    fn need_without_read_back(&self, now: Instant) -> Need {
        let Some(last) = &self.last else {
            return Need::Write;
        };

        match &last.error {
            Some(why) => self.need_after_refusal(why, last.at, now),
            None if self.next_rewrite().is_some_and(|due| now >= due) => Need::Write,
            None => Need::Nothing,
        }
    }

    /// `None` if nothing was written, or the write has been read back.
    fn need_after_write(&self, slot: &Slot, now: Instant) -> Option<Need> {
        let last = self.last.as_ref()?;
        if let Some(why) = &last.error {
            // A device that refuses reads too is busy or booting, and would use up the tries.
            let can_be_read = slot.quality != Quality::Error;
            return can_be_read.then(|| self.need_after_refusal(why, last.at, now));
        }

        let retry = last.at + RETRY_AFTER;
        let is_read_back = slot.count != last.readings;
        let target = self.setting.target.as_ref().ok();
        let confirm_within = target.and_then(|target| target.confirm_within);
        let may_be_on_its_way = confirm_within.is_some_and(|time| now < last.at + time);
        if now >= retry && is_read_back && !may_be_on_its_way {
            return None;
        }

        Some(Need::Wait {
            why: NOT_READ_BACK.into(),
            until: (now < retry).then_some(retry),
        })
    }

    fn need_after_refusal(&self, why: &str, refused_at: Instant, now: Instant) -> Need {
        let has_given_up = self.tries >= MAX_TRIES;
        let pause = if has_given_up {
            self.setting.every.unwrap_or(RETRY_REFUSED_AFTER)
        } else {
            RETRY_AFTER
        };
        let retry = refused_at + pause;

        if now >= retry {
            Need::Write
        } else if has_given_up {
            Need::Failed {
                why: why.to_owned(),
                retry: Some(retry),
            }
        } else {
            Need::Wait {
                why: format!("the write failed and will be tried again: {why}").into(),
                until: Some(retry),
            }
        }
    }

    fn need_without_reading(&self, slot: &Slot, since: Instant, now: Instant) -> Need {
        if slot.quality == Quality::Error
            && let Some(why) = &slot.problem
        {
            return Need::failed(format!("it cannot be read: {why}"));
        }

        let hold = if self.is_requested {
            RETRY_AFTER
        } else {
            HOLD_FOR_READING
        };
        let until = since + hold;

        if self.is_requested && self.last.is_none() && now >= until {
            return Need::Write;
        }

        Need::Wait {
            why: "the device has not told its value yet".into(),
            until: (now < until).then_some(until),
        }
    }

    fn need_on_difference(&self, current: &Value, wanted: &Value, now: Instant) -> Need {
        if self.setting.mode == Mode::ReadOnly {
            return Need::failed(format!("the device has {current}, not {wanted}"));
        }
        if self.tries >= MAX_TRIES {
            return Need::failed(format!(
                "the device keeps {current} after {MAX_TRIES} writes of {wanted}"
            ));
        }

        match self.corrections.wait_until(now) {
            Some(retry) if self.was_applied => Need::Failed {
                why: "something keeps changing it back".to_owned(),
                retry: Some(retry),
            },
            _ => Need::Write,
        }
    }
}

fn observation<'a>(
    setting: &'a Setting,
    rounded: Option<&'a Value>,
    slots: &'a [Slot],
) -> Option<Observation<'a>> {
    let target = setting.target.as_ref().ok()?;

    Some(Observation {
        wanted: rounded.unwrap_or(&target.value),
        current: slots[target.point].current(),
        can_be_read: setting.mode != Mode::WriteOnly,
        hides_kept: setting.hides_kept,
        may_wait: setting.control.is_some(),
        confirm_within: target.confirm_within,
    })
}
