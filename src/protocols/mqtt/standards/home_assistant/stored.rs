//! What is stored of a device's entities, and which stored ones a later message is about.

use serde_json::{Map, Value};

use super::config::{as_list, is_read};
use super::entity::Entity;
use super::placeholder::{is_placeholder, placeholder_topic, placeholders};
use super::platforms::is_of_first_release;
use crate::identity::Identity;
use crate::protocols::mqtt::standards::definition::Definition;
use crate::protocols::mqtt::standards::part::TopicPart;
use crate::values::as_text;

/// The part without the keys that do not bear on the twin.
pub fn essentials(part: &Value) -> Value {
    let mut part = part.clone();

    for config in part.as_array_mut().into_iter().flatten() {
        if let Some(config) = config.as_object_mut() {
            config.retain(|key, _| is_read(key));
        }
    }

    part
}

/// Makes up for what an earlier release did not store. Such a definition has no holders of names.
pub fn restore(parts: &mut Map<String, Value>, definition: &Definition, identity: &Identity) {
    if !definition.memory().entities.is_empty() {
        return;
    }
    if parts.is_empty() {
        *parts = placeholders(definition, identity);
    }

    // Of other platforms it dropped most keys, so they would be sent wrong commands.
    for configs in parts.values_mut().filter_map(Value::as_array_mut) {
        configs.retain(|config| is_of_first_release(Entity::new(config).platform()));
    }
}

/// The topics of the `stored` parts whose entities `part` announces anew on another topic.
pub fn superseded(part: &Value, stored: &[TopicPart]) -> Vec<String> {
    let configs = as_list(part);
    let has_moved = |old: &Value| {
        let is_same = |new: &Value| new["unique_id"] == old["unique_id"] && new["id"] == old["id"];
        !old["unique_id"].is_null() && configs.iter().any(is_same)
    };

    let moved = stored.iter().filter(|old| {
        let entities = as_list(&old.json);
        !entities.is_empty() && entities.iter().all(has_moved)
    });
    let placeholders = configs.iter().filter_map(|new| placeholder_of(new, stored));

    let superseded = moved.chain(placeholders);
    superseded.map(|old| old.topic.to_owned()).collect()
}

/// Entities with one id have been named `relay`, `relay_2` and so on. Only their topics tell those
/// apart.
fn placeholder_of<'a>(config: &Value, stored: &'a [TopicPart<'a>]) -> Option<&'a TopicPart<'a>> {
    let topic = placeholder_topic(&as_text(&config["id"]));
    let is_namesake = |old: &&TopicPart| match old.topic.strip_prefix(&topic) {
        Some("") => true,
        Some(rest) => rest
            .strip_prefix('_')
            .is_some_and(|number| number.parse::<u32>().is_ok()),
        None => false,
    };
    let has_its_topic = |old: &&TopicPart| {
        Entity::new(&old.json[0]).main_topic() == Entity::new(config).main_topic()
    };
    let namesakes = stored.iter().filter(is_namesake).filter(has_its_topic);
    let namesakes: Vec<&TopicPart> = namesakes.collect();

    let reads_alike = |old: &&TopicPart| old.json[0]["value_template"] == config["value_template"];
    match namesakes[..] {
        [only] if only.topic == topic => Some(only),
        _ => namesakes.into_iter().find(reads_alike),
    }
}

/// Whether the node id of a discovery topic is that of the device with this address and these
/// parts. A placeholder does not know its topic, so this is all that ties a withdrawal to it.
pub fn is_of_node(node: &str, address: &str, parts: &[TopicPart]) -> bool {
    let has_node = |topic: &str| topic.split('/').any(|level| level == node);
    let tells_node = |part: &TopicPart| {
        if is_placeholder(part.topic) {
            topics(&part.json[0])
                .iter()
                .flatten()
                .any(|it| has_node(it))
        } else {
            has_node(part.topic)
        }
    };

    address.eq_ignore_ascii_case(node) || parts.iter().any(tells_node)
}

fn topics(config: &Value) -> [Option<String>; 2] {
    ["state_topic", "command_topic"].map(|key| Entity::new(config).topic(key))
}
