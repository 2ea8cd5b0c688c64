//! Brings a device's settings to their desired values, in order, with as few writes as can be.

mod command;
mod entry;

use std::sync::Arc;
use std::time::Instant;

pub use entry::Entry;

use super::block::Block;
use super::need::{Need, State};
use super::slot::Slot;
use crate::rules::Mode;
use crate::twins::desired::{Sending, Setting};
use crate::twins::port::{Ticket, WriteOutcome};
use command::Command;

#[derive(Clone, Debug, Default)]
pub(super) struct Reconciler {
    entries: Vec<Entry>,
    /// When the device came online or got new settings. `None` while it is offline.
    since: Option<Instant>,
    /// Only one write is in flight at a time. No entry has its ticket if its setting has changed.
    in_flight: Option<Ticket>,
    last_ticket: Ticket,
}

/// What becomes of the settings' progress when they are set anew.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Round {
    GoesOn,
    /// Write-only steps, such as an unlock code, run again.
    New,
    /// A new unlock code may be just what a failed setting lacked, so all start again.
    Afresh,
}

/// A write that must now be sent.
#[derive(Clone, Copy)]
pub(super) struct Write {
    pub ticket: Ticket,
    pub entry: usize,
}

/// What one pass over the settings gave.
#[derive(Default)]
pub(super) struct Progress {
    pub write: Option<Write>,
    /// A command has waited for the device, which is now there.
    pub wants_release: bool,
    pub deadline: Option<Instant>,
    /// The entries whose state changed.
    pub changed: Vec<usize>,
    /// A write, or an earlier setting that waits, holds back the writes of later ones.
    is_held: bool,
}

impl Progress {
    fn wake_at(&mut self, time: Option<Instant>) {
        self.deadline = earliest(self.deadline, time);
    }
}

pub(super) fn earliest(one: Option<Instant>, other: Option<Instant>) -> Option<Instant> {
    match (one, other) {
        (Some(one), Some(other)) => Some(one.min(other)),
        _ => one.or(other),
    }
}

impl Reconciler {
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub fn settings(&self) -> impl DoubleEndedIterator<Item = &Setting> {
        self.entries.iter().map(|entry| &entry.setting)
    }

    /// Without the controls' commands from which the device has moved on.
    pub fn shown(&self) -> impl DoubleEndedIterator<Item = &Entry> {
        self.entries.iter().filter(|entry| !entry.is_over())
    }

    pub fn is_online(&self) -> bool {
        self.since.is_some()
    }

    pub fn set_online(&mut self, online: bool, now: Instant) {
        self.since = online.then_some(now);
        self.in_flight = None;

        for entry in &mut self.entries {
            entry.restart();
        }
    }

    /// Takes over the commands of the twin that had the same hardware under another binding.
    pub fn inherit_commands(&mut self, old: Self) {
        self.entries = old.entries;
        self.entries.retain(|entry| entry.command.is_some());
    }

    /// Takes new settings. `requested` are the keys that a caller has just set.
    pub fn set(&mut self, settings: Vec<Setting>, requested: &[&str], now: Instant) {
        let released = self.released_in(&settings);
        let is_requested = |key: &Arc<str>| requested.contains(&&**key) || released.contains(key);

        let round = self.round_for(&settings, &is_requested);
        if round != Round::GoesOn
            && let Some(since) = &mut self.since
        {
            *since = now;
        }

        let mut old = std::mem::take(&mut self.entries);
        for setting in settings {
            let keeps_progress = match round {
                _ if setting.is_command => true,
                Round::GoesOn => true,
                Round::New => setting.mode != Mode::WriteOnly,
                Round::Afresh => false,
            };
            let earlier = old.iter().position(|old| old.goes_on_as(&setting));

            let entry = match earlier {
                _ if round != Round::GoesOn && is_requested(&setting.key) => {
                    Entry::requested(setting, now)
                }
                Some(index) if keeps_progress => {
                    let mut entry = old.remove(index);
                    if entry.setting.target != setting.target {
                        entry.rounded = None;
                    }
                    entry.setting = setting;
                    entry
                }
                _ => Entry::new(setting, now),
            };
            self.entries.push(entry);
        }
    }

    /// The commands that have waited until now, and that `settings` let go.
    fn released_in(&self, settings: &[Setting]) -> Vec<Arc<str>> {
        let has_waited = |key: &str| {
            let mut own = self.entries.iter().filter(|old| *old.setting.key == *key);
            own.any(|old| old.command.as_ref().is_some_and(Command::is_waiting))
        };

        settings
            .iter()
            .filter(|setting| {
                setting
                    .given
                    .as_ref()
                    .is_some_and(|given| given.sending == Sending::Released)
            })
            .filter(|setting| has_waited(&setting.key))
            .map(|setting| setting.key.clone())
            .collect()
    }

