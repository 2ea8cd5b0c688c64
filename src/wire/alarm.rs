//! Alarms, and the notices that tell of them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Alarm {
    pub twin_id: String,
    pub name: String,
    /// `info`, `warning` or `critical`.
    pub severity: String,
    /// `active`, `acknowledged` or `shelved`; in an event also `cleared`.
    pub state: String,
    pub since: String,
    pub message: String,
}

/// What a webhook gets by default, and what templates are filled from.
#[derive(Debug, Serialize)]
pub struct AlarmNotice {
    #[serde(flatten)]
    pub alarm: Alarm,
    pub gateway: String,
    pub id: String,
}
