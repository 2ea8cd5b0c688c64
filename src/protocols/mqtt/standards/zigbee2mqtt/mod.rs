//! Zigbee2MQTT's device list, and what each device in it `exposes`.

mod expose;
mod list;
mod names;

use serde_json::{Map, Value, json};

pub use list::{filters, is_list_topic, list_topic, list_topic_of, split};
pub use names::Names;

use super::draft::{Draft, FeatureKind};
use super::part::TopicPart;
use crate::identity::Field;
use crate::values::{Template, as_text, is_shallow};
use expose::{Expose, top_level_exposes};
use names::Request;

/// What precedes a device's IEEE address in the identifier that it has in Home Assistant.
pub const IDENTIFIER_PREFIX: &str = "zigbee2mqtt_";

/// Of the properties that one `get` asks for.
const MAX_ASKED: usize = 50;
/// Of one device. Each gives up to two features, and the draft has a limit of its own.
const MAX_EXPOSES: usize = 2000;

/// `None` for a part that stands for one from before a restart.
pub fn describe(part: &TopicPart, mut names: Names) -> Option<Draft> {
    let entry = &part.json;
    let base = Template::escape(part.topic.strip_suffix(list::SUFFIX)?);
    let topic = format!("{base}/{}", Template::escape(entry["name"].as_str()?));

    let mut draft = Draft::default();
    draft.identify(Field::Vendor, &entry["vendor"]);
    draft.identify(Field::Model, &entry["model"]);
    draft.identify(Field::Version, &entry["version"]);
    draft.identify(Field::Serial, &entry["serial"]);
    draft.identify(Field::Hostname, &entry["name"]);

    // At its start the bridge repeats the last state of each device, also of a dead one.
    let mut own_status = status(&format!("{topic}/availability"));
    own_status["outranks_data"] = true.into();
    draft.availability = vec![status(&format!("{base}/bridge/state")), own_status];

    let mut exposes = top_level_exposes(&entry["exposes"]);
    exposes.truncate(MAX_EXPOSES);
    if entry["is_too_large"] == true || !is_shallow(entry) {
        exposes.clear();
        draft.note("its definition is too large");
    } else if exposes.is_empty() {
        draft.note("Zigbee2MQTT has no definition for it");
    }

    let mut device = Device {
        topic,
        get_payload: get_payload(&exposes),
        features: Vec::new(),
    };
    for expose in exposes {
        device.describe(expose, &mut draft);
    }
    device.add_features(&mut names, &mut draft);

    if !names.is_empty() {
        draft.memory.learned = json!(names);
    }
    Some(draft)
}

/// Older versions send the bare word. The dialect reads that too.
fn status(topic: &str) -> Value {
    json!({"topic": topic, "json": ["state"], "dialect": dialect()})
}

fn dialect() -> Value {
    json!({"name": "zigbee2mqtt"})
}

/// One `get` asks for all settings, since each `get` is a message on the radio.
fn get_payload(exposes: &[Expose]) -> Map<String, Value> {
    let can_be_asked = |expose: &&Expose| {
        let access = expose.access();
        access.is_settable() && access.is_gettable() && expose.0["features"].is_null()
    };
    let properties = exposes.iter().filter(can_be_asked);

    properties
        .filter_map(|expose| Some((expose.property()?.to_owned(), "".into())))
        .take(MAX_ASKED)
        .collect()
}

/// A property, an action or an event that has yet to be named.
struct Feature<'a> {
    kind: FeatureKind,
    wanted_name: String,
    property: &'a str,
    declaration: Value,
    mapping: Value,
}

/// What the exposes of one device share.
struct Device<'a> {
    /// Of its state.
    topic: String,
    get_payload: Map<String, Value>,
    features: Vec<Feature<'a>>,
}

impl<'a> Device<'a> {
    fn describe(&mut self, expose: Expose<'a>, draft: &mut Draft) {
        let (Some(property), Some(schema)) = (expose.property(), expose.schema()) else {
            let kind = as_text(&expose.0["type"]);
            return draft.note(format!("the {kind} {} is not supported", expose.0["name"]));
        };
        if property == "action" {
            return self.features.push(self.action_event());
        }

        let is_published = expose.access().is_published();
        if expose.is_command() {
            // A published one also makes a point, which takes the property's name.
            let wanted_name = if is_published {
                format!("set_{}", expose.0["name"].as_str().unwrap_or(property))
            } else {
                property.to_owned()
            };
            self.features.push(Feature {
                kind: FeatureKind::Action,
                wanted_name,
                property,
                declaration: json!({"params": {"value": schema}}),
                mapping: self.set(property),
            });
        }

        if is_published {
            self.features.push(self.point(expose, property, schema));
        }
    }

    /// A button's press comes as `action`, which is empty or null in the device's other messages.
    fn action_event(&self) -> Feature<'a> {
        Feature {
            kind: FeatureKind::Event,
            wanted_name: "action".to_owned(),
            property: "action",
            declaration: json!({"payload": {"action": {"type": "string"}}}),
            mapping: json!({
                "topic": self.topic,
                "json": "action",
                "expect": {"not": ["", "null"]},
            }),
        }
    }

    fn point(&self, expose: Expose, property: &'a str, mut schema: Value) -> Feature<'a> {
        let mut point = json!({"topic": self.topic, "json": [property], "dialect": dialect()});

        if expose.kind() == Some("binary") {
            let (on, off) = (&expose.0["value_on"], &expose.0["value_off"]);
            // A contact's "on" is false, and the plain value reads better than its inverse.
            if !on.is_boolean() {
                point["enum"] = json!({as_text(on): true, as_text(off): false});
            }
            schema["type"] = "boolean".into();
            schema["enum"] = Value::Null;
        }

        let mut kind = FeatureKind::Reported;
        if expose.access().is_settable() && !expose.is_command() {
            kind = FeatureKind::Desired;
            point["access"] = "read_write".into();
            point["once"] = (expose.0["category"] != "config").into();
            point["write"] = self.set(property);

            if self.get_payload.contains_key(property) {
                let topic = format!("{}/get", self.topic);
                point["read"] = json!({"topic": topic, "payload": self.get_payload});
            }
        }

        Feature {
            kind,
            wanted_name: property.to_owned(),
            property,
            declaration: schema,
            mapping: point,
        }
    }

    /// The command that sets a property.
    fn set(&self, property: &str) -> Value {
        json!({"topic": format!("{}/set", self.topic), "payload": {property: "{value}"}})
    }

    fn add_features(self, names: &mut Names, draft: &mut Draft) {
        let requests = self.features.iter().map(|feature| Request {
            wanted: &feature.wanted_name,
            property: feature.property,
        });
        let given = names.give(&requests.collect::<Vec<_>>());

        for (feature, name) in self.features.into_iter().zip(given) {
            draft.add(feature.kind, &name, feature.declaration, feature.mapping);
        }
    }
}
