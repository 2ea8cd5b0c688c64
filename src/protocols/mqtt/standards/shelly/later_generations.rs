//! From the components that a device reports to its descriptor and device file. A name depends on
//! its component's key alone, so it stays whatever else comes or goes.

use std::collections::BTreeSet;

use serde_json::{Map, Value, json};

use super::components::{self, Component, ERRORS, Field, Presence, THREE_PHASE_STEM};
use super::profile::Profile;
use super::quantity::{button_declaration, name};
use super::topics;
use crate::protocols::mqtt::standards::draft::{Draft, FeatureKind};
use crate::values::Template;

/// A device does not notify of small changes.
const POLL: &str = "30s";
/// Components from this number on are made by the device's owner, and a whole status may lack them.
const FIRST_DYNAMIC_ID: u32 = 200;

/// The events of an input, and what they are called in a twin.
const PRESSES: [(&str, &str); 6] = [
    ("single_push", "single"),
    ("double_push", "double"),
    ("triple_push", "triple"),
    ("long_push", "long"),
    ("btn_down", "down"),
    ("btn_up", "up"),
];
/// The kinds of component that have such events.
const WITH_BUTTONS: [&str; 2] = ["input", "bthomedevice"];

/// `status` holds components by their keys. If it `is_whole`, the device has no others.
pub fn learn(profile: &mut Profile, status: &Map<String, Value>, is_whole: bool) {
    if is_whole {
        let is_dynamic =
            |key: &str| matches!(components::split(key), Some((_, Some(FIRST_DYNAMIC_ID..))));
        profile
            .parts
            .retain(|key, _| status.contains_key(key) || is_dynamic(key));
    }

    for (key, reported) in status.iter().filter(|(_, it)| it.is_object()) {
        if let Some((component, _)) = components::find(key) {
            if let Some(paths) = profile.part(key) {
                learn_fields(component, reported, paths);
            }
        } else if components::is_unsupported(key) {
            profile.part(key);
        }
    }

    let period = status
        .get("sys")
        .and_then(|sys| sys["wakeup_period"].as_u64());
    profile.wakeup_period = period.unwrap_or(profile.wakeup_period);

    let events = status.get("events").and_then(Value::as_array);
    for key in events
        .into_iter()
        .flatten()
        .filter_map(|event| event["component"].as_str())
    {
        if components::find(key).is_some_and(|(it, _)| WITH_BUTTONS.contains(&it.kind)) {
            profile.part(key);
        }
    }
}

fn learn_fields(component: &Component, reported: &Value, paths: &mut BTreeSet<String>) {
    for field in component.fields() {
        let is_there = match (field.presence, field.find(reported)) {
            (Presence::Always, _) | (_, None) | (Presence::NotNull, Some(Value::Null)) => false,
            (_, Some(_)) => true,
        };

        if is_there && !paths.contains(field.path) {
            paths.insert(field.path.to_owned());
        }
    }
}

pub fn describe(prefix: &str, profile: &Profile) -> Draft {
    let prefix = &Template::escape(prefix);
    let mut draft = Draft::default();
    let mut has_outputs = false;
    let mut has_battery = false;

    for (key, paths) in &profile.parts {
        let Some((component, id)) = components::find(key) else {
            draft.note(format!("the component {key} is not supported"));
            continue;
        };

        let id = id.unwrap_or_default();
        Instance {
            prefix,
            key,
            component,
            id,
        }
        .describe(paths, &mut draft);
        has_outputs |= !component.service.is_empty();
        has_battery |= component.kind == "devicepower";
    }

    // A wall display reports the battery of its remote sensor.
    let sleeps = profile.wakeup_period > 0 || (has_battery && !has_outputs);
    draft
        .availability
        .push(profile.availability(prefix, sleeps));
    draft.poll = (!sleeps).then_some(POLL);

    profile.note_if_full(&mut draft);
    draft
}

/// One component of one device.
struct Instance<'a> {
    /// As a template.
    prefix: &'a str,
    key: &'a str,
    component: &'a Component,
    id: u32,
}

impl Instance<'_> {
    fn describe(&self, paths: &BTreeSet<String>, draft: &mut Draft) {
        for field in self.component.fields() {
            if field.presence == Presence::Always || paths.contains(field.path) {
                self.describe_field(field, draft);
            }
        }

        if self.component.kind == "cover" {
            for method in ["Open", "Close", "Stop"] {
                let name = self.name(&format!("*{method}"));
                draft.add(
                    FeatureKind::Action,
                    &name,
                    json!({}),
                    self.call(method, None),
                );
            }
        }
        if WITH_BUTTONS.contains(&self.component.kind) {
            self.describe_button(draft);
        }
    }

    fn name(&self, pattern: &str) -> String {
        let stem = match (self.component.stem, self.id) {
            (THREE_PHASE_STEM, 0) => "",
            (stem, _) => stem,
        };

        name(&pattern.replace('*', stem), self.id)
    }

    fn describe_field(&self, field: &Field, draft: &mut Draft) {
        let Self { prefix, key, .. } = self;
        let mut sources = vec![
            json!(format!("{prefix}/status/{key}")),
            json!({"topic": topics::reply_topic(prefix, "status"), "root": ["result", key]}),
        ];
        // A notification holds only what has changed, so there a lack of errors says nothing.
        if field.path != ERRORS {
            sources.push(json!({"topic": format!("{prefix}/events/rpc"), "root": ["params", key]}));
        }

        let mut point = json!({
            "topic": sources,
            "json": field.path,
            "default": (field.path == ERRORS).then(|| json!([])),
            "read": {"topic": format!("{prefix}/rpc"), "payload": topics::status_call(prefix)},
        });
        field.quantity.convert(&mut point);

        let mut kind = FeatureKind::Reported;
        if let Some((method, parameter)) = field.setter {
            kind = FeatureKind::Desired;
            point["access"] = "read_write".into();
            point["write"] = self.call(method, Some(parameter));
        }
        draft.add(
            kind,
            &self.name(field.name),
            field.quantity.declaration(),
            point,
        );
    }

    /// `parameter` takes the value of a write.
    fn call(&self, method: &str, parameter: Option<&str>) -> Value {
        let mut params = json!({"id": self.id});
        if let Some(parameter) = parameter {
            params[parameter] = "{value}".into();
        }

        json!({
            "topic": format!("{}/rpc", self.prefix),
            "payload": {
                "id": "{request}",
                "src": topics::source(self.prefix, "set"),
                "method": format!("{}.{method}", self.component.service),
                "params": params,
            },
            "reply": {"topic": topics::reply_topic(self.prefix, "set")},
        })
    }

    fn describe_button(&self, draft: &mut Draft) {
        let words: Map<String, Value> = PRESSES
            .iter()
            .map(|(raw, word)| ((*raw).to_owned(), json!(word)))
            .collect();
        let event = json!({
            "topic": format!("{}/events/rpc", self.prefix),
            "each": "params.events",
            "json": "event",
            "expect": PRESSES.map(|(raw, _)| raw),
            "checks": [{"json": "component", "expect": self.key}],
            "payload": {"press": {"json": "event", "enum": words}},
        });

        let declaration = button_declaration(&PRESSES.map(|(_, word)| word));
        draft.add(FeatureKind::Event, &self.name("*Press"), declaration, event);
    }
}
