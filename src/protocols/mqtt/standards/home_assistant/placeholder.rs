//! Entities that are known only from a stored definition, which lacks their messages. Each is made
//! back into a configuration, and stands under a made-up topic until its own message comes.

use serde_json::{Map, Value, json};

use crate::identity::{Field, Identity};
use crate::protocols::mqtt::standards::definition::{Definition, unescaped};
use crate::protocols::mqtt::standards::draft::{feature_name, without_nulls};

/// No message can have it in its topic, and it sorts before what begins one.
const MARK: char = '#';

pub fn placeholder_topic(id: &str) -> String {
    format!("{MARK}{}", feature_name(id))
}

pub fn is_placeholder(topic: &str) -> bool {
    topic.starts_with(MARK)
}

/// A topic and a part for each of the definition's points and actions.
pub fn placeholders(definition: &Definition, identity: &Identity) -> Map<String, Value> {
    let points = definition.points().map(|(name, point)| {
        let config = point_config(definition.property(name), point);
        (name, config)
    });
    let buttons = definition.actions().map(|(name, command)| {
        let config = button_config(definition.action(name), command);
        (name, config)
    });

    let device = without_nulls(json!({
        "manufacturer": identity.get(Field::Vendor),
        "model": identity.get(Field::Model),
        "sw_version": identity.get(Field::Version),
        "serial_number": identity.get(Field::Serial),
        "name": identity.get(Field::Hostname),
    }));
    let entries = definition.availability();
    let availability: Vec<Value> = entries.iter().filter_map(availability_entry).collect();
    let expire_after = entries
        .iter()
        .find_map(|entry| entry["timeout"].as_str()?.strip_suffix('s'));

    let mut parts = Map::new();
    for (name, mut config) in points.chain(buttons) {
        config["id"] = name.as_str().into();
        config["device"] = device.clone();
        config["availability"] = availability.clone().into();
        config["availability_mode"] = "all".into();
        config["expire_after"] = expire_after.into();

        parts.insert(placeholder_topic(name), json!([without_nulls(config)]));
    }

    parts
}

fn availability_entry(entry: &Value) -> Option<Value> {
    Some(without_nulls(json!({
        "topic": unescaped(&entry["topic"])?,
        "value_template": entry["template"],
        "payload_available": entry["online"],
        "payload_not_available": entry["offline"],
    })))
}

fn point_config(property: &Value, point: &Value) -> Value {
    let is_writable = point["write"].is_object();
    let mut config = json!({
        "name": property["title"],
        "unit_of_measurement": property["unit"],
        "options": property["enum"],
        "state_topic": unescaped(&point["topic"]),
        "value_template": point["template"],
        "command_topic": unescaped(&point["write"]["topic"]),
        "command_template": point["write"]["template"],
    });

    let platform = match (property["type"].as_str(), is_writable) {
        (Some("boolean"), _) => {
            add_words(point, &mut config);
            if is_writable {
                "switch"
            } else {
                "binary_sensor"
            }
        }
        (Some("number"), true) => {
            config["min"] = property["minimum"].clone();
            config["max"] = property["maximum"].clone();
            config["payload_reset"] = point["missing"].clone();
            "number"
        }
        (Some("number"), false) => {
            config["state_class"] = "measurement".into();
            "sensor"
        }
        (_, true) => "select",
        (_, false) => "sensor",
    };

    config["platform"] = platform.into();
    config
}

/// In a point's `enum`, the first code of each value is its command.
fn add_words(point: &Value, config: &mut Value) {
    let command = |wanted: bool| {
        let mut codes = point["enum"].as_object()?.iter();
        let (code, _) = codes.find(|(_, value)| **value == wanted)?;
        Some(code.as_str())
    };

    config["payload_on"] = command(true).into();
    config["payload_off"] = command(false).into();
    config["state_on"] = point["expect"][0].clone();
    config["state_off"] = point["expect"][1].clone();
}

fn button_config(action: &Value, command: &Value) -> Value {
    json!({
        "platform": "button",
        "name": action["title"],
        "command_topic": unescaped(&command["topic"]),
        "command_template": command["template"],
        "payload_press": unescaped(&command["payload"]),
    })
}
