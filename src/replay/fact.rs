//! What a replay is told of the past. Twins have the ids that they had then.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde_json::{Map, Value};

use crate::devices::Sighting;
use crate::identity::TwinId;
use crate::twins::{Alarm, AlarmState, AppKey, Registration, Stored, Term, WriteOutcome};

#[derive(Debug)]
pub enum Fact {
    /// The first fact, and the first after each [`Fact::Stop`]. All twins are offline.
    Start(Box<Outset>),
    /// Unless it was clean, the gateway ran on for a while of which nothing is known.
    Stop {
        is_clean: bool,
    },
    /// The wall clock was set to this time.
    ClockStep(Timestamp),
    /// The site's files were loaded anew.
    Reload,
    LinkStart(Arc<str>),
    /// All links have done their scans.
    Scanned,

    Sighted(TwinId, Box<Sighting>),
    /// A twin of another gateway, with its descriptors as `name@version`.
    Remote(TwinId, Vec<String>),
    /// An app or an operator has made, changed or deleted an app's twin.
    Registered(AppKey, Option<Registration>),
    Gone(TwinId),

    Presence(TwinId, bool),
    Sample(TwinId, Arc<str>, Sample),
    /// Not one that a handler emitted.
    Event {
        twin: TwinId,
        name: String,
        payload: Map<String, Value>,
    },

    /// A caller has set desired values of a hardware twin.
    Patch {
        twin: TwinId,
        patch: Value,
        term: Term,
        by: String,
    },
    /// A caller has started an action.
    Call {
        twin: TwinId,
        action: String,
        params: Map<String, Value>,
        by: String,
    },
    Acknowledge(TwinId, String),
    Shelve(TwinId, String, Option<Duration>),
    Forget(TwinId),

    /// What the gateway did.
    Happened(Box<Happening>),
}

/// How the gateway stood where a run of facts begins.
#[derive(Debug, Default)]
pub struct Outset {
    pub stored: Stored,
    /// False if `stored` has only the twins that are known today, and none of their state.
    pub is_recorded: bool,
}

#[derive(Clone, Debug)]
pub enum Sample {
    /// Null is a device that says it has no value.
    Value(Value),
    Unreadable,
    /// The device has not told it since it came online, or nothing was kept.
    Untold,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum EffectKind {
    Alarm,
    Write,
    Action,
}

/// Something that a gateway does, be it the real one or that of the replay.
#[derive(Clone, Debug)]
pub struct Effect {
    pub kind: EffectKind,
    pub twin: TwinId,
    /// Of the alarm, the point or the action.
    pub name: Arc<str>,
    /// The alarm's state, what is written, or the action's parameters.
    pub value: Value,
    pub by: Option<String>,
    /// Of an alarm.
    pub message: Option<String>,
}

impl Effect {
    pub fn new(kind: EffectKind, twin: &TwinId, name: &str, value: Value) -> Self {
        Self {
            kind,
            twin: twin.clone(),
            name: name.into(),
            value,
            by: None,
            message: None,
        }
    }

    pub fn by(self, author: &str) -> Self {
        Self {
            by: Some(author.to_owned()),
            ..self
        }
    }

    /// An alarm that is acknowledged or shelved counts as active.
    pub fn of_alarm(twin: &TwinId, name: &str, stands: bool, message: String) -> Self {
        let state = if stands {
            AlarmState::Active
        } else {
            AlarmState::Cleared
        };

        Self {
            message: Some(message),
            ..Self::new(EffectKind::Alarm, twin, name, state.name().into())
        }
    }

    pub(super) fn of_notice(alarm: Alarm) -> Self {
        let stands = alarm.state != AlarmState::Cleared;
        Self::of_alarm(&alarm.twin, &alarm.name, stands, alarm.message)
    }

    pub fn is_clearing(&self) -> bool {
        self.kind == EffectKind::Alarm && self.value == AlarmState::Cleared.name()
    }
}

#[derive(Clone, Debug)]
pub struct Happening {
    pub effect: Effect,
    pub outcome: WriteOutcome,
    /// Until the hardware had answered.
    pub took: Duration,
}

impl From<Effect> for Happening {
    fn from(effect: Effect) -> Self {
        Self {
            effect,
            outcome: WriteOutcome::Done,
            took: Duration::ZERO,
        }
    }
}
