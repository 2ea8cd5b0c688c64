//! Device files: how one kind of hardware is recognised, and how it fulfils a descriptor. What a
//! file's section means is its protocol's affair.
//!
//! May import `files`, `identity`, `values` and `descriptors`.

mod entry;
mod identify;
mod point;
mod samples;
pub mod section;
mod sighting;

use std::any::Any;
use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::Value;

pub use entry::DeviceEntry;
pub use identify::{EXPECT_KEY, Identify, identify_keys};
pub use point::{Access, POINT_KEYS, Point, PointIndex};
pub use samples::run as run_samples;
pub use section::{
    ProtocolError, Recogniser, SampleOutcome, Section, SectionFormat, SectionSource,
};
pub use sighting::Sighting;

use crate::descriptors::{DESCRIPTOR_FILE, Descriptor, Descriptors, qualified_name};
use crate::files::shape::{TEXTS, key, required};
use crate::files::{Faults, Node, Severity, Shape, read_json, suggest};
use crate::files::{Key, KeySpec};
use crate::identity::Place;

static COMMON_KEYS: [KeySpec; 6] = [
    required("device", &Shape::Text, "The name, such as acme/th20."),
    required(
        "descriptor",
        &TEXTS,
        "The descriptor that it fulfils, as name@version; or a list of them.",
    ),
    key("title", &Shape::Text, "A short name for people."),
    key("description", &Shape::Text, "What the hardware is."),
    key("sources", &TEXTS, "Where its facts come from."),
    key(
        "tried_on_hardware",
        &Shape::Boolean,
        "Whether the file was tried on the real device.",
    ),
];

/// The form of a device file, given the sections that it can have.
#[derive(Debug)]
pub struct DeviceFormat {
    pub shape: &'static Shape,
    pub sections: Vec<&'static SectionFormat>,
}

impl DeviceFormat {
    /// Its shape is never freed, so make one for the life of the process.
    pub fn new(sections: Vec<&'static SectionFormat>) -> Self {
        let mut sample_keys = vec![&samples::COMMON_KEYS[..1]];
        sample_keys.extend(sections.iter().map(|section| section.sample_keys));
        sample_keys.push(&samples::COMMON_KEYS[1..]);
        let sample = Box::leak(Box::new(Shape::Keys(sample_keys.leak())));
        let samples = Box::leak(Box::new(Shape::List(sample)));

        let mut keys = COMMON_KEYS.to_vec();
        keys.push(
            Key::nested(
                "samples",
                samples,
                "Raw input and what must come of it; check runs these.",
            )
            .spec(),
        );
        keys.extend(sections.iter().map(|section| section.key.spec()));
        let shape = Box::leak(Box::new(Shape::Keys(vec![&*keys.leak()].leak())));

        Self { shape, sections }
    }
}

/// The device files of a site: its own by file name, then the library's.
pub type DeviceFiles = IndexMap<Arc<str>, Arc<DeviceEntry>>;

#[derive(Debug)]
pub struct DeviceFile {
    pub name: Arc<str>,
    pub descriptor: Arc<Descriptor>,
    pub points: IndexMap<Arc<str>, Point>,
    /// The descriptor's actions that the file carries out.
    pub actions: Vec<String>,
    /// `None` for a twin without hardware.
    protocol: Option<&'static str>,
    section: Option<Box<dyn Section>>,
    pub from_library: bool,
    /// For a file that a standard generated: the JSON that it was compiled from, which the store
    /// keeps.
    pub definition: Option<Arc<str>>,
    /// Changes when the file or its descriptor does.
    pub fingerprint: u64,
}

impl PartialEq for DeviceFile {
    fn eq(&self, other: &Self) -> bool {
        self.fingerprint == other.fingerprint
    }
}

/// Who wrote a device file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Site,
    Library,
    Standard,
}

impl DeviceFile {
    #[deprecated = "use generate_v2(definition, &protocols::all().device_format().sections)"]
    pub fn generate(definition: &Value) -> Result<Self, String> {
        Self::generate_v2(
            definition,
            &crate::protocols::all().device_format().sections,
        )
    }

