//! The state of a twin that a rule made.

use indexmap::IndexMap;
use serde_json::Map;

use super::{Properties, Reading, Twin};
use crate::descriptors::Descriptor;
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
