//! A descriptor that a site has, whether or not anything uses it.

use std::sync::Arc;

use super::descriptor::Descriptor;
use super::keys::DESCRIPTOR_FILE;
use super::on_demand::OnDemand;
use super::text::Text;
use crate::files::Faults;

#[derive(Debug)]
pub struct DescriptorEntry {
    pub name: String,
    pub version: String,
    pub from_library: bool,
    descriptor: OnDemand<Descriptor>,
}

impl DescriptorEntry {
    /// An entry that keeps `descriptor` compiled.
    pub fn new(descriptor: Arc<Descriptor>) -> Self {
        Self::with(&descriptor, OnDemand::kept(descriptor.clone()))
    }

    /// An entry that keeps only `text`, the one document from which `descriptor` was compiled.
    pub fn on_demand(descriptor: &Descriptor, text: &Text) -> Arc<Self> {
        let from_library = descriptor.from_library;
        let source = OnDemand::of_text(text, &DESCRIPTOR_FILE, move |node| {
            let mut descriptor = Descriptor::compile(node, &mut Faults::default())?;
            descriptor.from_library = from_library;
            Some(descriptor)
        });

        let entry = Self::with(descriptor, source);
        text.share(entry, |earlier, new| {
            earlier.from_library == new.from_library
        })
    }

    fn with(descriptor: &Descriptor, source: OnDemand<Descriptor>) -> Self {
        Self {
            name: descriptor.name.clone(),
            version: descriptor.version.clone(),
            from_library: descriptor.from_library,
            descriptor: source,
        }
    }

    /// Unless something holds it already it is compiled, so ask only to use it.
    pub fn descriptor(&self) -> Arc<Descriptor> {
        self.descriptor.get()
    }

    /// Whether the whole descriptor is in memory.
    #[cfg(test)]
    pub fn is_compiled(&self) -> bool {
        self.descriptor.is_compiled()
    }

    /// `name@version`.
    pub fn reference(&self) -> String {
        format!("{}@{}", self.name, self.version)
    }

    /// Whether `descriptor` has this name and version.
    pub fn is(&self, descriptor: &Descriptor) -> bool {
        self.name == descriptor.name && self.version == descriptor.version
    }
}
