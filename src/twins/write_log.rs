//! The log of writes to hardware. An entry is made before its write is sent, and gets its outcome
//! later.

use std::collections::VecDeque;
use std::fmt::{self, Display};
use std::sync::Arc;

use jiff::Timestamp;
use serde_json::Value;

use crate::identity::TwinId;

/// Larger values are noted by their size.
const MAX_VALUE_BYTES: usize = 512;
const CUT_OFF: &str = "the gateway stopped before it had the answer";

/// Rises with each entry, also across restarts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct WriteId(pub i64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteKind {
    Setting,
    Action,
    /// It goes past the twin: a raw channel was opened, whose bytes are not kept, or a client's
    /// write was relayed.
    Raw,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteState {
    Pending,
    Done,
    Failed,
    /// No answer came, so the hardware may or may not have taken it.
    Unknown,
}

/// How a write or an action ended at the hardware.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum WriteOutcome {
    Done,
    /// Done at a scale that only the device could tell, so that the point will read `value`.
    Rounded {
        value: Value,
    },
    /// `reason` is the link's own wording, and is only ever shown.
    Failed {
        reason: String,
    },
    /// The link gave no answer. The hardware may have taken it all the same.
    Unknown {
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
            Self::Done | Self::Rounded { .. } => None,
            Self::Failed { reason } | Self::Unknown { reason } => Some(reason),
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

/// One entry of the log. Secret values are starred out.
#[derive(Clone, Debug, PartialEq)]
pub struct Written {
    /// Given by the log.
    pub id: WriteId,
    pub time: Timestamp,
    pub twin: TwinId,
    pub kind: WriteKind,
    /// The name of the setting or the action.
    pub key: Arc<str>,
    pub from: Option<Value>,
    /// The setting's value, or the action's parameters.
    pub to: Value,
    pub by: String,
    pub state: WriteState,
    /// Why it failed, or why its outcome is unknown.
    pub error: Option<String>,
    /// How often the setting's `every`, or the client of a proxy, has written it again.
    pub repeats: u64,
}

impl Written {
    pub fn new(kind: WriteKind, twin: &TwinId, key: &str, by: &str, time: Timestamp) -> Self {
        Self {
            id: WriteId::default(),
            time,
            twin: twin.clone(),
            kind,
            key: key.into(),
            from: None,
            to: Value::Null,
            by: by.to_owned(),
            state: WriteState::Pending,
            error: None,
            repeats: 0,
        }
    }

    pub fn end(&mut self, outcome: &WriteOutcome) {
        self.error = outcome.reason().map(str::to_owned);
        self.state = match outcome {
            WriteOutcome::Done | WriteOutcome::Rounded { .. } => WriteState::Done,
            WriteOutcome::Failed { .. } => WriteState::Failed,
            WriteOutcome::Unknown { .. } => WriteState::Unknown,
        };
    }
}

impl Display for Written {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { key, to, by, .. } = self;

        match (self.kind, &self.error) {
            (WriteKind::Raw, _) if to.is_null() => write!(f, "{by} opened the raw channel"),
            (WriteKind::Raw, Some(why)) => write!(f, "{by} sent {key} = {to}: {why}"),
            (WriteKind::Raw, None) => write!(f, "{by} wrote {key} = {to}"),
            (WriteKind::Action, Some(why)) => write!(f, "{by} called {key}: {why}"),
            (WriteKind::Action, None) => write!(f, "{by} called {key}: done"),
            (WriteKind::Setting, Some(why)) if self.state == WriteState::Unknown => {
                write!(f, "writing {key} may have failed: {why}")
            }
            (WriteKind::Setting, Some(why)) => write!(f, "writing {key} failed: {why}"),
            (WriteKind::Setting, None) => match &self.from {
                Some(from) => write!(f, "wrote {key} = {to} (was {from})"),
                None => write!(f, "wrote {key} = {to}"),
            },
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct WriteLog {
    /// Oldest first.
    entries: VecDeque<Written>,
    /// The oldest entry that the store does not have as it is now.
    first_unsaved: Option<WriteId>,
}

impl WriteLog {
    /// Beyond this many entries, the oldest go.
    pub const KEPT: usize = 5000;

    /// Oldest first.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Written> {
        self.entries.iter()
    }

    /// The entries that the next batch will hold.
    pub fn unsaved(&self) -> impl Iterator<Item = &Written> {
        let first = match self.first_unsaved {
            Some(id) => self.entries.partition_point(|entry| entry.id < id),
            None => self.entries.len(),
        };

        self.entries.range(first..)
    }

    /// `entries` are in the order of their ids. One that was pending will get no answer now.
    pub(super) fn restore(&mut self, entries: Vec<Written>) {
        self.entries = entries.into();
        self.first_unsaved = None;

        let cut_off = WriteOutcome::Unknown {
            reason: CUT_OFF.to_owned(),
        };
        for entry in &mut self.entries {
            if entry.state == WriteState::Pending {
                entry.end(&cut_off);
                self.first_unsaved.get_or_insert(entry.id);
            }
        }
    }

    /// Returns the entry as the log has it.
    pub(super) fn push(&mut self, mut written: Written) -> Written {
        let last = self.entries.back().map_or(0, |last| last.id.0);
        written.id = WriteId(last.saturating_add(1));

        abridge(&mut written.to);
        if let Some(from) = &mut written.from {
            abridge(from);
        }

        while self.entries.len() >= Self::KEPT {
            self.entries.pop_front();
        }

        self.entries.push_back(written.clone());
        self.mark_unsaved(written.id);
        written
    }

    /// Returns the entry with its outcome, unless newer ones have pushed it out.
    pub(super) fn end(&mut self, id: WriteId, outcome: &WriteOutcome) -> Option<Written> {
        let found = self.entries.binary_search_by_key(&id, |entry| entry.id);
        let index = found.ok()?;

        self.entries[index].end(outcome);
        self.mark_unsaved(id);
        Some(self.entries[index].clone())
    }

    /// The setting's last entry, if it has the same value as `written`.
    pub(super) fn repeated_by(&mut self, written: &Written) -> Option<&mut Written> {
        let last = self
            .entries
            .iter_mut()
            .rfind(|entry| entry.twin == written.twin && entry.key == written.key)?;

        let mut to = written.to.clone();
        abridge(&mut to);
        (last.to == to).then_some(last)
    }

    pub(super) fn take_unsaved(&mut self) -> Vec<Written> {
        let unsaved = self.unsaved().cloned().collect();

        self.first_unsaved = None;
        unsaved
    }

    /// Takes back what the store could not save.
    pub(super) fn return_unsaved(&mut self, writes: &[Written]) {
        if let Some(first) = writes.first() {
            self.mark_unsaved(first.id);
        }
    }

    fn mark_unsaved(&mut self, id: WriteId) {
        self.first_unsaved = Some(self.first_unsaved.map_or(id, |first| first.min(id)));
    }
}

fn abridge(value: &mut Value) {
    let bytes = value.to_string().len();
    if bytes > MAX_VALUE_BYTES {
        *value = format!("({bytes} bytes)").into();
    }
}
