//! What goes into the core and what comes out.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Instant;

use jiff::Timestamp;
use serde_json::{Map, Value};

use super::{Call, Cause, Quality, WriteLog, Written};
use crate::devices::{DeviceFile, PointIndex, Sighting};
use crate::identity::{Place, TwinId};
use crate::values::Reading;

/// Timers use `mono`, which never jumps. `wall` is only ever shown.
#[derive(Clone, Copy, Debug)]
pub struct Now {
    pub mono: Instant,
    pub wall: Timestamp,
}

/// One twin's hold on one sighting with one device file. When any of the three changes there is a
/// new binding, so a late reading or write can never reach the wrong twin or hardware.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Binding(pub(super) u64);

/// Names one write of the reconciler.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Ticket(pub(super) u64);

/// Whether the hardware at a place answers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Presence {
    Online,
    /// `reason` is the link's own wording, and is only ever shown.
    Offline {
        reason: String,
    },
}

impl Presence {
    pub fn offline(reason: impl Display) -> Self {
        Self::Offline {
            reason: reason.to_string(),
        }
    }

    pub fn is_online(&self) -> bool {
        *self == Self::Online
    }

    /// Why it is offline.
    pub fn reason(&self) -> Option<&str> {
        match self {
            Self::Online => None,
            Self::Offline { reason } => Some(reason),
        }
    }
}

/// How a write or an action ended at the hardware.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum WriteOutcome {
    Done,
    /// `reason` is the link's own wording, and is only ever shown.
    Failed {
        reason: String,
    },
}

impl WriteOutcome {
    pub fn failed(reason: impl Display) -> Self {
        Self::Failed {
            reason: reason.to_string(),
        }
    }

    /// Why it failed.
    pub fn reason(&self) -> Option<&str> {
        match self {
            Self::Done => None,
            Self::Failed { reason } => Some(reason),
        }
    }
}

impl<E: Display> From<Result<(), E>> for WriteOutcome {
    fn from(result: Result<(), E>) -> Self {
        match result {
            Ok(()) => Self::Done,
            Err(error) => Self::failed(error),
        }
    }
}

/// What a link tells.
#[derive(Debug)]
pub enum Report<'a> {
    Sighted(Sighting),
    Withdrawn(Place),
    #[deprecated = "use Report::PresenceV2"]
    Presence(Place, Result<(), String>),
    PresenceV2(Place, Presence),
    /// All that one reply or message gave. The link keeps the emptied buffer. `time` is given for
    /// readings from before now.
    Readings {
        binding: Binding,
        time: Option<Timestamp>,
        readings: &'a mut Vec<(PointIndex, Reading)>,
    },
    Event {
        binding: Binding,
        name: &'a str,
        payload: Map<String, Value>,
    },
    #[deprecated = "use Report::WrittenV2"]
    Written {
        binding: Binding,
        ticket: Ticket,
        result: Result<(), String>,
    },
    WrittenV2 {
        binding: Binding,
        ticket: Ticket,
        outcome: WriteOutcome,
    },
}

#[derive(Clone, Debug)]
pub struct Attachment {
    pub binding: Binding,
    pub sighting: Sighting,
    pub device: Arc<DeviceFile>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Operation {
    /// Get a fresh reading, which comes as any other does.
    Read(PointIndex),
    Write(PointIndex, Value),
    Act(String, Map<String, Value>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    Info,
    Warn,
}

#[derive(Clone, Debug)]
pub enum Output {
    Attach(Attachment),
    Detach(Place),
    /// With a ticket, a [`Report::Written`] must follow.
    Operate {
        place: Place,
        binding: Binding,
        operation: Operation,
        ticket: Option<Ticket>,
    },
    /// A handler's action, which has been checked.
    Call(Call),
    /// A handler's desired values, as a merge patch.
    Desire {
        twin: TwinId,
        patch: Value,
        cause: Cause,
    },
    Notice(Notice),
    Log(Level, String),
}

/// What subscribers hear.
#[derive(Clone, Debug)]
pub enum Notice {
    /// The twin is new, or something other than its values has changed.
    Twin {
        twin: TwinId,
    },
    Removed {
        twin: TwinId,
    },
    Values {
        twin: TwinId,
        version: u64,
        time: Timestamp,
        changes: Vec<Change>,
    },
    Event {
        twin: TwinId,
        time: Timestamp,
        name: String,
        payload: Map<String, Value>,
        problem: Option<String>,
        /// An app sent it, and its subscribers have it already.
        relayed: bool,
    },
}

impl Notice {
    pub fn twin(&self) -> &TwinId {
        let (Self::Twin { twin }
        | Self::Removed { twin }
        | Self::Values { twin, .. }
        | Self::Event { twin, .. }) = self;
        twin
    }
}

#[derive(Clone, Debug)]
pub struct Change {
    pub name: Arc<str>,
    pub value: Value,
    pub quality: Quality,
}

#[derive(Clone, Debug, Default)]
pub struct Outbox {
    pub outputs: Vec<Output>,
    /// Whether anyone hears of values. If not, no notice of them is built.
    pub listening: bool,
    /// Values have changed since the last batch for the store.
    pub values_changed: bool,
    /// Something has changed that should be stored soon, such as a new twin.
    pub shape_changed: bool,
    pub counts: Counts,
    pub writes: WriteLog,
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

impl Outbox {
    pub(super) fn push(&mut self, output: Output) {
        self.outputs.push(output);
    }

    pub(super) fn notice(&mut self, notice: Notice) {
        self.push(Output::Notice(notice));
    }

    /// `is_periodic` is true for a rewrite by the clock, whose repeats are only counted.
    pub fn wrote(&mut self, written: Written, is_periodic: bool) {
        if is_periodic && self.writes.repeat(&written) {
            return;
        }
        let level = if written.error.is_some() {
            Level::Warn
        } else {
            Level::Info
        };
        self.push(Output::Log(level, format!("{}: {written}", written.twin)));
        self.writes.push(written);
        self.values_changed = true;
    }

    pub(super) fn info(&mut self, line: String) {
        self.push(Output::Log(Level::Info, line));
    }

    pub(super) fn warn(&mut self, line: String) {
        self.push(Output::Log(Level::Warn, line));
    }
}
