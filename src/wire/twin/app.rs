//! The state of an app, or of a peripheral that an app owns.

use indexmap::IndexMap;
use jiff::Timestamp;

use super::{Properties, Reading, Twin};
use crate::descriptors::Descriptor;
use crate::site::AppKind;
use crate::twins::{self, AppTwin};
use crate::wire::{Quality, time};

impl Twin {
    pub(super) fn fill_from_app(&mut self, twin: &AppTwin) {
        if let Some(app) = &twin.app {
            let kind = match app.kind {
                AppKind::Edge => "Edge",
                AppKind::Screen => "Screen",
            };
            self.kind = kind.to_owned();
        }

        self.properties = Properties {
            desired: twin.desired(),
            reported: twin.reported(),
        };
        for descriptor in &twin.descriptors {
            let readings = readings(twin, descriptor);
            self.readings.insert(descriptor.name.clone(), readings);
        }

        // These include the descriptors that the site lacks.
        let pins = twin.pins().into_iter();
        self.descriptors = pins.map(|pin| (pin.name, pin.version)).collect();
        for pin in twin.unknown_pins() {
            self.problems.push(format!(
                "the site has no descriptor {pin}, so nothing is checked against it"
            ));
        }
    }
}

fn readings(twin: &AppTwin, descriptor: &Descriptor) -> IndexMap<String, Reading> {
    let mut readings = IndexMap::new();
    let Some(times) = twin.reported.times.get(&descriptor.name) else {
        return readings;
    };

    for (name, &reported_at) in times {
        if let Some(reading) = reading(twin, descriptor, name, reported_at) {
            readings.insert(name.clone(), reading);
        }
    }
    readings
}

/// `None` if the value is gone, or the descriptor does not declare it.
fn reading(
    twin: &AppTwin,
    descriptor: &Descriptor,
    name: &str,
    reported_at: Timestamp,
) -> Option<Reading> {
    let value = twin.reported.values.get(&descriptor.name)?.get(name)?;
    let field = descriptor.property(name)?;

    // Null means that there is no value, which every field allows.
    let problem = match field.validate(value) {
        Err(problem) if !value.is_null() => Some(problem.to_string()),
        _ => None,
    };

    Some(Reading {
        time: Some(time(reported_at)),
        quality: Quality::of(twins::Quality::of(value, twin.online))?,
        problem,
    })
}
