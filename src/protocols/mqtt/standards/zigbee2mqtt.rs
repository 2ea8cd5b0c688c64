//! Zigbee2MQTT's device list, and what each device in it `exposes`.

use std::slice;

use serde_json::{Map, Value, json};

use super::draft::{Draft, FeatureKind, without_nulls};
use super::part::{DevicePart, DiscoveryError, TopicPart};
use crate::identity::{Field, Place};
use crate::values::{Template, as_text};

/// What follows a bridge's base topic in the topic of its device list.
const LIST_SUFFIX: &str = "/bridge/devices";
/// What precedes a device's IEEE address in the identifier that it has in Home Assistant.
pub const IDENTIFIER_PREFIX: &str = "zigbee2mqtt_";

/// Older versions send the bare word.
const STATUS_TEMPLATE: &str = "{{ value_json.state if value_json is mapping else value }}";
/// Of the properties that one `get` asks for.
const MAX_ASKED: usize = 50;

pub fn filters() -> Vec<String> {
    vec![format!("+{LIST_SUFFIX}")]
}

/// The topic of the device list, if the place is in one.
pub fn list_topic_of(place: &Place) -> Option<&str> {
    let family = place.family.as_deref()?;
    family.ends_with(LIST_SUFFIX).then_some(family)
}

pub fn split(list: &Value) -> Result<Vec<DevicePart>, DiscoveryError> {
    let entries = list
        .as_array()
        .ok_or(DiscoveryError::DeviceListNotAnArray)?;
    let is_served = |entry: &&Value| entry["type"] != "Coordinator" && entry["disabled"] != true;

    Ok(entries.iter().filter(is_served).filter_map(part).collect())
}

/// What is needed of a device's entry in the list.
fn part(entry: &Value) -> Option<DevicePart> {
    let address = entry["ieee_address"].as_str()?;
    let definition = &entry["definition"];

    let json = json!({
        "name": entry["friendly_name"].as_str()?,
        "vendor": definition["vendor"].as_str().or(entry["manufacturer"].as_str()),
        "model": definition["model"].as_str().or(entry["model_id"].as_str()),
        "version": entry["software_build_id"],
        "serial": address,
        "exposes": definition["exposes"],
    });
    Some(DevicePart {
        address: address.to_owned(),
        json,
    })
}

pub fn describe(part: &TopicPart) -> Draft {
    let entry = &part.json;
    let base = Template::escape(part.topic.trim_end_matches(LIST_SUFFIX));
    let name = Template::escape(entry["name"].as_str().unwrap_or_default());
    let topic = format!("{base}/{name}");

    let mut draft = Draft::default();
    draft.identify(Field::Vendor, &entry["vendor"]);
    draft.identify(Field::Model, &entry["model"]);
    draft.identify(Field::Version, &entry["version"]);
    draft.identify(Field::Serial, &entry["serial"]);
    draft.identify(Field::Hostname, &entry["name"]);
    draft.availability = vec![
        json!({"topic": format!("{base}/bridge/state"), "template": STATUS_TEMPLATE}),
        json!({"topic": format!("{topic}/availability"), "template": STATUS_TEMPLATE}),
    ];

    let exposes = top_level_exposes(&entry["exposes"]);
    if exposes.is_empty() {
        draft.note("Zigbee2MQTT has no definition for it");
    }

    let device = Device {
        topic,
        get_payload: get_payload(&exposes),
    };
    for expose in exposes {
        device.describe(expose, &mut draft);
    }

    draft
}

/// A light or a lock has no property of its own. It only groups features, whose properties are at
/// the top of the device's state.
fn top_level_exposes(exposes: &Value) -> Vec<Expose<'_>> {
    let flattened = items(exposes).iter().flat_map(|expose| {
        if expose["property"].is_null() {
            items(&expose["features"])
        } else {
            slice::from_ref(expose)
        }
    });

    flattened.map(Expose).collect()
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

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// The bits of an expose's `access`.
#[derive(Clone, Copy)]
struct Access(u64);

impl Access {
    fn is_published(self) -> bool {
        self.0 & 0b001 != 0
    }

    fn is_settable(self) -> bool {
        self.0 & 0b010 != 0
    }

    fn is_gettable(self) -> bool {
        self.0 & 0b100 != 0
    }
}

/// One capability of a device.
#[derive(Clone, Copy)]
struct Expose<'a>(&'a Value);

