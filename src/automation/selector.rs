//! `twins:`, the twins that an entry applies to.

use super::keys::OF_DESCRIPTOR;
use crate::descriptors::Descriptors;
use crate::files::{Faults, Kind, Node, Span};
use crate::identity::{TwinGlob, TwinId};

#[derive(Debug)]
pub struct Selector {
    pub items: Vec<(Selected, Span)>,
}

#[derive(Debug)]
pub enum Selected {
    Id(TwinId),
    Glob(TwinGlob),
    /// Its name, without a version.
    Descriptor(String),
}

impl Selector {
    pub(super) fn compile(node: &Node, descriptors: &Descriptors, faults: &mut Faults) -> Self {
        if matches!(&node.kind, Kind::List(items) if items.is_empty()) {
            faults.error(
                node.span,
                "this names no twin",
                "give an id, or a glob such as room-*",
            );
        }

        let compile =
            |item: &Node| Some((Selected::compile(item, descriptors, faults)?, item.span));
        Self {
            items: node.items().iter().filter_map(compile).collect(),
        }
    }

    /// The twins that it names, whether or not they are there.
    pub fn ids(&self) -> impl Iterator<Item = &TwinId> {
        self.items
            .iter()
            .filter_map(|(selected, _)| match selected {
                Selected::Id(id) => Some(id),
                _ => None,
            })
    }

    /// Whether it can take twins that it does not name.
    pub fn is_open(&self) -> bool {
        self.ids().count() < self.items.len()
    }

    /// Whether a glob or a descriptor of it takes the twin, which has descriptors of these names.
    pub fn finds(&self, id: &TwinId, descriptors: &[String]) -> bool {
        self.items.iter().any(|(selected, _)| match selected {
            Selected::Id(_) => false,
            Selected::Glob(glob) => glob.matches(id),
            Selected::Descriptor(name) => descriptors.contains(name),
        })
    }
}

impl Selected {
    fn compile(node: &Node, descriptors: &Descriptors, faults: &mut Faults) -> Option<Self> {
        if node.is_map() {
            return Self::of_descriptor(node.at(OF_DESCRIPTOR), descriptors, faults);
        }

        let text = node.text()?;
        let selected = TwinId::new(text).map(Self::Id);
        let selected = selected.or_else(|| TwinGlob::new(text).map(Self::Glob));

        if selected.is_none() {
            let message = format!("\"{text}\" is neither a twin's id nor a glob");
            faults.error(node.span, message, TwinGlob::RULE);
        }
        selected
    }

    fn of_descriptor(node: &Node, descriptors: &Descriptors, faults: &mut Faults) -> Option<Self> {
        let reference = node.text()?;
        let name = reference.split('@').next().unwrap_or(reference);

        // A standard or another gateway may bring a descriptor that the site has no file for.
        if descriptors.entry(name).is_none() {
            let message = format!("the site has no descriptor \"{name}\"");
            faults.warn(node.span, message, descriptors.hint(name));
        }
        Some(Self::Descriptor(name.to_owned()))
    }
}
