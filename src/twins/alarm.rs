//! An alarm as callers and notices show it.

use std::sync::Arc;

use jiff::Timestamp;

use crate::automation::Severity;
use crate::identity::TwinId;

#[derive(Clone, Debug, PartialEq)]
pub struct Alarm {
    pub twin: TwinId,
    pub name: Arc<str>,
    pub severity: Severity,
    pub state: AlarmState,
    /// When it was raised.
    pub since: Timestamp,
    /// As it was when it was raised.
    pub message: String,
    pub shelved_until: Option<Timestamp>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AlarmState {
    Active,
    Acknowledged,
    /// Its condition holds, but an operator has silenced it for a time.
    Shelved,
    Cleared,
}

impl AlarmState {
    pub fn name(self) -> &'static str {
        match self {
            Self::Active => "active",
            Self::Acknowledged => "acknowledged",
            Self::Shelved => "shelved",
            Self::Cleared => "cleared",
        }
    }
}

/// A change of an alarm that waits for one `[notify]` target.
#[derive(Clone, Debug, PartialEq)]
pub struct QueuedNotice {
    /// Unique, and the same on each retry.
    pub id: String,
    /// Of the change.
    pub time: Timestamp,
    pub alarm: Alarm,
}
