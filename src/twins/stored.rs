//! What passes between the core and the store.

use super::apps::{AppKey, Registration, Reported};
use super::desired::Overrides;
use super::hardware::Record;
use super::hold::Hold;
use super::logic::{Memory, MemoryKey};
use super::write_log::Written;
use crate::identity::TwinId;

/// All that the store holds.
#[derive(Debug, Default)]
pub struct Stored {
    pub records: Vec<Record>,
    pub overrides: Vec<(TwinId, Overrides)>,
    pub registrations: Vec<(AppKey, Registration)>,
    pub reports: Vec<(AppKey, Reported)>,
    pub writes: Vec<Written>,
    pub logic: Vec<(MemoryKey, Memory)>,
    pub hold: Hold,
    /// The store was damaged, so a twin without a record may not be new.
    pub may_lack_twins: bool,
}

/// What has changed by itself, and is saved afterwards in one transaction.
#[derive(Debug, Default)]
pub struct Batch {
    pub records: Vec<Record>,
    pub removed: Vec<TwinId>,
    /// Those that have changed by themselves. An empty one leaves the store.
    pub overrides: Vec<(TwinId, Overrides)>,
    pub reports: Vec<(AppKey, Reported)>,
    pub writes: Vec<Written>,
    /// `None` deletes a row.
    pub logic: Vec<(MemoryKey, Option<Memory>)>,
    /// As it is now. `None` leaves the stored one.
    pub hold: Option<Hold>,
}
