//! A descriptor as one JSON Schema, with the four parts that PhyStack's have.

use serde_json::{Map, Value, json};

use super::schema::{copy_labels, entries, is_optional};
use crate::identity::digest;

/// Whether an object may have fields that its descriptor does not declare. What a twin sends may;
/// what it receives may not.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Undeclared {
    Allowed,
    Refused,
}

pub fn json_schema(contract: &Value) -> Value {
    let mut schema = json!({
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "name": contract["descriptor"],
        "version": contract["version"],
        "type": "object",
        "properties": {
            "reportedProperties": object(&contract["reported"], Undeclared::Allowed),
            "desiredProperties": object(&contract["desired"], Undeclared::Refused),
            "actions": messages(&contract["actions"], action),
            "events": messages(&contract["events"], event),
        },
    });

    copy_labels(contract, &mut schema);
    schema
}

fn messages(messages: &Value, schema_of: fn(&Value) -> Value) -> Value {
    let mut properties = Map::new();
    for (name, message) in entries(messages) {
        let mut schema = schema_of(message);
        copy_labels(message, &mut schema);
        properties.insert(name.clone(), schema);
    }

    json!({"type": "object", "properties": properties})
}

fn action(action: &Value) -> Value {
    let mut properties = json!({"params": object(&action["params"], Undeclared::Refused)});
    if let Some(returns) = action.get("returns") {
        properties["returns"] = object(returns, Undeclared::Refused);
    }

    json!({"type": "object", "properties": properties})
}

fn event(event: &Value) -> Value {
    object(&event["payload"], Undeclared::Allowed)
}

fn object(fields: &Value, undeclared: Undeclared) -> Value {
    let mut properties = Map::new();
    let mut required = Vec::new();
    for (name, field) in entries(fields) {
        properties.insert(name.clone(), property(field));
        if !is_optional(field) {
            required.push(name);
        }
    }

    json!({
        "type": "object",
        "properties": properties,
        "required": required,
        "additionalProperties": undeclared == Undeclared::Allowed,
    })
}

fn property(field: &Value) -> Value {
    let mut schema = field.as_object().cloned().unwrap_or_default();
    schema.shift_remove("optional");

    // With an `$id`, a "#/$defs/…" in the field starts at the field and not at the document.
    if schema.contains_key("$defs") {
        let id = format!("urn:twinbridge:field:{}", digest(&field.to_string(), 8));
        schema.insert("$id".to_owned(), id.into());
    }
    schema.into()
}
