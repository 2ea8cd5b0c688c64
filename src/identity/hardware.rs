//! The identity of a piece of hardware: what it tells of itself, and where it was found.

use std::fmt;
use std::sync::Arc;

use super::field::Field;
use super::place::Place;

/// Longer text from a device is cut, so that an announcement cannot take much memory.
const MAX_FIELD_CHARS: usize = 256;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Identity([Option<Arc<str>>; Field::COUNT]);

impl Identity {
    /// The identity of something that has told nothing yet.
    pub fn at(place: &Place) -> Self {
        let mut identity = Self::default();

        identity.0[Field::Link as usize] = Some(place.link.clone());
        identity.0[Field::Host as usize] = place.host.clone();
        identity.0[Field::Address as usize] = Some(place.address.clone());
        identity
    }

    pub fn get(&self, field: Field) -> Option<&str> {
        self.0[field as usize].as_deref()
    }

    pub fn named(&self, name: &str) -> Option<&str> {
        self.get(Field::named(name)?)
    }

    /// Blank text leaves the field absent.
    pub fn set(&mut self, field: Field, text: &str) {
        let cut: String = text.trim().chars().take(MAX_FIELD_CHARS).collect();
        let text = cut.trim_end();

        self.0[field as usize] = (!text.is_empty()).then(|| text.into());
    }

    /// The name and text of each field that it has.
    pub fn fields(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.among(&Field::ALL)
    }

    /// The name and text of each field that the hardware has told.
    pub fn told(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.among(&Field::TOLD)
    }

    fn among(&self, fields: &'static [Field]) -> impl Iterator<Item = (&'static str, &str)> {
        fields
            .iter()
            .filter_map(|field| Some((field.name(), self.get(*field)?)))
    }

    /// Whether a serial number shows the two to be one piece of hardware.
    pub fn is_same_hardware(&self, other: &Identity) -> bool {
        let agree_on = |field| self.get(field) == other.get(field);

        self.get(Field::Serial).is_some()
            && agree_on(Field::Vendor)
            && agree_on(Field::Model)
            && agree_on(Field::Serial)
    }
}

/// Takes fields by name, and ignores other names.
impl<'a> Extend<(&'a str, &'a str)> for Identity {
    fn extend<I: IntoIterator<Item = (&'a str, &'a str)>>(&mut self, fields: I) {
        for (name, text) in fields {
            if let Some(field) = Field::named(name) {
                self.set(field, text);
            }
        }
    }
}

impl<'a> FromIterator<(&'a str, &'a str)> for Identity {
    fn from_iter<I: IntoIterator<Item = (&'a str, &'a str)>>(fields: I) -> Self {
        let mut identity = Self::default();
        identity.extend(fields);
        identity
    }
}

/// Such as "Acme TH20 version 1.2 serial 1001".
impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut words = Vec::new();
        for field in Field::TOLD {
            let Some(text) = self.get(field) else {
                continue;
            };

            if !matches!(field, Field::Vendor | Field::Model) {
                words.push(field.name());
            }
            words.push(text);
        }

        if words.is_empty() {
            f.write_str("an unnamed device")
        } else {
            f.write_str(&words.join(" "))
        }
    }
}
