//! What stands around the core in a simulation: its hardware, and whoever listens.

use serde_json::Value;

use crate::devices::PointIndex;
use crate::identity::{Place, TwinId};
use crate::twins::{
    Alarm, Attachment, Binding, Call, Cause, Notice, Now, Report, Ticket, Twins, WriteOutcome,
    Written,
};

/// A write of a setting.
pub struct WriteOrder {
    pub place: Place,
    pub binding: Binding,
    pub ticket: Ticket,
    pub point: PointIndex,
    pub value: Value,
}

impl WriteOrder {
    pub fn end(&self, outcome: WriteOutcome, twins: &mut Twins, now: Now) {
        let report = Report::Written {
            binding: self.binding,
            ticket: self.ticket,
            outcome,
        };
        twins.report(report, now);
    }
}

pub trait Surroundings {
    /// Whether it needs notices of values.
    const WANTS_VALUES: bool;

    fn attach(&mut self, attachment: Attachment, twins: &mut Twins, now: Now);

    fn detach(&mut self, place: &Place);

    /// The order must be ended, now or later.
    fn write(&mut self, order: WriteOrder, twins: &mut Twins, now: Now);

    /// An action has been carried out.
    fn take_call(&mut self, call: &Call, twins: &Twins, now: Now);

    fn take_notice(&mut self, notice: Notice, twins: &Twins, now: Now);

    /// The core asks for fresh readings.
    fn read(&mut self, _place: &Place, _twins: &mut Twins, _now: Now) {}

    /// A control or a handler asks for desired values.
    fn take_patch(&mut self, _patch: Patch, _twins: &Twins, _now: Now) {}

    /// A new or changed entry of the log of writes. A new one comes just before its write.
    fn take_entry(&mut self, _entry: Written) {}

    /// A `[notify]` target has been told of an alarm.
    fn take_told(&mut self, _target: &str, _alarm: Alarm, _now: Now) {}

    fn note(&mut self, _line: String, _now: Now) {}
}

#[derive(Clone, Copy)]
pub struct Patch<'a> {
    pub twin: &'a TwinId,
    pub values: &'a Value,
    pub cause: &'a Cause,
}
