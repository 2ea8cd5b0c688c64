//! The descriptors of a site, by name and version.

use std::sync::Arc;

use indexmap::IndexMap;

use super::descriptor::Descriptor;
use super::entry::DescriptorEntry;
use crate::files::{Faults, Node, suggest};
use crate::identity::Version;

#[derive(Debug, Default)]
pub struct Descriptors {
    versions: IndexMap<String, Vec<Arc<DescriptorEntry>>>,
    /// A file could not be read, so a name that is unknown here may well be in it.
    pub incomplete: bool,
}

impl Descriptors {
    /// Adds a descriptor that stays compiled.
    pub fn insert(&mut self, descriptor: Descriptor) {
        self.insert_entry(Arc::new(DescriptorEntry::new(Arc::new(descriptor))));
    }

    /// That version of that name must not be there yet.
    pub fn insert_entry(&mut self, entry: Arc<DescriptorEntry>) {
        let versions = self.versions.entry(entry.name.clone()).or_default();
        versions.push(entry);
    }

    /// Those of one name stand together. None is compiled for this.
    pub fn entries(&self) -> impl Iterator<Item = &Arc<DescriptorEntry>> {
        self.versions.values().flatten()
    }

    /// Each descriptor, compiled as the iterator reaches it. Drop one before taking the next, since
    /// a large library takes tens of MiB when all of it is compiled.
    pub fn each(&self) -> impl Iterator<Item = Arc<Descriptor>> {
        self.entries().map(|entry| entry.descriptor())
    }

    /// Looks up `name@version`; a bare name gives the highest version.
    pub fn entry(&self, reference: &str) -> Option<&Arc<DescriptorEntry>> {
        let version_of = |entry: &&Arc<DescriptorEntry>| Version::parse(&entry.version);

        let Some((name, version)) = reference.split_once('@') else {
            return self.versions.get(reference)?.iter().max_by_key(version_of);
        };

        let wanted = Version::parse(version);
        let mut versions = self.versions.get(name)?.iter();
        versions.find(|entry| version_of(entry) == wanted)
    }

    pub fn contains(&self, reference: &str) -> bool {
        self.entry(reference).is_some()
    }

    /// The descriptor of [`Self::entry`], which is compiled unless something holds it already.
    pub fn get(&self, reference: &str) -> Option<Arc<Descriptor>> {
        Some(self.entry(reference)?.descriptor())
    }

    /// The entry of each part of `descriptor`.
    pub fn entries_of(
        &self,
        descriptor: &Arc<Descriptor>,
    ) -> impl Iterator<Item = Arc<DescriptorEntry>> {
        Descriptor::parts(descriptor).iter().filter_map(|part| {
            let mut versions = self.versions.get(&part.name)?.iter();
            versions.find(|entry| entry.is(part)).cloned()
        })
    }

    /// A hint for a reference that is not known.
    pub fn hint(&self, reference: &str) -> String {
        let name = reference.split('@').next().unwrap_or_default();
        let Some(versions) = self.versions.get(name) else {
            return suggest(name, self.versions.keys());
        };

        let references: Vec<_> = versions.iter().map(|each| each.reference()).collect();
        format!("there is {}", references.join(", "))
    }

    /// One reference that a file gives. It is an error if there is no such descriptor.
    pub fn resolve_entry(
        &self,
        reference: &Node,
        faults: &mut Faults,
    ) -> Option<&Arc<DescriptorEntry>> {
        let text = reference.text()?;
        let entry = self.entry(text);

        if entry.is_none() && !self.incomplete {
            let message = format!("unknown descriptor \"{text}\"");
            faults.error(reference.span, message, self.hint(text));
        }
        entry
    }

    /// One reference, or a list whose descriptors are joined into one.
    pub fn resolve(&self, references: &Node, faults: &mut Faults) -> Option<Arc<Descriptor>> {
        let mut parts = Vec::new();
        for reference in references.items() {
            if let Some(entry) = self.resolve_entry(reference, faults) {
                parts.push(entry.descriptor());
            }
        }

        let is_given = !references.is_null() && !references.is_faulty();
        if !is_given || parts.len() < references.items().len() {
            return None;
        }
        if parts.len() == 1 {
            return parts.pop();
        }

        match Descriptor::join(&parts) {
            Ok(joined) => Some(Arc::new(joined)),
            Err(why) => {
                let hint = "descriptors on one twin must agree on the names that they share";
                faults.error(references.span, why.to_string(), hint);
                None
            }
        }
    }
}

impl FromIterator<Arc<DescriptorEntry>> for Descriptors {
    fn from_iter<I: IntoIterator<Item = Arc<DescriptorEntry>>>(entries: I) -> Self {
        let mut catalogue = Self::default();
        for entry in entries {
            catalogue.insert_entry(entry);
        }
        catalogue
    }
}
