//! Adds what a rendered template reads and writes to the devices of its units.

use super::getter::Getter;
use super::properties::{MODES, READINGS, Reading, SETTINGS, Setting, sign_of_power};
use super::setter::{Input, Writes};
use super::source::{Source, no_counterpart, plugin};
use crate::files::Node;
use crate::import::config::device::{Device, Devices, Place};
use crate::import::config::document::{Keys, whole};
use crate::import::config::error::Omission;
use crate::import::text::Quoted;
use crate::import::yaml::{Action, Computed, Declared, FlowMap, quoted};

pub struct Importer<'a> {
    devices: &'a mut Devices,
    usage: &'a str,
    /// Begins each name, where a device has several usages.
    prefix: &'a str,
}

impl<'a> Importer<'a> {
    pub fn new(devices: &'a mut Devices, usage: &'a str, prefix: &'a str) -> Self {
        Self {
            devices,
            usage,
            prefix,
        }
    }

    /// A key with a plain value is a setting of evcc, and no value of the device.
    pub fn add(&mut self, config: &Node) {
        for (key, _, node) in config.entries() {
            if !node.items().iter().any(|item| item.has("source")) {
                continue;
            }

            let key = key.to_lowercase();
            if let Some(reading) = READINGS.iter().find(|reading| reading.key == key) {
                self.add_phases(reading, node);
            } else if let Some(setting) = SETTINGS.iter().find(|setting| setting.key == key) {
                self.add_setting(setting, node);
            } else {
                self.note(&key, " is left out: its meaning is not known");
            }
        }
    }

    fn add_phases(&mut self, reading: &Reading, node: &Node) {
        for (index, source) in node.items().iter().enumerate() {
            let label = if node.is_map() {
                self.prefixed(reading.label)
            } else {
                self.prefixed(&format!("{} L{}", reading.label, index + 1))
            };

            if let Err(omission) = self.add_reading(&label, Some(reading), source) {
                self.note(&label, &format!(" is left out: {omission}"));
                self.add_script_inputs(&label, source);
            }
        }
    }

    /// With those, the user can write the script as a formula.
    fn add_script_inputs(&mut self, label: &str, script: &Node) {
        for input in script.at("in").items() {
            let label = format!("{label} input {}", input.word("name").unwrap_or_default());
            if self.add_reading(&label, None, input.at("config")).is_ok() {
                self.note(&label, ": it is what that script reads");
            }
        }
    }

    fn add_reading(
        &mut self,
        label: &str,
        reading: Option<&Reading>,
        node: &Node,
    ) -> Result<(), Omission> {
        if plugin(node) == "map" {
            return self.add_mapped(label, reading, node);
        }

        let getter = Getter::of(node)?;
        let json_type = match &getter {
            Getter::Register(source) => source.register.json_type(),
            _ => "number",
        };
        let property = self.property(json_type, reading);

        let sources = getter.sources();
        let device = self.device_of(sources.iter().map(|source| source.unit))?;
        let name = device.names.assign(label, "value");

        if let Getter::Register(source) = &getter {
            device
                .points
                .push(read_only(name, source.register.keys(), Some(property)));
        } else {
            let formula = getter.formula(&mut |source| operand(device, source));
            device.computed.push(Computed {
                name,
                formula,
                property,
            });
        }

        let has_codes = sources
            .iter()
            .any(|source| !source.register.missing.is_empty());
        if sources.len() > 1 && has_codes {
            self.note(
                label,
                ": it is stale while an input has no value; evcc takes 0",
            );
        }
        if getter.divides() {
            self.note(
                label,
                ": it has no value while its divisor is 0; evcc takes 0",
            );
        }
        Ok(())
    }

    fn property(&self, json_type: &str, reading: Option<&Reading>) -> FlowMap {
        let unit = reading.and_then(|reading| reading.unit);
        let is_power = reading.is_some_and(|reading| reading.label == "power");
        let sign = sign_of_power(self.usage).filter(|_| is_power);

        let mut property = FlowMap::default();
        property.insert("type", json_type);
        property.insert_some("unit", unit.map(quoted));
        property.insert_some("description", sign.map(quoted));
        property
    }

