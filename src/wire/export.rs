//! How an export is doing.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::time;
use crate::hub::ExportHealth;
use crate::site::ExportSettings;

/// A database to which history is sent.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Export {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: String,
    /// Why its last attempt failed. It tries again, and loses nothing meanwhile.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
    /// All that was recorded before this time has been sent.
    pub sent_until: Option<String>,
    /// History deleted what was yet to be sent before this time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lost_until: Option<String>,
    /// Lines that the server has taken since the start.
    pub sent: u64,
    /// Lines that it will never take, and that were given up since the start.
    pub refused: u64,
    /// The server's reason for the last of those.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_refusal: Option<String>,
}

impl Export {
    pub(super) fn of((name, health): (Arc<str>, ExportHealth)) -> Self {
        Self {
            name: name.to_string(),
            kind: ExportSettings::TYPE_NAME.to_owned(),
            problem: health.problem,
            sent_until: health.sent_until.map(time),
            lost_until: health.lost_until.map(time),
            sent: health.sent,
            refused: health.refused,
            last_refusal: health.last_refusal,
        }
    }
}
