//! What is stored of a device's two messages, and how they are worked out from its definition.

use serde_json::{Map, Value, json};

use super::{CONFIG, MAX_OUTPUTS, NO_OUTPUT, RELAY, SENSORS, topic};
use crate::identity::{Field, Identity};
use crate::protocols::mqtt::standards::definition::{Definition, unescaped};
use crate::protocols::mqtt::standards::part::TopicPart;

/// The keys of a `config` that bear on the twin.
const CONFIG_KEYS: [&str; 12] = [
    "fn", "ft", "hn", "mac", "md", "ofln", "onln", "rl", "state", "sw", "t", "tp",
];

/// `None` for `sensors`, whose sample differs each time although the twin does not.
pub fn essentials(part: &TopicPart) -> Option<Value> {
    if !part.topic.ends_with(CONFIG) {
        return None;
    }

    let mut config = part.json.as_object()?.clone();
    config.retain(|key, _| CONFIG_KEYS.contains(&key.as_str()));
    Some(config.into())
}

/// Adds the messages that `parts` lacks.
pub fn restore(parts: &mut Map<String, Value>, definition: &Definition, identity: &Identity) {
    let address = identity.get(Field::Address).unwrap_or_default();

    parts
        .entry(topic(address, CONFIG))
        .or_insert_with(|| config(definition, identity));
    if let Some(sample) = sample(definition) {
        parts.insert(topic(address, SENSORS), json!({"sn": sample}));
    }
}

fn config(definition: &Definition, identity: &Identity) -> Value {
    let will = definition.availability().first().unwrap_or(&Value::Null);
    let (mut command, mut status) = (None, None);
    let mut kinds = vec![NO_OUTPUT; MAX_OUTPUTS];
    let mut names = vec![&Value::Null; MAX_OUTPUTS];
    let mut words = Value::Null;

    for (name, point) in definition.points() {
        command = prefix(&point["read"]["topic"]);

        if let Some(index) = relay_index(name, point) {
            status = prefix(&point["topic"][0]);
            kinds[index] = RELAY;
            names[index] = &definition.property(name)["title"];
            words = json!([point["expect"][1], point["expect"][0]]);
        } else {
            status = prefix(&point["topic"][1]["topic"]);
        }
    }

    json!({
        "md": identity.get(Field::Model),
        "sw": identity.get(Field::Version),
        "mac": identity.get(Field::Serial),
        "hn": identity.get(Field::Hostname),
        "ft": "%prefix%",
        "tp": [command, status, prefix(&will["topic"])],
        "onln": will["online"],
        "ofln": will["offline"],
        "state": words,
        "rl": kinds,
        "fn": names,
    })
}

fn relay_index(name: &str, point: &Value) -> Option<usize> {
    let number: usize = name.strip_prefix("relay")?.parse().ok()?;
    let is_relay = point["write"].is_object() && (1..=MAX_OUTPUTS).contains(&number);

    is_relay.then(|| number - 1)
}

/// All but the topic's last level.
fn prefix(topic: &Value) -> Option<String> {
    Some(unescaped(topic)?.rsplit_once('/')?.0.to_owned())
}

/// One that gives the definition's readings. `None` if it has none.
fn sample(definition: &Definition) -> Option<Value> {
    let mut sample = Map::new();

    for (name, point) in definition.points() {
        let Some(path) = point["json"].as_array() else {
            continue;
        };
        let value = match definition.property(name)["type"].as_str() {
            Some("string") => json!(""),
            Some("boolean") => json!(false),
            _ => json!(0),
        };
        insert(&mut sample, path, value);

        if !point["formula"].is_null() {
            sample.insert("TempUnit".to_owned(), "F".into());
        }
        if !point["scale"].is_null() {
            sample.insert("PressureUnit".to_owned(), "mmHg".into());
        }
    }

    (!sample.is_empty()).then(|| sample.into())
}

fn insert(object: &mut Map<String, Value>, path: &[Value], value: Value) {
    match path {
        [Value::String(key)] => {
            object.insert(key.clone(), value);
        }
        [Value::String(key), rest @ ..] => {
            if let Value::Object(child) = object.entry(key).or_insert_with(|| json!({})) {
                insert(child, rest, value);
            }
        }
        _ => {}
    }
}
