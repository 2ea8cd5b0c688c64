//! How Home Assistant's configurations are spelt: abbreviated keys, and values of loose types.

use std::slice;

use serde_json::{Map, Value};

use super::abbreviations::ABBREVIATIONS;
use crate::values::as_text;

/// The keys that are read here and have no abbreviation.
const PLAIN_KEYS: &[&str] = &[
    "~",
    "brightness",
    "effect",
    "fan_modes",
    "id",
    "max",
    "max_temp",
    "min",
    "min_temp",
    "mode",
    "modes",
    "name",
    "schema",
    "swing_modes",
    "tilt_max",
    "tilt_min",
    "type",
];

/// Whether a key, written out, bears on the twin.
pub fn is_read(key: &str) -> bool {
    PLAIN_KEYS.contains(&key) || ABBREVIATIONS.iter().any(|(_, long)| *long == key)
}

/// The object with its own keys written out. Anything but an object gives an empty one.
pub fn unabbreviated(object: &Value) -> Map<String, Value> {
    let entries = object.as_object().into_iter().flatten();
    entries
        .map(|(key, value)| (long_key(key).to_owned(), value.clone()))
        .collect()
}

fn long_key(key: &str) -> &str {
    match ABBREVIATIONS.binary_search_by_key(&key, |(short, _)| short) {
        Ok(index) => ABBREVIATIONS[index].1,
        Err(_) => key,
    }
}

/// One value counts as a list of one.
pub fn as_list(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(items) => items,
        one => slice::from_ref(one),
    }
}

/// The value as Python spells it, which is also how a template gives it.
pub fn python_text(value: &Value, default: &str) -> String {
    match value {
        Value::Null => default.to_owned(),
        Value::Bool(true) => "True".to_owned(),
        Value::Bool(false) => "False".to_owned(),
        other => as_text(other),
    }
}
