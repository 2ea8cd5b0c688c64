//! Switches and buttons. The device announces those that SetOption114 and SetOption73 have
//! detached from its relays, and tells what they do.

use serde_json::{Map, Value, json};

use super::{Device, Feature, MAX_OF_A_KIND};
use crate::protocols::mqtt::standards::draft::FeatureKind;

/// The switch modes that tell only of going on, as for a motion sensor.
const PULSE_MODES: [u64; 2] = [13, 14];

/// What its state is under in messages.
fn switch_name(device: &Device, number: usize) -> String {
    let given = device.config["swn"][number - 1].as_str();
    given.map_or_else(|| format!("Switch{number}"), str::to_owned)
}

/// The mode of any other is -1.
fn detached_switches(device: &Device) -> Vec<usize> {
    let switches = device.numbered("swc").filter(|(_, mode)| mode.is_u64());
    switches.map(|(number, _)| number).collect()
}

/// The readings that they have, whether or not the device's sample shows them.
pub fn sample(device: &Device) -> Value {
    let mut sample = Map::new();
    for number in detached_switches(device) {
        sample.insert(switch_name(device, number), "".into());
    }

    sample.into()
}

/// Where the switch of this name tells each change of its state, if it is one that does.
pub fn change_topic(device: &Device, name: &str) -> Option<String> {
    let number = (1..=MAX_OF_A_KIND).find(|number| switch_name(device, *number) == name)?;
    let mode = device.config["swc"][number - 1].as_u64();

    let tells_both = mode.is_none_or(|mode| !PULSE_MODES.contains(&mode));
    tells_both.then(|| device.reply_topic(&format!("SWITCH{number}")))
}

pub fn events(device: &Device) -> Vec<Feature> {
    let mut events = Vec::new();

    for number in detached_switches(device) {
        let key = switch_name(device, number);
        events.push(event(device, &format!("switch{number}"), &key));
    }
    for (number, is_detached) in device.numbered("btn") {
        if *is_detached == 1 {
            let key = format!("Button{number}");
            events.push(event(device, &format!("button{number}"), &key));
        }
    }

    events
}

fn event(device: &Device, input: &str, key: &str) -> Feature {
    Feature {
        kind: FeatureKind::Event,
        name: format!("{input}Action"),
        declaration: json!({"payload": {"action": {"type": "string"}}}),
        mapping: json!({
            "topic": device.reply_topic(&input.to_uppercase()),
            "json": [key, "Action"],
            "expect": {"not": ["", "null"]},
        }),
    }
}
