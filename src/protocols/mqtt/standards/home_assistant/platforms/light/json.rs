//! The JSON schema, with one object for all attributes.

use serde_json::{Value, json};

use super::{
    SPACES, Scale, Space, converted_temperature, effect_point, level_point, temperature_point,
};
use crate::protocols::mqtt::standards::home_assistant::entity::{Entity, print, set};
use crate::protocols::mqtt::standards::home_assistant::feature::{Feature, MAIN};

pub fn features(entity: Entity<'_>) -> Vec<Feature<'_>> {
    let modes = entity.texts("supported_color_modes", &[]);
    let supports = |mode: &str| modes.iter().any(|each| each == mode);
    let mut features = vec![power(entity)];

    let is_dimmable = match modes.is_empty() {
        true => entity.flag("brightness") == Some(true),
        false => modes.iter().any(|mode| mode != "onoff"),
    };
    if is_dimmable {
        features.push(brightness(entity));
    }
    if supports("color_temp") {
        features.push(temperature(entity));
    }

    let spaces = SPACES.iter().filter(|space| supports(space.name));
    features.extend(spaces.map(|space| color(entity, space)));

    if modes.len() > 1 {
        let mode = Feature::choice(entity, "color_mode", &modes);
        features.push(mode.reads_by("state_topic", "{{ value_json.color_mode }}"));
    }
    if entity.flag("effect") == Some(true) {
        let effect = effect_point(entity).reads_by("state_topic", "{{ value_json.effect }}");
        features.push(effect.writes(turn_on(entity, "'effect': value")));
    }
    if supports("white") {
        let level = Scale::of(entity, "white_scale").raw("value");
        let command = turn_on(entity, &format!("'white': {level}"));
        features.push(level_point(entity, "white").writes(command));
    }
    features
}

/// `entry` is a key and its expression.
fn turn_on(entity: Entity, entry: &str) -> Option<Value> {
    let prelude = set("value", format!("{{'state': 'ON', {entry} }}|to_json"));
    entity.computed_command("command_topic", "", &prelude)
}

fn power(entity: Entity<'_>) -> Feature<'_> {
    let [on, off] = ["ON", "OFF"].map(|state| json!({"state": state}).to_string());

    Feature::boolean(entity, MAIN)
        .reads_by("state_topic", "{{ value_json.state }}")
        .on_and_off("ON".to_owned(), "OFF".to_owned())
        .switches_by("command_topic", "", [&on, &off])
}

fn brightness(entity: Entity<'_>) -> Feature<'_> {
    let scale = Scale::of(entity, "brightness_scale");
    let entry = format!("'brightness': {}", scale.raw("value"));

    level_point(entity, "brightness")
        .reads_by("state_topic", scale.reader("value_json.brightness or 0"))
        .writes(turn_on(entity, &entry))
        .with("reads_back", scale.reads_back())
}

/// A light tells the colours of all its modes, but only that of its present mode holds.
fn in_mode(mode: &str, expression: &str) -> String {
    let is_present = format!("value_json.color_mode|is_defined == '{mode}'");
    print(format!("{expression} if {is_present} else None"))
}

fn temperature(entity: Entity<'_>) -> Feature<'_> {
    let told = converted_temperature(entity, "value_json.color_temp");
    let entry = format!("'color_temp': {}", converted_temperature(entity, "value"));

    temperature_point(entity)
        .reads_by("state_topic", in_mode("color_temp", &told))
        .writes(turn_on(entity, &entry))
}

fn color<'a>(entity: Entity<'a>, space: &Space) -> Feature<'a> {
    let filter = space.filter();
    let mut told = String::new();
    let mut sent = String::new();

    for (index, (_, key)) in space.channels.iter().enumerate() {
        told += &format!("value_json.color.{key}|{filter}, ");
        sent += &format!("'{key}': value[{index}]|{filter}, ");
    }

    space
        .point(entity)
        .reads_by("state_topic", in_mode(space.name, &format!("[{told}]")))
        .writes(turn_on(entity, &format!("'color': {{ {sent} }}")))
}
