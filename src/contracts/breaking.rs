//! How two versions of a descriptor differ, and which differences break an app.

use serde_json::Value;

use super::schema::{entries, is_optional, items};
use crate::values::same;

/// The keywords that are compared, in the order in which their changes are listed.
const KEYWORDS: [&str; 20] = [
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

/// Where two contracts first differ, such as `reported.temperature.unit`.
pub fn first_difference(old: &Value, new: &Value) -> Option<String> {
    let mut keys = entries(old).chain(entries(new)).map(|(key, _)| key);
    let key = keys.find(|key| !same(&old[key], &new[key]))?;

    if old[key].is_object()
        && new[key].is_object()
        && let Some(deeper) = first_difference(&old[key], &new[key])
    {
        return Some(format!("{key}.{deeper}"));
    }
    Some(key.clone())
}

/// The changes in `new` that could break an app that was written for `old`.
pub fn breaking_changes(old: &Value, new: &Value) -> Vec<String> {
    let mut found = Comparison::default();

    found.fields("reported", &old["reported"], &new["reported"], Sender::Twin);
    found.fields("desired", &old["desired"], &new["desired"], Sender::App);
    found.actions(&old["actions"], &new["actions"]);
    found.events(&old["events"], &new["events"]);

    found.changes
}

/// Who makes the values of a field.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sender {
    /// An app breaks when it may send less than before.
    App,
    /// An app breaks when it may receive more than before.
    Twin,
}

#[derive(Default)]
struct Comparison {
    changes: Vec<String>,
}

impl Comparison {
    fn actions(&mut self, old: &Value, new: &Value) {
        for (name, was) in entries(old) {
            let path = format!("actions.{name}");
            let Some(is) = new.get(name) else {
                self.removed(&path);
                continue;
            };

            for (part, sender) in [("params", Sender::App), ("returns", Sender::Twin)] {
                self.fields(&format!("{path}.{part}"), &was[part], &is[part], sender);
            }

            for (param, field) in entries(&is["params"]) {
                let could_be_omitted = was["params"].get(param).is_none_or(is_optional);
                if could_be_omitted && !is_optional(field) {
                    self.changes.push(format!("{path} now needs {param}"));
                }
            }
        }
    }

    fn events(&mut self, old: &Value, new: &Value) {
        for (name, was) in entries(old) {
            let Some(is) = new.get(name) else {
                self.removed(&format!("events.{name}"));
                continue;
            };

            let path = format!("events.{name}.payload");
            self.fields(&path, &was["payload"], &is["payload"], Sender::Twin);
        }
    }

    fn fields(&mut self, parent: &str, old: &Value, new: &Value, sender: Sender) {
        for (name, was) in entries(old) {
            let path = format!("{parent}.{name}");
            match new.get(name) {
                Some(is) => self.field(&path, was, is, sender),
                None => self.removed(&path),
            }
        }
    }

    fn field(&mut self, path: &str, was: &Value, is: &Value, sender: Sender) {
        for keyword in KEYWORDS {
            if !is_compatible(keyword, &was[keyword], &is[keyword], sender) {
                let old = shown(&was[keyword]);
                let new = shown(&is[keyword]);
                let change = format!("the {keyword} of {path} was {old} and is {new}");
                self.changes.push(change);
            }
        }

        self.fields(path, &was["properties"], &is["properties"], sender);
        if was["items"].is_object() || is["items"].is_object() {
            self.field(&format!("{path}[]"), &was["items"], &is["items"], sender);
        }
    }

    fn removed(&mut self, path: &str) {
        self.changes.push(format!("{path} is gone"));
    }
}

/// Whether, by this keyword, the receiver still accepts all that the sender may send. The app
/// keeps to the old version and the twin to the new. A keyword that is absent is null.
fn is_compatible(keyword: &str, old: &Value, new: &Value, sender: Sender) -> bool {
    let (sent, accepted) = match sender {
        Sender::App => (old, new),
        Sender::Twin => (new, old),
    };

    match keyword {
        "unit" => sent == accepted,
        // A parameter that is no longer optional has a message of its own.
        "optional" => sender == Sender::App || *sent != true || *accepted == true,
        "type" => is_subset(sent, accepted, |sent, accepted| {
            same(sent, accepted) || (sent == "integer" && accepted == "number")
        }),
        "enum" => is_subset(sent, accepted, same),
        "required" => items(accepted).iter().all(|key| items(sent).contains(key)),
        "minimum" | "exclusiveMinimum" | "minLength" | "minItems" => {
            is_within(sent, accepted, f64::ge)
        }
        "maximum" | "exclusiveMaximum" | "maxLength" | "maxItems" => {
            is_within(sent, accepted, f64::le)
        }
        _ => accepted.is_null() || same(sent, accepted),
    }
}

/// For lists of what is allowed. No list allows everything.
fn is_subset(sent: &Value, accepted: &Value, fits: fn(&Value, &Value) -> bool) -> bool {
    if accepted.is_null() {
        return true;
    }

    let is_accepted = |value| items(accepted).iter().any(|other| fits(value, other));
    !sent.is_null() && items(sent).iter().all(is_accepted)
}

/// For bounds. No bound allows everything.
fn is_within(sent: &Value, accepted: &Value, is_inside: fn(&f64, &f64) -> bool) -> bool {
    let Some(limit) = accepted.as_f64() else {
        return true;
    };

    sent.as_f64().is_some_and(|bound| is_inside(&bound, &limit))
}

fn shown(value: &Value) -> String {
    match value {
        Value::Null => "none".to_owned(),
        value => value.to_string(),
    }
}
