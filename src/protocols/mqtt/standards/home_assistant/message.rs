//! A discovery message, as its device's address and a list of entities. It configures one entity,
//! or else a device with all its components.

use serde_json::{Map, Value};

use super::config::{as_list, unabbreviated};
use crate::protocols::mqtt::standards::part::{DevicePart, DiscoveryError};
use crate::site::broker::OWN_ORIGIN;
use crate::values::as_text;

/// Stands in place of the platform in the topic of a whole device's message.
pub const WHOLE_DEVICE: &str = "device";

const MAX_COMPONENTS: usize = 2000;

/// What the components of a device's message take from its root.
const INHERITED: [&str; 11] = [
    "~",
    "device",
    "availability",
    "availability_mode",
    "availability_template",
    "availability_topic",
    "payload_available",
    "payload_not_available",
    "state_topic",
    "command_topic",
    "child_devices",
];

pub fn filters(prefix: &str) -> Vec<String> {
    vec![
        format!("{prefix}/+/+/config"),
        format!("{prefix}/+/+/+/config"),
    ]
}

/// `levels` are those of the topic: the platform, perhaps a node id, and the object id.
pub fn split(levels: &[&str], message: &Value) -> Result<Vec<DevicePart>, DiscoveryError> {
    let [platform, .., object_id] = levels else {
        return Ok(Vec::new());
    };
    if !message.is_object() {
        return Err(DiscoveryError::ConfigurationNotAnObject);
    }

    let root = Value::Object(unabbreviated(message));
    // What a gateway announces is a twin already, and rediscovering it would never end.
    let is_a_gateway_s = root["origin"]["name"] == OWN_ORIGIN;
    if is_a_gateway_s || root["migrate_discovery"] == true {
        return Ok(Vec::new());
    }

    let entities = if *platform == WHOLE_DEVICE {
        components(&root)
    } else {
        let mut config = unabbreviated(message);
        config.insert("platform".to_owned(), (*platform).into());
        vec![entity(object_id, config, &root)]
    };

    Ok(vec![DevicePart {
        address: address(&root).unwrap_or_else(|| levels[1..].join("-")),
        json: entities.into(),
    }])
}

fn components(root: &Value) -> Vec<Value> {
    let components = root["components"].as_object().into_iter().flatten();

    components
        .map(|(id, config)| (id, unabbreviated(config)))
        // A component that has nothing but its platform is being removed.
        .filter(|(_, config)| config.len() > 1)
        .take(MAX_COMPONENTS)
        .map(|(id, config)| entity(id, config, root))
        .collect()
}

/// The ids of the components that a device's message removes.
pub fn removed_components(message: &Value) -> Vec<String> {
    let root = Value::Object(unabbreviated(message));
    let components = root["components"].as_object().into_iter().flatten();

    components
        .filter(|(_, config)| unabbreviated(config).len() <= 1)
        .map(|(id, _)| id.clone())
        .collect()
}

/// The configuration with its `id`, and with what it inherits.
fn entity(id: &str, mut config: Map<String, Value>, root: &Value) -> Value {
    config.insert("id".to_owned(), id.into());

    for key in INHERITED {
        if !root[key].is_null() {
            config.entry(key).or_insert_with(|| root[key].clone());
        }
    }

    Value::Object(config)
}

/// The device's first identifier or connection, or else the entity's own id.
fn address(root: &Value) -> Option<String> {
    let device = Value::Object(unabbreviated(&root["device"]));
    let candidates = [
        as_list(&device["identifiers"]).first(),
        device["connections"][0].get(1),
        root.get("unique_id"),
    ];

    let mut given = candidates.into_iter().flatten();
    given.find(|name| !name.is_null()).map(as_text)
}
