//! Alarms, and the notices that tell of them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::hub::NotifyStatus;
use crate::twins;

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Alarm {
    pub twin_id: String,
    pub name: String,
    /// `info`, `warning` or `critical`.
    pub severity: String,
    /// `active`, `acknowledged` or `shelved`; in an event also `cleared`.
    pub state: String,
    /// When it was raised.
    pub since: String,
    pub message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shelved_until: Option<String>,
}

impl Alarm {
    /// The name of the twin's event that carries it to apps and the uplink.
    pub const EVENT: &str = "alarm";

    pub fn of(alarm: &twins::Alarm) -> Self {
        Self {
            twin_id: alarm.twin.to_string(),
            name: alarm.name.to_string(),
            severity: alarm.severity.name().to_owned(),
            state: alarm.state.name().to_owned(),
            since: super::time(alarm.since),
            message: alarm.message.clone(),
            shelved_until: alarm.shelved_until.map(super::time),
        }
    }

    /// The payload of [`Self::EVENT`].
    pub fn payload(alarm: &twins::Alarm) -> Map<String, Value> {
        match serde_json::to_value(Self::of(alarm)) {
            Ok(Value::Object(payload)) => payload,
            _ => Map::new(),
        }
    }
}

/// What a webhook gets by default, and what templates are filled from.
#[derive(Debug, Serialize)]
pub struct AlarmNotice {
    #[serde(flatten)]
    pub alarm: Alarm,
    pub gateway: String,
    pub id: String,
}

/// A target of notices.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct NotifyTarget {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: String,
    /// Why its last attempt failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
    pub queued: usize,
    /// Since the start.
    pub delivered: u64,
    /// Given up, or pushed out of a full queue, since the start.
    pub dropped: u64,
}

impl NotifyTarget {
    pub(super) fn of(status: NotifyStatus) -> Self {
        Self {
            name: status.settings.name.to_string(),
            kind: status.settings.channel.name().to_owned(),
            problem: status.problem,
            queued: status.queued,
            delivered: status.delivered,
            dropped: status.dropped,
        }
    }
}
