//! A compiled device file.

use std::any::Any;
use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::Value;

use super::computed::ComputedPoint;
use super::point::{Point, PointIndex};
use super::section::{ProtocolError, Recogniser, Section};
use crate::descriptors::{Descriptor, FieldError, Text};
use crate::values::Access;

#[derive(Debug)]
pub struct DeviceFile {
    pub name: Arc<str>,
    pub descriptor: Arc<Descriptor>,
    pub points: IndexMap<Arc<str>, Point>,
    /// The last of its points, which no driver knows of. Each comes after those that it reads.
    pub computed: Vec<ComputedPoint>,
    /// The descriptor's actions that the file carries out.
    pub actions: Vec<String>,
    /// `None` for a twin without hardware.
    pub(super) protocol: Option<&'static str>,
    pub(super) section: Option<Box<dyn Section>>,
    pub from_library: bool,
    /// For a file that a standard generated: the JSON that it was compiled from, which the store
    /// keeps.
    pub definition: Option<Text>,
    /// Changes when the file or its descriptor does.
    pub fingerprint: u64,
}

/// Why a value cannot be written to a point.
#[derive(Debug, thiserror::Error)]
pub enum QuantiseError {
    /// The descriptor does not allow it.
    #[error(transparent)]
    NotAllowed(#[from] FieldError),
    /// The protocol cannot encode it.
    #[error(transparent)]
    NotEncodable(#[from] ProtocolError),
}

impl DeviceFile {
    /// Stands in for the device file of a twin that has no hardware.
    pub fn without_hardware(descriptor: Arc<Descriptor>) -> Self {
        let mut points = IndexMap::new();
        for name in descriptor.reported.keys().chain(descriptor.desired.keys()) {
            let access = if descriptor.desired.contains_key(name) {
                Access::ReadWrite
            } else {
                Access::Read
            };
            points.insert(name.clone(), Point::new(name, access, &descriptor));
        }

        Self {
            name: descriptor.name.as_str().into(),
            points,
            computed: Vec::new(),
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

    pub fn definition_text(&self) -> Option<String> {
        String::from_utf8(self.definition.as_ref()?.bytes().into_owned()).ok()
    }

    pub fn is_computed(&self, point: PointIndex) -> bool {
        self.computed.iter().any(|each| each.index == point)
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
        match &self.section {
            Some(section) if !self.is_computed(point) => section.literal_schema(point),
            _ => Value::Null,
        }
    }

    /// What the point will read once `value` is written. Comparing this with a reading is comparing
    /// in raw units: 4.54 and 4.5 are one setting at scale 0.1.
    pub fn quantise(&self, point: PointIndex, value: &Value) -> Result<Value, QuantiseError> {
        if let Some(field) = &self.points[point].desired {
            field.validate(value)?;
        }

        match &self.section {
            Some(section) if !self.is_computed(point) => Ok(section.quantise(point, value)?),
            _ => Ok(value.clone()),
        }
    }
}

impl PartialEq for DeviceFile {
    fn eq(&self, other: &Self) -> bool {
        self.fingerprint == other.fingerprint
    }
}
