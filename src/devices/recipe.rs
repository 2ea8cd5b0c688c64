//! What a device file with parameters is compiled from, once for each set of values.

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
    Tree(Node),
}

#[derive(Debug)]
pub struct Recipe {
    pub written: Written,
    pub format: &'static DeviceFormat,
    pub origin: Origin,
}

impl Recipe {
    pub fn document(&self, faults: &mut Faults) -> Option<Node> {
        match &self.written {
            Written::Text(text) => read_yaml("", &text.bytes(), &Shape::Any, faults)?.pop(),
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
