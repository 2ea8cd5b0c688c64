//! An entry of the timeline: something that happened at a moment.

use std::sync::Arc;

use serde_json::{Value, json};

use super::sample::Millis;
use super::series::Selection;

/// Of an entry as JSON. Of a larger one, the detail gives way to its size.
const MAX_ENTRY_BYTES: usize = 16 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EntryKind {
    Presence,
    Event,
    Alarm,
    Write,
    Action,
    Override,
    /// A start, a stop, a reload or a step of the clock.
    Gateway,
    /// A [`Trace`](super::Trace). Only a filter that names this kind takes it.
    Trace,
}

impl EntryKind {
    /// Those of the timeline.
    pub const ALL: [Self; 7] = [
        Self::Presence,
        Self::Event,
        Self::Alarm,
        Self::Write,
        Self::Action,
        Self::Override,
        Self::Gateway,
    ];

    /// As it is stored.
    pub fn name(self) -> &'static str {
        match self {
            Self::Presence => "presence",
            Self::Event => "event",
            Self::Alarm => "alarm",
            Self::Write => "write",
            Self::Action => "action",
            Self::Override => "override",
            Self::Gateway => "gateway",
            Self::Trace => "trace",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        let mut all = Self::ALL.into_iter().chain([Self::Trace]);
        all.find(|kind| kind.name() == name)
    }

    /// Whether it is kept for as long as roll-ups are. Events can be as many as samples.
    pub(super) fn is_lasting(self) -> bool {
        !matches!(self, Self::Event | Self::Trace)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub time: Millis,
    pub kind: EntryKind,
    /// `None` for the gateway's own.
    pub twin: Option<String>,
    pub name: String,
    pub detail: Value,
}

/// An entry as one line of JSON, which takes far less memory.
#[derive(Clone, Debug)]
pub(super) struct EncodedEntry {
    pub time: Millis,
    pub is_lasting: bool,
    pub line: Arc<str>,
}

impl Entry {
    pub(super) fn encode(&self) -> EncodedEntry {
        let line_with = |detail: &Value| {
            let fields = (self.time, self.kind.name(), &self.twin, &self.name, detail);
            // This cannot fail: JSON values have only text keys.
            serde_json::to_string(&fields).unwrap_or_default()
        };

        let mut line = line_with(&self.detail);
        if line.len() > MAX_ENTRY_BYTES {
            line = line_with(&json!({"omittedBytes": line.len()}));
        }

        EncodedEntry {
            time: self.time,
            is_lasting: self.kind.is_lasting(),
            line: line.into(),
        }
    }

    pub(super) fn decode(line: &[u8]) -> Option<Self> {
        let (time, kind, twin, name, detail): (_, String, _, _, _) =
            serde_json::from_slice(line).ok()?;

        Some(Self {
            time,
            kind: EntryKind::named(&kind)?,
            twin,
            name,
            detail,
        })
    }
}

/// The default takes all.
#[derive(Clone, Debug, Default)]
pub struct EntryFilter {
    /// Only its twins count. With it, the gateway's own entries are left out.
    pub twins: Option<Selection>,
    /// Empty for every kind.
    pub kinds: Vec<EntryKind>,
}

impl EntryFilter {
    pub(super) fn has(&self, entry: &Entry) -> bool {
        let has_twin = match (&self.twins, &entry.twin) {
            (None, _) => true,
            (Some(twins), Some(twin)) => twins.has_twin(twin),
            (Some(_), None) => false,
        };

        let kinds = if self.kinds.is_empty() {
            &EntryKind::ALL[..]
        } else {
            &self.kinds
        };

        has_twin && kinds.contains(&entry.kind)
    }

    pub(super) fn has_rows(&self, are_lasting: bool) -> bool {
        let mut kinds = self.kinds.iter();
        self.kinds.is_empty() || kinds.any(|kind| kind.is_lasting() == are_lasting)
    }
}
