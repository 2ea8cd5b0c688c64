//! A device file in the making: the points of one model after another.

use serde_json::{Map, Value, json};

use super::Model;
use super::models::{inputs_of, points_of};
use super::point::{Brand, Meaning, Point};
use crate::files::{Faults, Shape, read_yaml};
use crate::protocols::modbus::address::MAX_BLOCK;

/// As many as their descriptor has.
pub const MAX_INPUTS: u16 = 24;

/// One of the library's descriptors, and how often the points that feed it are read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Part {
    text: &'static str,
    poll: &'static str,
}

macro_rules! part {
    ($file:literal, $poll:literal) => {
        Part {
            text: include_str!(concat!("../../../../descriptors/", $file, ".yaml")),
            poll: $poll,
        }
    };
}

pub const INVERTER: Part = part!("inverter", "1s");
pub const METER: Part = part!("energy-meter", "1s");
pub const BATTERY: Part = part!("battery", "5s");
pub const CONTROL: Part = part!("inverter-control", "5s");
pub const RATINGS: Part = part!("inverter-ratings", "1m");
pub const FURTHER_DEVICES: Part = part!("further-devices", "5s");
const DC_INPUTS: Part = part!("dc-inputs", "5s");

pub struct Definition {
    brand: Brand,
    parts: Vec<Part>,
    points: Map<String, Value>,
    computed: Map<String, Value>,
    /// The models that have given something.
    pub used: Vec<Model>,
}

impl Definition {
    /// The `main` part comes first, even if no model feeds it.
    pub fn new(main: Part, brand: Brand) -> Self {
        Self {
            brand,
            parts: vec![main],
            points: Map::new(),
            computed: Map::new(),
            used: Vec::new(),
        }
    }

    /// Adds the points of `model` that no earlier model has given.
    pub fn add(&mut self, model: &Model, part: Part) {
        self.add_as(model, part, |name| Some(name.to_owned()));
    }

    /// Adds some of them, with `prefix` before their names.
    pub fn add_some(&mut self, model: &Model, part: Part, prefix: &str, wanted: &[&str]) {
        self.add_as(model, part, |name| {
            // A battery's `batteryPower` is the next one's `battery2Power`.
            let (first, rest) = name.trim_start_matches("battery").split_at(1);
            wanted
                .contains(&name)
                .then(|| format!("{prefix}{}{rest}", first.to_uppercase()))
        });
    }

    fn add_as(&mut self, model: &Model, part: Part, name_of: impl Fn(&str) -> Option<String>) {
        let table = points_of(model.id);
        self.used.push(*model);

        for point in table.iter().filter(|point| point.fits(model)) {
            if let Some(name) = name_of(point.name) {
                self.insert(name, point.definition(model, &table, self.brand), part);
            }
        }
    }

    /// Returns whether the model has more inputs than are added.
    pub fn add_inputs(&mut self, model: &Model) -> bool {
        let Some(inputs) = inputs_of(model.id) else {
            return false;
        };
        self.used.push(*model);

        for index in 0..=MAX_INPUTS {
            for point in inputs.points {
                let point = Point {
                    offset: point.offset + index * inputs.length,
                    ..*point
                };
                if !point.fits(model) || index == MAX_INPUTS {
                    return point.fits(model);
                }

                self.add_input(format!("dc{}{}", index + 1, point.name), point, model);
            }
        }
        false
    }

    /// An input that is too far from its scale factor to be read with it is computed from both.
    fn add_input(&mut self, name: String, point: Point, model: &Model) {
        let Some(scale) = point
            .scale_offset
            .filter(|scale| point.end() - scale > MAX_BLOCK)
        else {
            return self.insert(name, point.definition(model, &[], self.brand), DC_INPUTS);
        };

        let unscaled = Point {
            scale_offset: None,
            ..point
        };
        let (raw, exponent) = (format!("{name}Raw"), format!("dc{}Exponent", point.name));
        let divisor = if point.meaning == Meaning::Energy {
            1000
        } else {
            1
        };
        let formula = format!("reported.{raw} * 10.0 ** reported.{exponent} / {divisor}");

        let factor = json!({"holding": model.address + scale, "type": "i16", "missing": 0x8000});
        self.insert(exponent, factor, DC_INPUTS);
        self.insert(raw, unscaled.register(model), DC_INPUTS);
        self.computed.insert(name, formula.into());
    }

    fn insert(&mut self, name: String, mut point: Value, part: Part) {
        if !self.parts.contains(&part) {
            self.parts.push(part);
        }

        point["poll"] = part.poll.into();
        self.points.entry(name).or_insert(point);
    }

    /// In the form that `DeviceFile::from_definition` takes.
    pub fn finish(self, name: &str) -> Value {
        let mut descriptors: Vec<Value> = self.parts.iter().map(|part| parse(part.text)).collect();
        let names: Vec<&Value> = descriptors.iter().map(|each| &each["descriptor"]).collect();

        // A model has no holes, so it is read in one request, with all its scale factors.
        let device = json!({
            "device": name,
            "descriptor": names,
            "modbus": {"max_gap": 30, "points": self.points},
            "computed": self.computed,
        });
        let first = descriptors.remove(0);
        json!({"descriptor": first, "further_descriptors": descriptors, "device": device})
    }
}

fn parse(yaml: &str) -> Value {
    let documents = read_yaml("", yaml.as_bytes(), &Shape::Any, &mut Faults::default());

    let first = documents.into_iter().flatten().next();
    first.map(|document| document.json()).unwrap_or_default()
}
