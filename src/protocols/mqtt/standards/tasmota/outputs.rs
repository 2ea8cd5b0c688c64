//! Relays, the switches of lights, and the fan of a Sonoff iFan.

use serde_json::{Value, json};

use super::{Device, Feature, dialect};
use crate::protocols::mqtt::standards::draft::FeatureKind;

/// The kinds of output in `rl`.
pub const NO_OUTPUT: u64 = 0;
pub const RELAY: u64 = 1;
pub const LIGHT: u64 = 2;
pub const SHUTTER: u64 = 3;

/// Those whose reply tells a light's whole state.
pub const LIGHT_COMMANDS: [&str; 6] = ["DIMMER", "CHANNEL", "CT", "COLOR", "HSBCOLOR", "WHITE"];

/// The numbers of the outputs of that kind.
pub fn of_kind(device: &Device, kind: u64) -> Vec<usize> {
    let outputs = device.numbered("rl").filter(|(_, each)| **each == kind);
    outputs.map(|(number, _)| number).collect()
}

pub fn features(device: &Device) -> Vec<Feature> {
    let mut switched = [of_kind(device, RELAY), of_kind(device, LIGHT)].concat();
    switched.sort_unstable();
    let is_lone = switched == [1] && of_kind(device, SHUTTER).is_empty();

    let mut features = Vec::new();
    for number in switched {
        let key = if is_lone {
            "POWER".to_owned()
        } else {
            format!("POWER{number}")
        };
        features.push(relay(device, number, &key));
    }

    if device.config["if"] == 1 {
        features.push(Feature {
            kind: FeatureKind::Desired,
            name: "fanSpeed".to_owned(),
            declaration: json!({"type": "integer", "minimum": 0, "maximum": 3}),
            mapping: setting(device, &["FanSpeed"], "FanSpeed", &["FANSPEED"]),
        });
    }

    features
}

fn relay(device: &Device, number: usize, key: &str) -> Feature {
    let topics = &device.topics;
    let [off, on] = device.state_words();

    // Setting a light's level may switch it too.
    let is_light = device.config["rl"][number - 1] == LIGHT;
    let commands = if is_light { &LIGHT_COMMANDS[..] } else { &[] };
    let mut sources = state_topics(device, commands);
    if !topics.are_commands_heard_as_replies() {
        sources.push(topics.status(key));
        if key == "POWER" {
            sources.push(topics.status("POWER1"));
        }
    }

    Feature {
        kind: FeatureKind::Desired,
        name: format!("relay{number}"),
        declaration: json!({"type": "boolean", "title": device.config["fn"][number - 1].as_str()}),
        mapping: json!({
            "topic": sources,
            "json": [key],
            "dialect": dialect(),
            "enum": {on: true, off: false},
            "access": "read_write",
            "once": true,
            "write": {"topic": topics.command(key)},
            "read": {"topic": topics.command(key)},
        }),
    }
}

/// A point at `path` in the device's state, which `command` sets and the replies to `movers` tell.
pub fn setting(device: &Device, path: &[&str], command: &str, movers: &[&str]) -> Value {
    json!({
        "topic": state_topics(device, movers),
        "json": path,
        "dialect": dialect(),
        "access": "read_write",
        "once": true,
        "write": {"topic": device.topics.command(command)},
        "read": {"topic": device.topics.command("STATE")},
    })
}

/// Those of its whole state, and of its replies to `commands`.
fn state_topics(device: &Device, commands: &[&str]) -> Vec<String> {
    let mut topics = vec![
        device.topics.status("RESULT"),
        device.topics.telemetry("STATE"),
    ];

    for command in ["STATE"].iter().chain(commands) {
        let topic = device.reply_topic(command);
        if !topics.contains(&topic) {
            topics.push(topic);
        }
    }
    topics
}
