//! Checks `devices/`, and runs the samples.

use std::sync::Arc;

use super::names::{Claim, UniqueNames};
use crate::descriptors::{Descriptors, Recent, Text};
use crate::devices::keys::{DEVICE, PARAMETERS, SAMPLES};
use crate::devices::{
    Arguments, Bases, DeviceEntry, DeviceFile, DeviceFiles, DeviceFormat, Lineage, Origin,
    Parameters, Recipe, SAMPLE_PARAMETERS, Usage, Written, rehearse, run_samples,
};
use crate::files::{Faults, Node, Shape};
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
        bases: loader.bases(DEVICES_FOLDER),
        samples,
        names: UniqueNames::new("device file"),
        recent: Recent::default(),
        compiled: CompiledDevices::default(),
    };

    let is_complete = loader.run(&mut stage, DEVICES_FOLDER, &Shape::Any, faults);
    stage.compiled.incomplete |= !is_complete;
    stage.compiled
}

struct DeviceStage<'a> {
    format: &'static DeviceFormat,
    descriptors: &'a Descriptors,
    bases: Bases<'a>,
    samples: Samples,
    names: UniqueNames,
    recent: Recent,
    compiled: CompiledDevices,
}

struct Checked {
    name: Option<Claim>,
    file: Option<DeviceFile>,
    samples: usize,
    origin: Origin,
    lineage: Lineage,
    /// For a file with parameters.
    unfilled: Option<Unfilled>,
}

struct Unfilled {
    written: Node,
    defaults: Arguments,
    usage: Usage,
}

impl DeviceStage<'_> {
    fn compile(&self, document: &Node, origin: Origin, faults: &mut Faults) -> Option<DeviceFile> {
        let sections = &self.format.sections;
        DeviceFile::compile(document, sections, self.descriptors, origin, faults)
    }

    /// The file with the parameters that `sample` gives. `None` after a fault.
    fn compile_for_sample(
        &self,
        written: &Node,
        sample: &Node,
        origin: Origin,
        faults: &mut Faults,
    ) -> Option<DeviceFile> {
        let name = DEVICE.read(written)?;
        let parameters = Parameters::declared_in(written, faults);
        let arguments = parameters.bind(&name, sample.at(SAMPLE_PARAMETERS), faults)?;

        let errors_before = faults.errors();
        let mut document = written.clone();
        self.format.complete(&mut document, &arguments, faults);
        let file = self.compile(&document, origin, faults);

        file.filter(|_| faults.errors() == errors_before)
    }
}

impl Stage for DeviceStage<'_> {
    type Checked = Checked;

    fn name_of(document: &Node) -> DocumentName {
        DocumentName {
            name: DEVICE.read(document),
            version: None,
        }
    }

    fn check(&self, written: &Node, origin: Origin, faults: &mut Faults) -> Checked {
        let errors_before = faults.errors();
        let Some((written, lineage)) = self.bases.extend(written, origin, self.format, faults)
        else {
            return Checked {
                name: self.names.check(written.at(DEVICE), faults),
                file: None,
                samples: 0,
                origin,
                lineage: Lineage::default(),
                unfilled: None,
            };
        };

        let written = &written;
        let defaults = Parameters::declared_in(written, faults).defaults();
        let mut document = written.clone();
        let usage = self.format.complete(&mut document, &defaults, faults);
        let file = self.compile(&document, origin, faults);

        // The samples of a faulty file would only repeat its faults.
        let is_sound = faults.errors() == errors_before && !document.is_faulty();
        let wants_samples = origin == Origin::Site || self.samples == Samples::All;
        let mut samples = 0;
        if let Some(file) = file.as_ref().filter(|_| is_sound && wants_samples) {
            rehearse(file, &document, faults);

            for sample in document.at(SAMPLES).items() {
                if !sample.has(SAMPLE_PARAMETERS) {
                    samples += run_samples(file, sample, faults);
                } else if let Some(own) = self.compile_for_sample(written, sample, origin, faults) {
                    samples += run_samples(&own, sample, faults);
                }
            }
        }

        let unfilled = written.has(PARAMETERS).then(|| Unfilled {
            written: written.clone(),
            defaults,
            usage,
        });
        Checked {
            name: self.names.check(document.at(DEVICE), faults),
            // Each rule that names it would repeat its faults.
            file: file.filter(|_| is_sound || unfilled.is_none()),
            samples,
            origin,
            lineage,
            unfilled,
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

        let recipe = |written| Recipe {
            written,
            format: self.format,
            origin: checked.origin,
        };
        let entry = match (
            checked.unfilled,
            text.map(|text| Written::of_text(text, checked.lineage)),
        ) {
            (Some(unfilled), written) => {
                let recipe = Arc::new(recipe(written.unwrap_or(Written::Tree(unfilled.written))));
                let made = (&file, unfilled.usage);
                DeviceEntry::of_recipe(recipe, unfilled.defaults, made, self.descriptors)
            }
            (None, Some(written)) => {
                DeviceEntry::on_demand(&file, recipe(written), self.descriptors)
            }
            (None, None) => DeviceEntry::new(Arc::new(file)),
        };

        // The fingerprint covers its descriptors and bases, which may change under the same text.
        let entry = match text {
            Some(text) => text.share(entry, DeviceEntry::eq),
            None => Arc::new(entry),
        };
        self.compiled.files.insert(entry.name.clone(), entry);
    }
}
