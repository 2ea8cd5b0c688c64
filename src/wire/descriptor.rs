//! A descriptor, as HTTP and the uplink give it.

use std::borrow::Cow;

use indexmap::IndexMap;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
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
    #[schemars(with = "FieldSchemas")]
    pub reported: Map<String, Value>,
    #[schemars(with = "FieldSchemas")]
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
    #[schemars(with = "FieldSchemas")]
    pub params: Map<String, Value>,
    #[schemars(with = "FieldSchemas")]
    pub returns: Map<String, Value>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Event {
    #[serde(flatten)]
    pub labels: Labels,
    #[schemars(with = "FieldSchemas")]
    pub payload: Map<String, Value>,
}

impl Descriptor {
    pub fn of(descriptor: &descriptors::Descriptor) -> Self {
        let actions = descriptor.actions.iter();
        let actions = actions.map(|(name, action)| (name.clone(), Action::of(action)));
        let events = descriptor.events.iter();
        let events = events.map(|(name, event)| (name.clone(), Event::of(event)));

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
            actions: actions.collect(),
            events: events.collect(),
        }
    }
}

impl Labels {
    fn of(message: &Message) -> Self {
        Self {
            title: message.title.clone(),
            description: message.description.clone(),
        }
    }
}

impl Action {
    fn of(action: &Message) -> Self {
        Self {
            labels: Labels::of(action),
            params: schemas(&action.fields),
            returns: schemas(&action.returns),
        }
    }
}

impl Event {
    fn of(event: &Message) -> Self {
        Self {
            labels: Labels::of(event),
            payload: schemas(&event.fields),
        }
    }
}

fn schemas(fields: &Fields) -> Map<String, Value> {
    fields
        .iter()
        .map(|(name, field)| (name.to_string(), field.schema.clone()))
        .collect()
}

type FieldSchemas = IndexMap<String, FieldSchema>;

/// Stands for a field in the OpenAPI document. It lists the keywords that a form needs.
struct FieldSchema;

impl JsonSchema for FieldSchema {
    fn schema_name() -> Cow<'static, str> {
        "Field".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let field = generator.subschema_for::<Self>();
        let text = json_schema!({"type": "string"});
        let texts = json_schema!({"type": "array", "items": text});
        let boolean = json_schema!({"type": "boolean"});
        let number = json_schema!({"type": "number"});
        let count = json_schema!({"type": "integer", "minimum": 0});

        json_schema!({
            "description": "A JSON Schema, plus `unit`, `widget` and `optional`. \
                            It may have further keywords of draft 2020-12.",
            "type": "object",
            "properties": {
                "title": text,
                "description": text,
                "type": {"anyOf": [text, texts]},
                "unit": text,
                "widget": text,
                "optional": boolean,
                "default": true,
                "enum": {"type": "array", "items": {}},
                "const": true,
                "minimum": number,
                "maximum": number,
                "exclusiveMinimum": number,
                "exclusiveMaximum": number,
                "multipleOf": number,
                "minLength": count,
                "maxLength": count,
                "pattern": text,
                "format": text,
                "items": {"anyOf": [field, boolean]},
                "prefixItems": {"type": "array", "items": field},
                "minItems": count,
                "maxItems": count,
                "properties": {"type": "object", "additionalProperties": field},
                "required": texts,
                "readOnly": boolean,
                "writeOnly": boolean,
            },
        })
    }
}