    fn add_mapped(
        &mut self,
        label: &str,
        reading: Option<&Reading>,
        map: &Node,
    ) -> Result<(), Omission> {
        let source = match Getter::of(map.at("get"))? {
            Getter::Register(source)
                if source.register.json_type() == "integer" && source.register.scale == 1.0 =>
            {
                source
            }
            _ => return Err(no_counterpart(map)),
        };
        let is_mode = reading.is_some_and(|reading| reading.key == "getmode");

        let mut codes = FlowMap::default();
        for (raw, _, value) in map.at("values").entries() {
            let raw: i32 = raw.parse().map_err(|_| no_counterpart(map))?;
            let value: i32 = whole(value, "values")?;

            match MODES.iter().find(|(mode, _)| i32::from(*mode) == value) {
                Some((_, name)) if is_mode => codes.insert(raw, name),
                None if is_mode => return Err(no_counterpart(map)),
                _ => codes.insert(raw, value),
            }
        }

        let mut keys = source.register.keys();
        keys.insert("enum", codes);
        let mut property = FlowMap::default();
        property.insert("type", if is_mode { "string" } else { "integer" });

        let device = self.device_of([source.unit].into_iter())?;
        let name = device.names.assign(label, "value");
        device.points.push(read_only(name, keys, Some(property)));
        Ok(())
    }

    /// Of several modes, all are carried over or none, so that none is entered that cannot be left.
    fn add_setting(&mut self, setting: &Setting, node: &Node) {
        let label = match setting.key {
            "batterymode" => setting.label.to_owned(),
            _ => self.prefixed(setting.label),
        };

        let added = actions_of(setting, &label, node).and_then(|actions| {
            let units = actions.iter().flat_map(|(_, writes)| &writes.steps);
            let device = self.device_of(units.map(|(unit, _)| *unit))?;
            let are_repeated = actions.iter().any(|(_, writes)| writes.are_repeated);

            for (label, writes) in actions {
                let name = device.names.assign(&label, "action");
                device.actions.push(action(name, setting, writes));
            }
            Ok(are_repeated)
        });

        match added {
            Ok(false) => {}
            Ok(true) => self.note(
                &label,
                ": evcc repeats its writes, and an action sends them once",
            ),
            Err(omission) => self.note(&label, &format!(" is left out: {omission}")),
        }
    }

    fn device_of(&mut self, mut units: impl Iterator<Item = u8>) -> Result<&mut Device, Omission> {
        let first = units.next().ok_or(Omission::NoRegister)?;
        if units.any(|unit| unit != first) {
            return Err(Omission::SeveralUnits);
        }

        Ok(self.devices.at(&Place {
            link: String::new(),
            unit: first.to_string(),
        }))
    }

    fn prefixed(&self, label: &str) -> String {
        format!("{} {label}", self.prefix).trim().to_owned()
    }

    /// `rest` follows the label.
    fn note(&mut self, label: &str, rest: &str) {
        self.devices
            .notes
            .push(format!("{}{rest}", Quoted::new(label)));
    }
}

fn actions_of(
    setting: &Setting,
    label: &str,
    node: &Node,
) -> Result<Vec<(String, Writes)>, Omission> {
    if setting.cases.is_empty() {
        return Ok(vec![(
            label.to_owned(),
            Writes::of(node, Input::Parameter)?,
        )]);
    }

    let mut actions = Vec::new();
    for (value, case) in setting.cases {
        match Writes::of(node, Input::Known(f64::from(*value))) {
            Ok(writes) if !writes.steps.is_empty() => {
                actions.push((format!("{label} {case}"), writes))
            }
            Ok(_) | Err(Omission::NoSuchCase) => {}
            Err(omission) => return Err(omission),
        }
    }

    Ok(actions)
}

fn action(name: String, setting: &Setting, writes: Writes) -> Action {
    let mut keys = FlowMap::default();

    if writes.takes_parameter {
        let mut value = FlowMap::default();
        value.insert("type", "number");
        value.insert_some("unit", setting.unit.map(quoted));
        keys.insert("params", format!("{{value: {value}}}"));
    }

    Action {
        name,
        steps: writes.steps.into_iter().map(|(_, step)| step).collect(),
        keys,
    }
}

fn read_only(name: String, keys: FlowMap, property: Option<FlowMap>) -> Declared {
    Declared {
        name,
        keys,
        property,
        writes: false,
    }
}

/// What stands for `source` in a formula. Its point is added unless the device has one.
fn operand(device: &mut Device, source: &Source) -> String {
    let register = &source.register;
    let keys = register.keys();

    let is_same = |point: &&Declared| point.property.is_none() && point.keys == keys;
    let known = device.points.iter().find(is_same);
    let name = known.map(|point| point.name.clone()).unwrap_or_else(|| {
        let name = device
            .names
            .assign(&format!("{}{}", register.table, register.address), "value");
        device.points.push(read_only(name.clone(), keys, None));
        name
    });

    format!("reported.{name}")
}
