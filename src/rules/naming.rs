//! A rule's `twin`: the id, the name, the labels and the main properties that it gives.

use indexmap::{IndexMap, IndexSet};

use super::diagnostic::{Diagnostic, Hint, Problem};
use crate::devices::DeviceFile;
use crate::files::{Faults, Key, Node, Shape, Span};
use crate::identity::{Field, Identity, TwinId};
use crate::values::Template;

const MAX_LABEL_BYTES: usize = 256;

pub const TWIN_ID: Key<String> =
    Key::text("id", "The twin's id, with placeholders such as {serial}.");
const TWIN_NAME: Key<String> = Key::text(
    "name",
    "The twin's name, with placeholders such as {address}.",
);
const LABELS: Key = Key::nested(
    "labels",
    &Shape::Named(&Shape::Text),
    "Names for people, by point or property.",
);
const MAIN: Key<Vec<String>> = Key::texts(
    "main",
    "The properties on the twin's tile in the console's overview. With none, it has no tile.",
);
pub static TWIN_KEYS: Shape =
    Shape::Keys(&[&[TWIN_ID.spec(), TWIN_NAME.spec(), LABELS.spec(), MAIN.spec()]]);

/// Why a twin's id or name cannot be filled in.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TwinIdError {
    #[error("the device tells no {field}")]
    MissingField { field: String },
}

#[derive(Debug)]
pub struct Naming {
    pub id: Option<Template>,
    name: Option<Template>,
    labels: Vec<Label>,
    /// Each property, and where it is named.
    main: Option<Vec<(String, Span)>>,
}

#[derive(Debug)]
struct Label {
    /// The point or the property.
    key: String,
    /// Of its key.
    span: Span,
    text: Template,
}

impl Naming {
    /// `twin` is the map under that key.
    pub fn compile(twin: &Node, faults: &mut Faults) -> Self {
        let entries = twin.at(LABELS).entries();
        let labels = entries
            .filter_map(|(key, span, text)| Label::compile(key, span, text, faults))
            .collect();
        let main = twin.get(MAIN).map(|names| {
            let items = names.items().iter();
            items
                .filter_map(|item| Some((item.string()?, item.span)))
                .collect()
        });

        Self {
            id: compile_id(twin.at(TWIN_ID), faults),
            name: Template::compile(twin.at(TWIN_NAME), &Field::NAMES, faults),
            labels,
            main,
        }
    }

    pub fn twin_id(&self, gateway: &str, identity: &Identity) -> Result<TwinId, TwinIdError> {
        match &self.id {
            Some(template) => Ok(TwinId::from_any(&fill(template, identity)?)),
            None => Ok(TwinId::default_for(gateway, identity)),
        }
    }

    pub fn twin_name(&self, identity: &Identity) -> Option<String> {
        fill(self.name.as_ref()?, identity).ok()
    }

    /// Those that fit a twin of `device` and `identity`, by point or property.
    pub fn labels(&self, device: &DeviceFile, identity: &Identity) -> IndexMap<String, String> {
        let mut labels = IndexMap::new();

        for label in self.labels.iter().filter(|label| label.fits(device)) {
            if let Ok(text) = fill(&label.text, identity) {
                labels.insert(label.key.clone(), text);
            }
        }
        labels
    }

    /// Those of `main` that a twin of `device` has, each once.
    pub fn main_properties(&self, device: &DeviceFile) -> Option<Vec<String>> {
        let names = self.main.as_ref()?.iter().map(|(name, _)| name);
        let own: IndexSet<_> = names.filter(|name| is_property(name, device)).collect();

        Some(own.into_iter().cloned().collect())
    }

    pub fn names_points(&self) -> bool {
        !self.labels.is_empty() || self.main.is_some()
    }

    /// The labels and main properties that a twin of `device` does not have.
    pub fn check(&self, device: &DeviceFile) -> Vec<Diagnostic> {
        let mut found = Vec::new();

        for label in self.labels.iter().filter(|label| !label.fits(device)) {
            found.push(Diagnostic {
                span: label.span,
                problem: Problem::UnknownPoint {
                    device: device.name.clone(),
                    name: label.key.clone(),
                },
                hint: Hint::for_unknown(&label.key, device.points.keys()),
            });
        }

        for (name, span) in self.main.iter().flatten() {
            if device.descriptor.property(name).is_none() {
                let known = device.points.keys().filter(|key| is_property(key, device));
                found.push(Diagnostic {
                    span: *span,
                    problem: Problem::UnknownProperty {
                        descriptor: device.descriptor.name.clone(),
                        name: name.clone(),
                    },
                    hint: Hint::for_unknown(name, known),
                });
            }
        }
        found
    }
}

/// One rule may take devices that have different parts of a descriptor.
fn is_property(name: &str, device: &DeviceFile) -> bool {
    let point = device.points.get(name);
    point.is_some_and(|point| point.reported.is_some())
}

impl Label {
    fn compile(key: &str, span: Span, text: &Node, faults: &mut Faults) -> Option<Self> {
        let written = text.text()?;
        if written.trim().is_empty() || written.len() > MAX_LABEL_BYTES {
            let message = format!("a label is text of 1 to {MAX_LABEL_BYTES} bytes");
            faults.error(text.span, message, "give a short name, or remove the label");
        }

        Some(Self {
            key: key.to_owned(),
            span,
            text: Template::compile(text, &Field::NAMES, faults)?,
        })
    }

    fn fits(&self, device: &DeviceFile) -> bool {
        let key = self.key.as_str();
        device.points.contains_key(key) || device.descriptor.property(key).is_some()
    }
}

fn compile_id(node: &Node, faults: &mut Faults) -> Option<Template> {
    let id = Template::compile(node, &Field::NAMES, faults)?;

    if TwinId::new(&id.with_marks("x")).is_none() {
        faults.error(node.span, "this cannot be a twin's id", TwinId::RULE);
    }
    Some(id)
}

fn fill(template: &Template, identity: &Identity) -> Result<String, TwinIdError> {
    template.fill(|field| match identity.named(field) {
        Some(text) => Ok(text.to_owned()),
        None => Err(TwinIdError::MissingField {
            field: field.to_owned(),
        }),
    })
}
