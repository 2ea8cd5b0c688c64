//! Merge patches of desired values: their form, and what they make of a twin's overrides.

use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::error::{PatchError, SettingError};
use super::overrides::Overrides;
use super::setting::{Target, writable_point};
use crate::descriptors::{Descriptor, RESERVED_NAMES};
use crate::devices::{DeviceFile, PointIndex};
use crate::values::merge;

const MAX_NAME_CHARS: usize = 256;

/// `values`, with each property that stands at the root moved under the first descriptor that
/// `declares` it.
pub fn nest(
    values: &Value,
    descriptors: &[Arc<Descriptor>],
    declares: impl Fn(&Descriptor, &str) -> bool,
) -> Result<Map<String, Value>, PatchError> {
    let values = values.as_object().ok_or(PatchError::NotAnObject)?;
    let mut nested = Map::new();

    for (key, value) in values {
        let is_reserved = RESERVED_NAMES.contains(&key.as_str());
        let home = descriptors
            .iter()
            .find(|descriptor| !is_reserved && declares(descriptor, key));

        match home {
            Some(descriptor) => add(&mut nested, &descriptor.name, json!({ key: value })),
            None => add(&mut nested, key, value.clone()),
        }
    }

    Ok(nested)
}

/// [`nest`] for desired properties.
pub fn nest_desired(
    values: &Value,
    descriptors: &[Arc<Descriptor>],
) -> Result<Map<String, Value>, PatchError> {
    nest(values, descriptors, |descriptor, name| {
        descriptor.desired.contains_key(name)
    })
}

/// Two objects under one key are joined; otherwise the later value wins.
fn add(nested: &mut Map<String, Value>, key: &str, value: Value) {
    match (nested.get_mut(key), value) {
        (Some(Value::Object(present)), Value::Object(more)) => present.extend(more),
        (_, value) => {
            nested.insert(key.to_owned(), value);
        }
    }
}

/// Checks that `descriptor` has the desired property `name`, and that `value` fits it if given.
pub fn validate_desired(
    descriptor: &Descriptor,
    name: &str,
    value: Option<&Value>,
) -> Result<(), PatchError> {
    let Some(field) = descriptor.desired.get(name) else {
        let error = SettingError::unknown_property(descriptor, name);
        return Err(PatchError::property(name, error));
    };
    let Some(value) = value else {
        return Ok(());
    };

    field
        .validate(value)
        .map_err(|cause| PatchError::property(name, cause.into()))
}

/// Applies patches to the overrides of one hardware twin.
pub struct Patcher<'a> {
    pub device: &'a DeviceFile,
    /// What is desired of a point now. A patch of an object is merged into that.
    pub desired: &'a dyn Fn(PointIndex) -> Option<&'a Value>,
}

impl Patcher<'_> {
    pub fn apply(&self, mut overrides: Overrides, patch: &Value) -> Result<Overrides, PatchError> {
        let parts = Descriptor::parts(&self.device.descriptor);
        let Some(patch) = patch.as_object() else {
            return Err(PatchError::NotByDescriptor {
                descriptor: parts[0].name.clone(),
            });
        };

        for (key, given) in patch {
            if key == "name" {
                overrides.name = twin_name(given)?;
                continue;
            }

            match (parts.iter().find(|part| part.name == *key), given) {
                (Some(_), Value::Null) => {
                    overrides.values.remove(key);
                }
                (Some(part), Value::Object(given)) => {
                    self.apply_part(&mut overrides, part, given)?
                }
                _ => {
                    return Err(PatchError::UnknownKey {
                        key: key.clone(),
                        descriptor: parts[0].name.clone(),
                    });
                }
            }
        }

        overrides.values.retain(|_, values| !values.is_empty());
        Ok(overrides)
    }

    fn apply_part(
        &self,
        overrides: &mut Overrides,
        part: &Descriptor,
        given: &Map<String, Value>,
    ) -> Result<(), PatchError> {
        for (name, given) in given {
            // A property that two of the twin's descriptors share has one override.
            for other in Descriptor::parts(&self.device.descriptor) {
                if other.name != part.name
                    && other.desired.contains_key(name.as_str())
                    && let Some(values) = overrides.values.get_mut(&other.name)
                {
                    values.shift_remove(name);
                }
            }

            let values = overrides.values.entry(part.name.clone()).or_default();
            self.apply_property(values, part, name, given)
                .map_err(|error| PatchError::property(name, error))?;
        }

        Ok(())
    }

    fn apply_property(
        &self,
        values: &mut Map<String, Value>,
        part: &Descriptor,
        name: &str,
        given: &Value,
    ) -> Result<(), SettingError> {
        // An override can be removed even if a newer descriptor no longer has its property.
        if given.is_null() && values.contains_key(name) {
            values.shift_remove(name);
            return Ok(());
        }

        let point = writable_point(self.device, part, name)?;
        if given.is_null() {
            return Ok(());
        }

        let present = values.get(name).or((self.desired)(point));
        let mut value = present.cloned().unwrap_or_default();
        merge(&mut value, given);

        Target::new(self.device, point, &value)?;
        values.insert(name.to_owned(), value);
        Ok(())
    }
}

fn twin_name(given: &Value) -> Result<Option<String>, PatchError> {
    match given {
        Value::Null => Ok(None),
        Value::String(name) if name.chars().count() <= MAX_NAME_CHARS => Ok(Some(name.clone())),
        _ => Err(PatchError::Name {
            max_chars: MAX_NAME_CHARS,
        }),
    }
}
