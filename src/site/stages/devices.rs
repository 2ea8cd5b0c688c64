//! Checks `devices/`, and runs the samples.

use std::sync::Arc;

use super::names::{Claim, UniqueNames};
use crate::descriptors::{Descriptors, Recent, Text};
use crate::devices::keys::{DEVICE, SAMPLES};
use crate::devices::{DeviceEntry, DeviceFile, DeviceFiles, DeviceFormat, Origin, run_samples};
use crate::files::{Faults, Node};
use crate::site::loader::{DocumentName, Loader, Stage};
use crate::site::sources::DEVICES_FOLDER;

/// Whose samples are run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Samples {
    /// The library's cannot change, so a start need not pay for them.
    OfSite,
    All,
}

#[derive(Default)]
pub struct CompiledDevices {
    pub files: DeviceFiles,
    /// Some are missing for their faults.
    pub incomplete: bool,
    /// How many samples ran.
    pub samples: usize,
}

pub fn compile(
    format: &'static DeviceFormat,
    descriptors: &Descriptors,
    samples: Samples,
    loader: &mut Loader,
    faults: &mut Faults,
) -> CompiledDevices {
    let mut stage = DeviceStage {
        format,
        descriptors,
        samples,
        names: UniqueNames::new("device file"),
        recent: Recent::default(),
        compiled: CompiledDevices::default(),
    };

    let is_complete = loader.run(&mut stage, DEVICES_FOLDER, format.shape, faults);
    stage.compiled.incomplete |= !is_complete;
    stage.compiled
}

struct DeviceStage<'a> {
    format: &'static DeviceFormat,
    descriptors: &'a Descriptors,
    samples: Samples,
    names: UniqueNames,
    recent: Recent,
    compiled: CompiledDevices,
}

struct Checked {
    name: Option<Claim>,
    file: Option<DeviceFile>,
    samples: usize,
}

impl Stage for DeviceStage<'_> {
    type Checked = Checked;

    fn name_of(document: &Node) -> DocumentName {
        DocumentName {
            name: DEVICE.read(document),
            version: None,
        }
    }

    fn check(&self, document: &Node, origin: Origin, faults: &mut Faults) -> Checked {
        let name = self.names.check(document.at(DEVICE), faults);

        let errors_before = faults.errors();
        let sections = &self.format.sections;
        let file = DeviceFile::compile(document, sections, self.descriptors, origin, faults);

        // The samples of a faulty file would only repeat its faults.
        let is_sound = faults.errors() == errors_before && !document.is_faulty();
        let wants_samples = origin == Origin::Site || self.samples == Samples::All;
        let samples = match &file {
            Some(file) if is_sound && wants_samples => {
                run_samples(file, document.at(SAMPLES), faults)
            }
            _ => 0,
        };

        Checked {
            name,
            file,
            samples,
        }
    }

    fn keep(&mut self, checked: Checked, text: Option<&Text>) {
        if let Some(name) = checked.name {
            self.names.take(name);
        }
        let Some(file) = checked.file else {
            self.compiled.incomplete = true;
            return;
        };

        self.compiled.samples += checked.samples;
        self.recent.hold(&file.descriptor);

        let entry = match text {
            Some(text) => DeviceEntry::on_demand(&file, text, self.format, self.descriptors),
            None => Arc::new(DeviceEntry::new(Arc::new(file))),
        };
        self.compiled.files.insert(entry.name.clone(), entry);
    }
}
