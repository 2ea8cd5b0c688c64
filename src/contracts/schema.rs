//! Reading the JSON of a contract or a JSON Schema, in which any keyword may be absent.

use serde_json::Value;

/// The keywords that are only for people.
pub const LABELS: [&str; 2] = ["title", "description"];

/// The entries of an object; none for anything else.
pub fn entries(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

/// The values of a keyword such as `type`, which takes one or a list.
pub fn items(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(items) => items,
        one => std::slice::from_ref(one),
    }
}

/// Whether a descriptor's field may be left out.
pub fn is_optional(field: &Value) -> bool {
    field["optional"] == true
}

/// Whether an object's schema lists `name` in `required`.
pub fn requires(object: &Value, name: &str) -> bool {
    items(&object["required"]).iter().any(|each| each == name)
}

/// All that a twin may report: a desired property is reported too, if it can be read back.
pub fn reportable_fields(contract: &Value) -> Value {
    entries(&contract["desired"])
        .chain(entries(&contract["reported"]))
        .map(|(name, field)| (name, field.clone()))
        .collect()
}

pub fn copy_labels(from: &Value, to: &mut Value) {
    for key in LABELS {
        if from[key].is_string() {
            to[key] = from[key].clone();
        }
    }
}
