//! SunSpec: a marker, and after it a chain of models, each with its id and length.

use std::sync::Arc;

use serde_json::{Map, Value, json};

use crate::devices::{DeviceFile, Sighting};
use crate::files::{Faults, Shape, read_yaml};
use crate::identity::{Field, Identity, Place};
use crate::protocols::modbus::device::{Range, Table};

const BASES: [u16; 3] = [40_000, 0, 50_000];
const MARKER: [u16; 2] = [0x5375, 0x6E53];
/// 0xFFFF ends the chain.
const LAST_ID: u16 = 0xFFFE;
const MAX_MODELS: usize = 100;

pub const NAME: &str = "sunspec";

const INVERTER: &str = include_str!("../../../descriptors/inverter.yaml");
const METER: &str = include_str!("../../../descriptors/energy-meter.yaml");

/// A property, its offset from the model's id, its type, and the offset of its scale factor.
type Point = (&'static str, u16, &'static str, Option<u16>);

#[rustfmt::skip]
const SCALED_INVERTER: [Point; 19] = [
    ("current", 2, "u16", Some(6)), ("currentL1", 3, "u16", Some(6)), ("currentL2", 4, "u16", Some(6)), ("currentL3", 5, "u16", Some(6)),
    ("voltageL1", 10, "u16", Some(13)), ("voltageL2", 11, "u16", Some(13)), ("voltageL3", 12, "u16", Some(13)),
    ("power", 14, "i16", Some(15)), ("frequency", 16, "u16", Some(17)), ("apparentPower", 18, "i16", Some(19)),
    ("reactivePower", 20, "i16", Some(21)), ("powerFactor", 22, "i16", Some(23)), ("energy", 24, "acc32", Some(26)),
    ("dcCurrent", 27, "u16", Some(28)), ("dcVoltage", 29, "u16", Some(30)), ("dcPower", 31, "i16", Some(32)),
    ("temperature", 33, "i16", Some(37)), ("state", 38, "u16", None), ("alarms", 40, "u32", None),
];

#[rustfmt::skip]
const FLOAT_INVERTER: [Point; 19] = [
    ("current", 2, "f32", None), ("currentL1", 4, "f32", None), ("currentL2", 6, "f32", None), ("currentL3", 8, "f32", None),
    ("voltageL1", 16, "f32", None), ("voltageL2", 18, "f32", None), ("voltageL3", 20, "f32", None),
    ("power", 22, "f32", None), ("frequency", 24, "f32", None), ("apparentPower", 26, "f32", None),
    ("reactivePower", 28, "f32", None), ("powerFactor", 30, "f32", None), ("energy", 32, "f32", None),
    ("dcCurrent", 34, "f32", None), ("dcVoltage", 36, "f32", None), ("dcPower", 38, "f32", None),
    ("temperature", 40, "f32", None), ("state", 48, "u16", None), ("alarms", 50, "u32", None),
];

#[rustfmt::skip]
const SCALED_METER: [Point; 16] = [
    ("currentL1", 3, "i16", Some(6)), ("currentL2", 4, "i16", Some(6)), ("currentL3", 5, "i16", Some(6)),
    ("voltageL1", 8, "i16", Some(15)), ("voltageL2", 9, "i16", Some(15)), ("voltageL3", 10, "i16", Some(15)),
    ("frequency", 16, "i16", Some(17)), ("power", 18, "i16", Some(22)),
    ("powerL1", 19, "i16", Some(22)), ("powerL2", 20, "i16", Some(22)), ("powerL3", 21, "i16", Some(22)),
    ("apparentPower", 23, "i16", Some(27)), ("reactivePower", 28, "i16", Some(32)), ("powerFactor", 33, "i16", Some(37)),
    ("energyExport", 38, "acc32", Some(54)), ("energyImport", 46, "acc32", Some(54)),
];

const METER_OF_INVERTER: [Point; 3] = [
    ("meterPower", 18, "i16", Some(22)),
    ("meterEnergyExport", 38, "acc32", Some(54)),
    ("meterEnergyImport", 46, "acc32", Some(54)),
];

#[derive(Clone, Copy)]
struct Model {
    id: u16,
    at: u16,
    length: u16,
}

/// `None` if the unit is not SunSpec. `read` gives `None` for registers that the unit refuses, and
/// an error to stop, such as for those that are yet to be read.
pub fn recognise<'a, E>(
    place: &Place,
    mut read: impl FnMut(Range) -> Result<Option<&'a [u16]>, E>,
) -> Result<Option<Sighting>, E> {
    let mut read = |start: u16, count: u16| {
        if start.checked_add(count - 1).is_some() {
            read(Range {
                table: Table::Holding,
                start,
                count,
            })
        } else {
            Ok(None)
        }
    };
    let mut next = None;
    for base in BASES {
        if read(base, 2)? == Some(&MARKER) {
            next = Some(base + 2);
            break;
        }
    }
    let mut models = Vec::new();
    // Some devices end the chain with a zero or with an exception.
    while let Some(at) = next.filter(|_| models.len() < MAX_MODELS)
        && let Some(&[id @ 1..=LAST_ID, length]) = read(at, 2)?
    {
        models.push(Model { id, at, length });
        next = at.checked_add(length).and_then(|end| end.checked_add(2));
    }
    let Some(common) = models.iter().find(|model| model.id == 1) else {
        return Ok(None);
    };
    let mut identity = Identity::at(place);
    identity.set(Field::Discovery, NAME);
    let words = read(common.at.saturating_add(2), 64)?.unwrap_or(&[0; 64]);
    for (field, range) in [
        (Field::Vendor, 0..16),
        (Field::Model, 16..32),
        (Field::Version, 40..48),
        (Field::Serial, 48..64),
    ] {
        let bytes: Vec<u8> = words[range]
            .iter()
            .flat_map(|word| word.to_be_bytes())
            .take_while(|byte| *byte != 0)
            .collect();
        identity.set(field, &String::from_utf8_lossy(&bytes));
    }
    Ok(Some(describe(
        &models,
        Sighting {
            identity,
            ..Sighting::unnamed(place.clone())
        },
    )))
}

