//! What of an entry outlasts a reload and a restart.

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::{Map, Value};

use super::switch::{Moment, Switch};
use crate::automation::Severity;
use crate::identity::TwinId;
use crate::twins::desired::Expiry;
use crate::twins::port::Now;

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct EntryKey {
    pub kind: EntryKind,
    /// For a handler, its id. For a computed value, its property.
    pub name: Arc<str>,
    /// `None` for a handler of the whole site.
    pub twin: Option<TwinId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum EntryKind {
    Computed,
    Control,
    Alarm,
    SiteHandler,
    RuleHandler,
}

/// Each kind of entry uses a part of it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct EntryState {
    /// A handler's is on from its firing until its condition is false. For the events `online` and
    /// `offline`, it is on while the twin is online.
    pub switch: Switch,
    /// What a control's `compute` last gave.
    pub computed: Map<String, Value>,
    pub standing: Option<Box<Standing>>,
    /// An operator has silenced the alarm until then.
    pub shelved: Option<Expiry>,
    /// A handler that catches up has no missed time before this one.
    pub caught_up: Option<Timestamp>,
    /// Whether the handler has fired is not known, as after an upgrade. If its condition is true,
    /// it counts as fired, since it might else undo what an operator has set since.
    pub may_have_fired: bool,
}

/// An alarm that is raised.
#[derive(Clone, Debug, PartialEq)]
pub struct Standing {
    pub since: Timestamp,
    pub message: String,
    pub is_acknowledged: bool,
    /// These two are kept, so that an alarm which is deleted can still be cleared.
    pub severity: Severity,
    pub notify: Vec<Arc<str>>,
    /// `None` if it was raised while it was shelved, and nobody has been told.
    pub told: Option<Moment>,
}

impl EntryState {
    pub(super) fn resume(&mut self, now: Now) {
        self.switch.resume(now);

        if let Some(told) = self
            .standing
            .as_mut()
            .and_then(|standing| standing.told.as_mut())
        {
            told.resume(now);
        }
        if let Some(shelved) = &mut self.shelved {
            shelved.resume(now.wall, now);
        }
    }

    /// Whether an entry that starts afresh would act as one with this state.
    pub(super) fn is_blank(&self) -> bool {
        *self == Self::default()
    }
}
