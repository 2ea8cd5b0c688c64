//! What a device file is compiled from when it is needed, and for each set of its parameters.

use super::extension::Lineage;
use super::file::DeviceFile;
use super::format::DeviceFormat;
use super::origin::Origin;
use super::parameters::{Arguments, Usage};
use crate::descriptors::{Descriptors, Text};
use crate::files::{Faults, Node, Shape, read_yaml};

/// A document as it is written, with its placeholders.
#[derive(Debug)]
pub enum Written {
    /// A file of that one document.
    Text(Text),
    /// The same, for one that extends others.
    Heir(Text, Lineage),
    /// With all that it inherits.
    Tree(Node),
}

#[derive(Debug)]
pub struct Recipe {
    pub written: Written,
    pub format: &'static DeviceFormat,
    pub origin: Origin,
}

impl Written {
    pub fn of_text(text: &Text, lineage: Lineage) -> Self {
        if lineage.is_empty() {
            Self::Text(text.clone())
        } else {
            Self::Heir(text.clone(), lineage)
        }
    }
}

impl Recipe {
    pub fn document(&self, faults: &mut Faults) -> Option<Node> {
        let mut read = |text: &Text| read_yaml("", &text.bytes(), &Shape::Any, faults)?.pop();

        match &self.written {
            Written::Text(text) => read(text),
            Written::Heir(text, lineage) => lineage.extend(read(text)?, self.format),
            Written::Tree(node) => Some(node.clone()),
        }
    }

    /// `document` is its own.
    pub fn compile(
        &self,
        mut document: Node,
        arguments: &Arguments,
        descriptors: &Descriptors,
        faults: &mut Faults,
    ) -> Option<(DeviceFile, Usage)> {
        let usage = self.format.complete(&mut document, arguments, faults);
        let sections = &self.format.sections;
        let file = DeviceFile::compile(&document, sections, descriptors, self.origin, faults)?;

        Some((file, usage))
    }
}
