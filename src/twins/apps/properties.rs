//! Changes to the desired and reported properties of apps' twins. They may hold any JSON; what a
//! descriptor declares stands under its name, and is checked.

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::{Map, Value};

use super::twin::{AppTwin, Registration, into_map};
use crate::descriptors::Descriptor;
use crate::twins::desired::{PatchError, nest, nest_desired, validate_desired};
use crate::twins::outbox::Outbox;
use crate::values::merge;

/// The limit of a twin's desired properties, and of its reported ones, as JSON.
const MAX_KIB: usize = 256;
const READ_ONLY_KEYS: [&str; 2] = ["hardwareId", "instanceId"];

/// The twin's registration with a merge patch applied to its desired properties.
pub fn patch_desired(twin: &AppTwin, patch: &Value) -> Result<Registration, PatchError> {
    let mut patch = nest_desired(patch, &twin.descriptors)?;
    remove_read_only_keys(twin, &mut patch)?;
    check_root(twin, &patch)?;

    let desired = merged(&twin.registration.desired, &patch);
    check_size(&desired)?;
    let desired = into_map(desired);
    check_declared(twin, &patch, &twin.desired_with(&desired))?;

    Ok(Registration {
        owner: twin.registration.owner.clone(),
        descriptors: twin.registration.descriptors.clone(),
        desired,
    })
}

/// A caller may send back all that it read, so these keys pass as long as they are unchanged.
fn remove_read_only_keys(twin: &AppTwin, patch: &mut Map<String, Value>) -> Result<(), PatchError> {
    let present = twin.desired();

    for key in READ_ONLY_KEYS {
        let given = patch.shift_remove(key);
        if given.is_some() && given.as_ref() != present.get(key) {
            return Err(PatchError::ReadOnly { key });
        }
    }

    Ok(())
}

fn check_root(twin: &AppTwin, patch: &Map<String, Value>) -> Result<(), PatchError> {
    let name_fits = given(patch, "name").is_none_or(Value::is_string);
    let settings_fit = twin.app.is_none() || given(patch, "settings").is_none_or(Value::is_object);

    if name_fits && settings_fit {
        Ok(())
    } else {
        Err(PatchError::NameOrSettings)
    }
}

/// Checks each property that `patch` sets under a descriptor, by its value in `result`.
fn check_declared(
    twin: &AppTwin,
    patch: &Map<String, Value>,
    result: &Value,
) -> Result<(), PatchError> {
    for descriptor in &twin.descriptors {
        let Some(given) = given(patch, &descriptor.name) else {
            continue;
        };
        let Some(given) = given.as_object() else {
            return Err(PatchError::DescriptorNotAnObject {
                descriptor: descriptor.name.clone(),
            });
        };

        for (name, value) in given {
            if !value.is_null() {
                validate_desired(descriptor, name, Some(&result[&descriptor.name][name]))?;
            }
        }
    }

    Ok(())
}

/// A property of a report that one of the twin's descriptors declares.
struct Declared<'a> {
    descriptor: &'a str,
    name: &'a str,
    is_valid: bool,
}

/// Merges what an app reports. Values that break their descriptor are taken all the same, and
/// counted.
pub(super) fn merge_report(
    twin: &mut AppTwin,
    values: &Value,
    time: Timestamp,
    outbox: &mut Outbox,
) -> Result<(), PatchError> {
    let patch = nest(values, &twin.descriptors, |descriptor, name| {
        descriptor.property(name).is_some()
    })?;
    let mut reported = merged(&twin.reported.values, &patch);
    let declared = declared_in(&patch, &twin.descriptors, &mut reported);
    check_size(&reported)?;

    for property in declared {
        let times = twin.reported.times.entry(property.descriptor.to_owned());
        times.or_default().insert(property.name.to_owned(), time);

        outbox.counts_mut().readings += 1;
        if !property.is_valid {
            outbox.counts_mut().invalid += 1;
        }
    }

    let reported = into_map(reported);
    if reported != twin.reported.values {
        if twin.reported.values.is_empty() {
            outbox.mark_shape_unsaved();
        }
        twin.reported.values = reported;
        twin.announce_change(outbox);
    }

    Ok(())
}

/// For a declared property null is a value, which says that the app has none to give. So this puts
/// back into `reported` the nulls that the merge took out.
fn declared_in<'a>(
    patch: &'a Map<String, Value>,
    descriptors: &'a [Arc<Descriptor>],
    reported: &mut Value,
) -> Vec<Declared<'a>> {
    let mut declared = Vec::new();

    for descriptor in descriptors {
        let Some(Value::Object(given)) = patch.get(&descriptor.name) else {
            continue;
        };

        for (name, value) in given {
            let Some(field) = descriptor.property(name) else {
                continue;
            };

            // Indexing for a change makes a null where the key is missing.
            let merged = &mut reported[&descriptor.name][name];
            declared.push(Declared {
                descriptor: &descriptor.name,
                name,
                is_valid: value.is_null() || field.validate(merged).is_ok(),
            });
        }
    }

    declared
}

/// The value that a patch sets `key` to. A null removes, and so sets nothing.
fn given<'a>(patch: &'a Map<String, Value>, key: &str) -> Option<&'a Value> {
    patch.get(key).filter(|value| !value.is_null())
}

fn merged(values: &Map<String, Value>, patch: &Map<String, Value>) -> Value {
    let mut values = Value::Object(values.clone());
    merge(&mut values, &patch.clone().into());
    values
}

fn check_size(values: &Value) -> Result<(), PatchError> {
    if values.to_string().len() > MAX_KIB * 1024 {
        return Err(PatchError::TooLarge { max_kib: MAX_KIB });
    }

    Ok(())
}
