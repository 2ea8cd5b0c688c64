//! Makes a device file from the models that a unit has.

use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::models::{FLOAT_INVERTER, METER_OF_INVERTER, Point, SCALED_INVERTER, SCALED_METER};
use crate::devices::{DeviceFile, Sighting};
use crate::files::{Faults, Shape, read_yaml};
use crate::protocols::modbus::device::FORMAT;

/// The names of the device files begin with this, and end with the main model's id.
pub const DEVICE_PREFIX: &str = "sunspec/";
pub const COMMON_MODEL: u16 = 1;
/// A model's id and length come before its points.
pub const MODEL_HEADER: u16 = 2;

const INVERTER: &str = include_str!("../../../../descriptors/inverter.yaml");
const METER: &str = include_str!("../../../../descriptors/energy-meter.yaml");

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Model {
    pub id: u16,
    pub address: u16,
    /// In registers, without its header.
    pub length: u16,
}

/// Gives the sighting its device file, and notes of what that leaves out.
pub fn describe(models: &[Model], sighting: &mut Sighting) {
    let inverter = models
        .iter()
        .find(|model| matches!(model.id, 101..=103 | 111..=113));
    let meter = models.iter().find(|model| matches!(model.id, 201..=204));

    let is_read =
        |model: &Model| model.id == COMMON_MODEL || [inverter, meter].contains(&Some(model));
    let unread: Vec<String> = models
        .iter()
        .filter(|model| !is_read(model))
        .map(|model| model.id.to_string())
        .collect();
    if !unread.is_empty() {
        sighting.notes.push(format!(
            "these SunSpec models are not supported, or come a second time: {}",
            unread.join(", ")
        ));
    }

    let mut points = Map::new();
    let (main, descriptor) = match (inverter, meter) {
        (Some(inverter), meter) => {
            let has_floats = inverter.id > 110;
            add_points(
                inverter,
                if has_floats {
                    &FLOAT_INVERTER
                } else {
                    &SCALED_INVERTER
                },
                &mut points,
            );
            if let Some(meter) = meter {
                add_points(meter, &METER_OF_INVERTER, &mut points);
            }
            (inverter, INVERTER)
        }
        (None, Some(meter)) => {
            add_points(meter, &SCALED_METER, &mut points);
            (meter, METER)
        }
        (None, None) => return,
    };

    match DeviceFile::from_definition(&definition(main, descriptor, points), &[&FORMAT]) {
        Ok(file) => {
            sighting.device = Some(file.name.clone());
            sighting.generated = Some(Arc::new(file));
        }
        Err(error) => sighting
            .notes
            .push(format!("its models cannot be read: {error}")),
    }
}

fn definition(main: &Model, descriptor: &str, points: Map<String, Value>) -> Value {
    let documents = read_yaml(
        "",
        descriptor.as_bytes(),
        &Shape::Any,
        &mut Faults::default(),
    );
    let descriptor = documents
        .into_iter()
        .flatten()
        .next()
        .map(|document| document.json())
        .unwrap_or_default();

    // A model has no holes, so it is read in one request, with all its scale factors.
    let device = json!({
        "device": format!("{DEVICE_PREFIX}{}", main.id),
        "descriptor": descriptor["descriptor"],
        "modbus": {"max_gap": 30, "points": points},
    });
    json!({"descriptor": descriptor, "device": device})
}

fn add_points(model: &Model, table: &[Point], points: &mut Map<String, Value>) {
    for point in table.iter().filter(|point| has_room_for(model, point)) {
        points.insert(point.name.to_owned(), point_definition(model, point));
    }
}

fn has_room_for(model: &Model, point: &Point) -> bool {
    let value_end = point.offset + point.data_type.width() - 1;
    let last = value_end.max(point.scale_offset.unwrap_or(0));

    last - MODEL_HEADER < model.length && model.address.checked_add(last).is_some()
}

fn point_definition(model: &Model, point: &Point) -> Value {
    let mut definition = json!({
        "holding": model.address + point.offset,
        "type": point.data_type.name(),
        "missing": point.data_type.not_implemented(),
    });
    if let Some(offset) = point.scale_offset {
        definition["scale_from"] = json!({"holding": model.address + offset});
    }

    match point.name {
        "state" => {
            definition["enum"] = json!({
                "1": "off", "2": "sleeping", "3": "starting", "4": "running",
                "5": "throttled", "6": "stopping", "7": "fault", "8": "standby",
            });
        }
        // From per cent.
        "powerFactor" => definition["scale"] = 0.01.into(),
        // From Wh.
        name if name.to_lowercase().contains("energy") => definition["scale"] = 0.001.into(),
        _ => {}
    }

    definition
}
