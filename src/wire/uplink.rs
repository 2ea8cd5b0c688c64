//! The uplink's payloads, beside telemetry.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Answer, Presence};
use crate::twins::Cause;

/// A twin's state or an event. A state's `seq` is that of the last telemetry which it holds.
#[derive(Serialize, Deserialize)]
pub struct Numbered<T> {
    pub seq: u64,
    #[serde(flatten)]
    pub inner: T,
}

#[derive(Serialize, Deserialize)]
pub struct GatewayStatus {
    pub gateway: String,
    pub status: Presence,
    #[serde(default)]
    pub version: String,
    /// Tells two installs with one id apart.
    #[serde(default)]
    pub instance: String,
}

/// Who is behind a request of another gateway.
#[derive(Serialize, Deserialize)]
pub struct Asker {
    pub by: String,
    /// How many handlers led to it, so that loops across gateways are cut too.
    #[serde(default)]
    pub depth: u8,
}

impl Asker {
    pub fn of(cause: &Cause) -> Self {
        Self {
            by: cause.by.clone(),
            depth: cause.depth,
        }
    }

    pub fn at(&self, gateway: &str) -> Cause {
        Cause {
            by: format!("{:.200} on the gateway {gateway:.100}", self.by),
            depth: self.depth,
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct DesiredChange {
    #[serde(default)]
    pub id: Value,
    pub desired: Map<String, Value>,
    /// The gateway that asks, which gets the answer in its inbox.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<(String, Asker)>,
}

#[derive(Deserialize)]
pub struct Action {
    pub id: Value,
    pub expires: Timestamp,
    pub params: Option<Map<String, Value>>,
}

/// The answer to either.
#[derive(Serialize)]
pub struct Reply {
    pub id: Value,
    #[serde(flatten)]
    pub answer: Answer,
}

/// What one gateway puts into another's inbox. An answer has its request's id.
#[derive(Serialize, Deserialize)]
pub struct Letter<R> {
    pub from: String,
    pub id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request: Option<R>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub answer: Option<Answer>,
}

#[derive(Serialize, Deserialize)]
#[serde(
    tag = "kind",
    rename_all = "camelCase",
    rename_all_fields = "camelCase"
)]
pub enum Request {
    /// An action, or else a message that asks for no answer.
    Call {
        twin: String,
        name: String,
        params: Map<String, Value>,
        is_action: bool,
        source: Option<String>,
        asker: Asker,
        expires: Timestamp,
    },
    /// Between two apps.
    Signal {
        twin: String,
        source: String,
        envelope: Value,
        is_reply: bool,
    },
    /// Asks for a twin's state at once.
    Refresh {
        twin: String,
    },
    /// An offer to a hardware twin, for a stream or else a channel. `peer` names the call from then
    /// on.
    Dial {
        peer: String,
        twin: String,
        name: String,
        is_stream: bool,
        offer: String,
        asker: Asker,
        commands: bool,
    },
    Candidate {
        peer: String,
        candidate: String,
    },
    /// Is answered with whether the call goes on.
    Check {
        peer: String,
    },
    HangUp {
        peer: String,
    },
}