    fn round_for(&self, settings: &[Setting], is_requested: &dyn Fn(&Arc<str>) -> bool) -> Round {
        // The end of a command is like drift: the device has changed, and not its settings.
        let commands: Vec<&Arc<str>> = (self.settings().chain(settings))
            .filter(|setting| setting.is_command)
            .map(|setting| &setting.key)
            .collect();
        let is_kept = |setting: &&Setting| !commands.contains(&&setting.key);
        let is_write_only =
            |setting: &&Setting| is_kept(setting) && setting.mode == Mode::WriteOnly;

        let stay = |filter: &dyn Fn(&&Setting) -> bool| {
            ask_the_same(
                self.settings().filter(filter),
                settings.iter().filter(filter),
            )
        };
        let retries_a_failure = self.entries.iter().any(|entry| {
            is_requested(&entry.setting.key) && matches!(entry.state, State::Failed(_))
        });
        let sends_a_command = commands.iter().any(|key| is_requested(key));

        if !stay(&is_write_only) {
            Round::Afresh
        } else if retries_a_failure || sends_a_command || !stay(&is_kept) {
            Round::New
        } else {
            Round::GoesOn
        }
    }

    /// Lets the commands follow the device. Returns the keys of those that have just ended.
    pub fn observe(&mut self, slots: &[Slot], now: Instant) -> Vec<Arc<str>> {
        let mut over = Vec::new();

        for entry in &mut self.entries {
            let was_over = entry.is_over();
            entry.observe(slots, now);

            if entry.is_over() && !was_over {
                over.push(entry.setting.key.clone());
            }
        }

        over
    }

    /// Brings each setting's state up to date, and starts the first write that is due.
    pub fn step(&mut self, slots: &[Slot], block: Option<&Block>, now: Instant) -> Progress {
        let mut progress = Progress {
            is_held: self.in_flight.is_some(),
            ..Progress::default()
        };

        for index in 0..self.entries.len() {
            let state = self.step_entry(index, slots, block, now, &mut progress);

            let entry = &mut self.entries[index];
            progress.wake_at(entry.command_deadline(slots));

            if let Some(state) = state
                && state != entry.state
            {
                entry.state = state;
                progress.changed.push(index);
            }
        }

        progress
    }

    /// Returns the entry's state, or `None` if it keeps the one that it has.
    fn step_entry(
        &mut self,
        index: usize,
        slots: &[Slot],
        block: Option<&Block>,
        now: Instant,
        progress: &mut Progress,
    ) -> Option<State> {
        let entry = &mut self.entries[index];
        let command = entry.command.as_ref();

        if let Err(error) = &entry.setting.target {
            return Some(State::Failed(error.to_string()));
        }
        if let Some(why) = command.and_then(Command::failure) {
            return Some(State::Failed(why.to_owned()));
        }
        let Some(since) = self.since else {
            return Some(State::OFFLINE);
        };
        if entry.ticket.is_some() {
            return None;
        }

        match entry.need(slots, block, since, now) {
            Need::Nothing => {
                entry.mark_applied();
                progress.wake_at(entry.next_rewrite());
                Some(State::Applied)
            }
            Need::Failed { why, retry } => {
                progress.wake_at(retry);
                Some(State::Failed(why))
            }
            Need::Wait { why, until } => {
                progress.wake_at(until);
                progress.is_held |= until.is_some();
                Some(State::Pending(why))
            }
            Need::Write if command.is_some_and(Command::is_waiting) => {
                progress.wants_release = true;
                Some(State::WRITING)
            }
            Need::Write => {
                let state = (!entry.is_routine_write()).then_some(State::WRITING);
                if !progress.is_held {
                    progress.write = Some(self.begin_write(index, slots, now));
                    progress.is_held = true;
                }
                state
            }
        }
    }

    fn begin_write(&mut self, entry: usize, slots: &[Slot], now: Instant) -> Write {
        let ticket = self.last_ticket.next();
        self.last_ticket = ticket;
        self.in_flight = Some(ticket);

        self.entries[entry].begin_write(ticket, slots, now);
        Write { ticket, entry }
    }

    /// False for a write from before the device last came or went.
    pub fn is_in_flight(&self, ticket: Ticket) -> bool {
        self.in_flight == Some(ticket)
    }

    /// Takes the outcome of the write that is in flight.
    pub fn end_write(&mut self, outcome: &WriteOutcome, slots: &[Slot], now: Instant) {
        let Some(ticket) = self.in_flight.take() else {
            return;
        };

        let mut entries = self.entries.iter_mut();
        if let Some(entry) = entries.find(|entry| entry.ticket == Some(ticket)) {
            if let WriteOutcome::Rounded { value } = outcome {
                entry.rounded = Some(value.clone());
            }
            entry.end_write(outcome.reason(), slots, now);
        }
    }
}

/// Whether both lists make the same writes in the same order.
fn ask_the_same<'a>(
    mut old: impl Iterator<Item = &'a Setting>,
    mut new: impl Iterator<Item = &'a Setting>,
) -> bool {
    loop {
        match (old.next(), new.next()) {
            (None, None) => return true,
            (Some(old), Some(new)) if old.asks_the_same(new) => {}
            _ => return false,
        }
    }
}
