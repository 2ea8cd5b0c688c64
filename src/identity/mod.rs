//! What a piece of hardware says it is, where it is, and the matchers that test it.
//!
//! May import `files`.

mod field;
mod matcher;
mod twin_id;
mod version;

use std::fmt;
use std::sync::Arc;

pub use field::Field;
pub use matcher::{MATCHER, Matcher, compile_regex, folded};
pub use twin_id::{TwinId, digest};
pub use version::Version;

/// Longer text from a device is cut, so that an announcement cannot take much memory.
const MAX_FIELD_CHARS: usize = 256;

/// Where a sighting is. No two sightings have the same place.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place {
    pub link: Arc<str>,
    /// `host:port`, on a link that has several.
    pub host: Option<Arc<str>>,
    /// The topic pattern that `address` fills: two brands may both have a "kitchen" on one broker.
    pub family: Option<Arc<str>>,
    pub address: Arc<str>,
}

impl Place {
    pub fn new(link: &str, address: &str) -> Self {
        Self {
            link: link.into(),
            host: None,
            family: None,
            address: address.into(),
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.host {
            Some(host) => write!(f, "{} {host} #{}", self.link, self.address),
            None => write!(f, "{} {}", self.link, self.address),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Identity([Option<Arc<str>>; 10]);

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
        let text: String = text.trim().chars().take(MAX_FIELD_CHARS).collect();
        self.0[field as usize] = (!text.is_empty()).then(|| text.trim_end().into());
    }

    pub fn fields(&self) -> impl Iterator<Item = (&'static str, &str)> {
        Field::ALL
            .into_iter()
            .filter_map(|field| Some((field.name(), self.get(field)?)))
    }

    pub fn told(&self) -> impl Iterator<Item = (&'static str, &str)> {
        Field::TOLD
            .into_iter()
            .filter_map(|field| Some((field.name(), self.get(field)?)))
    }

    /// Whether a serial number shows the two to be one piece of hardware.
    pub fn is_same_hardware(&self, other: &Identity) -> bool {
        self.get(Field::Serial).is_some()
            && [Field::Vendor, Field::Model, Field::Serial]
                .iter()
                .all(|field| self.get(*field) == other.get(*field))
    }
}

/// Takes fields by name, and passes over other names.
impl<'a> Extend<(&'a str, &'a str)> for Identity {
    fn extend<I: IntoIterator<Item = (&'a str, &'a str)>>(&mut self, fields: I) {
        for (field, text) in fields
            .into_iter()
            .filter_map(|(name, text)| Some((Field::named(name)?, text)))
        {
            self.set(field, text);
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

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let labels = ["", "", "version ", "serial ", "hostname "];
        let told: Vec<String> = Field::TOLD
            .into_iter()
            .zip(labels)
            .filter_map(|(field, label)| Some(format!("{label}{}", self.get(field)?)))
            .collect();
        if told.is_empty() {
            f.write_str("an unnamed device")
        } else {
            f.write_str(&told.join(" "))
        }
    }
}
