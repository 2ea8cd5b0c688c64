//! The values of a twin of any kind, as expressions and placeholders read them.

use serde_json::{Map, Value};

use super::any::AnyTwin;
use super::quality::Quality;

impl AnyTwin<'_> {
    pub fn name(self) -> String {
        let name = match self {
            Self::Hardware(twin) => return twin.name.clone(),
            Self::App(twin) => twin.desired().shift_remove("name"),
            Self::Remote(twin) => twin.published(&["properties", "desired", "name"]),
        };

        match name {
            Some(Value::String(name)) => name,
            _ => self.id().to_string(),
        }
    }

    /// The last value and its quality. `None` if the twin has no such property.
    pub fn reported(self, name: &str) -> Option<(Value, Quality)> {
        match self {
            Self::Hardware(twin) => {
                let slot = &twin.slots[twin.device().points.get_index_of(name)?];
                Some((slot.value.clone(), slot.quality))
            }
            Self::App(twin) => match self.property_in(&twin.reported.values, name) {
                Some(value) => Some((value.clone(), Quality::of(value, twin.online))),
                None => Some((Value::Null, Quality::Missing)),
            },
            Self::Remote(twin) => match twin.state.values.get(name) {
                Some(told) => Some((told.value.clone(), twin.quality(told.quality))),
                None => Some((Value::Null, Quality::Missing)),
            },
        }
    }

    pub fn desired(self, name: &str) -> Option<Value> {
        let desired = match self {
            Self::Hardware(twin) => {
                return twin
                    .desired(twin.device().points.get_index_of(name)?)
                    .cloned();
            }
            Self::App(twin) => twin.desired().into(),
            Self::Remote(twin) => twin.published(&["properties", "desired"])?,
        };

        self.property_in(desired.as_object()?, name).cloned()
    }

    /// A field of its hardware's identity.
    pub(super) fn identity(self, field: &str) -> Option<Value> {
        match self {
            Self::Hardware(twin) => twin.sighting.identity.named(field).map(Value::from),
            Self::App(_) => None,
            Self::Remote(twin) => twin.published(&["identity", field]),
        }
    }

    pub fn is_secret(self, name: &str) -> bool {
        let Self::Hardware(twin) = self else {
            return false;
        };

        let is_marked = twin
            .device()
            .points
            .get(name)
            .is_some_and(|point| point.secret);
        is_marked || twin.has_secret_override(name)
    }

    /// The value of a path such as `reported.temperature`, if it is current.
    pub(super) fn look_up(self, path: &str) -> Option<Value> {
        let mut parts = path.split('.');
        let object = parts.next()?;
        let name = parts.next()?;

        let value = match object {
            "reported" => {
                let (value, quality) = self.reported(name)?;
                quality.is_current().then_some(value)?
            }
            "desired" => self.desired(name)?,
            "device" => self.identity(name)?,
            _ => return None,
        };

        parts.try_fold(&value, |value, key| value.get(key)).cloned()
    }

    /// Whether such a path names a secret point.
    pub(super) fn is_secret_path(self, path: &str) -> bool {
        path.split('.')
            .nth(1)
            .is_some_and(|name| self.is_secret(name))
    }

    /// What a descriptor declares stands under its name, and anything else at the root.
    fn property_in<'v>(self, values: &'v Map<String, Value>, name: &str) -> Option<&'v Value> {
        let mut descriptors = self.descriptors().iter();

        match descriptors.find(|each| each.property(name).is_some()) {
            Some(descriptor) => values.get(&descriptor.name)?.get(name),
            None => values.get(name),
        }
    }
}
