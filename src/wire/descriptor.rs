use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::descriptors::{self, Fields, Message};

/// A descriptor with the keys of its file. Fields are JSON Schemas.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Descriptor {
    pub descriptor: String,
    /// The same as `descriptor`.
    pub name: String,
    pub version: String,
    #[serde(flatten)]
    pub labels: Labels,
    pub reported: Map<String, Value>,
    pub desired: Map<String, Value>,
    pub actions: IndexMap<String, Action>,
    pub events: IndexMap<String, Event>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Labels {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Action {
    #[serde(flatten)]
    pub labels: Labels,
    pub params: Map<String, Value>,
    pub returns: Map<String, Value>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Event {
    #[serde(flatten)]
    pub labels: Labels,
    pub payload: Map<String, Value>,
}

impl Descriptor {
    pub fn of(descriptor: &descriptors::Descriptor) -> Self {
        let schemas = |fields: &Fields| {
            fields
                .iter()
                .map(|(name, field)| (name.to_string(), field.schema.clone()))
                .collect()
        };
        let labels = |message: &Message| Labels {
            title: message.title.clone(),
            description: message.description.clone(),
        };
        Self {
            descriptor: descriptor.name.clone(),
            name: descriptor.name.clone(),
            version: descriptor.version.clone(),
            labels: Labels {
                title: descriptor.title.clone(),
                description: descriptor.description.clone(),
            },
            reported: schemas(&descriptor.reported),
            desired: schemas(&descriptor.desired),
            actions: descriptor
                .actions
                .iter()
                .map(|(name, action)| {
                    (
                        name.clone(),
                        Action {
                            labels: labels(action),
                            params: schemas(&action.fields),
                            returns: schemas(&action.returns),
                        },
                    )
                })
                .collect(),
            events: descriptor
                .events
                .iter()
                .map(|(name, event)| {
                    (
                        name.clone(),
                        Event {
                            labels: labels(event),
                            payload: schemas(&event.fields),
                        },
                    )
                })
                .collect(),
        }
    }
}