    /// Compiles `{"descriptor": …, "device": …}`, which have the forms of the two files.
    pub fn generate_v2(
        definition: &Value,
        sections: &[&'static SectionFormat],
    ) -> Result<Self, String> {
        let mut faults = Faults::default();
        let mut descriptors = Descriptors::default();
        let descriptor = read_json(&definition["descriptor"], &DESCRIPTOR_FILE, &mut faults);
        let mut device = read_json(&definition["device"], &Shape::Any, &mut faults);
        if let crate::files::Kind::Map(entries) = &mut device.kind {
            for (key, value) in entries {
                if let Some(section) = sections
                    .iter()
                    .find(|section| key.text() == Some(section.key.name()))
                {
                    crate::files::conform(value, section.shape, &mut faults);
                }
            }
        }
        Descriptor::compile(&descriptor, &mut faults)
            .map(|descriptor| descriptors.insert(descriptor));
        match Self::compile(
            &device,
            sections,
            &descriptors,
            Origin::Standard,
            &mut faults,
        )
        .filter(|_| !faults.has_errors())
        {
            Some(file) => Ok(Self {
                definition: Some(definition.to_string().into()),
                ..file
            }),
            None => Err(faults
                .list()
                .into_iter()
                .find(|fault| fault.severity == Severity::Error)
                .map(|fault| fault.message)
                .unwrap_or_default()),
        }
    }

    /// `None` if the file's name, descriptor or protocol is unknown.
    pub fn compile(
        node: &Node,
        sections: &[&'static SectionFormat],
        descriptors: &Descriptors,
        origin: Origin,
        faults: &mut Faults,
    ) -> Option<Self> {
        let name = qualified_name(node.at("device"), faults);
        let resolved = descriptors.resolve(node.at("descriptor"), faults);
        let given: Vec<_> = sections
            .iter()
            .filter(|section| node.has(&section.key))
            .collect();
        let [format] = given[..] else {
            if node.is_map() {
                faults.error(
                    node.key_span("device"),
                    "a device file needs exactly one protocol",
                    format!(
                        "give one of: {}",
                        sections
                            .iter()
                            .map(|section| section.key.name())
                            .collect::<Vec<_>>()
                            .join(", ")
                    ),
                );
            }
            return None;
        };
        let section = node.at(&format.key);
        // Without its descriptor, the rest of the file can still show most of its faults.
        let descriptor = resolved.clone().unwrap_or_default();
        let points = point::compile_all(section.at("points"), &descriptor, faults);
        let parts = SectionSource {
            node: section,
            descriptor: &descriptor,
            points: &points,
            generated: origin == Origin::Standard,
        };
        if resolved.is_some() && section.is_map() {
            check_against_descriptor(&parts, node, faults);
        }
        let compiled = (format.compile)(&parts, faults);
        Some(Self {
            name: name?.into(),
            actions: section
                .at("actions")
                .entries()
                .map(|(name, ..)| name.to_owned())
                .collect(),
            fingerprint: node.fingerprint() ^ descriptor.fingerprint,
            descriptor: resolved?,
            points,
            protocol: Some(format.key.name()),
            section: Some(compiled),
            from_library: origin != Origin::Site,
            definition: None,
        })
    }

    /// Stands in for the device file of a twin that has no hardware.
    pub fn without_hardware(descriptor: Arc<Descriptor>) -> Self {
        let names = descriptor.reported.keys().chain(descriptor.desired.keys());
        let point = |name: &Arc<str>| {
            let access = if descriptor.desired.contains_key(name) {
                Access::ReadWrite
            } else {
                Access::Read
            };
            (name.clone(), Point::new(name, access, &descriptor))
        };
        Self {
            name: descriptor.name.as_str().into(),
            points: names.map(point).collect(),
            actions: descriptor.actions.keys().cloned().collect(),
            protocol: None,
            section: None,
            from_library: false,
            definition: None,
            fingerprint: descriptor.fingerprint,
            descriptor,
        }
    }

    /// Stands in for the device file of hardware that all fulfils one descriptor, as cameras do.
    pub fn uniform(protocol: &'static str, descriptor: Arc<Descriptor>) -> Self {
        Self {
            protocol: Some(protocol),
            from_library: true,
            actions: Vec::new(),
            ..Self::without_hardware(descriptor)
        }
    }

    /// `None` if the file is another protocol's.
    pub fn section<T: Section>(&self) -> Option<&T> {
        let section: &dyn Any = self.section.as_deref()?;
        section.downcast_ref()
    }

    pub fn has_hardware(&self) -> bool {
        self.protocol.is_some()
    }

    pub fn protocol_name(&self) -> Option<&'static str> {
        self.protocol
    }

    pub fn recogniser(&self) -> Option<Arc<dyn Recogniser>> {
        Some(self.section.as_ref()?.recogniser())
    }

    /// See [`Section::literal_schema`].
    pub fn literal_schema(&self, point: PointIndex) -> Value {
        self.section
            .as_ref()
            .map_or(Value::Null, |section| section.literal_schema(point))
    }

    fn read_sample(&self, sample: &Node, place: &Place, faults: &mut Faults) -> SampleOutcome {
        self.section
            .as_ref()
            .map(|section| section.read_sample(sample, place, faults))
            .unwrap_or_default()
    }

    /// What the point will read once `value` is written, or why it cannot be. Comparing this with a
    /// reading is comparing in raw units: 4.54 and 4.5 are one setting at scale 0.1.
    pub fn quantise(&self, point: PointIndex, value: &Value) -> Result<Value, String> {
        if let Some(field) = &self.points[point].desired {
            field.validate(value)?;
        }
        match &self.section {
            Some(section) => section
                .quantise(point, value)
                .map_err(|error| error.to_string()),
            None => Ok(value.clone()),
        }
    }
}

fn check_against_descriptor(section: &SectionSource, file: &Node, faults: &mut Faults) {
    let SectionSource {
        node,
        descriptor,
        points,
        ..
    } = section;
    for (key, noun, known) in [
        ("actions", "action", &descriptor.actions),
        ("events", "event", &descriptor.events),
    ] {
        for (name, span, _) in node
            .at(key)
            .entries()
            .filter(|(name, ..)| !known.contains_key(*name))
        {
            faults.error(
                span,
                format!("{} has no {noun} \"{name}\"", descriptor.name),
                suggest(name, known.keys()),
            );
        }
    }
    let spare: Vec<&Arc<str>> = points
        .iter()
        .filter(|(_, point)| point.reported.is_none())
        .map(|(name, _)| name)
        .collect();
    for (name, field) in descriptor.reported.iter().chain(&descriptor.desired) {
        if !field.optional && !points.contains_key(name) {
            let slip = suggest(name, &spare)
                .strip_prefix("did you mean ")
                .map(|near| format!("is it the point {near} "));
            let hint = format!(
                "{}add the point, or mark the property optional",
                slip.unwrap_or_default()
            );
            faults.warn(
                file.at("descriptor").span,
                format!("no point feeds the property \"{name}\""),
                hint,
            );
        }
    }
}

/// A sound device file for `descriptor`.
#[cfg(test)]
pub fn sound_device(descriptor: &str, device: &str) -> Arc<DeviceFile> {
    use crate::files::sound_yaml;
    let (node, mut faults) = sound_yaml(
        &format!("descriptor: test\nversion: 1.0.0\n{descriptor}"),
        &DESCRIPTOR_FILE,
    );
    let mut descriptors = Descriptors::default();
    descriptors.insert(Descriptor::compile(&node, &mut faults).unwrap());
    let (node, mut faults) = sound_yaml(
        &format!("device: test\ndescriptor: test\n{device}"),
        crate::protocols::all().device_format().shape,
    );
    let file = DeviceFile::compile(
        &node,
        &crate::protocols::all().device_format().sections,
        &descriptors,
        Origin::Site,
        &mut faults,
    );
    assert!(!faults.has_errors(), "{}", faults.render());
    Arc::new(file.unwrap())
}
