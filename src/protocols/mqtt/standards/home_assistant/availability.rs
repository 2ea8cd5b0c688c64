//! Which topics tell of the whole device, and which of some of its entities.

use indexmap::IndexMap;
use serde_json::{Value, json};

use super::config::{as_list, python_text, unabbreviated};
use super::entity::Entity;
use super::platforms::TRIGGER;
use crate::protocols::mqtt::standards::draft::{Draft, without_nulls};
use crate::values::JinjaTemplate;

const MAX_TOPICS: usize = 16;

/// An entity, as far as availability is concerned.
pub struct Member<'a> {
    pub entity: Entity<'a>,
    /// Of its features.
    pub names: Vec<String>,
    /// Those that its features read.
    pub topics: Vec<Value>,
}

/// Its entries are those of a device file's `availability`.
struct Condition<'a> {
    member: &'a Member<'a>,
    entries: Vec<Value>,
    mode: &'static str,
}

pub fn describe(members: &[Member], draft: &mut Draft) {
    let conditions: Vec<Condition> = members.iter().map(|it| condition(it, draft)).collect();
    let shared = shared_entries(&conditions);

    let mut groups: IndexMap<(Vec<Value>, &str), Vec<&String>> = IndexMap::new();
    for mut condition in conditions {
        condition.entries.retain(|entry| !shared.contains(entry));

        let names = groups.entry((condition.entries, condition.mode));
        names.or_default().extend(&condition.member.names);
    }

    for mut entry in shared {
        entry["outranks_data"] = true.into();
        draft.availability.push(entry);
    }
    for ((entries, mode), names) in groups {
        for mut entry in entries {
            entry["of"] = json!(names);
            entry["mode"] = mode.into();
            draft.availability.push(entry);
        }
    }
}

/// Those by which every entity is unavailable.
fn shared_entries(conditions: &[Condition]) -> Vec<Value> {
    let first = conditions.iter().find(|it| !it.entries.is_empty());
    let mut shared = first.map(|it| it.entries.clone()).unwrap_or_default();

    shared.retain(|entry| conditions.iter().all(|it| it.may_share(entry)));
    shared
}

impl Condition<'_> {
    fn may_share(&self, entry: &Value) -> bool {
        let reads_it = self.member.topics.contains(&entry["topic"]);

        // A trigger has no availability, and nor has a sensor that shows the device's will.
        if self.entries.is_empty() {
            let is_will = reads_it && entry["template"].is_null();
            return is_will || self.member.entity.platform() == TRIGGER;
        }
        // A message that is also its state may hold a filler, which only its own entries hold back.
        self.mode == "all" && self.entries.contains(entry) && !reads_it
    }
}

fn condition<'a>(member: &'a Member, draft: &mut Draft) -> Condition<'a> {
    let Member { entity, .. } = *member;
    let config = entity.config;
    let single = json!({
        "topic": config["availability_topic"],
        "value_template": config["availability_template"],
        "payload_available": config["payload_available"],
        "payload_not_available": config["payload_not_available"],
    });

    let mut entries: Vec<Value> = as_list(&config["availability"])
        .iter()
        .map(|entry| Value::Object(unabbreviated(entry)))
        .chain([single])
        .filter_map(|given| entry(entity, &given))
        .filter(|_| entity.platform() != TRIGGER)
        .take(MAX_TOPICS)
        .collect();
    entries.retain(|entry| can_be_followed(entry, entity, draft));

    let mode = match config["availability_mode"].as_str() {
        _ if entries.len() < 2 => "all",
        Some("all") => "all",
        Some("any") => "any",
        _ => "latest",
    };
    Condition {
        member,
        entries,
        mode,
    }
}

fn entry(entity: Entity, given: &Value) -> Option<Value> {
    Some(without_nulls(json!({
        "topic": entity.resolve(&given["topic"])?,
        "template": given["value_template"].as_str().filter(|source| !source.is_empty()),
        "online": python_text(&given["payload_available"], "online"),
        "offline": python_text(&given["payload_not_available"], "offline"),
    })))
}

fn can_be_followed(entry: &Value, entity: Entity, draft: &mut Draft) -> bool {
    let Some(source) = entry["template"].as_str() else {
        return true;
    };

    let parsed = JinjaTemplate::parse(source, JinjaTemplate::OF_MESSAGE);
    let fault = match &parsed {
        Ok((_, doubts)) => doubts.first(),
        Err(error) => Some(error),
    };
    if let Some(fault) = fault {
        draft.note(format!("the availability of {}: {fault}", entity.id()));
    }
    parsed.is_ok()
}