fn describe(models: &[Model], mut sighting: Sighting) -> Sighting {
    let inverter = models
        .iter()
        .find(|model| matches!(model.id, 101..=103 | 111..=113));
    let meter = models.iter().find(|model| matches!(model.id, 201..=204));
    let unread = models.iter().filter(|model| {
        model.id != 1
            && ![inverter, meter]
                .iter()
                .flatten()
                .any(|read| read.at == model.at)
    });
    let unread: Vec<String> = unread.map(|model| model.id.to_string()).collect();
    sighting.notes.extend((!unread.is_empty()).then(|| {
        format!(
            "these SunSpec models are not supported, or come a second time: {}",
            unread.join(", ")
        )
    }));
    let mut points = Map::new();
    let mut add = |model: Option<&Model>, table: &[Point]| {
        points.extend(
            model
                .into_iter()
                .flat_map(|model| table.iter().filter_map(|each| point(*model, *each))),
        )
    };
    add(
        inverter,
        if inverter.is_some_and(|model| model.id > 110) {
            &FLOAT_INVERTER
        } else {
            &SCALED_INVERTER
        },
    );
    add(
        meter,
        if inverter.is_some() {
            &METER_OF_INVERTER
        } else {
            &SCALED_METER
        },
    );
    let Some(main) = inverter.or(meter) else {
        return sighting;
    };
    let documents = read_yaml(
        "",
        if inverter.is_some() { INVERTER } else { METER }.as_bytes(),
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
    let device = json!({"device": format!("sunspec/{}", main.id), "descriptor": descriptor["descriptor"], "modbus": {"max_gap": 30, "points": points}});
    match DeviceFile::generate_v2(
        &json!({"descriptor": descriptor, "device": device}),
        &[&super::device::FORMAT],
    ) {
        Ok(file) => {
            (sighting.device, sighting.generated) = (Some(file.name.clone()), Some(Arc::new(file)))
        }
        Err(why) => sighting
            .notes
            .push(format!("its models cannot be read: {why}")),
    }
    sighting
}

/// `None` if the model is too short to hold it.
fn point(model: Model, (name, offset, kind, scale_at): Point) -> Option<(String, Value)> {
    let last = scale_at
        .unwrap_or(0)
        .max(offset + u16::from(kind.ends_with("32")));
    model
        .at
        .checked_add(last)
        .filter(|_| last - 2 < model.length)?;
    let mut point = json!({"holding": model.at + offset, "type": kind.replace("acc", "u")});
    // The codes for "not implemented"; a float's is NaN.
    point["missing"] = match kind {
        "u16" => json!([0xFFFF]),
        "i16" => json!([0x8000]),
        "u32" => json!([0xFFFF_FFFF_u32]),
        "acc32" => json!([0]),
        _ => json!([]),
    };
    if let Some(scale_at) = scale_at {
        point["scale_from"] = json!({"holding": model.at + scale_at});
    }
    match name {
        "state" => {
            point["enum"] = json!({"1": "off", "2": "sleeping", "3": "starting", "4": "running", "5": "throttled", "6": "stopping", "7": "fault", "8": "standby"})
        }
        // From per cent, and from Wh.
        "powerFactor" => point["scale"] = 0.01.into(),
        _ if name.to_lowercase().contains("energy") => point["scale"] = 0.001.into(),
        _ => {}
    }
    Some((name.to_owned(), point))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sunspec_chain_is_walked_by_its_lengths_and_a_wild_one_ends() {
        let mut random = fastrand::Rng::with_seed(14);
        for round in 0..100 {
            let mut words = vec![0; 0x1_0000];
            let length = if round == 0 {
                65
            } else {
                random.u16(..) >> random.u8(..16)
            };
            let mut at = 50_000;
            for (header, body) in [
                ([0x5375, 0x6E53], 0),
                ([1, 66], 66),
                ([120, length], length),
                ([103, 50], 50),
                ([203, length], length),
            ] {
                words
                    .iter_mut()
                    .skip(at)
                    .zip(header)
                    .for_each(|(word, given)| *word = given);
                at += 2 + usize::from(body);
            }
            let read = |range: crate::protocols::modbus::device::Range| {
                Ok::<_, ()>(words.get(range.start.into()..range.end() as usize))
            };
            let sighting = recognise(&Place::new("plant", "1"), read).unwrap().unwrap();
            assert!(sighting.notes[0].ends_with("120"));
            if round == 0 {
                let file = sighting.generated.unwrap();
                assert_eq!(
                    file.section::<crate::protocols::modbus::device::ModbusDevice>()
                        .unwrap()
                        .points[file.points.get_index_of("power").unwrap()]
                    .range
                    .start,
                    50_002 + 68 + 67 + 14
                );
                assert!(file.points.contains_key("meterEnergyImport"));
            }
        }
    }
}
