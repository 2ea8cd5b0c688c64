//! An MQTT device as a standard describes it, on its way to being a device file.

use std::collections::HashSet;
use std::sync::Arc;

use serde_json::{Value, json};

use super::Standard;
use crate::devices::{DeviceFile, Sighting};
use crate::identity::{Field, Identity, Place, TwinId};
use crate::values::{Template, as_text};

const MAX_FEATURES: usize = 1000;
const MAX_NOTES: usize = 50;
const MAX_NOTE_CHARS: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Reported,
    Desired,
    Action,
    Event,
}

struct Feature {
    name: String,
    kind: Kind,
    /// Its entry in the descriptor.
    declared: Value,
    /// Its entry in the device file.
    mapped: Value,
}

#[derive(Default)]
pub struct Draft {
    pub identity: Vec<(Field, Value)>,
    pub availability: Vec<Value>,
    features: Vec<Feature>,
    names: HashSet<String>,
    notes: Vec<String>,
}

/// A device's text where the device file takes a template.
pub fn literal(text: &str) -> String {
    Template::escape(text)
}

/// An object without its nulls.
pub fn given(mut object: Value) -> Value {
    object
        .as_object_mut()
        .into_iter()
        .for_each(|map| map.retain(|_, value| !value.is_null()));
    object
}

impl Draft {
    pub fn add(&mut self, kind: Kind, name: &str, declared: Value, mapped: Value) {
        if self.features.len() >= MAX_FEATURES {
            return self.note(format!("only its first {MAX_FEATURES} features are served"));
        }
        let stem: String = name
            .chars()
            .map(|c| {
                if c.is_ascii_alphanumeric() || c == '-' {
                    c
                } else {
                    '_'
                }
            })
            .take(100)
            .collect();
        let mut spellings = [stem.clone()]
            .into_iter()
            .chain((2..).map(|count| format!("{stem}_{count}")));
        let name = spellings
            .find(|name| !name.is_empty() && self.names.insert(name.clone()))
            .unwrap_or_default();
        self.features.push(Feature {
            name,
            kind,
            declared: given(declared),
            mapped: given(mapped),
        });
    }

    pub fn note(&mut self, note: String) {
        let note: String = note.chars().take(MAX_NOTE_CHARS).collect();
        if self.notes.len() < MAX_NOTES && !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    /// What cannot be compiled is left out and named, and the rest of the device works.
    pub fn finish(mut self, standard: Standard, place: Place) -> Sighting {
        let name: String = format!("{}/{}", standard.name(), TwinId::from_any(&place.address))
            .chars()
            .take(128)
            .collect();
        let compile = |features: &[Feature], availability: &[Value]| {
            DeviceFile::generate_v2(
                &definition(&name, features, availability),
                &[&crate::protocols::mqtt::device::FORMAT],
            )
        };
        let file = compile(&self.features, &self.availability).or_else(|_| {
            if let Err(why) = compile(&[], &self.availability) {
                self.availability.clear();
                self.note(format!("its availability is not supported: {why}"));
            }
            for feature in std::mem::take(&mut self.features) {
                match compile(std::slice::from_ref(&feature), &[]) {
                    Ok(_) => self.features.push(feature),
                    Err(why) => self.note(format!("{} is not supported: {why}", feature.name)),
                }
            }
            compile(&self.features, &self.availability)
        });
        let mut identity = Identity::at(&place);
        identity.set(Field::Discovery, standard.name());
        for (field, value) in self
            .identity
            .iter()
            .filter(|(_, value)| value.is_string() || value.is_number())
        {
            identity.set(*field, &as_text(value));
        }
        let generated = file.map_err(|why| self.note(why)).ok().map(Arc::new);
        Sighting {
            place,
            identity,
            device: generated.as_ref().map(|file| file.name.clone()),
            generated,
            notes: self.notes,
        }
    }
}

fn definition(name: &str, features: &[Feature], availability: &[Value]) -> Value {
    let mut descriptor = json!({"descriptor": name, "version": "1.0.0"});
    let mut mqtt = json!({"availability": availability});
    for Feature {
        name,
        kind,
        declared,
        mapped,
    } in features
    {
        let (in_descriptor, in_file) = match kind {
            Kind::Reported => ("reported", "points"),
            Kind::Desired => ("desired", "points"),
            Kind::Action => ("actions", "actions"),
            Kind::Event => ("events", "events"),
        };
        descriptor[in_descriptor][name] = declared.clone();
        mqtt[in_file][name] = mapped.clone();
    }
    json!({"descriptor": descriptor, "device": {"device": name, "descriptor": name, "mqtt": mqtt}})
}
