//! An MQTT device as a standard describes it, on its way to being a device file.

use std::collections::HashSet;
use std::slice;
use std::sync::Arc;

use serde_json::{Value, json};

use super::definition::{MEMORY, Memory};
use super::standard::Standard;
use crate::devices::{DeviceFile, GenerateError, Sighting};
use crate::identity::{Field, Identity, Place, TwinId};
use crate::protocols::mqtt::device::FORMAT;
use crate::values::as_text;

pub const MAX_FEATURES: usize = 1000;
const MAX_FEATURE_NAME_CHARS: usize = 100;
const MAX_FILE_NAME_CHARS: usize = 128;
const MAX_NOTES: usize = 50;
const MAX_NOTE_CHARS: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FeatureKind {
    Reported,
    Desired,
    Action,
    Event,
}

impl FeatureKind {
    fn key_in_descriptor(self) -> &'static str {
        match self {
            Self::Reported => "reported",
            Self::Desired => "desired",
            Self::Action => "actions",
            Self::Event => "events",
        }
    }

    fn key_in_device_file(self) -> &'static str {
        match self {
            Self::Reported | Self::Desired => "points",
            Self::Action => "actions",
            Self::Event => "events",
        }
    }
}

/// A property, an action or an event.
struct Feature {
    name: String,
    kind: FeatureKind,
    /// Its entry in the descriptor.
    declaration: Value,
    /// Its entry in the device file.
    mapping: Value,
}

#[derive(Default)]
pub struct Draft {
    /// The entries of the device file's `availability`.
    pub availability: Vec<Value>,
    /// The device file's `poll`.
    pub poll: Option<&'static str>,
    /// Is stored with the definition.
    pub memory: Memory,
    identity: Vec<(Field, String)>,
    features: Vec<Feature>,
    names: HashSet<String>,
    notes: Vec<String>,
}

impl Draft {
    /// Anything but text or a number is ignored.
    pub fn identify(&mut self, field: Field, value: &Value) {
        if value.is_string() || value.is_number() {
            self.identity.push((field, as_text(value)));
        }
    }

    /// `declaration` goes into the descriptor and `mapping` into the device file, each without its
    /// nulls.
    pub fn add(&mut self, kind: FeatureKind, name: &str, declaration: Value, mapping: Value) {
        if self.features.len() >= MAX_FEATURES {
            return self.note(format!("only its first {MAX_FEATURES} features are served"));
        }

        let name = free_name(name, |name| self.names.contains(name));
        self.names.insert(name.clone());
        self.features.push(Feature {
            name,
            kind,
            declaration: without_nulls(declaration),
            mapping: without_nulls(mapping),
        });
    }

    /// The points' entries in the device file.
    pub fn points(&self) -> impl Iterator<Item = &Value> {
        let points = self
            .features
            .iter()
            .filter(|feature| matches!(feature.kind, FeatureKind::Reported | FeatureKind::Desired));
        points.map(|feature| &feature.mapping)
    }

    /// For the integrator, on the sighting.
    pub fn note(&mut self, note: impl AsRef<str>) {
        let note: String = note.as_ref().chars().take(MAX_NOTE_CHARS).collect();
        if self.notes.len() < MAX_NOTES && !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    /// What cannot be compiled is left out and named in a note, and the rest of the device works.
    pub fn finish(self, standard: Standard, place: Place) -> Sighting {
        self.finish_as(standard.name(), place)
    }

    /// As [`Self::finish`], by the standard's name.
    pub fn finish_as(mut self, standard: &str, place: Place) -> Sighting {
        let name = format!("{standard}/{}", TwinId::from_any(&place.address));
        let name: String = name.chars().take(MAX_FILE_NAME_CHARS).collect();
        let generated = self.compile_what_is_supported(&name).map(Arc::new);

        let mut identity = Identity::at(&place);
        identity.set(Field::Discovery, standard);
        for (field, text) in &self.identity {
            identity.set(*field, text);
        }

        Sighting {
            place,
            identity,
            device: generated.as_ref().map(|file| file.name.clone()),
            generated,
            notes: self.notes,
        }
    }

    fn compile_what_is_supported(&mut self, name: &str) -> Option<DeviceFile> {
        if let Ok(file) = self.compile(name) {
            return Some(file);
        }

        // Each piece is tried alone, to find those at fault.
        if let Err(error) = compile(&define(name, &[], &self.availability)) {
            self.availability.clear();
            self.note(format!("its availability is not supported: {error}"));
        }
        for feature in std::mem::take(&mut self.features) {
            match compile(&define(name, slice::from_ref(&feature), &[])) {
                Ok(_) => self.features.push(feature),
                Err(error) => self.note(format!("{} is not supported: {error}", feature.name)),
            }
        }

        match self.compile(name) {
            Ok(file) => Some(file),
            Err(error) => {
                self.note(error.to_string());
                None
            }
        }
    }

    fn compile(&self, name: &str) -> Result<DeviceFile, GenerateError> {
        let mut definition = define(name, &self.features, &self.availability);
        definition[MEMORY] = json!(self.memory);
        if let Some(poll) = self.poll {
            definition["device"]["mqtt"]["poll"] = poll.into();
        }

        compile(&definition)
    }
}

fn compile(definition: &Value) -> Result<DeviceFile, GenerateError> {
    DeviceFile::from_definition(definition, &[&FORMAT])
}

fn define(name: &str, features: &[Feature], availability: &[Value]) -> Value {
    let mut descriptor = json!({"descriptor": name, "version": "1.0.0"});
    let mut section = json!({"availability": availability});

    for feature in features {
        let Feature { name, kind, .. } = feature;
        descriptor[kind.key_in_descriptor()][name] = feature.declaration.clone();
        section[kind.key_in_device_file()][name] = feature.mapping.clone();
    }

    json!({
        "descriptor": descriptor,
        "device": {"device": name, "descriptor": name, "mqtt": section},
    })
}

/// `wanted` as a name, with a number if it is taken.
pub fn free_name(wanted: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let stem = feature_name(wanted);

    let mut name = stem.clone();
    let mut count = 1;
    while name.is_empty() || is_taken(&name) {
        count += 1;
        name = format!("{stem}_{count}");
    }

    name
}

/// `wanted` in the characters that a name may have.
pub fn feature_name(wanted: &str) -> String {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || c == '-';

    wanted
        .chars()
        .take(MAX_FEATURE_NAME_CHARS)
        .map(|c| if is_allowed(c) { c } else { '_' })
        .collect()
}

pub fn without_nulls(mut value: Value) -> Value {
    if let Some(object) = value.as_object_mut() {
        object.retain(|_, value| !value.is_null());
    }
    value
}
