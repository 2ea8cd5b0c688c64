//! The JSON that callers see. These types are apart from the core's, so that a refactor cannot
//! change a payload. The command line reads them back.
//!
//! May import `hub` and all below it.

mod descriptor;
mod explanation;
mod history;
mod notice;
mod plan;
mod preview;
mod sighting;
mod status;
mod telemetry;
mod twin;
pub mod uplink;
pub mod xml;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use descriptor::Descriptor;
pub use explanation::{Explanation, Outcome};
pub use history::{History, Write};
pub use notice::Notice;
pub use plan::{Draft, Plan, PlannedDevice, PlannedValue};
pub use preview::{DraftRule, Fault, Preview};
pub use sighting::{Identity, Sighting};
pub use status::{Access, Liveness, Status};
pub use telemetry::{ChangesOnly, Event, Telemetry};
pub use twin::{Quality, Setting, SettingState, Twin};

use crate::hub;

/// How an action ended. Every refusal has this form too.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Answer {
    pub status: AnswerStatus,
    pub message: String,
    pub data: Value,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum AnswerStatus {
    Success,
    Warning,
    Error,
}

impl Answer {
    pub fn of(
        hub::Answer {
            status,
            message,
            data,
        }: hub::Answer,
    ) -> Self {
        let status = match status {
            hub::Status::Success => AnswerStatus::Success,
            hub::Status::Warning => AnswerStatus::Warning,
            hub::Status::Error => AnswerStatus::Error,
        };
        Self {
            status,
            message,
            data,
        }
    }

    pub fn into_core(self) -> hub::Answer {
        let status = match self.status {
            AnswerStatus::Success => hub::Status::Success,
            AnswerStatus::Warning => hub::Status::Warning,
            AnswerStatus::Error => hub::Status::Error,
        };
        hub::Answer {
            status,
            message: self.message,
            data: self.data,
        }
    }

    pub fn error(message: String) -> Self {
        Self::of(hub::Answer::error(message))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Presence {
    Online,
    Offline,
}

impl Presence {
    fn of(online: bool) -> Self {
        if online { Self::Online } else { Self::Offline }
    }
}

/// RFC 3339 in UTC, always with milliseconds, so that times sort as text.
pub fn time(time: jiff::Timestamp) -> String {
    format!("{time:.3}")
}

/// A JSON array, written as its items are made.
pub fn array(items: impl Iterator<Item = impl Serialize>) -> Vec<u8> {
    let mut bytes = Vec::new();
    // Our types have text keys only, and a vector takes all that it is given.
    let _ = serde::Serializer::collect_seq(&mut serde_json::Serializer::new(&mut bytes), items);
    bytes
}
