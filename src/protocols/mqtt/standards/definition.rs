//! A generated file's definition, as it comes back from the store.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::devices::Sighting;
use crate::values::Template;

/// The key of the [`Memory`] in a definition.
pub const MEMORY: &str = "discovery";

/// What must outlast a restart, beside the descriptor and the device file. A broker need not retain
/// the messages that it came from.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Memory {
    /// By their topics. Without them, they are worked out from the device file.
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub parts: Map<String, Value>,
    /// What no announcement tells, such as the names that were given. Its form is the standard's.
    #[serde(skip_serializing_if = "Value::is_null")]
    pub learned: Value,
    /// Home Assistant's entities, each with the names that it has been given.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub entities: Vec<Value>,
    #[serde(flatten)]
    pub standing: Standing,
}

/// How a device stands to others that are announced with its topics. They are named by address.
#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Standing {
    /// The one that has taken them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replaced_by: Option<String>,
    /// Those that are no news, so that their retained announcements take nothing.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub rivals: BTreeSet<String>,
}

pub struct Definition(Value);

impl Definition {
    pub fn of(sighting: &Sighting) -> Option<Self> {
        let text = sighting.generated.as_ref()?.definition_text()?;
        serde_json::from_str(&text).ok().map(Self)
    }

    pub fn memory(&self) -> Memory {
        Memory::deserialize(&self.0[MEMORY]).unwrap_or_default()
    }

    pub fn points(&self) -> impl Iterator<Item = (&String, &Value)> {
        self.section()["points"].as_object().into_iter().flatten()
    }

    pub fn actions(&self) -> impl Iterator<Item = (&String, &Value)> {
        self.section()["actions"].as_object().into_iter().flatten()
    }

    pub fn availability(&self) -> &[Value] {
        let entries = self.section()["availability"].as_array();
        entries.map_or(&[], Vec::as_slice)
    }

    /// A point's entry in the descriptor.
    pub fn property(&self, name: &str) -> &Value {
        let descriptor = &self.0["descriptor"];
        let desired = descriptor["desired"].get(name);
        desired.unwrap_or(&descriptor["reported"][name])
    }

    /// An action's entry in the descriptor.
    pub fn action(&self, name: &str) -> &Value {
        &self.0["descriptor"]["actions"][name]
    }

    fn section(&self) -> &Value {
        &self.0["device"]["mqtt"]
    }
}

/// A topic or a payload of a device file, as it was announced.
pub fn unescaped(text: &Value) -> Option<String> {
    Template::parse(text.as_str()?).literal()
}
