//! What is stored of a device's two messages, and how they are worked out from its definition.

use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::learned::{Kind, Learned, Path, Reading, Standing};
use super::outputs::{NO_OUTPUT, RELAY};
use super::{CONFIG, MAX_OF_A_KIND, SENSORS, topic};
use crate::identity::{Field, Identity};
use crate::protocols::mqtt::standards::definition::{Definition, unescaped};
use crate::protocols::mqtt::standards::part::TopicPart;

/// The keys of a `config` that bear on the twin.
const CONFIG_KEYS: [&str; 23] = [
    "btn", "dslp", "fn", "ft", "hn", "if", "lk", "lt_st", "mac", "md", "ofln", "onln", "rl", "sho",
    "sht", "so", "state", "sw", "swc", "swn", "t", "tp", "ty",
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
    parts.insert(topic(address, SENSORS), json!({}));
}

fn config(definition: &Definition, identity: &Identity) -> Value {
    let will = definition.availability().first().unwrap_or(&Value::Null);
    let (mut command, mut status) = (None, None);
    let mut kinds = vec![NO_OUTPUT; MAX_OF_A_KIND];
    let mut names = vec![&Value::Null; MAX_OF_A_KIND];
    let mut words = Value::Null;

    for (name, point) in definition.points() {
        command = prefix(&point["read"]["topic"]);

        if let Some(index) = relay_index(name, point) {
            status = prefix(&point["topic"][0]);
            kinds[index] = RELAY;
            names[index] = &definition.property(name)["title"];
            words = json!([word_for(point, false), word_for(point, true)]);
        } else if is_reading(point) {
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
    let is_relay = point["write"].is_object() && (1..=MAX_OF_A_KIND).contains(&number);

    is_relay.then(|| number - 1)
}

fn word_for(relay: &Value, state: bool) -> Option<&String> {
    let mut words = relay["enum"].as_object()?.iter();
    Some(words.find(|(_, each)| **each == state)?.0)
}

fn is_reading(point: &Value) -> bool {
    point["topic"][1]["root"].is_string()
}

/// All but the topic's last level.
fn prefix(topic: &Value) -> Option<String> {
    Some(unescaped(topic)?.rsplit_once('/')?.0.to_owned())
}

/// What was stored as learned. Earlier releases stored nothing, so their readings are taken from
/// their points, each with its name. Their probes are those that next come under their numbers.
pub fn learned_from(stored: &Value, definition: &Definition) -> Learned {
    Learned::deserialize(stored).unwrap_or_else(|_| Learned::of_readings(readings(definition)))
}

fn readings(definition: &Definition) -> IndexMap<Path, Reading> {
    let mut readings = IndexMap::new();

    for (name, point) in definition.points() {
        let path = Path::deserialize(&point["json"]).unwrap_or_default();
        if path.is_empty() || !is_reading(point) {
            continue;
        }

        let reading = Reading {
            name: name.clone(),
            kind: match definition.property(name)["type"].as_str() {
                Some("string") => Kind::Text,
                Some("boolean") => Kind::Boolean,
                _ => Kind::Number,
            },
            device_unit: device_unit(point).map(str::to_owned),
            is_periodic: true,
            standing: Standing::Announced,
        };
        readings.insert(path, reading);
    }

    readings
}

fn device_unit(point: &Value) -> Option<&str> {
    if !point["formula"].is_null() {
        return Some("F");
    }
    if !point["scale"].is_null() {
        return Some("mmHg");
    }

    point["dialect"]["unit"].as_str()
}
