//! A twin's recent values, and the log of writes to hardware.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Presence, time};
use crate::descriptors::Descriptor;
use crate::hub::{self, TwinView};
use crate::identity::TwinId;
use crate::twins::{WriteKind, WriteState, Written};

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
    pub fn of(view: TwinView, history: &hub::History) -> Self {
        let id = view.twin.id();

        let mut values = IndexMap::new();
        for descriptor in view.twin.descriptors() {
            values.insert(descriptor.name.clone(), samples(id, descriptor, history));
        }

        let presence = history.presence(id).map(|change| PresenceChange {
            time: time(change.time),
            status: Presence::of(change.online),
        });

        Self {
            twin_id: id.to_string(),
            values,
            presence: presence.collect(),
        }
    }
}

/// By name, for each of the descriptor's properties that has any.
fn samples(
    twin: &TwinId,
    descriptor: &Descriptor,
    history: &hub::History,
) -> IndexMap<String, Samples> {
    let mut by_name = IndexMap::new();

    for name in descriptor.reported.keys().chain(descriptor.desired.keys()) {
        let samples: Samples = history
            .samples(twin, name)
            .map(|sample| (time(sample.time()), sample.value()))
            .collect();
        if !samples.is_empty() {
            by_name.insert(name.to_string(), samples);
        }
    }

    by_name
}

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
