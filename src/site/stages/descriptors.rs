//! Checks `descriptors/`, also against the lock file.

use std::sync::Arc;

use crate::descriptors::keys::{DESCRIPTOR, VERSION};
use crate::descriptors::{DESCRIPTOR_FILE, Descriptor, DescriptorEntry, Descriptors, Text};
use crate::devices::Origin;
use crate::files::{Faults, Node};
use crate::identity::Version;
use crate::site::loader::{DocumentName, Loader, Stage};
use crate::site::lock::Lock;
use crate::site::sources::{DESCRIPTORS_FOLDER, LOCK_FILE, Sources};

pub fn compile(sources: &Sources, loader: &mut Loader, faults: &mut Faults) -> Descriptors {
    let lock = Lock::read(sources);
    let mut stage = DescriptorStage {
        descriptors: Descriptors::default(),
        lock: lock.as_ref().ok(),
    };

    let is_complete = loader.run(&mut stage, DESCRIPTORS_FOLDER, &DESCRIPTOR_FILE, faults);
    let mut descriptors = stage.descriptors;
    descriptors.incomplete |= !is_complete;

    match &lock {
        // A descriptor may be missing only for an error that is reported already.
        Ok(_) if faults.has_errors() => {}
        Ok(lock) => lock.warn_of_missing(&descriptors, faults),
        Err(why) => faults.file_error(
            LOCK_FILE,
            format!("{LOCK_FILE} cannot be read: {why}"),
            "restore it from version control; it is not for editing",
        ),
    }
    descriptors
}

struct DescriptorStage<'a> {
    descriptors: Descriptors,
    lock: Option<&'a Lock>,
}

struct Checked {
    /// `None` if it has no name, or if there is one of that name and version already.
    descriptor: Option<Descriptor>,
    /// Its name or version is unknown, so a reference that finds nothing may be meant for it.
    is_unidentified: bool,
}

impl Stage for DescriptorStage<'_> {
    type Checked = Checked;

    fn name_of(document: &Node) -> DocumentName {
        DocumentName {
            name: DESCRIPTOR.read(document),
            version: document.at(VERSION).text().and_then(Version::parse),
        }
    }

    fn check(&self, document: &Node, origin: Origin, faults: &mut Faults) -> Checked {
        let Some(mut descriptor) = Descriptor::compile(document, faults) else {
            return Checked {
                descriptor: None,
                is_unidentified: true,
            };
        };
        descriptor.from_library = origin == Origin::Library;

        let reference = descriptor.reference();
        let is_new = !self.descriptors.contains(&reference);
        if !is_new {
            faults.error(
                document.at(DESCRIPTOR).span,
                format!("there is another descriptor {reference}"),
                "rename one, or give it another version",
            );
        } else if let Some(lock) = self.lock {
            lock.check(&descriptor, faults);
        }

        Checked {
            descriptor: is_new.then_some(descriptor),
            is_unidentified: document.at(VERSION).is_faulty(),
        }
    }

    fn keep(&mut self, checked: Checked, text: Option<&Text>) {
        self.descriptors.incomplete |= checked.is_unidentified;
        let Some(descriptor) = checked.descriptor else {
            return;
        };

        let entry = match text {
            Some(text) => DescriptorEntry::on_demand(&descriptor, text),
            None => Arc::new(DescriptorEntry::new(Arc::new(descriptor))),
        };
        self.descriptors.insert_entry(entry);
    }
}
