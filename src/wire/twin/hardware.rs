//! The state of a twin that a rule made.

use indexmap::IndexMap;
use serde_json::Map;

use super::{Properties, Reading, Supported, Twin};
use crate::descriptors::Descriptor;
use crate::devices::DeviceFile;
use crate::hub::TwinView;
use crate::twins::{self, AnyTwin};
use crate::wire::{Identity, Quality, Setting, time};

const FOREIGN_OVERRIDES: &str = "its id has overrides that were set on another twin, and are not \
    used; twinbridge overrides lists and clears them";

impl Twin {
    pub(super) fn fill_from_hardware(&mut self, twin: &twins::Twin, view: TwinView) {
        let Properties { desired, reported } = &mut self.properties;
        desired.insert("name".to_owned(), twin.name.as_str().into());
        desired.insert("hardwareId".to_owned(), twin.hardware_id().into());
        reported.insert("status".to_owned(), self.status.connection_status().into());

        for descriptor in AnyTwin::Hardware(twin).descriptors() {
            self.add_points(twin, descriptor);
        }

        let device = twin.device();
        self.labels = twin.labels();
        self.main = twin.main_properties();
        self.supports = Supported::of(device);
        self.identity = Identity::of(&twin.sighting.identity);
        self.rule = Some(twin.decision.rule.name.to_string());
        self.device = device.has_hardware().then(|| device.name.to_string());
        self.settings = twin
            .settings()
            .map(|(setting, state)| Setting::of(setting, state, twin))
            .collect();

        self.problems = twin.problems();
        if view.has_foreign_overrides() {
            self.problems.push(FOREIGN_OVERRIDES.to_owned());
        }
        for place in view.contenders() {
            let problem = format!("the device at {place} claims this id too");
            self.problems.push(problem);
        }
    }

    /// Adds the points that `descriptor` declares, under its name.
    fn add_points(&mut self, twin: &twins::Twin, descriptor: &Descriptor) {
        let mut desired = Map::new();
        let mut reported = Map::new();
        let mut readings = IndexMap::new();

        let points = twin.device().points.iter().zip(&twin.slots);
        for (index, ((name, point), slot)) in points.enumerate() {
            if descriptor.property(name).is_none() {
                continue;
            }
            if descriptor.desired.contains_key(name)
                && let Some(value) = twin.desired(index)
            {
                desired.insert(name.to_string(), point.shown(value));
            }

            let Some(quality) = Quality::of(slot.quality) else {
                continue;
            };
            // A point whose every read has failed has a quality, but no value.
            if slot.time.is_some() {
                reported.insert(name.to_string(), point.shown(&slot.value));
            }

            let reading = Reading {
                time: slot.time.map(time),
                quality,
                problem: slot.problem.as_deref().map(str::to_owned),
            };
            readings.insert(name.to_string(), reading);
        }

        let name = &descriptor.name;
        let properties = &mut self.properties;
        properties.desired.insert(name.clone(), desired.into());
        properties.reported.insert(name.clone(), reported.into());
        self.readings.insert(name.clone(), readings);
    }
}

impl Supported {
    /// `None` if the file has all of its descriptor.
    fn of(device: &DeviceFile) -> Option<Self> {
        let descriptor = &device.descriptor;
        let mut supported = Self::default();

        for (name, point) in &device.points {
            if point.reported.is_some() {
                supported.properties.push(name.to_string());
            }
            if point.desired.is_some() && (point.access.writes() || !device.has_hardware()) {
                supported.writable.push(name.to_string());
            }
        }

        // On a twin without hardware, handlers are what carries out an action.
        for name in descriptor.actions.keys() {
            if !device.has_hardware() || device.actions.iter().any(|own| **own == **name) {
                supported.actions.push(name.to_string());
            }
        }

        let mut reported = descriptor.reported.keys();
        let has_all = reported.all(|name| device.points.contains_key(name))
            && supported.writable.len() == descriptor.desired.len()
            && supported.actions.len() == descriptor.actions.len();
        (!has_all).then_some(supported)
    }
}
