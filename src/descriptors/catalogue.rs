//! The descriptors of a site, by name and version.

use std::sync::Arc;

use indexmap::IndexMap;

use super::Descriptor;
use crate::files::{Faults, Node, suggest};
use crate::identity::Version;

#[derive(Debug, Default)]
pub struct Descriptors {
    versions: IndexMap<String, Vec<Arc<Descriptor>>>,
    /// A file could not be read, so a name that is unknown here may well be in it.
    pub incomplete: bool,
}

impl Descriptors {
    /// `false` if that version of that name is there already.
    pub fn insert(&mut self, descriptor: Descriptor) -> bool {
        let is_new = self.find(&descriptor.reference()).is_none();
        if is_new {
            self.versions
                .entry(descriptor.name.clone())
                .or_default()
                .push(Arc::new(descriptor));
        }
        is_new
    }

    pub fn iter(&self) -> impl Iterator<Item = &Arc<Descriptor>> {
        self.versions.values().flatten()
    }

    /// Looks up `name@version`; a bare name gives the highest version.
    pub fn find(&self, reference: &str) -> Option<&Arc<Descriptor>> {
        let (name, version) = reference
            .split_once('@')
            .map_or((reference, None), |(name, version)| {
                (name, Some(Version::parse(version)))
            });
        let versions = self
            .versions
            .get(name)?
            .iter()
            .map(|each| (Version::parse(&each.version), each));
        versions
            .filter(|(own, _)| version.as_ref().is_none_or(|wanted| wanted == own))
            .max_by(|a, b| a.0.cmp(&b.0))
            .map(|(_, each)| each)
    }

    /// A hint for a reference that [`Self::find`] does not know.
    pub fn hint(&self, reference: &str) -> String {
        let name = reference.split('@').next().unwrap_or_default();
        match self.versions.get(name) {
            Some(versions) => {
                format!(
                    "there is {}",
                    versions
                        .iter()
                        .map(|each| each.reference())
                        .collect::<Vec<_>>()
                        .join(", ")
                )
            }
            None => suggest(name, self.versions.keys()),
        }
    }

    /// One reference, or a list whose descriptors are joined into one.
    pub fn resolve(&self, references: &Node, faults: &mut Faults) -> Option<Arc<Descriptor>> {
        let resolve = |reference: &Node| {
            let text = reference.text()?;
            if self.find(text).is_none() && !self.incomplete {
                faults.error(
                    reference.span,
                    format!("unknown descriptor \"{text}\""),
                    self.hint(text),
                );
            }
            self.find(text).cloned()
        };
        let parts: Vec<Option<Arc<Descriptor>>> = references.items().iter().map(resolve).collect();
        match parts.into_iter().collect::<Option<Vec<_>>>()?.as_slice() {
            [] if references.is_null() || references.is_faulty() => None,
            [one] => Some(one.clone()),
            parts => Descriptor::joined(parts)
                .map_err(|why| {
                    faults.error(
                        references.span,
                        why,
                        "descriptors on one twin must agree on the names that they share",
                    )
                })
                .ok()
                .map(Arc::new),
        }
    }
}
