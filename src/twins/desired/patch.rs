//! Merge patches of desired values: their form, and what they make of a twin's overrides.

use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::{Map, Value, json};

use super::controlled::Controlled;
use super::error::{PatchError, SettingError};
use super::layers::{Below, digest_below, is_sent_once};
use super::overrides::{COMMAND_WAIT, Override, Overrides, Sending, Setter};
use super::owner::Owner;
use super::setting::{Target, writable_point};
use super::term::{Expiry, Term};
use crate::descriptors::{Descriptor, RESERVED_NAMES};
use crate::devices::{PointIndex, Sighting};
use crate::site::Decision;
use crate::twins::call::Cause;
use crate::twins::port::Now;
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

/// Who sets values, for how long, and when.
#[derive(Clone, Copy)]
pub struct Stamp<'a> {
    pub cause: &'a Cause,
    pub term: Term,
    pub now: Now,
}

/// Applies patches to the overrides of one hardware twin.
pub struct Patcher<'a> {
    pub decision: &'a Decision,
    pub sighting: &'a Sighting,
    pub controlled: &'a [Controlled],
    pub is_online: bool,
    pub stamp: Stamp<'a>,
    /// What is desired of a point now. A patch of an object is merged into that.
    pub desired: &'a dyn Fn(PointIndex) -> Option<&'a Value>,
}

impl Patcher<'_> {
    pub fn apply(&self, mut overrides: Overrides, patch: &Value) -> Result<Overrides, PatchError> {
        let parts = Descriptor::parts(&self.decision.device.descriptor);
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
        overrides.owner =
            (!overrides.is_empty()).then(|| Owner::of(&self.decision.rule, self.sighting));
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
            for other in Descriptor::parts(&self.decision.device.descriptor) {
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
        values: &mut IndexMap<String, Override>,
        part: &Descriptor,
        name: &str,
        given: &Value,
    ) -> Result<(), SettingError> {
        // An override can be removed even if a newer descriptor no longer has its property.
        if given.is_null() && values.contains_key(name) {
            values.shift_remove(name);
            return Ok(());
        }

        let point = writable_point(&self.decision.device, part, name)?;
        if given.is_null() {
            return Ok(());
        }

        let earlier = values.get(name);
        let present = earlier.map(|earlier| &earlier.value);
        let mut value = present
            .or((self.desired)(point))
            .cloned()
            .unwrap_or_default();
        merge(&mut value, given);
        Target::new(&self.decision.device, point, &value)?;

        // An app that sends its values every second must not wear out the disk.
        let newer = self.stamped(name, point, value);
        if !earlier.is_some_and(|earlier| earlier.is_repeated_by(&newer)) {
            values.insert(name.to_owned(), newer);
        }
        Ok(())
    }

    fn stamped(&self, name: &str, point: PointIndex, value: Value) -> Override {
        let Stamp { cause, term, now } = self.stamp;

        let setter = if cause.is_handler() {
            Setter::Handler(cause.effect.clone())
        } else {
            Setter::Operator
        };
        let time_left = term.duration.map(|whole| whole.saturating_sub(term.age));
        let below = Below {
            decision: self.decision,
            identity: &self.sighting.identity,
            controlled: self.controlled,
        };

        Override {
            value,
            setter,
            by: Some(cause.by.as_str().into()),
            since: Some(now.wall),
            expiry: time_left.map(|left| Expiry::after(left, now)),
            below: term.until_next.then(|| digest_below(below, name)),
            sending: self.sending(name),
            is_secret: self.decision.device.points[point].secret,
        }
    }

    fn sending(&self, name: &str) -> Sending {
        let Stamp { term, now, .. } = self.stamp;
        if !is_sent_once(self.decision, name) {
            return Sending::Kept;
        }

        let wait = term.duration.unwrap_or(COMMAND_WAIT);
        let time_left = wait.saturating_sub(term.age);

        if time_left.is_zero() {
            Sending::Missed
        } else if self.is_online {
            Sending::Released
        } else {
            let until = term.duration.is_none().then(|| now.mono + time_left);
            Sending::Waiting { until }
        }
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
