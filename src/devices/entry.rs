//! A device file that a site has, whether or not any hardware uses it.

use std::any::Any;
use std::sync::Arc;

use indexmap::IndexMap;

use super::file::DeviceFile;
use super::section::Recogniser;

/// The device files of a site: its own by file name, then the library's.
pub type DeviceFiles = IndexMap<Arc<str>, Arc<DeviceEntry>>;

#[derive(Debug)]
pub struct DeviceEntry {
    pub name: Arc<str>,
    pub from_library: bool,
    /// Changes when the file or its descriptor does.
    pub fingerprint: u64,
    recogniser: Option<Arc<dyn Recogniser>>,
    file: Arc<DeviceFile>,
}

impl DeviceEntry {
    pub fn new(file: Arc<DeviceFile>) -> Self {
        Self {
            name: file.name.clone(),
            from_library: file.from_library,
            fingerprint: file.fingerprint,
            recogniser: file.recogniser(),
            file,
        }
    }

    /// The whole file. Unless something holds it already it is compiled, so ask only to use it.
    pub fn file(&self) -> Arc<DeviceFile> {
        self.file.clone()
    }

    /// Every value of `field` that hardware which this file recognises can have, if the file tells.
    pub fn known_values(&self, field: crate::identity::Field) -> Option<Vec<&str>> {
        self.recogniser.as_ref()?.known_values(field)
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
