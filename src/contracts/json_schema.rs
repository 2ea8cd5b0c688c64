//! A descriptor as one JSON Schema, with the four parts that PhyStack's have.

use serde_json::{Map, Value, json};

use super::entries;

pub fn json_schema(contract: &Value) -> Value {
    let messages = |group: &str, body: &dyn Fn(&Value) -> Value| {
        let message =
            |(name, message): (&String, &Value)| (name.clone(), labelled(body(message), message));
        json!({"type": "object", "properties": entries(&contract[group]).map(message).collect::<Map<_, _>>()})
    };
    let action = |action: &Value| {
        let parts = ["params", "returns"]
            .into_iter()
            .filter(|part| *part == "params" || action.get(part).is_some());
        json!({"type": "object", "properties": parts.map(|part| (part, object(&action[part], false))).collect::<Value>()})
    };
    let schema = json!({
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "name": contract["descriptor"],
        "version": contract["version"],
        "type": "object",
        "properties": {
            "reportedProperties": object(&contract["reported"], true),
            "desiredProperties": object(&contract["desired"], false),
            "actions": messages("actions", &action),
            "events": messages("events", &|event| object(&event["payload"], true)),
        },
    });
    labelled(schema, contract)
}

fn labelled(mut schema: Value, from: &Value) -> Value {
    for (key, label) in
        entries(from).filter(|(key, _)| ["title", "description"].contains(&key.as_str()))
    {
        schema[key] = label.clone();
    }
    schema
}

/// What a twin sends may hold more than its descriptor says; what it is sent may not.
fn object(fields: &Value, open: bool) -> Value {
    let required: Vec<&String> = entries(fields)
        .filter(|(_, field)| field["optional"] != true)
        .map(|(name, _)| name)
        .collect();
    let field = |(name, field): (&String, &Value)| {
        let mut schema: Map<String, Value> = entries(field)
            .filter(|(key, _)| *key != "optional")
            .map(|(key, value)| (key.clone(), value.clone()))
            .collect();
        // Its "#/$defs/…" must go on meaning its own.
        if schema.contains_key("$defs") {
            schema.insert(
                "$id".to_owned(),
                format!(
                    "urn:twinbridge:field:{}",
                    crate::identity::digest(&field.to_string(), 8)
                )
                .into(),
            );
        }
        (name.clone(), schema.into())
    };
    json!({"type": "object", "properties": entries(fields).map(field).collect::<Map<_, _>>(), "required": required, "additionalProperties": open})
}
