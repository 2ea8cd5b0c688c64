//! Shutters. Their positions are among the readings, and here get their commands.

use serde_json::{Map, Value, json};

use super::outputs::{self, SHUTTER};
use super::{Device, Feature};
use crate::protocols::mqtt::standards::draft::FeatureKind;

/// The bit of `sho` that `ShutterInvert` sets.
const INVERTED: u64 = 1;

/// Each has two relays, which are never switched by themselves.
fn numbers(device: &Device) -> impl Iterator<Item = usize> + use<> {
    1..=outputs::of_kind(device, SHUTTER).len() / 2
}

/// The least and the greatest angle of its slats, if it has any.
fn tilt_range(device: &Device, number: usize) -> Option<(i64, i64)> {
    let tilt = &device.config["sht"][number - 1];
    let (one, other) = (tilt[0].as_i64()?, tilt[1].as_i64()?);
    let has_slats = one != other && tilt[2].as_i64()? != 0;

    has_slats.then_some((one.min(other), one.max(other)))
}

/// The readings that they have, whether or not the device's sample shows them.
pub fn sample(device: &Device) -> Value {
    let mut sample = Map::new();

    for number in numbers(device) {
        let mut readings = json!({"Position": 0, "Direction": 0, "Target": 0});
        if tilt_range(device, number).is_some() {
            readings["Tilt"] = 0.into();
        }
        sample.insert(format!("Shutter{number}"), readings);
    }

    sample.into()
}

pub fn actions(device: &Device) -> Vec<Feature> {
    let mut actions = Vec::new();

    for number in numbers(device) {
        for verb in ["Open", "Close", "Stop"] {
            actions.push(Feature {
                kind: FeatureKind::Action,
                name: format!("shutter{number}{verb}"),
                declaration: json!({}),
                mapping: json!({"topic": device.topics.command(&format!("Shutter{verb}{number}"))}),
            });
        }
    }

    actions
}

/// The number of the shutter whose readings are under this name.
pub fn number_of(device: &Device, group: &str) -> Option<usize> {
    numbers(device).find(|number| group == format!("Shutter{number}"))
}

/// Makes a setting of the reading, if it is a position or a tilt.
pub fn make_settable(device: &Device, number: usize, key: &str, reading: &mut Feature) {
    let options = device.config["sho"][number - 1].as_u64();
    let is_inverted = options.is_some_and(|options| options & INVERTED != 0);

    reading.declaration = match (key, tilt_range(device, number)) {
        ("Position", _) => json!({
            "type": "integer",
            "unit": "%",
            "minimum": 0,
            "maximum": 100,
            "description": if is_inverted { "0 is open." } else { "100 is open." },
        }),
        ("Tilt", Some((least, greatest))) => {
            json!({"type": "integer", "unit": "°", "minimum": least, "maximum": greatest})
        }
        _ => return,
    };

    let command = device.topics.command(&format!("Shutter{key}{number}"));
    reading.kind = FeatureKind::Desired;
    reading.mapping["access"] = "read_write".into();
    reading.mapping["once"] = true.into();
    reading.mapping["write"] = json!({"topic": command});
}
