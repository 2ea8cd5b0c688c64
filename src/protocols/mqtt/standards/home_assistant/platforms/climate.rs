//! Thermostats, water heaters and humidifiers.

use serde_json::{Value, json};

use super::simple::{payloads, power};
use crate::protocols::mqtt::standards::home_assistant::entity::{Entity, set};
use crate::protocols::mqtt::standards::home_assistant::feature::{Feature, MAIN, NONE};

const HVAC_MODES: &[&str] = &["auto", "off", "cool", "heat", "dry", "fan_only"];
const FAN_MODES: &[&str] = &["auto", "low", "medium", "high"];
const SWING_MODES: &[&str] = &["on", "off"];
const HEATER_MODES: &[&str] = &[
    "eco",
    "electric",
    "gas",
    "heat_pump",
    "high_demand",
    "performance",
    "off",
];
const HVAC_ACTIONS: &[&str] = &[
    "cooling",
    "defrosting",
    "drying",
    "fan",
    "heating",
    "idle",
    "off",
    "preheating",
];
const HUMIDIFIER_ACTIONS: &[&str] = &["humidifying", "drying", "idle", "off"];

/// The least and the most that may be set, where the entity does not say.
struct Limits {
    celsius: [f64; 2],
    fahrenheit: [f64; 2],
}

const ROOM: Limits = Limits {
    celsius: [7.0, 35.0],
    fahrenheit: [44.6, 95.0],
};
const WATER: Limits = Limits {
    celsius: [43.3, 60.0],
    fahrenheit: [110.0, 140.0],
};

pub fn thermostat(entity: Entity<'_>) -> Vec<Feature<'_>> {
    let target = |role, stem| target_temperature(entity, role, stem, &ROOM);
    let swing = |stem| mode(entity, stem, stem, SWING_MODES);

    let features = [
        mode(entity, MAIN, "mode", HVAC_MODES),
        Some(power_command(entity)),
        Some(current_temperature(entity)),
        Some(target("target_temperature", "temperature")),
        Some(target("target_low", "temperature_low")),
        Some(target("target_high", "temperature_high")),
        Some(current_humidity(entity)),
        Some(target_humidity(entity, [30.0, 99.0])),
        mode(entity, "fan_mode", "fan_mode", FAN_MODES),
        swing("swing_mode"),
        swing("swing_horizontal_mode"),
        preset(entity),
        Some(action(entity, HVAC_ACTIONS)),
    ];
    features.into_iter().flatten().collect()
}

pub fn water_heater(entity: Entity<'_>) -> Vec<Feature<'_>> {
    let mut features = Vec::from_iter(mode(entity, MAIN, "mode", HEATER_MODES));

    features.extend([
        power_command(entity),
        current_temperature(entity),
        target_temperature(entity, "target_temperature", "temperature", &WATER),
    ]);
    features
}

pub fn humidifier(entity: Entity<'_>) -> Vec<Feature<'_>> {
    let mode = mode(entity, "mode", "mode", &[]);
    let mut features = vec![
        power(entity),
        current_humidity(entity).reset_by("payload_reset_humidity"),
        target_humidity(entity, [0.0, 100.0]).reset_by("payload_reset_humidity"),
        action(entity, HUMIDIFIER_ACTIONS),
    ];

    features.extend(mode.map(|mode| mode.reset_by("payload_reset_mode")));
    features
}

/// `value_template` stands in for each template that is not given, but not in a humidifier.
fn template(entity: Entity, key: &str) -> Option<String> {
    let shared = entity.template("value_template");
    let shared = shared.filter(|_| entity.platform() != "humidifier");

    entity.template(key).or(shared)
}

/// By the keys `{stem}_topic` and `{stem}_template`.
fn reading<'a>(entity: Entity<'a>, feature: Feature<'a>, stem: &str) -> Feature<'a> {
    let template = template(entity, &format!("{stem}_template"));
    feature.reads_by(&format!("{stem}_topic"), template)
}

/// By the keys that begin with `{stem}_state` and `{stem}_command`.
fn setting<'a>(entity: Entity<'a>, feature: Feature<'a>, stem: &str, prelude: &str) -> Feature<'a> {
    let topic_key = format!("{stem}_command_topic");
    let template_key = format!("{stem}_command_template");
    let command = match prelude {
        "" => entity.command(&topic_key, &template_key),
        _ => entity.computed_command(&topic_key, &template_key, prelude),
    };

    reading(entity, feature, &format!("{stem}_state")).writes(command)
}

/// `None` if there is nothing to choose.
fn mode<'a>(
    entity: Entity<'a>,
    role: &'static str,
    stem: &str,
    default: &[&str],
) -> Option<Feature<'a>> {
    let options = entity.texts(&format!("{stem}s"), default);
    let feature = Feature::choice(entity, role, &options);

    (!options.is_empty()).then(|| setting(entity, feature, stem, ""))
}

/// `none` is always a preset.
fn preset(entity: Entity<'_>) -> Option<Feature<'_>> {
    let mut options = Some(entity.texts("preset_modes", &[])).filter(|all| !all.is_empty())?;
    options.retain(|option| option != "none");
    options.insert(0, "none".to_owned());

    let mut preset = Feature::choice(entity, "preset", &options);
    preset.mapping["words"][NONE] = "none".into();

    let template = template(entity, "preset_mode_value_template");
    let command = entity.command("preset_mode_command_topic", "preset_mode_command_template");
    Some(
        preset
            .reads_by("preset_mode_state_topic", template)
            .with("missing", Value::Null)
            .writes(command),
    )
}

fn action<'a>(entity: Entity<'a>, actions: &[&str]) -> Feature<'a> {
    let actions: Vec<String> = actions.iter().map(|each| each.to_string()).collect();
    reading(
        entity,
        Feature::choice(entity, "action", &actions),
        "action",
    )
}

