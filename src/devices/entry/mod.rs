//! A device file that a site has, whether or not any hardware uses it. Only what recognises its
//! hardware stays in memory; the rest is compiled when it is asked for.

mod variants;

use std::any::Any;
use std::sync::Arc;

use indexmap::IndexMap;

use super::file::DeviceFile;
use super::parameters::Arguments;
use super::recipe::Recipe;
use super::section::Recogniser;
use crate::descriptors::{Descriptor, DescriptorEntry, Descriptors, OnDemand};
use crate::files::Faults;
use crate::identity::{Field, Place};
use variants::Variant;

/// The device files of a site: its own by file name, then the library's.
pub type DeviceFiles = IndexMap<Arc<str>, Arc<DeviceEntry>>;

#[derive(Debug)]
pub struct DeviceEntry {
    pub name: Arc<str>,
    pub from_library: bool,
    /// Changes when the file or its descriptor does.
    pub fingerprint: u64,
    protocol: Option<&'static str>,
    /// Those that it fulfils.
    descriptors: Arc<[Arc<DescriptorEntry>]>,
    recogniser: Option<Arc<dyn Recogniser>>,
    file: OnDemand<DeviceFile>,
    /// `None` if the file has no parameters.
    variant: Option<Box<Variant>>,
}

impl DeviceEntry {
    /// An entry that keeps `file` compiled.
    pub fn new(file: Arc<DeviceFile>) -> Self {
        let parts = Descriptor::parts(&file.descriptor).iter();
        let descriptors = parts.map(|part| Arc::new(DescriptorEntry::new(part.clone())));

        Self::with(&file, descriptors.collect(), OnDemand::kept(file.clone()))
    }

    /// An entry that keeps only the `recipe` from which `file` was compiled with `catalogue`. The
    /// file has no parameters.
    pub fn on_demand(file: &DeviceFile, recipe: Recipe, catalogue: &Descriptors) -> Self {
        let descriptors: Arc<[_]> = catalogue.entries_of(&file.descriptor).collect();

        let own_descriptors = descriptors.clone();
        let source = OnDemand::recompiled(move || {
            // Its faults were reported when the site was loaded.
            let faults = &mut Faults::default();
            let document = recipe.document(faults)?;
            let catalogue = own_descriptors.iter().cloned().collect();

            Some(
                recipe
                    .compile(document, &Arguments::default(), &catalogue, faults)?
                    .0,
            )
        });

        Self::with(file, descriptors, source)
    }

    fn with(
        file: &DeviceFile,
        descriptors: Arc<[Arc<DescriptorEntry>]>,
        source: OnDemand<DeviceFile>,
    ) -> Self {
        Self {
            name: file.name.clone(),
            from_library: file.from_library,
            fingerprint: file.fingerprint,
            protocol: file.protocol_name(),
            descriptors,
            recogniser: file.recogniser(),
            file: source,
            variant: None,
        }
    }

    /// The whole file. Unless something holds it already it is compiled, so ask only to use it, and
    /// hold it for as long as it is in use.
    pub fn file(&self) -> Arc<DeviceFile> {
        self.file.get()
    }

    /// Whether the whole file is in memory.
    #[cfg(test)]
    pub fn is_compiled(&self) -> bool {
        self.file.is_compiled()
    }

    pub fn protocol_name(&self) -> Option<&'static str> {
        self.protocol
    }

    /// The file's descriptor. Only one that is joined from several needs the file compiled.
    pub fn descriptor(&self) -> Arc<Descriptor> {
        match &*self.descriptors {
            [only] => only.descriptor(),
            _ => self.file().descriptor.clone(),
        }
    }

    /// As [`Descriptor::reference`] gives it.
    pub fn descriptor_reference(&self) -> String {
        match &*self.descriptors {
            [only] => only.reference(),
            _ => self.descriptor().reference(),
        }
    }

    /// Whether each descriptor of `wanted` is one of the file's.
    pub fn fulfils(&self, wanted: &Arc<Descriptor>) -> bool {
        let mut parts = Descriptor::parts(wanted).iter();
        parts.all(|part| self.descriptors.iter().any(|own| own.is(part)))
    }

    /// Whether it fulfils a descriptor of this name, in any version.
    pub fn has_descriptor(&self, name: &str) -> bool {
        self.descriptors.iter().any(|own| own.name == name)
    }

    /// Every value of `field` that hardware which this file recognises can have, if the file tells.
    pub fn known_values(&self, field: Field) -> Option<Vec<&str>> {
        self.recogniser.as_ref()?.known_values(field)
    }

    /// See [`Recogniser::reaches`].
    pub fn reaches(&self, place: &Place) -> bool {
        self.recogniser.as_ref().is_none_or(|it| it.reaches(place))
    }

    /// `None` if the file is another protocol's.
    pub fn recogniser<T: Recogniser>(&self) -> Option<&T> {
        let recogniser: &dyn Any = self.recogniser.as_deref()?;
        recogniser.downcast_ref()
    }
}

impl PartialEq for DeviceEntry {
    fn eq(&self, other: &Self) -> bool {
        self.fingerprint == other.fingerprint
    }
}
