//! Makes a device file from the models that a unit has.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::definition::{
    BATTERY, CONTROL, Definition, FURTHER_DEVICES, INVERTER, MAX_INPUTS, METER, Part, RATINGS,
};
use super::point::Brand;
use super::{COMMON_MODEL, Model};
use crate::devices::{DeviceFile, Sighting};
use crate::identity::Field;
use crate::protocols::modbus::device::FORMAT;

/// The names of the device files begin with this, and end with the main model's id.
pub const DEVICE_PREFIX: &str = "sunspec/";

/// Of one kind, as their descriptor has them.
const MAX_DEVICES: usize = 8;
const DER_AC: u16 = 701;
const DER_DC: u16 = 714;
const BATTERY_MODEL: u16 = 802;

/// A device may tell the same in several forms, of which one is read.
const INVERTER_FORMS: [RangeInclusive<u16>; 3] = [101..=103, 111..=113, DER_AC..=DER_AC];
const METER_FORMS: [RangeInclusive<u16>; 2] = [201..=204, 211..=214];

/// The other models of a device. Of two that give one property, the first here counts.
const FURTHER_MODELS: [(u16, Part); 9] = [
    (713, BATTERY),
    (124, BATTERY),
    (122, CONTROL),
    (123, CONTROL),
    (704, CONTROL),
    (120, RATINGS),
    (121, RATINGS),
    (702, RATINGS),
    (703, RATINGS),
];

const OF_METER: [&str; 3] = ["power", "energyImport", "energyExport"];
const OF_INVERTER: [&str; 4] = ["power", "energy", "dcPower", "alarms"];
const OF_BATTERY: [&str; 2] = ["stateOfCharge", "batteryPower"];

/// The models of a map, by the kind of device that they stand for.
struct Map<'a> {
    /// Each begins with its common model.
    devices: Vec<&'a [Model]>,
    inverters: Vec<&'a Model>,
    meters: Vec<&'a Model>,
    batteries: Vec<&'a Model>,
}

/// Gives the sighting its device file, and notes of what that leaves out.
pub fn describe(models: &[Model], sighting: &mut Sighting) {
    let map = Map::of(models);
    let brand = Brand::of(sighting.identity.get(Field::Vendor).unwrap_or_default());
    let Some((main, part)) = map.main() else {
        return note_unread(models, &[], sighting);
    };

    let mut definition = Definition::new(part, brand);
    definition.add(main, part);
    map.add_devices(main, part, &mut definition);

    let own = map.device_of(map.inverters.first().unwrap_or(&main));
    let has_more_inputs = add_models(own, main, &mut definition);

    // Another form of what is read is not missed.
    let mut read = definition.used.clone();
    read.extend(models.iter().filter(|model| map.is_other_form(model)));
    note_unread(models, &read, sighting);
    if has_more_inputs {
        sighting
            .notes
            .push(format!("only its first {MAX_INPUTS} DC inputs are read"));
    }

    let definition = definition.finish(&format!("{DEVICE_PREFIX}{}", main.id));
    match DeviceFile::from_definition(&definition, &[&FORMAT]) {
        Ok(file) => {
            sighting.device = Some(file.name.clone());
            sighting.generated = Some(Arc::new(file));
        }
        Err(error) => sighting
            .notes
            .push(format!("its models cannot be read: {error}")),
    }
}

/// Those of the `own` device beside its measurements. Returns whether it has too many inputs.
fn add_models(own: &[Model], main: &Model, definition: &mut Definition) -> bool {
    let find = |id: u16| own.iter().find(|model| model.id == id);

    for (id, part) in FURTHER_MODELS {
        if let Some(model) = find(id) {
            definition.add(model, part);
        }
    }
    if let Some(dc) = find(DER_DC).filter(|_| main.id == DER_AC) {
        definition.add(dc, INVERTER);
    }

    let inputs = find(160).or(find(DER_DC));
    inputs.is_some_and(|model| definition.add_inputs(model))
}