/// It has no state of its own.
fn power_command(entity: Entity<'_>) -> Feature<'_> {
    let (on, off) = payloads(entity);
    let power = Feature::boolean(entity, "power");

    power.switches_by("power_command_topic", "power_command_template", [&on, &off])
}

fn is_fahrenheit(entity: Entity) -> bool {
    entity.text("temperature_unit", "C").ends_with(['F', 'f'])
}

fn temperature<'a>(entity: Entity<'a>, role: &'static str) -> Feature<'a> {
    let unit = if is_fahrenheit(entity) { "°F" } else { "°C" };
    Feature::point(entity, role, json!({"type": "number", "unit": unit}))
}

fn current_temperature(entity: Entity<'_>) -> Feature<'_> {
    let stem = "current_temperature";
    reading(entity, temperature(entity, stem), stem)
}

fn target_temperature<'a>(
    entity: Entity<'a>,
    role: &'static str,
    stem: &str,
    limits: &Limits,
) -> Feature<'a> {
    let [least, most] = match is_fahrenheit(entity) {
        true => limits.fahrenheit,
        false => limits.celsius,
    };

    let mut target = temperature(entity, role);
    target.declaration["minimum"] = entity.number("min_temp").unwrap_or(least).into();
    target.declaration["maximum"] = entity.number("max_temp").unwrap_or(most).into();
    setting(entity, target, stem, &set("value", "value|float"))
}

fn current_humidity(entity: Entity<'_>) -> Feature<'_> {
    let stem = "current_humidity";
    let declaration = json!({"type": "number", "unit": "%"});

    reading(entity, Feature::point(entity, stem, declaration), stem)
}

/// It is sent as a whole number.
fn target_humidity(entity: Entity<'_>, [least, most]: [f64; 2]) -> Feature<'_> {
    let stem = "target_humidity";
    let declaration = json!({
        "type": "number",
        "unit": "%",
        "minimum": entity.number("min_humidity").unwrap_or(least),
        "maximum": entity.number("max_humidity").unwrap_or(most),
    });

    let target = Feature::point(entity, stem, declaration).with("reads_back", "{{ value|int }}");
    setting(entity, target, stem, &set("value", "value|int"))
}
