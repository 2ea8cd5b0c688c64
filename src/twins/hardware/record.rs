//! What of a hardware twin outlives the process.

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::Value;

use crate::devices::Sighting;
use crate::identity::TwinId;

#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub id: TwinId,
    pub sighting: Sighting,
    pub version: u64,
    /// Secret points are left out.
    pub values: Vec<LastValue>,
    /// The properties whose control's command has yet to be sent.
    pub unsent: Vec<Arc<str>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct LastValue {
    pub point: Arc<str>,
    pub value: Value,
    pub time: Timestamp,
}

/// Which twins go into a batch for the store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BatchScope {
    /// None: the batch is for the state of site logic, which cannot wait.
    Logic,
    Changed,
    /// Also those of which only the times of readings have changed, as for a clean stop.
    Everything,
}
