//! What site logic keeps in the store.

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::{Map, Value};

use super::state::{EntryKey, EntryState};
use crate::identity::TwinId;
use crate::twins::alarm::QueuedNotice;

/// Names one row.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum MemoryKey {
    Entry(EntryKey),
    Member(TwinId),
    Patch(TwinId),
    /// With its target and its number.
    Notice(Arc<str>, u64),
    /// Every store that has had site logic has this row, also if the site had none.
    Clock,
}

/// What the row of each [`MemoryKey`] holds.
#[derive(Clone, Debug, PartialEq)]
pub enum Memory {
    Entry(Box<EntryState>),
    /// The names of the descriptors of a twin that a glob has taken.
    Member(Vec<String>),
    /// What an app's or another gateway's twin has taken from controls.
    Patch(Map<String, Value>),
    Notice(Box<QueuedNotice>),
    /// The latest time that was seen.
    Clock(Timestamp),
}
