//! Brings a device's settings to their desired values, in order, with as few writes as can be.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::{Quality, RateLimit, Slot, Ticket};
use crate::devices::PointIndex;
use crate::rules::Mode;
use crate::values::same;

const MAX_TRIES: u8 = 3;
/// How long a device has to take a value before it is written again.
const RETRY_AFTER: Duration = Duration::from_secs(2);
/// A write that the device refused wore nothing out, so it is tried again now and then.
const RETRY_REFUSED_AFTER: Duration = Duration::from_secs(600);
/// How long a setting that has no reading yet holds back those after it.
const HOLD_FOR_READING: Duration = Duration::from_secs(5);
/// Keeps a fight with the device, or with another master, from wearing out its EEPROM.
const DRIFT_CORRECTIONS: RateLimit = RateLimit::new(20, Duration::from_secs(300));

#[derive(Clone, Debug, PartialEq)]
pub struct Setting {
    pub key: Arc<str>,
    pub mode: Mode,
    pub value: Value,
    /// The point and what it will read once it is set, or why it cannot be.
    pub target: Result<(PointIndex, Value), String>,
    pub every: Option<Duration>,
    pub by_operator: bool,
    /// The rule's value, where an operator's beats it.
    pub rule_value: Option<Value>,
}

impl Setting {
    fn asks_the_same(&self, other: &Setting) -> bool {
        (&self.key, self.mode, &self.target, self.every)
            == (&other.key, other.mode, &other.target, other.every)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum State {
    Applied,
    Pending(Cow<'static, str>),
    Failed(String),
}

const OFFLINE: State = State::Pending(Cow::Borrowed("the device is offline"));
const WRITING: State = State::Pending(Cow::Borrowed("being written"));

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub setting: Setting,
    pub state: State,
    /// Writes since the device last had the value.
    tries: u8,
    last: Option<Attempt>,
    /// It has had the value since it came online, so a difference is drift.
    had_it: bool,
    /// An operator has just asked for it, so it is written even if the device never tells its
    /// value.
    asked: bool,
    corrections: RateLimit,
}

#[derive(Clone, Debug)]
struct Attempt {
    at: Instant,
    /// The point's count of readings at the time.
    readings: u32,
    error: Option<String>,
}

pub(super) enum Need {
    Nothing,
    Write,
    /// Look again at `until`, or on a new reading. Until then it holds back later settings.
    Wait {
        why: Cow<'static, str>,
        until: Option<Instant>,
    },
    Failed {
        why: String,
        retry: Option<Instant>,
    },
}

#[derive(Clone, Debug, Default)]
pub(super) struct Reconciler {
    pub entries: Vec<Entry>,
    /// When this round began; `None` while the device is offline.
    since: Option<Instant>,
    /// The write under way, and its entry unless the settings have changed since.
    writing: Option<(Ticket, Option<usize>)>,
    last_ticket: Ticket,
}

#[derive(Default)]
pub(super) struct Progress {
    pub write: Option<(Ticket, usize)>,
    pub deadline: Option<Instant>,
    /// The entries whose state changed.
    pub changed: Vec<usize>,
}

impl Reconciler {
    /// `asked` are the keys that an operator has just set.
    pub fn set(&mut self, settings: Vec<Setting>, asked: &[String], now: Instant) {
        let unchanged = |mode: Option<Mode>| {
            let wanted = |setting: &&Setting| mode.is_none_or(|mode| setting.mode == mode);
            let old: Vec<_> = self
                .entries
                .iter()
                .map(|entry| &entry.setting)
                .filter(wanted)
                .collect();
            let new: Vec<_> = settings.iter().filter(wanted).collect();
            old.len() == new.len() && old.iter().zip(new).all(|(old, new)| old.asks_the_same(new))
        };
        let is_asked = |setting: &Setting| asked.iter().any(|key| **key == *setting.key);
        let asked_again = self
            .entries
            .iter()
            .any(|entry| is_asked(&entry.setting) && matches!(entry.state, State::Failed(_)));
        if unchanged(None) && !asked_again {
            return self
                .entries
                .iter_mut()
                .zip(settings)
                .for_each(|(entry, setting)| entry.setting = setting);
        }
        // A new unlock code may be just what a failed setting lacked.
        let keeps_progress = unchanged(Some(Mode::WriteOnly));
        let old = std::mem::take(&mut self.entries);
        self.entries = settings
            .into_iter()
            .map(|setting| {
                let keeps =
                    keeps_progress && setting.mode != Mode::WriteOnly && !is_asked(&setting);
                match old
                    .iter()
                    .find(|entry| keeps && entry.setting.asks_the_same(&setting))
                {
                    Some(entry) => Entry {
                        setting,
                        ..entry.clone()
                    },
                    None => Entry {
                        asked: is_asked(&setting),
                        setting,
                        state: OFFLINE,
                        tries: 0,
                        last: None,
                        had_it: false,
                        corrections: DRIFT_CORRECTIONS,
                    },
                }
            })
            .collect();
        self.since = self.since.map(|_| now);
        self.writing = self.writing.map(|(ticket, _)| (ticket, None));
    }

    pub fn set_online(&mut self, online: bool, now: Instant) {
        self.since = online.then_some(now);
        self.writing = None;
        for entry in &mut self.entries {
            // A device that would not keep a value gets one more try each time it returns.
            let gave_up = entry.tries >= MAX_TRIES
                && entry.last.as_ref().is_none_or(|last| last.error.is_none());
            entry.tries =
                if entry.setting.mode == Mode::ReadWrite && (gave_up || entry.last.is_none()) {
                    entry.tries.min(MAX_TRIES - 1)
                } else {
                    0
                };
            (entry.last, entry.had_it) = (None, false);
        }
    }

    pub fn step(&mut self, slots: &[Slot], now: Instant) -> Progress {
        let mut progress = Progress::default();
        let mut held = self.writing.is_some();
        for (index, entry) in self.entries.iter_mut().enumerate() {
            let mut wake = None;
            let state = match (&entry.setting.target, self.since) {
                (Err(why), _) => State::Failed(why.clone()),
                (_, None) => OFFLINE,
                _ if self
                    .writing
                    .is_some_and(|(_, writing)| writing == Some(index)) =>
                {
                    entry.state.clone()
                }
                (_, Some(since)) => match entry.need(slots, since, now) {
                    Need::Nothing => {
                        (entry.tries, entry.had_it, entry.asked) = (0, true, false);
                        entry
                            .last
                            .take_if(|_| entry.setting.mode != Mode::WriteOnly);
                        wake = entry
                            .last
                            .as_ref()
                            .zip(entry.setting.every)
                            .map(|(last, every)| last.at + every);
                        State::Applied
                    }
                    Need::Failed { why, retry } => {
                        wake = retry;
                        State::Failed(why)
                    }
                    Need::Wait { why, until } => {
                        wake = until;
                        held |= until.is_some();
                        State::Pending(why)
                    }
                    Need::Write => {
                        // A periodic rewrite, or one more try after a failure, is no news.
                        let is_routine = entry.tries >= MAX_TRIES
                            || (entry.had_it && entry.setting.every.is_some());
                        if !std::mem::replace(&mut held, true) {
                            if std::mem::take(&mut entry.had_it) && !is_routine {
                                entry.corrections.take(now);
                            }
                            self.last_ticket.0 += 1;
                            self.writing = Some((self.last_ticket, Some(index)));
                            progress.write = Some((self.last_ticket, index));
                        }
                        if is_routine {
                            entry.state.clone()
                        } else {
                            WRITING
                        }
                    }
                },
            };
            progress.deadline = progress.deadline.into_iter().chain(wake).min();
            if state != entry.state {
                entry.state = state;
                progress.changed.push(index);
            }
        }
        progress
    }

    /// Takes the result of a write. `None` if that write is of no interest any more.
    pub fn written(
        &mut self,
        ticket: Ticket,
        error: Option<String>,
        slots: &[Slot],
        now: Instant,
    ) -> Option<()> {
        let (_, index) = self.writing.take_if(|(writing, _)| *writing == ticket)?;
        if let Some(entry) = index.map(|index| &mut self.entries[index]) {
            let readings = entry
                .setting
                .target
                .as_ref()
                .map_or(0, |(point, _)| slots[*point].count);
            entry.tries = entry.tries.saturating_add(1);
            entry.last = Some(Attempt {
                at: now,
                readings,
                error,
            });
        }
        Some(())
    }

    pub fn is_online(&self) -> bool {
        self.since.is_some()
    }
}

impl Entry {
    /// What the setting needs now. `plan` asks this too.
    pub fn need(&self, slots: &[Slot], since: Instant, now: Instant) -> Need {
        let failed = |why: String| Need::Failed { why, retry: None };
        let (slot, wanted) = match &self.setting.target {
            Ok((point, wanted)) => (&slots[*point], wanted),
            Err(why) => return failed(why.clone()),
        };
        let current = slot.current();
        match (self.setting.mode, &self.last) {
            (Mode::WriteOnly, None) => return Need::Write,
            (
                Mode::WriteOnly,
                Some(Attempt {
                    at, error: None, ..
                }),
            ) => {
                return if self.setting.every.is_some_and(|every| now >= *at + every) {
                    Need::Write
                } else {
                    Need::Nothing
                };
            }
            (Mode::ReadWrite | Mode::ReadOnly, _)
                if current.is_some_and(|current| same(current, wanted)) =>
            {
                return Need::Nothing;
            }
            (
                _,
                Some(Attempt {
                    at,
                    error: Some(why),
                    ..
                }),
            ) if self.tries >= MAX_TRIES => {
                let retry = *at + self.setting.every.unwrap_or(RETRY_REFUSED_AFTER);
                return if now >= retry {
                    Need::Write
                } else {
                    Need::Failed {
                        why: why.clone(),
                        retry: Some(retry),
                    }
                };
            }
            (_, Some(last)) if now < last.at + RETRY_AFTER => {
                let why = match &last.error {
                    Some(why) => format!("the write failed and will be tried again: {why}").into(),
                    None => "written, and not yet read back".into(),
                };
                return Need::Wait {
                    why,
                    until: Some(last.at + RETRY_AFTER),
                };
            }
            (_, Some(Attempt { error: Some(_), .. })) => return Need::Write,
            (_, Some(last)) if last.readings == slot.count => {
                return Need::Wait {
                    why: "written, and not yet read back".into(),
                    until: None,
                };
            }
            _ => {}
        }
        let Some(current) = current else {
            let until = since
                + if self.asked {
                    RETRY_AFTER
                } else {
                    HOLD_FOR_READING
                };
            return match &slot.problem {
                Some(why) if slot.quality == Quality::Error => {
                    failed(format!("it cannot be read: {why}"))
                }
                _ if self.asked && now >= until && self.last.is_none() => Need::Write,
                _ => Need::Wait {
                    why: "the device has not told its value yet".into(),
                    until: (now < until).then_some(until),
                },
            };
        };
        match self.corrections.wait_until(now) {
            _ if self.setting.mode == Mode::ReadOnly => {
                failed(format!("the device has {current}, not {wanted}"))
            }
            _ if self.tries >= MAX_TRIES => failed(format!(
                "the device keeps {current} after {MAX_TRIES} writes of {wanted}"
            )),
            Some(retry) if self.had_it => Need::Failed {
                why: "something keeps changing it back".to_owned(),
                retry: Some(retry),
            },
            _ => Need::Write,
        }
    }
}
