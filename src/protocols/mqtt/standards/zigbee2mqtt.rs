//! Zigbee2MQTT's device list, and what each device in it `exposes`.

use serde_json::{Map, Value, json};

use super::draft::{Draft, Kind, given, literal};
use crate::identity::Field;
use crate::values::as_text;

/// The bits of an expose's `access`.
const PUBLISHED: u64 = 1;
const SETTABLE: u64 = 2;
const GETTABLE: u64 = 4;

/// Each device's address and what is needed of its entry.
pub fn split(list: &Value) -> Result<Vec<(String, Value)>, String> {
    let entries = list
        .as_array()
        .ok_or("the device list is not a JSON array")?;
    let part = |entry: &Value| {
        let definition = &entry["definition"];
        let either = |defined: &str, own: &str| {
            definition[defined]
                .as_str()
                .or(entry[own].as_str())
                .map(str::to_owned)
        };
        let part = json!({"name": entry["friendly_name"].as_str()?, "vendor": either("vendor", "manufacturer"), "model": either("model", "model_id"), "version": entry["software_build_id"], "serial": entry["ieee_address"], "exposes": definition["exposes"]});
        Some((entry["ieee_address"].as_str()?.to_owned(), part))
    };
    Ok(entries
        .iter()
        .filter(|entry| entry["type"] != "Coordinator" && entry["disabled"] != true)
        .filter_map(part)
        .collect())
}

pub fn describe(list_topic: &str, entry: &Value) -> Draft {
    let base = literal(list_topic.trim_end_matches("/bridge/devices"));
    let topic = format!(
        "{base}/{}",
        literal(entry["name"].as_str().unwrap_or_default())
    );
    let mut draft = Draft::default();
    draft.identity = [
        (Field::Vendor, "vendor"),
        (Field::Model, "model"),
        (Field::Version, "version"),
        (Field::Serial, "serial"),
        (Field::Hostname, "name"),
    ]
    .map(|(field, key)| (field, entry[key].clone()))
    .into();
    // Older versions send the bare word.
    let state = "{{ value_json.state if value_json is mapping else value }}";
    draft.availability = [
        format!("{base}/bridge/state"),
        format!("{topic}/availability"),
    ]
    .map(|topic| json!({"topic": topic, "template": state}))
    .into();
    // A light or a lock is only a heading over features at the top level.
    let exposes: Vec<&Value> = list(&entry["exposes"])
        .iter()
        .flat_map(|expose| {
            if expose["property"].is_null() {
                list(&expose["features"])
            } else {
                std::slice::from_ref(expose)
            }
        })
        .collect();
    if exposes.is_empty() {
        draft.note("Zigbee2MQTT has no definition for it".to_owned());
    }
    // One question for all settings, since each one is a message on the radio.
    let askable = exposes.iter().filter(|expose| {
        access(expose) & (SETTABLE | GETTABLE) == SETTABLE | GETTABLE
            && expose["features"].is_null()
    });
    let question: Map<String, Value> = askable
        .filter_map(|expose| Some((expose["property"].as_str()?.to_owned(), "".into())))
        .take(50)
        .collect();
    for expose in exposes {
        describe_expose(expose, &topic, &question, &mut draft);
    }
    draft
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn access(expose: &Value) -> u64 {
    expose["access"].as_u64().unwrap_or_else(|| {
        list(&expose["features"])
            .iter()
            .fold(0, |all, feature| all | access(feature))
    })
}

/// The schema of its value as Zigbee2MQTT spells it.
fn schema(expose: &Value) -> Option<Value> {
    let mut schema = match expose["type"].as_str()? {
        "binary" => json!({"enum": [expose["value_on"], expose["value_off"]]}),
        "numeric" => {
            json!({"type": "number", "unit": expose["unit"].as_str(), "minimum": expose["value_min"], "maximum": expose["value_max"]})
        }
        "enum" => {
            json!({"type": list(&expose["values"]).iter().all(Value::is_string).then_some("string"), "enum": expose["values"]})
        }
        "text" => json!({"type": "string"}),
        "list" => json!({"type": "array", "items": schema(&expose["item_type"])}),
        "composite" => json!({"type": "object", "properties": features(expose)}),
        _ => return None,
    };
    (schema["title"], schema["description"]) = (
        expose["label"].as_str().into(),
        expose["description"].as_str().into(),
    );
    Some(given(schema))
}

fn features(expose: &Value) -> Map<String, Value> {
    list(&expose["features"])
        .iter()
        .filter_map(|feature| Some((feature["property"].as_str()?.to_owned(), schema(feature)?)))
        .collect()
}

fn describe_expose(expose: &Value, topic: &str, question: &Map<String, Value>, draft: &mut Draft) {
    let (Some(property), Some(mut field)) = (expose["property"].as_str(), schema(expose)) else {
        return draft.note(format!(
            "the {} {} is not supported",
            as_text(&expose["type"]),
            expose["name"]
        ));
    };
    let (published, settable) = (
        access(expose) & PUBLISHED != 0,
        access(expose) & SETTABLE != 0,
    );
    let set = |value: Value| json!({"topic": format!("{topic}/set"), "payload": {property: value}});
    if property == "action" {
        let mapped =
            json!({"topic": topic, "json": "action", "expect": {"not": {"regex": "^(null)?$"}}});
        return draft.add(
            Kind::Event,
            property,
            json!({"payload": {"action": {"type": "string"}}}),
            mapped,
        );
    }
    // What cannot be read back is a command, such as an effect, and must not be repeated as a
    // setting is.
    let is_command =
        settable && (!published || matches!(expose["type"].as_str(), Some("composite" | "list")));
    if is_command {
        let name = if published {
            format!("set_{}", expose["name"].as_str().unwrap_or(property))
        } else {
            property.to_owned()
        };
        draft.add(
            Kind::Action,
            &name,
            json!({"params": {"value": field}}),
            set("{value}".into()),
        );
    }
    if !published {
        return;
    }
    let mut point = json!({"topic": topic, "json": [property]});
    if expose["type"] == "binary" {
        point["enum"] =
            json!({as_text(&expose["value_on"]): true, as_text(&expose["value_off"]): false});
        // For a contact, "on" is false; the plain value reads better than its inverse.
        if expose["value_on"].is_boolean() {
            point["enum"].take();
        }
        (field["type"], field["enum"]) = ("boolean".into(), Value::Null);
    }
    if settable && !is_command {
        (point["access"], point["write"]) = ("read_write".into(), set("{value}".into()));
        point["read"] = question
            .contains_key(property)
            .then(|| json!({"topic": format!("{topic}/get"), "payload": question}))
            .into();
    }
    draft.add(
        if settable && !is_command {
            Kind::Desired
        } else {
            Kind::Reported
        },
        property,
        field,
        point,
    );
}
