//! The platforms whose entity is one value or one action.

use serde_json::{Value, json};

use crate::protocols::mqtt::standards::home_assistant::entity::Entity;
use crate::protocols::mqtt::standards::home_assistant::feature::{Feature, MAIN, NONE};

/// Any of these makes a sensor's state a number.
const NUMERIC_KEYS: [&str; 3] = [
    "unit_of_measurement",
    "state_class",
    "suggested_display_precision",
];
/// Any other device class makes a sensor's state a number.
const TEXT_DEVICE_CLASSES: [&str; 4] = ["enum", "date", "timestamp", "uptime"];

fn state(entity: Entity<'_>, mut declaration: Value) -> Feature<'_> {
    declaration["unit"] = entity.config["unit_of_measurement"].as_str().into();
    Feature::point(entity, MAIN, declaration).reads("state_topic", "value_template")
}

fn setting(entity: Entity<'_>, declaration: Value) -> Feature<'_> {
    state(entity, declaration).writes(entity.command("command_topic", "command_template"))
}

fn expiry(entity: Entity) -> Option<String> {
    let seconds = entity.seconds("expire_after").filter(|it| *it > 0.0)?;
    Some(format!("{seconds}s"))
}

pub fn sensor(entity: Entity<'_>) -> Feature<'_> {
    let options = entity.texts("options", &[]);
    let is_given = |key: &&str| !entity.text(key, "").trim().is_empty();
    let class = entity.text("device_class", "").to_lowercase();
    let is_number = NUMERIC_KEYS.iter().any(is_given)
        || !(class.is_empty() || TEXT_DEVICE_CLASSES.contains(&class.as_str()));

    let declaration = match (options.is_empty(), is_number) {
        (false, _) => json!({"type": "string", "enum": options}),
        (true, true) => json!({"type": "number"}),
        (true, false) => json!({"type": "string"}),
    };
    state(entity, declaration).with("expire_after", expiry(entity))
}

pub fn binary_sensor(entity: Entity<'_>) -> Feature<'_> {
    let (on, off) = payloads(entity);
    let delay = entity.seconds("off_delay");

    state(entity, json!({"type": "boolean"}))
        .on_and_off(on, off)
        .with("expire_after", expiry(entity))
        .with("off_delay", delay.map(|it| format!("{}s", it.max(0.1))))
}

/// The commands for on and off.
pub fn payloads(entity: Entity) -> (String, String) {
    let on = entity.text("payload_on", "ON");
    (on, entity.text("payload_off", "OFF"))
}

/// The states for on and off, where they may differ from the commands.
pub fn states(entity: Entity) -> (String, String) {
    let (on, off) = payloads(entity);
    let given = |key| Some(entity.text(key, "")).filter(|word| !word.is_empty());

    let on = given("state_on").unwrap_or(on);
    (on, given("state_off").unwrap_or(off))
}

pub fn switch(entity: Entity<'_>) -> Feature<'_> {
    let (turn_on, turn_off) = payloads(entity);
    let (is_on, is_off) = states(entity);

    state(entity, json!({"type": "boolean"}))
        .on_and_off(is_on, is_off)
        .switches_by("command_topic", "command_template", [&turn_on, &turn_off])
}

/// The switch of a fan or a humidifier.
pub fn power(entity: Entity<'_>) -> Feature<'_> {
    let (on, off) = payloads(entity);

    Feature::boolean(entity, MAIN)
        .reads("state_topic", "state_value_template")
        .switches_by("command_topic", "command_template", [&on, &off])
        .on_and_off(on, off)
}

pub fn number(entity: Entity<'_>) -> Feature<'_> {
    let declaration = json!({
        "type": "number",
        "minimum": entity.number("min").unwrap_or(0.0),
        "maximum": entity.number("max").unwrap_or(100.0),
    });

    // A scale of 1 writes 5.0 as 5.
    setting(entity, declaration)
        .reset_by("payload_reset")
        .with("scale", 1)
}

/// `None` without options.
pub fn select(entity: Entity<'_>) -> Option<Feature<'_>> {
    let options = Some(entity.texts("options", &[])).filter(|all| !all.is_empty())?;

    // Home Assistant takes it for no value also where it is an option, which can then be chosen but
    // never shown.
    let mut missing = vec![NONE, "none"];
    missing.retain(|word| !options.iter().any(|option| option == word));

    let declaration = json!({"type": "string", "enum": options});
    Some(setting(entity, declaration).with("missing", missing))
}

pub fn text(entity: Entity<'_>) -> Feature<'_> {
    let declaration = json!({
        "type": "string",
        "minLength": entity.whole("min", 0).max(0),
        "maxLength": entity.whole("max", 255).max(0),
    });

    setting(entity, declaration)
        .with("missing", Value::Null)
        .with("secret", entity.config["mode"] == "password")
}

pub fn button<'a>(entity: Entity<'a>, payload_key: &str, default: &str) -> Feature<'a> {
    let word = entity.text(payload_key, default);
    let command = entity.word_command("command_topic", "command_template", &word);

    Feature::action(entity, MAIN, command)
}
