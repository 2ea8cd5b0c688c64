//! Sirens.

use serde_json::{Map, Value, json};

use super::simple::{payloads, states};
use super::valve::STATE;
use crate::protocols::mqtt::standards::home_assistant::entity::{Entity, print, set, with_prelude};
use crate::protocols::mqtt::standards::home_assistant::feature::{Feature, MAIN};
use crate::values::Template;

pub fn features(entity: Entity<'_>) -> Vec<Feature<'_>> {
    let (turn_on, turn_off) = payloads(entity);
    let (is_on, is_off) = states(entity);
    let off_template = match entity.has("command_off_template") {
        true => "command_off_template",
        false => "command_template",
    };

    let sounding = Feature::boolean(entity, MAIN)
        .reads("state_topic", "state_value_template")
        .then(print(STATE))
        .on_and_off(is_on, is_off)
        .switches(
            command(entity, "command_template", &turn_on, &Map::new()),
            command(entity, off_template, &turn_off, &Map::new()),
        );

    let params = params(entity);
    let start = command(entity, "command_template", &turn_on, &params);
    let mut start = Feature::action(entity, "start", start);
    start.declaration["params"] = params.into();

    vec![sounding, start]
}

fn params(entity: Entity) -> Map<String, Value> {
    let tones = entity.texts("available_tones", &[]);
    let supports = |key| entity.flag(key) != Some(false);
    let mut params = Map::new();

    if !tones.is_empty() {
        params.insert("tone".into(), json!({"type": "string", "enum": tones}));
    }
    if supports("support_duration") {
        let duration = json!({"type": "integer", "unit": "s", "minimum": 0});
        params.insert("duration".into(), duration);
    }
    if supports("support_volume_set") {
        let volume = json!({"type": "number", "minimum": 0, "maximum": 1});
        params.insert("volume_level".into(), volume);
    }

    for param in params.values_mut() {
        param["optional"] = true.into();
    }
    params
}

/// Without a template, it is an object of the state and of the parameters that are given.
fn command(
    entity: Entity,
    template_key: &str,
    word: &str,
    params: &Map<String, Value>,
) -> Option<Value> {
    let mut command = entity.word_command("command_topic", template_key, word)?;

    if command["template"].is_string() {
        return Some(with_prelude(command, &set("state", "value")));
    }

    command["payload"] = json!({"state": Template::escape(word)});
    for name in params.keys() {
        command["payload"][name] = format!("{{{name}}}").into();
    }
    Some(command)
}
