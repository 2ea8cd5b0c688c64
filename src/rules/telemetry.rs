//! A rule's `telemetry`: how much of each value goes to the uplink.

use std::time::Duration;

use indexmap::IndexMap;

use super::Misfit;
use crate::devices::DeviceFile;
use crate::files::shape::key;
use crate::files::{Faults, Node, Shape, Span, suggest};

const ALL: &str = "*";

pub static TELEMETRY: Shape = Shape::Named(&Shape::Keys(&[&[
    key(
        "deadband",
        &Shape::Number,
        "A number is sent only once it is this far from the one last sent.",
    ),
    key(
        "min_interval",
        &Shape::Duration(100),
        "The least time between two sendings. The latest value follows after it.",
    ),
    key(
        "heartbeat",
        &Shape::Duration(100),
        "After this long the value is sent again, changed or not.",
    ),
]]));

#[derive(Clone, Copy, Debug, Default)]
pub struct Pace {
    pub deadband: f64,
    pub min_interval: Duration,
    pub heartbeat: Option<Duration>,
}

#[derive(Debug)]
pub struct Paces(IndexMap<String, (Span, Pace)>);

impl Paces {
    pub(super) fn compile(node: &Node, faults: &mut Faults) -> Self {
        let one = |(name, span, own): (&str, Span, &Node)| {
            let given = |key| own.get(key).unwrap_or(node.at(ALL).at(key));
            let pace = Pace {
                deadband: given("deadband")
                    .number()
                    .and_then(|number| number.as_f64())
                    .unwrap_or(0.0),
                min_interval: given("min_interval").duration().unwrap_or_default(),
                heartbeat: given("heartbeat").duration(),
            };
            if pace.deadband < 0.0 {
                faults.error(
                    given("deadband").span,
                    "a deadband cannot be below 0",
                    "remove the sign",
                );
            }
            if pace
                .heartbeat
                .is_some_and(|heartbeat| heartbeat < pace.min_interval)
            {
                faults.error(
                    span,
                    "the heartbeat is shorter than min_interval",
                    "make it longer",
                );
            }
            (name.to_owned(), (span, pace))
        };
        Self(node.entries().map(one).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn of(&self, property: &str) -> Pace {
        self.0
            .get(property)
            .or_else(|| self.0.get(ALL))
            .map(|(_, pace)| *pace)
            .unwrap_or_default()
    }

    pub fn check(&self, device: &DeviceFile) -> impl Iterator<Item = Misfit> {
        let descriptor = &device.descriptor;
        let unknown = self
            .0
            .iter()
            .filter(|(name, _)| *name != ALL && descriptor.property(name).is_none());
        unknown.map(|(name, (span, _))| {
            let hint = suggest(
                name,
                descriptor.reported.keys().chain(descriptor.desired.keys()),
            );
            (
                *span,
                format!("{} has no property \"{name}\"", descriptor.name),
                hint,
            )
        })
    }
}
