//! All that the parts of the core have to tell: outputs for the hub, counts, the log of writes, and
//! whether the store is behind.

use std::collections::HashMap;

use jiff::Timestamp;

use super::call::Event;
use super::port::{Binding, Change, Level, Notice, Output, Ticket, WriteOutcome};
use super::trace::Trace;
use super::write_log::{WriteId, WriteLog, Written};
use crate::identity::TwinId;

#[derive(Clone, Debug, Default)]
pub struct Outbox {
    outputs: Vec<Output>,
    /// Whether anyone subscribes to values. If not, no notice of them is built.
    listening: bool,
    unsaved: Unsaved,
    counts: Counts,
    writes: WriteLog,
    trace: Trace,
    /// Kept here and not by the twin, which may be gone or bound anew when the answer comes.
    settings_in_flight: HashMap<(Binding, Ticket), InFlight>,
    /// The changes of the report that is being read. The buffer is reused, so that each notice is
    /// allocated once and at its exact size.
    changes: Vec<Change>,
    /// Those of its points that are no property.
    unreported: Vec<Change>,
}

/// A write of a setting that awaits its outcome.
#[derive(Clone, Debug)]
enum InFlight {
    Logged(WriteId),
    /// The clock repeats it. It gets an entry only if it ends otherwise than the last one did, or
    /// repeats would crowd out all else.
    Repeat(Box<Written>),
}

/// What has changed since the last batch for the store.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Unsaved {
    pub values: bool,
    /// Something that should be stored soon, such as a new twin.
    pub shape: bool,
    /// A control, an alarm or a handler has changed its state. It must be stored at once, or a kill
    /// would have it act again.
    pub logic: bool,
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
    /// Likewise, and a handler emitted it.
    OfHandler,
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
        self.trace.shape(id);
        self.notice(Notice::Twin { twin: id.clone() });
    }

    pub fn twin_removed(&mut self, id: &TwinId) {
        self.trace.shape(id);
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

        self.trace.event(id, event, time);
        self.notice(Notice::Event {
            twin: id.clone(),
            time,
            name: event.name.to_owned(),
            payload: event.payload.clone(),
            problem,
            relayed: delivery == Delivery::Relayed,
            is_of_handler: delivery == Delivery::OfHandler,
        });
    }

    pub fn trace(&mut self) -> &mut Trace {
        &mut self.trace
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

    pub fn add_unreported(&mut self, change: Change) {
        self.unreported.push(change);
    }

    pub fn flush_changes(&mut self, id: &TwinId, version: u64, time: Timestamp) {
        if !self.unreported.is_empty() {
            let changes = std::mem::take(&mut self.unreported);
            let twin = id.clone();
            self.push(Output::Unreported {
                twin,
                time,
                changes,
            });
        }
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

    /// Logs a write that is about to be sent.
    pub fn begin_write(&mut self, written: Written) -> WriteId {
        let entry = self.writes.push(written);
        let id = entry.id;

        self.record(entry);
        id
    }

    pub fn end_write(&mut self, id: WriteId, outcome: &WriteOutcome) {
        if let Some(entry) = self.writes.end(id, outcome) {
            self.record_ended(entry);
        }
    }

    /// Logs a write that has its outcome already.
    pub fn log_write(&mut self, written: Written) {
        let entry = self.writes.push(written);
        self.record_ended(entry);
    }

    pub fn begin_setting_write(&mut self, order: (Binding, Ticket), written: Written) {
        let id = self.begin_write(written);
        self.settings_in_flight.insert(order, InFlight::Logged(id));
    }

    /// For a setting that has an `every`.
    pub fn begin_periodic_write(&mut self, order: (Binding, Ticket), written: Written) {
        if self.writes.repeated_by(&written).is_none() {
            return self.begin_setting_write(order, written);
        }

        let repeat = InFlight::Repeat(Box::new(written));
        self.settings_in_flight.insert(order, repeat);
    }

    pub fn end_setting_write(&mut self, order: (Binding, Ticket), outcome: &WriteOutcome) {
        let Some(in_flight) = self.settings_in_flight.remove(&order) else {
            return;
        };

        self.counts.writes += 1;
        if outcome.reason().is_some() {
            self.counts.failed_writes += 1;
        }

        match in_flight {
            InFlight::Logged(id) => self.end_write(id, outcome),
            InFlight::Repeat(written) => self.end_repeat(*written, outcome),
        }
    }

    fn end_repeat(&mut self, mut written: Written, outcome: &WriteOutcome) {
        written.end(outcome);

        match self.writes.repeated_by(&written) {
            Some(earlier) if earlier.error == written.error => earlier.repeats += 1,
            _ => self.log_write(written),
        }
    }

    fn record_ended(&mut self, entry: Written) {
        let line = format!("{}: {entry}", entry.twin);
        match entry.error {
            Some(_) => self.warn(line),
            None => self.info(line),
        }

        self.record(entry);
    }

    fn record(&mut self, entry: Written) {
        self.push(Output::Record(Box::new(entry)));
        self.mark_values_unsaved();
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

    pub fn mark_logic_unsaved(&mut self) {
        self.unsaved.logic = true;
    }

    pub fn mark_logic_saved(&mut self) {
        self.unsaved.logic = false;
    }

    pub fn mark_saved(&mut self) {
        self.unsaved = Unsaved::default();
    }
}
