//! From a device file's tree, or from the JSON that a standard made, to a [`DeviceFile`].

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use serde_json::Value;

use super::file::DeviceFile;
use super::keys::{DESCRIPTOR, DEVICE};
use super::origin::Origin;
use super::section::{ACTIONS, EVENTS, POINTS, SectionFormat, SectionSource};
use super::{computed, point};
use crate::descriptors::{DESCRIPTOR_FILE, Descriptor, Descriptors, Text, qualified_name};
use crate::files::{Faults, Kind, Node, Severity, Shape, conform, nearest, read_json, suggest};

/// Why a standard's definition gives no device file. Each `message` is that of the first error,
/// as `check` would print it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum GenerateError {
    #[error("{message}")]
    Descriptor { message: String },
    #[error("{message}")]
    DeviceFile { message: String },
}

impl DeviceFile {
    /// `None` if the file's name, descriptor or protocol is unknown.
    pub fn compile(
        node: &Node,
        sections: &[&'static SectionFormat],
        descriptors: &Descriptors,
        origin: Origin,
        faults: &mut Faults,
    ) -> Option<Self> {
        let name = qualified_name(node.at(DEVICE), faults);
        let resolved = descriptors.resolve(node.at(DESCRIPTOR), faults);
        let format = only_section(node, sections, faults)?;
        let section = node.at(&format.key);

        // Without its descriptor, the rest of the file can still show most of its faults.
        let descriptor = resolved.clone().unwrap_or_default();
        let mut points = point::compile_all(section.at(POINTS), &descriptor, origin, faults);
        let computed = computed::compile_all(node, &descriptor, &mut points, faults);
        let source = SectionSource {
            node: section,
            descriptor: &descriptor,
            points: &points,
            generated: origin == Origin::Standard,
        };
        if resolved.is_some() && section.is_map() {
            check_actions_and_events(&source, faults);
            warn_of_unfed_properties(&source, node, faults);
        }
        let compiled = (format.compile)(&source, faults);

        let actions = section.at(ACTIONS).entries();
        Some(Self {
            name: name?.into(),
            descriptor: resolved?,
            points,
            computed,
            actions: actions.map(|(name, ..)| name.to_owned()).collect(),
            protocol: Some(format.key.name()),
            section: Some(compiled),
            from_library: origin != Origin::Site,
            definition: None,
            fingerprint: node.fingerprint() ^ descriptor.fingerprint,
        })
    }

    /// Compiles `{"descriptor": …, "device": …}`, which have the forms of the two files, and any
    /// list of `further_descriptors`. Any other key is the standard's own, and is kept with them.
    pub fn from_definition(
        definition: &Value,
        sections: &[&'static SectionFormat],
    ) -> Result<Self, GenerateError> {
        let mut faults = Faults::default();

        let further = definition["further_descriptors"]
            .as_array()
            .into_iter()
            .flatten();
        let mut descriptors = Descriptors::default();
        for descriptor in [&definition["descriptor"]].into_iter().chain(further) {
            let node = read_json(descriptor, &DESCRIPTOR_FILE, &mut faults);
            if let Some(mut descriptor) = Descriptor::compile(&node, &mut faults) {
                descriptor.share_fields();
                descriptors.insert(descriptor);
            }
        }
        let is_descriptor_faulty = faults.has_errors();

        let mut node = read_json(&definition["device"], &Shape::Any, &mut faults);
        conform_sections(&mut node, sections, &mut faults);
        let file = Self::compile(&node, sections, &descriptors, Origin::Standard, &mut faults);

        match file {
            Some(file) if !faults.has_errors() => Ok(file.defined_by(definition)),
            _ if is_descriptor_faulty => Err(GenerateError::Descriptor {
                message: first_error(&faults),
            }),
            _ => Err(GenerateError::DeviceFile {
                message: first_error(&faults),
            }),
        }
    }

    /// The fingerprint is that of the whole definition, so that any change of it is stored.
    fn defined_by(self, definition: &Value) -> Self {
        let text = definition.to_string();
        let mut hasher = DefaultHasher::new();
        text.hash(&mut hasher);

        Self {
            definition: Some(Text::deflated(text.as_bytes())),
            fingerprint: hasher.finish(),
            ..self
        }
    }
}

fn first_error(faults: &Faults) -> String {
    let mut all = faults.list().into_iter();
    let first = all.find(|fault| fault.severity == Severity::Error);
    first.map(|fault| fault.message).unwrap_or_default()
}

/// A driver knows only its own section, and so has no shape for the file as a whole.
fn conform_sections(file: &mut Node, sections: &[&'static SectionFormat], faults: &mut Faults) {
    let Kind::Map(entries) = &mut file.kind else {
        return;
    };

    for (key, value) in entries {
        for section in sections {
            if key.text() == Some(section.key.name()) {
                conform(value, section.shape, faults);
            }
        }
    }
}

fn only_section(
    file: &Node,
    sections: &[&'static SectionFormat],
    faults: &mut Faults,
) -> Option<&'static SectionFormat> {
    let mut given = sections.iter().filter(|section| file.has(&section.key));
    if let (Some(only), None) = (given.next(), given.next()) {
        return Some(only);
    }

    if file.is_map() {
        let names: Vec<_> = sections.iter().map(|section| section.key.name()).collect();
        faults.error(
            file.key_span(DEVICE),
            "a device file needs exactly one protocol",
            format!("give one of: {}", names.join(", ")),
        );
    }
    None
}

fn check_actions_and_events(source: &SectionSource, faults: &mut Faults) {
    let descriptor = source.descriptor;
    let kinds = [
        (ACTIONS, "action", &descriptor.actions),
        (EVENTS, "event", &descriptor.events),
    ];

    for (key, noun, known) in kinds {
        for (name, span, _) in source.node.at(key).entries() {
            if !known.contains_key(name) {
                faults.error(
                    span,
                    format!("{} has no {noun} \"{name}\"", descriptor.name),
                    suggest(name, known.keys()),
                );
            }
        }
    }
}

fn warn_of_unfed_properties(source: &SectionSource, file: &Node, faults: &mut Faults) {
    const ADVICE: &str = "add the point, or mark the property optional";

    // A point that feeds no property may be a misspelling of one that is missing.
    let spare_points: Vec<&Arc<str>> = source
        .points
        .iter()
        .filter(|(_, point)| point.reported.is_none())
        .map(|(name, _)| name)
        .collect();

    let descriptor = source.descriptor;
    for (name, field) in descriptor.reported.iter().chain(&descriptor.desired) {
        if field.optional || source.points.contains_key(name) {
            continue;
        }

        let hint = match nearest(name, spare_points.iter().map(|point| point.as_ref())) {
            Some(near) => format!("is it the point \"{near}\"? {ADVICE}"),
            None => ADVICE.to_owned(),
        };
        faults.warn(
            file.at(DESCRIPTOR).span,
            format!("no point feeds the property \"{name}\""),
            hint,
        );
    }
}
