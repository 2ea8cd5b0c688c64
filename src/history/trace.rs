//! What only a replay needs to know. It is kept as entries of a kind that no timeline shows, for as
//! long as raw samples are. A variant or a key may be added, but never renamed.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::entry::{Entry, EntryKind};
use super::sample::Millis;
use crate::identity::TwinId;

/// A `record` is as the store has it, but without values, definitions and secrets.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum Trace {
    /// A replay can begin here. The gateway's state follows, each part as a [`Trace::State`].
    Checkpoint {
        /// The gateway has just started on that state.
        is_start: bool,
    },
    State(Part),

    LinkStart(String),
    Scanned,
    /// A twin is new, or its hardware or its registration has changed.
    Changed(Part),
    Unregistered {
        key: String,
    },
    Gone,
    Forgotten,

    Call {
        action: String,
        params: Map<String, Value>,
        by: String,
        is_of_handler: bool,
        /// The timeline has it as an action.
        is_logged: bool,
    },
    /// What a control or a handler has asked of an app's or another gateway's twin.
    Patch {
        values: Map<String, Value>,
        by: String,
    },
    Acknowledged(String),
    Shelved {
        alarm: String,
        millis: Option<u64>,
    },
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Part {
    Hardware {
        record: String,
    },
    /// With its descriptors, as `name@version`.
    Remote(Vec<String>),
    Registration {
        key: String,
        record: String,
    },
    Overrides {
        record: String,
    },
    Logic {
        key: String,
        record: String,
    },
}

impl Trace {
    pub fn entry(&self, time: Millis, twin: Option<&TwinId>) -> Entry {
        Entry {
            time,
            kind: EntryKind::Trace,
            twin: twin.map(TwinId::to_string),
            name: String::new(),
            detail: serde_json::to_value(self).unwrap_or_default(),
        }
    }

    /// `None` also for one of a later release, and for one that was too large to be kept.
    pub(super) fn of(entry: &Entry) -> Option<Self> {
        let trace = (entry.kind == EntryKind::Trace).then(|| Self::deserialize(&entry.detail));
        trace?.ok()
    }
}
