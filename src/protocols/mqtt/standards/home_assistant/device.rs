//! A device, as all its entities together describe it.

use serde_json::{Value, json};

use super::config::{as_list, unabbreviated};
use super::entity::Entity;
use super::placeholder::is_placeholder;
use crate::identity::Field;
use crate::protocols::mqtt::standards::draft::Draft;
use crate::protocols::mqtt::standards::part::TopicPart;

/// `None` if it has no entity.
pub fn describe(parts: &[TopicPart]) -> Option<Draft> {
    let entities = entities_of(parts.iter());

    // Placeholders come first, to keep their names, but what they say of the device is older.
    let mut newest_first: Vec<&TopicPart> = parts.iter().collect();
    newest_first.sort_by_key(|part| is_placeholder(part.topic));
    let newest_first = entities_of(newest_first.into_iter());

    let mut draft = Draft::default();
    describe_identity(&newest_first, newest_first.first()?, &mut draft);
    describe_availability(&entities, &mut draft);
    if let Some(seconds) = expiry_seconds(&entities) {
        let timeout = json!({"timeout": format!("{seconds:.0}s")});
        draft.availability.push(timeout);
    }

    for entity in &entities {
        entity.describe(&mut draft);
    }
    Some(draft)
}

fn entities_of<'a>(parts: impl Iterator<Item = &'a TopicPart<'a>>) -> Vec<Entity<'a>> {
    let configs = parts.flat_map(|part| as_list(&part.json));
    configs.map(Entity::new).collect()
}

fn describe_identity(entities: &[Entity], first: &Entity, draft: &mut Draft) {
    // Often only one entity tells all of its device.
    let devices: Vec<Value> = entities
        .iter()
        .map(|entity| Value::Object(unabbreviated(&entity.config["device"])))
        .collect();
    let given = |key: &str| {
        let mut values = devices.iter().map(|device| &device[key]);
        values.find(|value| !value.is_null())
    };

    let serial = given("serial_number")
        .or_else(|| as_list(given("identifiers")?).first())
        .or_else(|| given("connections")?[0].get(1))
        .or(first.config.get("unique_id"));
    let fields = [
        (Field::Vendor, given("manufacturer")),
        (Field::Model, given("model").or(given("model_id"))),
        (Field::Version, given("sw_version")),
        (Field::Serial, serial),
        (Field::Hostname, given("name").or(first.config.get("name"))),
    ];

    for (field, value) in fields {
        if let Some(value) = value {
            draft.identify(field, value);
        }
    }
}

/// A twin has one status, so only the topics count that all entities with an availability share.
fn describe_availability(entities: &[Entity], draft: &mut Draft) {
    let lists: Vec<Vec<Value>> = entities
        .iter()
        .map(Entity::availability)
        .filter(|list| !list.is_empty())
        .collect();

    let mut shared = lists.first().cloned().unwrap_or_default();
    shared.retain(|entry| lists.iter().all(|list| list.contains(entry)));
    if lists.iter().any(|list| list.len() != shared.len()) {
        draft.note("the availability of single entities is not followed");
    }

    let wants_any = |entity: &Entity| entity.config["availability_mode"] == "any";
    if shared.len() > 1 && entities.iter().any(wants_any) {
        draft.note("availability_mode any is not supported; it is offline when any topic says so");
    }

    draft.availability = shared;
}

/// The longest `expire_after`, if every entity that has a state has one.
fn expiry_seconds(entities: &[Entity]) -> Option<f64> {
    let has_state = |entity: &&Entity| !entity.config["state_topic"].is_null();
    let mut longest = None;

    for entity in entities.iter().filter(has_state) {
        let seconds = entity
            .number("expire_after")
            .filter(|given| *given >= 1.0)?;
        longest = Some(seconds.max(longest.unwrap_or(seconds)));
    }

    longest
}
