//! What goes into the core and what comes out.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Instant;

use jiff::Timestamp;
use serde_json::{Map, Value};

use super::alarm::Alarm;
use super::call::{Call, Cause};
use super::quality::Quality;
pub use super::write_log::WriteOutcome;
use super::write_log::Written;
use crate::devices::{DeviceFile, PointIndex, Sighting};
use crate::identity::{Place, TwinId};
use crate::values::Reading;

/// Timers use `mono`, which never jumps. `wall` is for schedules, and for what is shown or stored.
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
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Ticket(u64);

impl Ticket {
    pub(super) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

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
}

/// What a link tells the core.
#[derive(Debug)]
pub enum Report<'a> {
    Sighted(Sighting),
    Withdrawn(Place),
    Presence(Place, Presence),
    /// All that one reply or message gave. The link gets its buffer back empty.
    Readings {
        binding: Binding,
        /// Given for readings from before now.
        time: Option<Timestamp>,
        readings: &'a mut Vec<(PointIndex, Reading)>,
    },
    Event {
        binding: Binding,
        name: &'a str,
        payload: Map<String, Value>,
    },
    Written {
        binding: Binding,
        ticket: Ticket,
        outcome: WriteOutcome,
    },
}

/// Tells a link to serve a sighting with a device file, and to report under a binding.
#[derive(Clone, Debug)]
pub struct Attachment {
    pub binding: Binding,
    pub sighting: Sighting,
    pub device: Arc<DeviceFile>,
    /// The rule's `require`: nothing may be written unless each point holds its value.
    pub required: Vec<(PointIndex, Value)>,
    /// When its newest value was read, perhaps before a restart.
    pub last_read: Option<Timestamp>,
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

/// What the core asks of the hub.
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
    /// A new or changed entry of the log of writes. It must reach the disk before the writes that
    /// were ordered with it reach their links.
    Record(Box<Written>),
    /// The twin has come online, and commands wait for it. The update that the validator's
    /// `release` gives must be stored and applied.
    Release(TwinId),
    /// What controls want of an app's or another gateway's twin. [`Twins::end_control_patch`] must
    /// follow.
    ///
    /// [`Twins::end_control_patch`]: super::Twins::end_control_patch
    Control {
        twin: TwinId,
        patch: Value,
        cause: Cause,
    },
    /// A notice has joined the queue of a `[notify]` target.
    NoticeQueued,
    /// Site logic now reads a twin of another gateway that it did not read before.
    WatchesMore,
    /// Points that are no property have changed. No subscriber hears of those.
    Unreported {
        twin: TwinId,
        time: Timestamp,
        changes: Vec<Change>,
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
        /// How it breaks its descriptor.
        problem: Option<String>,
        /// An app sent it, and its subscribers have it already.
        relayed: bool,
        /// A handler of this gateway emitted it.
        is_of_handler: bool,
    },
    /// An alarm has changed its state.
    Alarm {
        alarm: Box<Alarm>,
    },
}

impl Notice {
    pub fn twin(&self) -> &TwinId {
        match self {
            Self::Twin { twin }
            | Self::Removed { twin }
            | Self::Values { twin, .. }
            | Self::Event { twin, .. } => twin,
            Self::Alarm { alarm } => &alarm.twin,
        }
    }
}

/// A reported property whose value or quality is new. A secret's value is starred out.
#[derive(Clone, Debug)]
pub struct Change {
    pub name: Arc<str>,
    pub value: Value,
    pub quality: Quality,
}
