//! The shape of a device file, which depends on the protocols.

use super::keys::{
    COMPUTED, DESCRIPTION, DESCRIPTOR, DEVICE, EXTENDS, PARAMETERS, SAMPLES, SOURCES, TITLE,
    TRIED_ON_HARDWARE, WITHOUT,
};
use super::parameters::{self, Arguments, Usage};
use super::repeat::{self, REPEAT};
use super::samples;
use super::section::SectionFormat;
use crate::files::{Faults, KeySpec, Node, Shape, conform};

/// The form of a device file, given the sections that it can have.
#[derive(Debug)]
pub struct DeviceFormat {
    pub shape: &'static Shape,
    pub sections: Vec<&'static SectionFormat>,
}

impl DeviceFormat {
    /// Its shape is never freed, so make one for the life of the process.
    pub fn new(sections: Vec<&'static SectionFormat>) -> Self {
        let mut sample_keys = vec![samples::NAME.spec(), samples::ARGUMENTS.spec()];
        for section in &sections {
            sample_keys.extend(section.sample_keys);
        }
        sample_keys.push(samples::EXPECT.spec());

        let mut keys = vec![
            DEVICE.spec(),
            DESCRIPTOR.spec(),
            TITLE.spec(),
            DESCRIPTION.spec(),
            SOURCES.spec(),
            TRIED_ON_HARDWARE.spec(),
            EXTENDS.spec(),
            WITHOUT.spec(),
            PARAMETERS.spec(),
            REPEAT.spec(),
            COMPUTED.spec(),
            KeySpec {
                shape: Shape::List(map_of(sample_keys)),
                ..SAMPLES.spec()
            },
        ];
        keys.extend(sections.iter().map(|section| section.key.spec()));

        Self {
            shape: map_of(keys),
            sections,
        }
    }

    /// Makes a document, as it is written, ready to be compiled. Its shape is checked last, since a
    /// parameter may stand for a number or a duration.
    pub fn complete(
        &self,
        document: &mut Node,
        arguments: &Arguments,
        faults: &mut Faults,
    ) -> Usage {
        let usage = parameters::fill(document, arguments, faults);
        repeat::unroll(document, &self.sections, faults);

        conform(document, self.shape, faults);
        usage
    }
}

fn map_of(keys: Vec<KeySpec>) -> &'static Shape {
    let groups = vec![&*keys.leak()].leak();
    Box::leak(Box::new(Shape::Keys(groups)))
}
