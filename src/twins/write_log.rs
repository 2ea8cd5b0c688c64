//! The log of writes to hardware.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;

use jiff::Timestamp;
use serde_json::Value;

use crate::identity::TwinId;

/// Larger values are noted by their size.
const MAX_VALUE_BYTES: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteKind {
    Setting,
    Action,
    /// A raw channel was opened. Its bytes are not kept.
    Raw,
}

/// One entry of the log. Secret values are starred out.
#[derive(Clone, Debug, PartialEq)]
pub struct Written {
    pub time: Timestamp,
    pub twin: TwinId,
    pub kind: WriteKind,
    /// The name of the setting or the action.
    pub key: Arc<str>,
    pub from: Option<Value>,
    /// The setting's value, or the action's parameters.
    pub to: Value,
    pub by: String,
    pub error: Option<String>,
    /// How often the setting's `every` has written it again.
    pub repeats: u64,
}

impl Written {
    pub fn new(kind: WriteKind, twin: &TwinId, key: &str, by: &str, time: Timestamp) -> Self {
        Self {
            time,
            twin: twin.clone(),
            kind,
            key: key.into(),
            from: None,
            to: Value::Null,
            by: by.to_owned(),
            error: None,
            repeats: 0,
        }
    }
}

impl fmt::Display for Written {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { key, to, by, .. } = self;

        match (self.kind, &self.error) {
            (WriteKind::Raw, _) => write!(f, "{by} opened the raw channel"),
            (WriteKind::Action, Some(why)) => write!(f, "{by} called {key}: {why}"),
            (WriteKind::Action, None) => write!(f, "{by} called {key}: done"),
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
    /// How many of the newest entries are not in the store.
    unsaved: usize,
}

impl WriteLog {
    /// Beyond this many entries, the oldest go.
    pub const KEPT: usize = 5000;

    /// Oldest first.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Written> {
        self.entries.iter()
    }

    pub(super) fn restore(&mut self, entries: Vec<Written>) {
        self.entries = entries.into();
        self.unsaved = 0;
    }

    pub(super) fn push(&mut self, mut written: Written) {
        abridge(&mut written.to);
        if let Some(from) = &mut written.from {
            abridge(from);
        }

        while self.entries.len() >= Self::KEPT {
            self.entries.pop_front();
        }

        self.entries.push_back(written);
        self.mark_unsaved(1);
    }

    /// The setting's last entry, if it has the same value and outcome as `written`.
    pub(super) fn repeated_by(&mut self, written: &Written) -> Option<&mut Written> {
        let last = self
            .entries
            .iter_mut()
            .rfind(|entry| entry.twin == written.twin && entry.key == written.key)?;

        (last.to == written.to && last.error == written.error).then_some(last)
    }

    pub(super) fn take_unsaved(&mut self) -> Vec<Written> {
        let first = self.entries.len() - self.unsaved;
        self.unsaved = 0;

        self.entries.range(first..).cloned().collect()
    }

    /// Makes `count` more of the newest entries part of the next batch.
    pub(super) fn mark_unsaved(&mut self, count: usize) {
        self.unsaved = (self.unsaved + count).min(self.entries.len());
    }
}

fn abridge(value: &mut Value) {
    let bytes = value.to_string().len();
    if bytes > MAX_VALUE_BYTES {
        *value = format!("({bytes} bytes)").into();
    }
}
