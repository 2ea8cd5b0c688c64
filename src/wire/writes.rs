//! The log of writes to hardware.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::time;
use crate::twins::{WriteKind, WriteState, Written};

/// One write to hardware.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Write {
    pub time: String,
    pub twin_id: String,
    /// setting, action or raw.
    #[schemars(extend("enum" = ["setting", "action", "raw"]))]
    pub kind: String,
    pub key: String,
    /// Null if it was not known.
    pub from: Value,
    /// A setting's value, or an action's parameters.
    pub to: Value,
    /// The rule or the caller.
    pub by: String,
    /// Unknown if no answer came, so that the hardware may or may not have taken it.
    #[schemars(extend("enum" = ["pending", "done", "failed", "unknown"]))]
    pub outcome: String,
    /// Why it failed, or why its outcome is unknown.
    pub error: Option<String>,
    /// How often it was written again by the clock.
    pub repeats: u64,
}

impl Write {
    pub fn of(written: Written) -> Self {
        let kind = match written.kind {
            WriteKind::Setting => "setting",
            WriteKind::Action => "action",
            WriteKind::Raw => "raw",
        };
        let outcome = match written.state {
            WriteState::Pending => "pending",
            WriteState::Done => "done",
            WriteState::Failed => "failed",
            WriteState::Unknown => "unknown",
        };

        Self {
            time: time(written.time),
            twin_id: written.twin.to_string(),
            kind: kind.to_owned(),
            key: written.key.to_string(),
            from: written.from.unwrap_or_default(),
            to: written.to,
            by: written.by,
            outcome: outcome.to_owned(),
            error: written.error,
            repeats: written.repeats,
        }
    }
}