impl<'a> Expose<'a> {
    fn property(self) -> Option<&'a str> {
        self.0["property"].as_str()
    }

    fn kind(self) -> Option<&'a str> {
        self.0["type"].as_str()
    }

    fn features(self) -> impl Iterator<Item = Expose<'a>> {
        items(&self.0["features"]).iter().map(Expose)
    }

    /// One that has none of its own has that of all its features.
    fn access(self) -> Access {
        let of_features = || self.features().fold(0, |all, each| all | each.access().0);
        Access(self.0["access"].as_u64().unwrap_or_else(of_features))
    }

    /// The JSON Schema of its value as Zigbee2MQTT spells it. `None` for an unknown type.
    fn schema(self) -> Option<Value> {
        let expose = self.0;
        let mut schema = match self.kind()? {
            "binary" => json!({"enum": [expose["value_on"], expose["value_off"]]}),
            "numeric" => json!({
                "type": "number",
                "unit": expose["unit"].as_str(),
                "minimum": expose["value_min"],
                "maximum": expose["value_max"],
            }),
            "enum" => {
                let are_words = items(&expose["values"]).iter().all(Value::is_string);
                json!({"type": are_words.then_some("string"), "enum": expose["values"]})
            }
            "text" => json!({"type": "string"}),
            "list" => json!({"type": "array", "items": Expose(&expose["item_type"]).schema()}),
            "composite" => json!({"type": "object", "properties": self.feature_schemas()}),
            _ => return None,
        };

        schema["title"] = expose["label"].as_str().into();
        schema["description"] = expose["description"].as_str().into();
        Some(without_nulls(schema))
    }

    fn feature_schemas(self) -> Map<String, Value> {
        self.features()
            .filter_map(|feature| Some((feature.property()?.to_owned(), feature.schema()?)))
            .collect()
    }

    /// What cannot be read back, such as an effect, is a command. It must not be repeated as a
    /// setting is.
    fn is_command(self) -> bool {
        let access = self.access();
        let is_structured = matches!(self.kind(), Some("composite" | "list"));
        access.is_settable() && (!access.is_published() || is_structured)
    }
}

/// What the exposes of one device share.
struct Device {
    /// Of its state.
    topic: String,
    get_payload: Map<String, Value>,
}

impl Device {
    fn describe(&self, expose: Expose, draft: &mut Draft) {
        let (Some(property), Some(schema)) = (expose.property(), expose.schema()) else {
            let kind = as_text(&expose.0["type"]);
            return draft.note(format!("the {kind} {} is not supported", expose.0["name"]));
        };
        if property == "action" {
            return self.describe_action_event(draft);
        }

        let is_published = expose.access().is_published();
        if expose.is_command() {
            // A published one also makes a point, which takes the property's name.
            let name = if is_published {
                format!("set_{}", expose.0["name"].as_str().unwrap_or(property))
            } else {
                property.to_owned()
            };
            let declaration = json!({"params": {"value": schema}});
            draft.add(FeatureKind::Action, &name, declaration, self.set(property));
        }

        if is_published {
            self.describe_point(expose, property, schema, draft);
        }
    }

    /// A button's press comes as `action`, which is empty or null in the device's other messages.
    fn describe_action_event(&self, draft: &mut Draft) {
        let declaration = json!({"payload": {"action": {"type": "string"}}});
        let mapping = json!({
            "topic": self.topic,
            "json": "action",
            "expect": {"not": {"regex": "^(null)?$"}},
        });

        draft.add(FeatureKind::Event, "action", declaration, mapping);
    }

    fn describe_point(&self, expose: Expose, property: &str, mut schema: Value, draft: &mut Draft) {
        let mut point = json!({"topic": self.topic, "json": [property]});

        if expose.kind() == Some("binary") {
            let (on, off) = (&expose.0["value_on"], &expose.0["value_off"]);
            // A contact's "on" is false, and the plain value reads better than its inverse.
            if !on.is_boolean() {
                point["enum"] = json!({as_text(on): true, as_text(off): false});
            }
            schema["type"] = "boolean".into();
            schema["enum"] = Value::Null;
        }

        if !expose.access().is_settable() || expose.is_command() {
            return draft.add(FeatureKind::Reported, property, schema, point);
        }

        point["access"] = "read_write".into();
        point["once"] = (expose.0["category"] != "config").into();
        point["write"] = self.set(property);
        if self.get_payload.contains_key(property) {
            let topic = format!("{}/get", self.topic);
            point["read"] = json!({"topic": topic, "payload": self.get_payload});
        }
        draft.add(FeatureKind::Desired, property, schema, point);
    }

    /// The command that sets a property.
    fn set(&self, property: &str) -> Value {
        json!({"topic": format!("{}/set", self.topic), "payload": {property: "{value}"}})
    }
}
