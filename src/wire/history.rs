use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Presence, time};
use crate::hub;
use crate::twins::{AnyTwin, WriteKind, Written};

/// Times and values, oldest first. Null is a gap.
type Samples = Vec<(String, Option<f64>)>;

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct History {
    pub twin_id: String,
    /// Numbers, and booleans as 0 and 1, by descriptor and name.
    pub values: IndexMap<String, IndexMap<String, Samples>>,
    /// Oldest first.
    pub presence: Vec<PresenceChange>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct PresenceChange {
    pub time: String,
    pub status: Presence,
}

impl History {
    pub fn of(twin: AnyTwin, history: &hub::History) -> Self {
        let id = twin.id();
        let samples = |name: &str| {
            let samples: Samples = history
                .values(id, name)
                .map(|(at, value)| (time(at), value))
                .collect();
            (!samples.is_empty()).then(|| (name.to_owned(), samples))
        };
        let values = twin.descriptors().iter().map(|descriptor| {
            let names = descriptor.reported.keys().chain(descriptor.desired.keys());
            (
                descriptor.name.clone(),
                names.filter_map(|name| samples(name)).collect(),
            )
        });
        let presence = history.presence(id).map(|(at, online)| PresenceChange {
            time: time(at),
            status: Presence::of(online),
        });
        Self {
            twin_id: id.to_string(),
            values: values.collect(),
            presence: presence.collect(),
        }
    }
}

/// One write to hardware.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Write {
    pub time: String,
    pub twin_id: String,
    /// setting, action or raw.
    pub kind: String,
    pub key: String,
    /// Null if it was not known.
    pub from: Value,
    /// A setting's value, or an action's parameters.
    pub to: Value,
    /// The rule or the caller.
    pub by: String,
    pub error: Option<String>,
    /// How often it was written again by the clock.
    pub repeats: u64,
}

impl Write {
    pub fn of(written: &Written) -> Self {
        let Written {
            time: at,
            twin,
            kind,
            key,
            from,
            to,
            by,
            error,
            repeats,
        } = written.clone();
        let kind = match kind {
            WriteKind::Setting => "setting",
            WriteKind::Action => "action",
            WriteKind::Raw => "raw",
        };
        let (twin_id, kind, key) = (twin.to_string(), kind.to_owned(), key.to_string());
        Self {
            time: time(at),
            twin_id,
            kind,
            key,
            from: from.unwrap_or_default(),
            to,
            by,
            error,
            repeats,
        }
    }
}
