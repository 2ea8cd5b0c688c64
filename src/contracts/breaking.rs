//! How two versions of a descriptor differ.

use serde_json::Value;

use super::{entries, items};
use crate::values::same;

/// Where two contracts first differ, such as `reported.temperature.unit`.
pub fn first_difference(old: &Value, new: &Value) -> Option<String> {
    let keys = entries(old).chain(entries(new)).map(|(key, _)| key);
    let key = { keys }.find(|key| !same(&old[key], &new[key]))?;
    let deeper = (old[key].is_object() && new[key].is_object())
        .then(|| first_difference(&old[key], &new[key]))
        .flatten();
    Some(deeper.map_or_else(|| key.clone(), |deeper| format!("{key}.{deeper}")))
}

/// Who makes the values of a field.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sender {
    /// An app breaks when it may send less than before.
    App,
    /// An app breaks when it may be sent what it could not before.
    Twin,
}

/// What an app that was written for `old` could trip over in `new`.
pub fn breaking_changes(old: &Value, new: &Value) -> Vec<String> {
    let mut changes = Vec::new();
    compare_fields(
        "reported",
        &old["reported"],
        &new["reported"],
        Sender::Twin,
        &mut changes,
    );
    compare_fields(
        "desired",
        &old["desired"],
        &new["desired"],
        Sender::App,
        &mut changes,
    );
    for (group, parts) in [
        (
            "actions",
            &[("params", Sender::App), ("returns", Sender::Twin)][..],
        ),
        ("events", &[("payload", Sender::Twin)]),
    ] {
        for (name, was) in entries(&old[group]) {
            let Some(is) = new[group].get(name) else {
                changes.push(format!("{group}.{name} is gone"));
                continue;
            };
            for (part, sender) in parts {
                compare_fields(
                    &format!("{group}.{name}.{part}"),
                    &was[part],
                    &is[part],
                    *sender,
                    &mut changes,
                );
            }
            let needed = entries(&is["params"]).filter(|(param, field)| {
                field["optional"] != true
                    && was["params"]
                        .get(param)
                        .is_none_or(|was| was["optional"] == true)
            });
            changes.extend(needed.map(|(param, _)| format!("{group}.{name} now needs {param}")));
        }
    }
    changes
}

fn compare_fields(
    place: &str,
    old: &Value,
    new: &Value,
    sender: Sender,
    changes: &mut Vec<String>,
) {
    for (name, was) in entries(old) {
        match new.get(name) {
            Some(is) => compare(&format!("{place}.{name}"), was, is, sender, changes),
            None => changes.push(format!("{place}.{name} is gone")),
        }
    }
}

fn compare(place: &str, was: &Value, is: &Value, sender: Sender, changes: &mut Vec<String>) {
    // All that `narrow` allows must be allowed by `wide`.
    let (narrow, wide) = if sender == Sender::App {
        (was, is)
    } else {
        (is, was)
    };
    let holds = |key: &str| {
        let (narrow, wide) = (&narrow[key], &wide[key]);
        let within = |inside: fn(f64, f64) -> bool| {
            wide.as_f64()
                .is_none_or(|wide| narrow.as_f64().is_some_and(|narrow| inside(narrow, wide)))
        };
        let is_among = |each: &Value| {
            items(wide).iter().any(|other| {
                same(each, other) || (key == "type" && each == "integer" && other == "number")
            })
        };
        match key {
            "unit" => narrow == wide,
            "type" | "enum" => {
                wide.is_null() || (!narrow.is_null() && items(narrow).iter().all(is_among))
            }
            "required" => items(wide).iter().all(|each| items(narrow).contains(each)),
            "optional" => sender == Sender::App || *narrow != true || *wide == true,
            "minimum" | "exclusiveMinimum" | "minLength" | "minItems" => {
                within(|narrow, wide| narrow >= wide)
            }
            "maximum" | "exclusiveMaximum" | "maxLength" | "maxItems" => {
                within(|narrow, wide| narrow <= wide)
            }
            _ => wide.is_null() || same(narrow, wide),
        }
    };
    let keys = [
        "type",
        "unit",
        "optional",
        "enum",
        "const",
        "minimum",
        "maximum",
        "exclusiveMinimum",
        "exclusiveMaximum",
        "multipleOf",
        "minLength",
        "maxLength",
        "pattern",
        "format",
        "minItems",
        "maxItems",
        "required",
        "anyOf",
        "oneOf",
        "allOf",
    ];
    let shown = |value: &Value| {
        if value.is_null() {
            "none".to_owned()
        } else {
            value.to_string()
        }
    };
    changes.extend(keys.into_iter().filter(|key| !holds(key)).map(|key| {
        format!(
            "the {key} of {place} was {} and is {}",
            shown(&was[key]),
            shown(&is[key])
        )
    }));
    compare_fields(
        place,
        &was["properties"],
        &is["properties"],
        sender,
        changes,
    );
    if was["items"].is_object() || is["items"].is_object() {
        compare(
            &format!("{place}[]"),
            &was["items"],
            &is["items"],
            sender,
            changes,
        );
    }
}
