//! All that the parts of the core have to tell: outputs for the hub, counts, the log of writes, and
//! whether the store is behind.

use jiff::Timestamp;

use super::call::Event;
use super::port::{Change, Level, Notice, Output};
use super::write_log::{WriteLog, Written};
use crate::identity::TwinId;

#[derive(Clone, Debug, Default)]
pub struct Outbox {
    outputs: Vec<Output>,
    /// Whether anyone subscribes to values. If not, no notice of them is built.
    listening: bool,
    unsaved: Unsaved,
    counts: Counts,
    writes: WriteLog,
    /// The changes of the report that is being read. The buffer is reused, so that each notice is
    /// allocated once and at its exact size.
    changes: Vec<Change>,
}

/// What has changed since the last batch for the store.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Unsaved {
    pub values: bool,
    /// Something that should be stored soon, such as a new twin.
    pub shape: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub readings: u64,
    pub events: u64,
    /// Values and events that broke their descriptor.
    pub invalid: u64,
    pub writes: u64,
    pub failed_writes: u64,
    pub loops_cut: u64,
}

/// Who sends an event to the apps that subscribe to it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Delivery {
    ByHub,
    /// An app emitted it, and it has been relayed already.
    Relayed,
}

impl Outbox {
    pub fn push(&mut self, output: Output) {
        self.outputs.push(output);
    }

    pub fn take_outputs(&mut self) -> Vec<Output> {
        std::mem::take(&mut self.outputs)
    }

    pub fn info(&mut self, line: String) {
        self.push(Output::Log(Level::Info, line));
    }

    pub fn warn(&mut self, line: String) {
        self.push(Output::Log(Level::Warn, line));
    }

    pub fn notice(&mut self, notice: Notice) {
        self.push(Output::Notice(notice));
    }

    pub fn twin_changed(&mut self, id: &TwinId) {
        self.notice(Notice::Twin { twin: id.clone() });
    }

    pub fn twin_removed(&mut self, id: &TwinId) {
        self.notice(Notice::Removed { twin: id.clone() });
    }

    /// An event that breaks its descriptor is delivered all the same, flagged and counted.
    pub fn event(
        &mut self,
        id: &TwinId,
        event: Event,
        problem: Option<String>,
        delivery: Delivery,
        time: Timestamp,
    ) {
        self.counts.events += 1;
        if problem.is_some() {
            self.counts.invalid += 1;
        }

        self.notice(Notice::Event {
            twin: id.clone(),
            time,
            name: event.name.to_owned(),
            payload: event.payload.clone(),
            problem,
            relayed: delivery == Delivery::Relayed,
        });
    }

    pub fn is_listening(&self) -> bool {
        self.listening
    }

    pub fn set_listening(&mut self, listening: bool) {
        self.listening = listening;
    }

    /// Holds a change for the next [`Self::flush_changes`].
    pub fn add_change(&mut self, change: Change) {
        self.changes.push(change);
    }

    pub fn flush_changes(&mut self, id: &TwinId, version: u64, time: Timestamp) {
        if self.changes.is_empty() {
            return;
        }

        let mut changes = Vec::with_capacity(self.changes.len());
        changes.append(&mut self.changes);

        self.notice(Notice::Values {
            twin: id.clone(),
            version,
            time,
            changes,
        });
    }

    pub fn counts(&self) -> Counts {
        self.counts
    }

    pub fn counts_mut(&mut self) -> &mut Counts {
        &mut self.counts
    }

    pub fn writes(&self) -> &WriteLog {
        &self.writes
    }

    pub fn writes_mut(&mut self) -> &mut WriteLog {
        &mut self.writes
    }

    pub fn log_write(&mut self, written: Written) {
        let line = format!("{}: {written}", written.twin);
        match written.error {
            Some(_) => self.warn(line),
            None => self.info(line),
        }

        self.writes.push(written);
        self.mark_values_unsaved();
    }

    /// Logs a write that the clock repeats. Repeats are only counted, or they would crowd out all
    /// else.
    pub fn log_periodic_write(&mut self, written: Written) {
        match self.writes.repeated_by(&written) {
            Some(earlier) => earlier.repeats += 1,
            None => self.log_write(written),
        }
    }

    pub fn unsaved(&self) -> Unsaved {
        self.unsaved
    }

    pub fn mark_values_unsaved(&mut self) {
        self.unsaved.values = true;
    }

    pub fn mark_shape_unsaved(&mut self) {
        self.unsaved.shape = true;
    }

    pub fn mark_saved(&mut self) {
        self.unsaved = Unsaved::default();
    }
}
