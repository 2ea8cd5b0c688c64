//! What a bus knows of one unit, beside what its poller does.

use std::sync::Arc;
use std::time::Duration;

use crate::devices::Sighting;
use crate::protocols::modbus::device::{ModbusDevice, Query};
use crate::protocols::modbus::scan::{Identification, LastKnown, Prior, Unrecognised};
use crate::twins::Attachment;

#[derive(Debug, Default)]
pub struct Unit {
    pub sighting: Option<Sighting>,
    /// A finding that must be seen once more before it counts.
    pub unconfirmed: Option<Sighting>,
    /// A request that it has answered.
    pub ping: Option<Query>,
    /// The probes that it did not answer when it was last identified.
    pub ignored: Vec<Query>,
    /// Identifications in a row that left its identity as it was, for lack of an answer.
    pub inconclusive: u32,
    /// How many times it has been sent a ping other than its own.
    pub other_pings: usize,
    /// How long its last check before a write took.
    pub check_took: Duration,
    /// The file that last recognised it.
    pub device: Option<Arc<str>>,
    /// That file recognised it at the last identification, among the present files.
    pub is_current: bool,
    pub unrecognised: Option<Unrecognised>,
    pub identification: Option<Identification>,
    pub attachment: Option<Attachment>,
}

impl Unit {
    pub fn section(&self) -> Option<&ModbusDevice> {
        self.attachment.as_ref()?.device.section()
    }

    /// For an identification that begins now.
    pub fn take_prior(&mut self) -> Prior {
        // After a start, only a stored twin tells what was here.
        let stored = self.attachment.as_ref().map(|twin| &twin.sighting);
        let last = self.sighting.as_ref().or(stored);

        Prior {
            ping: self.ping.or_else(|| self.section()?.recogniser.ping),
            other_pings: Vec::new(),
            device: self.device.clone().or_else(|| stored?.device.clone()),
            is_device_current: self.is_current,
            last_known: last.map(|last| LastKnown::new(last, self.inconclusive)),
            unrecognised: self.unrecognised.take(),
        }
    }

    /// After an absence, what answers next may be other hardware.
    pub fn forget_answers(&mut self) {
        self.identification = None;
        self.unconfirmed = None;
        self.unrecognised = None;
    }

    /// After a change of the device files, or of the connection, every file is tried in its order.
    pub fn start_over(&mut self) {
        self.forget_answers();
        self.is_current = false;
    }
}
