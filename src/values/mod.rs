//! Values on their way between hardware and twins: readings, exact scaling, templates and
//! Rhai expressions.
//!
//! May import `files` and `identity`.

mod conversion;
mod decoder;
mod engine;
mod expression;
mod jinja;
mod template;

use std::sync::Arc;

use serde_json::Value;

pub use conversion::{CONVERSION_KEYS, Conversion, widen};
pub use decoder::{Decoder, Format};
pub use expression::Expression;
pub use jinja::JinjaTemplate;
pub use template::{Lookup, Template, ValueTemplate};

use crate::files::MAX_DEPTH;

/// What reading a point gave. `Ok(Value::Null)` is the device saying that it has no value.
pub type Reading = Result<Value, Arc<str>>;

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
            a.len() == b.len()
                && a.iter()
                    .all(|(key, a)| b.get(key).is_some_and(|b| same(a, b)))
        }
        _ => a == b,
    }
}

/// A string as it is; anything else as JSON.
pub fn as_text(value: &Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
}

/// Applies a JSON merge patch (RFC 7386).
pub fn merge(target: &mut Value, patch: &Value) {
    let Value::Object(patch) = patch else {
        return *target = patch.clone();
    };
    if !target.is_object() {
        *target = serde_json::Map::new().into();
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

#[derive(Debug, thiserror::Error)]
pub enum JsonFault {
    #[error("is not JSON: {0}")]
    Syntax(#[from] serde_json::Error),
    #[error("nests deeper than {MAX_DEPTH} levels")]
    TooDeep,
}

/// For JSON from outside.
pub fn parse_json(bytes: &[u8]) -> Result<Value, JsonFault> {
    Some(serde_json::from_slice(bytes)?)
        .filter(is_shallow)
        .ok_or(JsonFault::TooDeep)
}

/// Whether it nests no deeper than a file may. Only such values are sure to be read back from
/// within a record or a twin.
pub fn is_shallow(value: &Value) -> bool {
    fn within(value: &Value, levels: usize) -> bool {
        match value {
            Value::Array(items) => levels > 0 && items.iter().all(|item| within(item, levels - 1)),
            Value::Object(map) => levels > 0 && map.values().all(|item| within(item, levels - 1)),
            _ => true,
        }
    }
    within(value, MAX_DEPTH)
}
