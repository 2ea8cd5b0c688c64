//! A scenario, and what is there when it starts.

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::entries::{Item, Name};
use super::keys::{
    APP, DESCRIPTOR, DEVICE, EXPECT, FIRST_VALUES, ID, NAME, SCENARIOS, SIGHTINGS, START, STEPS,
    TWINS,
};
use super::step::Step;
use super::time::compile_moment;
use crate::files::{Faults, Node, Span};
use crate::identity::{Field, Identity, TwinId};
use crate::rules::given_identity;

#[derive(Debug)]
pub struct Scenario {
    pub name: Name,
    pub start: Timestamp,
    pub sightings: Vec<GivenSighting>,
    pub twins: Vec<GivenTwin>,
    pub steps: Vec<Step>,
}

#[derive(Debug)]
pub struct GivenSighting {
    pub span: Span,
    pub link: Name,
    pub identity: Identity,
    pub device: Option<Name>,
    /// For hardware that describes itself by a standard, and so has no device file.
    pub descriptor: Option<Name>,
    pub values: Vec<Item>,
}

/// An app's peripheral, or a twin of another gateway.
#[derive(Debug)]
pub struct GivenTwin {
    pub id: TwinId,
    pub span: Span,
    pub descriptors: Vec<Name>,
    pub app: Option<Name>,
}

impl Scenario {
    /// `files` are those of the site's `rules/`. A scenario that has a fault is left out.
    pub fn compile_all(files: &[Node], zone: &TimeZone, faults: &mut Faults) -> Vec<Self> {
        let nodes = files.iter().flat_map(|file| file.at(SCENARIOS).items());

        nodes
            .filter_map(|node| Self::compile(node, zone, faults))
            .collect()
    }

    fn compile(node: &Node, zone: &TimeZone, faults: &mut Faults) -> Option<Self> {
        let errors_before = faults.errors();
        let start = compile_moment(START.read(node).trim(), node.at(START).span, zone, faults);

        let mut sightings = Vec::new();
        for sighting in node.at(SIGHTINGS).items() {
            sightings.extend(GivenSighting::compile(sighting, faults));
        }
        let mut twins = Vec::new();
        for twin in node.at(TWINS).items() {
            twins.extend(GivenTwin::compile(twin, faults));
        }
        let mut steps = Vec::new();
        for step in node.at(STEPS).items() {
            steps.extend(Step::compile(step, zone, faults));
        }

        if node.is_faulty() || faults.errors() > errors_before {
            return None;
        }
        if !node.at(STEPS).items().iter().any(|step| step.has(EXPECT)) {
            let hint = "add a step with \"expect\"";
            faults.error(node.key_span(STEPS), "this scenario expects nothing", hint);
            return None;
        }

        Some(Self {
            name: Name::of(node.at(NAME))?,
            start: start?,
            sightings,
            twins,
            steps,
        })
    }
}

impl GivenSighting {
    fn compile(node: &Node, faults: &mut Faults) -> Option<Self> {
        if node.is_map() && !node.has(Field::Link) {
            let hint = "add the name of a [links] table";
            faults.error(node.span, "a sighting needs \"link\"", hint);
        }
        if node.has(DEVICE) && node.has(DESCRIPTOR) {
            let message = "a sighting has \"device\" or \"descriptor\", not both";
            faults.error(node.key_span(DESCRIPTOR), message, "remove one");
        }
        if let [_, second, ..] = node.at(DESCRIPTOR).items() {
            faults.error(second.span, "a sighting has one descriptor", "remove it");
        }

        Some(Self {
            span: node.span,
            link: Name::of(node.at(Field::Link))?,
            identity: given_identity(node),
            device: Name::of(node.at(DEVICE)),
            descriptor: Name::all(node.at(DESCRIPTOR)).pop(),
            values: Item::all(node.at(FIRST_VALUES)),
        })
    }
}

impl GivenTwin {
    fn compile(node: &Node, faults: &mut Faults) -> Option<Self> {
        let Name { text, span } = Name::of(node.at(ID))?;

        let Some(id) = TwinId::new(&text) else {
            faults.error(span, format!("\"{text}\" cannot be an id"), TwinId::RULE);
            return None;
        };

        Some(Self {
            id,
            span,
            descriptors: Name::all(node.at(DESCRIPTOR)),
            app: Name::of(node.at(APP)),
        })
    }
}
