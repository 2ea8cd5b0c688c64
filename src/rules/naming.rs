//! A rule's `twin`: the id, the name and the labels that it gives.

use indexmap::IndexMap;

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
pub static TWIN_KEYS: Shape = Shape::Keys(&[&[TWIN_ID.spec(), TWIN_NAME.spec(), LABELS.spec()]]);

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

        Self {
            id: compile_id(twin.at(TWIN_ID), faults),
            name: Template::compile(twin.at(TWIN_NAME), &Field::NAMES, faults),
            labels,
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

    pub fn has_labels(&self) -> bool {
        !self.labels.is_empty()
    }

    /// The labels of what a twin of `device` does not have.
    pub fn check(&self, device: &DeviceFile) -> Vec<Diagnostic> {
        let unknown = self.labels.iter().filter(|label| !label.fits(device));

        unknown
            .map(|label| Diagnostic {
                span: label.span,
                problem: Problem::UnknownPoint {
                    device: device.name.clone(),
                    name: label.key.clone(),
                },
                hint: Hint::for_unknown(&label.key, device.points.keys()),
            })
            .collect()
    }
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