fn note_unread(models: &[Model], read: &[Model], sighting: &mut Sighting) {
    let unread: Vec<String> = models
        .iter()
        .filter(|model| model.id != COMMON_MODEL && !read.contains(model))
        .map(|model| model.id.to_string())
        .collect();

    if !unread.is_empty() {
        sighting.notes.push(format!(
            "these SunSpec models are not supported, or come a second time: {}",
            unread.join(", ")
        ));
    }
}

impl<'a> Map<'a> {
    fn of(models: &'a [Model]) -> Self {
        let devices: Vec<_> = models.chunk_by(|_, next| next.id != COMMON_MODEL).collect();
        let of_all = |forms| {
            let each = devices
                .iter()
                .flat_map(|device| in_first_form(device, forms));
            each.collect()
        };

        Self {
            inverters: of_all(&INVERTER_FORMS[..]),
            meters: of_all(&METER_FORMS[..]),
            batteries: models
                .iter()
                .filter(|model| model.id == BATTERY_MODEL)
                .collect(),
            devices,
        }
    }

    /// The model that decides what kind of twin the unit is. The order is fixed, so that support
    /// for a further model changes the kind of no twin.
    fn main(&self) -> Option<(&'a Model, Part)> {
        let inverter = |is_der: bool| {
            let found = self
                .inverters
                .iter()
                .find(|model| (model.id == DER_AC) == is_der);
            found.map(|model| (*model, INVERTER))
        };
        let meter = |form: &RangeInclusive<u16>| {
            let found = self.meters.iter().find(|model| form.contains(&model.id));
            found.map(|model| (*model, METER))
        };
        let storage = || {
            let mut all = self.devices.iter().copied().flatten();
            let found = all.find(|model| matches!(model.id, 124 | 713));
            self.batteries
                .first()
                .copied()
                .or(found)
                .map(|model| (model, BATTERY))
        };

        inverter(false)
            .or_else(|| meter(&METER_FORMS[0]))
            .or_else(|| inverter(true))
            .or_else(|| meter(&METER_FORMS[1]))
            .or_else(storage)
    }

    /// Adds every inverter, meter and battery but `main`, which feeds `part`.
    fn add_devices(&self, main: &Model, part: Part, definition: &mut Definition) {
        let numbered = |models: &[&'a Model]| {
            let is_main_first = models.contains(&main);
            let others: Vec<&Model> = models
                .iter()
                .copied()
                .filter(|each| *each != main)
                .collect();

            (1 + usize::from(is_main_first)..=MAX_DEVICES).zip(others)
        };

        for (number, model) in numbered(&self.inverters) {
            definition.add_some(
                model,
                FURTHER_DEVICES,
                &format!("inverter{number}"),
                &OF_INVERTER,
            );
        }
        for (number, model) in numbered(&self.meters) {
            match number {
                1 => definition.add_some(model, part, "meter", &OF_METER),
                _ => definition.add_some(
                    model,
                    FURTHER_DEVICES,
                    &format!("meter{number}"),
                    &OF_METER,
                ),
            }
        }
        for (number, model) in numbered(&self.batteries) {
            match number {
                1 => definition.add(model, BATTERY),
                _ => definition.add_some(
                    model,
                    FURTHER_DEVICES,
                    &format!("battery{number}"),
                    &OF_BATTERY,
                ),
            }
        }
    }

    fn device_of(&self, model: &Model) -> &'a [Model] {
        let found = self.devices.iter().find(|device| device.contains(model));
        found.copied().unwrap_or_default()
    }

    fn is_other_form(&self, model: &Model) -> bool {
        let mut forms = INVERTER_FORMS.iter().chain(&METER_FORMS);
        let is_read = self.inverters.contains(&model) || self.meters.contains(&model);

        !is_read && forms.any(|form| form.contains(&model.id))
    }
}

/// The models of `device` in the form that it has first. The last of `forms` yields to the others.
fn in_first_form<'a>(device: &'a [Model], forms: &[RangeInclusive<u16>]) -> Vec<&'a Model> {
    let form_of = |model: &Model| forms.iter().position(|form| form.contains(&model.id));
    let all = device.iter().filter_map(form_of);
    let form = all.min_by_key(|form| *form + 1 == forms.len());

    device
        .iter()
        .filter(|model| form.is_some() && form_of(model) == form)
        .collect()
}
