//! Comparing, merging and parsing JSON values.

use serde_json::{Map, Value};

use crate::files::MAX_DEPTH;

/// Equality in which 4 and 4.0 are one number.
pub fn same(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Number(a), Value::Number(b)) if a.is_f64() != b.is_f64() => {
            a.as_f64() == b.as_f64()
        }
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b))
        }
        (Value::Object(a), Value::Object(b)) => {
            let is_in_b = |(key, a)| b.get::<String>(key).is_some_and(|b| same(a, b));
            a.len() == b.len() && a.iter().all(is_in_b)
        }
        _ => a == b,
    }
}

/// A string as it is; anything else as JSON.
pub fn as_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

/// Applies a JSON merge patch (RFC 7386).
pub fn merge(target: &mut Value, patch: &Value) {
    let Value::Object(patch) = patch else {
        *target = patch.clone();
        return;
    };

    if !target.is_object() {
        *target = Map::new().into();
    }
    if let Value::Object(target) = target {
        for (key, value) in patch {
            if value.is_null() {
                target.shift_remove(key);
            } else {
                merge(target.entry(key).or_insert(Value::Null), value);
            }
        }
    }
}

/// Its text follows a subject, such as "the payload".
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum JsonError {
    #[error("is not JSON: {reason}")]
    Syntax { reason: String },
    #[error("nests deeper than {MAX_DEPTH} levels")]
    TooDeep,
}

/// Parses JSON from a device or a caller, which must be [shallow](is_shallow).
pub fn parse_json(bytes: &[u8]) -> Result<Value, JsonError> {
    let value = serde_json::from_slice(bytes).map_err(|error| JsonError::Syntax {
        reason: error.to_string(),
    })?;

    if !is_shallow(&value) {
        return Err(JsonError::TooDeep);
    }
    Ok(value)
}

/// Whether it nests no deeper than a file may. A deeper value might be stored within a record or a
/// twin that then cannot be parsed again.
pub fn is_shallow(value: &Value) -> bool {
    nests_within(value, MAX_DEPTH)
}

fn nests_within(value: &Value, levels: usize) -> bool {
    let fits = |item| nests_within(item, levels - 1);

    match value {
        Value::Array(items) => levels > 0 && items.iter().all(fits),
        Value::Object(map) => levels > 0 && map.values().all(fits),
        _ => true,
    }
}
