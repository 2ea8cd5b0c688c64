//! The points of a device's readings.

use serde_json::json;

use super::learned::{Kind, Learned, Reading};
use super::{Device, Feature, dialect, inputs, quantities, shutters};
use crate::protocols::mqtt::device::tasmota::Quantity;
use crate::protocols::mqtt::standards::draft::{FeatureKind, without_nulls};

pub fn features(device: &Device, learned: &Learned) -> impl Iterator<Item = Feature> {
    learned.served().map(|(path, reading)| {
        let probe = learned.probe_under(&path[0]);
        feature(device, path, reading, probe)
    })
}

fn feature(device: &Device, path: &[String], reading: &Reading, probe: Option<&str>) -> Feature {
    let topics = &device.topics;
    let shutter = shutters::number_of(device, &path[0]);
    let switch_topic = inputs::change_topic(device, &path[0]).filter(|_| path.len() == 1);

    let mut sources = vec![
        json!(topics.telemetry("SENSOR")),
        json!({"topic": topics.status("STATUS10"), "root": "StatusSNS"}),
    ];
    sources.extend(shutter.map(|_| json!(device.reply_topic("SHUTTER"))));
    sources.extend(switch_topic.iter().map(|topic| json!(topic)));

    // A reply that lacks a shutter or a switch says nothing of it.
    let is_in_replies = shutter.is_some() || switch_topic.is_some();
    let mut dialect = dialect();
    dialect["periodic"] = (reading.is_periodic && !is_in_replies).into();
    dialect["probe"] = probe.into();
    dialect["unit"] = reading.device_unit.as_deref().into();

    let mut feature = Feature {
        kind: FeatureKind::Reported,
        name: reading.name.clone(),
        declaration: json!({"type": reading.kind.type_name(), "unit": unit(path, reading)}),
        mapping: json!({
            "topic": sources,
            "json": path,
            "dialect": without_nulls(dialect),
            "read": {"topic": topics.command("STATUS"), "payload": "10"},
        }),
    };

    if reading.kind == Kind::Text {
        feature.mapping["format"] = "text".into();
    }
    // TOGGLE and HOLD are no states.
    if switch_topic.is_some() {
        feature.mapping["expect"] = json!(device.state_words());
    }
    if let (Some(number), [_, key]) = (shutter, path) {
        shutters::make_settable(device, number, key, &mut feature);
    }
    feature
}

fn unit<'a>(path: &[String], reading: &'a Reading) -> Option<&'a str> {
    if matches!(reading.kind, Kind::Text | Kind::Boolean) {
        return None;
    }

    match quantities::quantity(path) {
        Some(Quantity::Speed) => reading.device_unit.as_deref(),
        _ => quantities::unit(path),
    }
}
