//! A rule's `telemetry`: how much of each value goes to the uplink.

use std::time::Duration;

use indexmap::IndexMap;
use serde_json::Number;

use super::diagnostic::{Diagnostic, Hint, Problem};
use crate::descriptors::Descriptor;
use crate::files::{Faults, Key, Node, Shape, Span};

/// The name that stands for every property.
const ALL: &str = "*";

const DEADBAND: Key<Number> = Key::number(
    "deadband",
    "A number is sent only once it is this far from the one last sent.",
);
const MIN_INTERVAL: Key<Duration> = Key::duration(
    "min_interval",
    100,
    "The least time between two sendings. The latest value follows after it.",
);
const HEARTBEAT: Key<Duration> = Key::duration(
    "heartbeat",
    100,
    "After this long the value is sent again, changed or not.",
);

pub static PACES: Shape = Shape::Named(&Shape::Keys(&[&[
    DEADBAND.spec(),
    MIN_INTERVAL.spec(),
    HEARTBEAT.spec(),
]]));

/// When one property is reported by exception.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pace {
    pub deadband: f64,
    pub min_interval: Duration,
    pub heartbeat: Option<Duration>,
}

/// By the name of the property.
#[derive(Debug)]
pub struct Paces(IndexMap<String, Entry>);

#[derive(Debug)]
struct Entry {
    pace: Pace,
    /// Of the property's name.
    span: Span,
}

impl Paces {
    pub(super) fn compile(node: &Node, faults: &mut Faults) -> Self {
        let mut entries = IndexMap::new();

        for (name, span, own) in node.entries() {
            // What a property does not say for itself, it takes from `*`.
            let giver = |key: &str| if own.has(key) { own } else { node.at(ALL) };
            let deadband = DEADBAND.read(giver(DEADBAND.name()));
            let min_interval = MIN_INTERVAL.read(giver(MIN_INTERVAL.name()));
            let pace = Pace {
                deadband: deadband.and_then(|number| number.as_f64()).unwrap_or(0.0),
                min_interval: min_interval.unwrap_or_default(),
                heartbeat: HEARTBEAT.read(giver(HEARTBEAT.name())),
            };

            if pace.deadband < 0.0 {
                let span = giver(DEADBAND.name()).at(DEADBAND).span;
                faults.error(span, "a deadband cannot be below 0", "remove the sign");
            }
            if pace.heartbeat.is_some_and(|time| time < pace.min_interval) {
                let message = "the heartbeat is shorter than min_interval";
                faults.error(span, message, "make it longer");
            }

            entries.insert(name.to_owned(), Entry { pace, span });
        }

        Self(entries)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn of(&self, property: &str) -> Pace {
        let entry = self.0.get(property).or_else(|| self.0.get(ALL));
        entry.map(|entry| entry.pace).unwrap_or_default()
    }

    pub(super) fn check(&self, descriptor: &Descriptor) -> Vec<Diagnostic> {
        let mut found = Vec::new();

        for (name, entry) in &self.0 {
            if name == ALL || descriptor.property(name).is_some() {
                continue;
            }

            let known = descriptor.reported.keys().chain(descriptor.desired.keys());
            found.push(Diagnostic {
                span: entry.span,
                problem: Problem::UnknownProperty {
                    descriptor: descriptor.name.clone(),
                    name: name.clone(),
                },
                hint: Hint::for_unknown(name, known),
            });
        }

        found
    }
}
