//! Brings a device's settings to their desired values, in order, with as few writes as can be.

mod entry;

use std::time::Instant;

pub use entry::{Entry, Need, State};

use super::slot::Slot;
use crate::rules::Mode;
use crate::twins::desired::Setting;
use crate::twins::port::{Ticket, WriteOutcome};

#[derive(Clone, Debug, Default)]
pub(super) struct Reconciler {
    entries: Vec<Entry>,
    /// When the device came online or got new settings. `None` while it is offline.
    since: Option<Instant>,
    /// Only one write is in flight at a time.
    in_flight: Option<InFlight>,
    last_ticket: Ticket,
}

#[derive(Clone, Copy, Debug)]
struct InFlight {
    ticket: Ticket,
    /// `None` if the settings have changed since.
    entry: Option<usize>,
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

    /// Takes new settings. `requested` are the keys that a caller has just set.
    pub fn set(&mut self, settings: Vec<Setting>, requested: &[&str], now: Instant) {
        let retries_a_failure = self.entries.iter().any(|entry| {
            requested.contains(&&*entry.setting.key) && matches!(entry.state, State::Failed(_))
        });

        if retries_a_failure || !ask_the_same(self.settings(), settings.iter()) {
            self.start_round(settings, requested, now);
            return;
        }

        for (entry, setting) in self.entries.iter_mut().zip(settings) {
            entry.setting = setting;
        }
    }

    /// Write-only steps, such as an unlock code, run again in each round.
    fn start_round(&mut self, settings: Vec<Setting>, requested: &[&str], now: Instant) {
        // A new unlock code may be just what a failed setting lacked, so then all start afresh.
        let is_write_only = |setting: &&Setting| setting.mode == Mode::WriteOnly;
        let keeps_progress = ask_the_same(
            self.settings().filter(is_write_only),
            settings.iter().filter(is_write_only),
        );

        let old = std::mem::take(&mut self.entries);
        for setting in settings {
            let earlier = old.iter().find(|old| old.setting.asks_the_same(&setting));

            let entry = match earlier {
                _ if requested.contains(&&*setting.key) => Entry::requested(setting),
                Some(earlier) if keeps_progress && setting.mode != Mode::WriteOnly => {
                    let mut entry = earlier.clone();
                    entry.setting = setting;
                    entry
                }
                _ => Entry::new(setting),
            };
            self.entries.push(entry);
        }

        if let Some(since) = &mut self.since {
            *since = now;
        }
        if let Some(in_flight) = &mut self.in_flight {
            in_flight.entry = None;
        }
    }

    /// Brings each setting's state up to date, and starts the first write that is due.
    pub fn step(&mut self, slots: &[Slot], now: Instant) -> Progress {
        let mut progress = Progress {
            is_held: self.in_flight.is_some(),
            ..Progress::default()
        };

        for index in 0..self.entries.len() {
            let Some(state) = self.step_entry(index, slots, now, &mut progress) else {
                continue;
            };

            let entry = &mut self.entries[index];
            if state != entry.state {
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
        now: Instant,
        progress: &mut Progress,
    ) -> Option<State> {
        let entry = &mut self.entries[index];

        if let Err(error) = &entry.setting.target {
            return Some(State::Failed(error.to_string()));
        }
        let Some(since) = self.since else {
            return Some(State::OFFLINE);
        };
        if self
            .in_flight
            .is_some_and(|write| write.entry == Some(index))
        {
            return None;
        }

        match entry.need(slots, since, now) {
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
            Need::Write => {
                let state = (!entry.is_routine_write()).then_some(State::WRITING);
                if !progress.is_held {
                    progress.write = Some(self.begin_write(index, now));
                    progress.is_held = true;
                }
                state
            }
        }
    }

    fn begin_write(&mut self, entry: usize, now: Instant) -> Write {
        self.entries[entry].begin_write(now);

        let ticket = self.last_ticket.next();
        self.last_ticket = ticket;
        self.in_flight = Some(InFlight {
            ticket,
            entry: Some(entry),
        });

        Write { ticket, entry }
    }

    /// False for a write from before the device last came or went.
    pub fn is_in_flight(&self, ticket: Ticket) -> bool {
        self.in_flight.is_some_and(|write| write.ticket == ticket)
    }

    /// Takes the outcome of the write that is in flight.
    pub fn end_write(&mut self, outcome: &WriteOutcome, slots: &[Slot], now: Instant) {
        let write = self.in_flight.take();

        if let Some(index) = write.and_then(|write| write.entry) {
            self.entries[index].end_write(outcome.reason(), slots, now);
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
