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

/// Secret values are starred out.
#[derive(Clone, Debug, PartialEq)]
pub struct Written {
    pub time: Timestamp,
    pub twin: TwinId,
    pub kind: WriteKind,
    /// The setting or the action.
    pub key: Arc<str>,
    pub from: Option<Value>,
    /// The setting's value, or the action's parameters.
    pub to: Value,
    pub by: String,
    pub error: Option<String>,
    /// How often it was written again by the clock.
    pub repeats: u64,
}

impl Written {
    pub fn new(kind: WriteKind, twin: &TwinId, key: &str, by: &str, time: Timestamp) -> Self {
        let (twin, key, by) = (twin.clone(), key.into(), by.to_owned());
        Self {
            time,
            twin,
            kind,
            key,
            from: None,
            to: Value::Null,
            by,
            error: None,
            repeats: 0,
        }
    }
}

impl fmt::Display for Written {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { key, to, by, .. } = self;
        match (self.kind, &self.error, &self.from) {
            (WriteKind::Raw, ..) => write!(f, "{by} opened the raw channel"),
            (WriteKind::Action, error, _) => write!(
                f,
                "{by} called {key}: {}",
                error.as_deref().unwrap_or("done")
            ),
            (_, Some(why), _) => write!(f, "writing {key} failed: {why}"),
            (_, None, Some(from)) => write!(f, "wrote {key} = {to} (was {from})"),
            (_, None, None) => write!(f, "wrote {key} = {to}"),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct WriteLog {
    /// Oldest first.
    entries: VecDeque<Written>,
    /// How many of the newest are not in the store.
    unsaved: usize,
}

impl WriteLog {
    pub const KEPT: usize = 5000;

    pub(super) fn restored(entries: Vec<Written>) -> Self {
        Self {
            entries: entries.into(),
            unsaved: 0,
        }
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Written> {
        self.entries.iter()
    }

    pub(super) fn push(&mut self, mut written: Written) {
        for value in written.from.iter_mut().chain([&mut written.to]) {
            let bytes = value.to_string().len();
            if bytes > MAX_VALUE_BYTES {
                *value = format!("({bytes} bytes)").into();
            }
        }
        self.entries
            .drain(..(self.entries.len() + 1).saturating_sub(Self::KEPT));
        self.entries.push_back(written);
        self.return_unsaved(1);
    }

    /// Counts it on the setting's last entry, if that is the same. Rewrites would crowd out all
    /// else.
    pub(super) fn repeat(&mut self, written: &Written) -> bool {
        let last = self
            .entries
            .iter_mut()
            .rfind(|last| last.twin == written.twin && last.key == written.key);
        last.filter(|last| last.to == written.to && last.error == written.error)
            .map(|last| last.repeats += 1)
            .is_some()
    }

    pub(super) fn take_unsaved(&mut self) -> Vec<Written> {
        self.entries
            .range(self.entries.len() - std::mem::take(&mut self.unsaved)..)
            .cloned()
            .collect()
    }

    pub(super) fn return_unsaved(&mut self, count: usize) {
        self.unsaved = (self.unsaved + count).min(self.entries.len());
    }
}
