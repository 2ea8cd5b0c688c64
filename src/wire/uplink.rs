//! The uplink's payloads, beside telemetry.

use jiff::Timestamp;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};

use super::{Answer, Presence};
use crate::twins::{Cause, Term, TermError};

/// A twin's state or an event. A state's `seq` is that of the last telemetry which it holds.
#[derive(Serialize, Deserialize)]
pub struct Numbered<T> {
    pub seq: u64,
    #[serde(flatten)]
    pub inner: T,
}

/// The payload of `gateways/{id}/status`, and the gateway's will.
#[derive(Serialize, Deserialize)]
pub struct GatewayStatus {
    pub gateway: String,
    pub status: Presence,
    #[serde(default)]
    pub version: String,
    /// Tells two installs with one id apart.
    #[serde(default)]
    pub instance: String,
    /// Not in the will, which is given once and would be outdated by a reload.
    #[serde(rename = "siteHash", skip_serializing_if = "Option::is_none")]
    pub site_hash: Option<String>,
}

/// The app, handler or operator at another gateway that caused a request.
#[derive(Serialize, Deserialize)]
pub struct Caller {
    pub by: String,
    /// How many handlers led to it, so that loops across gateways are cut too.
    #[serde(default)]
    pub depth: u8,
}

impl Caller {
    pub fn of(cause: &Cause) -> Self {
        Self {
            by: cause.by.clone(),
            depth: cause.depth,
        }
    }

    /// The names come from another gateway and end up in logs, so they are cut to a length.
    pub fn at(&self, gateway: &str) -> Cause {
        Cause {
            by: format!("{:.200} on the gateway {gateway:.100}", self.by),
            depth: self.depth,
            effect: None,
        }
    }
}

/// The payload of `twins/{id}/desired`.
#[derive(Serialize, Deserialize)]
pub struct DesiredChange {
    /// Repeated in the reply.
    #[serde(default)]
    pub id: Value,
    pub desired: Map<String, Value>,
    #[serde(rename = "for", skip_serializing_if = "Option::is_none")]
    pub duration: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until: Option<String>,
    /// When it was sent. Its wait at the broker counts toward `for`, and toward a command's minute.
    #[serde(
        default,
        skip_serializing_if = "Option::is_none",
        deserialize_with = "time_or_none"
    )]
    pub time: Option<Timestamp>,
    /// The gateway that asks, which gets the answer in its inbox, and the caller there. On the wire
    /// this is an array of two.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<(String, Caller)>,
}

impl DesiredChange {
    pub fn term(&self, now: Timestamp) -> Result<Term, TermError> {
        let age = self.time.map(|sent| now.duration_since(sent));

        Ok(Term {
            age: age.and_then(|age| age.try_into().ok()).unwrap_or_default(),
            ..Term::parse(self.duration.as_deref(), self.until.as_deref())?
        })
    }
}

/// Unknown keys have always been ignored, so a client may have a `time` of another form.
fn time_or_none<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Timestamp>, D::Error> {
    let given = Value::deserialize(input)?;
    Ok(given.as_str().and_then(|text| text.parse().ok()))
}

/// The payload of `twins/{id}/actions/{name}`.
#[derive(Deserialize)]
pub struct Action {
    pub id: Value,
    pub expires: Timestamp,
    pub params: Option<Map<String, Value>>,
}

/// The answer to a [`DesiredChange`] or an [`Action`].
#[derive(Serialize)]
pub struct Reply {
    pub id: Value,
    #[serde(flatten)]
    pub answer: Answer,
}

/// An RPC message in a gateway's inbox: a request, or an answer with that request's id.
#[derive(Serialize, Deserialize)]
pub struct Envelope<R> {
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
        asker: Caller,
        expires: Timestamp,
    },
    /// WebRTC signalling between two apps.
    Signal {
        twin: String,
        source: String,
        envelope: Value,
        is_reply: bool,
    },
    /// Asks the twin's gateway to publish its state now.
    Refresh { twin: String },
    /// A WebRTC offer to a hardware twin, for a media stream or else a data channel. Later requests
    /// refer to the connection as `peer`.
    Dial {
        peer: String,
        twin: String,
        name: String,
        is_stream: bool,
        offer: String,
        asker: Caller,
        /// Whether the caller may run the twin's actions.
        commands: bool,
    },
    /// An ICE candidate of the caller.
    Candidate { peer: String, candidate: String },
    /// Asks whether the connection is still open.
    Check { peer: String },
    /// Closes the connection.
    HangUp { peer: String },
}
