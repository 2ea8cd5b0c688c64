//! A rule's `history`: how much of each value is stored.

use std::time::Duration;

use indexmap::IndexMap;
use serde_json::Number;

use super::diagnostic::{Diagnostic, Hint, Problem};
use crate::descriptors::Descriptor;
use crate::files::{Faults, Key, Node, Shape, Span};

/// The name that stands for every property and event.
const ALL: &str = "*";

const DEADBAND: Key<Number> = Key::number(
    "deadband",
    "A number is stored only once it is this far from the one last stored.",
);
const MIN_INTERVAL: Key<Duration> = Key::duration(
    "min_interval",
    100,
    "The least time between two samples. The latest value follows after it.",
);

static THINNING: Shape = Shape::Keys(&[&[DEADBAND.spec(), MIN_INTERVAL.spec()]]);
static OF_ONE: Shape = Shape::OrMap(&Shape::Boolean, &THINNING);
static BY_NAME: Shape = Shape::Named(&OF_ONE);
pub static RECORDING: Shape = Shape::OrMap(&Shape::Boolean, &BY_NAME);

/// The default stores every change.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Thinning {
    pub deadband: f64,
    pub min_interval: Duration,
}

/// By the name of the property or the event.
#[derive(Debug, Default)]
pub struct Recording(IndexMap<String, Entry>);

#[derive(Debug)]
struct Entry {
    /// `None` leaves it out.
    thinning: Option<Thinning>,
    span: Span,
}

impl Recording {
    pub(super) fn compile(node: &Node, faults: &mut Faults) -> Self {
        let mut entries = IndexMap::new();

        if node.boolean() == Some(false) {
            let entry = Entry {
                thinning: None,
                span: node.span,
            };
            entries.insert(ALL.to_owned(), entry);
        }

        for (name, span, own) in node.entries() {
            let thinning = match own.boolean() {
                Some(is_stored) => is_stored.then(Thinning::default),
                None => Some(compile_thinning(own, node.at(ALL), faults)),
            };
            entries.insert(name.to_owned(), Entry { thinning, span });
        }

        Self(entries)
    }

    pub fn names_any(&self) -> bool {
        self.0.keys().any(|name| name != ALL)
    }

    /// `None` if it is left out.
    pub fn of(&self, name: &str) -> Option<Thinning> {
        match self.0.get(name).or_else(|| self.0.get(ALL)) {
            Some(entry) => entry.thinning,
            None => Some(Thinning::default()),
        }
    }

    pub(super) fn check(&self, descriptor: &Descriptor) -> Vec<Diagnostic> {
        let properties = descriptor.reported.keys().chain(descriptor.desired.keys());
        let events = descriptor.events.keys().map(String::as_str);
        let known = properties.map(|name| &**name).chain(events);
        let mut found = Vec::new();

        for (name, entry) in &self.0 {
            if name != ALL && !known.clone().any(|each| each == name) {
                found.push(Diagnostic {
                    span: entry.span,
                    problem: Problem::UnknownProperty {
                        descriptor: descriptor.name.clone(),
                        name: name.clone(),
                    },
                    hint: Hint::for_unknown(name, known.clone()),
                });
            }
        }

        found
    }
}

/// What a property does not say for itself, it takes from `all`.
fn compile_thinning(own: &Node, all: &Node, faults: &mut Faults) -> Thinning {
    let deadband_in = |node| DEADBAND.read(node).and_then(|number| number.as_f64());

    if deadband_in(own).is_some_and(|deadband| deadband < 0.0) {
        let span = own.at(DEADBAND).span;
        faults.error(span, "a deadband cannot be below 0", "remove the sign");
    }

    let min_interval = MIN_INTERVAL.read(own).or(MIN_INTERVAL.read(all));
    Thinning {
        deadband: deadband_in(own).or(deadband_in(all)).unwrap_or(0.0),
        min_interval: min_interval.unwrap_or_default(),
    }
}
